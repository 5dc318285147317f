//! Settling the type arguments of a call, of a constructor or of a struct's literal.

use std::cmp::Ordering;

use gradvm_runtime::types::{Head, TypeId};
use hashbrown::HashSet;

use super::collection::is_empty_literal;
use super::{Checker, Expect};
use crate::calculus::{Expr, ExprKind, Primitive};
use crate::syntax;

/// How much one clue to a type argument counts, from least to most. Clues of one weight give what they share.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Weight {
    /// A type that would be accepted: a parameter of a function that is passed, or the expected result.
    Accepted,
    /// The type of a value that is passed in.
    Given,
    /// What a container in the result is expected to hold. Storage keeps the type that it is made with.
    ExpectedContent,
    /// What a container that is passed in holds.
    Content,
    /// It is written out, or comes from the subject of a method.
    Fixed,
}

/// What is known so far of the type arguments of one use.
pub struct Clues {
    /// The level of the first type parameter.
    first: u16,
    best: Vec<Option<(Weight, TypeId)>>,
}

impl Clues {
    /// For `count` type parameters, of which the first few are `fixed`.
    pub fn new(first: u16, count: usize, fixed: &[TypeId]) -> Clues {
        Clues { first, best: (0..count).map(|at| fixed.get(at).map(|&ty| (Weight::Fixed, ty))).collect() }
    }

    pub fn types(&self) -> Vec<TypeId> {
        self.best.iter().map(|best| best.map_or(TypeId::DYN, |(_, ty)| ty)).collect()
    }

    fn position(&self, head: Head) -> Option<usize> {
        let Head::Parameter(_, level) = head else { return None };
        level.checked_sub(self.first).map(usize::from).filter(|&at| at < self.best.len())
    }

    /// Whether this is a type parameter that no further argument should change.
    pub fn is_decided(&self, head: Head) -> bool {
        self.position(head).and_then(|at| self.best[at]).is_some_and(|(weight, _)| weight >= Weight::Content)
    }

    /// The level of the first type parameter that is not fixed.
    fn first_open(&self) -> u16 {
        self.first + self.best.iter().take_while(|best| matches!(best, Some((Weight::Fixed, _)))).count() as u16
    }
}

impl<'a> Checker<'a, '_> {
    /// Gathers the clues in arguments for `params`, and in what is expected of the `result`. It gives the arguments that
    /// it has checked. One that gives no clue waits for its parameter's type, as in any other call.
    pub(super) fn gather_clues(
        &mut self,
        clues: &mut Clues,
        (params, result): (&[TypeId], TypeId),
        args: &[syntax::Expr<'a>],
        expect: Expect,
    ) -> Vec<Option<Expr<'a>>> {
        let mut early = Vec::new();
        for (&param, arg) in params.iter().zip(args) {
            let is_open = !clues.best.is_empty()
                && self.types.mentions_parameters(param, clues.first_open())
                && !clues.is_decided(self.types.head(self.types.required(param)));
            early.push((is_open && !is_empty_literal(arg) && !arg.jumps).then(|| {
                let value = self.infer(arg);
                if !self.is_bare_case(&value) {
                    self.gather(param, value.ty, (Weight::Given, Weight::Content), clues);
                }
                value
            }));
        }
        if let Some(expected) = expect.ty().filter(|_| !clues.best.is_empty()) {
            self.gather(result, expected, (Weight::Accepted, Weight::ExpectedContent), clues);
        }
        early
    }

    /// Checks the arguments that `gather_clues` has left, and casts the others.
    pub(super) fn finish_arguments(
        &mut self,
        args: &[syntax::Expr<'a>],
        early: Vec<Option<Expr<'a>>>,
        params: &[TypeId],
    ) -> Vec<Expr<'a>> {
        let args = args.iter().zip(early).zip(params).map(|((arg, early), &param)| match early {
            Some(value) => self.coerce(value, param),
            None => self.argument(arg, param),
        });
        args.collect()
    }

    /// The type arguments that a new value of the generic type `ty` takes from its place, as a tuple takes its fields'.
    pub(super) fn expected_arguments(&self, ty: TypeId, expect: Expect) -> Vec<TypeId> {
        match expect.ty().map(|expected| self.types.required(expected)) {
            Some(TypeId::DYN) => vec![TypeId::DYN; self.types.parts(ty).len()],
            Some(expected) if self.types.head(expected) == self.types.head(ty) => self.types.parts(expected).to_vec(),
            _ => Vec::new(),
        }
    }

    /// Whether it is a case without fields of a generic variant, whose type arguments are Dyn only for want of a clue.
    pub(super) fn is_bare_case(&self, value: &Expr<'_>) -> bool {
        let arguments = self.types.parts(value.ty);
        matches!(value.kind, ExprKind::Primitive(Primitive::NewVariant(_), []))
            && !arguments.is_empty()
            && arguments.iter().all(|&argument| argument == TypeId::DYN)
    }

    /// Notes what `actual` says of the type parameters in `written`. The second weight is for those inside a container.
    fn gather(&mut self, written: TypeId, actual: TypeId, weights: (Weight, Weight), clues: &mut Clues) {
        let (mut waiting, mut seen) = (vec![(written, actual, weights)], HashSet::new());
        while let Some(goal @ (written, actual, (weight, content))) = waiting.pop() {
            let head = self.types.head(written);
            if let Some(position) = clues.position(head) {
                let best = clues.best[position].get_or_insert((weight, actual));
                match weight.cmp(&best.0) {
                    Ordering::Greater => *best = (weight, actual),
                    Ordering::Equal => best.1 = self.shared(best.1, actual),
                    Ordering::Less => {}
                }
                continue;
            }
            if !self.types.mentions_parameters(written, clues.first) || !seen.insert(goal) {
                continue;
            }
            let (parts, actual) = (self.types.parts(written), self.types.required(actual));
            self.budget.spend(parts.len());
            if head == Head::Optional {
                waiting.extend((actual != TypeId::UNIT).then_some((parts[0], actual, (weight, content))));
                continue;
            }
            let fits = self.types.same_shape(written, actual);
            for (index, &part) in parts.iter().enumerate().rev() {
                let weights = match head {
                    _ if head.is_storage() => (content, content),
                    Head::Function if index + 1 < parts.len() && weight != content => {
                        (Weight::Accepted, Weight::Accepted)
                    }
                    _ => (weight, content),
                };
                waiting.push((part, if fits { self.types.parts(actual)[index] } else { TypeId::DYN }, weights));
            }
            if seen.len() > crate::limits::MAX_PAIRS {
                return;
            }
        }
    }
}
