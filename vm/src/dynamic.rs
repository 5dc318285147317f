//! The operations that look into a Dyn to find out what to do.

use gradvm_runtime::builtins::Positions;
use gradvm_runtime::coercion::{CoercionId, Failure, Position};
use gradvm_runtime::fault::Fault;
use gradvm_runtime::heap::Object;
use gradvm_runtime::label::Label;
use gradvm_runtime::layout::{Class, Form};
use gradvm_runtime::ops::{Arithmetic, Sign};
use gradvm_runtime::types::{Head, Symbol, TypeId};
use gradvm_runtime::word::{self, Word};

use crate::Store;
use crate::containers::Storage;
use crate::error::{Cause, Error, Trap};
use crate::quick::object_in;
use crate::text::text_at;
use crate::value::Typed;

/// What can be indexed, counted and gone through.
enum Collection {
    Array(Storage),
    Map(Storage),
    Text(Typed),
}

/// Where the records or the bare structs of one class keep the field of one name.
#[derive(Clone, Copy)]
struct FieldPlace {
    class: Class,
    name: Symbol,
    ty: TypeId,
    slot: u16,
}

/// Direct mapped, and empty until it is first needed.
#[derive(Default)]
pub(crate) struct FieldCache(Vec<FieldPlace>);

impl FieldCache {
    const SIZE: usize = 512;

    #[inline(always)]
    fn index(class: Class, name: Symbol) -> usize {
        ((class.0 >> 8).wrapping_mul(31).wrapping_add(name.0)) as usize % FieldCache::SIZE
    }

    /// The field as a Dyn, if it is cached and needs no box.
    #[inline(always)]
    pub fn read(&self, record: Word, name: Symbol) -> Option<Word> {
        let (record, place) = self.find(record, name)?;
        word::from_raw(place.ty, record.slot(place.slot.into()))
    }

    /// The struct, the slot and the word that a Dyn is stored as, if the field is cached and takes it without a cast.
    #[inline(always)]
    pub fn plan_write(&self, object: Word, name: Symbol, value: Word) -> Option<(Object, usize, Word)> {
        let (object, place) = self.find(object, name).filter(|(object, _)| object.class().is(Form::Struct))?;
        let word = match place.ty {
            TypeId::DYN => value,
            TypeId::INT => word::to_int(value)?.into(),
            TypeId::FLOAT => word::to_float(value)?.into(),
            TypeId::BOOL | TypeId::CHAR | TypeId::UNIT => word::to_small(place.ty, value)?,
            ty => {
                object_in(value).filter(|it| it.class().coercion().is_none() && it.class().plain_type() == ty)?.word()
            }
        };
        Some((object, place.slot.into(), word))
    }

    #[inline(always)]
    fn find(&self, record: Word, name: Symbol) -> Option<(Object, &FieldPlace)> {
        let record = object_in(record)?;
        let place = self.0.get(FieldCache::index(record.class(), name))?;
        (place.class == record.class() && place.name == name).then_some((record, place))
    }

    fn insert(&mut self, place: FieldPlace) {
        self.0.resize(FieldCache::SIZE, place);
        self.0[FieldCache::index(place.class, place.name)] = place;
    }
}

#[cold]
fn mismatch(label: Label, expected: TypeId, found: TypeId) -> Trap {
    Error::trap(Cause::Blame(Failure { label, position: Position::Whole, expected, found }))
}

impl Store {
    pub(crate) fn dyn_arithmetic(&mut self, op: Arithmetic, a: Word, b: Word) -> Result<Word, Trap> {
        let (a, b) = (self.content(Typed::dynamic(a)), self.content(Typed::dynamic(b)));
        let result = match (a.ty, b.ty) {
            (TypeId::INT, TypeId::INT) => Word::from(op.on_ints().apply(a.word.int(), b.word.int())?),
            (TypeId::FLOAT, TypeId::FLOAT) => Word::from(op.on_floats().apply(a.word.float(), b.word.float())),
            (TypeId::STRING, TypeId::STRING) if op == Arithmetic::Add => {
                self.heap.join([a.object(), b.object()].into_iter())?.word()
            }
            _ if let Some(result) = self.host_operation(op.symbol(), &[a, b], a.ty)? => result.word,
            _ => {
                let operands = format!("{} and {}", self.describe(a), self.describe(b));
                return Err(Fault::Operands { operator: op.symbol(), operands }.into());
            }
        };
        Ok(self.inject(a.ty, result)?)
    }

