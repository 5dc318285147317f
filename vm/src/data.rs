//! Making and reading values from outside the VM.
//!
//! Other crates cannot forge a [`Typed`], and these functions check the types of those that they are given. A wrong
//! type is a bug in the caller, and panics.

use gradvm_runtime::fault::Fault;
use gradvm_runtime::label::Label;
use gradvm_runtime::types::{Head, Kind, TypeId};
use gradvm_runtime::word::{self, Word};

use crate::Store;
use crate::error::Trap;
use crate::value::Typed;

impl Typed {
    pub const UNIT: Typed = Typed { word: Word::ZERO, ty: TypeId::UNIT };

    /// `()` as a Dyn.
    pub const DYN_UNIT: Typed = Typed { word: word::small_tag(TypeId::UNIT), ty: TypeId::DYN };

    #[inline(always)]
    pub fn ty(self) -> TypeId {
        self.ty
    }

    /// Says what the value is only if its type is untagged.
    #[inline(always)]
    pub fn word(self) -> Word {
        self.word
    }

    #[inline(always)]
    pub(crate) fn word_at(self, ty: TypeId) -> Word {
        assert!(self.ty == ty, "a value from outside the VM has the wrong type");
        self.word
    }
}

macro_rules! scalars {
    ($($rust:ty, $ty:ident;)*) => {$(
        impl From<$rust> for Typed {
            #[inline(always)]
            fn from(value: $rust) -> Typed {
                Typed { word: value.into(), ty: TypeId::$ty }
            }
        }
    )*};
}

scalars!(i64, INT; bool, BOOL; char, CHAR;);

impl From<f64> for Typed {
    #[inline(always)]
    fn from(x: f64) -> Typed {
        // In a Dyn, a NaN with a payload could pass for a pointer.
        Typed { word: Word::from(if x.is_nan() { f64::NAN } else { x }), ty: TypeId::FLOAT }
    }
}

impl Store {
    #[inline]
    pub fn string_of(&mut self, text: &str) -> Result<Typed, Fault> {
        Ok(Typed { word: self.new_text(text)?, ty: TypeId::STRING })
    }

    /// The content of a String.
    #[inline]
    pub fn text(&self, string: Typed) -> &str {
        Typed::dynamic(string.word_at(TypeId::STRING)).object().text()
    }

    /// `()` at a type that holds it.
    #[inline]
    pub fn absent(&self, ty: TypeId) -> Typed {
        assert!(self.tables.types.holds_unit(ty));
        if ty == TypeId::UNIT { Typed::UNIT } else { Typed { ty, ..Typed::DYN_UNIT } }
    }

    /// A T as a `T?`.
    #[inline]
    pub fn present(&mut self, optional: TypeId, value: Typed) -> Result<Typed, Fault> {
        assert!(self.tables.types.present(optional) == Some(value.ty));
        Ok(Typed { word: self.inject(value.ty, value.word)?, ty: optional })
    }

    /// A tuple or record, from its fields in the order of its type.
    pub fn fields_of(&mut self, ty: TypeId, fields: &[Typed]) -> Result<Typed, Fault> {
        let types = &self.tables.types;
        assert!(matches!(types.head(ty), Head::Tuple | Head::Record(_)));
        fields.iter().zip(types.parts(ty)).for_each(|(field, &part)| _ = field.word_at(part));
        Ok(Typed { word: self.new_fields(ty, fields.iter().map(|field| field.word))?, ty })
    }

    pub fn array_of(&mut self, ty: TypeId, elements: &[Typed]) -> Result<Typed, Fault> {
        assert!(self.tables.types.head(ty) == Head::Array);
        let part = self.tables.types.parts(ty)[0];
        Ok(Typed { word: self.new_array(ty, elements.iter().map(|element| element.word_at(part)))?, ty })
    }

    pub fn map_of(&mut self, ty: TypeId, entries: &[[Typed; 2]]) -> Result<Typed, Trap> {
        assert!(self.tables.types.head(ty) == Head::Map);
        let (keys, values) = (self.tables.types.parts(ty)[0], self.tables.types.parts(ty)[1]);
        let entries = entries.iter().map(|[key, value]| [key.word_at(keys), value.word_at(values)]);
        Ok(Typed { word: self.map_with(ty, entries)?.word(), ty })
    }

    /// Casts a value to a type that is consistent with its own, or to any type if that may be blamed.
    #[inline]
    pub fn cast_to(&mut self, value: Typed, ty: TypeId, label: Label) -> Result<Typed, Trap> {
        let word = if value.ty == ty {
            value.word
        } else if ty == TypeId::DYN && (value.ty.kind() != Kind::Traced || value.ty == TypeId::STRING) {
            self.inject(value.ty, value.word)?
        } else {
            let coercion = self.tables.compile(value.ty, ty, label);
            self.cast(value.word, coercion)?
        };
        Ok(Typed { word, ty })
    }
}
