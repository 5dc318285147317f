//! Refs, arrays and maps, seen through any view that they have.

use gradvm_runtime::coercion::{CoercionId, Step};
use gradvm_runtime::fault::Fault;
use gradvm_runtime::heap::Object;
use gradvm_runtime::inspect;
use gradvm_runtime::word::Word;

use crate::Store;
use crate::error::Trap;
use crate::map::entry_part;
use crate::snapshot::is_snapshot;
use crate::value::Typed;

/// The parts of a view's coercion. A map has these two for its keys, and then again for its values.
pub(crate) const READ: usize = 0;
pub(crate) const WRITE: usize = 1;
pub(crate) const VALUE: usize = 2;

/// A ref, an array or a map, with the coercion that it is seen through.
#[derive(Clone, Copy)]
pub(crate) struct Storage {
    pub bare: Object,
    pub view: Option<CoercionId>,
}

impl From<Object> for Storage {
    #[inline]
    fn from(object: Object) -> Storage {
        Storage { bare: object.bare(), view: object.class().coercion() }
    }
}

impl Storage {
    #[cold]
    fn out_of_bounds(self, index: i64) -> Trap {
        Fault::OutOfBounds { index, length: self.bare.length() }.into()
    }
}

impl Store {
    /// The storage in a Dyn as `coercion` would leave it, without making the view.
    pub(crate) fn project_storage(&mut self, value: Word, coercion: CoercionId) -> Result<Storage, Trap> {
        let value = Typed::dynamic(value);
        let view = match self.tables.resolve(value.open().0, coercion) {
            Step::Bare => None,
            Step::Wrap(view) => Some(view),
            Step::Fail(failing) | Step::FieldsThenFail(_, failing) => return Err(self.blame(failing)),
            Step::Fields(_) => unreachable!("a cast to a ref or an array builds no tuple"),
        };
        Ok(Storage { bare: value.object().bare(), view })
    }

    #[inline]
    fn through(&mut self, storage: Storage, direction: usize, value: Word) -> Result<Word, Trap> {
        match storage.view {
            Some(view) => self.cast(value, self.tables.parts(view)[direction]),
            None => Ok(value),
        }
    }

    pub(crate) fn ref_get(&mut self, cell: Storage) -> Result<Word, Trap> {
        self.through(cell, READ, cell.bare.slot(0))
    }

    pub(crate) fn ref_set(&mut self, cell: Storage, value: Word) -> Result<(), Trap> {
        let value = self.through(cell, WRITE, value)?;
        self.set_ref(cell.bare, value);
        Ok(())
    }

    #[inline]
    pub(crate) fn set_ref(&mut self, cell: Object, value: Word) {
        match cell.header().traced() {
            0 => cell.init_slot(0, value),
            _ => self.heap.set_slot(cell, 0, value),
        }
    }

    pub(crate) fn array_get(&mut self, array: Storage, index: i64) -> Result<Word, Trap> {
        if index as usize == array.bare.length() && is_snapshot(array.bare) {
            self.extend_snapshot(array.bare)?;
        }
        let element = array.bare.element(index as usize).ok_or_else(|| array.out_of_bounds(index))?;
        self.through(array, READ, element)
    }

    pub(crate) fn array_set(&mut self, array: Storage, index: i64, value: Word) -> Result<(), Trap> {
        let value = self.through(array, WRITE, value)?;
        self.heap.set_any_element(array.bare, index as usize, value).ok_or_else(|| array.out_of_bounds(index))
    }

    pub(crate) fn array_push(&mut self, array: Storage, value: Word) -> Result<(), Trap> {
        let value = self.through(array, WRITE, value)?;
        Ok(self.heap.push(array.bare, value)?)
    }

    pub(crate) fn array_pop(&mut self, array: Storage) -> Result<Word, Trap> {
        let element = self.heap.pop(array.bare).ok_or(Fault::EmptyArray)?;
        self.through(array, READ, element)
    }

    pub(crate) fn array_insert(&mut self, array: Storage, index: i64, value: Word) -> Result<(), Trap> {
        let value = self.through(array, WRITE, value)?;
        if index as usize > array.bare.length() {
            return Err(array.out_of_bounds(index));
        }
        Ok(self.heap.insert(array.bare, index as usize, value)?)
    }

    pub(crate) fn array_remove(&mut self, array: Storage, index: i64) -> Result<(), Trap> {
        self.heap.remove(array.bare, index as usize).map(drop).ok_or_else(|| array.out_of_bounds(index))
    }

    #[inline]
    pub(crate) fn map_get(&mut self, map: Storage, key: Word) -> Result<Word, Trap> {
        let key = self.through(map, WRITE, key)?;
        match self.map_lookup(map.bare, key)? {
            Some(value) => self.through(map, VALUE + READ, value),
            None => Err(Fault::MissingKey(inspect::excerpt(self, &self.as_key(map.bare, key))?).into()),
        }
    }

    #[inline]
    pub(crate) fn map_set(&mut self, map: Storage, key: Word, value: Word) -> Result<(), Trap> {
        let (key, value) = (self.through(map, WRITE, key)?, self.through(map, VALUE + WRITE, value)?);
        self.map_insert(map.bare, key, value)
    }

    #[inline]
    pub(crate) fn map_has(&mut self, map: Storage, key: Word) -> Result<bool, Trap> {
        let key = self.through(map, WRITE, key)?;
        Ok(self.map_lookup(map.bare, key)?.is_some())
    }

    pub(crate) fn map_remove(&mut self, map: Storage, key: Word) -> Result<bool, Trap> {
        let key = self.through(map, WRITE, key)?;
        self.map_delete(map.bare, key)
    }

    /// The key (part 0) or the value (part 1) of the entry with this number.
    pub(crate) fn map_part(&mut self, map: Storage, entry: usize, part: usize) -> Result<Word, Trap> {
        self.through(map, part * VALUE + READ, entry_part(map.bare, entry, part))
    }

    /// A stored key and its value, as a view gives them.
    #[inline]
    pub(crate) fn read_entry(&mut self, view: Option<CoercionId>, [key, value]: [Word; 2]) -> Result<[Word; 2], Trap> {
        let Some(view) = view else { return Ok([key, value]) };
        let key = self.cast(key, self.tables.parts(view)[READ])?;
        Ok([key, self.cast(value, self.tables.parts(view)[VALUE + READ])?])
    }

    pub(crate) fn reading_can_fail(&self, map_view: CoercionId) -> bool {
        [READ, VALUE + READ].into_iter().any(|part| self.tables.can_fail(self.tables.parts(map_view)[part]))
    }
}
