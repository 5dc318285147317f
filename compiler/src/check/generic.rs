//! The generic functions of the library. Each is read when it is first used, and checked for each list of types.

use std::cmp::Ordering;
use std::rc::Rc;

use gradvm_runtime::label::Span;
use gradvm_runtime::types::{Head, TypeId};
use hashbrown::HashMap;

use super::collection::is_empty_literal;
use super::scope::Namespace;
use super::{Checker, Expect};
use crate::calculus::{Expr, ExprKind, Statement, VarId};
use crate::diagnostic::Diagnostic;
use crate::flow::Measures;
use crate::syntax::{self, Generic, Input, Name, Rules, Type, TypeKind};
use crate::{grad, library};

/// How many uses with a Dyn in their types get a copy of their own, so that the optimizer can type each differently.
const MOST_PRIVATE_COPIES: usize = 256;

#[derive(Default)]
pub struct Library<'a> {
    rules: Option<Rc<Rules>>,
    read: HashMap<&'a str, Generic<'a>>,
    /// The variable that holds each copy, or the first error in it.
    copies: HashMap<(&'a str, Vec<TypeId>), Result<VarId, String>>,
    private_copies: usize,
    measures: Measures,
}

/// How much one clue to a type argument counts, from least to most. Clues of one weight give what they share.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Weight {
    /// A type that would be accepted: a parameter of a function that is passed, or the expected result.
    Accepted,
    /// The type of a value that is passed in.
    Given,
    /// What a container in the result is expected to hold. Storage keeps the type that it is made with.
    ExpectedContent,
    /// What a container that is passed in holds.
    Content,
}

/// What is known so far of the type arguments of one call.
struct Clues<'a> {
    params: &'a [Name<'a>],
    best: Vec<Option<(Weight, TypeId)>>,
}

impl Clues<'_> {
    fn position(&self, name: &str) -> Option<usize> {
        self.params.iter().position(|param| param.text == name)
    }

    /// The type that `written` is sure to have, if it is a type parameter that a container has decided.
    fn decided(&self, written: &Type<'_>) -> Option<TypeId> {
        let TypeKind::Named(name, []) = written.kind else { return None };
        self.best[self.position(name)?].filter(|&(weight, _)| weight == Weight::Content).map(|(_, ty)| ty)
    }
}

