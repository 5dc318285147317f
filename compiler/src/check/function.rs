//! Functions.

use gradvm_runtime::label::Span;
use gradvm_runtime::types::{Head, TypeId};

use super::{Checker, Exits, Expect};
use crate::calculus::{Expr, ExprKind, Lambda};
use crate::index::Kind;
use crate::syntax;

/// What is known of a function's type before its body is checked.
pub struct Signature {
    pub params: Vec<TypeId>,
    pub result: Option<TypeId>,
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
}
