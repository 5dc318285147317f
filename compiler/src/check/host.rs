//! The methods and getters of host types.

use gradvm_runtime::label::Span;
use gradvm_runtime::types::TypeId;

use super::Checker;
use super::scope::Meaning;
use crate::calculus::{Expr, ExprKind, Primitive};
use crate::diagnostic::Diagnostic;
use crate::environment::HostMember;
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
