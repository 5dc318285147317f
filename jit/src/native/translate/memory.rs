//! Reading and writing the heap, and allocating.
//!
//! A new object is *virtual*: it is just its fields, until something needs its address. What has been read from any
//! other object is remembered until a write may have changed it.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, Value};
use gradvm_runtime::bytecode::{GlobalId, Instr, Reg};
use gradvm_runtime::heap::{Nursery, PREFIX_WORDS};
use gradvm_runtime::layout::{Class, Form, Header};
use gradvm_runtime::types::Kind;
use gradvm_vm::{Store, fields_header};

use super::build::machine_type;
use super::ranges::Range;
use super::state::{Aliases, Field, GLOBALS, Home, Key, Node, Val, Virtual, alias};
use super::{Attempt, NoFastPath, Translator};
use crate::native::safepoint::Action;
use crate::native::trampolines::EXCHANGE;

/// The most items of a buffer that is made in line.
pub const MOST_ITEMS: usize = 16;

pub const fn slot_offset(slot: usize) -> usize {
    8 + slot * 8
}

pub fn slot(slot: usize) -> Key {
    Key::Slot(slot as u32)
}

/// `GetSlot` does not say whether it reads a cell, whose one slot is the only sort that changes.
fn aliases_of_slot(slot: u16) -> Aliases {
    if slot == 0 { alias::CELLS } else { alias::IMMUTABLE }
}

