//! The evaluation contexts of Fig. 7, grown to the whole language, and what stands in their hole.

use gradvm_compiler::calculus::{Expr, ExprKind, Primitive};
use gradvm_runtime::label::Span;
use gradvm_runtime::types::TypeId;

use super::casts::TypeCast;
use super::scope::FunctionId;
use super::store::Value;
use crate::coercion::Coercion;

#[derive(Clone)]
pub(super) enum Cast {
    /// `⟨c⟩`
    Coercion(Coercion),
    /// `⟨T ⇐ S⟩l`
    Types(TypeCast),
}

#[derive(Clone, Copy)]
pub(super) enum Focus<'a> {
    Expr(&'a Expr<'a>),
    Value(Value),
    /// An operation whose operands are the values from this index up.
    Ready(Operation<'a>, usize),
}

impl Focus<'_> {
    pub fn value(self) -> Option<Value> {
        if let Focus::Value(value) = self { Some(value) } else { None }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Operation<'a> {
    /// The callee is the first operand. Only the call that the source has, and not one that APPCAST makes of it, can
    /// be a tail call of the running function.
    Call { from_source: bool },
    /// Carries its `CallDyn`.
    CallDyn(&'a Expr<'a>),
    /// With the type of its result.
    Primitive(Primitive, TypeId),
    /// Carries its `For`. The operands are the next value of the counter and the end.
    For(&'a Expr<'a>),
}

impl<'a> Operation<'a> {
    /// What `expr` does once its operands are values.
    pub fn of(expr: &'a Expr<'a>) -> Operation<'a> {
        match expr.kind {
            ExprKind::Call { .. } => Operation::Call { from_source: true },
            ExprKind::CallDyn { .. } => Operation::CallDyn(expr),
            ExprKind::Primitive(primitive, _) => Operation::Primitive(primitive, expr.ty),
            _ => Operation::For(expr),
        }
    }
}

/// The operands of an operation, in the order of evaluation.
pub(super) fn operand<'a>(expr: &Expr<'a>, index: usize) -> Option<&'a Expr<'a>> {
    match expr.kind {
        ExprKind::Call { callee, args } | ExprKind::CallDyn { callee, args, .. } => {
            index.checked_sub(1).map_or(Some(callee), |index| args.get(index))
        }
        ExprKind::Primitive(_, args) => args.get(index),
        ExprKind::For { from, to, .. } => [from, to].get(index).copied(),
        _ => None,
    }
}

/// A call in progress. Looking a variable up in it stands for the substitution in β.
#[derive(Clone, Copy)]
pub(super) struct Activation {
    pub closure: Value,
    pub function: FunctionId,
    /// Where its variables start among the machine's values.
    pub base: usize,
}

/// One layer of an evaluation context. Those that carry an expression have their hole in it.
pub(super) enum Frame<'a> {
    /// `⟨c⟩ □`
    Cast(Cast, Span),
    /// `Dyn_G(□)`
    Tag(TypeCast),
    /// `v … □ e …`, where the `v` are the values from `base` up.
    Operands { expr: &'a Expr<'a>, base: usize },
    /// `v … □ ⟨c⟩v …`
    Casting(Box<Casting<'a>>),
    /// `if □ then e else e`
    If(&'a Expr<'a>),
    /// `{ let x = □; … }` or `{ □; … }`, at the statement with this index.
    Block(&'a Expr<'a>, usize),
    /// `x := □`
    Assign(&'a Expr<'a>),
    /// `if □ then { e; while … }`
    WhileTest(&'a Expr<'a>),
    /// `□; while …`
    WhileBody { expr: &'a Expr<'a>, base: usize },
    /// `□; for …`, where the bounds of the remaining turns are the two values at `base`.
    ForBody { expr: &'a Expr<'a>, base: usize },
    /// `return □`
    Return,
    /// `try □ catch x => e`, with the state to go back to after an error.
    Try { expr: &'a Expr<'a>, activation: Activation, base: usize },
    /// `try (throw □) catch x => e`, around the record of an error.
    Catch(&'a Expr<'a>),
    /// `running(□)`, around the body of a generator. Its values start at `base`.
    Running { generator: Value, base: usize },
    /// The edge of a function's body, which the term does not show. `span` is the call.
    Call { caller: Activation, span: Span },
}

impl Frame<'_> {
    pub fn caller(&self) -> Option<Activation> {
        if let Frame::Call { caller, .. } = *self { Some(caller) } else { None }
    }

    /// The object that it keeps alive.
    pub fn root(&self) -> Option<Value> {
        match *self {
            Frame::Call { caller, .. } => Some(caller.closure),
            Frame::Running { generator, .. } => Some(generator),
            _ => None,
        }
    }

    /// Its indexes into the machine's values.
    pub fn bases(&mut self) -> impl Iterator<Item = &mut usize> {
        let (first, second) = match self {
            Frame::Operands { base, .. }
            | Frame::WhileBody { base, .. }
            | Frame::ForBody { base, .. }
            | Frame::Running { base, .. } => (Some(base), None),
            Frame::Casting(casting) => (Some(&mut casting.base), None),
            Frame::Try { activation, base, .. } => (Some(base), Some(&mut activation.base)),
            Frame::Call { caller, .. } => (Some(&mut caller.base), None),
            Frame::Cast(..) | Frame::Tag(_) | Frame::If(_) | Frame::Block(..) | Frame::Assign(_) => (None, None),
            Frame::WhileTest(_) | Frame::Return | Frame::Catch(_) => (None, None),
        };
        first.into_iter().chain(second)
    }
}

/// An operation on values that a rule has put casts on, as APPCAST does to arguments.
pub(super) struct Casting<'a> {
    pub operation: Operation<'a>,
    /// The operands are the values from here up.
    pub base: usize,
    /// The operand that is being cast.
    pub hole: usize,
    /// The casts still to come, with their operands; the last is next.
    pub waiting: Vec<(usize, Cast)>,
    pub span: Span,
}
