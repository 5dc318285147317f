//! Functions and calls.

use gradvm_runtime::label::Span;
use gradvm_runtime::types::{Head, TypeId};

use super::scope::Meaning;
use super::{Checker, Exits, Expect, counted};
use crate::calculus::{Expr, ExprKind, Lambda, Primitive};
use crate::diagnostic::Diagnostic;
use crate::index::Kind;
use crate::syntax::{self, Name};

/// What is known of a function's type before its body is checked.
pub struct Signature {
    params: Vec<TypeId>,
    result: Option<TypeId>,
    whole: Option<TypeId>,
}

impl<'a> Checker<'a, '_> {
    pub(super) fn signature(&mut self, lambda: &syntax::Lambda<'a>) -> Signature {
        let params = lambda.params.iter().map(|param| self.resolve_or_dyn(&param.ty)).collect();
        Signature { params, result: lambda.result.map(|result| self.resolve(&result)), whole: None }
    }

    /// Fixes the type of a function whose body may call it: a result that is not written is Dyn.
    pub(super) fn settle(&mut self, signature: &mut Signature, span: Span) -> TypeId {
        let result = *signature.result.get_or_insert(TypeId::DYN);
        *signature.whole.insert(self.function_type(&signature.params, result, span))
    }

    pub(super) fn function_type(&mut self, params: &[TypeId], result: TypeId, span: Span) -> TypeId {
        self.build(Head::Function, &[params, &[result]].concat(), span)
    }

    pub(super) fn lambda_value(&mut self, lambda: &syntax::Lambda<'a>, name: Option<&'a str>, span: Span) -> Expr<'a> {
        let signature = self.signature(lambda);
        let lambda = self.lambda(lambda, &signature, name, span);
        Expr { kind: ExprKind::Lambda(lambda), ty: lambda.ty, span }
    }

    pub(super) fn lambda(
        &mut self,
        lambda: &syntax::Lambda<'a>,
        signature: &Signature,
        name: Option<&'a str>,
        span: Span,
    ) -> &'a Lambda<'a> {
        let (arena, mark) = (self.arena, self.names.scope.mark());
        let params = lambda
            .params
            .iter()
            .zip(&signature.params)
            .map(|(param, &ty)| self.declare(param.name, ty, Kind::Parameter));
        let params = arena.alloc_slice_fill_iter(params);
        let outer = std::mem::replace(&mut self.exits, Exits { result: signature.result, ..Exits::default() });
        let body = self.expr(&lambda.body, signature.result.map_or(Expect::Anything, Expect::Type));
        self.exits = outer;
        self.leave(mark, span);
        let ty = signature.whole.unwrap_or_else(|| self.function_type(&signature.params, body.ty, span));
        self.alloc(Lambda { name, params, body: self.alloc(body), ty, span })
    }

    pub(super) fn call(
        &mut self,
        callee: &syntax::Expr<'a>,
        args: &[syntax::Expr<'a>],
        expect: Expect,
        span: Span,
    ) -> Expr<'a> {
        let name = match callee.kind {
            syntax::ExprKind::Var(name) | syntax::ExprKind::Member(_, Name { text: name, .. }) => Some(name),
            _ => None,
        };
        let meaning = self.meaning_of(callee);
        if let (syntax::ExprKind::Var(name), Some(_)) = (callee.kind, meaning) {
            self.note_name(Name { text: name, span: callee.span });
        } else if let syntax::ExprKind::Var(name) = callee.kind {
            self.note_use(Name { text: name, span: callee.span });
            if let Some(intrinsic) = self.intrinsic_named(name) {
                let wanted = intrinsic.params().len();
                if wanted != args.len() {
                    return self.wrong_count(Some(name), None, wanted, args, span);
                }
                return self.apply(intrinsic, args, expect, span);
            }
            if let Some(generic) = self.generic_named(name)
                && let syntax::ExprKind::Lambda(lambda) = generic.binding.value.kind
            {
                if lambda.params.len() != args.len() {
                    return self.wrong_count(Some(name), None, lambda.params.len(), args, span);
                }
                return self.generic_call(&generic, lambda, args, expect, span);
            }
        }
        if let Some(Meaning::Constructor { ty, case }) = meaning {
            if let syntax::ExprKind::Member(&syntax::Expr { kind: syntax::ExprKind::Var(text), span, .. }, name) =
                callee.kind
            {
                self.note_import(Name { text, span }, name, false);
            }
            let fields = self.case_fields(ty, case);
            if fields.len() != args.len() {
                return self.wrong_count(name, None, fields.len(), args, span);
            }
            let args = self.arguments(args, &fields);
            return self.primitive(Primitive::NewVariant(case), args, ty, span);
        }
        let callee = match callee.kind {
            syntax::ExprKind::Member(subject, name) if !self.is_module(subject) => {
                let (end, subject) = (subject.span.end, self.infer(subject));
                self.note_member(subject.ty, end, name);
                match self.environment.member(subject.ty, name.text) {
                    Some(method) if !method.is_getter => return self.method_call(subject, name, method, args, span),
                    _ => self.select(subject, name, callee.span),
                }
            }
            _ => self.infer(callee),
        };
        if callee.ty == TypeId::DYN {
            self.within_width(args.len(), "a call", "arguments", span);
            let args = self.arena.alloc_slice_fill_iter(args.iter().map(|arg| self.expr(arg, Expect::Untyped)));
            let label = self.labels.intern(None, span);
            let kind = ExprKind::CallDyn { callee: self.alloc(callee), args, label };
            return self.labelled(Expr { kind, ty: TypeId::DYN, span });
        }
        let Some((params, ty)) = self.types.signature(callee.ty) else {
            self.inspect(args);
            return self.error(callee.span, format!("expected a function, found `{}`", self.types.describe(callee.ty)));
        };
        let params = params.to_vec();
        if params.len() != args.len() {
            return self.wrong_count(name, meaning, params.len(), args, span);
        }
        let args = self.arguments(args, &params);
        Expr { kind: ExprKind::Call { callee: self.alloc(callee), args }, ty, span }
    }

    pub(super) fn arguments(&mut self, args: &[syntax::Expr<'a>], params: &[TypeId]) -> &'a [Expr<'a>] {
        self.arena.alloc_slice_fill_iter(args.iter().zip(params).map(|(arg, &ty)| self.check(arg, ty)))
    }

    pub(super) fn wrong_count(
        &mut self,
        name: Option<&str>,
        meaning: Option<Meaning>,
        wanted: usize,
        args: &[syntax::Expr<'a>],
        span: Span,
    ) -> Expr<'a> {
        self.inspect(args);
        let function = name.map_or("this function".to_string(), |name| format!("`{name}`"));
        let message = format!("{function} takes {}, but is given {}", counted(wanted, "argument"), args.len());
        self.report(self.with_definition(Diagnostic::new(span, message), meaning))
    }
}
