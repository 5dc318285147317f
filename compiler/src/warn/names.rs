//! Which definition each name of a file refers to, and how each definition is used.

use gradvm_runtime::label::Span;
use hashbrown::HashMap;

use super::file::File;
use super::walk;
use crate::quota::{self, cost};
use crate::syntax::{Binding, Expr, ExprKind, Lambda, Name, Pattern, Sequence, Statement};
use crate::with_stack;

#[derive(Clone, Copy)]
pub enum Role<'a> {
    Value,
    Function(&'a Lambda<'a>),
    /// With the definition of its function, if that has a name and is no method.
    Parameter(Option<usize>),
    /// A variable of the pattern of a `let` or a `var`, with the first of that pattern's.
    Part(usize),
    /// A variable of a case, a `catch` or a loop.
    Matched,
    Import,
}

pub struct Definition<'a> {
    pub name: Name<'a>,
    pub role: Role<'a>,
    /// The definition that had this name before it.
    pub hides: Option<usize>,
    pub is_exported: bool,
    pub is_assigned: bool,
    /// Those outside its own body. The counts of calls are of these.
    pub reads: u32,
    pub calls: u32,
    pub dropped_calls: u32,
    is_open: bool,
}

#[derive(Default)]
pub struct Names<'a> {
    pub definitions: Vec<Definition<'a>>,
    /// By the offset of a name that is read, or that a pattern binds.
    meanings: HashMap<u32, usize>,
    scope: HashMap<&'a str, usize>,
    /// The definitions that are in scope or hidden, in order.
    bound: Vec<usize>,
    /// The name in the assignment that is being read, which `+=` repeats.
    assigned: Option<Span>,
}

pub fn resolve<'a>(file: &File<'a>) -> Names<'a> {
    let mut names = Names::default();
    if let ExprKind::Block(statements, result) = file.body.kind {
        statements.iter().for_each(|statement| names.statement(statement));
        names.expr(result);
    }
    for &index in names.scope.values() {
        names.definitions[index].is_exported = true;
    }
    walk::all(file.body, |expr, setting| {
        if let ExprKind::Call(callee @ Expr { kind: ExprKind::Var(_), .. }, _) = expr.kind
            && let Some(&index) = names.meanings.get(&callee.span.start)
            && let function = &mut names.definitions[index]
            && !function.contains(callee.span)
        {
            function.calls += 1;
            function.dropped_calls += u32::from(setting.is_dropped);
        }
    });
    names
}

impl Definition<'_> {
    fn contains(&self, span: Span) -> bool {
        matches!(self.role, Role::Function(it) if (it.body.span.start..it.body.span.end).contains(&span.start))
    }
}

