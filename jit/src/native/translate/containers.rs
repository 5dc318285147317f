//! Refs and arrays, and the instructions that take any container in a Dyn.

use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::Value;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use gradvm_runtime::bytecode::{Instr, Reg};
use gradvm_runtime::coercion::CoercionId;
use gradvm_runtime::layout::{Class, Form, Header};
use gradvm_runtime::types::{Head, Kind, TypeId};

use super::memory::{MOST_ITEMS, slot, slot_offset};
use super::ranges::Range;
use super::state::{Key, Val, alias};
use super::values::classes;
use super::{Attempt, NoFastPath, Translator};

/// The slots of an array. A view has 0 for its length, and then its storage.
const LENGTH: usize = 0;
const BUFFER: usize = 1;

/// What an empty array would grow to with its first element. Taking that at once spares a slow path.
const FIRST_CAPACITY: usize = 4;

/// A ref, an array or a map, with the casts of the view that it is seen through.
#[derive(Clone, Copy)]
pub struct Storage {
    /// If the instruction is a typed one on an array, this may still be a view.
    pub bare: Val,
    pub head: Head,
    /// That of the elements or the values, as they are stored.
    pub kind: Kind,
    pub key_read: Option<CoercionId>,
    pub key_write: Option<CoercionId>,
    pub read: Option<CoercionId>,
    pub write: Option<CoercionId>,
}

