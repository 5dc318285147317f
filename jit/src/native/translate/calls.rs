//! Calls, tail calls and returns.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I32, I64};
use cranelift_codegen::ir::{
    ExtFuncData, ExternalName, FuncRef, InstBuilder, SigRef, Signature, StackSlotData, StackSlotKind, UserExternalName,
    Value,
};
use cranelift_codegen::isa::CallConv;
use gradvm_runtime::bytecode::{Args, Control, Instr, Reg};
use gradvm_runtime::coercion::Pending;
use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::types::Kind;
use gradvm_vm::{FLOAT_ARGS, INT_ARGS, Metering, Proto, ProtoRef, Store, argument_places};

use super::Translator;
use super::build::{Region, machine_type, signature};
use super::inline::Exit;
use crate::native::activation::Waiting;
use crate::native::safepoint::{Action, Safepoint};
use crate::native::trampolines::EXCHANGE;

const WAITING: usize = offset_of!(Store, shared.waiting);
const STACK_MARK: usize = offset_of!(Store, shared.stack_mark);
pub const DEPTH: usize = offset_of!(Store, shared.depth);
const DEEPEST: usize = offset_of!(Store, shared.deepest);

#[derive(Clone, Copy)]
pub enum Callee {
    /// It has no captures.
    Function(ProtoRef),
    Closure(Reg),
}

#[derive(Clone, Copy)]
pub enum Target {
    Direct(FuncRef),
    Indirect(SigRef, Value),
}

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

pub fn entry_signature(proto: ProtoRef, loop_head: Option<usize>) -> Signature {
    let (words, floats) = if loop_head.is_some() { (1, 0) } else { count_registers(&proto.places) };
    signature(CallConv::Tail, words, floats)
}

/// Whether the instruction may put another script frame on top of this one.
pub fn keeps_frame(instr: &Instr) -> bool {
    instr.effects().control == Control::Call || (instr.is_tail_call() && instr.is_cast())
}

