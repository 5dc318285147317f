//! From a serde type to a Dyn. Every part is a Dyn too, as in a literal where a Dyn is expected.

use gradvm_runtime::types::{Head, TypeId};
use gradvm_vm::Typed;
use serde::Serialize;
use serde::ser::{self, Error as _};

use super::shapes::StructType;
use super::{Problem, descend};
use crate::boundary::Boundary;
use crate::convert::Give;

/// A finished value. It passes through the host's `Serialize`, which could forge a type that it can name.
pub(super) struct Written(pub Typed);

type Made<T = Written> = Result<T, Problem>;

const UNIT: Written = Written(Typed::DYN_UNIT);
const MOST_FIELDS: usize = 255;

/// With its feature `arbitrary_precision`, serde_json writes a number as a struct with the digits in this one field.
const JSON_NUMBER: &str = "$serde_json::private::Number";

pub(super) struct Writer<'a, 'boundary> {
    pub boundary: &'a mut Boundary<'boundary>,
    pub depth: usize,
}

impl<'a, 'boundary> Writer<'a, 'boundary> {
    fn scalar<T: Give>(self, value: T, ty: TypeId) -> Made {
        let value = value.give(self.boundary, ty)?;
        Ok(Written(self.boundary.cast(value, TypeId::DYN)?))
    }

    /// The same value as without the feature.
    fn json_number(self, digits: Typed) -> Made {
        let digits = self.boundary.store.content(digits);
        let digits = if digits.ty() == TypeId::STRING { self.boundary.store.text(digits) } else { "" };
        match (digits.parse::<i64>(), digits.parse::<u64>(), digits.parse::<f64>()) {
            (Ok(int), ..) if digits != "-0" => self.scalar(int, TypeId::INT),
            (_, Ok(too_large), _) => self.scalar(too_large, TypeId::INT),
            (.., Ok(float)) if float.is_finite() => self.scalar(float, TypeId::FLOAT),
            _ => Err(Problem::custom(format!("the number `{digits}` fits neither Int nor Float"))),
        }
    }

    fn nested<T: Serialize + ?Sized>(&mut self, value: &T) -> Made {
        descend(self.depth, |depth| value.serialize(Writer { boundary: self.boundary, depth }))
    }

    fn begin(self, variant: Option<&'static str>) -> Made<Parts<'a, 'boundary>> {
        Ok(Parts { writer: self, variant, names: Vec::new(), values: Vec::new() })
    }

    fn begin_struct(self, variant: Option<&'static str>, fields: usize) -> Made<Parts<'a, 'boundary>> {
        let fields = fields.min(MOST_FIELDS);
        Ok(Parts { writer: self, variant, names: Vec::with_capacity(fields), values: Vec::with_capacity(fields) })
    }

    fn tuple(&mut self, values: &[Typed]) -> Made {
        check_width(values)?;
        let ty = self.boundary.store.tables.types.intern(Head::Tuple, &vec![TypeId::DYN; values.len()]);
        self.fields(ty, values)
    }

    fn record(&mut self, names: &[&'static str], values: &[Typed]) -> Made {
        check_width(values)?;
        let shape = StructType::find(self.boundary.store, names)
            .map_or_else(|| StructType::add(self.boundary.store, names), Ok);
        let shape = shape.map_err(|name| Problem::custom(format!("two fields are called `{name}`")))?;
        self.fields(shape.ty, &Vec::from_iter(shape.order.iter().map(|&place| values[place])))
    }

    fn fields(&mut self, ty: TypeId, values: &[Typed]) -> Made {
        let value = self.boundary.store.fields_of(ty, values)?;
        Ok(Written(self.boundary.cast(value, TypeId::DYN)?))
    }
}

fn check_width(fields: &[Typed]) -> Made<()> {
    let too_many = || Problem::custom(format!("a tuple or record has at most {MOST_FIELDS} fields"));
    (fields.len() <= MOST_FIELDS).then_some(()).ok_or_else(too_many)
}

macro_rules! scalars {
    ($($method:ident $rust:ty, $id:ident;)*) => {$(
        fn $method(self, value: $rust) -> Made {
            self.scalar(value, TypeId::$id)
        }
    )*};
}

impl<'a, 'boundary> ser::Serializer for Writer<'a, 'boundary> {
    type Ok = Written;
    type Error = Problem;
    type SerializeSeq = Parts<'a, 'boundary>;
    type SerializeTuple = Parts<'a, 'boundary>;
    type SerializeTupleStruct = Parts<'a, 'boundary>;
    type SerializeTupleVariant = Parts<'a, 'boundary>;
    type SerializeMap = Parts<'a, 'boundary>;
    type SerializeStruct = Parts<'a, 'boundary>;
    type SerializeStructVariant = Parts<'a, 'boundary>;

    scalars! {
        serialize_bool bool, BOOL; serialize_char char, CHAR; serialize_str &str, STRING;
        serialize_f32 f32, FLOAT; serialize_f64 f64, FLOAT;
        serialize_i8 i8, INT; serialize_i16 i16, INT; serialize_i32 i32, INT; serialize_i64 i64, INT;
        serialize_u8 u8, INT; serialize_u16 u16, INT; serialize_u32 u32, INT; serialize_u64 u64, INT;
        serialize_i128 i128, INT; serialize_u128 u128, INT;
    }

