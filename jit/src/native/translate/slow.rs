//! Calls into the runtime, and the places where the collector may run.
//!
//! A slow path allocates but never collects. The collector runs only within a call of a script function, or at a *poll*,
//! which code that has allocated makes before it calls, returns or turns a loop. For either, each live object gets a
//! home in the frame, from which it is loaded again when it is next used.

use std::cell::Cell;
use std::mem::offset_of;
use std::rc::Rc;

use cranelift_codegen::cursor::Cursor;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{AbiParam, InstBuilder, SourceLoc, Value};
use cranelift_codegen::isa::CallConv;
use gradvm_runtime::bytecode::{Args, Control, Instr, Operand, Reg};
use gradvm_runtime::fault::Fault;
use gradvm_runtime::heap::Heap;
use gradvm_runtime::types::{Kind, TypeId};
use gradvm_vm::{EXCHANGE_WORDS, Metering, ProtoRef, Role, Store};

use super::build::signature;
use super::state::{Aliases, Edge, Frame, Home, Val, alias};
use super::{Attempt, Translator};
use crate::native::audit::{NEVER_REACHED, NO_SAFEPOINT};
use crate::native::safepoint::{Action, Origins, Safepoint};
use crate::native::trampolines::{self, EXCHANGE};
use crate::native::{positions, preempt};

/// Whether the fast path takes all the operands that the instruction does not fail on.
fn only_fails(instr: Instr) -> bool {
    use Instr::*;
    matches!(
        instr,
        AddInt { .. } | SubInt { .. } | MulInt { .. } | AddIntImm { .. } | MulIntImm { .. } | MulAddInt { .. }
    ) || matches!(instr, IntSign { .. } | ProjectFloat { .. } | ProjectSmall { ty: TypeId::BOOL | TypeId::UNIT, .. })
}

/// What of the heap a slow path may change.
fn writes_of(instr: Instr) -> Aliases {
    use Instr::*;
    match instr {
        _ if !instr.effects().writes => alias::IMMUTABLE,
        CallBuiltin { .. } | Caught { .. } => alias::IMMUTABLE,
        RefSet { .. } | RefSetTraced { .. } | DynRefSet { .. } => alias::CELLS,
        ArraySet { .. } | ArraySetImm { .. } | ArraySetTraced { .. } | DynArraySet { .. } => alias::ELEMENTS,
        // What is known of elements goes with their buffer.
        ArrayPush { .. } | ArrayPop { .. } | ArrayInsert { .. } | ArrayRemove { .. } => alias::LENGTHS,
        SnapshotGet { .. } | DynArrayGet { .. } => alias::LENGTHS,
        MapSet { .. } | MapRemove { .. } | MapSnapshot { .. } | DynElements { .. } => alias::KEYS,
        DynSetIndex { .. } => alias::ELEMENTS | alias::KEYS,
        SetField { .. } | DynSetField { .. } => alias::FIELDS,
        _ => Aliases::MAX,
    }
}

/// Whether a slow path may make any amount of garbage, so that the collector cannot wait for the next poll.
fn makes_much(instr: Instr) -> bool {
    use Instr::*;
    matches!(instr, CallBuiltin { .. } | NewArray { .. } | MapEntries { .. } | DynArithmetic { .. } | Coerce { .. })
        || matches!(instr, ShowParts { .. } | OrderParts { .. })
        || matches!(instr, Decode { .. } | ToCsv { .. })
        || matches!(instr, Concat { .. } | TextSlice { .. } | Show { .. } | ToJson { .. })
}

