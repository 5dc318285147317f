//! Maps that are used as objects.
//!
//! Maps that got the same String keys in the same order have one *shape*, and share one table, which never changes. So
//! each takes little more than its values, and a test of the shape tells native code where a constant key is.
//!
//! A map moves from shape to shape as it gains keys that are literals, and one that is made whole, as from JSON, starts
//! with a shape. Any other change to its keys first gives it a copy of the table, and it has no shape from then on.

use std::cell::Cell;

use gradvm_runtime::fault::Fault;
use gradvm_runtime::heap::{Object, Tracer};
use gradvm_runtime::layout::Form;
use gradvm_runtime::slab::ALLOCATION_OVERHEAD;
use gradvm_runtime::types::Kind;
use gradvm_runtime::word::{self, Word};
use hashbrown::{HashMap, HashSet};

use super::{COUNT, HASHES, INDEX, KEYS, SHAPE, TABLE, TABLE_HEADER, USED, VALUES};
use crate::Store;
use crate::value::Typed;

const MOST_KEYS: usize = 32;
const LONGEST_KEY: usize = 64;
/// Input can have any number of sets of keys, and each shape is a root of every collection.
const MOST_SHAPES: usize = 1024;

/// No number is used twice, so a test for a shape that has been freed just fails.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct MapShape(pub u32);

impl MapShape {
    /// That of a map whose table is its own.
    pub const NONE: MapShape = MapShape(0);
    pub const EMPTY: MapShape = MapShape(1);

    #[inline(always)]
    pub(crate) fn of(map: Object) -> MapShape {
        MapShape(map.slot(SHAPE).bits() as u32)
    }

    pub(super) fn word(self) -> Word {
        Word::from(self.0)
    }
}

/// How a shape comes about: from another and the hash of one more key, or from `NONE` and a hash of all its keys.
type Origin = (MapShape, u64);

struct Shape {
    number: MapShape,
    /// Native code that makes such maps reads it here.
    table: Cell<Word>,
    /// The bytes that fuel is charged for when a map gets this shape, as if it had made the table itself.
    work: usize,
}

impl Shape {
    fn table(&self) -> Object {
        Typed::dynamic(self.table.get()).object()
    }

    fn key(&self, entry: usize) -> Word {
        self.table().child(KEYS).item(entry)
    }

    fn count(&self) -> usize {
        self.table().slot(USED).index()
    }

    fn capacity(&self) -> usize {
        self.table().child(KEYS).length()
    }
}

/// What a map becomes when it gains a key.
#[derive(Clone, Copy)]
pub struct Transition {
    pub shape: MapShape,
    /// Where the table's word is kept, for as long as the shape lives.
    pub table_address: usize,
    /// The number of the new entry.
    pub entry: usize,
    /// That of the values.
    pub capacity: usize,
    pub fuel: usize,
}

#[derive(Default)]
pub(crate) struct Shapes {
    by_origin: HashMap<Origin, Box<Shape>>,
    origins: HashMap<MapShape, Origin>,
    made: u32,
}

impl Shapes {
    pub fn is_full(&self) -> bool {
        self.origins.len() >= MOST_SHAPES || self.made == u32::MAX - MapShape::EMPTY.0
    }

    fn get(&self, shape: MapShape) -> Option<&Shape> {
        self.by_origin.get(self.origins.get(&shape)?).map(Box::as_ref)
    }

    pub fn contains(&self, shape: MapShape) -> bool {
        self.origins.contains_key(&shape)
    }

    pub fn visit(&mut self, tracer: &mut Tracer<'_>) {
        tracer.root_work += self.by_origin.len();
        self.by_origin.values_mut().for_each(|shape| tracer.visit(shape.table.get_mut()));
    }

    /// Keeps these shapes, and those that lead to them.
    pub fn sweep(&mut self, mut live: HashSet<MapShape>) {
        let mut open: Vec<MapShape> = live.iter().copied().collect();
        while let Some(shape) = open.pop() {
            open.extend(self.origins.get(&shape).map(|origin| origin.0).filter(|&parent| live.insert(parent)));
        }
        self.origins.retain(|shape, _| live.contains(shape));
        self.by_origin.retain(|_, shape| live.contains(&shape.number));
        self.origins.shrink_to_fit();
        self.by_origin.shrink_to_fit();
    }

    pub fn memory(&self) -> usize {
        let boxes = self.by_origin.len() * (size_of::<Shape>() + ALLOCATION_OVERHEAD);
        self.by_origin.allocation_size() + self.origins.allocation_size() + boxes
    }
}

