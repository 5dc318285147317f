//! Expressions whose value, or whose effects, are needed.

use gradvm_runtime::bytecode::{Instr, Reg};
use gradvm_runtime::coercion::{CoercionId, Outline};
use gradvm_runtime::label::{Label, Span};
use gradvm_runtime::types::{Kind, TypeId};
use gradvm_runtime::word;

use super::loops::Invariant;
use super::{Dst, Emitter};
use crate::calculus::{Constant, Expr, ExprKind, Primitive};
use crate::limits::MAX_COERCIONS_MIB;
use crate::quota::{self, cost};
use crate::{ShortList, with_stack};

const ENTRIES_PER_WEIGHING: usize = 4096;

impl<'a> Emitter<'_, '_, 'a> {
    pub(super) fn value(&mut self, expr: &Expr<'a>, dst: Dst) -> Reg {
        let (kind, span) = (expr.ty.kind(), expr.span);
        if let Some(word) = self.analysis.constant(expr) {
            return self.load(Invariant::Word(word), kind, dst, span);
        }
        with_stack(|| match expr.kind {
            _ if !quota::spend(cost::EMITTED_NODE) => self.settle(dst, kind),
            ExprKind::Constant(Constant::String(text)) => self.string(text, dst, span),
            ExprKind::Var(var) => self.read(var, dst, span),
            ExprKind::Lambda(lambda) => self.closure(self.analysis.id_of(lambda), dst, span),
            ExprKind::Call { callee, args } => self.call(expr, callee, args, None, dst),
            ExprKind::CallDyn { callee, args, label } => self.call(expr, callee, args, Some(label), dst),
            ExprKind::Cast { value, label } => {
                let coercion = self.coercion(value.ty, expr.ty, label);
                self.cast_value(value, coercion, dst, span)
            }
            ExprKind::If { .. } if let Some(bodies) = self.switch(expr) => {
                let dst = self.settle(dst, kind);
                self.join(&bodies, |this, body| _ = this.value(body, Some(dst)));
                dst
            }
            ExprKind::If { test, then, otherwise } => {
                let (other, end) = (self.code.target(), self.code.target());
                self.branch(test, false, other);
                let dst = self.settle(dst, kind);
                self.value(then, Some(dst));
                self.code.jump(end, span);
                self.code.mark(other);
                self.value(otherwise, Some(dst));
                self.code.mark(end);
                dst
            }
            ExprKind::Block { statements, result } => self.block(statements, |this| this.value(result, dst)),
            ExprKind::Try { body, error, handler } => {
                let dst = self.settle(dst, kind);
                self.try_catch([body, handler], error, |this, half| _ = this.value(half, Some(dst)));
                dst
            }
            ExprKind::Primitive(primitive, args) if !is_store(primitive) => self.primitive(expr, primitive, args, dst),
            // What is left gives Unit, is `Undefined`, or never gets here.
            _ => {
                self.effect(expr);
                self.load(Invariant::Word(0), kind, dst, span)
            }
        })
    }

    pub(super) fn effect(&mut self, expr: &Expr<'a>) {
        let span = expr.span;
        with_stack(|| match expr.kind {
            _ if !quota::spend(cost::EMITTED_NODE) => {}
            ExprKind::Constant(_) | ExprKind::Undefined | ExprKind::Var(_) | ExprKind::Lambda(_) => {}
            ExprKind::Assign(var, value) => self.assign(var, value, span),
            ExprKind::If { .. } if let Some(bodies) = self.switch(expr) => self.join(&bodies, Self::effect),
            ExprKind::If { test, then, otherwise } => {
                let (other, end) = (self.code.target(), self.code.target());
                self.branch(test, false, other);
                self.effect(then);
                self.code.jump(end, span);
                self.code.mark(other);
                self.effect(otherwise);
                self.code.mark(end);
            }
            ExprKind::Block { statements, result } => self.block(statements, |this| this.effect(result)),
            ExprKind::While { test, body } => self.while_loop(test, body, span),
            ExprKind::For { counter, from, to, body } => self.for_loop(counter, [from, to, body], span),
            ExprKind::Try { body, error, handler } => self.try_catch([body, handler], error, Self::effect),
            ExprKind::Break => self.leave_loop(span),
            ExprKind::Continue => self.continue_loop(span),
            ExprKind::Return(value) => {
                let skipped = std::mem::take(&mut self.waiting);
                self.tail(value);
                self.waiting = skipped;
            }
            ExprKind::Fail(message) => {
                let message = self.output.string(message);
                self.push(Instr::Fail { message }, span);
            }
            ExprKind::Cast { value, .. } if expr.ty == TypeId::DYN && value.ty.kind() != Kind::Traced => {
                self.effect(value);
            }
            ExprKind::Primitive(primitive, args) if is_store(primitive) => self.store(primitive, args, span),
            ExprKind::Call { .. } | ExprKind::CallDyn { .. } | ExprKind::Cast { .. } | ExprKind::Primitive(..) => {
                let unused = self.value(expr, None);
                self.registers.release(unused);
            }
        })
    }

