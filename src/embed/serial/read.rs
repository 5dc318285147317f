//! From a script value to a serde type.

use gradvm_runtime::inspect::{Inspect, Shape};
use gradvm_runtime::types::{Head, TypeId};
use gradvm_vm::Typed;
use serde::de::value::StrDeserializer;
use serde::de::{self, DeserializeSeed, Deserializer, Error as _, Unexpected, Visitor};

use super::Problem;
use crate::embed::convert::{character, narrow};
use crate::embed::site::{Site, descend};

type Read<T> = Result<T, Problem>;

/// A guess at what a part takes in the host's copy.
const PART_BYTES: usize = 32;

pub(super) struct Reader<'a, 'site> {
    site: &'a mut Site<'site>,
    /// At its own type.
    value: Typed,
    depth: usize,
    /// The next child to read, and how many there are.
    next: usize,
    count: usize,
}

impl<'a, 'site> Reader<'a, 'site> {
    pub fn new(site: &'a mut Site<'site>, value: Typed, depth: usize) -> Reader<'a, 'site> {
        let value = site.vm.content(value);
        let count = site.length(value) * if site.vm.coercions.types.head(value.ty) == Head::Map { 2 } else { 1 };
        Reader { site, value, depth, next: 0, count }
    }

    fn head(&self) -> Head {
        self.site.vm.coercions.types.head(self.value.ty)
    }

    fn field_name(&self, index: usize) -> Option<&str> {
        let types = &self.site.vm.coercions.types;
        types.field_names(self.value.ty).get(index).map(|&name| types.symbol_text(name))
    }

    fn case_name(&self) -> &str {
        let case = if let Shape::Compound { case, .. } = self.site.vm.shape(&self.value) { case } else { 0 };
        &self.site.vm.coercions.types.cases(self.value.ty)[case].name
    }

    fn child<T>(&mut self, read: impl FnOnce(Reader) -> Read<T>) -> Read<T> {
        let index = self.next;
        if index == self.count {
            return Err(Problem::custom("a value is missing"));
        }
        self.next += 1;
        let child = self.site.child(self.value, index, PART_BYTES)?;
        descend(self.depth, |depth| read(Reader::new(self.site, child, depth))).map_err(|problem| {
            problem.inside(|| match (self.field_name(index), self.head()) {
                (Some(name), _) => format!(".{name}"),
                (_, Head::Array) => format!("[{index}]"),
                (_, Head::Map) => format!("[entry {}]", index / 2),
                _ => format!(".{index}"),
            })
        })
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
        let word = self.value.word;
        match self.head() {
            Head::Int => visitor.visit_i64(word as i64),
            Head::Float => visitor.visit_f64(f64::from_bits(word)),
            Head::Bool => visitor.visit_bool(word != 0),
            Head::Char => visitor.visit_char(character(word)?),
            Head::Unit => visitor.visit_unit(),
            Head::String => visitor.visit_str(self.site.text(word)?),
            Head::Tuple | Head::Array => self.sequence(visitor),
            Head::Record(_) | Head::Map => visitor.visit_map(&mut self),
            Head::Ref => self.child(|content| content.deserialize_any(visitor)),
            Head::Variant(_) if self.count == 0 => visitor.visit_str(self.case_name()),
            Head::Variant(_) => visitor.visit_map(Case(Some(self))),
            _ => Err(Problem::invalid_type(
                Unexpected::Other(self.site.vm.coercions.types.kind_name(self.value.ty)),
                &visitor,
            )),
        }
    }

    fn deserialize_f32<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        match self.value.ty {
            TypeId::FLOAT => visitor.visit_f32(narrow(f64::from_bits(self.value.word))?),
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Read<V::Value> {
        if self.value.ty == TypeId::UNIT { visitor.visit_none() } else { self.again(|it| visitor.visit_some(it)) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &'static str, visitor: V) -> Read<V::Value> {
        self.again(|it| visitor.visit_newtype_struct(it))
    }

    // `()` is the tuple and the record without fields.
    fn deserialize_tuple<V: Visitor<'de>>(self, _: usize, visitor: V) -> Read<V::Value> {
        if self.value.ty == TypeId::UNIT { self.sequence(visitor) } else { self.deserialize_any(visitor) }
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
        if self.value.ty == TypeId::UNIT && fields.is_empty() {
            visitor.visit_map(&mut self)
        } else {
            self.deserialize_any(visitor)
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        mut self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Read<V::Value> {
        match (self.head(), self.count) {
            (Head::String, _) => visitor.visit_enum(StrDeserializer::new(self.site.text(self.value.word)?)),
            (Head::Variant(_), 0) => visitor.visit_enum(StrDeserializer::new(self.case_name())),
            (Head::Variant(_), _) => visitor.visit_enum(de::value::MapAccessDeserializer::new(Case(Some(self)))),
            (Head::Record(_), 1) | (Head::Map, 2) => {
                visitor.visit_enum(de::value::MapAccessDeserializer::new(&mut self))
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
        match self.field_name(self.next) {
            Some(name) => seed.deserialize(StrDeserializer::new(name)).map(Some),
            None => de::SeqAccess::next_element_seed(self, seed),
        }
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Read<S::Value> {
        self.child(|value| seed.deserialize(value))
    }
}

/// A variant with fields, as a map from its name to its only field or to all of them.
struct Case<'a, 'site>(Option<Reader<'a, 'site>>);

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