    pub(crate) fn dyn_sign(&mut self, op: Sign, a: Word) -> Result<Word, Trap> {
        let a = self.content(Typed::dynamic(a));
        let result = match a.ty {
            TypeId::INT => Word::from(op.on_int(a.word.int())?),
            TypeId::FLOAT => Word::from(op.on_floats().apply(a.word.float())),
            _ if let Some(result) = self.host_operation(op.symbol(), &[a], a.ty)? => result.word,
            _ => return Err(Fault::Operands { operator: op.symbol(), operands: self.describe(a) }.into()),
        };
        Ok(self.inject(a.ty, result)?)
    }

    pub(crate) fn dyn_field(&mut self, value: Word, index: usize, label: Label) -> Result<Word, Trap> {
        let tuple = self.content(Typed::dynamic(value));
        let types = &mut self.tables.types;
        if types.head(tuple.ty) != Head::Tuple || index >= types.parts(tuple.ty).len() {
            return Err(mismatch(label, types.tuple(&vec![TypeId::DYN; (index + 1).max(2)]), tuple.ty));
        }
        // Where injections go through a ground type, the fields of a tuple in Dyn are Dyns already.
        let field = self.field(tuple, index);
        Ok(self.inject(field.ty, field.word)?)
    }

    /// The record in a Dyn, and the index of its field `name`.
    fn record_with(&mut self, value: Word, name: Symbol, label: Label) -> Result<(Typed, usize), Trap> {
        let record = self.content(Typed::dynamic(value));
        let types = &mut self.tables.types;
        match types.field_index(record.ty, name) {
            Some(index) => Ok((record, index)),
            None => Err(mismatch(label, types.record(&[(name, TypeId::DYN)]), record.ty)),
        }
    }

    pub(crate) fn dyn_record_field(&mut self, value: Word, name: Symbol, label: Label) -> Result<Word, Trap> {
        if let Some((object, index, ty)) = self.struct_with(value, name) {
            let (stored, cast) = (self.struct_get(object, index)?, self.tables.compile(ty, TypeId::DYN, label));
            return self.cast(stored, cast);
        }
        let (record, index) = self.record_with(value, name, label)?;
        let (field, slot) = (self.field(record, index), self.layout(record.ty, 0).slots[index]);
        self.caches.fields.insert(FieldPlace { class: record.object().class(), name, ty: field.ty, slot });
        Ok(self.inject(field.ty, field.word)?)
    }

    pub(crate) fn dyn_set_field(&mut self, value: Word, name: Symbol, new: Word, label: Label) -> Result<(), Trap> {
        let Some((object, index, ty)) = self.struct_with(value, name) else {
            let (found, types) = (self.content(Typed::dynamic(value)).ty, &mut self.tables.types);
            let (position, expected) = (Position::AssignedField(name), types.record(&[(name, TypeId::DYN)]));
            return Err(Error::trap(Cause::Blame(Failure { label, position, expected, found })));
        };
        let cast = self.tables.compile_field(ty, name, label);
        let new = self.cast(new, cast)?;
        self.struct_set(object, index, new)
    }

    /// The struct in a Dyn, and the number and the type of its field `name`.
    fn struct_with(&mut self, value: Word, name: Symbol) -> Option<(Object, usize, TypeId)> {
        let object = object_in(value).filter(|object| object.bare().class().is(Form::Struct))?;
        let (index, ty) = self.tables.types.field_named(self.type_of_class(object.class()), name)?;
        // Under UD, a field with parts is cast on its way into Dyn.
        if object.class().is(Form::Struct) && self.tables.enters_dyn_as_it_is(ty) {
            let slot = self.field_access(object.class(), index).slot;
            self.caches.fields.insert(FieldPlace { class: object.class(), name, ty, slot });
        }
        Some((object, index, ty))
    }

