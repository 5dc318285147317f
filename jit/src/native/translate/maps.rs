//! Maps. A test of its shape says where a map has a constant key. Any other key is looked up by the runtime.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, Value};
use gradvm_runtime::bytecode::{Instr, Reg};
use gradvm_runtime::coercion::{CoercionId, Outline};
use gradvm_runtime::types::{Head, Kind, TypeId};
use gradvm_vm::map_slots::{COUNT, SHAPE, TABLE, VALUES, WATCH};
use gradvm_vm::{MapShape, map_header};

use super::containers::Storage;
use super::memory::{slot, slot_offset};
use super::state::{Aliases, Home, Key, Node, Val, alias};
use super::{Attempt, NoFastPath, Translator};
use crate::native::helpers;

/// Where a map has a key.
#[derive(Clone, Copy)]
enum Entry {
    At(usize),
    /// Nowhere, in maps of this shape.
    Absent(MapShape),
    /// At this entry, or nowhere if it is -1.
    Found(Value),
}

impl Translator<'_> {
    /// The typed instructions on maps.
    pub fn map(&mut self, instr: Instr) -> Attempt {
        match instr {
            Instr::NewMap { dst, ty } => {
                let [count, shape] = [0, MapShape::EMPTY.0].map(|n| Val::Raw(self.int(n.into())));
                let nothing = self.constant_word(Default::default());
                let map = self.mutable(map_header(ty), [count, shape, nothing, nothing].map(|it| (it, alias::KEYS)));
                self.give(dst, map)
            }
            Instr::MapGet { dst, map, key } => {
                self.by_storage(map, Head::Map, dst, |this, map| this.map_get(map, key, dst))
            }
            Instr::MapSet { map, key, src } => {
                self.by_storage(map, Head::Map, src, |this, map| this.map_set(map, key, src))
            }
            Instr::MapHas { dst, map, key } => self.by_storage(map, Head::Map, dst, |this, map| {
                this.by_entry(map, key, |this, _, entry| {
                    let has_key = match entry {
                        Entry::Found(entry) => {
                            let zero = this.int(0);
                            this.compare_ints(gradvm_runtime::ops::Comparison::Ge, entry, zero)
                        }
                        known => this.int(matches!(known, Entry::At(_)).into()),
                    };
                    this.give(dst, Val::Raw(has_key))
                })
            }),
            Instr::MapSnapshot { dst, map, ty } | Instr::MapEntries { dst, map, ty } => {
                self.by_storage(map, Head::Map, dst, |this, map| this.copy_entries(map, ty, dst))
            }
            _ => Err(NoFastPath),
        }
    }

    /// Finishes the instruction with an array of a map's entries, if reading them changes no word.
    pub fn copy_entries(&mut self, map: Storage, ty: TypeId, dst: Reg) -> Attempt {
        let tables = &self.store.tables;
        let is_free = |cast: Option<CoercionId>| {
            cast.is_none_or(|cast| match tables.outline(cast) {
                Outline::Inject => tables.source(cast).kind() == Kind::Traced,
                outline => outline == Outline::Identity,
            })
        };
        let needs_texts = map
            .key_read
            .is_some_and(|cast| (tables.outline(cast), tables.target(cast)) == (Outline::Project, TypeId::STRING));
        (is_free(map.read) && (needs_texts || is_free(map.key_read))).then_some(()).ok_or(NoFastPath)?;
        let words = [self.word(map.bare), self.int(ty.0.into()), self.int(needs_texts.into())];
        self.make_object(dst, helpers::map_entries as *const (), &words)
    }

    /// Finishes the instruction once for each place that its key is expected in. `arm` also gets the key as it is stored.
    fn by_entry(&mut self, map: Storage, key: Reg, mut arm: impl FnMut(&mut Self, Val, Entry) -> Attempt) -> Attempt {
        let key = self.get(key);
        let key = map.key_write.map_or(Ok(key), |cast| self.apply(key, cast, 0))?;
        if let Some(text) = self.constant_text(key).map(str::to_owned) {
            let found = self.read_count(map.bare, SHAPE, alias::KEYS);
            let entry_in = |this: &Self, shape| {
                let entry = this.store.entry_in_shape(shape, &text)?;
                Some((shape, entry.map_or(Entry::Absent(shape), Entry::At)))
            };
            let seen = self.step.site.shapes;
            match self.known(found) {
                Some(shape) if let Some((_, entry)) = entry_in(self, MapShape(shape as u32)) => {
                    return arm(self, key, entry);
                }
                Some(_) => {}
                None => {
                    let cases: Vec<(MapShape, Entry)> = seen.iter().filter_map(|shape| entry_in(self, shape)).collect();
                    let test =
                        |this: &mut Self, (shape, _), otherwise| this.test_shape(map.bare, found, shape, otherwise);
                    let on_shape = |this: &mut Self, (_, entry)| arm(this, key, entry);
                    if self.step.guesses && !seen.has_more && cases.len() == seen.iter().count() && !cases.is_empty() {
                        return self.cases(&cases, test, on_shape);
                    }
                    self.first_cases(&cases, test, on_shape);
                }
            }
        }
        let (word, key_word) = (self.word(map.bare), self.word(key));
        let entry = self.state.field(map.bare, Key::Entry(key_word)).unwrap_or_else(|| {
            let find = match key {
                Val::Raw(raw) if raw == key_word => helpers::untagged_entry as *const (),
                Val::Node(_) if self.step.site.shapes.iter().all(|shape| shape.0 <= MapShape::EMPTY.0) => {
                    helpers::traced_entry as *const ()
                }
                _ => helpers::map_entry as *const (),
            };
            let entry = Val::Raw(self.call_helper(find, &[word, key_word]));
            self.state.set_field(map.bare, Key::Entry(key_word), alias::KEYS, entry);
            entry
        });
        let entry = self.machine_value(entry);
        arm(self, key, Entry::Found(entry))
    }

    fn test_shape(&mut self, map: Val, found: Value, shape: MapShape, otherwise: Block) {
        let matches = self.compare_with(IntCC::Equal, found, shape.0.into());
        self.require_or(matches, otherwise);
        let known = self.depend_on_shape(shape);
        self.state.set_field(map, slot(SHAPE), alias::KEYS, known);
    }

    fn depend_on_shape(&mut self, shape: MapShape) -> Val {
        if !self.out.dependencies.shapes.contains(&shape) {
            self.out.dependencies.shapes.push(shape);
        }
        Val::Raw(self.int(shape.0.into()))
    }

    /// The buffer of values, and where in it an entry's is.
    fn value_place(&mut self, map: Val, entry: Value) -> (Val, Key, Aliases) {
        let aliases = self.known(entry).map_or(alias::VALUES, |entry| alias::value(entry as usize));
        (self.read(map, slot(VALUES), Kind::Traced, alias::KEYS), self.item(entry), aliases)
    }

    pub fn map_get(&mut self, map: Storage, key: Reg, dst: Reg) -> Attempt {
        self.by_entry(map, key, |this, _, entry| {
            let entry = match entry {
                Entry::At(entry) => this.int(entry as i64),
                Entry::Absent(_) => return Err(NoFastPath),
                Entry::Found(entry) => {
                    let has_key = this.compare_with(IntCC::SignedGreaterThanOrEqual, entry, 0);
                    this.require(has_key);
                    entry
                }
            };
            let (values, place, aliases) = this.value_place(map.bare, entry);
            let value = this.read(values, place, map.kind, aliases);
            this.read_through(map, value, dst)
        })
    }

    pub fn map_set(&mut self, map: Storage, key: Reg, src: Reg) -> Attempt {
        let given = self.get(key);
        // A site that has met no shape may well be adding keys, which takes one search and not two.
        let is_known = matches!(given, Val::Node(_) if self.constant_text(given).is_some());
        let is_searched = self.state.node(map.bare).fields.iter().any(|field| matches!(field.key, Key::Entry(_)));
        if !is_known && !is_searched && self.step.site.shapes.iter().all(|shape| shape.0 <= MapShape::EMPTY.0) {
            let key = map.key_write.map_or(Ok(given), |cast| self.apply(given, cast, 0))?;
            return self.write_through(map, src, |this, value| this.insert(map.bare, key, value));
        }
        self.by_entry(map, key, |this, key, entry| {
            this.write_through(map, src, |this, value| {
                let entry = match entry {
                    Entry::At(entry) => this.int(entry as i64),
                    Entry::Absent(shape) => return this.add_entry(map, shape, key, value),
                    Entry::Found(entry) => {
                        this.machine_value(value);
                        let (is_new, has_key) = (this.compare_with(IntCC::SignedLessThan, entry, 0), this.fork());
                        this.require_or(is_new, has_key.block);
                        let attempt = this.insert(map.bare, key, value);
                        this.finish_and_enter(attempt, has_key);
                        let map = this.machine_value(map.bare);
                        let table = this.load(I64, map, slot_offset(TABLE));
                        let watch = this.load(I64, table, slot_offset(WATCH));
                        let is_unwatched = this.compare_with(IntCC::Equal, watch, 0);
                        this.slowly_unless(is_unwatched);
                        entry
                    }
                };
                let (values, place, aliases) = this.value_place(map.bare, entry);
                this.write(values, place, value, aliases);
                Ok(())
            })
        })
    }

    fn insert(&mut self, map: Val, key: Val, value: Val) -> Attempt {
        let words = [self.word(map), self.word(key), self.word(value)];
        self.try_helper(helpers::map_insert as *const (), &words);
        self.state.clobber(alias::KEYS);
        Ok(())
    }

    /// Adds an entry to a map that is still virtual, as one is while its literal is evaluated.
    fn add_entry(&mut self, map: Storage, shape: MapShape, key: Val, value: Val) -> Attempt {
        let values = self.read(map.bare, slot(VALUES), Kind::Traced, alias::KEYS);
        let next = self.constant_text(key).and_then(|text| self.store.transition(shape, text)).ok_or(NoFastPath)?;
        let is_virtual = |value| self.state.node(value).unallocated.is_some();
        if !is_virtual(map.bare) || !(shape == MapShape::EMPTY || is_virtual(values)) {
            return Err(NoFastPath);
        }
        self.owe_fuel(next.fuel);
        let items = self.state.node(values).fields.iter().skip(1).take(next.entry).map(|field| field.value);
        let items: Vec<Val> = items.chain([value]).collect();
        let slots = [
            (COUNT, Val::Raw(self.int(items.len() as i64))),
            (SHAPE, self.depend_on_shape(next.shape)),
            (TABLE, self.state.add(Node { home: Home::Root(next.table_address), ..Node::default() })),
            (VALUES, self.new_buffer(map.kind, &items, next.capacity, alias::value)),
        ];
        slots.into_iter().for_each(|(index, value)| self.write(map.bare, slot(index), value, alias::KEYS));
        Ok(())
    }
}
