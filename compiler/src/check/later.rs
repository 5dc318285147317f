//! Finding the definition of an unknown name among the statements that are yet to be checked.

use gradvm_runtime::label::Span;

use super::Checker;
use crate::diagnostic::Diagnostic;
use crate::syntax::{ExprKind, Name, Pattern, PatternKind, Statement, TypeDefinition};

/// Types have names of their own. Variables, constructors and modules share theirs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sort {
    Type,
    Value,
}

pub struct Later {
    name: Span,
    help: &'static str,
}

impl Later {
    pub fn explain(self, error: Diagnostic) -> Diagnostic {
        error.with_related(self.name, "it is defined further down").with_help(self.help)
    }
}

const MOVE: &str = "a name can only be used after its definition, so move that up";
const FUNCTIONS: &str =
    "move that definition up; functions that call each other are joined: `let rec f(…) = … and g(…) = …`";
const METHODS: &str =
    "move that definition up; methods that call each other are joined: `let rec T.f(self) = … and T.g(self) = …`";
const TYPES: &str = "move that declaration up; types that mention each other are joined: `type A = … and B = …`";

/// How many of the predefined names within an error are looked for.
const MOST_SUSPECTS: usize = 4;

impl<'a> Checker<'a, '_> {
    pub(super) fn note_use(&mut self, name: Name<'a>) {
        self.note_name(name);
        if !self.names.in_library && self.is_predefined(name.text) {
            self.names.predefined_uses.push(name);
        }
    }

    /// A name that the library has too is not unknown before its definition, so using it there gives some other error.
    pub(super) fn with_later_namesake(&mut self, error: Diagnostic) -> Diagnostic {
        let is_within = |name: &&Name<'a>| (error.span.start..error.span.end).contains(&name.span.start);
        let suspects = self.names.predefined_uses.iter().rev().take(MOST_SUSPECTS).filter(is_within);
        for name in Vec::from_iter(suspects.copied()) {
            if let Some(later) = self.defined_later(name.text, Sort::Value) {
                let text =
                    format!("this `{}` is defined further down; until then the name is the library's", name.text);
                return error.with_related(later.name, text);
            }
        }
        error
    }

    /// The definition of a method of `owner` among the statements that follow.
    pub(super) fn later_method(&mut self, owner: &str, wanted: &str) -> Option<Later> {
        let statements = self.names.upcoming.first()?.iter().take_while(|_| self.speller.may_compare());
        let mut bindings =
            statements.flat_map(|it| if let Statement::Let(all) | Statement::LetRec(all) = *it { all } else { &[] });
        let found = bindings.find(|it| {
            it.name.text == wanted && it.heading.and_then(|it| it.owner).is_some_and(|it| it.0.text == owner)
        })?;
        Some(Later { name: found.name.span, help: METHODS })
    }

    pub(super) fn defined_later(&mut self, wanted: &str, sort: Sort) -> Option<Later> {
        // A function that calls itself has help of its own.
        if self.names.unfinished.last() == Some(&wanted) || !self.speller.may_compare() {
            return None;
        }
        let is_grad = !self.names.rules.prelude.is_empty();
        for statement in self.names.upcoming.iter().rev().copied().flatten() {
            let mut found = None;
            each_name(statement, &mut |name, own_sort, help| {
                if self.speller.may_compare() && (name.text, own_sort) == (wanted, sort) {
                    found.get_or_insert(Later { name: name.span, help: if is_grad { help } else { MOVE } });
                }
            });
            if found.is_some() || !self.speller.may_compare() {
                return found;
            }
        }
        None
    }
}

/// Presents each name that a statement defines, with the help for using it too early.
fn each_name<'a>(statement: &Statement<'a>, visit: &mut impl FnMut(Name<'a>, Sort, &'static str)) {
    match *statement {
        Statement::Let(bindings) | Statement::LetRec(bindings) => {
            for binding in bindings.iter().filter(|it| it.heading.is_none_or(|heading| heading.owner.is_none())) {
                let is_function = matches!(binding.value.kind, ExprKind::Lambda(_));
                visit(binding.name, Sort::Value, if is_function { FUNCTIONS } else { MOVE });
            }
        }
        Statement::Var(binding) => visit(binding.name, Sort::Value, MOVE),
        Statement::Destructure(definition) => each_variable(&definition.pattern, visit),
        Statement::Types(group) => {
            for declaration in group {
                visit(declaration.name, Sort::Type, TYPES);
                if let TypeDefinition::Variant(cases) = declaration.definition {
                    cases.iter().for_each(|case| visit(case.name, Sort::Value, MOVE));
                }
            }
        }
        Statement::Import(import) => visit(import.name, Sort::Value, MOVE),
        Statement::Do(_) => {}
    }
}

fn each_variable<'a>(pattern: &Pattern<'a>, visit: &mut impl FnMut(Name<'a>, Sort, &'static str)) {
    match pattern.kind {
        PatternKind::Variable(name) => visit(name, Sort::Value, MOVE),
        PatternKind::Typed(inner, _) => each_variable(inner, visit),
        PatternKind::Tuple(parts)
        | PatternKind::Array(parts, _)
        | PatternKind::Or(parts)
        | PatternKind::Constructor { fields: parts, .. } => {
            parts.iter().for_each(|part| each_variable(part, visit));
        }
        PatternKind::Record(fields) | PatternKind::OpenRecord(fields) => {
            fields.iter().for_each(|field| each_variable(&field.value, visit))
        }
        PatternKind::Wildcard | PatternKind::Constant(_) => {}
    }
}
