//! The order of two small tuples, field by field, so that it needs neither a walk nor, for literals, the tuples.

use gradvm_runtime::label::Span;
use gradvm_runtime::ops::Comparison;
use gradvm_runtime::types::{Head, TypeId};

use super::Rewriter;
use crate::calculus::{Constant, Expr, ExprKind, Primitive, Statement};

const MOST_FIELDS: usize = 6;

/// What a Dyn field is tested for. Any other value is left to the general comparison.
const LIKELY: [TypeId; 3] = [TypeId::INT, TypeId::FLOAT, TypeId::STRING];

impl<'a> Rewriter<'_, 'a> {
    pub(super) fn order_by_fields(&mut self, op: Comparison, tuples: [Expr<'a>; 2], span: Span) -> Option<Expr<'a>> {
        let (ty, mut steps) = (tuples[0].ty, Vec::new());
        let is_simple = |field: &TypeId| LIKELY.contains(field) || [TypeId::CHAR, TypeId::DYN].contains(field);
        let fields = self.types.parts(ty);
        if matches!(op, Comparison::Eq | Comparison::Ne)
            || (tuples[1].ty, self.types.head(ty)) != (ty, Head::Tuple)
            || !(1..=MOST_FIELDS).contains(&fields.len())
            || !fields.iter().all(is_simple)
        {
            return None;
        }
        let [(left, a), (right, b)] = tuples.map(|tuple| self.taken_apart(tuple, &mut steps));
        let pairs = Vec::from_iter(a.into_iter().zip(b).map(|(a, b)| [a, b]));
        let (last, earlier) = pairs.split_last()?;
        let order = earlier.iter().rfold(self.compare(op, *last, span), |rest, &[a, b]| {
            // To a sort, one NaN is as good as another.
            let differ = match op {
                Comparison::Before if matches!(a.ty, TypeId::FLOAT | TypeId::DYN) => {
                    self.either(self.compare(op, [a, b], span), self.compare(op, [b, a], span))
                }
                _ => self.compare(Comparison::Ne, [a, b], span),
            };
            self.branch(differ, self.compare(op, [a, b], span), rest)
        });
        let tests = pairs.iter().filter(|pair| pair[0].ty == TypeId::DYN).filter_map(|pair| {
            let are_both = |ty| pair.map(|field| self.apply(Primitive::HasType(ty), &[field], TypeId::BOOL, span));
            LIKELY.map(are_both).map(|[a, b]| self.both(a, b)).into_iter().reduce(|a, b| self.either(a, b))
        });
        let order = match tests.reduce(|a, b| self.both(a, b)) {
            Some(test) => {
                self.branch(test, order, self.apply(Primitive::Compare(op), &[left, right], TypeId::BOOL, span))
            }
            None => order,
        };
        Some(self.sequence(&steps, order))
    }

    /// Evaluates `tuple` after `steps`, and gives what stands for it and for its fields.
    fn taken_apart(&mut self, tuple: Expr<'a>, steps: &mut Vec<Statement<'a>>) -> (Expr<'a>, Vec<Expr<'a>>) {
        if let ExprKind::Primitive(Primitive::Tuple, fields) = tuple.kind {
            let fields = Vec::from_iter(fields.iter().map(|&field| self.evaluated(field, steps)));
            return (self.apply(Primitive::Tuple, &fields, tuple.ty, tuple.span), fields);
        }
        let tuple = self.evaluated(tuple, steps);
        let fields = (0..).zip(self.types.parts(tuple.ty)).map(|(index, &ty)| {
            let field = self.apply(Primitive::Field(index), &[tuple], ty, tuple.span);
            self.evaluated(field, steps)
        });
        (tuple, fields.collect())
    }

    fn compare(&self, op: Comparison, pair: [Expr<'a>; 2], span: Span) -> Expr<'a> {
        let primitive = match pair[0].ty {
            TypeId::INT | TypeId::CHAR => Primitive::CompareInt(op),
            TypeId::FLOAT => Primitive::CompareFloat(op),
            _ => Primitive::Compare(op),
        };
        self.apply(primitive, &pair, TypeId::BOOL, span)
    }

    fn both(&self, a: Expr<'a>, b: Expr<'a>) -> Expr<'a> {
        self.branch(a, b, Expr { kind: ExprKind::Constant(Constant::Bool(false)), ..a })
    }

    fn either(&self, a: Expr<'a>, b: Expr<'a>) -> Expr<'a> {
        self.branch(a, Expr { kind: ExprKind::Constant(Constant::Bool(true)), ..a }, b)
    }

    fn branch(&self, test: Expr<'a>, then: Expr<'a>, otherwise: Expr<'a>) -> Expr<'a> {
        let [test, then, otherwise] = &*self.arena.alloc([test, then, otherwise]);
        Expr { kind: ExprKind::If { test, then, otherwise }, ..*then }
    }
}
