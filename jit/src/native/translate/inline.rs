//! Translating a small callee in place of its call.
//!
//! Nothing that a program can see changes: each safepoint lists the frames that would be there, and fuel and depth are
//! counted as for a call.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use gradvm_runtime::bytecode::{Args, Instr, Reg};
use gradvm_runtime::types::Kind;
use gradvm_vm::{ProtoRef, Role};

use super::build::Region;
use super::calls::{Callee, keeps_frame};
use super::objects::slot_offset;
use super::{Scope, Translator, is_within_limits};

/// In instructions: the longest callee, and all the callees of one function together.
const LONGEST_CALLEE: usize = 48;
pub const BUDGET: usize = 160;
const DEEPEST: usize = 5;

/// A recursive function goes into itself for as long as the copies on the way there stay within this many instructions.
const UNROLLED: usize = 28;

/// Where the result of the function being translated goes.
#[derive(Clone, Copy)]
pub enum Exit {
    Return,
    /// To the parameter of a block, which is of this kind.
    Resume(Block, Kind),
}

impl Translator<'_> {
    /// Ends the current block with a call: with the callee's body where that is known and worth it, and otherwise with
    /// what `plainly` emits. If the callee is only likely, there are both, and a test.
    pub fn inline_or(&mut self, callee: Callee, args: Args, exit: Exit, plainly: impl FnOnce(&mut Self)) {
        let known = self.known_callee(callee);
        let likely = known.or_else(|| self.scope.proto.last_callee(self.scope.position));
        let Some(likely) = likely.filter(|&likely| self.is_worth_inlining(likely)) else { return plainly(self) };
        let operands = self.operands(callee, args);
        if known.is_some() {
            return self.inline(likely, &operands, exit);
        }
        let (function, another) = (self.load(I64, Region::Slots, operands[0], slot_offset(0)), self.b.create_block());
        let is_likely = self.compare_with(IntCC::Equal, function, likely.word().int());
        self.require(is_likely, another);
        self.inline(likely, &operands, exit);
        self.continue_in(another);
        plainly(self);
    }

    fn is_worth_inlining(&self, known: ProtoRef) -> bool {
        let code = &known.function.code;
        let copies = self.outer.iter().chain([&self.scope]).filter(|scope| scope.proto == known).count();
        let is_small = code.len() <= LONGEST_CALLEE.min(self.inline_budget) && self.outer.len() < DEEPEST;
        let is_safe = self.checks_stack || !code.iter().any(keeps_frame);
        let pays = copies * code.len() <= UNROLLED && self.job.store.is_warm(known);
        let loses_push = !self.resizes_arrays && code.iter().any(|instr| matches!(instr, Instr::ArrayPush { .. }));
        let is_bytecode = matches!(known.role, Role::Script | Role::Wrapper);
        is_bytecode && is_small && is_safe && pays && !loses_push && is_within_limits(known)
    }

    /// The closure and the arguments of a call.
    pub fn operands(&mut self, callee: Callee, args: Args) -> Vec<Value> {
        let proto = self.scope.proto;
        let closure = match callee {
            Callee::Function(_) => self.word(0),
            Callee::Closure(reg) => self.get(reg),
        };
        std::iter::once(closure).chain(args.regs(&proto.function.lists).iter().map(|&reg| self.get(reg))).collect()
    }

    /// Ends the current block with the body of `known`.
    fn inline(&mut self, known: ProtoRef, operands: &[Value], exit: Exit) {
        self.inline_budget -= known.function.code.len();
        if !self.out.inlined.contains(&known) {
            self.out.inlined.push(known);
        }
        let inner = Scope::new(known, &self.scope.functions, exit, &mut self.b);
        self.outer.push(std::mem::replace(&mut self.scope, inner));
        (0..).zip(operands).for_each(|(index, &value)| self.set(Reg(index), value));
        self.body(0);
        self.scope = self.outer.pop().expect("the caller's scope was just put there");
        self.mark_instruction();
    }

    /// Turns a tail call of the outermost function into a jump to its start.
    pub fn restart(&mut self, start: Block, operands: &[Value]) {
        let outermost = self.outer.first().unwrap_or(&self.scope);
        for (&(variable, _), &value) in outermost.registers.iter().zip(operands) {
            self.b.def_var(variable, value);
        }
        self.b.ins().jump(start, &[]);
    }
}
