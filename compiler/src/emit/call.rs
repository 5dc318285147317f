//! Calls, and expressions in tail position.

use gradvm_runtime::bytecode::{Args, FunctionId, Instr, MAX_PARAMS, Reg};
use gradvm_runtime::coercion::CoercionId;
use gradvm_runtime::label::{Label, Span};
use gradvm_runtime::layout::Class;
use gradvm_runtime::types::{Kind, TypeId};

use super::analysis::MAIN;
use super::assembly::Target;
use super::{Dst, Emitter};
use crate::calculus::{Expr, ExprKind, VarId};
use crate::quota::{self, cost};
use crate::with_stack;

/// A result that must pass more casts than this shares their code with the other branches.
const MOST_REPEATED_CASTS: usize = 3;

/// How many nodes are searched for a parameter before it is taken to be there.
const SEARCH_BUDGET: usize = 200;

/// A cast around the expression in tail position.
pub struct WaitingCast {
    coercion: CoercionId,
    span: Span,
    /// The shared code that applies it, and the register of its operand.
    entry: Option<(Target, Reg)>,
}

enum Callee {
    Static(FunctionId),
    Closure(Reg, Option<FunctionId>),
}

impl<'a> Emitter<'_, '_, 'a> {
    /// `label` is there if the callee is a Dyn.
    pub(super) fn call(
        &mut self,
        call: &Expr<'a>,
        callee: &Expr<'a>,
        args: &[Expr<'a>],
        label: Option<Label>,
        dst: Dst,
    ) -> Reg {
        let (callee, args) = self.prepare_call(callee, args, label, true, call.span);
        let dst = self.settle(dst, call.ty.kind());
        match callee {
            Callee::Static(function) => self.push(Instr::Call { dst, function, args }, call.span),
            Callee::Closure(callee, known) => {
                self.code.push_call(Instr::CallClosure { dst, callee, args }, call.span, known);
            }
        }
        dst
    }

    /// Evaluates the operands of a call, which must be the next instruction: their registers are already released.
    fn prepare_call(
        &mut self,
        callee: &Expr<'a>,
        args: &[Expr<'a>],
        label: Option<Label>,
        may_be_direct: bool,
        span: Span,
    ) -> (Callee, Args) {
        if args.len() > MAX_PARAMS {
            self.reject(span, format!("a call can have at most {MAX_PARAMS} arguments"));
        }
        let known = self.analysis.known_function(callee);
        if let Some(function) = known.filter(|&id| may_be_direct && self.analysis.is_static(id)) {
            let regs = self.operand_list(args.iter());
            self.registers.release_all(&regs);
            return (Callee::Static(function), self.args(&regs));
        }
        let mut regs = self.operand_list(std::iter::once(callee).chain(args));
        if let Some(label) = label {
            let params: Vec<TypeId> = args.iter().map(|arg| arg.ty).collect();
            let ty = self.output.table.types.function(&params, TypeId::DYN);
            let (src, coercion) = (regs[0], self.coercion(TypeId::DYN, ty, label));
            let class = Class::of_plain(&self.output.table.types, ty);
            let project = |dst| Instr::ProjectCallee { dst, src, coercion, class };
            regs[0] = self.produce(None, Kind::Traced, &[src], span, project);
        }
        self.registers.release_all(&regs);
        (Callee::Closure(regs[0], known), self.args(&regs[1..]))
    }

    /// Leaves the function with the value of `expr`, passed through the waiting casts.
    pub(super) fn tail(&mut self, expr: &Expr<'a>) {
        with_stack(|| match expr.kind {
            _ if !quota::spend(cost::EMITTED_NODE) => {}
            ExprKind::If { .. } if let Some(bodies) = self.switch(expr) => {
                for (start, body) in bodies {
                    self.code.mark(start);
                    self.tail(body);
                }
            }
            ExprKind::If { test, then, otherwise } => {
                let other = self.code.target();
                self.branch(test, false, other);
                self.tail(then);
                self.code.mark(other);
                self.tail(otherwise);
            }
            ExprKind::Block { statements, result } => self.block(statements, |this| this.tail(result)),
            ExprKind::Try { body, error, handler } => self.tail_try([body, handler], error, expr.span),
            ExprKind::Cast { value, label } if self.analysis.constant(value).is_none() => {
                let coercion = self.coercion(value.ty, expr.ty, label);
                self.tail_cast(value, coercion, expr.span);
            }
            ExprKind::Call { callee, args } if self.may_tail_call() => self.tail_call(callee, args, None, expr.span),
            ExprKind::CallDyn { callee, args, label } if self.may_tail_call() => {
                self.tail_call(callee, args, Some(label), expr.span);
            }
            _ => {
                // This runs once, so nothing in it is worth loading before a loop.
                let hoisted = self.hoisted.take_if(|_| matches!(expr.kind, ExprKind::Constant(_) | ExprKind::Var(_)));
                let src = self.value(expr, None);
                self.hoisted = hoisted.or(self.hoisted.take());
                self.leave(src, expr.ty, expr.span);
            }
        })
    }

    /// The frame of the top level must stay, and so must one that has a handler for the call.
    fn may_tail_call(&self) -> bool {
        self.id != MAIN && self.code.handler().is_none()
    }

    fn tail_cast(&mut self, value: &Expr<'a>, coercion: CoercionId, span: Span) {
        if self.output.table.is_identity(coercion) {
            return self.tail(value);
        }
        self.waiting.push(WaitingCast { coercion, span, entry: None });
        self.tail(value);
        if let Some((entry, src)) = self.waiting.pop().and_then(|cast| cast.entry) {
            self.code.mark(entry);
            let result = self.cast(src, coercion, None, span);
            self.leave(result, self.output.table.target(coercion), span);
        }
    }

    /// Returns the value of type `ty` in `src` through the waiting casts.
    pub(super) fn leave(&mut self, mut src: Reg, mut ty: TypeId, span: Span) {
        if let Some(innermost) = self.waiting.get_mut(MOST_REPEATED_CASTS..).and_then(<[_]>::last_mut) {
            // The register is free up to here, and the code that reads it is reached only by such jumps.
            self.registers.release(src);
            let entry = innermost.entry.get_or_insert_with(|| (self.code.target(), self.registers.take(ty.kind())));
            let (entry, dst) = *entry;
            if dst != src {
                self.push(Instr::Move { dst, src }, span);
            }
            return self.code.jump(entry, span);
        }
        for index in (0..self.waiting.len()).rev() {
            let WaitingCast { coercion, span, .. } = self.waiting[index];
            (src, ty) = (self.cast(src, coercion, None, span), self.output.table.target(coercion));
        }
        if self.id == MAIN {
            src = self.traced(src, ty, None, span);
        }
        self.consume(&[src], span, Instr::Return { src });
    }

    fn tail_call(&mut self, callee: &Expr<'a>, args: &[Expr<'a>], label: Option<Label>, span: Span) {
        let plain = self.waiting.is_empty();
        if plain && self.analysis.known_function(callee) == Some(self.id) {
            return self.restart(args, span);
        }
        match self.prepare_call(callee, args, label, plain, span) {
            (Callee::Static(function), args) => self.push(Instr::TailCall { function, args }, span),
            (Callee::Closure(callee, known), args) if plain => {
                self.code.push_call(Instr::TailCallClosure { callee, args }, span, known);
            }
            (Callee::Closure(callee, known), args) => {
                let chain: Vec<CoercionId> = self.waiting.iter().rev().map(|cast| cast.coercion).collect();
                let casts = self.output.table.constant_pending(&chain);
                self.code.push_call(Instr::TailCallCast { callee, casts, args }, span, known);
            }
        }
    }

    /// A tail call of this function by itself.
    fn restart(&mut self, args: &[Expr<'a>], span: Span) {
        let params = self.analysis.function(self.id).params;
        let last_assigning = args.iter().rposition(|arg| self.analysis.assigns(arg)).unwrap_or(0);
        let mut moves = Vec::new();
        for (index, (arg, &param)) in args.iter().zip(params).enumerate() {
            let (dst, mut budget) = (Reg(index as u16 + 1), SEARCH_BUDGET);
            if self.registers.is_shared(dst) || args[index + 1..].iter().any(|arg| may_need(arg, param, &mut budget)) {
                let src = self.value(arg, None);
                moves.push((dst, self.protect(src, index < last_assigning, arg.span)));
            } else {
                self.value(arg, Some(dst));
            }
        }
        self.move_at_once(moves, span);
        self.push(Instr::Loop { to: self.start.offset() }, span);
    }

    /// Makes each `(dst, src)` move as if all were read before any is written, and releases the sources.
    fn move_at_once(&mut self, mut moves: Vec<(Reg, Reg)>, span: Span) {
        while !moves.is_empty() {
            let is_ready = |&(dst, src): &(Reg, Reg)| dst == src || moves.iter().all(|&(_, read)| read != dst);
            if let Some(ready) = moves.iter().position(is_ready) {
                let (dst, src) = moves.remove(ready);
                self.deliver(Some(dst), src, span);
            } else {
                // Only cycles are left, and a copy opens one.
                moves[0].1 = self.copy(moves[0].1, span);
            }
        }
    }
}

/// Whether `expr` may read `param`, or go to code that does.
fn may_need(expr: &Expr<'_>, param: VarId, budget: &mut usize) -> bool {
    let mut work = vec![expr];
    while let Some(expr) = work.pop() {
        match expr.kind {
            _ if *budget == 0 => return true,
            ExprKind::Var(var) if var == param => return true,
            ExprKind::Break | ExprKind::Continue => return true,
            _ => expr.each_child(|child| work.push(child)),
        }
        *budget -= 1;
    }
    false
}
