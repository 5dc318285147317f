//! The fields of structs, seen through any view that they have.

use gradvm_runtime::coercion::CoercionId;
use gradvm_runtime::heap::Object;
use gradvm_runtime::layout::{Class, Form, Header};
use gradvm_runtime::types::TypeId;
use gradvm_runtime::word::Word;

use crate::Store;
use crate::containers::{READ, Storage, WRITE};
use crate::error::Trap;
use crate::value::Typed;

/// The header of what a `NewStruct` makes.
#[inline(always)]
pub fn struct_header(ty: TypeId, slots: usize, traced: u8) -> Header {
    Header::new(Class::plain(Form::Struct, ty), slots as u16, u16::from(traced))
}

/// Where the structs of one class keep a field, and the casts of their view.
#[derive(Clone, Copy)]
pub struct FieldAccess {
    pub slot: u16,
    /// As it is stored.
    pub ty: TypeId,
    pub read: Option<CoercionId>,
    pub write: Option<CoercionId>,
}

impl Store {
    pub fn field_access(&mut self, class: Class, field: usize) -> FieldAccess {
        let bare = class.coercion().map_or(class.plain_type(), |view| self.tables.source(view));
        let cast = |direction| class.coercion().map(|view| self.tables.parts(view)[2 * field + direction]);
        let (read, write, ty) = (cast(READ), cast(WRITE), self.tables.types.fields(bare, 0)[field]);
        FieldAccess { slot: self.layout(bare, 0).slots[field + 1], ty, read, write }
    }

    /// A struct, whose case is 0, or a variant. Each field has exactly the type that `ty` gives it.
    pub fn case_of(&mut self, ty: TypeId, case: usize, fields: &[Typed]) -> Result<Typed, Trap> {
        let types = &self.tables.types.cases(ty)[case].fields;
        assert_eq!(fields.len(), types.len());
        fields.iter().zip(types).for_each(|(field, &part)| _ = field.word_at(part));
        let word = |slot: usize| slot.checked_sub(1).map_or(Word::from_bits(case as u64), |field| fields[field].word);
        Ok(Typed { word: self.new_case(ty, case, (0..fields.len() + 1).map(word))?, ty })
    }

    pub(crate) fn struct_get(&mut self, object: Object, field: usize) -> Result<Word, Trap> {
        let FieldAccess { slot, read, .. } = self.field_access(object.class(), field);
        let stored = object.bare().slot(slot.into());
        read.map_or(Ok(stored), |read| self.cast(stored, read))
    }

    pub(crate) fn struct_set(&mut self, object: Object, field: usize, value: Word) -> Result<(), Trap> {
        let FieldAccess { slot, write, .. } = self.field_access(object.class(), field);
        let value = write.map_or(Ok(value), |write| self.cast(value, write))?;
        self.set_any_slot(Storage::from(object).bare, slot.into(), value);
        Ok(())
    }

    #[inline(always)]
    pub(crate) fn set_any_slot(&mut self, object: Object, slot: usize, value: Word) {
        match slot + object.header().traced() < object.header().slots() {
            true => object.init_slot(slot, value),
            false => self.heap.set_slot(object, slot, value),
        }
    }

    /// What a bare struct is hashed by. Its address would not do, since the collector moves it.
    pub(crate) fn identity_of(&mut self, object: Object) -> Word {
        if object.slot(0) == Word::ZERO {
            self.code.identities += 1;
            object.init_slot(0, self.code.identities.into());
        }
        object.slot(0)
    }
}