impl<'a> Checker<'a, '_> {
    pub(super) fn is_predefined(&self, name: &str) -> bool {
        self.intrinsic_named(name).is_some() || (self.names.sees_predefined(name) && library::find(name).is_some())
    }

    /// What the library means by a name that no variable hides.
    pub(super) fn generic_named(&mut self, name: &'a str) -> Option<Generic<'a>> {
        if !self.names.sees_predefined(name) {
            return None;
        }
        if let Some(&known) = self.library.read.get(name) {
            return Some(known);
        }
        let library::Declaration { file, text, range, .. } = library::find(name)?;
        let input =
            Input { arena: self.arena, file: self.sources.adopt(library::source(file)), text: &text[..range.end] };
        let generic = grad::read_generic(input, range.start, self.errors)?;
        self.library.read.insert(name, generic);
        Some(generic)
    }

    pub(super) fn generic_value(&mut self, generic: &Generic<'a>, span: Span) -> Expr<'a> {
        self.instance(generic, vec![TypeId::DYN; generic.type_params.len()], span)
    }

    /// There is one argument for each parameter of `lambda`, which is the value of `generic`.
    pub(super) fn generic_call(
        &mut self,
        generic: &Generic<'a>,
        lambda: &syntax::Lambda<'a>,
        args: &[syntax::Expr<'a>],
        expect: Expect,
        span: Span,
    ) -> Expr<'a> {
        let mut clues = Clues { params: generic.type_params, best: vec![None; generic.type_params.len()] };
        // An argument that gives no clue waits for its parameter's type, as in any other call.
        let mut early = Vec::new();
        for (param, arg) in lambda.params.iter().zip(args) {
            let written = param.ty.filter(|ty| mentions(ty, &clues) && clues.decided(ty).is_none());
            early.push(written.filter(|_| !is_empty_literal(arg) && !arg.jumps).map(|written| {
                let value = self.infer(arg);
                self.gather(&written, value.ty, Weight::Given, Weight::Content, &mut clues);
                value
            }));
        }
        let expected = match expect {
            Expect::Type(ty) => Some(ty),
            Expect::Untyped => Some(TypeId::DYN),
            Expect::Anything | Expect::Effect => None,
        };
        if let (Some(result), Some(expected)) = (&lambda.result, expected) {
            self.gather(result, expected, Weight::Accepted, Weight::ExpectedContent, &mut clues);
        }
        let types = clues.best.iter().map(|best| best.map_or(TypeId::DYN, |(_, ty)| ty)).collect();
        let callee = self.instance(generic, types, span);
        let (params, ty) = match self.types.signature(callee.ty) {
            Some((params, result)) => (params.to_vec(), result),
            None => (vec![TypeId::DYN; args.len()], TypeId::DYN),
        };
        let args = args.iter().zip(early).zip(params).map(|((arg, early), param)| match early {
            Some(value) => self.coerce(value, param),
            None => self.check(arg, param),
        });
        let args: Vec<Expr<'a>> = args.collect();
        // A function such as `insert`, which takes an element last and gives nothing, stores it.
        let last = lambda.params.last().and_then(|param| param.ty);
        if ty == TypeId::UNIT && last.is_some_and(|last| clues.decided(&last).is_some()) {
            self.note_store(&args);
        }
        Expr { kind: ExprKind::Call { callee: self.alloc(callee), args: self.arena.alloc_slice_copy(&args) }, ty, span }
    }

    /// Notes what `actual` says of the type parameters in `written`; inside a container, with the weight `content`.
    fn gather(&mut self, written: &Type<'a>, actual: TypeId, weight: Weight, content: Weight, clues: &mut Clues<'a>) {
        let (head, parts) = match written.kind {
            TypeKind::Named(name, []) => {
                let Some(position) = clues.position(name) else { return };
                let best = clues.best[position].get_or_insert((weight, actual));
                match weight.cmp(&best.0) {
                    Ordering::Greater => *best = (weight, actual),
                    Ordering::Equal => best.1 = self.shared(best.1, actual),
                    Ordering::Less => {}
                }
                return;
            }
            TypeKind::Named(name, parts) => (Head::named(name), parts),
            TypeKind::Built(head, parts) => (Some(head), parts),
            TypeKind::Record(fields) => {
                for field in fields {
                    let symbol = self.types.symbol(field.name.text);
                    let part = self.types.field_index(actual, symbol).map(|index| self.types.parts(actual)[index]);
                    self.gather(&field.value, part.unwrap_or(TypeId::DYN), weight, content, clues);
                }
                return;
            }
            TypeKind::Imported(..) | TypeKind::Recursive(..) => return,
        };
        let fits = head == Some(self.types.head(actual)) && parts.len() == self.types.parts(actual).len();
        for (index, part) in parts.iter().enumerate() {
            let actual = if fits { self.types.parts(actual)[index] } else { TypeId::DYN };
            let (weight, content) = match head {
                Some(head) if head.is_storage() => (content, content),
                Some(Head::Function) if index + 1 < parts.len() && weight != content => {
                    (Weight::Accepted, Weight::Accepted)
                }
                _ => (weight, content),
            };
            self.gather(part, actual, weight, content, clues);
        }
    }

    /// The copy for these types. An error in it is reported at `span`, where it is used.
    fn instance(&mut self, generic: &Generic<'a>, types: Vec<TypeId>, span: Span) -> Expr<'a> {
        let key = (generic.binding.name.text, types);
        let mut known = self.library.copies.get(&key).cloned();
        if matches!(known, Some(Ok(_)))
            && self.library.private_copies < MOST_PRIVATE_COPIES
            && key.1.iter().any(|&ty| self.library.measures.of(ty, self.types).has_dyn)
        {
            self.library.private_copies += 1;
            known = None;
        }
        let copy = known.unwrap_or_else(|| {
            let copy = self.copy(generic, &key.1);
            self.library.copies.insert(key.clone(), copy.clone());
            copy
        });
        match copy {
            Ok(variable) => self.read(variable, span),
            Err(reason) if self.names.in_library => self.error(span, reason),
            Err(reason) => {
                let types: Vec<String> = key.1.iter().map(|&ty| format!("`{}`", self.types.describe(ty))).collect();
                let message = format!("`{}` cannot be used with {}", key.0, types.join(" and "));
                self.report(Diagnostic::new(span, message).with_help(format!("inside it, {reason}")))
            }
        }
    }

    fn copy(&mut self, generic: &Generic<'a>, types: &[TypeId]) -> Result<VarId, String> {
        let rules = self.library.rules.get_or_insert_with(|| Rc::new(grad::rules())).clone();
        let types = generic.type_params.iter().map(|param| param.text).zip(types.iter().copied()).collect();
        let user = std::mem::replace(&mut self.names, Namespace { types, in_library: true, ..Namespace::new(rules) });
        let (exits, earlier_errors) = (std::mem::take(&mut self.exits), self.errors.len());
        let value = self.initialiser(&generic.binding);
        (self.names, self.exits) = (user, exits);
        if let Some(error) = self.errors.drain(earlier_errors..).next() {
            return Err(error.message);
        }
        let variable = self.fresh(generic.binding.name, value.ty, false);
        self.top_level.push(Statement::Let(variable, self.alloc(value)));
        Ok(variable)
    }
}

fn mentions(written: &Type<'_>, clues: &Clues<'_>) -> bool {
    match written.kind {
        TypeKind::Named(name, []) => clues.position(name).is_some(),
        TypeKind::Named(_, parts) | TypeKind::Built(_, parts) => parts.iter().any(|part| mentions(part, clues)),
        TypeKind::Record(fields) => fields.iter().any(|field| mentions(&field.value, clues)),
        TypeKind::Imported(..) | TypeKind::Recursive(..) => false,
    }
}
