//! Variables and closures. The machine keeps values in environments where the paper substitutes them.
//!
//! A closure holds only the variables that its body uses, so it keeps alive no more than the substituted term would.

use std::collections::BTreeSet;

use gradvm_compiler::calculus::{Expr, ExprKind, Lambda, Program, Statement, VarId, Variable};
use gradvm_compiler::with_stack;
use gradvm_runtime::types::TypeId;
use hashbrown::HashMap;

use super::Machine;
use super::state::Activation;
use super::store::{Closure, Object, Value};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct FunctionId(u32);

pub(super) struct Function<'a> {
    pub name: &'a str,
    pub params: &'a [VarId],
    pub body: &'a Expr<'a>,
    /// How many variables it binds, parameters first.
    pub slots: usize,
    /// Where the variables of its program start.
    first_variable: usize,
    /// The first function of its `LetRec`, or else itself.
    group: FunctionId,
    /// In the first function of a group, the free variables of the whole group, in order.
    captures: Vec<VarId>,
}

#[derive(Clone, Copy)]
struct Binding {
    owner: FunctionId,
    slot: usize,
    /// The function that a `LetRec` binds the variable to.
    recursive: Option<FunctionId>,
}

#[derive(Default)]
pub(super) struct Scopes<'a> {
    functions: Vec<Function<'a>>,
    /// By the address of the lambda.
    ids: HashMap<*const Lambda<'a>, FunctionId>,
    variables: Vec<Variable<'a>>,
    bindings: Vec<Binding>,
}

impl<'a> Scopes<'a> {
    /// Gives the top level of one more program. Its first variables are `borrowed`, which the program does not bind.
    pub fn add(&mut self, program: &Program<'a>, borrowed: impl Iterator<Item = VarId>) -> FunctionId {
        let (main, first_variable) = (FunctionId(self.functions.len() as u32), self.variables.len());
        let (name, body, captures) = ("<top level>", program.body, Vec::new());
        self.functions.push(Function { name, params: &[], body, slots: 0, first_variable, group: main, captures });
        self.variables.extend(&program.variables);
        self.bindings.resize(self.variables.len(), Binding { owner: main, slot: 0, recursive: None });
        borrowed.for_each(|variable| self.bind(variable, main, None));
        self.visit(body, main, &mut BTreeSet::new());
        for (binding, variable) in self.bindings[first_variable..].iter().zip(&program.variables) {
            if let Some(function) = binding.recursive {
                self.functions[function.0 as usize].name = variable.name;
            }
        }
        main
    }

    /// Each program numbers its variables from 0.
    fn index(&self, user: FunctionId, variable: VarId) -> usize {
        self.function(user).first_variable + variable.0 as usize
    }