#[derive(Clone, Copy, Default)]
struct CachedEntry {
    key: Word,
    shape: MapShape,
    entry: u32,
}

/// Where maps of one shape have the key with one word. It is direct mapped, and is emptied when objects move.
#[derive(Default)]
pub(crate) struct EntryCache(Option<Box<[CachedEntry; EntryCache::SIZE]>>);

impl EntryCache {
    const SIZE: usize = 128;
    const ABSENT: u32 = u32::MAX;

    #[inline(always)]
    fn index(shape: MapShape, key: Word) -> usize {
        (key.index() / 8).wrapping_add(shape.0 as usize * 5) % EntryCache::SIZE
    }

    #[inline(always)]
    pub fn get(&self, shape: MapShape, key: Word) -> Option<Option<usize>> {
        let cached = self.0.as_ref().filter(|_| shape != MapShape::NONE)?[EntryCache::index(shape, key)];
        let entry = (cached.entry != EntryCache::ABSENT).then_some(cached.entry as usize);
        (cached.key == key && cached.shape == shape).then_some(entry)
    }

    #[inline(always)]
    pub fn insert(&mut self, shape: MapShape, key: Word, entry: Option<usize>) {
        // An empty map may have untagged keys.
        if shape.0 > MapShape::EMPTY.0 {
            let entries = self.0.get_or_insert_with(|| Box::new([CachedEntry::default(); EntryCache::SIZE]));
            let entry = entry.map_or(EntryCache::ABSENT, |entry| entry as u32);
            entries[EntryCache::index(shape, key)] = CachedEntry { key, shape, entry };
        }
    }

    pub fn clear(&mut self) {
        self.0.iter_mut().for_each(|entries| entries.fill(CachedEntry::default()));
    }
}

/// The String in a traced word, if it is short enough to be the key of a shape.
#[inline]
fn name(key: Word) -> Option<Object> {
    let object = word::is_pointer(key).then(|| Typed::dynamic(key).object())?;
    (object.class().is(Form::Text) && object.length() <= LONGEST_KEY).then_some(object)
}

#[inline]
fn are_same_names(a: Word, b: Word) -> bool {
    Typed::dynamic(a).object().has_text_of(Typed::dynamic(b).object())
}

impl Store {
    /// The origin of the shape that a map would have with one more key, if it would have one.
    #[inline]
    pub(super) fn transition_for(&self, map: Object, key: Word) -> Option<Origin> {
        let shape = MapShape::of(map);
        let may_grow = shape != MapShape::NONE && map.length() < MOST_KEYS && self.entry_kinds(map)[0] == Kind::Traced;
        let key = may_grow.then(|| name(key))?.filter(|key| key.is_literal())?;
        Some((shape, self.hash_string(key)))
    }

    /// Adds an entry, if a shape is known for the map with it.
    #[inline]
    pub(super) fn follow_transition(&mut self, map: Object, key: Word, value: Word) -> Result<bool, Fault> {
        let (Some(origin), Some(shapes)) = (self.transition_for(map, key), &self.shapes) else { return Ok(false) };
        let entry = map.length();
        let Some(next) = shapes.by_origin.get(&origin).filter(|next| are_same_names(next.key(entry), key)) else {
            return Ok(false);
        };
        let (number, table, capacity) = (next.number, next.table.get(), next.capacity());
        let work = self.heap.work_bytes.wrapping_add(next.work);
        if entry == 0 || entry == map.child(VALUES).length() {
            let values = match entry {
                0 => self.heap.buffer(self.entry_kinds(map)[1], capacity, Word::ZERO)?,
                _ => self.heap.copy_buffer(map.child(VALUES), entry, capacity)?,
            };
            self.heap.set_slot(map, VALUES, values.word());
        }
        self.heap.set_item(map.child(VALUES), entry, value);
        self.adopt(map, number, table, work);
        Ok(true)
    }

    fn adopt(&mut self, map: Object, shape: MapShape, table: Word, work: usize) {
        self.caches.last_probe.forget();
        self.heap.set_slot(map, TABLE, table);
        map.init_slot(COUNT, map.child(TABLE).slot(USED));
        map.init_slot(SHAPE, shape.word());
        self.heap.work_bytes = work;
    }