impl Translator<'_> {
    /// The frames that a trace shows here, innermost first, each with its index.
    pub fn shown_frames(&self) -> impl Iterator<Item = (usize, ProtoRef, &Frame)> {
        let frames = self.state.frames.iter().enumerate().rev().filter(|(_, frame)| frame.given_up.is_none());
        frames.map(|(index, frame)| (index, self.scopes[index].proto, frame)).filter(|it| it.1.role == Role::Script)
    }

    fn origins(&self) -> Origins {
        self.shown_frames().map(|(_, proto, frame)| (proto, proto.function.spans[frame.position])).collect()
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
    pub fn safepoint(&mut self, action: Action, roots: Option<Box<[u32]>>) -> usize {
        let safepoint = Safepoint {
            cache: Default::default(),
            action,
            origins: self.origins(),
            frames_to_handler: self.frames_to_handler(),
            landing_pad: Cell::new(None),
            roots,
            roots_offset: Cell::new(0),
        };
        safepoint.forget_merge();
        self.out.safepoints.push(Rc::new(safepoint));
        self.out.safepoints.len() - 1
    }

    pub fn safepoint_address(&mut self, safepoint: usize) -> Value {
        self.address(Rc::as_ptr(&self.out.safepoints[safepoint]) as usize)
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

    /// Carries out the action of a safepoint, and gives its result. A cold call spares the registers, lest the variables
    /// of the hot code around it be kept in memory.
    pub fn act(&mut self, safepoint: usize) -> Value {
        let (convention, trampoline) = match self.state.is_cold {
            true => (CallConv::PreserveAll, trampolines::act_preserving as *const ()),
            false => (CallConv::SystemV, trampolines::act as *const ()),
        };
        self.store_fuel();
        let signature = self.signature(convention, 1, 0);
        let (trampoline, address) = (self.address(trampoline as usize), self.safepoint_address(safepoint));
        let call = self.at_safepoint(safepoint, |this| this.b.ins().call_indirect(signature, trampoline, &[address]));
        self.b.func.dfg.inst_results(call).first().copied().unwrap_or_else(|| self.load_from_store(EXCHANGE))
    }

    /// Carries out an action that neither fails nor collects.
    pub fn act_quietly(&mut self, action: Action) -> Value {
        let safepoint = self.safepoint(action, None);
        self.act(safepoint)
    }

    /// Calls a fast path in Rust, with the store and some words. Gives its result, and whether it has missed.
    fn call_fast_path(&mut self, function: *const (), words: &[Value]) -> (Value, Value) {
        let args: Vec<Value> = std::iter::once(self.store_address()).chain(words.iter().copied()).collect();
        let mut signature = signature(CallConv::SystemV, args.len(), 0);
        signature.returns.push(AbiParam::new(I64));
        let (signature, function) = (self.b.func.import_signature(signature), self.address(function as usize));
        let call = self.without_safepoint(|this| this.b.ins().call_indirect(signature, function, &args));
        let &[result, has_missed] = self.b.func.dfg.inst_results(call) else { unreachable!("it has two results") };
        (result, has_missed)
    }

    /// Calls a fast path that changes nothing. The instruction misses if that does.
    pub fn call_helper(&mut self, function: *const (), words: &[Value]) -> Value {
        let (missed, (result, has_missed)) = (self.missed(), self.call_fast_path(function, words));
        self.leave_if(has_missed, missed);
        result
    }

    /// Calls a fast path that misses as a matter of course, as one does when the nursery is full.
    pub fn try_helper(&mut self, function: *const (), words: &[Value]) -> Value {
        let (result, has_missed) = self.call_fast_path(function, words);
        let has_worked = self.compare_with(IntCC::Equal, has_missed, 0);
        self.slowly_unless(has_worked);
        result
    }

    /// Finishes the instruction with the object that such a fast path makes.
    pub fn make_object(&mut self, dst: Reg, function: *const (), words: &[Value]) -> Attempt {
        let object = self.try_helper(function, words);
        let object = self.unknown(Kind::Traced, object);
        self.give(dst, object)
    }

    /// Gives a home to each object that the registers hold, and lists the slots of the frame that are in use.
    pub fn save_roots(&mut self) -> Box<[u32]> {
        let objects = self.state.reachable(self.state.registers()).into_iter().filter(|&value| {
            let node = self.state.node(value);
            node.scalar.is_none() && node.unallocated.is_none() && !node.is_immediate
        });
        let homes: Vec<(Val, Home)> = objects.map(|value| (value, self.state.node(value).home)).collect();
        let mut slots: Vec<u32> =
            homes.iter().filter_map(|it| if let Home::Slot(slot) = it.1 { Some(slot) } else { None }).collect();
        slots.extend(&self.loop_slots);
        slots.sort_unstable();
        slots.dedup();
        let is_freed = |home| matches!(home, Home::Slot(slot) if slots.binary_search(&slot).is_err());
        self.state.nodes.iter_mut().filter(|node| is_freed(node.home)).for_each(|node| node.home = Home::Nowhere);
        let (taken, mut free) = (slots.len(), 0);
        for (value, _) in homes.into_iter().filter(|&(_, home)| home == Home::Nowhere) {
            while slots[..taken].binary_search(&free).is_ok() {
                free += 1;
            }
            let word = self.machine_value(value);
            self.b.ins().stack_store(I64, word, self.out.roots, free as i32 * 8);
            self.state.node_mut(value).home = Home::Slot(free);
            slots.push(free);
            free += 1;
        }
        let size = &mut self.b.func.sized_stack_slots[self.out.roots].size;
        *size = (*size).max(free * 8);
        self.work += slots.len() / 4;
        slots.into()
    }

    /// Follows a call in which the collector may have run.
    pub fn after_collection(&mut self) {
        self.state.forget_heap();
        (self.state.has_collected, self.state.has_allocated) = (true, false);
    }

    /// The way on from a collection, if one may be wanted. The dead registers have been cleared.
    pub fn fork_to_collect(&mut self) -> Option<Edge> {
        std::mem::take(&mut self.state.has_allocated).then_some(())?;
        let (base, mut edge) = (self.store_address(), self.cold_fork());
        let is_wanted = self.load(I8, base, Heap::WANTS_COLLECTION);
        self.leave_if(is_wanted, edge.block);
        self.on_edge(&mut edge, |this| {
            let roots = this.save_roots();
            let safepoint = this.safepoint(Action::Collect, Some(roots));
            this.act(safepoint);
            this.after_collection();
        });
        Some(edge)
    }

    /// Lets the collector run if it may want to. The dead registers have been cleared, and the others get new nodes.
    pub fn poll(&mut self) {
        if let Some(collected) = self.fork_to_collect() {
            let edge = self.leave();
            self.merge(vec![edge, collected]);
        }
    }

    /// Stops with a limit, which nothing catches, if `condition` holds.
    pub fn stop_if(&mut self, condition: Value, limit: Fault) {
        let failing = self.cold_block();
        self.leave_if(condition, failing);
        self.in_block(failing, |this| {
            let safepoint = this.safepoint(Action::Fail(limit), None);
            this.act(safepoint);
            this.b.ins().trap(NEVER_REACHED);
        });
    }

    pub fn count_cast(&mut self) {
        if self.store.metering() == Metering::Everything {
            let before = self.load_from_store(offset_of!(Store, shared.casts));
            let after = self.add_constant(before, 1);
            self.write_to_store(after, offset_of!(Store, shared.casts));
            self.state.checkpoint = None;
        }
    }

    /// Has the forms of the instruction's operands recorded.
    pub fn record(&mut self, instr: Instr) {
        let proto = self.scope().proto;
        let mut operands = proto.recorded_operands(instr);
        operands.truncate(EXCHANGE_WORDS);
        let values: Vec<Value> = operands.iter().map(|&(_, reg)| self.raw(reg)).collect();
        values.into_iter().enumerate().for_each(|(index, value)| self.write_to_store(value, EXCHANGE + index * 8));
        let kinds = operands.into_iter().map(|(name, reg)| (name, self.kind(reg))).collect();
        self.act_quietly(Action::Record(instr.name(), kinds));
    }

    /// Runs the slow path of the current instruction, of which the fast path `has_missed` or was not tried.
    pub fn execute(&mut self, has_missed: bool) {
        let (proto, original) = (self.scope().proto, self.step.instr);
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
        if sources.len() > EXCHANGE_WORDS {
            self.give_up(());
        }
        let (values, buffer): (Vec<Value>, _) =
            (sources.iter().map(|&reg| self.raw(reg)).collect(), self.address(self.sources as usize));
        values.into_iter().enumerate().for_each(|(index, value)| self.store(value, buffer, index * 8));
        let safepoint = self.safepoint(Action::Execute { proto, instr, lists, sources: self.sources }, None);
        let result = self.act(safepoint);
        self.state.clobber(writes_of(original));
        self.state.has_allocated |= original.effects().allocates;
        (self.state.fuel, self.state.fuel_owed) = (None, 0);
        if original.effects().control == Control::Throw || (has_missed && only_fails(original)) {
            return self.go_to_handler();
        }
        self.leave_if_caught();
        let Some(dst) = original.dst() else { return };
        let result = self.unknown(self.kind(dst), result);
        let polls = makes_much(original) && self.kind(dst) == Kind::Traced && self.can_exit();
        if polls {
            self.drop_finished_registers();
        }
        self.set(dst, result);
        if polls {
            self.poll();
        }
    }

    /// Clears the registers that do not outlast the current instruction.
    pub fn drop_finished_registers(&mut self) {
        let (proto, top) = (self.scope().proto, self.state.top());
        top.keep_only(&proto.liveness().across(&proto.function, top.position));
    }
}
