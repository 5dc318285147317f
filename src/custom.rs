//! Conversions that a host writes for its own types.

use std::any::type_name;
use std::error::Error as StdError;

use gradvm_driver::{Error, ErrorKind, carry};
use gradvm_runtime::types::TypeId;
use gradvm_vm::{Trap, Typed};

use crate::boundary::Boundary;
use crate::convert::{Describe, Give, GiveRef, ScriptType, Take};
use crate::types::Type;

/// A Rust type that crosses to and from scripts as another one does.
///
/// It can then stand wherever that one can. To be a field of a derived type, it must also be `Clone`.
///
/// ```
/// use gradvm::{Convert, Engine, ErrorKind};
///
/// #[derive(Debug, PartialEq)]
/// struct Colour(u32);
///
/// impl Convert for Colour {
///     type Script = String;
///
///     fn into_script(self) -> String {
///         format!("{:06x}", self.0)
///     }
///
///     fn from_script(text: String) -> Result<Colour, Box<dyn std::error::Error + Send + Sync>> {
///         Ok(Colour(u32::from_str_radix(&text, 16)?))
///     }
/// }
///
/// let mut engine = Engine::new();
/// engine.register("invert", |colour: Colour| Colour(colour.0 ^ 0xff_ffff))?;
/// assert_eq!(engine.eval::<Colour>(r#"invert("ff0000")"#)?, Colour(0x00_ffff));
/// assert_eq!(engine.eval::<Colour>(r#""red""#).unwrap_err().kind(), ErrorKind::Conversion);
/// # Ok::<(), gradvm::Error>(())
/// ```
// Rust allows each trait one implementation for "any type that…". So host types come through this one too.
pub trait Convert: Sized {
    /// The type that scripts see, such as `String` or `(f64, f64)`.
    type Script: ScriptType;

    /// The value for a script.
    fn into_script(self) -> Self::Script;

    /// The value for the host. An error becomes the `source` of a [`Conversion`](ErrorKind::Conversion) error.
    fn from_script(value: Self::Script) -> Result<Self, Box<dyn StdError + Send + Sync>>;
}

#[diagnostic::do_not_recommend]
impl<T: Convert> Describe for T {
    const FIXED: Option<TypeId> = T::Script::FIXED;
    const HAS_SCRIPT_DATA: bool = T::Script::HAS_SCRIPT_DATA;
    const IS_SCRIPT_OPTION: bool = T::Script::IS_SCRIPT_OPTION;

    fn describe() -> Type {
        T::Script::describe()
    }
}

#[diagnostic::do_not_recommend]
impl<T: Convert<Script: Give>> Give for T {
    #[inline]
    fn give(self, boundary: &mut Boundary, ty: TypeId) -> Result<Typed, Trap> {
        self.into_script().give(boundary, ty)
    }
}

#[diagnostic::do_not_recommend]
impl<T: Convert<Script: Give> + Clone> GiveRef for T {
    #[inline]
    fn give_ref(&self, boundary: &mut Boundary, ty: TypeId) -> Result<Typed, Trap> {
        self.clone().give(boundary, ty)
    }
}

#[diagnostic::do_not_recommend]
impl<T: Convert<Script: Take>> Take for T {
    #[inline]
    fn take(boundary: &mut Boundary, value: Typed) -> Result<T, Trap> {
        T::from_script(T::Script::take(boundary, value)?).map_err(|cause| refused(type_name::<T>(), cause))
    }
}

#[cold]
fn refused(rust: &str, cause: Box<dyn StdError + Send + Sync>) -> Trap {
    let mut error = Error::new(ErrorKind::Conversion, &format!("the value is no valid `{rust}`: {cause}"));
    error.0.source = Some(cause.into());
    carry(error)
}