    pub fn variable(&self, user: FunctionId, variable: VarId) -> &Variable<'a> {
        &self.variables[self.index(user, variable)]
    }

    fn binding(&self, user: FunctionId, variable: VarId) -> Binding {
        self.bindings[self.index(user, variable)]
    }

    pub fn function(&self, id: FunctionId) -> &Function<'a> {
        &self.functions[id.0 as usize]
    }

    fn visit(&mut self, expr: &'a Expr<'a>, owner: FunctionId, free: &mut BTreeSet<VarId>) {
        with_stack(|| match expr.kind {
            ExprKind::Lambda(lambda) => self.visit_group(&[(None, lambda)], owner, free),
            ExprKind::Block { statements, result } => {
                for statement in statements {
                    match *statement {
                        Statement::Let(variable, value) => {
                            self.visit(value, owner, free);
                            self.bind(variable, owner, None);
                        }
                        Statement::LetRec(group) => {
                            let group: Vec<_> = group.iter().map(|&(name, lambda)| (Some(name), lambda)).collect();
                            self.visit_group(&group, owner, free);
                        }
                        Statement::Do(value) => self.visit(value, owner, free),
                    }
                }
                self.visit(result, owner, free);
            }
            _ => {
                match expr.kind {
                    ExprKind::Var(variable) | ExprKind::Assign(variable, _) => self.mention(variable, owner, free),
                    ExprKind::For { counter: variable, .. } | ExprKind::Try { error: variable, .. } => {
                        self.bind(variable, owner, None)
                    }
                    _ => {}
                }
                expr.each_child(|child| self.visit(child, owner, free));
            }
        });
    }

    fn visit_group(
        &mut self,
        members: &[(Option<VarId>, &'a Lambda<'a>)],
        owner: FunctionId,
        free: &mut BTreeSet<VarId>,
    ) {
        let group = FunctionId(self.functions.len() as u32);
        let first_variable = self.function(owner).first_variable;
        for &(variable, lambda) in members {
            let id = FunctionId(self.functions.len() as u32);
            let (name, params, body) = (lambda.name.unwrap_or("<anonymous>"), lambda.params, lambda.body);
            self.functions.push(Function { name, params, body, slots: 0, first_variable, group, captures: Vec::new() });
            self.ids.insert(lambda, id);
            params.iter().for_each(|&param| self.bind(param, id, None));
            variable.into_iter().for_each(|variable| self.bind(variable, owner, Some(id)));
        }
        let mut captures = BTreeSet::new();
        for (id, (_, lambda)) in (group.0..).zip(members) {
            self.visit(lambda.body, FunctionId(id), &mut captures);
        }
        captures.iter().for_each(|&variable| self.mention(variable, owner, free));
        if let Some(first) = self.functions.get_mut(group.0 as usize) {
            first.captures = captures.into_iter().collect();
        }
    }

    fn bind(&mut self, variable: VarId, owner: FunctionId, recursive: Option<FunctionId>) {
        let index = self.index(owner, variable);
        let slots = &mut self.functions[owner.0 as usize].slots;
        self.bindings[index] = Binding { owner, slot: *slots, recursive };
        *slots += 1;
    }

    fn mention(&self, variable: VarId, user: FunctionId, free: &mut BTreeSet<VarId>) {
        if self.binding(user, variable).owner != user && self.sibling(variable, user).is_none() {
            free.insert(variable);
        }
    }

    /// The function that `variable` names, if it is in the same `LetRec` as `user`.
    fn sibling(&self, variable: VarId, user: FunctionId) -> Option<FunctionId> {
        let function = self.binding(user, variable).recursive?;
        (self.function(function).group == self.function(user).group).then_some(function)
    }

    fn captures(&self, function: FunctionId) -> &[VarId] {
        &self.function(self.function(function).group).captures
    }
}

impl<'a> Machine<'a, '_> {
    /// What a variable of the running function stands for. For a mutable one, that is its place.
    pub(super) fn lookup(&mut self, variable: VarId) -> Value {
        let activation = self.activation;
        if let Some(value) = self.local(activation, variable) {
            return value;
        }
        match self.scopes.sibling(variable, activation.function) {
            Some(function) => self.store.add(Object::Recursive(function, activation.closure)),
            None => self.captured(activation.closure, variable).expect("a closure holds its free variables"),
        }
    }

    pub(super) fn local(&self, activation: Activation, variable: VarId) -> Option<Value> {
        let binding = self.scopes.binding(activation.function, variable);
        (binding.owner == activation.function).then(|| self.values[activation.base + binding.slot])
    }

    pub(super) fn captured(&self, closure: Value, variable: VarId) -> Option<Value> {
        let Some(Object::Closure(closure)) = self.store.get(closure) else { return None };
        self.scopes.captures(closure.function).binary_search(&variable).ok().map(|at| closure.captured[at])
    }

    pub(super) fn bind(&mut self, variable: VarId, value: Value) {
        let value = if self.is_mutable(variable) { self.store.add(Object::Ref(TypeId::DYN, value)) } else { value };
        let Activation { function, base, .. } = self.activation;
        self.values[base + self.scopes.binding(function, variable).slot] = value;
        if let Some(id) = self.scopes.variable(function, variable).shared {
            self.shared.insert(id, value);
        }
    }

    pub(super) fn bind_recursive(&mut self, group: &[(VarId, &'a Lambda<'a>)]) {
        let Some(&(_, first)) = group.first() else { return };
        let shared = self.close(first);
        for &(variable, lambda) in group {
            let function = self.store.add(Object::Recursive(self.scopes.ids[&std::ptr::from_ref(lambda)], shared));
            self.bind(variable, function);
        }
    }

    pub(super) fn close(&mut self, lambda: &'a Lambda<'a>) -> Value {
        let function = self.scopes.ids[&std::ptr::from_ref(lambda)];
        let count = self.scopes.captures(function).len();
        let captured = (0..count).map(|at| self.lookup(self.scopes.captures(function)[at])).collect();
        self.store.add(Object::Closure(Closure { function, captured }))
    }

    pub(super) fn is_mutable(&self, variable: VarId) -> bool {
        self.scopes.variable(self.activation.function, variable).mutable
    }
}
