//! Rust's own types as script values.

use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, Hash};

use gradvm_runtime::types::TypeId;
use gradvm_vm::{Trap, Typed};

use crate::boundary::Boundary;
use crate::failure::unfit;
use crate::types::Type;

/// A Rust type that stands for a script type. This trait is sealed.
///
/// | Rust | script | notes |
/// | --- | --- | --- |
/// | every integer type | `Int` | a number that does not fit is an error, in either direction |
/// | `f64`, `f32` | `Float` | a finite number too large for an `f32` is an error |
/// | `bool`, `char`, `()` | `Bool`, `Char`, `Unit` | |
/// | `String`, `&str` | `String` | |
/// | tuples of up to 8 fields | a tuple | |
/// | `Vec<T>`, `&[T]`, `[T; N]` | `Array[T]` | copied; only a `Vec` comes back |
/// | `HashMap<K, V>`, `BTreeMap<K, V>` | `Map[K, V]` | copied |
/// | `Option<T>` | `Dyn` | `None` is `()`, and anything else is cast to `T`; so it fits a `T?`, and `Some(())` comes back as `None` |
/// | [`Value`](crate::Value) | `Dyn` | |
/// | [`Function<(A, B), R>`](crate::Function) | `(A, B) -> R` | |
/// | a [`HostType`](crate::HostType), [`Handle<T>`](crate::Handle) | its name | only a `Handle` comes back |
/// | `Serde<T>` | `Dyn` | with the feature `serde` |
///
/// References go only into a script. Copying out of a script uses a unit of fuel for each element, and a copy may be no
/// larger than the memory limit.
pub trait ScriptType: Describe {}
impl<T: Describe> ScriptType for T {}

/// A [`ScriptType`] that the host can pass to a script. This trait is sealed.
#[diagnostic::on_unimplemented(note = "`gradvm::ScriptType` lists the types that scripts can take")]
pub trait IntoScript: ScriptType + Give {}
impl<T: Give> IntoScript for T {}

/// A [`ScriptType`] that the host can receive from a script. This trait is sealed.
#[diagnostic::on_unimplemented(
    note = "the host receives owned values: `String` for `&str`, `Handle<T>` for a host type"
)]
pub trait FromScript: ScriptType + Take {}
impl<T: Take> FromScript for T {}

pub trait Describe: Sized {
    /// The type's id, if that is the same in every store.
    const FIXED: Option<TypeId> = None;
    /// Whether it is or holds serde data, which can take the form of a script's structs and variants.
    const HAS_DATA: bool = false;

    fn describe() -> Type;
}

/// In both directions the script's value has exactly the type that `describe` gives.
pub trait Give: Describe {
    fn give(self, boundary: &mut Boundary, ty: TypeId) -> Result<Typed, Trap>;
}

pub trait Take: Describe {
    fn take(boundary: &mut Boundary, value: Typed) -> Result<Self, Trap>;
}

macro_rules! base {
    ($rust:ty, $id:ident $name:literal, |$given:ident, $boundary:pat_param| $give:expr $(, |$value:pat_param, $from:pat_param| $take:expr)?) => {
        impl Describe for $rust {
            const FIXED: Option<TypeId> = Some(TypeId::$id);

            fn describe() -> Type {
                Type::Base(TypeId::$id, $name)
            }
        }

        impl Give for $rust {
            #[inline(always)]
            fn give(self, $boundary: &mut Boundary, _: TypeId) -> Result<Typed, Trap> {
                let $given = self;
                $give
            }
        }

        $(impl Take for $rust {
            #[inline(always)]
            fn take($from: &mut Boundary, $value: Typed) -> Result<Self, Trap> {
                $take
            }
        })?
    };
}

macro_rules! integers {
    ($($rust:ty)*) => {$(
        base!($rust, INT "Int", |n, _| int(n), |value, _| {
            let n = value.word().int();
            <$rust>::try_from(n).map_err(|_| out_of_range(&n, stringify!($rust)))
        });
    )*};
}

#[inline(always)]
fn int<N: TryInto<i64> + Copy + std::fmt::Debug>(n: N) -> Result<Typed, Trap> {
    n.try_into().map(Typed::from).map_err(|_| out_of_range(&n, "Int"))
}

pub fn narrow(x: f64) -> Result<f32, Trap> {
    if x.is_finite() && (x as f32).is_infinite() { Err(out_of_range(&x, "f32")) } else { Ok(x as f32) }
}

pub fn character(value: Typed) -> Result<char, Trap> {
    let code = value.word().int();
    u32::try_from(code).ok().and_then(char::from_u32).ok_or_else(|| out_of_range(&code, "char"))
}

#[cold]
fn out_of_range(number: &dyn std::fmt::Debug, target: &str) -> Trap {
    unfit(&format!("{number:?} is out of range for {target}"))
}

integers!(i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize);
base!(f64, FLOAT "Float", |x, _| Ok(x.into()), |value, _| Ok(value.word().float()));
base!(f32, FLOAT "Float", |x, _| Ok(f64::from(x).into()), |value, _| narrow(value.word().float()));
base!(bool, BOOL "Bool", |truth, _| Ok(truth.into()), |value, _| Ok(value.word().bits() != 0));
base!(char, CHAR "Char", |letter, _| Ok(letter.into()), |value, _| character(value));
base!((), UNIT "Unit", |_unit, _| Ok(Typed::UNIT), |_, _| Ok(()));
base!(String, STRING "String", |text, boundary| Ok(boundary.store.string_of(&text)?), |value, boundary| boundary.text(value).map(String::from));
base!(&str, STRING "String", |text, boundary| Ok(boundary.store.string_of(text)?));
base!(&String, STRING "String", |text, boundary| Ok(boundary.store.string_of(text)?));