impl Translator<'_> {
    /// The instructions on refs and arrays, and those on any container.
    pub fn container(&mut self, instr: Instr) -> Attempt {
        use Instr::*;
        match instr {
            RefGet { dst, cell } | DynRefGet { dst, cell, .. } => {
                self.by_storage(cell, Head::Ref, dst, |this, cell| {
                    let content = this.read(cell.bare, slot(0), cell.kind, alias::CELLS);
                    this.read_through(cell, content, dst)
                })
            }
            RefSet { cell, src } | RefSetTraced { cell, src } | DynRefSet { cell, src, .. } => {
                self.by_storage(cell, Head::Ref, src, |this, cell| {
                    this.write_through(cell, src, |this, value| {
                        this.write(cell.bare, slot(0), value, alias::CELLS);
                        Ok(())
                    })
                })
            }
            ArrayGet { dst, array, index }
            | SnapshotGet { dst, snapshot: array, index }
            | DynArrayGet { dst, array, index, .. } => {
                let index = self.raw(index);
                self.by_storage(array, Head::Array, dst, |this, array| this.get_element(array, index, dst))
            }
            ArrayGetImm { dst, array, index } => {
                let index = self.int(index.into());
                self.by_storage(array, Head::Array, dst, |this, array| this.get_element(array, index, dst))
            }
            ArraySet { array, index, src }
            | ArraySetTraced { array, index, src }
            | DynArraySet { array, index, src, .. } => {
                let index = self.raw(index);
                self.by_storage(array, Head::Array, src, |this, array| this.set_element(array, index, src))
            }
            ArraySetImm { array, index, src } => {
                let index = self.int(index.into());
                self.by_storage(array, Head::Array, src, |this, array| this.set_element(array, index, src))
            }
            ArrayPush { array, src } => self.by_storage(array, Head::Array, src, |this, array| this.push(array, src)),
            ArrayPop { dst, array } => self.by_storage(array, Head::Array, dst, |this, array| this.pop(array, dst)),
            ArrayLength { dst, array } => {
                let container = self.get(array);
                let length = self.length(container);
                self.give(dst, Val::Raw(length))
            }
            ArrayOf { dst, ty, args } if args.count() <= MOST_ITEMS => {
                let (proto, kind) = (self.scope().proto, self.store.tables.types.parts(ty)[0].kind());
                let (items, length) = (self.values_of(args.regs(&proto.function.lists)), self.int(args.count() as i64));
                let buffer =
                    self.new_buffer(kind, &items, if items.is_empty() { FIRST_CAPACITY } else { items.len() }, |_| {
                        alias::elements(kind)
                    });
                let header = Header::new(Class::plain(Form::Array, ty), 2, 1);
                let array = self.mutable(header, [(Val::Raw(length), alias::LENGTHS), (buffer, alias::LENGTHS)]);
                self.give(dst, array)
            }
            DynIndex { dst, container, key, .. } => {
                self.by_container(container, |this, value, storage| match storage {
                    Some(map @ Storage { head: Head::Map, .. }) => this.map_get(map, key, dst),
                    Some(array) => this.index_in(key).and_then(|index| this.get_element(array, index, dst)),
                    None => {
                        let index = this.index_in(key)?;
                        let code = Val::Raw(this.text_at(value, index));
                        let code = this.inject(TypeId::CHAR, code);
                        this.give(dst, code)
                    }
                })
            }
            DynSetIndex { container, key, src, .. } => self.by_container(container, |this, _, storage| match storage {
                Some(map @ Storage { head: Head::Map, .. }) => this.map_set(map, key, src),
                Some(array) => this.index_in(key).and_then(|index| this.set_element(array, index, src)),
                None => Err(NoFastPath),
            }),
            DynLength { dst, container, .. }
            | DynTurns { dst, container, .. }
            | DynArrayLength { dst, array: container, .. } => self.by_container(container, |this, value, storage| {
                let length = match storage {
                    Some(storage) => this.length(storage.bare),
                    None if !matches!(instr, DynArrayLength { .. }) => this.text_length(value),
                    None => return Err(NoFastPath),
                };
                this.give(dst, Val::Raw(length))
            }),
            DynElements { dst, container, .. } => self.by_container(container, |this, value, storage| match storage {
                Some(Storage { head: Head::Array, .. }) => this.give(dst, value),
                Some(map @ Storage { head: Head::Map, .. }) => {
                    this.copy_entries(map, this.store.shared.dyn_array.plain_type(), dst)
                }
                _ => Err(NoFastPath),
            }),
            _ => Err(NoFastPath),
        }
    }

    fn index_in(&mut self, key: Reg) -> Attempt<Value> {
        let key = self.get(key);
        self.unbox(key, TypeId::INT)
    }

    /// Finishes the instruction once for each class of container in a Dyn. A String has no storage.
    fn by_container(
        &mut self,
        container: Reg,
        mut arm: impl FnMut(&mut Self, Val, Option<Storage>) -> Attempt,
    ) -> Attempt {
        let (value, mut seen) = (self.get(container), classes(self.step.site.subject));
        if seen.is_empty() && !matches!(self.step.instr, Instr::DynRefGet { .. } | Instr::DynRefSet { .. }) {
            seen.push(self.store.shared.dyn_array);
        }
        self.by_class(value, &seen, |this, class| {
            match class.coercion().is_none() && class.plain_type() == TypeId::STRING {
                true => arm(this, value, None),
                false => this.storage(value, class).and_then(|storage| arm(this, value, Some(storage))),
            }
        })
    }

    /// Finishes the instruction once for each class of its container, whose elements have the kind of `element`.
    pub fn by_storage(
        &mut self,
        container: Reg,
        head: Head,
        element: Reg,
        mut arm: impl FnMut(&mut Self, Storage) -> Attempt,
    ) -> Attempt {
        if self.step.instr.is_cast() {
            return self.by_container(container, |this, _, storage| arm(this, storage.ok_or(NoFastPath)?));
        }
        let (value, mut views) = (self.get(container), classes(self.step.site.subject));
        // The interpreter may not have looked at the plain ones.
        let may_be_plain =
            !self.step.guesses || views.is_empty() || views.iter().any(|class| class.coercion().is_none());
        views.retain(|class| class.coercion().is_some());
        let mut on_class = |this: &mut Self, class| this.storage(value, class).and_then(|storage| arm(this, storage));
        if self.known_class(value).is_some() || !may_be_plain {
            return self.by_class(value, &views, on_class);
        }
        self.machine_value(value);
        self.first_cases(&views, |this, class, otherwise| this.test_class(value, class, otherwise), &mut on_class);
        if head != Head::Array {
            self.require_form(value, head.constructor().form);
        }
        arm(
            self,
            Storage {
                bare: value,
                head,
                kind: self.kind(element),
                key_read: None,
                key_write: None,
                read: None,
                write: None,
            },
        )
    }

    fn storage(&mut self, value: Val, class: Class) -> Attempt<Storage> {
        let is_ground = [self.store.shared.dyn_array, self.store.shared.dyn_map].contains(&class);
        let (instr, ty) = (self.step.instr, self.store.type_of_class(class));
        let head = self.store.tables.types.head(ty);
        let view = match instr {
            _ if !matches!(head, Head::Ref | Head::Array | Head::Map) => None,
            Instr::DynArrayGet { .. } | Instr::DynArraySet { .. } | Instr::DynArrayLength { .. }
                if class == self.store.shared.dyn_array =>
            {
                Some(None)
            }
            Instr::DynIndex { .. }
            | Instr::DynSetIndex { .. }
            | Instr::DynLength { .. }
            | Instr::DynTurns { .. }
            | Instr::DynElements { .. }
                if is_ground =>
            {
                Some(None)
            }
            _ if !instr.is_cast() && class.coercion().is_none() => Some(None),
            _ => self.store.caches_casts().then(|| self.store.view_for(&instr, class)).flatten(),
        };
        let casts = view.ok_or(NoFastPath)?.map(|view| self.store.casts_of_view(view));
        let (tables, [key_read, key_write, read, write]) = (&self.store.tables, casts.unwrap_or_default());
        let parts = tables.types.parts(class.coercion().map_or(ty, |view| tables.source(view)));
        let kind = parts[parts.len() - 1].kind();
        Ok(Storage { bare: self.bare(value, class), head, kind, key_read, key_write, read, write })
    }

    /// Finishes the instruction with what comes out of a container.
    pub fn read_through(&mut self, storage: Storage, stored: Val, dst: Reg) -> Attempt {
        self.cast_then(stored, storage.read, self.step.site.other, |this, value| this.give(dst, value))
    }

    /// Finishes the instruction with what goes into a container.
    pub fn write_through(
        &mut self,
        storage: Storage,
        src: Reg,
        write: impl FnMut(&mut Self, Val) -> Attempt,
    ) -> Attempt {
        let value = self.get(src);
        self.cast_then(value, storage.write, self.step.site.other, write)
    }

    /// Of an array or a map, or of a view of one.
    fn length(&mut self, container: Val) -> Value {
        let node = self.state.node(container);
        match (node.class, node.form) {
            (Some(class), _) if class.coercion().is_some() => {
                let bare = self.bare(container, class);
                return self.length(bare);
            }
            (Some(class), _) if class.is(Form::Map) => return self.read_count(container, LENGTH, alias::KEYS),
            (Some(_), _) | (_, Some(Form::Array)) => return self.read_count(container, LENGTH, alias::LENGTHS),
            _ => {}
        }
        if let Some(known) = self.state.field(container, Key::Length) {
            return self.machine_value(known);
        }
        let word = self.machine_value(container);
        let (is_view, storage) = (self.has_form(word, Form::View), self.load(I64, word, slot_offset(BUFFER)));
        let bare = self.b.ins().select(is_view, storage, word);
        let length = self.load(I64, bare, slot_offset(LENGTH));
        self.state.set_field(container, Key::Length, alias::LENGTHS | alias::KEYS, Val::Raw(length));
        self.with_range(length, Range::LENGTH)
    }

    /// The buffer of an array that has an element at `index`. A view has none.
    fn buffer_with(&mut self, array: Val, index: Value) -> Attempt<Val> {
        let length = self.read_count(array, LENGTH, alias::LENGTHS);
        if self.ranges[index].high < 0 || self.ranges[index].low >= self.ranges[length].high {
            return Err(NoFastPath);
        }
        self.require_within(index, length);
        let node = self.state.node_mut(array);
        node.form = Some(Form::Array);
        Ok(self.read(array, slot(BUFFER), Kind::Traced, alias::LENGTHS))
    }

    fn get_element(&mut self, array: Storage, index: Value, dst: Reg) -> Attempt {
        let buffer = self.buffer_with(array.bare, index)?;
        let element = self.read(buffer, self.item(index), array.kind, alias::elements(array.kind));
        self.read_through(array, element, dst)
    }

    fn set_element(&mut self, array: Storage, index: Value, src: Reg) -> Attempt {
        let buffer = self.buffer_with(array.bare, index)?;
        self.write_through(array, src, |this, value| {
            this.write(buffer, this.item(index), value, alias::elements(array.kind));
            Ok(())
        })
    }

    fn push(&mut self, array: Storage, src: Reg) -> Attempt {
        self.machine_value(array.bare);
        self.require_form(array.bare, Form::Array);
        self.write_through(array, src, |this, value| {
            // Before the ways part, so that there is one copy of the code that allocates it.
            this.machine_value(value);
            let length = this.read_count(array.bare, LENGTH, alias::LENGTHS);
            let buffer = this.read(array.bare, slot(BUFFER), Kind::Traced, alias::LENGTHS);
            let capacity = this.read_count(buffer, 0, alias::LENGTHS);
            if this.decide(IntCC::SignedLessThan, this.ranges[length], this.ranges[capacity]) == Some(false) {
                return Err(NoFastPath);
            }
            let has_room = this.compare(IntCC::UnsignedLessThan, length, capacity);
            this.slowly_unless(has_room);
            this.write(buffer, Key::Item(length), value, alias::LENGTHS);
            let longer = Val::Raw(this.add_constant(length, 1));
            this.write(array.bare, slot(LENGTH), longer, alias::LENGTHS);
            Ok(())
        })
    }

    fn pop(&mut self, array: Storage, dst: Reg) -> Attempt {
        self.machine_value(array.bare);
        let length = self.read_count(array.bare, LENGTH, alias::LENGTHS);
        let last = self.add_constant(length, -1);
        let buffer = self.buffer_with(array.bare, last)?;
        let element = self.read(buffer, self.item(last), array.kind, alias::elements(array.kind));
        self.cast_then(element, array.read, self.step.site.other, |this, element| {
            // The collector scans a buffer to its capacity.
            let nothing = Val::Raw(this.int(0));
            this.write(buffer, Key::Item(last), nothing, alias::LENGTHS);
            this.write(array.bare, slot(LENGTH), Val::Raw(last), alias::LENGTHS);
            this.give(dst, element)
        })
    }
}