impl<'a> Names<'a> {
    /// What the name at `span` means, if this file defines it.
    pub fn meaning(&self, span: Span) -> Option<&Definition<'a>> {
        self.meanings.get(&span.start).map(|&index| &self.definitions[index])
    }

    fn define(&mut self, name: Name<'a>, role: Role<'a>) -> usize {
        quota::spend(cost::CHECKED_NODE);
        self.definitions.push(Definition {
            name,
            role,
            hides: None,
            is_exported: false,
            is_assigned: false,
            reads: 0,
            calls: 0,
            dropped_calls: 0,
            is_open: false,
        });
        self.definitions.len() - 1
    }

    fn show(&mut self, index: usize) {
        let definition = &mut self.definitions[index];
        definition.hides = self.scope.insert(definition.name.text, index);
        self.bound.push(index);
    }

    fn bind(&mut self, name: Name<'a>, role: Role<'a>) {
        let index = self.define(name, role);
        self.show(index);
    }

    fn bind_pattern(&mut self, pattern: &Pattern<'a>, role: Role<'a>) {
        walk::variables(pattern, &mut |name| {
            self.meanings.insert(name.span.start, self.definitions.len());
            self.bind(name, role);
        });
    }

    fn scoped(&mut self, inside: impl FnOnce(&mut Self)) {
        let mark = self.bound.len();
        inside(self);
        for index in self.bound.drain(mark..).rev() {
            let Definition { name, hides, .. } = self.definitions[index];
            match hides {
                Some(hidden) => self.scope.insert(name.text, hidden),
                None => self.scope.remove(name.text),
            };
        }
    }

    fn expr(&mut self, expr: &'a Expr<'a>) {
        if quota::spend(cost::STEP) {
            with_stack(|| self.by_kind(expr));
        }
    }

    fn by_kind(&mut self, expr: &'a Expr<'a>) {
        match expr.kind {
            ExprKind::Var(name) if name.starts_with('#') => {}
            ExprKind::Var(name) => {
                let Some(&index) = self.scope.get(name) else { return };
                let definition = &mut self.definitions[index];
                definition.reads += u32::from(!definition.is_open && self.assigned != Some(expr.span));
                self.meanings.insert(expr.span.start, index);
            }
            ExprKind::Assign(name, value) => {
                if let Some(&index) = self.scope.get(name.text) {
                    self.definitions[index].is_assigned = true;
                }
                self.assigned = Some(name.span);
                self.expr(value);
            }
            ExprKind::Lambda(lambda) => self.lambda(lambda, None),
            ExprKind::Block(statements, result) => self.scoped(|names| {
                statements.iter().for_each(|statement| names.statement(statement));
                names.expr(result);
            }),
            ExprKind::Match(subject, cases) => {
                self.expr(subject);
                cases.iter().for_each(|case| self.case(&case.pattern, case.guard.as_ref(), &case.body));
            }
            ExprKind::Try(attempt) => {
                self.expr(&attempt.body);
                self.case(&attempt.error, None, &attempt.handler);
            }
            ExprKind::For(each) => {
                match &each.over {
                    Sequence::Range(from, to) => [from, to].into_iter().for_each(|bound| self.expr(bound)),
                    Sequence::Elements(elements) => self.expr(elements),
                }
                self.case(&each.pattern, None, &each.body);
            }
            _ => walk::children(expr, &mut |child, _| self.expr(child)),
        }
    }

    fn case(&mut self, pattern: &Pattern<'a>, guard: Option<&'a Expr<'a>>, body: &'a Expr<'a>) {
        self.scoped(|names| {
            names.bind_pattern(pattern, Role::Matched);
            guard.into_iter().chain([body]).for_each(|expr| names.expr(expr));
        });
    }

    fn lambda(&mut self, lambda: &'a Lambda<'a>, function: Option<usize>) {
        self.scoped(|names| {
            for param in lambda.params {
                param.default.into_iter().for_each(|default| names.expr(default));
                names.bind(param.name, Role::Parameter(function));
            }
            names.expr(&lambda.body);
        });
    }

    fn statement(&mut self, statement: &'a Statement<'a>) {
        match *statement {
            Statement::Let(bindings) => self.bindings(bindings, false),
            Statement::LetRec(bindings) => self.bindings(bindings, true),
            Statement::Var(binding) => self.bindings(std::slice::from_ref(binding), false),
            Statement::Destructure(it) => {
                self.expr(&it.value);
                let is_parameter = matches!(it.value.kind, ExprKind::Var(name) if name.starts_with('#'));
                let role = if is_parameter { Role::Parameter(None) } else { Role::Part(self.definitions.len()) };
                self.bind_pattern(&it.pattern, role);
            }
            Statement::Import(import) => self.bind(import.name, Role::Import),
            Statement::Types(_) | Statement::Do(_) => walk::in_statement(statement, &mut |expr, _| self.expr(expr)),
        }
    }

    fn bindings(&mut self, bindings: &'a [Binding<'a>], is_recursive: bool) {
        let indexes = bindings.iter().map(|binding| {
            let is_method = binding.heading.is_some_and(|heading| heading.owner.is_some());
            let role = if let ExprKind::Lambda(it) = binding.value.kind { Role::Function(it) } else { Role::Value };
            (!is_method).then(|| self.define(binding.name, role))
        });
        let indexes: crate::ShortList<Option<usize>> = indexes.collect();
        if is_recursive {
            indexes.iter().flatten().for_each(|&index| self.show(index));
        }
        for (binding, &index) in bindings.iter().zip(&indexes) {
            index.into_iter().for_each(|index| self.definitions[index].is_open = true);
            match binding.value.kind {
                // An annotation on the name dictates the parameters.
                ExprKind::Lambda(it) => with_stack(|| self.lambda(it, index.filter(|_| binding.ty.is_none()))),
                _ => self.expr(&binding.value),
            }
            index.into_iter().for_each(|index| self.definitions[index].is_open = false);
        }
        if !is_recursive {
            indexes.iter().flatten().for_each(|&index| self.show(index));
        }
    }
}
