//! Allocation, slots, refs and arrays.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{AbiParam, Block, InstBuilder, MemFlagsData, Value};
use cranelift_codegen::isa::CallConv;
use gradvm_runtime::bytecode::{Instr, Reg};
use gradvm_runtime::heap::{Nursery, PREFIX_WORDS};
use gradvm_runtime::layout::{Form, Header};
use gradvm_runtime::types::Kind;
use gradvm_vm::{Metering, fields_header};

use super::Translator;
use super::build::{Region, signature};
use super::slow::Slow;
use crate::native::helpers;

/// The offset of an array's length, which is 0 in a view.
pub const LENGTH: usize = slot_offset(0);
/// The offset of an array's buffer, and of a view's storage.
pub const BUFFER: usize = slot_offset(1);
pub const ELEMENTS: usize = PREFIX_WORDS * 8;

pub const fn slot_offset(slot: u16) -> usize {
    8 + slot as usize * 8
}

impl Translator<'_> {
    /// Translates the instruction if it is one of these operations.
    pub fn object(&mut self, instr: Instr) -> bool {
        let proto = self.scope.proto;
        let lists = &proto.function.lists;
        match instr {
            Instr::NewClosure { dst, function, args } => {
                let function = self.job.store.proto(function);
                self.allocate(instr, dst, function.function.header, Some(function.word().bits()), args.regs(lists));
            }
            Instr::NewFields { traced, dst, ty, args } => {
                self.allocate(instr, dst, fields_header(ty, args.count(), traced), None, args.regs(lists));
            }
            Instr::NewCell { dst, src, header } => self.allocate(instr, dst, header, None, &[src]),
            Instr::GetSlot { dst, object, slot } => {
                let object = self.get(object);
                self.load_into(dst, Region::Slots, object, slot_offset(slot));
            }
            Instr::SetSlot { object, src, slot } => {
                let (object, value) = (self.get(object), self.get(src));
                self.store(Region::Slots, value, object, slot_offset(slot));
            }
            Instr::SetSlotTraced { object, src, slot } => self.with_fast_path(instr, Slow::Returns, |this, missed| {
                let object = this.get(object);
                this.write(Region::Slots, src, (object, slot_offset(slot)), missed);
            }),
            Instr::RefGet { dst, cell } if !self.job.store.may_have_views() => {
                return self.object(Instr::GetSlot { dst, object: cell, slot: 0 });
            }
            Instr::RefSet { cell, src } if !self.job.store.may_have_views() => {
                return self.object(Instr::SetSlot { object: cell, src, slot: 0 });
            }
            Instr::RefGet { dst, cell } => self.with_fast_path(instr, self.slow_read(dst), |this, missed| {
                let cell = this.plain_ref(cell, missed);
                this.load_into(dst, Region::Slots, cell, slot_offset(0));
            }),
            Instr::RefSet { cell, src } | Instr::RefSetTraced { cell, src } => {
                self.with_fast_path(instr, self.slow_write(src), |this, missed| {
                    let cell = this.plain_ref(cell, missed);
                    this.write(Region::Slots, src, (cell, slot_offset(0)), missed);
                });
            }
            Instr::ArrayGet { dst, array, index } => {
                let index = self.get(index);
                self.array_get(instr, dst, array, index);
            }
            Instr::ArrayGetImm { dst, array, index } => {
                let index = self.word(index.into());
                self.array_get(instr, dst, array, index);
            }
            Instr::SnapshotGet { dst, snapshot, index } => {
                self.with_fast_path(instr, Slow::MayCollect, |this, missed| {
                    let (snapshot, index) = (this.get(snapshot), this.get(index));
                    let element = this.current_element(snapshot, index, missed);
                    this.load_into(dst, Region::Elements, element, ELEMENTS);
                })
            }
            Instr::ArraySet { array, index, src } | Instr::ArraySetTraced { array, index, src } => {
                let index = self.get(index);
                self.array_set(instr, array, index, src);
            }
            Instr::ArraySetImm { array, index, src } => {
                let index = self.word(index.into());
                self.array_set(instr, array, index, src);
            }
            Instr::ArrayLength { dst, array } => {
                let mut array = self.get(array);
                if self.job.store.may_have_views() {
                    let (is_view, storage) =
                        (self.has_form(array, Form::View), self.load(I64, Region::Slots, array, BUFFER));
                    array = self.b.ins().select(is_view, storage, array);
                }
                self.load_into(dst, Region::Slots, array, LENGTH);
            }
            Instr::ArrayPush { array, src } if self.resizes_arrays => {
                self.with_fast_path(instr, Slow::MayCollect, |this, missed| this.push(array, src, missed));
            }
            Instr::ArrayPop { dst, array } if self.resizes_arrays => {
                self.with_fast_path(instr, Slow::MayCollect, |this, missed| this.pop(dst, array, missed));
            }
            // These take time that no fuel stands for, and the slow path minds the time.
            _ if self.job.store.metering() != Metering::Nothing => return false,
            _ => {
                let Some(function) = helpers::quick_function(instr) else { return false };
                self.with_fast_path(instr, Slow::MayCollect, |this, missed| this.call_quickly(instr, function, missed));
            }
        }
        true
    }

    fn call_quickly(&mut self, instr: Instr, function: usize, missed: Block) {
        let mut args = vec![self.store_address()];
        instr.each_source(&[], |reg| args.push(self.get_word(reg)));
        let mut signature = signature(CallConv::SystemV, args.len(), 0);
        signature.returns.push(AbiParam::new(I64));
        let (signature, function) = (self.b.import_signature(signature), self.word(function as u64));
        let call = self.without_safepoint(|this| this.b.ins().call_indirect(signature, function, &args));
        let (result, has_missed) = (self.b.inst_results(call)[0], self.b.inst_results(call)[1]);
        self.leave_if(has_missed, true, missed);
        if let Some(dst) = instr.dst() {
            self.set_word(dst, result);
        }
    }

    fn push(&mut self, array: Reg, src: Reg, missed: Block) {
        let array = self.get(array);
        if self.job.store.may_have_views() {
            let is_plain = self.has_form(array, Form::Array);
            self.require(is_plain, missed);
        }
        let [length, buffer] = [LENGTH, BUFFER].map(|offset| self.load(I64, Region::Slots, array, offset));
        let capacity = self.load(I64, Region::Slots, buffer, LENGTH);
        let element = self.index_into(buffer, capacity, length, missed);
        self.write(Region::Elements, src, (element, ELEMENTS), missed);
        let longer = self.add_constant(length, 1);
        self.store(Region::Slots, longer, array, LENGTH);
    }

    fn pop(&mut self, dst: Reg, array: Reg, missed: Block) {
        let array = self.get(array);
        let length = self.load(I64, Region::Slots, array, LENGTH);
        let last = self.add_constant(length, -1);
        let (element, nothing) = (self.current_element(array, last, missed), self.word(0));
        self.load_into(dst, Region::Elements, element, ELEMENTS);
        self.store(Region::Elements, nothing, element, ELEMENTS);
        self.store(Region::Slots, last, array, LENGTH);
    }

    fn allocate(&mut self, instr: Instr, dst: Reg, header: Header, first: Option<u64>, rest: &[Reg]) {
        self.with_fast_path(instr, Slow::MayCollect, |this, missed| {
            let (object, header) = (this.bump(header.slots(), missed), this.word(header.0));
            this.store(Region::Slots, header, object, 0);
            let mut slots: Vec<Value> = first.map(|word| this.word(word)).into_iter().collect();
            slots.extend(rest.iter().map(|&reg| this.get(reg)));
            for (slot, value) in (0..).zip(slots) {
                this.store(Region::Slots, value, object, slot_offset(slot));
            }
            this.set(dst, object);
        });
    }

    /// An object whose header and slots are yet to be filled.
    pub fn bump(&mut self, slots: usize, missed: Block) -> Value {
        let (object, limit) =
            (self.load_from_store(offset_of!(Nursery, top)), self.load_from_store(offset_of!(Nursery, limit)));
        let end = self.add_constant(object, 8 + slots as i64 * 8);
        let fits = self.b.ins().icmp(IntCC::UnsignedLessThanOrEqual, end, limit);
        self.require(fits, missed);
        self.write_to_store(end, offset_of!(Nursery, top));
        object
    }

    fn has_form(&mut self, object: Value, form: Form) -> Value {
        let found = self.load(I8, Region::Slots, object, 0);
        self.compare_with(IntCC::Equal, found, form as i64)
    }

    fn plain_ref(&mut self, cell: Reg, missed: Block) -> Value {
        let cell = self.get(cell);
        let is_plain = self.has_form(cell, Form::Ref);
        self.require(is_plain, missed);
        cell
    }

    /// Reading an untagged value through a view allocates nothing.
    fn slow_read(&self, dst: Reg) -> Slow {
        match self.kind(dst) {
            _ if !self.job.store.may_have_views() => Slow::OnlyFails,
            Kind::Traced => Slow::MayCollect,
            Kind::Int | Kind::Float => Slow::Returns,
        }
    }

    /// Writing an Int through a view may box it. A traced value may need the write barrier.
    fn slow_write(&self, src: Reg) -> Slow {
        match (self.job.store.may_have_views(), self.kind(src)) {
            (false, Kind::Int | Kind::Float) => Slow::OnlyFails,
            (false, Kind::Traced) | (true, Kind::Float) => Slow::Returns,
            (true, Kind::Int | Kind::Traced) => Slow::MayCollect,
        }
    }

    /// The address of an element, but for [`ELEMENTS`].
    ///
    /// Unless the code resizes arrays itself, a length and a buffer change only in calls that give every traced value a
    /// new name. For one name they are constants, which Cranelift may share and hoist. They are used at once, so it
    /// cannot put them off either. Nor can it hoist them above a cast, whose result is a new name too.
    fn element(&mut self, array: Reg, index: Value, missed: Block) -> Value {
        let (array, constant) = (self.get(array), MemFlagsData::trusted().with_readonly().with_can_move());
        if self.resizes_arrays {
            return self.current_element(array, index, missed);
        }
        let length = self.b.ins().load(I64, constant, array, LENGTH as i32);
        let buffer = self.b.ins().load(I64, constant, array, BUFFER as i32);
        self.index_into(buffer, length, index, missed)
    }

    pub fn current_element(&mut self, array: Value, index: Value, missed: Block) -> Value {
        let [length, buffer] = [LENGTH, BUFFER].map(|offset| self.load(I64, Region::Slots, array, offset));
        self.index_into(buffer, length, index, missed)
    }

    fn index_into(&mut self, buffer: Value, length: Value, index: Value, missed: Block) -> Value {
        let is_inside = self.b.ins().icmp(IntCC::UnsignedLessThan, index, length);
        self.require(is_inside, missed);
        let three = self.word(3);
        let offset = self.b.ins().ishl(index, three);
        self.b.ins().iadd(buffer, offset)
    }

    fn array_get(&mut self, instr: Instr, dst: Reg, array: Reg, index: Value) {
        self.with_fast_path(instr, self.slow_read(dst), |this, missed| {
            let element = this.element(array, index, missed);
            this.load_into(dst, Region::Elements, element, ELEMENTS);
        });
    }

    fn array_set(&mut self, instr: Instr, array: Reg, index: Value, src: Reg) {
        self.with_fast_path(instr, self.slow_write(src), |this, missed| {
            let element = this.element(array, index, missed);
            this.write(Region::Elements, src, (element, ELEMENTS), missed);
        });
    }

    pub fn write(&mut self, region: Region, src: Reg, address: (Value, usize), missed: Block) {
        let value = self.get(src);
        self.write_value(region, (value, self.kind(src)), address, missed);
    }

    /// Stores a value, unless the write barrier has to record that.
    pub fn write_value(
        &mut self,
        region: Region,
        (value, kind): (Value, Kind),
        (base, offset): (Value, usize),
        missed: Block,
    ) {
        if kind == Kind::Traced {
            let unrecorded = self.b.create_block();
            let value_is_young = self.is_young(value);
            self.require(value_is_young, unrecorded);
            let place_is_young = self.is_young(base);
            self.leave_if(place_is_young, true, unrecorded);
            let before = self.load(I64, region, base, offset);
            let is_recorded = self.is_young(before);
            self.b.ins().brif(is_recorded, unrecorded, &[], missed, &[]);
            self.continue_in(unrecorded);
        }
        self.store(region, value, base, offset);
    }

    fn is_young(&mut self, word: Value) -> Value {
        let [start, bytes] =
            [offset_of!(Nursery, start), offset_of!(Nursery, bytes)].map(|at| self.load_from_store(at));
        let distance = self.b.ins().isub(word, start);
        self.b.ins().icmp(IntCC::UnsignedLessThan, distance, bytes)
    }
}
