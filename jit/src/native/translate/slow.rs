//! Calls into the runtime, and the saving of traced values around any call that may collect.
//!
//! Cranelift's own stack maps would keep a value in memory wherever it is used. Saving by hand at each such call keeps
//! it in a register on the paths that make none, and gives it a new name afterwards, so that nothing computed from the
//! old address is used again.

use std::cell::Cell;
use std::mem::offset_of;
use std::rc::Rc;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, SourceLoc, Value};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::Variable;
use gradvm_runtime::bytecode::{Args, Control, Function, Instr, Liveness, Operand, Reg, RegSet};
use gradvm_runtime::fault::Fault;
use gradvm_runtime::types::Kind;
use gradvm_vm::{Metering, Role, Store};

use super::build::Region;
use super::{Scope, Translator};
use crate::native::audit::{NEVER_REACHED, NO_SAFEPOINT};
use crate::native::safepoint::{Action, InlineCache, Origins, Safepoint};
use crate::native::trampolines::{self, EXCHANGE};
use crate::native::{positions, preempt};

/// What the slow path of an instruction can do.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Slow {
    OnlyFails,
    /// It allocates nothing, or leaves the collection to a later instruction.
    Returns,
    MayCollect,
}

impl Slow {
    /// The most that the instruction's row allows.
    pub fn of(instr: Instr) -> Slow {
        match instr.effects() {
            effects if effects.control == Control::Throw => Slow::OnlyFails,
            effects if effects.may_collect() => Slow::MayCollect,
            _ => Slow::Returns,
        }
    }
}

