//! Blocks, definitions and variables.

use gradvm_runtime::inferred::Role;
use gradvm_runtime::label::Span;
use gradvm_runtime::types::TypeId;

use super::function::Signature;
use super::scope::Meaning;
use super::{Checker, Expect, constant, invalid};
use crate::ShortList;
use crate::calculus::{Constant, Expr, ExprKind, Lambda, Statement, VarId, Variable};
use crate::diagnostic::Diagnostic;
use crate::index::Kind;
use crate::syntax::{self, Binding, Name};

/// A name of a recursive group, declared before any initialiser is checked.
struct Member<'a> {
    variable: VarId,
    ready: Option<VarId>,
    function: Option<(&'a syntax::Lambda<'a>, Signature)>,
}

impl<'a> Checker<'a, '_> {
    /// A new variable, which is in no scope yet.
    pub(super) fn fresh(&mut self, name: Name<'a>, ty: TypeId, mutable: bool) -> VarId {
        self.variables.push(Variable { name: name.text, ty, mutable, span: name.span, shared: None });
        VarId(self.variables.len() as u32 - 1)
    }

    pub(super) fn declare(&mut self, name: Name<'a>, ty: TypeId, kind: Kind) -> VarId {
        let variable = self.fresh(name, ty, false);
        self.bind(name, Meaning::fixed(variable), Some(kind), name.span.end);
        variable
    }

    /// Brings a name into scope, and gives the statement that sets it.
    pub(super) fn introduce(&mut self, name: Name<'a>, value: Expr<'a>, assignable: bool) -> Statement<'a> {
        let variable = self.fresh(name, value.ty, assignable);
        self.bind(name, Meaning::Variable { variable, assignable, ready: None }, None, name.span.to(value.span).end);
        Statement::Let(variable, self.alloc(value))
    }

    /// A statement that keeps `value` in a variable of its own, and the expression that reads it.
    pub(super) fn temporary(&mut self, text: &'a str, value: Expr<'a>) -> (Statement<'a>, Expr<'a>) {
        let variable = self.fresh(Name { text, span: value.span }, value.ty, false);
        (Statement::Let(variable, self.alloc(value)), self.read(variable, value.span))
    }

    pub(super) fn read(&self, variable: VarId, span: Span) -> Expr<'a> {
        Expr { kind: ExprKind::Var(variable), ty: self.variables[variable.0 as usize].ty, span }
    }

    pub(super) fn write(&self, variable: VarId, value: Expr<'a>, span: Span) -> Expr<'a> {
        Expr { kind: ExprKind::Assign(variable, self.alloc(value)), ty: TypeId::UNIT, span }
    }

    pub(super) fn variable(&mut self, name: &'a str, span: Span) -> Expr<'a> {
        if let Some(meaning) = self.names.scope.get(name) {
            self.note_name(Name { text: name, span });
            let value = self.value_of(meaning, name, span);
            return self.narrow(value);
        }
        self.note_use(Name { text: name, span });
        if let Some(intrinsic) = self.intrinsic_named(name) {
            return self.intrinsic_value(intrinsic, name, span);
        }
        match self.generic_named(name) {
            Some(meaning) => self.value_of(meaning, name, span),
            None => self.unknown(name, span),
        }
    }

    pub(super) fn value_of(&mut self, meaning: Meaning, name: &'a str, span: Span) -> Expr<'a> {
        match meaning {
            Meaning::Variable { variable, ready: None, .. } => self.read(variable, span),
            Meaning::Variable { variable, ready: Some(ready), .. } => {
                let value = self.read(variable, span);
                let message = self.arena.alloc_str(&format!("`{name}` is used before it is initialised"));
                self.branch(self.read(ready, span), value, Expr { kind: ExprKind::Fail(message), ..value }, span)
            }
            Meaning::Shared(definition) => {
                let variable = self.borrow(name, definition);
                self.read(variable, span)
            }
            Meaning::Generic(_) | Meaning::Constructor { .. } => {
                self.instance(meaning, name, vec![TypeId::DYN; self.type_params_of(meaning)], span)
            }
            Meaning::Module(_) => self.error(span, format!("`{name}` is a module, not a value; write `{name}.member`")),
            Meaning::Invalid => invalid(span),
        }
    }

    pub(super) fn assignment(&mut self, name: Name<'a>, value: &syntax::Expr<'a>, span: Span) -> Expr<'a> {
        self.note_name(name);
        let meaning = self.names.scope.get(name.text);
        let target = match meaning {
            Some(Meaning::Variable { variable, assignable: true, .. }) => Some(variable),
            Some(Meaning::Shared(definition)) if definition.assignable => Some(self.borrow(name.text, definition)),
            _ => None,
        };
        if let Some(variable) = target {
            let value = self.check(value, self.variables[variable.0 as usize].ty);
            self.note_write(self.variables[variable.0 as usize].span, Role::Variable, &value);
            return self.write(variable, value, span);
        }
        self.infer(value);
        let error = Diagnostic::new(name.span, format!("`{}` cannot be assigned, since it is not a `var`", name.text));
        match meaning {
            Some(Meaning::Invalid) => invalid(span),
            Some(_) => self.report(self.with_definition(error, meaning)),
            None if self.is_predefined(name.text) => self.report(error),
            None => self.unknown(name.text, name.span),
        }
    }

    /// Points an error to where a variable is defined.
    pub(super) fn with_definition(&self, error: Diagnostic, meaning: Option<Meaning>) -> Diagnostic {
        let in_library =
            |it| matches!(it, Meaning::Generic(id) if self.generics.all[id.0].template.is_some_and(|it| it.in_library));
        match meaning.filter(|&it| !in_library(it)).and_then(|meaning| self.site_of(meaning)) {
            Some(span) => error.with_related(span, "it is defined here"),
            None => error,
        }
    }

    pub(super) fn site_of(&self, meaning: Meaning) -> Option<Span> {
        match meaning {
            Meaning::Variable { variable, .. } => Some(self.variables[variable.0 as usize].span),
            Meaning::Generic(id) => Some(self.generics.all[id.0].name.span),
            Meaning::Shared(definition) => Some(definition.span),
            _ => None,
        }
    }

    pub(super) fn block(
        &mut self,
        statements: &'a [syntax::Statement<'a>],
        result: &syntax::Expr<'a>,
        expect: Expect,
        span: Span,
    ) -> Expr<'a> {
        let (mark, narrowed) = (self.names.scope.mark(), self.narrowed.mark());
        let mut checked = self.statements(statements);
        let result = self.expr(result, expect);
        self.leave(mark, span);
        self.narrowed.leave(narrowed);
        self.place_copies(&mut checked);
        self.sequence(&checked, result, span)
    }

    /// What they define stays in scope.
    pub(super) fn statements(&mut self, statements: &'a [syntax::Statement<'a>]) -> Vec<Statement<'a>> {
        let mut checked = Vec::with_capacity(statements.len());
        for (index, statement) in statements.iter().enumerate() {
            self.names.upcoming.push(&statements[index + 1..]);
            match *statement {
                syntax::Statement::Let(bindings) | syntax::Statement::LetRec(bindings)
                    if bindings.iter().any(|it| it.heading.is_some()) =>
                {
                    self.define_generics(bindings, matches!(statement, syntax::Statement::LetRec(_)), &mut checked);
                }
                syntax::Statement::Let(bindings) => self.define(bindings, false, &mut checked),
                syntax::Statement::Var(binding) => self.define(std::slice::from_ref(binding), true, &mut checked),
                syntax::Statement::LetRec(bindings) => self.define_recursively(bindings, &mut checked),
                syntax::Statement::Destructure(&syntax::Destructure { pattern, ty, value, assignable }) => {
                    let expect = ty.map_or(Expect::Anything, |ty| Expect::Type(self.resolve(&ty)));
                    let value = self.expr(&value, expect);
                    let mark = self.names.scope.mark();
                    checked.extend(self.destructure(&pattern, value, assignable));
                    self.note_parts(mark, value.span);
                }
                syntax::Statement::Types(group) => self.declare_types(group, &mut checked),
                syntax::Statement::Import(import) => self.import(import),
                syntax::Statement::Do(written) => {
                    let expr = self.expr(written, Expect::Effect);
                    self.learn_from_guard(written, &expr);
                    checked.push(Statement::Do(self.alloc(expr)));
                }
            }
            self.names.upcoming.pop();
        }
        checked
    }

    fn define(&mut self, bindings: &[Binding<'a>], assignable: bool, out: &mut Vec<Statement<'a>>) {
        let values: ShortList<Expr<'a>> = bindings.iter().map(|binding| self.initialiser(binding)).collect();
        for (binding, value) in bindings.iter().zip(values) {
            self.note_inferred(binding, &value, assignable);
            out.push(self.introduce(binding.name, value, assignable));
            // A cursor at the very end of the value is still in it.
            self.note_definition(binding, bindings[bindings.len() - 1].value.span.end.saturating_add(1));
            // The reader stands this in for the names of a statement that it could not read, whatever they were.
            if assignable && binding.ty.is_none() && matches!(binding.value.kind, syntax::ExprKind::Invalid) {
                self.names.scope.bind(binding.name.text, Meaning::Invalid);
            }
        }
    }

    pub(super) fn initialiser(&mut self, Binding { name, ty, value, .. }: &Binding<'a>) -> Expr<'a> {
        let ty = ty.map(|ty| self.resolve(&ty));
        let syntax::ExprKind::Lambda(lambda) = value.kind else {
            let value = self.expr(value, ty.map_or(Expect::Anything, Expect::Type));
            return self.with_name(value, name.text).unwrap_or(value);
        };
        self.names.unfinished.push(name.text);
        let function = self.lambda_value(lambda, Some(name.text), value.span);
        self.names.unfinished.pop();
        self.coerce(function, ty.unwrap_or(function.ty))
    }

    /// If `value` is a nameless function under casts: the same, with `name` for call traces.
    fn with_name(&self, value: Expr<'a>, name: &'a str) -> Option<Expr<'a>> {
        let kind = match value.kind {
            ExprKind::Lambda(lambda @ Lambda { name: None, .. }) => {
                ExprKind::Lambda(self.alloc(Lambda { name: Some(name), ..*lambda }))
            }
            ExprKind::Cast { value, label } => {
                ExprKind::Cast { value: self.alloc(crate::with_stack(|| self.with_name(*value, name))?), label }
            }
            _ => return None,
        };
        Some(Expr { kind, ..value })
    }

    /// The functions are made first, then the other initialisers run in order. The calculus ties only functions at
    /// their own types into a knot, so every other member is a variable that is assigned afterwards.
    fn define_recursively(&mut self, bindings: &[Binding<'a>], out: &mut Vec<Statement<'a>>) {
        let members: Vec<Member<'a>> =
            bindings.iter().map(|binding| self.member(binding, bindings[0].name.span)).collect();
        let (mut functions, mut wrappings, mut initialisations) = (Vec::new(), Vec::new(), Vec::new());
        for (binding, Member { variable, ready, function }) in bindings.iter().zip(&members) {
            let (ty, span) = (self.variables[variable.0 as usize].ty, binding.value.span);
            if let Some((lambda, signature)) = function {
                let lambda = self.lambda(lambda, signature, Some(binding.name.text), span);
                if lambda.ty == ty {
                    functions.push((*variable, lambda));
                    continue;
                }
                let unwrapped = self.fresh(binding.name, lambda.ty, false);
                functions.push((unwrapped, lambda));
                let wrapped = self.coerce(self.read(unwrapped, span), ty);
                wrappings.push(self.write(*variable, wrapped, span));
            } else {
                let value = self.check(&binding.value, ty);
                initialisations.push(self.write(*variable, value, span));
            }
            self.variables[variable.0 as usize].mutable = true;
            out.push(Statement::Let(*variable, self.alloc(Expr { kind: ExprKind::Undefined, ty, span })));
            if let Some(ready) = *ready {
                out.push(Statement::Let(ready, self.alloc(constant(Constant::Bool(false), span))));
                initialisations.push(self.write(ready, constant(Constant::Bool(true), span), span));
            }
        }
        if !functions.is_empty() {
            out.push(Statement::LetRec(self.arena.alloc_slice_copy(&functions)));
        }
        out.extend(wrappings.into_iter().chain(initialisations).map(|step| Statement::Do(self.alloc(step))));
        for (binding, member) in bindings.iter().zip(&members) {
            self.names.scope.bind(binding.name.text, Meaning::fixed(member.variable));
        }
    }

    fn member(&mut self, binding: &Binding<'a>, first: Span) -> Member<'a> {
        let mut function = match binding.value.kind {
            syntax::ExprKind::Lambda(lambda) => Some((lambda, self.signature(lambda))),
            _ => None,
        };
        let ty = match &mut function {
            Some((_, signature)) if binding.ty.is_none() => self.settle(signature, binding.value.span),
            _ => self.resolve_or_dyn(&binding.ty),
        };
        let ready = function.is_none().then(|| self.fresh(Name { text: "#ready", ..binding.name }, TypeId::BOOL, true));
        let variable = self.fresh(binding.name, ty, false);
        self.bind(binding.name, Meaning::Variable { variable, assignable: false, ready }, None, first.start);
        self.note_definition(binding, first.start);
        Member { variable, ready, function }
    }
}
