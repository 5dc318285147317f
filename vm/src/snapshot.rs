//! What a loop over a map, or over a String in a Dyn, goes through.
//!
//! A snapshot is an array that starts empty, and grows by ever larger steps when it is read past its end. So a loop
//! starts in constant time, and most of its turns take the fast path of an array.

use gradvm_runtime::builtins::Positions;
use gradvm_runtime::coercion::CoercionId;
use gradvm_runtime::fault::Fault;
use gradvm_runtime::heap::Object;
use gradvm_runtime::layout::{Class, Form, Header};
use gradvm_runtime::marks::Marks;
use gradvm_runtime::types::{Kind, TypeId};
use gradvm_runtime::word::{self, Word};

use crate::Store;
use crate::containers::Storage;
use crate::error::Trap;
use crate::map::{Past, dense_entries, entries_from};

/// After the two slots of any array: the String, or else a reader.
const SOURCE: usize = 2;

/// A reader has the view or `NO_VIEW`, the type of an entry, and the map's past.
const READER: Header = Header::new(Class::plain(Form::Fields, TypeId::DYN), 3, 1);
const NO_VIEW: Word = Word::from_bits(u64::MAX);

/// A map of no more entries is simply copied.
const MOST_COPIED: usize = 16;
const FIRST_CHARS: usize = 64;
const GROWTH: usize = 8;

/// The layout of a tuple of two.
#[derive(Clone, Copy)]
struct Pair {
    header: Header,
    is_swapped: bool,
}

impl Pair {
    #[inline(always)]
    fn fill(self, tuple: Object, [first, second]: [Word; 2]) -> Word {
        tuple.init_slot(self.is_swapped.into(), first);
        tuple.init_slot((!self.is_swapped).into(), second);
        tuple.word()
    }
}

pub(crate) fn is_snapshot(array: Object) -> bool {
    array.header().slots() > SOURCE
}

/// Marks what a reader has in its untagged slots.
#[inline]
pub(crate) fn trace_object(object: Object, marks: &mut Marks) {
    if object.header() == READER {
        marks.ty(TypeId(object.slot(1).bits() as u32));
        if object.slot(0) != NO_VIEW {
            marks.coercion(CoercionId(object.slot(0).bits() as u32));
        }
    }
}

impl Store {
    /// An array of type `ty` that has a tuple of type `pair` for each entry.
    pub(crate) fn map_entries(&mut self, map: Storage, ty: TypeId, pair: TypeId) -> Result<Word, Trap> {
        let entries = self.heap.array(ty, Kind::Traced, map.bare.length(), Word::ZERO)?;
        let pair = self.pair(pair)?;
        for (position, entry) in entries_from(map.bare, 0).enumerate() {
            let fields = self.read_entry(map.view, entry)?;
            entries.child(1).init_item(position, pair.fill(self.heap.allocate(pair.header)?, fields));
        }
        Ok(entries.word())
    }

    #[inline(always)]
    fn pair(&self, ty: TypeId) -> Result<Pair, Fault> {
        let [first, second] = [0, 1].map(|part| self.tables.types.parts(ty)[part].kind() == Kind::Traced);
        let header = Header::new(Class::checked(Form::Fields, ty)?, 2, u16::from(first) + u16::from(second));
        Ok(Pair { header, is_swapped: first && !second })
    }

    /// As `map_entries`, for a map that is so small that it costs no fuel, if `read` can do its view's casts.
    #[inline(always)]
    pub(crate) fn try_entries(
        &mut self,
        map: Object,
        ty: TypeId,
        read: impl Fn(Word, Word) -> Option<[Word; 2]>,
    ) -> Option<Word> {
        let element = Some(self.tables.types.parts(ty)[0]).filter(|_| map.length() <= MOST_COPIED)?;
        let element = if element == TypeId::DYN { self.dyn_pair() } else { element };
        let pair = self.pair(element).ok()?;
        let Some([keys, values]) = dense_entries(map) else {
            return (map.length() == 0).then(|| self.heap.try_array(ty, 0))?.map(Object::word);
        };
        let entries = self.heap.try_array(ty, map.length())?;
        let buffer = entries.child(1);
        for position in 0..map.length() {
            let fields = read(keys.item(position), values.item(position))?;
            buffer.init_item(position, pair.fill(self.heap.try_allocate(pair.header)?, fields));
        }
        Some(entries.word())
    }

    /// The type of an entry of a map in a Dyn.
    #[inline]
    pub(crate) fn dyn_pair(&mut self) -> TypeId {
        *self.caches.dyn_pair.get_or_insert_with(|| self.tables.types.tuple(&[TypeId::DYN; 2]))
    }

    /// As `map_entries`, for a loop. An entry that fails the casts of the view does so now.
    pub(crate) fn map_snapshot(&mut self, map: Storage, ty: TypeId, pair: TypeId) -> Result<Word, Trap> {
        if map.bare.length() <= MOST_COPIED {
            return self.map_entries(map, ty, pair);
        }
        if let Some(view) = map.view.filter(|&view| self.reading_can_fail(view)) {
            let Some(unchecked) = self.unchecked_entries(map.bare, view) else {
                let entries = self.map_entries(map, ty, pair)?;
                self.note_check(map.bare, view)?;
                return Ok(entries);
            };
            for entry in unchecked {
                self.heap.count_work(size_of::<Word>());
                self.read_entry(map.view, entry)?;
            }
            self.note_check(map.bare, view)?;
        }
        let Past(past) = self.keep_entries(map.bare)?;
        let view = map.view.map_or(NO_VIEW, |view| view.0.into());
        let reader = self.heap.object(READER, &[view, pair.0.into(), past.word()])?;
        self.snapshot(ty, reader)
    }

    pub(crate) fn snapshot(&mut self, ty: TypeId, source: Object) -> Result<Word, Trap> {
        let buffer = self.heap.buffer(Kind::Traced, 1, Word::ZERO)?;
        let header = Header::new(Class::checked(Form::Array, ty)?, 3, 2);
        Ok(self.heap.object(header, &[Word::ZERO, buffer.word(), source.word()])?.word())
    }

    /// Adds at least one element, if the source has any left.
    #[inline(never)]
    pub(crate) fn extend_snapshot(&mut self, snapshot: Object) -> Result<(), Trap> {
        let (source, step) = (snapshot.child(SOURCE), (snapshot.length() * GROWTH).max(1));
        if source.header() != READER {
            let rest = &source.text()[source.offset(snapshot.length())..];
            let count = step.max(FIRST_CHARS).min(source.count() - snapshot.length());
            self.heap.make_room_for(snapshot, count)?;
            for code in rest.chars().take(count) {
                self.heap.try_push(snapshot, Word::from_bits(word::small_tag(TypeId::CHAR).bits() | u64::from(code)));
            }
            return Ok(());
        }
        let view = (source.slot(0) != NO_VIEW).then(|| CoercionId(source.slot(0).bits() as u32));
        let (pair, past) = (TypeId(source.slot(1).bits() as u32), Past(source.child(2)));
        let count = if past.unread() <= 2 * step { past.unread() } else { step };
        if count == 0 {
            return Ok(());
        }
        self.heap.make_room_for(snapshot, count)?;
        let pair = self.pair(pair)?;
        self.read_entries(past, count, |store, entry| {
            let fields = store.read_entry(view, entry)?;
            let entry = pair.fill(store.heap.allocate(pair.header)?, fields);
            store.heap.try_push(snapshot, entry);
            Ok(())
        })
    }
}
