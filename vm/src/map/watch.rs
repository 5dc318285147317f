//! Seeing a map as it was, without copying it.
//!
//! While a loop has entries still to read, the map has a *watch*, and logs each entry before it overwrites or removes
//! it. The log is linked from old to new, so only the loops keep it alive. Nothing says when a loop is left early. So
//! once the changes have cost as much as a copy would, the map moves to new buffers, and leaves the watch the old ones.

use gradvm_runtime::coercion::CoercionId;
use gradvm_runtime::fault::Fault;
use gradvm_runtime::heap::Object;
use gradvm_runtime::layout::{Class, Form, Header};
use gradvm_runtime::marks::Marks;
use gradvm_runtime::types::{Kind, TypeId};
use gradvm_runtime::word::Word;

use super::{HASHES, TABLE, USED, WATCH, columns, entries_from, entry_part, next_entry, watch_of};
use crate::Store;

const fn header(slots: u16, traced: u16) -> Header {
    Header::new(Class::plain(Form::Fields, TypeId::DYN), slots, traced)
}

/// The slots of a watch.
const WATCH_HEADER: Header = header(8, 6);
const READERS: usize = 0;
const CHANGES: usize = 1;
/// The empty node at the end of the log.
const LAST_NODE: usize = 2;
/// The first of three, for the map's hashes, keys and values.
const COLUMNS: usize = 3;
/// 0, or an array of three numbers for each view whose casts the entries have passed: the view, how many entries there
/// were, and the length of `TOUCHED` at the time.
const CHECKS: usize = 6;
/// The entries that have changed since the first check.
const TOUCHED: usize = 7;
const MOST_CHECKS: usize = 8;
const NO_CHECK: Word = Word::from_bits(u64::MAX);

/// A node of the log has the number of an entry, its key and value if they are raw, the same if they are traced, and
/// the next node.
const NODE_HEADER: Header = header(6, 3);
const RAW: usize = 1;
const TRACED: usize = 3;
const NEXT_NODE: usize = 5;

/// The entries that a map had, less those that have been read.
#[derive(Clone, Copy)]
pub(crate) struct Past(pub Object);

const PAST_HEADER: Header = header(4, 2);
const UNREAD: usize = 0;
const NEXT_ENTRY: usize = 1;
const ITS_WATCH: usize = 2;
const FIRST_NODE: usize = 3;

impl Past {
    pub fn unread(self) -> usize {
        self.0.slot(UNREAD).index()
    }
}

impl Store {
    fn watch(&mut self, map: Object) -> Result<Object, Fault> {
        if let Some(watch) = watch_of(map) {
            return Ok(watch);
        }
        self.unshare_keys(map)?;
        let node = self.heap.object(NODE_HEADER, &[Word::ZERO; 6])?.word();
        let (zero, [hashes, keys, values]) = (Word::ZERO, columns(map).map(Object::word));
        let watch = self.heap.object(WATCH_HEADER, &[zero, zero, node, hashes, keys, values, zero, zero])?;
        self.heap.set_slot(map.child(TABLE), WATCH, watch.word());
        Ok(watch)
    }

    /// Tells a watch that its map has moved to larger buffers.
    pub(super) fn update_watch(&mut self, map: Object) {
        if let Some(watch) = watch_of(map) {
            (COLUMNS..).zip(columns(map)).for_each(|(slot, column)| self.heap.set_slot(watch, slot, column.word()));
        }
    }