impl<T: Describe> Describe for Option<T> {
    const HAS_DATA: bool = T::HAS_DATA;
    const FIXED: Option<TypeId> = Some(TypeId::DYN);

    fn describe() -> Type {
        Type::Optional(Box::new(T::describe()))
    }
}

impl<T: Give> Give for Option<T> {
    fn give(self, boundary: &mut Boundary, _: TypeId) -> Result<Typed, Trap> {
        let Some(value) = self else { return Ok(Typed::DYN_UNIT) };
        let ty = boundary.intern(&T::describe())?;
        let value = value.give(boundary, ty)?;
        boundary.cast(value, TypeId::DYN)
    }
}

impl<T: Take> Take for Option<T> {
    fn take(boundary: &mut Boundary, value: Typed) -> Result<Self, Trap> {
        if boundary.store.content(value).ty() == TypeId::UNIT { Ok(None) } else { boundary.take(value).map(Some) }
    }
}

macro_rules! arrays {
    ($([$($generics:tt)*] $rust:ty, $($bound:ident)?, |$given:ident| $elements:expr;)*) => {$(
        impl<T: Describe, $($generics)*> Describe for $rust {
            const HAS_DATA: bool = T::HAS_DATA;

            fn describe() -> Type {
                Type::Array(Box::new(T::describe()))
            }
        }

        impl<T: Give $(+ $bound)?, $($generics)*> Give for $rust {
            fn give(self, boundary: &mut Boundary, ty: TypeId) -> Result<Typed, Trap> {
                let $given = self;
                let parts = $elements.map(|element| boundary.give_part(element, ty, 0)).collect::<Result<Vec<_>, _>>()?;
                Ok(boundary.store.array_of(ty, &parts)?)
            }
        }
    )*};
}

arrays! {
    [] Vec<T>, , |elements| elements.into_iter();
    [const N: usize] [T; N], , |elements| elements.into_iter();
    [] &[T], Clone, |elements| elements.iter().cloned();
}

impl<T: Take> Take for Vec<T> {
    fn take(boundary: &mut Boundary, value: Typed) -> Result<Self, Trap> {
        (0..boundary.length(value)).map(|index| boundary.take_child(value, index)).collect()
    }
}

macro_rules! maps {
    ($($rust:ty, [$($hasher:ident)?], [$($key:tt)*];)*) => {$(
        impl<K: Describe, V: Describe, $($hasher)?> Describe for $rust {
            const HAS_DATA: bool = K::HAS_DATA || V::HAS_DATA;

            fn describe() -> Type {
                Type::Map(Box::new([K::describe(), V::describe()]))
            }
        }

        impl<K: Give, V: Give, $($hasher)?> Give for $rust {
            fn give(self, boundary: &mut Boundary, ty: TypeId) -> Result<Typed, Trap> {
                let mut entries = Vec::with_capacity(self.len());
                for (key, value) in self {
                    entries.push([boundary.give_part(key, ty, 0)?, boundary.give_part(value, ty, 1)?]);
                }
                boundary.store.map_of(ty, &entries)
            }
        }

        impl<K: Take + $($key)*, V: Take, $($hasher: BuildHasher + Default)?> Take for $rust {
            fn take(boundary: &mut Boundary, map: Typed) -> Result<Self, Trap> {
                let entries = 0..boundary.length(map);
                entries.map(|entry| Ok((boundary.take_child(map, 2 * entry)?, boundary.take_child(map, 2 * entry + 1)?))).collect()
            }
        }
    )*};
}

maps! {
    HashMap<K, V, S>, [S], [Eq + Hash];
    BTreeMap<K, V>, [], [Ord];
}

/// Calls a macro with each list of 1 to 8 type parameters and their positions.
macro_rules! for_each_width {
    ($define:ident) => {
        $define!(A 0);
        $define!(A 0 B 1);
        $define!(A 0 B 1 C 2);
        $define!(A 0 B 1 C 2 D 3);
        $define!(A 0 B 1 C 2 D 3 E 4);
        $define!(A 0 B 1 C 2 D 3 E 4 F 5);
        $define!(A 0 B 1 C 2 D 3 E 4 F 5 G 6);
        $define!(A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7);
    };
}
pub(crate) use for_each_width;

macro_rules! tuple {
    ($($field:ident $index:tt)*) => {
        impl<$($field: Describe),*> Describe for ($($field,)*) {
            const HAS_DATA: bool = $($field::HAS_DATA)||*;

            fn describe() -> Type {
                Type::Tuple(vec![$($field::describe()),*])
            }
        }

        impl<$($field: Give),*> Give for ($($field,)*) {
            fn give(self, boundary: &mut Boundary, ty: TypeId) -> Result<Typed, Trap> {
                let parts = [$(boundary.give_part(self.$index, ty, $index)?),*];
                Ok(boundary.store.fields_of(ty, &parts)?)
            }
        }

        impl<$($field: Take),*> Take for ($($field,)*) {
            fn take(boundary: &mut Boundary, value: Typed) -> Result<Self, Trap> {
                Ok(($(boundary.take_child::<$field>(value, $index)?,)*))
            }
        }
    };
}

for_each_width!(tuple);
