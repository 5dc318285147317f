pub use gradvm_runtime::types::TypeId;
pub use gradvm_vm::Typed;

pub use crate::boundary::Boundary;
pub use crate::convert::{Describe, Give, GiveRef, Take};
pub use crate::derived::{Case, Derived, Field, Named, Parameter};
pub use crate::pointers::boxed;
pub use crate::types::Type;

pub type Outcome<T = Typed> = Result<T, gradvm_vm::Trap>;
