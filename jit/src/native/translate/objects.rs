//! Allocation, slots, refs and arrays.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{Block, InstBuilder, MemFlagsData, Value};
use gradvm_runtime::bytecode::{Instr, Reg};
use gradvm_runtime::heap::{Nursery, PREFIX_WORDS};
use gradvm_runtime::layout::{Form, Header};
use gradvm_runtime::types::Kind;
use gradvm_vm::fields_header;

use super::Translator;
use super::build::Region;
use super::slow::Slow;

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
        let proto = self.job.proto;
        let lists = &proto.function.lists;
        match instr {
            Instr::NewClosure { dst, function, args } => {
                let function = self.job.vm.proto(function);
                self.allocate(instr, dst, function.function.header, Some(function.word()), args.regs(lists));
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
            Instr::RefGet { dst, cell } if !self.job.vm.may_have_views() => {
                return self.object(Instr::GetSlot { dst, object: cell, slot: 0 });
            }
            Instr::RefSet { cell, src } if !self.job.vm.may_have_views() => {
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
                if self.job.vm.may_have_views() {
                    let (is_view, storage) =
                        (self.has_form(array, Form::View), self.load(I64, Region::Slots, array, BUFFER));
                    array = self.b.ins().select(is_view, storage, array);
                }
                self.load_into(dst, Region::Slots, array, LENGTH);
            }
            _ => return false,
        }
        true
    }

    fn allocate(&mut self, instr: Instr, dst: Reg, header: Header, first: Option<u64>, rest: &[Reg]) {
        self.with_fast_path(instr, Slow::MayCollect, |this, missed| {
            let object = this.bump(header, missed);
            let mut slots: Vec<Value> = first.map(|word| this.word(word)).into_iter().collect();
            slots.extend(rest.iter().map(|&reg| this.get(reg)));
            for (slot, value) in (0..).zip(slots) {
                this.store(Region::Slots, value, object, slot_offset(slot));
            }
            this.set(dst, object);
        });
    }

    /// An object whose slots are yet to be filled.
    pub fn bump(&mut self, header: Header, missed: Block) -> Value {
        let (object, limit) =
            (self.load_machine(offset_of!(Nursery, top)), self.load_machine(offset_of!(Nursery, limit)));
        let end = self.add_constant(object, 8 + header.slots() as i64 * 8);
        let fits = self.b.ins().icmp(IntCC::UnsignedLessThanOrEqual, end, limit);
        self.require(fits, missed);
        self.store_machine(end, offset_of!(Nursery, top));
        let header = self.word(header.0);
        self.store(Region::Slots, header, object, 0);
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
            _ if !self.job.vm.may_have_views() => Slow::OnlyFails,
            Kind::Traced => Slow::MayCollect,
            Kind::Int | Kind::Float => Slow::Returns,
        }
    }

    /// Writing an Int through a view may box it. A traced value may need the write barrier.
    fn slow_write(&self, src: Reg) -> Slow {
        match (self.job.vm.may_have_views(), self.kind(src)) {
            (false, Kind::Int | Kind::Float) => Slow::OnlyFails,
            (false, Kind::Traced) | (true, Kind::Float) => Slow::Returns,
            (true, Kind::Int | Kind::Traced) => Slow::MayCollect,
        }
    }

    /// The address of an element, but for [`ELEMENTS`].
    ///
    /// An array's length and buffer change only in calls that give every traced value a new name. For one name they
    /// are constants, which Cranelift may share and hoist. They are used at once, so it cannot put them off either.
    fn element(&mut self, array: Reg, index: Value, missed: Block) -> Value {
        let (array, constant) = (self.get(array), MemFlagsData::trusted().with_readonly().with_can_move());
        let length = self.b.ins().load(I64, constant, array, LENGTH as i32);
        let buffer = self.b.ins().load(I64, constant, array, BUFFER as i32);
        self.index_into(buffer, length, index, missed)
    }

    pub fn index_into(&mut self, buffer: Value, length: Value, index: Value, missed: Block) -> Value {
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

    /// Stores a register, unless that would point from outside the nursery into it.
    pub fn write(&mut self, region: Region, src: Reg, (base, offset): (Value, usize), missed: Block) {
        let value = self.get(src);
        if self.kind(src) == Kind::Traced {
            let (start, bytes) =
                (self.load_machine(offset_of!(Nursery, start)), self.load_machine(offset_of!(Nursery, bytes)));
            let [value_is_young, place_is_young] = [value, base].map(|word| {
                let distance = self.b.ins().isub(word, start);
                self.b.ins().icmp(IntCC::UnsignedLessThan, distance, bytes)
            });
            let unrecorded = self.b.create_block();
            self.require(value_is_young, unrecorded);
            self.b.ins().brif(place_is_young, unrecorded, &[], missed, &[]);
            self.continue_in(unrecorded);
        }
        self.store(region, value, base, offset);
    }
}
