//! The methods, getters and setters of host types.

mod constructor;
mod namesakes;
mod operator;

use gradvm_runtime::label::Span;
use gradvm_runtime::types::TypeId;

use super::scope::Meaning;
use super::{Checker, invalid};
use crate::calculus::{Expr, ExprKind, Primitive};
use crate::diagnostic::Diagnostic;
use crate::environment::{HostMember, setter_key};
use crate::syntax::{self, Name};

/// How many members an error lists when none is near the one that was written.
const MOST_LISTED: usize = 12;

impl<'a> Checker<'a, '_> {
    /// `subject.name(args)`.
    pub(super) fn host_method_call(
        &mut self,
        subject: Expr<'a>,
        name: Name<'a>,
        method: HostMember,
        args: &[syntax::Expr<'a>],
        span: Span,
    ) -> Expr<'a> {
        let params = self.member_params(method);
        if params.len() != args.len() {
            let (name, meaning) = (self.full_name(method, name), Meaning::Shared(method.function));
            return self.wrong_count(Some(name), Some(meaning), params.len(), args, span);
        }
        let args = self.arguments(args, &params);
        self.invoke(subject, name, method, args, span)
    }

    /// `subject.name`, where the subject has a host type.
    pub(super) fn host_member(&mut self, subject: Expr<'a>, name: Name<'a>, span: Span) -> Expr<'a> {
        if let Some(member) = self.environment.member(subject.ty, name.text) {
            return self.member_value(subject, name, member, span);
        }
        if self.environment.member(subject.ty, &setter_key(name.text)).is_some() {
            let message =
                format!("`{}` of `{}` can be assigned, but not read", name.text, self.types.describe(subject.ty));
            return self
                .report(Diagnostic::new(name.span, message).with_help("the host gives it a setter, and no getter"));
        }
        let mut names: Vec<&str> = self.environment.members(subject.ty).map(|(name, _)| name).collect();
        names.sort_unstable();
        let help = self
            .speller
            .suggest(name.text, names.iter().copied())
            .or_else(|| (1..=MOST_LISTED).contains(&names.len()).then(|| format!("it has `{}`", names.join("`, `"))));
        let message = format!("`{}` has no method or getter `{}`", self.types.describe(subject.ty), name.text);
        self.report(Diagnostic::new(name.span, message).with_any_help(help))
    }

    /// `subject.name`, where the subject is a Dyn: the member of whichever host type it holds, or else a record's field.
    pub(super) fn dyn_member(&mut self, subject: Expr<'a>, name: Name<'a>, span: Span) -> Expr<'a> {
        let members = if self.names.in_library { &[] } else { self.environment.members_named(name.text) };
        let (symbol, mut steps) = (self.types.symbol(name.text), Vec::new());
        let subject = if members.is_empty() { subject } else { self.evaluated(subject, &mut steps) };
        let mut result = self.on_dyn(|label| Primitive::DynRecordField(symbol, label), &[subject], TypeId::DYN, span);
        for &member in members.iter().rev() {
            let test = self.primitive(Primitive::HasType(member.owner), &[subject], TypeId::BOOL, span);
            let owner = self.unlisted_cast(subject, member.owner, span);
            let value = self.member_value(owner, name, member, span);
            let value = self.unlisted_cast(value, TypeId::DYN, span);
            result = self.branch(test, value, result, span);
        }
        self.sequence(&steps, result, span)
    }

    /// `subject.name := value`, where the subject has a host type.
    pub(super) fn host_assignment(
        &mut self,
        subject: Expr<'a>,
        name: Name<'a>,
        value: &syntax::Expr<'a>,
        span: Span,
    ) -> Expr<'a> {
        let key = self.setter_name(name);
        if let Some(setter) = self.environment.member(subject.ty, key.text) {
            let value = self.check(value, self.member_params(setter)[0]);
            return self.invoke(subject, key, setter, &[value], span);
        }
        let mut names: Vec<&str> = self.environment.setters(subject.ty).map(|(name, _)| name).collect();
        names.sort_unstable();
        let (owner, text) = (self.types.describe(subject.ty), name.text);
        let listed =
            (1..=MOST_LISTED).contains(&names.len()).then(|| format!("it has setters for `{}`", names.join("`, `")));
        let (message, help) = match self.environment.member(subject.ty, text) {
            Some(member) => {
                let sort = if member.is_getter { "getter" } else { "method" };
                (format!("`{text}` is a {sort} of `{owner}` that has no setter, so it cannot be assigned"), listed)
            }
            None => (
                format!("`{owner}` has no setter `{text}`"),
                self.speller.suggest(text, names.iter().copied()).or(listed),
            ),
        };
        let earlier_errors = self.errors.len();
        self.infer(value);
        // In `p.x += 1`, reading has reported a name that does not exist.
        if self.errors[earlier_errors..].iter().all(|error| error.span != name.span) {
            self.report(Diagnostic::new(name.span, message).with_any_help(help));
        }
        invalid(span)
    }

    /// `subject.name := value` on a Dyn: by the setter of whichever host type it holds, or else to a struct's field.
    pub(super) fn dyn_assignment(
        &mut self,
        subject: Expr<'a>,
        name: Name<'a>,
        value: &syntax::Expr<'a>,
        span: Span,
    ) -> Expr<'a> {
        let key = self.setter_name(name);
        let setters = if self.names.in_library { &[] } else { self.environment.members_named(key.text) };
        let (symbol, mut steps) = (self.types.symbol(name.text), Vec::new());
        let mut operands = [subject, self.check(value, TypeId::DYN)];
        if !setters.is_empty() {
            operands = operands.map(|operand| self.evaluated(operand, &mut steps));
        }
        let mut result = self.on_dyn(|label| Primitive::DynSetField(symbol, label), &operands, TypeId::UNIT, span);
        for &setter in setters.iter().rev() {
            let test = self.primitive(Primitive::HasType(setter.owner), &operands[..1], TypeId::BOOL, span);
            let owner = self.unlisted_cast(operands[0], setter.owner, span);
            let value = self.unlisted_cast(operands[1], self.member_params(setter)[0], span);
            let call = self.invoke(owner, key, setter, &[value], span);
            result = self.branch(test, call, result, span);
        }
        self.sequence(&steps, result, span)
    }

    fn setter_name(&self, name: Name<'a>) -> Name<'a> {
        Name { text: self.arena.alloc_str(&setter_key(name.text)), ..name }
    }

    /// What a getter gives, or a function that calls the method on `subject`.
    fn member_value(&mut self, subject: Expr<'a>, name: Name<'a>, member: HostMember, span: Span) -> Expr<'a> {
        if member.is_getter {
            return self.invoke(subject, name, member, &[], span);
        }
        let (keep, subject) = self.temporary("#subject", subject);
        let types = self.member_params(member);
        let params: Vec<_> = types.iter().map(|&ty| self.fresh(Name { text: "#argument", span }, ty, false)).collect();
        let args: Vec<Expr<'a>> = params.iter().map(|&param| self.read(param, span)).collect();
        let body = self.invoke(subject, name, member, &args, span);
        let lambda = self.function_of(Some(self.full_name(member, name)), &params, body, span);
        self.sequence(&[keep], Expr { kind: ExprKind::Lambda(lambda), ty: lambda.ty, span }, span)
    }

    fn invoke(
        &mut self,
        subject: Expr<'a>,
        name: Name<'a>,
        member: HostMember,
        args: &[Expr<'a>],
        span: Span,
    ) -> Expr<'a> {
        let function = self.borrow(self.full_name(member, name), member.function);
        self.call_of(self.read(function, name.span), &[&[subject], args].concat(), span)
    }

    /// Those after the subject.
    fn member_params(&self, member: HostMember) -> Vec<TypeId> {
        self.types.signature(member.function.ty).map_or(Vec::new(), |(params, _)| params[1..].to_vec())
    }

    fn full_name(&self, member: HostMember, name: Name<'a>) -> &'a str {
        self.arena.alloc_str(&[self.types.kind_name(member.owner), ".", name.text].concat())
    }
}