    /// That of a record in a Dyn once one of its fields has been updated.
    pub fn updated_type(&mut self, ty: TypeId, index: usize) -> Result<TypeId, Fault> {
        if self.tables.types.parts(ty)[index] == TypeId::DYN {
            return Ok(ty);
        }
        let mut parts = self.tables.types.parts(ty).to_vec();
        parts[index] = TypeId::DYN;
        self.new_type(|types| types.intern(types.head(ty), &parts))
    }

    pub(crate) fn dyn_record_update(
        &mut self,
        value: Word,
        name: Symbol,
        new: Word,
        label: Label,
    ) -> Result<Word, Trap> {
        let (record, index) = self.record_with(value, name, label)?;
        let (ty, count) = (self.updated_type(record.ty, index)?, self.tables.types.parts(record.ty).len());
        let fields: Vec<Word> =
            (0..count).map(|at| if at == index { new } else { self.field(record, at).word }).collect();
        Ok(self.new_fields(ty, fields.into_iter())?)
    }

    #[inline]
    fn collection(&mut self, value: Word, label: Label) -> Result<Collection, Trap> {
        let content = self.content(Typed::dynamic(value));
        let (head, ground) = match self.tables.types.head(content.ty) {
            Head::String => return Ok(Collection::Text(content)),
            Head::Map => (Head::Map, self.shared.dyn_map),
            _ => (Head::Array, self.shared.dyn_array),
        };
        let storage = if content.ty == ground.plain_type() && content.object().class() == ground {
            content.object().into()
        } else {
            let cast = self.ground_cast(head, label);
            self.project_storage(value, cast)?
        };
        Ok(if head == Head::Map { Collection::Map(storage) } else { Collection::Array(storage) })
    }

    /// The cast from Dyn to the ground type of arrays or of maps.
    pub(crate) fn ground_cast(&mut self, head: Head, label: Label) -> CoercionId {
        let ground = if head == Head::Map { self.shared.dyn_map } else { self.shared.dyn_array };
        let known = self.caches.ground_casts.entry((label, head == Head::Map));
        *known.or_insert_with(|| self.tables.compile(TypeId::DYN, ground.plain_type(), label))
    }

    fn int_key(&self, key: Word, label: Label) -> Result<i64, Trap> {
        let key = self.content(Typed::dynamic(key));
        if key.ty == TypeId::INT { Ok(key.word.int()) } else { Err(mismatch(label, TypeId::INT, key.ty)) }
    }

    pub(crate) fn dyn_index(&mut self, value: Word, key: Word, label: Label) -> Result<Word, Trap> {
        match self.collection(value, label)? {
            Collection::Array(array) => self.array_get(array, self.int_key(key, label)?),
            Collection::Map(map) => self.map_get(map, key),
            Collection::Text(text) => {
                let code = text_at(text.object(), self.int_key(key, label)?)?;
                Ok(self.inject(TypeId::CHAR, code)?)
            }
        }
    }

    pub(crate) fn dyn_set_index(&mut self, value: Word, key: Word, new: Word, label: Label) -> Result<(), Trap> {
        match self.collection(value, label)? {
            Collection::Array(array) => self.array_set(array, self.int_key(key, label)?, new),
            Collection::Map(map) => self.map_set(map, key, new),
            Collection::Text(_) => Err(mismatch(label, self.shared.dyn_array.plain_type(), TypeId::STRING)),
        }
    }

    pub(crate) fn dyn_length(&mut self, value: Word, label: Label) -> Result<usize, Trap> {
        Ok(match self.collection(value, label)? {
            Collection::Array(storage) | Collection::Map(storage) => storage.bare.length(),
            Collection::Text(text) => text.object().count(),
        })
    }

    pub(crate) fn dyn_elements(&mut self, value: Word, label: Label) -> Result<Word, Trap> {
        let ty = self.shared.dyn_array.plain_type();
        match self.collection(value, label)? {
            Collection::Array(_) => Ok(value),
            Collection::Map(map) => {
                let pair = self.dyn_pair();
                self.map_snapshot(map, ty, pair)
            }
            Collection::Text(text) => self.snapshot(ty, text.object()),
        }
    }
}
