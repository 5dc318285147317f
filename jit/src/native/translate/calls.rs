//! Calls that are not inlined, tail calls and returns.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, SigRef, Signature, StackSlotData, StackSlotKind, Value};
use cranelift_codegen::isa::CallConv;
use gradvm_runtime::bytecode::{Args, Instr, Reg};
use gradvm_runtime::coercion::{CoercionId, Pending};
use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::types::Kind;
use gradvm_vm::{FLOAT_ARGS, INT_ARGS, Metering, Proto, ProtoRef, Store, Unit, Waiting, argument_places};

use super::build::{machine_type, signature};
use super::memory::slot_offset;
use super::state::Val;
use super::{Attempt, NoFastPath, Translator};
use crate::native::safepoint::{Action, Safepoint};
use crate::native::trampolines::EXCHANGE;

const WAITING: usize = offset_of!(Store, shared.waiting);
const STACK_MARK: usize = offset_of!(Store, shared.stack_mark);
const DEPTH: usize = offset_of!(Store, shared.depth);
const DEEPEST: usize = offset_of!(Store, shared.deepest);

/// The position of a frame that has been given up, while it applies a cast.
const CASTING: usize = usize::MAX - 1;

#[derive(Clone, Copy)]
pub enum Callee {
    /// It has no captures.
    Function(ProtoRef),
    Closure(Reg),
}

#[derive(Clone, Copy)]
pub struct Call {
    pub callee: Callee,
    pub args: Args,
    /// For a tail call: the casts that it leaves for the result.
    pub casts: Option<Pending>,
}

/// The code to call, and the arguments that go in registers.
type Prepared = ((SigRef, Value), Vec<Value>);

/// How many of these places are general registers, and how many floating-point ones.
fn count_registers(places: &[u16]) -> (usize, usize) {
    let below = |end: usize| places.iter().filter(|&&place| usize::from(place) < end).count();
    (below(INT_ARGS), below(INT_ARGS + FLOAT_ARGS) - below(INT_ARGS))
}

/// The index in the signature of the argument at a place, if it is in a register.
fn parameter_index(place: u16, words: usize) -> Option<usize> {
    match usize::from(place) {
        place if place < INT_ARGS => Some(place),
        place if place < INT_ARGS + FLOAT_ARGS => Some(words + place - INT_ARGS),
        _ => None,
    }
}

pub fn entry_signature(unit: Unit) -> Signature {
    let (words, floats) = if unit.loop_head.is_some() { (1, 0) } else { count_registers(&unit.proto.places) };
    signature(CallConv::Tail, words, floats)
}