    fn serialize_bytes(self, bytes: &[u8]) -> Made {
        self.collect_seq(bytes)
    }

    fn serialize_none(self) -> Made {
        Ok(UNIT)
    }

    fn serialize_some<T: Serialize + ?Sized>(mut self, value: &T) -> Made {
        self.nested(value)
    }

    fn serialize_unit(self) -> Made {
        Ok(UNIT)
    }

    fn serialize_unit_struct(self, _: &'static str) -> Made {
        Ok(UNIT)
    }

    fn serialize_unit_variant(self, _: &'static str, _: u32, variant: &'static str) -> Made {
        self.serialize_str(variant)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(mut self, _: &'static str, value: &T) -> Made {
        self.nested(value)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        mut self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        value: &T,
    ) -> Made {
        let Written(value) = self.nested(value)?;
        self.record(&[variant], &[value])
    }

    fn serialize_seq(self, _: Option<usize>) -> Made<Parts<'a, 'boundary>> {
        self.begin(None)
    }

    fn serialize_tuple(self, _: usize) -> Made<Parts<'a, 'boundary>> {
        self.begin(None)
    }

    fn serialize_tuple_struct(self, _: &'static str, _: usize) -> Made<Parts<'a, 'boundary>> {
        self.begin(None)
    }

    fn serialize_tuple_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Made<Parts<'a, 'boundary>> {
        self.begin(Some(variant))
    }

    fn serialize_map(self, _: Option<usize>) -> Made<Parts<'a, 'boundary>> {
        self.begin(None)
    }

    fn serialize_struct(self, _: &'static str, fields: usize) -> Made<Parts<'a, 'boundary>> {
        self.begin_struct(None, fields)
    }

    fn serialize_struct_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        fields: usize,
    ) -> Made<Parts<'a, 'boundary>> {
        self.begin_struct(Some(variant), fields)
    }
}

/// A compound value that is being made.
pub(super) struct Parts<'a, 'boundary> {
    writer: Writer<'a, 'boundary>,
    variant: Option<&'static str>,
    /// Those of a struct's fields.
    names: Vec<&'static str>,
    values: Vec<Typed>,
}

impl Parts<'_, '_> {
    fn push<T: Serialize + ?Sized>(&mut self, value: &T) -> Made<()> {
        self.values.push(self.writer.nested(value)?.0);
        Ok(())
    }

    fn array(self) -> Made {
        let boundary = self.writer.boundary;
        let ty = boundary.store.tables.types.array(TypeId::DYN);
        let value = boundary.store.array_of(ty, &self.values)?;
        Ok(Written(boundary.cast(value, TypeId::DYN)?))
    }

    fn fields(mut self) -> Made {
        if let ([JSON_NUMBER], &[digits]) = (&self.names[..], &self.values[..]) {
            return self.writer.json_number(digits);
        }
        let Written(value) = match (self.values.is_empty(), self.names.is_empty()) {
            (true, _) => UNIT,
            (_, true) => self.writer.tuple(&self.values)?,
            _ => self.writer.record(&self.names, &self.values)?,
        };
        self.variant.map_or(Ok(Written(value)), |variant| self.writer.record(&[variant], &[value]))
    }
}

macro_rules! sequences {
    ($($kind:ident $method:ident $end:ident;)*) => {$(
        impl ser::$kind for Parts<'_, '_> {
            type Ok = Written;
            type Error = Problem;

            fn $method<T: Serialize + ?Sized>(&mut self, value: &T) -> Made<()> {
                self.push(value)
            }

            fn end(self) -> Made {
                self.$end()
            }
        }
    )*};
}

sequences! {
    SerializeSeq serialize_element array;
    SerializeTuple serialize_element fields;
    SerializeTupleStruct serialize_field fields;
    SerializeTupleVariant serialize_field fields;
}

macro_rules! structs {
    ($($kind:ident)*) => {$(
        impl ser::$kind for Parts<'_, '_> {
            type Ok = Written;
            type Error = Problem;

            fn serialize_field<T: Serialize + ?Sized>(&mut self, name: &'static str, value: &T) -> Made<()> {
                self.push(value).map_err(|problem| problem.inside(|| format!(".{name}")))?;
                self.names.push(name);
                Ok(())
            }

            // The field stays, so that all values of a struct fit one record type.
            fn skip_field(&mut self, name: &'static str) -> Made<()> {
                ser::$kind::serialize_field(self, name, &())
            }

            fn end(self) -> Made {
                self.fields()
            }
        }
    )*};
}

structs!(SerializeStruct SerializeStructVariant);

impl ser::SerializeMap for Parts<'_, '_> {
    type Ok = Written;
    type Error = Problem;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Made<()> {
        self.push(key)
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Made<()> {
        self.push(value)
    }

    fn end(self) -> Made {
        let boundary = self.writer.boundary;
        let ty = boundary.store.tables.types.map(TypeId::DYN, TypeId::DYN);
        let value = boundary.store.map_of(ty, self.values.as_chunks().0)?;
        Ok(Written(boundary.cast(value, TypeId::DYN)?))
    }
}
