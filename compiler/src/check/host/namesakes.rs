//! Comparing and matching with a constructor that several of the host's variants have. A Dyn does not say which is meant,
//! so the variant that it holds decides as the program runs.

use gradvm_runtime::label::Span;
use gradvm_runtime::ops::Comparison;
use gradvm_runtime::types::TypeId;

use crate::calculus::{Constant, Expr, Primitive};
use crate::check::coverage::Cover;
use crate::check::pattern::{Lowered, Misfit};
use crate::check::{Checker, constant};
use crate::syntax::{self, ExprKind, Name, Pattern, PatternKind};

/// A variant and one of its cases.
type Case = (TypeId, u16);

impl<'a> Checker<'a, '_> {
    /// `=` or `!=`, if an operand starts with such a constructor.
    pub(in crate::check) fn ambiguous_equality(
        &mut self,
        comparison: Comparison,
        operands: [&syntax::Expr<'a>; 2],
        span: Span,
    ) -> Option<Expr<'a>> {
        if self.environment.host.names.types.is_empty() {
            return None;
        }
        let (index, name, args) = operands.iter().enumerate().find_map(|(index, operand)| {
            let (callee, args) = match operand.kind {
                ExprKind::Call(callee, args) if !args.is_empty() => (callee, args),
                _ => (*operand, &[][..]),
            };
            let ExprKind::Var(text) = callee.kind else { return None };
            self.is_ambiguous(text).then_some((index, Name { text, span: callee.span }, args))
        })?;
        let (other, mut cases) = (self.infer(operands[1 - index]), self.cases_with(name.text, args.len()));
        if other.ty != TypeId::DYN || cases.is_empty() {
            let own = self.check(operands[index], self.types.required(other.ty));
            return Some(self.comparison(comparison, if index == 0 { [own, other] } else { [other, own] }, span));
        }
        self.note_name(name);
        let (mut statements, mut values) = (Vec::new(), Vec::new());
        for (position, arg) in args.iter().enumerate() {
            let value = match self.common_field(&cases, position) {
                Some(ty) => self.check(arg, ty),
                None => self.infer(arg),
            };
            let (keep, value) = self.temporary("#field", value);
            statements.push(keep);
            values.push(value);
        }
        let (keep, other) = self.temporary("#subject", other);
        statements.insert(if index == 0 { args.len() } else { 0 }, keep);

        let usual = cases[cases.len() - 1];
        cases.retain(|&(ty, case)| {
            values.iter().zip(self.case_fields(ty, case)).all(|(it, ty)| self.consistent(it.ty, ty))
        });
        // Its casts report the mismatch.
        cases.extend(cases.is_empty().then_some(usual));
        let unequal = constant(Constant::Bool(comparison == Comparison::Ne), span);
        let result = self.by_variant(other, &cases, unequal, |checker, held, (ty, case)| {
            let fields = values.iter().zip(checker.case_fields(ty, case));
            // A Dyn may be meant for the field of another variant, so it is not cast to this one's.
            if fields.clone().any(|(value, ty)| value.ty == TypeId::DYN && ty != TypeId::DYN) {
                let equal = checker.has_case_and_fields(held, (ty, case), &values);
                let other_way = constant(Constant::Bool(comparison != Comparison::Ne), span);
                return checker.branch(equal, other_way, unequal, span);
            }
            let fields = Vec::from_iter(fields.map(|(&value, ty)| checker.coerce(value, ty)));
            let own = checker.primitive(Primitive::NewVariant(case), &fields, ty, operands[index].span);
            checker.comparison(comparison, [held, own], span)
        });
        Some(self.sequence(&statements, result, span))
    }

    fn has_case_and_fields(&mut self, held: Expr<'a>, (ty, case): Case, values: &[Expr<'a>]) -> Expr<'a> {
        let span = held.span;
        let [no, yes] = [false, true].map(|it| constant(Constant::Bool(it), span));
        let fields = Vec::from_iter(values.iter().zip(self.case_fields(ty, case)).enumerate());
        let all = fields.into_iter().rfold(yes, |rest, (index, (&value, ty))| {
            let field = self.primitive(Primitive::VariantField { case, index: index as u16 }, &[held], ty, span);
            let operands = [field, value].map(|it| self.coerce(it, TypeId::DYN));
            let test = self.comparison(Comparison::Eq, operands, span);
            self.branch(test, rest, no, span)
        });
        let test = self.has_case(held, case, span);
        self.branch(test, all, no, span)
    }

    /// The pattern `name(fields)`, if it has such a constructor and the subject is a Dyn.
    pub(in crate::check) fn ambiguous_pattern(
        &mut self,
        name: Name<'a>,
        fields: &[Pattern<'a>],
        subject: Expr<'a>,
        out: &mut Lowered<'a>,
    ) -> Option<Cover> {
        if subject.ty != TypeId::DYN || !self.is_ambiguous(name.text) {
            return None;
        }
        let (cases, span) = (self.cases_with(name.text, fields.len()), subject.span);
        let (&usual, others) = cases.split_last()?;
        self.note_name(name);
        let mut misfit = constant(Constant::Bool(false), span);
        if out.on_misfit == Misfit::Blame {
            // A variant whose case has another number of fields just does not fit.
            let (cast, all) = (self.coerce(subject, usual.0), self.namesakes(name.text));
            let blame = self.branch(self.unless_blamed(cast), misfit, misfit, span);
            let rest = Vec::from_iter(all.into_iter().filter(|case| !cases.contains(case)));
            misfit = self.by_variant(subject, &rest, blame, |_, _, _| misfit);
        }
        out.tests.push(
            self.by_variant(subject, &cases, misfit, |checker, held, (_, case)| checker.has_case(held, case, span)),
        );
        out.enclosing_cases += 1;
        for (index, field) in fields.iter().enumerate().filter(|(_, it)| !matches!(it.kind, PatternKind::Wildcard)) {
            let common = self.common_field(&cases, index).unwrap_or(TypeId::DYN);
            let read = |checker: &mut Self, held, (ty, case): Case| {
                let (read, ty) =
                    (Primitive::VariantField { case, index: index as u16 }, checker.case_fields(ty, case)[index]);
                let part = checker.primitive(read, &[held], ty, field.span);
                checker.coerce(part, common)
            };
            let held = self.unlisted_cast(subject, usual.0, span);
            let last = read(self, held, usual);
            let part = self.by_variant(subject, others, last, read);
            let part = self.once(part, out);
            self.lower_into(field, part, out);
        }
        out.enclosing_cases -= 1;
        Some(Cover::Any)
    }

    /// The cases of this name that have `count` fields.
    fn cases_with(&mut self, name: &str, count: usize) -> Vec<Case> {
        self.namesakes(name).into_iter().filter(|&(ty, case)| self.case_fields(ty, case).len() == count).collect()
    }

    /// The type of a field, if it is the same in all the cases.
    fn common_field(&self, cases: &[Case], index: usize) -> Option<TypeId> {
        let mut types = cases.iter().map(|&(ty, case)| self.case_fields(ty, case)[index]);
        types.next().filter(|&first| types.all(|ty| ty == first))
    }

    /// What `then` makes of the Dyn `subject` at the variant that it holds, if that is among `cases`.
    fn by_variant(
        &mut self,
        subject: Expr<'a>,
        cases: &[Case],
        otherwise: Expr<'a>,
        then: impl Fn(&mut Self, Expr<'a>, Case) -> Expr<'a>,
    ) -> Expr<'a> {
        cases.iter().fold(otherwise, |rest, &case| {
            let test = self.primitive(Primitive::HasType(case.0), &[subject], TypeId::BOOL, subject.span);
            let held = self.unlisted_cast(subject, case.0, subject.span);
            let value = then(self, held, case);
            self.branch(test, value, rest, rest.span)
        })
    }
}
