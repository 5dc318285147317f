//! The traits of conversion, and Rust's scalars, strings and options as script values.

use std::borrow::Cow;
use std::rc::Rc;
use std::sync::Arc;

use gradvm_runtime::types::TypeId;
use gradvm_vm::{Trap, Typed};

use crate::boundary::Boundary;
use crate::failure::unfit;
use crate::types::Type;

/// A Rust type that stands for a script type. This trait is sealed: derive it, or implement
/// [`Convert`](crate::Convert) or [`HostType`](crate::HostType).
///
/// | Rust | script | notes |
/// | --- | --- | --- |
/// | every integer type | `Int` | a number that does not fit is an error, in either direction |
/// | `f64`, `f32` | `Float` | a finite number too large for an `f32` is an error |
/// | `bool`, `char`, `()` | `Bool`, `Char`, `Unit` | |
/// | `String`, `&str`, `Box<str>`, `Rc<str>`, `Arc<str>`, `Cow<str>` | `String` | |
/// | tuples of up to 8 fields | a tuple | |
/// | `Vec<T>`, `&[T]`, `[T; N]`, `Box<[T]>`, `VecDeque<T>`, `HashSet<T>`, `BTreeSet<T>` | `Array[T]` | copied; a length other than `N` is an error |
/// | `HashMap<K, V>`, `BTreeMap<K, V>` | `Map[K, V]` | copied |
/// | `Option<T>` | `Dyn` | `None` is `()`, and anything else is cast to `T`; so it fits a `T?`, and `Some(())` comes back as `None` |
/// | [`Value`](crate::Value) | `Dyn` | |
/// | [`Function<(A, B), R>`](crate::Function) | `(A, B) -> R` | |
/// | a [`HostType`](crate::HostType), [`Handle<T>`](crate::Handle) | its name | it comes back as a `Handle`, or as a copy if it is `Clone` |
/// | a derived struct, a derived enum | a record type, a variant | with the feature `derive`; `Option<T>` in them is `T?` |
/// | a [`Convert`](crate::Convert) | as its `Script` | |
/// | `&T`, `Box<T>`, `Rc<T>`, `Arc<T>` | as `T` | copied; `T` is a scalar, a string, an option, a container or a derived type |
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

#[diagnostic::on_unimplemented(
    message = "`{Self}` has no script type",
    label = "this cannot cross to or from a script",
    note = "derive `ScriptType` for it, implement `gradvm::Convert`, or leave a field out with `#[script(skip)]`"
)]
pub trait Describe: Sized {
    /// The type's id, if that is the same in every store.
    const FIXED: Option<TypeId> = None;
    /// Whether it is or holds serde data, which can take the form of a script's structs and variants.
    const HAS_SCRIPT_DATA: bool = false;
    /// Whether it is an `Option`, or converts as one does. Within a derived type, `T??` is `T?`.
    const IS_SCRIPT_OPTION: bool = false;

    fn describe() -> Type;
}

/// In both directions the script's value has exactly the type that `describe` gives, but that within a derived type
/// each `Option<T>` is a `T?`.
pub trait Give: Describe {
    fn give(self, boundary: &mut Boundary, ty: TypeId) -> Result<Typed, Trap>;
}

/// As [`Give`], for a value that the host keeps. Every field of a derived type needs it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be copied into a script",
    label = "this cannot cross to a script",
    note = "a type that implements `Convert` or `HostType` must be `Clone` here; `Handle<T>` shares a host type"
)]
pub trait GiveRef: Describe {
    fn give_ref(&self, boundary: &mut Boundary, ty: TypeId) -> Result<Typed, Trap>;
}

#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot come from a script",
    label = "this cannot cross from a script",
    note = "the host receives owned values: `String` for `&str`, `Handle<T>` for a host type that is not `Clone`"
)]
pub trait Take: Describe {
    fn take(boundary: &mut Boundary, value: Typed) -> Result<Self, Trap>;
}