impl Translator<'_> {
    /// The frames that the program has here, innermost first.
    pub fn live_scopes(&self) -> impl Iterator<Item = &Scope> {
        std::iter::once(&self.scope).chain(self.outer.iter().rev()).filter(|scope| !scope.given_up)
    }

    fn origins(&self) -> Origins {
        let shown = self.live_scopes().filter(|scope| scope.proto.role == Role::Script);
        shown.map(|scope| (scope.proto, scope.proto.function.spans[scope.position])).collect()
    }

    /// Marks the code that follows as that of the current instruction.
    pub fn mark_instruction(&mut self) {
        if preempt::is_allowed() {
            self.location = positions::location(self.out.instructions.len());
            self.out.instructions.push(self.origins());
            self.b.set_srcloc(self.location);
        }
    }

    /// The number of a new safepoint at the current instruction.
    pub fn safepoint(&mut self, action: Action, roots: Option<usize>) -> usize {
        let safepoint = Safepoint {
            cache: Default::default(),
            action,
            origins: self.origins(),
            functions: self.scope.functions.clone(),
            frames_to_handler: self.frames_to_handler(),
            landing_pad: Cell::new(None),
            roots,
            roots_offset: Cell::new(0),
        };
        safepoint.clear_caches();
        self.out.safepoints.push(Rc::new(safepoint));
        self.out.safepoints.len() - 1
    }

    pub fn safepoint_address(&mut self, safepoint: usize) -> Value {
        self.word(Rc::as_ptr(&self.out.safepoints[safepoint]) as u64)
    }

    /// Marks the one call that `emit` makes as that of a safepoint.
    pub fn at_safepoint<R>(&mut self, safepoint: usize, emit: impl FnOnce(&mut Self) -> R) -> R {
        self.b.set_srcloc(SourceLoc::new(safepoint as u32));
        let result = emit(self);
        self.b.set_srcloc(self.location);
        result
    }

    /// Marks the one call that `emit` makes as a tail call, or one that neither fails nor collects.
    pub fn without_safepoint<R>(&mut self, emit: impl FnOnce(&mut Self) -> R) -> R {
        self.at_safepoint(NO_SAFEPOINT as usize, emit)
    }

    /// Carries out the action of a safepoint, and gives its result. A cold call spares the registers, and so does any in
    /// a handler, lest the variables of the loop around it be kept in memory.
    pub fn act(&mut self, safepoint: usize, is_cold: bool) -> Value {
        let (convention, trampoline) = match is_cold || self.is_cold {
            true => (CallConv::PreserveAll, trampolines::act_preserving as *const ()),
            false => (CallConv::SystemV, trampolines::act as *const ()),
        };
        let signature = self.signature(convention, 1, 0);
        let (trampoline, address) = (self.word(trampoline as u64), self.safepoint_address(safepoint));
        let call = self.at_safepoint(safepoint, |this| this.b.ins().call_indirect(signature, trampoline, &[address]));
        self.b.inst_results(call).first().copied().unwrap_or_else(|| self.load_from_store(EXCHANGE))
    }

    /// Saves the traced registers that outlast the current instruction.
    pub fn save_roots(&mut self) -> Vec<Variable> {
        self.save_live(Liveness::across)
    }

    /// Saves the traced registers that are live in the outer scopes, and those that `in_current` gives.
    fn save_live(&mut self, in_current: fn(&Liveness, &Function, usize) -> RegSet) -> Vec<Variable> {
        let mut roots = Vec::new();
        for scope in self.live_scopes() {
            let find = if std::ptr::eq(scope, &self.scope) { in_current } else { Liveness::across };
            let live = find(scope.proto.liveness(), &scope.proto.function, scope.position);
            let registers = live.iter().map(|reg| scope.registers[reg.index()]);
            roots.extend(registers.filter(|&(_, kind)| kind == Kind::Traced).map(|(variable, _)| variable));
        }
        let slot = &mut self.b.func.sized_stack_slots[self.out.roots];
        slot.size = slot.size.max(roots.len() as u32 * 8);
        for (index, &root) in roots.iter().enumerate() {
            let value = self.b.use_var(root);
            self.b.ins().stack_store(I64, value, self.out.roots, index as i32 * 8);
        }
        roots
    }

    pub fn restore_roots(&mut self, roots: &[Variable]) {
        for (index, &root) in roots.iter().enumerate() {
            let value = self.b.ins().stack_load(I64, I64, self.out.roots, index as i32 * 8);
            self.b.def_var(root, value);
        }
    }

    /// Ends the current block with an action that fails. Its call returns only if `handler` catches the error.
    fn fail(&mut self, action: Action, handler: Option<Block>) {
        let safepoint = self.safepoint(action, None);
        self.act(safepoint, handler.is_some());
        match handler {
            Some(handler) => self.b.ins().jump(handler, &[]),
            None => self.b.ins().trap(NEVER_REACHED),
        };
    }

    /// Spends one unit of fuel, if the store counts it, before the current instruction. After refuelling, the code goes
    /// on at `resume` if there is one.
    pub fn burn_fuel(&mut self, resume: Option<Block>) {
        if self.job.store.metering() == Metering::Nothing {
            return;
        }
        let left = self.add_to_counter(offset_of!(Store, shared.fuel), -1);
        let (is_overdrawn, refuel) = (self.compare_with(IntCC::SignedLessThan, left, 0), self.cold_block());
        let done = self.b.create_block();
        self.b.ins().brif(is_overdrawn, refuel, &[], done, &[]);
        self.continue_in(refuel);
        let roots = self.save_live(Liveness::before);
        let safepoint = self.safepoint(Action::Refuel, Some(roots.len()));
        self.act(safepoint, true);
        self.restore_roots(&roots);
        self.b.ins().jump(resume.unwrap_or(done), &[]);
        self.continue_in(done);
    }

    /// Has the forms of the instruction's operands recorded. It changes no value, so the instruction takes the same path.
    pub fn record(&mut self, instr: Instr) {
        let operands = self.scope.proto.recorded_operands(instr);
        for (index, &(_, reg)) in operands.iter().enumerate() {
            let value = self.get(reg);
            self.write_to_store(value, EXCHANGE + index * 8);
        }
        let kinds = operands.into_iter().map(|(name, reg)| (name, self.kind(reg))).collect();
        let safepoint = self.safepoint(Action::Record(instr.name(), kinds), None);
        self.act(safepoint, true);
    }

    /// Stops with `fault` if `condition` holds.
    pub fn fail_if(&mut self, condition: Value, fault: Fault) {
        let (failing, next) = (self.cold_block(), self.b.create_block());
        self.b.ins().brif(condition, failing, &[], next, &[]);
        self.continue_in(failing);
        let handler = if fault.can_be_caught() { self.handler() } else { None };
        self.fail(Action::Fail(fault), handler);
        self.continue_in(next);
    }

    /// An instruction with a fast path, which goes to the block that it is given before it has written anything.
    pub fn with_fast_path(&mut self, instr: Instr, slow: Slow, fast: impl FnOnce(&mut Self, Block)) {
        let (missed, done) = (self.cold_block(), self.b.create_block());
        fast(self, missed);
        self.b.ins().jump(done, &[]);
        self.continue_in(missed);
        self.after_fast_path(instr, slow, done);
    }

    pub fn without_fast_path(&mut self, instr: Instr) {
        if self.cached_operation(instr).is_some() {
            let done = self.b.create_block();
            return self.after_fast_path(instr, Slow::MayCollect, done);
        }
        self.execute(instr, Slow::of(instr), false, None);
    }

    fn after_fast_path(&mut self, instr: Instr, slow: Slow, done: Block) {
        let cache = self.cached_operation(instr).map(|operation| {
            let (cache, missed) = (Rc::<InlineCache>::default(), self.cold_block());
            let entry = self.word(cache.entry.as_ptr() as u64);
            self.try_inline_cache(operation, entry, missed);
            self.b.ins().jump(done, &[]);
            self.continue_in(missed);
            cache
        });
        self.execute(instr, slow, true, cache);
        if slow != Slow::OnlyFails {
            self.b.ins().jump(done, &[]);
        }
        self.continue_in(done);
    }

    pub fn execute(&mut self, original: Instr, slow: Slow, is_cold: bool, cache: Option<Rc<InlineCache>>) {
        let proto = self.scope.proto;
        let (mut instr, mut lists, mut sources) = (original, Vec::new(), Vec::new());
        let mut renumber = |reg: Reg| {
            sources.push(reg);
            Reg(sources.len() as u16 - 1)
        };
        instr.each_operand(&mut |name, operand| match operand {
            Operand::Reg(reg, _) if name != "dst" => *reg = renumber(*reg),
            Operand::Args(args) => {
                let regs: Vec<Reg> = args.regs(&proto.function.lists).iter().map(|&reg| renumber(reg)).collect();
                *args = Args::new(&regs, &mut lists);
            }
            _ => {}
        });
        let buffer = self.word(self.job.sources as u64);
        for (index, &reg) in sources.iter().enumerate() {
            let value = self.get(reg);
            self.store(Region::Store, value, buffer, index * 8);
        }
        let may_collect = slow == Slow::MayCollect;
        let result_is_traced = original.dst().is_some_and(|dst| self.kind(dst) == Kind::Traced);
        let action =
            Action::Execute { proto, instr, lists, sources: self.job.sources, may_collect, result_is_traced, cache };
        if slow == Slow::OnlyFails {
            let handler = self.handler();
            return self.fail(action, handler);
        }
        let roots = if may_collect { self.save_roots() } else { Vec::new() };
        let safepoint = self.safepoint(action, may_collect.then_some(roots.len()));
        let result = self.act(safepoint, is_cold);
        self.restore_roots(&roots);
        self.leave_if_caught();
        if let Some(dst) = original.dst() {
            self.set_word(dst, result);
        }
    }
}
