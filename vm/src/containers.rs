//! Refs, arrays and tuples on the slow path: through views, and out of Dyn.

use gradvm_runtime::coercion::{CoercionId, Failure, Position, Step};
use gradvm_runtime::fault::Fault;
use gradvm_runtime::heap::Object;
use gradvm_runtime::label::Label;
use gradvm_runtime::types::{Head, TypeId};
use gradvm_runtime::word::Word;

use crate::Vm;
use crate::error::{Cause, Error, Trap};
use crate::value::Typed;

const READ: usize = 0;
const WRITE: usize = 1;

/// A ref or an array, with the coercion that it is seen through.
#[derive(Clone, Copy)]
pub(crate) struct Storage {
    pub bare: Object,
    view: Option<CoercionId>,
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

impl Vm {
    /// The storage in a Dyn as `coercion` would leave it, without making the view.
    pub(crate) fn project_storage(&mut self, value: Word, coercion: CoercionId) -> Result<Storage, Trap> {
        let value = Typed::dynamic(value);
        let view = match self.coercions.resolve(value.open().0, coercion) {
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
            Some(view) => self.cast(value, self.coercions.parts(view)[direction]),
            None => Ok(value),
        }
    }

    pub(crate) fn ref_get(&mut self, cell: Storage) -> Result<Word, Trap> {
        self.through(cell, READ, cell.bare.slot(0))
    }

    pub(crate) fn ref_set(&mut self, cell: Storage, value: Word) -> Result<(), Trap> {
        let value = self.through(cell, WRITE, value)?;
        match cell.bare.header().traced() {
            0 => cell.bare.init_slot(0, value),
            _ => self.heap.set_slot(cell.bare, 0, value),
        }
        Ok(())
    }

    pub(crate) fn array_get(&mut self, array: Storage, index: i64) -> Result<Word, Trap> {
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

    pub(crate) fn dyn_field(&mut self, value: Word, index: usize, label: Label) -> Result<Word, Trap> {
        let tuple = self.content(Typed::dynamic(value));
        let types = &mut self.coercions.types;
        if types.head(tuple.ty) != Head::Tuple || index >= types.parts(tuple.ty).len() {
            let expected = types.tuple(&vec![TypeId::DYN; (index + 1).max(2)]);
            let failure = Failure { label, position: Position::Whole, expected, found: tuple.ty };
            return Err(Error::trap(Cause::Blame(failure)));
        }
        // Where injections go through a ground type, the fields of a tuple in Dyn are Dyns already.
        let field = self.field(tuple, index);
        Ok(self.inject(field.ty, field.word)?)
    }
}