macro_rules! base {
    ($rust:ty, $id:ident $name:literal, |$given:pat_param, $boundary:pat_param| $give:expr $(, |$value:pat_param, $from:pat_param| $take:expr)?) => {
        impl Describe for $rust {
            const FIXED: Option<TypeId> = Some(TypeId::$id);

            fn describe() -> Type {
                Type::Base(TypeId::$id, $name)
            }
        }

        impl Give for $rust {
            #[inline(always)]
            fn give(self, boundary: &mut Boundary, ty: TypeId) -> Result<Typed, Trap> {
                self.give_ref(boundary, ty)
            }
        }

        impl GiveRef for $rust {
            #[inline(always)]
            fn give_ref(&self, $boundary: &mut Boundary, _: TypeId) -> Result<Typed, Trap> {
                let $given = self;
                $give
            }
        }

        $(impl Take for $rust {
            #[inline(always)]
            fn take($from: &mut Boundary, $value: Typed) -> Result<Self, Trap> {
                $take
            }
        }

        crate::__pointers_to!([] $rust, []);)?
    };
}

macro_rules! strings {
    ($($rust:ty),*) => {$(
        base!($rust, STRING "String", |text, boundary| Ok(boundary.store.string_of(text)?), |value, boundary| {
            boundary.text(value).map(<$rust>::from)
        });
    )*};
}

macro_rules! integers {
    ($($rust:ty)*) => {$(
        base!($rust, INT "Int", |&n, _| int(n), |value, _| {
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
base!(f64, FLOAT "Float", |&x, _| Ok(x.into()), |value, _| Ok(value.word().float()));
base!(f32, FLOAT "Float", |&x, _| Ok(f64::from(x).into()), |value, _| narrow(value.word().float()));
base!(bool, BOOL "Bool", |&truth, _| Ok(truth.into()), |value, _| Ok(value.word().bits() != 0));
base!(char, CHAR "Char", |&letter, _| Ok(letter.into()), |value, _| character(value));
base!((), UNIT "Unit", |_, _| Ok(Typed::UNIT), |_, _| Ok(()));
base!(&str, STRING "String", |text, boundary| Ok(boundary.store.string_of(text)?));
strings!(String, Box<str>, Rc<str>, Arc<str>);
base!(Cow<'_, str>, STRING "String", |text, boundary| Ok(boundary.store.string_of(text)?));

impl Take for Cow<'_, str> {
    fn take(boundary: &mut Boundary, value: Typed) -> Result<Self, Trap> {
        String::take(boundary, value).map(Cow::Owned)
    }
}

impl<T: Describe> Describe for Option<T> {
    const HAS_SCRIPT_DATA: bool = T::HAS_SCRIPT_DATA;
    const IS_SCRIPT_OPTION: bool = true;

    fn describe() -> Type {
        Type::Optional(Box::new(T::describe()))
    }
}

/// `ty` is a `T?`, or else Dyn. It is Unit for `Unit?`.
#[inline(always)]
fn give_option<T: Describe, V>(
    option: Option<V>,
    boundary: &mut Boundary,
    ty: TypeId,
    give: impl FnOnce(V, &mut Boundary, TypeId) -> Result<Typed, Trap>,
) -> Result<Typed, Trap> {
    let Some(value) = option else { return Ok(boundary.store.absent(ty)) };
    let inner = match ty {
        TypeId::DYN => boundary.type_of::<T>()?,
        _ if T::IS_SCRIPT_OPTION => ty,
        _ => boundary.store.tables.types.required(ty),
    };
    let value = give(value, boundary, inner)?;
    if ty == TypeId::DYN || ty == inner { boundary.cast(value, ty) } else { Ok(boundary.store.present(ty, value)?) }
}

impl<T: Give> Give for Option<T> {
    fn give(self, boundary: &mut Boundary, ty: TypeId) -> Result<Typed, Trap> {
        give_option::<T, _>(self, boundary, ty, T::give)
    }
}

impl<T: GiveRef> GiveRef for Option<T> {
    #[inline]
    fn give_ref(&self, boundary: &mut Boundary, ty: TypeId) -> Result<Typed, Trap> {
        give_option::<T, _>(self.as_ref(), boundary, ty, T::give_ref)
    }
}

impl<T: Take> Take for Option<T> {
    fn take(boundary: &mut Boundary, value: Typed) -> Result<Self, Trap> {
        let content = boundary.store.content(value);
        if content.ty() == TypeId::UNIT {
            return Ok(None);
        }
        let value = match boundary.store.tables.types.present(value.ty()) {
            None => return boundary.take(value).map(Some),
            Some(_) if T::IS_SCRIPT_OPTION => value,
            Some(inner) => boundary.cast(content, inner)?,
        };
        T::take(boundary, value).map(Some)
    }
}

crate::__pointers_to!([T] Option<T>, []);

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