    /// A value in a register that the caller alone holds, and so may write.
    pub(super) fn own_value(&mut self, expr: &Expr<'a>) -> Reg {
        let dst = self.registers.take(expr.ty.kind());
        self.value(expr, Some(dst))
    }

    /// Evaluates `exprs` in order. Each register keeps its value while the later ones run.
    pub(super) fn operand_list<'x>(&mut self, exprs: impl Iterator<Item = &'x Expr<'a>> + Clone) -> ShortList<Reg>
    where
        'a: 'x,
    {
        let assigning = exprs.clone().enumerate().filter(|(_, expr)| self.analysis.assigns(expr));
        let last_assigning = assigning.last().map_or(0, |(index, _)| index);
        let evaluate = |(index, expr): (usize, &Expr<'a>)| {
            let reg = self.value(expr, None);
            self.protect(reg, index < last_assigning, expr.span)
        };
        exprs.enumerate().map(evaluate).collect()
    }

    pub(super) fn operands<const N: usize>(&mut self, exprs: [&Expr<'a>; N]) -> [Reg; N] {
        let regs = self.operand_list(exprs.into_iter());
        std::array::from_fn(|index| regs[index])
    }

    /// Trades a hold on `reg` for one on a register that the code to come leaves alone.
    pub(super) fn protect(&mut self, reg: Reg, assignments_follow: bool, span: Span) -> Reg {
        if assignments_follow && self.registers.may_change(reg) { self.copy(reg, span) } else { reg }
    }

    pub(super) fn copy(&mut self, src: Reg, span: Span) -> Reg {
        let dst = self.registers.take(self.registers.kind(src));
        self.deliver(Some(dst), src, span)
    }

    pub(super) fn string(&mut self, text: &str, dst: Dst, span: Span) -> Reg {
        let string = self.output.string(text);
        self.load(Invariant::String(string), Kind::Traced, dst, span)
    }

    pub(super) fn coercion(&mut self, from: TypeId, to: TypeId, label: Label) -> CoercionId {
        let table = &mut *self.output.table;
        // Code that will be dropped can do with one label, under which its casts share their parts.
        let label = if self.error.is_some() || quota::is_exceeded() {
            table.labels.intern(None, Span::default())
        } else {
            label
        };
        let (coercion, span) = (table.compile(from, to, label), table.labels.get(label).span);
        if quota::is_limited() {
            self.output.paid.rise_to(2 * table.memory());
        }
        let entries = table.count() + table.largest_memo();
        if entries >= self.output.next_weighing {
            self.output.next_weighing = entries + ENTRIES_PER_WEIGHING;
            if table.memory() > MAX_COERCIONS_MIB << 20 {
                self.reject(span, format!("here the program's casts pass the limit of {MAX_COERCIONS_MIB} MiB"));
            }
        }
        coercion
    }

    pub(super) fn cast_value(&mut self, value: &Expr<'a>, coercion: CoercionId, dst: Dst, span: Span) -> Reg {
        match self.output.table.outline(coercion) {
            Outline::Identity => self.value(value, dst),
            Outline::Inject if value.ty.kind() != Kind::Traced || matches!(value.kind, ExprKind::Constant(_)) => {
                self.traced_value(value, dst, span)
            }
            _ => {
                let src = self.value(value, None);
                self.cast(src, coercion, dst, span)
            }
        }
    }

    pub(super) fn cast(&mut self, src: Reg, coercion: CoercionId, dst: Dst, span: Span) -> Reg {
        self.registers.release(src);
        let dst = self.settle(dst, self.output.table.target(coercion).kind());
        self.push(Instr::cast(self.output.table, dst, src, coercion), span);
        dst
    }

    /// A value as a traced word: a scalar is injected, and an object is left as it is.
    pub(super) fn traced_value(&mut self, expr: &Expr<'a>, dst: Dst, span: Span) -> Reg {
        if let Some(word) =
            self.analysis.constant(expr).and_then(|raw| word::from_raw(expr.ty, word::Word::from_bits(raw)))
        {
            return self.load(Invariant::Word(word.bits()), Kind::Traced, dst, span);
        }
        let src = self.value(expr, None);
        self.traced(src, expr.ty, dst, span)
    }

    pub(super) fn traced(&mut self, src: Reg, ty: TypeId, dst: Dst, span: Span) -> Reg {
        match ty.kind() {
            Kind::Traced => self.deliver(dst, src, span),
            _ => self.produce(dst, Kind::Traced, &[src], span, |dst| Instr::inject(dst, src, ty)),
        }
    }
}

/// Whether a primitive has no value to give.
fn is_store(primitive: Primitive) -> bool {
    match primitive {
        Primitive::Access(access) | Primitive::DynAccess(access, _) => access.gives_unit(),
        Primitive::SetField(_) | Primitive::DynSetField(..) | Primitive::DefineMethod { .. } => true,
        other => matches!(other, Primitive::DynSetIndex(_) | Primitive::Give | Primitive::Raise | Primitive::Reraise),
    }
}
