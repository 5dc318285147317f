//! From a script value to a serde type.

use gradvm_runtime::inspect::{Inspect, Shape};
use gradvm_runtime::types::{Head, TypeId};
use gradvm_vm::Typed;
use serde::de::value::StrDeserializer;
use serde::de::{self, DeserializeSeed, Deserializer, Error as _, Unexpected, Visitor};

use super::skipped::{Owner, Skipped};
use super::{Problem, descend};
use crate::boundary::Boundary;
use crate::convert::{character, narrow};

type Read<T> = Result<T, Problem>;

/// A guess at what a part takes in the host's copy.
const PART_BYTES: usize = 32;

pub(super) struct Reader<'a, 'boundary> {
    boundary: &'a mut Boundary<'boundary>,
    skipped: &'a mut Skipped,
    /// At its own type.
    value: Typed,
    depth: usize,
    /// The next child to read, and how many there are.
    next: usize,
    count: usize,
    /// The struct that a record is being read as, if serde has said.
    owner: Option<Owner>,
    /// The variant whose fields the value holds.
    variant: Option<&'static str>,
}

impl<'a, 'boundary> Reader<'a, 'boundary> {
    pub fn new(
        boundary: &'a mut Boundary<'boundary>,
        skipped: &'a mut Skipped,
        value: Typed,
        depth: usize,
    ) -> Reader<'a, 'boundary> {
        let value = boundary.store.content(value);
        let count =
            boundary.length(value) * if boundary.store.tables.types.head(value.ty()) == Head::Map { 2 } else { 1 };
        Reader { boundary, skipped, value, depth, next: 0, count, owner: None, variant: None }
    }

    fn head(&self) -> Head {
        self.boundary.store.tables.types.head(self.value.ty())
    }

    fn field_name(&self, index: usize) -> Option<&str> {
        let types = &self.boundary.store.tables.types;
        types.name_of_field(self.value.ty(), index).map(|name| types.symbol_text(name))
    }

    fn case_name(&self) -> &str {
        let case = if let Shape::Compound { case, .. } = self.boundary.store.shape(&self.value) { case } else { 0 };
        &self.boundary.store.tables.types.cases(self.value.ty())[case].name
    }

    fn child<T>(&mut self, read: impl FnOnce(Reader) -> Read<T>) -> Read<T> {
        let index = self.next;
        if index == self.count {
            return Err(Problem::custom("a value is missing"));
        }
        self.next += 1;
        let child = self.boundary.child(self.value, index, PART_BYTES)?;
        let suspects = self.skipped.count_suspects();
        let read = |depth| read(Reader::new(self.boundary, self.skipped, child, depth));
        descend(self.depth, read).map_err(|problem| {
            self.skipped.add_suspects_since(suspects);
            problem.inside(|| match (self.field_name(index), self.head()) {
                (Some(name), _) => format!(".{name}"),
                (_, Head::Array) => format!("[{index}]"),
                (_, Head::Map) => format!("[entry {}]", index / 2),
                _ => format!(".{index}"),
            })
        })
    }

    fn is_unit(&mut self, field: usize) -> Read<bool> {
        let child = self.boundary.store.child(&self.value, field)?;
        Ok(self.boundary.store.content(child).ty() == TypeId::UNIT)
    }

    /// The same value, one level deeper: a Rust type may recur without taking anything apart.
    fn again<T>(self, read: impl FnOnce(Reader) -> Read<T>) -> Read<T> {
        descend(self.depth, |depth| read(Reader { depth, ..self }))
    }

    fn sequence<'de, V: Visitor<'de>>(mut self, visitor: V) -> Read<V::Value> {
        let value = visitor.visit_seq(&mut self)?;
        if self.next == self.count { Ok(value) } else { Err(Problem::invalid_length(self.count, &"fewer elements")) }
    }
}

impl<'de> Deserializer<'de> for Reader<'_, '_> {
    type Error = Problem;

