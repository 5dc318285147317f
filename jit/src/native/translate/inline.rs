//! Translating a small callee in place of its call.
//!
//! Nothing that a program can see changes: each site lists the frames that would be there, and fuel and depth are
//! counted as for a call.

use cranelift_codegen::ir::{Block, InstBuilder, Value};
use gradvm_runtime::bytecode::{Args, Instr, Reg};
use gradvm_runtime::types::Kind;
use gradvm_vm::{ProtoRef, Role};

use super::calls::{Callee, keeps_frame};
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
    /// The function that a call is known to reach, if it is worth translating here.
    pub fn inlinable(&self, callee: Callee) -> Option<ProtoRef> {
        let known = self.known_callee(callee)?;
        let code = &known.function.code;
        let copies = self.outer.iter().chain([&self.scope]).filter(|scope| scope.proto == known).count();
        let is_small = code.len() <= LONGEST_CALLEE.min(self.inline_budget) && self.outer.len() < DEEPEST;
        let is_safe = self.checks_stack || !code.iter().any(keeps_frame);
        let pays = copies * code.len() <= UNROLLED && self.job.vm.is_warm(known);
        let loses_push = !self.resizes_arrays && code.iter().any(|instr| matches!(instr, Instr::ArrayPush { .. }));
        (known.role == Role::Script && is_small && is_safe && pays && !loses_push && is_within_limits(known))
            .then_some(known)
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
    pub fn inline(&mut self, known: ProtoRef, operands: &[Value], exit: Exit) {
        self.inline_budget -= known.function.code.len();
        let inner = Scope::new(known, exit, &mut self.b);
        self.outer.push(std::mem::replace(&mut self.scope, inner));
        (0..).zip(operands).for_each(|(index, &value)| self.set(Reg(index), value));
        self.body(0);
        self.scope = self.outer.pop().expect("the caller's scope was just put there");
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