impl Translator<'_> {
    /// The instructions on globals and slots, and those that make a tuple, a closure or a cell.
    pub fn object(&mut self, instr: Instr) -> Attempt {
        let proto = self.scope().proto;
        let lists = &proto.function.lists;
        match instr {
            Instr::GetGlobal { dst, global } => {
                let value = self.global(global, self.kind(dst));
                self.set(dst, value);
            }
            Instr::SetGlobal { src, global } => {
                let value = self.get(src);
                let (word, globals) =
                    (self.machine_value(value), self.load_from_store(offset_of!(Store, shared.globals)));
                self.store(word, globals, global.0 as usize * 8);
                self.state.clobber(alias::global(global));
                self.state.set_field(GLOBALS, Key::Slot(global.0), alias::global(global), value);
            }
            Instr::NewClosure { dst, function, args } => {
                let function = self.store.proto(function);
                let code = Val::Raw(self.int(function.word().int()));
                let slots: Vec<Val> = std::iter::once(code).chain(self.values_of(args.regs(lists))).collect();
                let closure = self.immutable(function.function.header, slots);
                self.state.node_mut(closure).function = Some(function);
                self.set(dst, closure);
            }
            Instr::NewFields { traced, dst, ty, args } => {
                let slots = self.values_of(args.regs(lists));
                let object = self.immutable(fields_header(ty, args.count(), traced), slots);
                self.set(dst, object);
            }
            Instr::NewCell { dst, src, header } => {
                let content = self.get(src);
                let cell = self.mutable(header, [(content, alias::CELLS)]);
                self.set(dst, cell);
            }
            Instr::GetSlot { dst, object, slot: index } => {
                let object = self.get(object);
                let value = self.read(object, slot(index.into()), self.kind(dst), aliases_of_slot(index));
                self.set(dst, value);
            }
            Instr::SetSlot { object, src, slot: index } | Instr::SetSlotTraced { object, src, slot: index } => {
                let (object, value) = (self.get(object), self.get(src));
                self.write(object, slot(index.into()), value, aliases_of_slot(index));
            }
            _ => return Err(NoFastPath),
        }
        Ok(())
    }

    pub fn values_of(&mut self, regs: &[Reg]) -> Vec<Val> {
        regs.iter().map(|&reg| self.get(reg)).collect()
    }

    pub fn global(&mut self, id: GlobalId, kind: Kind) -> Val {
        if let Some(known) = self.state.field(GLOBALS, Key::Slot(id.0)) {
            return known;
        }
        let (value, aliases) = self.settled_global(id).map(|value| (value, alias::IMMUTABLE)).unwrap_or_else(|| {
            let globals = self.load_from_store(offset_of!(Store, shared.globals));
            let value = self.load(machine_type(kind), globals, id.0 as usize * 8);
            (self.unknown(kind, value), alias::global(id))
        });
        self.state.set_field(GLOBALS, Key::Slot(id.0), aliases, value);
        value
    }

    pub fn immutable(&mut self, header: Header, slots: impl IntoIterator<Item = Val>) -> Val {
        let slots = slots.into_iter().map(|value| (value, alias::IMMUTABLE));
        self.new_object(Virtual { header, identity: 0 }, slots)
    }

    pub fn mutable(&mut self, header: Header, slots: impl IntoIterator<Item = (Val, Aliases)>) -> Val {
        self.identities += 1;
        self.new_object(Virtual { header, identity: self.identities }, slots)
    }

    fn new_object(&mut self, object: Virtual, slots: impl IntoIterator<Item = (Val, Aliases)>) -> Val {
        let fields = (0..).zip(slots).map(|(index, (value, aliases))| Field { key: slot(index), aliases, value });
        let class = Some(self.depend_on(object.header.class()));
        self.state.add(Node { unallocated: Some(object), class, fields: fields.collect(), ..Node::default() })
    }

    /// A buffer that starts with `items`, whose indexes `aliases` takes.
    pub fn new_buffer(
        &mut self,
        kind: Kind,
        items: &[Val],
        capacity: usize,
        aliases: impl Fn(usize) -> Aliases,
    ) -> Val {
        let (size, zero) = (Val::Raw(self.int(capacity as i64)), Val::Raw(self.constant(machine_type(kind), 0)));
        let zero = if kind == Kind::Traced { self.constant_word(Default::default()) } else { zero };
        let items = (0..capacity).map(|index| (items.get(index).copied().unwrap_or(zero), aliases(index)));
        self.mutable(Header::new(Class::of_buffer(kind), 1, 0), std::iter::once((size, alias::LENGTHS)).chain(items))
    }

    /// The key of an item of a buffer.
    pub fn item(&self, index: Value) -> Key {
        let known = self.known(index).and_then(|index| u16::try_from(index).ok());
        known.map_or(Key::Item(index), |index| slot(PREFIX_WORDS - 1 + usize::from(index)))
    }

    fn place(&mut self, object: Val, key: Key) -> (Value, usize) {
        let base = self.machine_value(object);
        match key {
            Key::Slot(index) => (base, slot_offset(index as usize)),
            Key::Item(index) => {
                let three = self.int(3);
                let offset = self.b.ins().ishl(index, three);
                (self.b.ins().iadd(base, offset), PREFIX_WORDS * 8)
            }
            _ => unreachable!("only a slot or an item is in memory"),
        }
    }

    pub fn read(&mut self, object: Val, key: Key, kind: Kind, aliases: Aliases) -> Val {
        self.state.field(object, key).filter(|&known| self.has_kind(known, kind)).unwrap_or_else(|| {
            let (base, offset) = self.place(object, key);
            let value = self.load(machine_type(kind), base, offset);
            let value = self.unknown(kind, value);
            self.state.set_field(object, key, aliases, value);
            value
        })
    }

    /// Reads a slot that counts something.
    pub fn read_count(&mut self, object: Val, index: usize, aliases: Aliases) -> Value {
        let is_new = self.state.field(object, slot(index)).is_none();
        let count = self.read(object, slot(index), Kind::Int, aliases);
        let count = self.machine_value(count);
        if is_new { self.with_range(count, Range::LENGTH) } else { count }
    }

    pub fn write(&mut self, object: Val, key: Key, value: Val, aliases: Aliases) {
        if self.state.node(object).unallocated.is_none() || self.state.field(object, key).is_none() {
            let word = self.machine_value(value);
            let (base, offset) = self.place(object, key);
            let may_be_young = |node: &Node| !node.is_immediate && !matches!(node.home, Home::Constant(_));
            if matches!(value, Val::Node(_)) && may_be_young(self.state.node(value)) {
                self.write_barrier(word, base, offset);
            }
            self.store(word, base, offset);
            self.state.clobber(aliases);
        }
        self.state.set_field(object, key, aliases, value);
    }

    fn write_barrier(&mut self, word: Value, base: Value, offset: usize) {
        let (done, remember) = (self.block(), self.cold_block());
        let value_is_young = self.is_young(word);
        self.require_or(value_is_young, done);
        let place_is_young = self.is_young(base);
        self.leave_if(place_is_young, done);
        let before = self.load(I64, base, offset);
        let is_recorded = self.is_young(before);
        self.b.ins().brif(is_recorded, done, &[], remember, &[]);
        self.in_block(remember, |this| {
            let address = this.add_constant(base, offset as i64);
            this.write_to_store(address, EXCHANGE);
            this.act_quietly(Action::Remember);
            this.b.ins().jump(done, &[]);
        });
        self.switch_to(done);
    }

    fn is_young(&mut self, word: Value) -> Value {
        let [start, bytes] =
            [offset_of!(Nursery, start), offset_of!(Nursery, bytes)].map(|at| self.load_from_store(at));
        let distance = self.b.ins().isub(word, start);
        self.compare(IntCC::UnsignedLessThan, distance, bytes)
    }

    /// Allocates the virtual objects that the registers hold.
    pub fn materialize_all(&mut self) {
        for value in self.state.registers().collect::<Vec<Val>>() {
            if matches!(value, Val::Node(_)) && self.state.node(value).unallocated.is_some() {
                self.materialize(value);
            }
        }
    }

    /// Allocates a virtual object, in one piece with those that it holds.
    pub fn materialize(&mut self, object: Val) -> Value {
        assert!(self.state.node(object).unallocated.is_some(), "a value has been lost");
        let (objects, others): (Vec<Val>, Vec<Val>) =
            self.state.reachable([object]).into_iter().partition(|&it| self.state.node(it).unallocated.is_some());
        // Boxing may leave for the interpreter, which must not find an object half made.
        others.into_iter().for_each(|value| _ = self.machine_value(value));
        let size = |this: &Self, object: Val| 8 * (1 + this.state.node(object).fields.len());
        let (start, mut offset) = (self.allocate(objects.iter().map(|&it| size(self, it)).sum()), 0);
        for &object in &objects {
            let word = if offset == 0 { start } else { self.add_constant(start, offset as i64) };
            let node = self.state.node_mut(object);
            let header = node.unallocated.take().expect("it is virtual").header;
            node.word = Some(word);
            let header = self.constant(I64, header.0);
            self.store(header, start, offset);
            offset += size(self, object);
        }
        offset = 0;
        for &object in &objects {
            for (index, field) in self.state.node(object).fields.clone().into_iter().enumerate() {
                let value = self.machine_value(field.value);
                self.store(value, start, offset + slot_offset(index));
            }
            offset += size(self, object);
        }
        start
    }

    fn allocate(&mut self, bytes: usize) -> Value {
        let (top, limit) =
            (self.load_from_store(offset_of!(Nursery, top)), self.load_from_store(offset_of!(Nursery, limit)));
        let end = self.add_constant(top, bytes as i64);
        let (fits, full, done) =
            (self.compare(IntCC::UnsignedLessThanOrEqual, end, limit), self.cold_block(), self.block());
        let start = self.b.func.dfg.append_block_param(done, I64);
        self.require_or(fits, full);
        self.write_to_store(end, offset_of!(Nursery, top));
        self.b.ins().jump(done, &[top.into()]);
        self.in_block(full, |this| {
            let slots = u16::try_from(bytes / 8 - 1).unwrap_or_else(|_| this.give_up(0));
            let header = Header::new(Class::plain(Form::Fields, gradvm_runtime::types::TypeId::DYN), slots, 0);
            let safepoint = this.safepoint(Action::Allocate(header), None);
            let start = this.act(safepoint);
            this.b.ins().jump(done, &[start.into()]);
        });
        self.switch_to(done);
        self.state.has_allocated = true;
        start
    }
}