    fn deserialize_any<V: Visitor<'de>>(mut self, visitor: V) -> Read<V::Value> {
        let word = self.value.word();
        match self.head() {
            Head::Int => visitor.visit_i64(word.int()),
            Head::Float => visitor.visit_f64(word.float()),
            Head::Bool => visitor.visit_bool(word.bits() != 0),
            Head::Char => visitor.visit_char(character(self.value)?),
            Head::Unit => visitor.visit_unit(),
            Head::String => visitor.visit_str(self.boundary.text(self.value)?),
            Head::Tuple | Head::Array => self.sequence(visitor),
            Head::Record(_) | Head::Struct(_) | Head::Map => visitor.visit_map(&mut self),
            Head::Ref => self.child(|content| content.deserialize_any(visitor)),
            Head::Variant(_) if self.count == 0 => visitor.visit_str(self.case_name()),
            Head::Variant(_) => visitor.visit_map(Case(Some(self))),
            _ => Err(Problem::invalid_type(
                Unexpected::Other(self.boundary.store.tables.types.kind_name(self.value.ty())),
                &visitor,
            )),
        }
    }

    fn deserialize_f32<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        match self.value.ty() {
            TypeId::FLOAT => visitor.visit_f32(narrow(self.value.word().float())?),
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        if self.value.ty() == TypeId::UNIT { visitor.visit_none() } else { self.again(|it| visitor.visit_some(it)) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &'static str, visitor: V) -> Read<V::Value> {
        self.again(|it| visitor.visit_newtype_struct(it))
    }

    // `()` is the tuple and the record without fields.
    fn deserialize_tuple<V: Visitor<'de>>(self, _: usize, visitor: V) -> Read<V::Value> {
        if self.value.ty() == TypeId::UNIT { self.sequence(visitor) } else { self.deserialize_any(visitor) }
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(self, _: &'static str, length: usize, visitor: V) -> Read<V::Value> {
        self.deserialize_tuple(length, visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        mut self,
        _: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Read<V::Value> {
        match self.head() {
            Head::Unit if fields.is_empty() => visitor.visit_map(&mut self),
            Head::Record(_) | Head::Struct(_) => {
                self.owner = Some(Owner { visitor: std::any::type_name::<V>(), variant: self.variant, fields });
                visitor.visit_map(&mut self)
            }
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Read<V::Value> {
        match (self.head(), self.count) {
            (Head::String, _) => visitor.visit_enum(StrDeserializer::new(self.boundary.text(self.value)?)),
            (Head::Variant(_), 0) => visitor.visit_enum(StrDeserializer::new(self.case_name())),
            (Head::Variant(_), _) => visitor.visit_enum(de::value::MapAccessDeserializer::new(Case(Some(self)))),
            (Head::Record(_), 1) | (Head::Map, 2) => {
                visitor.visit_enum(Entry { reader: self, variants, variant: None })
            }
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        visitor.visit_unit()
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f64 char str string bytes byte_buf unit unit_struct seq map identifier
    }
}

impl<'de> de::SeqAccess<'de> for Reader<'_, '_> {
    type Error = Problem;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Read<Option<S::Value>> {
        (self.next < self.count).then(|| self.child(|element| seed.deserialize(element))).transpose()
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.count - self.next)
    }
}

impl<'de> de::MapAccess<'de> for Reader<'_, '_> {
    type Error = Problem;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Read<Option<S::Value>> {
        while let Some(name) = self.field_name(self.next)
            && self.skipped.includes(self.owner, self.value.ty(), name)
            && self.is_unit(self.next)?
        {
            self.next += 1;
        }
        match self.field_name(self.next) {
            Some(name) => seed.deserialize(StrDeserializer::new(name)).map(Some),
            None => de::SeqAccess::next_element_seed(self, seed),
        }
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Read<S::Value> {
        let (index, mut is_unit) = (self.next, false);
        let result = self.child(|value| {
            is_unit = value.value.ty() == TypeId::UNIT;
            seed.deserialize(value)
        });
        let types = &self.boundary.store.tables.types;
        match (types.name_of_field(self.value.ty(), index).filter(|_| is_unit), self.owner) {
            (Some(name), Some(owner)) if result.is_err() => self.skipped.add_field(owner, types.symbol_text(name)),
            (Some(_), None) => self.skipped.suspect(self.value.ty()),
            _ => {}
        }
        result
    }
}

/// A record or a map with one entry, whose key names one of the `variants`.
struct Entry<'a, 'boundary> {
    reader: Reader<'a, 'boundary>,
    variants: &'static [&'static str],
    variant: Option<&'static str>,
}

impl<'de> de::EnumAccess<'de> for Entry<'_, '_> {
    type Error = Problem;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(mut self, seed: S) -> Read<(S::Value, Self)> {
        let mut note = |name: &str| self.variant = self.variants.iter().copied().find(|variant| *variant == name);
        let key = match self.reader.field_name(0) {
            Some(name) => {
                note(name);
                seed.deserialize(StrDeserializer::new(name))
            }
            None => self.reader.child(|key| {
                if key.value.ty() == TypeId::STRING {
                    note(key.boundary.store.text(key.value));
                }
                seed.deserialize(key)
            }),
        };
        Ok((key?, self))
    }
}

impl<'de> de::VariantAccess<'de> for Entry<'_, '_> {
    type Error = Problem;

    fn unit_variant(self) -> Read<()> {
        self.newtype_variant()
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(mut self, seed: S) -> Read<S::Value> {
        self.reader.child(|content| seed.deserialize(content))
    }

    fn tuple_variant<V: Visitor<'de>>(mut self, length: usize, visitor: V) -> Read<V::Value> {
        self.reader.child(|content| content.deserialize_tuple(length, visitor))
    }

    fn struct_variant<V: Visitor<'de>>(mut self, fields: &'static [&'static str], visitor: V) -> Read<V::Value> {
        let variant = self.variant;
        self.reader.child(|content| Reader { variant, ..content }.deserialize_struct("", fields, visitor))
    }
}

/// A variant with fields, as a map from its name to its only field or to all of them.
struct Case<'a, 'boundary>(Option<Reader<'a, 'boundary>>);

impl<'de> de::MapAccess<'de> for Case<'_, '_> {
    type Error = Problem;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Read<Option<S::Value>> {
        self.0.as_ref().map(|variant| seed.deserialize(StrDeserializer::new(variant.case_name()))).transpose()
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Read<S::Value> {
        let mut variant = self.0.take().ok_or_else(|| Problem::custom("a value is missing"))?;
        match variant.count {
            1 => variant.child(|field| seed.deserialize(field)),
            _ => {
                let value = seed.deserialize(de::value::SeqAccessDeserializer::new(&mut variant))?;
                let is_whole = variant.next == variant.count;
                if is_whole { Ok(value) } else { Err(Problem::invalid_length(variant.count, &"fewer fields")) }
            }
        }
    }
}