impl Translator<'_> {
    pub fn receive_arguments(&mut self, params: &[Value]) {
        let proto = self.scope.proto;
        let (words, _) = count_registers(&proto.places);
        for (index, &place) in proto.places.iter().enumerate() {
            let reg = Reg(index as u16);
            match parameter_index(place, words) {
                Some(index) => self.set(reg, params[index]),
                None => {
                    let base = self.store_address();
                    self.load_into(reg, Region::Store, base, EXCHANGE + usize::from(place) * 8);
                }
            }
        }
    }

    /// The first frame to go deep notes that, so that the stack's pages are given back afterwards.
    pub fn check_stack(&mut self) {
        let (pointer, mark) = (self.b.ins().get_stack_pointer(I64), self.load_from_store(STACK_MARK));
        let (is_beyond, beyond, done) =
            (self.b.ins().icmp(IntCC::UnsignedLessThan, pointer, mark), self.cold_block(), self.b.create_block());
        self.b.ins().brif(is_beyond, beyond, &[], done, &[]);
        let was_cold = std::mem::replace(&mut self.is_cold, true);
        self.continue_in(beyond);
        let (pointer, limit) =
            (self.b.ins().get_stack_pointer(I64), self.load_from_store(offset_of!(Store, shared.stack_limit)));
        self.write_to_store(limit, STACK_MARK);
        self.write_to_store(limit, offset_of!(Store, shared.has_gone_deep));
        let is_full = self.b.ins().icmp(IntCC::UnsignedLessThan, pointer, limit);
        // As in the interpreter, the trace starts at the call that did not fit.
        self.scope.given_up = true;
        self.fail_if(is_full, Fault::Limit(Limit::Stack));
        self.scope.given_up = false;
        self.b.ins().jump(done, &[]);
        self.is_cold = was_cold;
        self.continue_in(done);
    }

    /// Translates the instruction if it is a call or a return.
    pub fn call(&mut self, instr: Instr) -> bool {
        if keeps_frame(&instr) || matches!(instr, Instr::TailCall { .. } | Instr::TailCallClosure { .. }) {
            self.burn_fuel(None);
        }
        let function = |id| Callee::Function(self.job.store.proto(id));
        match instr {
            Instr::Call { dst, function: id, args } => self.plain_call(dst, function(id), args),
            Instr::CallClosure { dst, callee, args } => self.plain_call(dst, Callee::Closure(callee), args),
            Instr::TailCall { function: id, args } => self.tail_call(function(id), args),
            Instr::TailCallClosure { callee, args } | Instr::TailCallCast { callee, casts: Pending::NONE, args } => {
                self.tail_call(Callee::Closure(callee), args);
            }
            Instr::TailCallCast { callee, casts, args } => {
                self.tail_call_with_casts(Callee::Closure(callee), args, casts)
            }
            Instr::Return { src } => self.return_register(src),
            _ => return false,
        }
        true
    }

    fn return_register(&mut self, src: Reg) {
        match self.scope.exit {
            Exit::Resume(block, kind) if kind == self.kind(src) => {
                let value = self.get(src);
                self.b.ins().jump(block, &[value.into()]);
            }
            _ => {
                let word = self.get_word(src);
                self.return_word(word);
            }
        }
    }

    fn return_word(&mut self, word: Value) {
        self.leave_to(self.scope.exit, word);
    }

    fn leave_to(&mut self, exit: Exit, word: Value) {
        match exit {
            Exit::Return => self.b.ins().return_(&[word]),
            Exit::Resume(block, kind) => {
                let value = if kind == Kind::Float { self.bitcast(F64, word) } else { word };
                self.b.ins().jump(block, &[value.into()])
            }
        };
    }

    pub fn known_callee(&self, callee: Callee) -> Option<ProtoRef> {
        let Callee::Function(known) = callee else {
            let callees = &self.scope.proto.function.known_callees;
            let found = callees.binary_search_by_key(&(self.scope.position as u32), |&(position, _)| position);
            return found.ok().map(|index| self.job.store.proto(callees[index].1));
        };
        Some(known)
    }

    /// Finds the callee's code and the arguments that go in registers, and stores the others.
    fn prepare(&mut self, callee: Callee, args: Args) -> (Target, Vec<Value>) {
        let (proto, known) = (self.scope.proto, self.known_callee(callee));
        let is_own = |known| known == self.job.proto && self.job.loop_head.is_none();
        let direct = known.filter(|&known| is_own(known) || known.is_compiled());
        let direct = direct.map(|known| (!is_own(known)).then(|| known.native.get()));
        let closure = match callee {
            // Only the bridge needs the closure of a function without captures.
            Callee::Function(known) => self.word(if direct.is_some() { 0 } else { known.closure().bits() }),
            Callee::Closure(reg) => self.get(reg),
        };

        let regs = args.regs(&proto.function.lists);
        let kinds = std::iter::once(Kind::Traced).chain(regs.iter().map(|&reg| self.kind(reg)));
        let places: Vec<u16> = argument_places(kinds).collect();
        let (words, floats) = count_registers(&places);
        let mut values = vec![closure; words + floats];
        for (&reg, &place) in regs.iter().zip(&places[1..]) {
            let value = self.get(reg);
            match parameter_index(place, words) {
                Some(index) => values[index] = value,
                None => self.write_to_store(value, EXCHANGE + usize::from(place) * 8),
            }
        }

        let signature = self.signature(CallConv::Tail, words, floats);
        if let Some(code) = direct {
            let name = UserExternalName::new(0, self.out.callees.len() as u32);
            self.out.callees.push(code);
            let name = ExternalName::user(self.b.func.declare_imported_user_function(name));
            let function = self.b.import_function(ExtFuncData { name, signature, colocated: true, patchable: false });
            return (Target::Direct(function), values);
        }
        let function = match known {
            Some(known) => self.word(known.word().bits()),
            None => self.load(I64, Region::Slots, closure, 8),
        };
        let code = self.load(I64, Region::Store, function, offset_of!(Proto, native));
        (Target::Indirect(signature, code), values)
    }

    fn call_keeping_frame(&mut self, callee: Callee, args: Args) -> Value {
        let (target, values) = self.prepare(callee, args);
        let roots = self.save_roots();
        let safepoint = self.safepoint(Action::Call, Some(roots.len()));
        let result = match self.handler() {
            Some(handler) => self.try_call(safepoint, target, &values, &roots, handler),
            None => {
                let call = self.at_safepoint(safepoint, |this| match target {
                    Target::Direct(function) => this.b.ins().call(function, &values),
                    Target::Indirect(signature, code) => this.b.ins().call_indirect(signature, code, &values),
                });
                self.b.inst_results(call)[0]
            }
        };
        self.restore_roots(&roots);
        result
    }

    fn call_and_resume(&mut self, callee: Callee, args: Args, kind: Kind) -> Value {
        let after = self.b.create_block();
        let result = self.b.append_block_param(after, machine_type(kind));
        self.inline_or(callee, args, Exit::Resume(after, kind), |this| {
            let word = this.call_keeping_frame(callee, args);
            this.leave_to(Exit::Resume(after, kind), word);
        });
        self.continue_in(after);
        result
    }

    fn plain_call(&mut self, dst: Reg, callee: Callee, args: Args) {
        let metered = self.job.store.metering() != Metering::Nothing;
        if metered {
            let (depth, most) =
                (self.add_to_counter(DEPTH, 1), self.load_from_store(offset_of!(Store, shared.max_depth)));
            let is_too_deep = self.b.ins().icmp(IntCC::UnsignedGreaterThan, depth, most);
            self.fail_if(is_too_deep, Fault::Limit(Limit::Depth));
            if self.job.store.metering() == Metering::Everything {
                let deepest = self.load_from_store(DEEPEST);
                let deepest = self.b.ins().umax(depth, deepest);
                self.write_to_store(deepest, DEEPEST);
            }
        }
        let result = self.call_and_resume(callee, args, self.kind(dst));
        self.set(dst, result);
        if metered {
            self.add_to_counter(DEPTH, -1);
        }
    }

    fn tail_call(&mut self, callee: Callee, args: Args) {
        self.scope.given_up = true;
        let is_outermost = matches!(self.scope.exit, Exit::Return);
        if let Some(start) = self.start.filter(|_| is_outermost && self.known_callee(callee) == Some(self.job.proto)) {
            let operands = self.operands(callee, args);
            self.restart(start, &operands);
        } else if is_outermost {
            self.inline_or(callee, args, Exit::Return, |this| this.replace_frame(callee, args));
        } else {
            self.inline_or(callee, args, self.scope.exit, |this| {
                let result = this.call_keeping_frame(callee, args);
                this.return_word(result);
            });
        }
        self.scope.given_up = false;
    }

    fn replace_frame(&mut self, callee: Callee, args: Args) {
        let (target, values) = self.prepare(callee, args);
        self.without_safepoint(|this| match target {
            Target::Direct(function) => this.b.ins().return_call(function, &values),
            Target::Indirect(signature, code) => this.b.ins().return_call_indirect(signature, code, &values),
        });
    }

    /// If the caller already waits with casts, these join them. Otherwise this frame stays, to be the one that waits.
    fn tail_call_with_casts(&mut self, callee: Callee, args: Args, casts: Pending) {
        self.scope.given_up = true;
        // The frame of a caller stays here in any case. The result is taken as a plain word, and cast at once.
        if let Exit::Resume(..) = self.scope.exit {
            let (result, own) =
                (self.call_and_resume(callee, args, Kind::Int), self.b.ins().iconst(I32, i64::from(casts.0)));
            self.return_through(result, own, casts);
            self.scope.given_up = false;
            return;
        }
        let (waiting, frame) = (self.load_from_store(WAITING), self.b.ins().get_frame_pointer(I64));
        let waiting_frame = self.load(I64, Region::Store, waiting, offset_of!(Waiting, frame));
        let caller_frame = self.load(I64, Region::Store, frame, 0);
        let caller_waits = self.b.ins().icmp(IntCC::Equal, waiting_frame, caller_frame);
        let first_to_wait = self.b.create_block();
        self.require(caller_waits, first_to_wait);
        self.merge_into(waiting, casts);
        self.replace_frame(callee, args);

        self.continue_in(first_to_wait);
        let slot = StackSlotData::new(StackSlotKind::ExplicitSlot, size_of::<Waiting>() as u32, 3);
        let slot = self.b.create_sized_stack_slot(slot);
        let (record, own_casts) = (self.b.ins().stack_addr(I64, slot, 0), self.b.ins().iconst(I32, i64::from(casts.0)));
        self.store(Region::Store, frame, record, offset_of!(Waiting, frame));
        self.store(Region::Store, own_casts, record, offset_of!(Waiting, casts));
        self.store(Region::Store, waiting, record, offset_of!(Waiting, previous));
        self.write_to_store(record, WAITING);
        let result = self.call_keeping_frame(callee, args);
        let previous = self.load(I64, Region::Store, record, offset_of!(Waiting, previous));
        self.write_to_store(previous, WAITING);
        let merged = self.load(I32, Region::Store, record, offset_of!(Waiting, casts));
        self.return_through(result, merged, casts);
        self.scope.given_up = false;
    }

    fn merge_into(&mut self, waiting: Value, casts: Pending) {
        let safepoint = self.safepoint(Action::Merge(casts), None);
        let (address, cache) = (self.safepoint_address(safepoint), offset_of!(Safepoint, cache));
        let then = self.load(I32, Region::Store, waiting, offset_of!(Waiting, casts));
        let last_met = self.load(I32, Region::Store, address, cache);
        let is_cached = self.b.ins().icmp(IntCC::Equal, then, last_met);
        let (missed, done) = (self.cold_block(), self.b.create_block());
        self.require(is_cached, missed);
        let merged = self.load(I32, Region::Store, address, cache + 4);
        self.store(Region::Store, merged, waiting, offset_of!(Waiting, casts));
        self.b.ins().jump(done, &[]);
        self.continue_in(missed);
        self.act(safepoint, true);
        self.b.ins().jump(done, &[]);
        self.continue_in(done);
    }

    /// Returns `result` through the casts `merged`, which most often are still this frame's `own`.
    fn return_through(&mut self, result: Value, merged: Value, own: Pending) {
        let table = &self.job.store.tables;
        if let Some(coercion) = own.as_single() {
            let (is_own, changed) = (self.compare_with(IntCC::Equal, merged, i64::from(own.0)), self.b.create_block());
            self.require(is_own, changed);
            let src = self.new_register(table.source(coercion).kind());
            let dst = self.new_register(table.target(coercion).kind());
            self.set_word(src, result);
            self.instruction(Instr::cast(table, dst, src, coercion));
            self.return_register(dst);
            self.continue_in(changed);
        }
        let merged = self.b.ins().uextend(I64, merged);
        self.write_to_store(result, EXCHANGE);
        self.write_to_store(merged, EXCHANGE + 8);
        let roots = self.save_roots();
        let safepoint = self.safepoint(Action::Apply, Some(roots.len()));
        let result = self.act(safepoint, false);
        self.restore_roots(&roots);
        self.leave_if_caught();
        self.return_word(result);
    }
}