impl Translator<'_> {
    /// Starts a unit that is a whole function.
    pub fn receive_arguments(&mut self, params: &[Value]) {
        let proto = self.scope().proto;
        let ((words, _), start, mut arguments) = (count_registers(&proto.places), self.block(), Vec::new());
        for (reg, &place) in (0..).map(Reg).zip(&proto.places) {
            let (ty, base) = (machine_type(self.kind(reg)), self.store_address());
            let value = parameter_index(place, words).map(|index| params[index]);
            arguments.push(value.unwrap_or_else(|| self.load(ty, base, EXCHANGE + usize::from(place) * 8)).into());
            let parameter = self.b.func.dfg.append_block_param(start, ty);
            let value = self.unknown(self.kind(reg), parameter);
            self.set(reg, value);
        }
        // Only a tail call can come back here.
        if proto.function.code.iter().any(|instr| instr.is_tail_call()) {
            arguments.extend(self.fuel_argument());
            self.receive_fuel(start);
            self.start = Some(start);
        }
        self.b.ins().jump(start, &arguments);
        self.switch_to(start);
    }

    /// The first frame to go deep notes that, so that the stack's pages are given back afterwards.
    pub fn check_stack(&mut self) {
        let (pointer, mark) = (self.b.ins().get_stack_pointer(I64), self.load_from_store(STACK_MARK));
        let (is_beyond, beyond) = (self.compare(IntCC::UnsignedLessThan, pointer, mark), self.cold_block());
        self.leave_if(is_beyond, beyond);
        let done = self.current_block();
        self.in_block(beyond, |this| {
            let (pointer, limit) =
                (this.b.ins().get_stack_pointer(I64), this.load_from_store(offset_of!(Store, shared.stack_limit)));
            this.write_to_store(limit, STACK_MARK);
            this.write_to_store(limit, offset_of!(Store, shared.has_gone_deep));
            let is_full = this.compare(IntCC::UnsignedLessThan, pointer, limit);
            this.stop_if(is_full, Fault::Limit(Limit::Stack));
            this.b.ins().jump(done, &[]);
        });
    }

    /// The calls and `Return`.
    pub fn call(&mut self, instr: Instr) -> Attempt {
        let function = |id| Callee::Function(self.store.proto(id));
        let (callee, args, casts) = match instr {
            Instr::Call { function: id, args, .. } => (function(id), args, None),
            Instr::CallClosure { callee, args, .. } => (Callee::Closure(callee), args, None),
            Instr::TailCall { function: id, args } => (function(id), args, Some(Pending::NONE)),
            Instr::TailCallClosure { callee, args } => (Callee::Closure(callee), args, Some(Pending::NONE)),
            Instr::TailCallCast { callee, casts, args } => (Callee::Closure(callee), args, Some(casts)),
            Instr::Return { src } => {
                self.return_register(src);
                return Ok(());
            }
            _ => return Err(NoFastPath),
        };
        self.inline_or_call(Call { callee, args, casts })
    }

    /// How many of the frames below the current one wait at a call.
    pub fn inlined_calls(&self) -> usize {
        self.state.frames.iter().rev().skip(1).filter(|frame| frame.given_up.is_none()).count()
    }

    /// Whether the current frame's result is the native frame's. Casts wait only above a frame that waits at a call.
    pub fn is_outermost(&self) -> bool {
        self.inlined_calls() == 0
    }

    /// Spends a call's fuel, and tests its depth. The store counts the depth only of calls that are not inlined.
    pub fn begin_call(&mut self, call: Call) {
        self.burn_fuel();
        if self.step.instr.is_cast() {
            self.count_cast();
        }
        let calls = self.inlined_calls() + 1;
        if call.casts.is_some() || self.store.metering() < Metering::Depth || calls <= self.state.checked_depth {
            return;
        }
        let (depth, most) = (self.load_from_store(DEPTH), self.load_from_store(offset_of!(Store, shared.max_depth)));
        let depth = self.add_constant(depth, calls as i64);
        let is_too_deep = self.compare(IntCC::UnsignedGreaterThan, depth, most);
        self.stop_if(is_too_deep, Fault::Limit(Limit::Depth));
        self.state.checked_depth = calls;
        if self.store.metering() == Metering::Everything {
            let deepest = self.load_from_store(DEEPEST);
            let deepest = self.b.ins().umax(depth, deepest);
            self.write_to_store(deepest, DEEPEST);
        }
    }

    /// The closure and the arguments of a call.
    pub fn operands(&mut self, call: Call) -> Vec<Val> {
        let proto = self.scope().proto;
        let closure = match call.callee {
            Callee::Function(function) => self.closure_of(function),
            Callee::Closure(reg) => self.get(reg),
        };
        std::iter::once(closure).chain(self.values_of(call.args.regs(&proto.function.lists))).collect()
    }

    /// As `operands`, allocated and boxed. The call has begun, and the collector has had its chance.
    fn pass(&mut self, call: Call) -> Vec<Value> {
        let values =
            |this: &mut Self| this.operands(call).into_iter().map(|it| this.machine_value(it)).collect::<Vec<_>>();
        let mut passed = values(self);
        if self.state.has_allocated {
            self.drop_dead_registers();
            self.poll();
            passed = values(self);
        }
        self.begin_call(call);
        passed
    }

    /// Leaves the frame as it is while the callee runs.
    pub fn suspend(&mut self, call: Call) {
        self.drop_finished_registers();
        self.state.top().given_up = call.casts;
    }

    /// Finds the callee's code, and stores the arguments that go in no register.
    fn prepare(&mut self, call: Call, known: Option<ProtoRef>, passed: &[Value]) -> Prepared {
        let proto = self.scope().proto;
        let kinds = call.args.regs(&proto.function.lists).iter().map(|&reg| self.kind(reg));
        let places: Vec<u16> = argument_places(std::iter::once(Kind::Traced).chain(kinds)).collect();
        let (words, floats) = count_registers(&places);
        let mut values = vec![passed[0]; words + floats];
        for (&value, &place) in passed.iter().zip(&places) {
            match parameter_index(place, words) {
                Some(index) => values[index] = value,
                None => self.write_to_store(value, EXCHANGE + usize::from(place) * 8),
            }
        }
        let function = match known {
            Some(known) => self.int(known.word().int()),
            None => self.load(I64, passed[0], slot_offset(0)),
        };
        // Never the code's own address, which would outlast it if it were discarded.
        ((self.signature(CallConv::Tail, words, floats), self.load(I64, function, offset_of!(Proto, native))), values)
    }

    /// Makes a call for which the callee gets a native frame of its own.
    pub fn call_out(&mut self, call: Call, known: Option<ProtoRef>) {
        let (passed, is_last) = (self.pass(call), call.casts.is_some() && self.is_outermost());
        self.suspend(call);
        if let Some(start) = self.start.filter(|_| is_last && call.casts == Some(Pending::NONE))
            && known == Some(self.request.unit.proto)
        {
            let arguments: Vec<_> = passed.into_iter().map(Into::into).chain(self.fuel_argument()).collect();
            self.b.ins().jump(start, &arguments);
            self.is_reachable = false;
            return;
        }
        match call.casts {
            Some(Pending::NONE) if is_last => {
                let prepared = self.prepare(call, known, &passed);
                self.replace_frame(&prepared);
            }
            Some(casts) if is_last => self.tail_call_with_casts(call, known, &passed, casts),
            _ => {
                let prepared = self.prepare(call, known, &passed);
                let result =
                    self.call_keeping_frame(&prepared, self.inlined_calls() + usize::from(call.casts.is_none()));
                self.give_result(|this, kind| this.unknown(kind, result));
            }
        }
    }

    /// The depth is greater by `calls` while the callee runs.
    fn call_keeping_frame(&mut self, ((signature, code), values): &Prepared, calls: usize) -> Value {
        self.keeps_frames = true;
        let depth = (self.store.metering() >= Metering::Depth).then(|| self.load_from_store(DEPTH));
        if let Some(depth) = depth {
            let deeper = self.add_constant(depth, calls as i64);
            self.write_to_store(deeper, DEPTH);
        }
        let roots = self.save_roots();
        let safepoint = self.safepoint(Action::Call, Some(roots));
        self.after_collection();
        self.hand_over_fuel();
        let restore_depth = |this: &mut Self| depth.into_iter().for_each(|depth| this.write_to_store(depth, DEPTH));
        let result = if let Some(mut pad) = self.fork_to_handler() {
            let result = self.try_call(safepoint, (*signature, *code), values, pad.block);
            self.on_edge(&mut pad, restore_depth);
            self.add_edge(pad);
            result
        } else {
            let call = self.at_safepoint(safepoint, |this| this.b.ins().call_indirect(*signature, *code, values));
            self.b.func.dfg.first_result(call)
        };
        restore_depth(self);
        result
    }

    fn replace_frame(&mut self, ((signature, code), values): &Prepared) {
        self.store_fuel();
        self.without_safepoint(|this| this.b.ins().return_call_indirect(*signature, *code, values));
        self.is_reachable = false;
    }

    fn return_register(&mut self, src: Reg) {
        if !self.is_outermost() {
            let result = self.get(src);
            self.state.frames.pop();
            return self.give_result(|this, kind| {
                let any = this.int(0);
                if this.has_kind(result, kind) { result } else { this.unknown(kind, any) }
            });
        }
        self.drop_dead_registers();
        self.return_from_unit(src);
    }

    /// No register but `src` is live.
    fn return_from_unit(&mut self, src: Reg) {
        self.raw(src);
        self.poll();
        let result = self.get(src);
        let word = self.word(result);
        self.store_fuel();
        self.b.ins().return_(&[word]);
        self.is_reachable = false;
    }

    /// Hands the result of a call to the top frame, or through it if that has been given up. `result` is asked for it at
    /// the kind that it has.
    fn give_result(&mut self, result: impl FnOnce(&mut Self, Kind) -> Val) {
        let stages =
            |this: &Self, casts| (0..).map_while(|index| this.store.tables.stage(casts, index)).collect::<Vec<_>>();
        let (mut result, mut cast) = (Some(result), None);
        let mut take = |this: &mut Self, cast: Option<Val>, kind| cast.or_else(|| Some(result.take()?(this, kind)));
        while let Some(casts) = self.state.top().given_up {
            for coercion in stages(self, casts) {
                let value = take(self, cast, self.store.tables.source(coercion).kind()).expect("there is a result");
                let dst = self.apply_left_cast(value, coercion);
                if !self.is_reachable {
                    return;
                }
                cast = Some(self.get(dst));
            }
            self.state.frames.pop();
        }
        let dst = self.scope().proto.function.code[self.state.position()].dst().expect("a frame waits at a call");
        let value = take(self, cast, self.kind(dst)).expect("there is a result");
        self.set(dst, value);
        self.state.top().position += 1;
        self.park();
    }

    /// Casts a result in a frame that has been given up, as an instruction on two more registers. Gives the second.
    fn apply_left_cast(&mut self, value: Val, coercion: CoercionId) -> Reg {
        let (scope, tables) = (self.state.frames.len() - 1, &self.store.tables);
        let count = self.scopes[scope].proto.function.kinds.len();
        let (Ok(src), Ok(dst)) = (u16::try_from(count).map(Reg), u16::try_from(count + 1).map(Reg)) else {
            unreachable!("a function with so many registers is not compiled")
        };
        self.scopes[scope].cast_kinds = [tables.source(coercion).kind(), tables.target(coercion).kind()];
        let (instr, top) = (Instr::cast(tables, dst, src, coercion), self.state.top());
        top.registers = std::iter::repeat_n(Val::Dead, count).chain([value, Val::Dead]).collect();
        top.position = CASTING;
        self.translate(instr, None);
        if self.is_reachable {
            self.park();
        }
        if let Some(mut edges) = self.scopes[scope].edges.remove(&(CASTING + 1)) {
            edges.iter_mut().for_each(|edge| edge.state.top().registers[src.index()] = Val::Dead);
            self.arrive(edges);
        }
        dst
    }

    /// If the caller already waits with casts, these join them. Otherwise this frame stays, to be the one that waits.
    fn tail_call_with_casts(&mut self, call: Call, known: Option<ProtoRef>, passed: &[Value], casts: Pending) {
        let (waiting, frame) = (self.load_from_store(WAITING), self.b.ins().get_frame_pointer(I64));
        let (waiting_frame, caller_frame) =
            (self.load(I64, waiting, offset_of!(Waiting, frame)), self.load(I64, frame, 0));
        let (caller_waits, first_to_wait) = (self.compare(IntCC::Equal, waiting_frame, caller_frame), self.fork());
        self.require_or(caller_waits, first_to_wait.block);
        self.merge_into(waiting, casts);
        let prepared = self.prepare(call, known, passed);
        self.replace_frame(&prepared);

        self.enter(first_to_wait);
        let slot = StackSlotData::new(StackSlotKind::ExplicitSlot, size_of::<Waiting>() as u32, 3);
        let slot = self.b.func.create_sized_stack_slot(slot);
        let (record, own_casts) = (self.b.ins().stack_addr(I64, slot, 0), self.constant(I32, casts.0.into()));
        self.store(frame, record, offset_of!(Waiting, frame));
        self.store(own_casts, record, offset_of!(Waiting, casts));
        self.store(waiting, record, offset_of!(Waiting, previous));
        self.write_to_store(record, WAITING);
        let prepared = self.prepare(call, known, passed);
        let result = self.call_keeping_frame(&prepared, 0);
        // The frame may have been parked, and come back at another address.
        let record = self.b.ins().stack_addr(I64, slot, 0);
        let previous = self.load(I64, record, offset_of!(Waiting, previous));
        self.write_to_store(previous, WAITING);
        let merged = self.load(I32, record, offset_of!(Waiting, casts));
        self.return_through(result, merged, casts);
    }

    fn merge_into(&mut self, waiting: Value, casts: Pending) {
        let safepoint = self.safepoint(Action::Merge(casts), None);
        let (address, cache) = (self.safepoint_address(safepoint), offset_of!(Safepoint, cache));
        let (then, last_met) = (self.load(I32, waiting, offset_of!(Waiting, casts)), self.load(I32, address, cache));
        let (is_cached, missed, done) = (self.compare(IntCC::Equal, then, last_met), self.cold_block(), self.block());
        self.require_or(is_cached, missed);
        let merged = self.load(I32, address, cache + 4);
        self.store(merged, waiting, offset_of!(Waiting, casts));
        self.b.ins().jump(done, &[]);
        self.in_block(missed, |this| {
            this.act(safepoint);
            this.b.ins().jump(done, &[]);
        });
        self.switch_to(done);
    }

    /// Returns `result` through the casts `merged`, which most often are still this frame's `own`.
    fn return_through(&mut self, result: Value, merged: Value, own: Pending) {
        if let Some(coercion) = own.as_single() {
            let (is_own, changed) = (self.compare_with(IntCC::Equal, merged, own.0.into()), self.fork());
            self.require_or(is_own, changed.block);
            let value = self.unknown(self.store.tables.source(coercion).kind(), result);
            let dst = self.apply_left_cast(value, coercion);
            if self.is_reachable {
                self.return_from_unit(dst);
            }
            self.enter(changed);
        }
        let merged = self.b.ins().uextend(I64, merged);
        self.write_to_store(result, EXCHANGE);
        self.write_to_store(merged, EXCHANGE + 8);
        let safepoint = self.safepoint(Action::Apply, Some(Box::default()));
        let result = self.act(safepoint);
        self.b.ins().return_(&[result]);
        self.is_reachable = false;
    }
}
