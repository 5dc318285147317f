//! Blocks, variables and closures.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use gradvm_runtime::bytecode::{FunctionId, Global, GlobalId, Instr, Reg};
use gradvm_runtime::label::Span;
use gradvm_runtime::layout::{Form, Layout};
use gradvm_runtime::types::Kind;

use super::loops::Invariant;
use super::{Dst, Emitter};
use crate::calculus::{Expr, Lambda, Statement, VarId};

/// With this many registers in use, further variables of the top level become globals, which have no limit.
const CROWDED: usize = 1024;

/// Where the function that binds a variable keeps it, or its cell.
#[derive(Clone, Copy)]
pub enum Home {
    Register(Reg),
    Global(GlobalId),
}

impl<'a> Emitter<'_, '_, 'a> {
    /// Writes `statements`, and then `result` in their scope.
    pub(super) fn block<R>(&mut self, statements: &[Statement<'a>], result: impl FnOnce(&mut Self) -> R) -> R {
        let mut scope = BinaryHeap::new();
        for (index, statement) in statements.iter().enumerate() {
            let mut enter = |var| scope.push(Reverse((self.analysis.variable(var).last_use, var)));
            match *statement {
                Statement::Do(value) => self.effect(value),
                Statement::Let(var, value) => {
                    enter(var);
                    self.define(var, value);
                }
                Statement::LetRec(functions) => {
                    functions.iter().for_each(|&(var, _)| enter(var));
                    self.define_functions(functions);
                }
            }
            while let Some(&Reverse((last_use, var))) = scope.peek()
                && last_use <= index
            {
                scope.pop();
                self.unbind(var);
            }
        }
        let result = result(self);
        scope.into_iter().for_each(|Reverse((_, var))| self.unbind(var));
        result
    }

    fn define(&mut self, var: VarId, value: &Expr<'a>) {
        let facts = self.analysis.variable(var);
        let is_known = facts.constant.is_some() || facts.function.is_some_and(|id| self.analysis.is_static(id));
        if is_known && facts.declared.shared.is_none() {
            return;
        }
        let reg = if facts.is_assigned() && !facts.in_cell() { self.own_value(value) } else { self.value(value, None) };
        self.bind(var, reg, value.span);
    }

    /// Gives `var` the value in `src`, and the caller's hold on it.
    pub(super) fn bind(&mut self, var: VarId, src: Reg, span: Span) {
        let facts = self.analysis.variable(var);
        let ty = facts.declared.ty;
        let home = if facts.is_global() || facts.single && self.registers.in_use() > CROWDED {
            let (name, mutable) = (facts.declared.name, facts.is_assigned());
            let global = match self.home(var) {
                Some(Home::Global(shared)) => shared,
                _ => self.output.global(Global { name: name.into(), ty, mutable, shared: None }),
            };
            self.consume(&[src], span, Instr::SetGlobal { src, global });
            Home::Global(global)
        } else if facts.in_cell() {
            let header = Layout::new(Form::Fields, self.output.table.types.tuple(&[ty]), &[ty.kind()]).header;
            Home::Register(self.produce(None, Kind::Traced, &[src], span, |dst| Instr::NewCell { dst, src, header }))
        } else {
            let clashes = self.registers.may_change(src) || facts.is_assigned() && self.registers.is_shared(src);
            let reg = if clashes { self.copy(src, span) } else { src };
            self.registers.set_volatile(reg, facts.is_assigned());
            Home::Register(reg)
        };
        self.output.homes[var.0 as usize] = Some(home);
    }

    pub(super) fn unbind(&mut self, var: VarId) {
        if let Some(Home::Register(reg)) = self.home(var) {
            self.registers.release(reg);
        }
    }

    fn home(&self, var: VarId) -> Option<Home> {
        self.output.homes[var.0 as usize]
    }

    /// Makes the closures in order, and then fills in the captures that did not exist in time.
    fn define_functions(&mut self, functions: &[(VarId, &Lambda<'a>)]) {
        let analysis = self.analysis;
        let mut closures = Vec::new();
        for &(var, lambda) in functions {
            let id = analysis.id_of(lambda);
            if analysis.variable(var).declared.shared.is_some() {
                // It is at the top level, where there is nothing to capture.
                let closure = self.closure(id, None, lambda.span);
                self.bind(var, closure, lambda.span);
            } else if !analysis.is_static(id) {
                let closure = self.registers.take(Kind::Traced);
                self.output.homes[var.0 as usize] = Some(Home::Register(closure));
                closures.push((id, closure, lambda.span));
            }
        }
        // The functions of a group are numbered in a row.
        let last = closures.last().map(|&(id, ..)| id);
        let is_late = |id, var| analysis.variable(var).function.is_some_and(|other| other > id && Some(other) <= last);
        for &(id, closure, span) in &closures {
            self.new_closure(id, Some(closure), span, |var| is_late(id, var));
        }
        for (id, object, span) in closures {
            for (index, &var) in analysis.function(id).captures.iter().enumerate().filter(|(_, v)| is_late(id, **v)) {
                let (src, slot) = (self.stored(var, None, span), self.output.closures[id.0 as usize].slots[index]);
                self.consume(&[src], span, Instr::SetSlotTraced { object, src, slot });
            }
        }
    }

    pub(super) fn closure(&mut self, id: FunctionId, dst: Dst, span: Span) -> Reg {
        if self.analysis.is_static(id) {
            self.load(Invariant::Function(id), Kind::Traced, dst, span)
        } else {
            self.new_closure(id, dst, span, |_| false)
        }
    }

    fn new_closure(&mut self, function: FunctionId, dst: Dst, span: Span, is_late: impl Fn(VarId) -> bool) -> Reg {
        let captures = &self.analysis.function(function).captures;
        let mut regs = vec![Reg::SELF; captures.len()];
        for (index, &var) in captures.iter().enumerate() {
            let slot = self.output.closures[function.0 as usize].slots[index];
            regs[usize::from(slot) - 1] = match is_late(var) {
                true => self.load(Invariant::Word(0), Kind::Traced, None, span),
                false => self.stored(var, None, span),
            };
        }
        let args = self.args(&regs);
        self.produce(dst, Kind::Traced, &regs, span, |dst| Instr::NewClosure { dst, function, args })
    }

    /// What the place of `var` holds: its value, or its cell.
    fn stored(&mut self, var: VarId, dst: Dst, span: Span) -> Reg {
        let facts = self.analysis.variable(var);
        let kind = facts.stored_kind();
        if let Some(&slot) = self.slots.get(&var) {
            return self.load(Invariant::Capture(slot), kind, dst, span);
        }
        match (facts.function, self.home(var)) {
            (Some(id), _) if self.analysis.is_static(id) => self.closure(id, dst, span),
            (Some(id), _) if id == self.id => self.deliver(dst, Reg::SELF, span),
            (_, Some(Home::Global(global))) if facts.is_assigned() => {
                self.produce(dst, kind, &[], span, |dst| Instr::GetGlobal { dst, global })
            }
            (_, Some(Home::Global(global))) => self.load(Invariant::Global(global), kind, dst, span),
            (_, Some(Home::Register(reg))) => {
                self.registers.hold(reg);
                self.deliver(dst, reg, span)
            }
            (_, None) => unreachable!("`{}` is used outside its scope", facts.declared.name),
        }
    }

    pub(super) fn read(&mut self, var: VarId, dst: Dst, span: Span) -> Reg {
        let facts = self.analysis.variable(var);
        if !facts.in_cell() {
            return self.stored(var, dst, span);
        }
        let object = self.stored(var, None, span);
        self.produce(dst, facts.declared.ty.kind(), &[object], span, |dst| Instr::GetSlot { dst, object, slot: 0 })
    }

    pub(super) fn assign(&mut self, var: VarId, value: &Expr<'a>, span: Span) {
        match self.home(var) {
            Some(Home::Global(global)) => {
                let src = self.value(value, None);
                self.consume(&[src], span, Instr::SetGlobal { src, global });
            }
            Some(Home::Register(reg)) if !self.analysis.variable(var).in_cell() => {
                self.value(value, Some(reg));
            }
            _ => {
                let src = self.value(value, None);
                let object = self.stored(var, None, span);
                let instr = match value.ty.kind() {
                    Kind::Traced => Instr::SetSlotTraced { object, src, slot: 0 },
                    _ => Instr::SetSlot { object, src, slot: 0 },
                };
                self.consume(&[src, object], span, instr);
            }
        }
    }
}