    /// Ends a watch that is no longer needed, or no longer pays. The entries may get new numbers.
    #[inline(always)]
    pub(super) fn review_watch(&mut self, map: Object) -> Result<(), Fault> {
        if let Some(watch) = watch_of(map) {
            if watch.slot(READERS) == Word::ZERO && watch.slot(CHECKS) == Word::ZERO {
                self.heap.set_slot(map.child(TABLE), WATCH, Word::ZERO);
            } else if watch.slot(CHANGES).index() > map.child(TABLE).slot(USED).index() {
                self.rebuild_map(map)?;
            }
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn before_change(&mut self, map: Object, entry: usize) -> Result<(), Fault> {
        watch_of(map).map_or(Ok(()), |watch| self.log_entry(map, watch, entry))
    }

    #[inline(never)]
    fn log_entry(&mut self, map: Object, watch: Object, entry: usize) -> Result<(), Fault> {
        watch.add_to_slot(CHANGES, 1);
        if watch.slot(CHECKS) != Word::ZERO {
            self.heap.push(watch.child(TOUCHED), Word::from(entry))?;
        }
        if watch.slot(READERS) != Word::ZERO {
            let (node, next) = (watch.child(LAST_NODE), self.heap.object(NODE_HEADER, &[Word::ZERO; 6])?.word());
            node.init_slot(0, Word::from(entry));
            for (part, kind) in self.entry_kinds(map).into_iter().enumerate() {
                match kind {
                    Kind::Traced => self.heap.set_slot(node, TRACED + part, entry_part(map, entry, part)),
                    _ => node.init_slot(RAW + part, entry_part(map, entry, part)),
                }
            }
            self.heap.set_slot(node, NEXT_NODE, next);
            self.heap.set_slot(watch, LAST_NODE, next);
        }
        Ok(())
    }

    /// The entries of a map that has some, as they are now.
    pub(crate) fn keep_entries(&mut self, map: Object) -> Result<Past, Fault> {
        let watch = self.watch(map)?;
        let past = self.heap.object(PAST_HEADER, &[map.slot(0), Word::ZERO, watch.word(), watch.slot(LAST_NODE)])?;
        watch.add_to_slot(READERS, 1);
        Ok(Past(past))
    }

    /// Gives `take` the next `count` entries, of which there is at least one.
    pub(crate) fn read_entries<E>(
        &mut self,
        past: Past,
        count: usize,
        mut take: impl FnMut(&mut Store, [Word; 2]) -> Result<(), E>,
    ) -> Result<(), E> {
        let (watch, mut next) = (past.0.child(ITS_WATCH), past.0.slot(NEXT_ENTRY).index());
        let nodes = std::iter::successors(Some(past.0.child(FIRST_NODE)), |node| {
            (node.slot(NEXT_NODE) != Word::ZERO).then(|| node.child(NEXT_NODE))
        });
        let mut log: Vec<Object> = nodes.filter(|node| node.slot(NEXT_NODE) != Word::ZERO).collect();
        self.heap.count_work(size_of_val(&log[..]));
        // The sort is stable, so the first node of an entry has what it was.
        log.sort_by_key(|node| node.slot(0).index());
        let mut log = log.into_iter().peekable();
        for _ in 0..count {
            while log.next_if(|node| node.slot(0).index() < next).is_some() {}
            let live = next_entry(watch.child(COLUMNS), next);
            let (entry, words) = match log.next_if(|node| node.slot(0).index() <= live) {
                Some(node) => (
                    node.slot(0).index(),
                    [0, 1].map(|part| Word::from_bits(node.slot(RAW + part).bits() | node.slot(TRACED + part).bits())),
                ),
                None => (live, [1, 2].map(|column| watch.child(COLUMNS + column).item(live))),
            };
            take(self, words)?;
            next = entry + 1;
            past.0.init_slot(NEXT_ENTRY, Word::from(next));
            past.0.add_to_slot(UNREAD, -1);
        }
        if past.unread() == 0 {
            watch.add_to_slot(READERS, -1);
            // The rest of the loop must not keep the log alive, nor a map that nothing else uses.
            [ITS_WATCH, FIRST_NODE].into_iter().for_each(|slot| self.heap.set_slot(past.0, slot, Word::ZERO));
        }
        Ok(())
    }

    /// The entries that have come or changed since all passed the casts of a view, in order; `None` if they never did.
    pub(crate) fn unchecked_entries(
        &self,
        map: Object,
        view: CoercionId,
    ) -> Option<impl Iterator<Item = [Word; 2]> + use<>> {
        let watch = watch_of(map)?;
        let (checks, at) = find_check(watch, view)?;
        let (entries, changes) = (checks.element(at + 1)?.index(), checks.element(at + 2)?.index());
        let mut touched: Vec<_> = (changes..).map_while(|at| Some(watch.child(TOUCHED).element(at)?.index())).collect();
        touched.retain(|&entry| entry < entries && next_entry(map.child(TABLE).child(HASHES), entry) == entry);
        touched.sort_unstable();
        touched.dedup();
        let changed = touched.into_iter().map(move |entry| [0, 1].map(|part| entry_part(map, entry, part)));
        Some(changed.chain(entries_from(map, entries)))
    }

    /// Notes that every entry passes the casts of a view.
    pub(crate) fn note_check(&mut self, map: Object, view: CoercionId) -> Result<(), Fault> {
        let watch = self.watch(map)?;
        if watch.slot(CHECKS) == Word::ZERO {
            for (slot, length) in [(TOUCHED, 0), (CHECKS, 3 * MOST_CHECKS)] {
                let array = self.heap.array(TypeId::DYN, Kind::Int, length, NO_CHECK)?;
                self.heap.set_slot(watch, slot, array.word());
            }
        }
        // The latest comes first, and the oldest drops out.
        let checks = watch.child(CHECKS);
        for at in (0..find_check(watch, view).map_or(3 * (MOST_CHECKS - 1), |(_, at)| at)).rev() {
            checks.set_raw_element(at + 3, checks.element(at).unwrap_or(Word::ZERO));
        }
        let check = [view.0 as usize, map.child(TABLE).slot(USED).index(), watch.child(TOUCHED).length()];
        for (at, number) in check.into_iter().enumerate() {
            checks.set_raw_element(at, Word::from(number));
        }
        Ok(())
    }
}

fn find_check(watch: Object, view: CoercionId) -> Option<(Object, usize)> {
    let checks = (watch.slot(CHECKS) != Word::ZERO).then(|| watch.child(CHECKS))?;
    let at = (0..checks.length()).step_by(3).find(|&at| checks.element(at) == Some(view.0.into()))?;
    Some((checks, at))
}

/// Marks the views that a watch has checked.
#[inline]
pub(crate) fn trace_object(object: Object, marks: &mut Marks) {
    if object.header() == WATCH_HEADER && object.slot(CHECKS) != Word::ZERO {
        let views = (0..MOST_CHECKS).filter_map(|check| object.child(CHECKS).element(3 * check));
        views.filter(|&view| view != NO_CHECK).for_each(|view| marks.coercion(CoercionId(view.bits() as u32)));
    }
}