    /// A hash of the keys, if a shape can have them.
    pub(super) fn digest_of_keys(
        &self,
        map: Object,
        mut entries: impl ExactSizeIterator<Item = [Word; 2]>,
    ) -> Option<u64> {
        (entries.len() <= MOST_KEYS && self.entry_kinds(map)[0] == Kind::Traced).then_some(())?;
        entries.try_fold(0, |digest: u64, [key, _]| Some(digest.rotate_left(5) ^ self.hash_string(name(key)?)))
    }

    /// Puts entries into an empty map, if a shape is known for their keys.
    pub(super) fn fill_with_shape(
        &mut self,
        map: Object,
        digest: Option<u64>,
        entries: impl ExactSizeIterator<Item = [Word; 2]> + Clone,
    ) -> Result<bool, Fault> {
        let known = digest.and_then(|digest| self.shapes.as_ref()?.by_origin.get(&(MapShape::NONE, digest)));
        let has_keys = |shape: &Shape| {
            let mut keys = entries.clone().enumerate();
            shape.count() == entries.len() && keys.all(|(entry, [key, _])| are_same_names(shape.key(entry), key))
        };
        let Some(shape) = known.filter(|shape| has_keys(shape)) else { return Ok(false) };
        let (number, table, work) = (shape.number, shape.table.get(), self.heap.work_bytes.wrapping_add(shape.work));
        let values = self.heap.buffer(self.entry_kinds(map)[1], entries.len(), Word::ZERO)?;
        entries.enumerate().for_each(|(entry, [_, value])| values.init_item(entry, value));
        self.heap.set_slot(map, VALUES, values.word());
        self.adopt(map, number, table, work);
        Ok(true)
    }

    /// Makes a shape of the table that a map has just got, if there is room for another.
    #[cold]
    pub(super) fn share_keys(&mut self, map: Object, origin: Origin, work_before: usize) {
        let shapes = self.shapes.get_or_insert_default();
        if shapes.is_full() || shapes.by_origin.contains_key(&origin) {
            return;
        }
        shapes.made += 1;
        let (number, work) =
            (MapShape(MapShape::EMPTY.0 + shapes.made), self.heap.work_bytes.wrapping_sub(work_before));
        shapes.by_origin.insert(origin, Box::new(Shape { number, table: Cell::new(map.slot(TABLE)), work }));
        shapes.origins.insert(number, origin);
        map.init_slot(SHAPE, number.word());
    }

    /// Lets a map that has a table change it. The copy costs no fuel.
    #[inline(always)]
    pub(super) fn unshare_keys(&mut self, map: Object) -> Result<(), Fault> {
        if MapShape::of(map) == MapShape::NONE { Ok(()) } else { self.copy_table(map) }
    }

    #[inline(never)]
    fn copy_table(&mut self, map: Object) -> Result<(), Fault> {
        let (table, work) = (map.child(TABLE), self.heap.work_bytes);
        let mut slots = [Word::ZERO; 6];
        slots[USED] = table.slot(USED);
        for slot in [INDEX, HASHES, KEYS] {
            let buffer = table.child(slot);
            slots[slot] = self.heap.copy_buffer(buffer, buffer.length(), buffer.length())?.word();
        }
        let copy = self.heap.object(TABLE_HEADER, &slots)?;
        self.heap.set_slot(map, TABLE, copy.word());
        map.init_slot(SHAPE, MapShape::NONE.word());
        self.heap.work_bytes = work;
        Ok(())
    }

    /// Where maps of a shape have this key, if they have it; `None` if there is no such shape, or finding out costs fuel.
    pub fn entry_in_shape(&self, shape: MapShape, key: &str) -> Option<Option<usize>> {
        (key.len() <= LONGEST_KEY).then_some(())?;
        if shape == MapShape::EMPTY {
            return Some(None);
        }
        let shape = self.shapes.as_ref()?.get(shape)?;
        Some((0..shape.count()).find(|&entry| Typed::dynamic(shape.key(entry)).object().text() == key))
    }

    /// What maps of a shape have become when they gained this key.
    pub fn transition(&self, from: MapShape, key: &str) -> Option<Transition> {
        let shapes = self.shapes.as_ref().filter(|_| from != MapShape::NONE)?;
        let next = shapes.by_origin.get(&(from, self.hash_text(key)))?;
        let entry = next.count() - 1;
        (Typed::dynamic(next.key(entry)).object().text() == key).then(|| Transition {
            shape: next.number,
            table_address: next.table.as_ptr() as usize,
            entry,
            capacity: next.capacity(),
            fuel: next.work / crate::limits::BYTES_PER_FUEL,
        })
    }
}
