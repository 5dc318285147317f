//! The patterns that ask what kind of value they have met: on an optional, for an array, and with a type.

use gradvm_runtime::label::Span;
use gradvm_runtime::ops::{Comparison, IntOp};
use gradvm_runtime::types::{Head, TypeId};

use super::coverage::Cover;
use super::pattern::{Lowered, Misfit};
use super::{Checker, constant};
use crate::calculus::{Constant, Expr, ExprKind, Primitive, Statement, StorageOp};
use crate::diagnostic::Diagnostic;
use crate::syntax::{Name, Pattern, PatternKind, Type};

impl<'a> Checker<'a, '_> {
    /// Has the tests read `value` once, and gives what stands for it from then on.
    pub(super) fn once(&mut self, value: Expr<'a>, out: &mut Lowered<'a>) -> Expr<'a> {
        let variable = self.fresh(Name { text: "#part", span: value.span }, value.ty, true);
        out.temporaries.push(Statement::Let(variable, self.alloc(Expr { kind: ExprKind::Undefined, ..value })));
        out.tests.push(self.unless_blamed(self.write(variable, value, value.span)));
        self.read(variable, value.span)
    }

    /// Tests that an optional is not `()`, unless that is known, and gives what it holds.
    fn require_held(&mut self, subject: Expr<'a>, span: Span, out: &mut Lowered<'a>) -> Expr<'a> {
        if !self.is_narrowed(&subject) {
            let is_absent = self.has_type(subject, TypeId::UNIT, span);
            out.tests.push(self.primitive(Primitive::Not, &[is_absent], TypeId::BOOL, span));
        }
        self.unwrap(subject)
    }

    /// A pattern for what the optional `subject` may hold.
    pub(super) fn present_pattern(&mut self, pattern: &Pattern<'a>, subject: Expr<'a>, out: &mut Lowered<'a>) -> Cover {
        // These cast a Dyn, so they would be blamed for a `()` if the type were looser.
        let casts = match pattern.kind {
            // An unknown one, such as `Some`, gets an error of its own.
            PatternKind::Constructor { module, name, .. } => {
                module.is_some() || self.names.scope.get(name.text).is_some()
            }
            kind => matches!(kind, PatternKind::Tuple(_) | PatternKind::Record(_)),
        };
        if casts && out.on_misfit == Misfit::Blame && !self.is_narrowed(&subject) {
            let message = format!("the value has the type `{}`, so it may be `()`", self.types.describe(subject.ty));
            self.report(
                Diagnostic::new(pattern.span, message).with_help("put a case for `()` before this one: `| () => …`"),
            );
        }
        let held = self.require_held(subject, pattern.span, out);
        Cover::Case(1, vec![self.lower_into(pattern, held, out)])
    }

    /// `inner : written`
    pub(super) fn typed_pattern(
        &mut self,
        inner: &Pattern<'a>,
        written: &Type<'a>,
        subject: Expr<'a>,
        out: &mut Lowered<'a>,
    ) -> Cover {
        let (scheme, span, held) = (self.resolve_name(written), written.span, self.types.required(subject.ty));
        let ty = match self.types.open_scheme(scheme) {
            ([], ty) => ty,
            (_, ty) if self.types.same_shape(ty, held) => held,
            (parameters, _) => self.applied(scheme, 0, &vec![TypeId::DYN; parameters.len()], span),
        };
        let wanted = self.types.required(ty);
        if let Head::Parameter(..) = self.types.head(wanted) {
            let error = Diagnostic::new(span, "a pattern cannot test for a type parameter");
            self.report(error.with_help("it may stand for Dyn, which has no kind of its own"));
        }
        let is_opaque = matches!(self.types.head(held), Head::Parameter(..));
        let (value, covers_case) = if ty == TypeId::DYN {
            (subject, None)
        } else if subject.ty == TypeId::DYN || is_opaque {
            let subject = self.unlisted_cast(subject, TypeId::DYN, subject.span);
            let mut test = self.has_type(subject, wanted, span);
            if wanted != ty {
                let is_absent = self.has_type(subject, TypeId::UNIT, span);
                test = self.branch(is_absent, constant(Constant::Bool(true), span), test, span);
            }
            out.tests.push(test);
            (subject, None)
        } else if !self.admits(subject.ty, ty, span) {
            return self.faulty([inner].into_iter(), out);
        } else if ty == TypeId::UNIT || self.types.present(subject.ty).is_none() || wanted != ty {
            let is_test = ty == TypeId::UNIT && subject.ty != ty;
            out.tests.extend(is_test.then(|| self.has_type(subject, ty, span)));
            (if is_test { constant(Constant::Unit, span) } else { subject }, is_test.then_some(0))
        } else {
            (self.require_held(subject, span, out), Some(1))
        };
        // The test has seen to the outermost kind.
        let is_sure = value.ty == TypeId::DYN && self.types.parts(wanted).iter().all(|&part| part == TypeId::DYN);
        let value = if is_sure {
            self.unlisted_cast(value, ty, span)
        } else {
            self.coerce(Expr { span, ..self.lent(value) }, ty)
        };
        let value = match inner.kind {
            PatternKind::Variable(_) => value,
            PatternKind::Wildcard if self.types.parts(wanted).is_empty() => value,
            _ => self.once(value, out),
        };
        let cover = self.lower_into(inner, value, out);
        match covers_case {
            _ if is_opaque && ty != TypeId::DYN => Cover::Literal(None),
            Some(0) => Cover::Case(0, Vec::new()),
            Some(case) => Cover::Case(case, vec![if ty == held { cover } else { Cover::Any }]),
            None if ty == subject.ty => cover,
            None => Cover::Any,
        }
    }

    /// `[a, b]`, or `[a, ..rest, z]` if the element numbered `rest` stands for any number.
    pub(super) fn array_pattern(
        &mut self,
        elements: &[Pattern<'a>],
        rest: Option<usize>,
        subject: Expr<'a>,
        span: Span,
        out: &mut Lowered<'a>,
    ) -> Cover {
        let array = match self.types.head(subject.ty) {
            Head::Array => subject,
            Head::Dyn => {
                let ground = self.types.ground_of(Head::Array);
                out.tests.push(self.has_type(subject, ground, span));
                let array = self.unlisted_cast(subject, ground, span);
                self.once(array, out)
            }
            _ => {
                self.misfit("an array", subject.ty, span);
                return self.faulty(elements.iter(), out);
            }
        };
        out.is_volatile = true;
        let int = |n: usize| constant(Constant::Int(n as i64), span);
        let length = self.primitive(Primitive::Access(StorageOp::ArrayLength), &[array], TypeId::INT, span);
        let (op, least) =
            if rest.is_some() { (Comparison::Ge, elements.len() - 1) } else { (Comparison::Eq, elements.len()) };
        out.tests.push(self.primitive(Primitive::CompareInt(op), &[length, int(least)], TypeId::BOOL, span));
        let from_end = |checker: &Self, count| {
            checker.primitive(Primitive::Int(IntOp::Sub), &[length, int(count)], TypeId::INT, span)
        };
        let mut covers = Vec::new();
        for (at, element) in elements.iter().enumerate().filter(|&(at, _)| Some(at) != rest) {
            let index = if rest.is_some_and(|rest| rest < at) { from_end(self, elements.len() - at) } else { int(at) };
            let part = self.primitive(
                Primitive::Access(StorageOp::ArrayGet),
                &[array, index],
                self.types.parts(array.ty)[0],
                element.span,
            );
            let part = if let PatternKind::Wildcard = element.kind { part } else { self.once(part, out) };
            covers.push(self.lower_into(element, part, out));
        }
        if let Some(at) = rest.filter(|&at| !matches!(elements[at].kind, PatternKind::Wildcard)) {
            let slice =
                self.slice_of_array([array, int(at), from_end(self, elements.len() - at - 1)], elements[at].span);
            let slice = self.unlisted_cast(slice, subject.ty, span);
            let slice = self.once(slice, out);
            self.lower_into(&elements[at], slice, out);
        }
        Cover::Array(covers, rest)
    }
}
