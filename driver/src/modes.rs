//! Choices of how the VM works, none of which changes a result.

use gradvm_runtime::coercion;
use gradvm_vm::Store;

/// When functions are compiled to native code. Without the `jit` feature they never are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Jit {
    /// Once they are hot, on a thread that the process shares, while the script goes on.
    #[default]
    Auto,
    /// Never.
    Off,
    /// Before their first call.
    Always,
    /// Once they are hot, on the script's own thread, which waits. This starts no thread.
    Foreground,
}

impl Jit {
    #[doc(hidden)]
    pub fn install(self, store: &mut Store) {
        #[cfg(feature = "jit")]
        match self {
            Jit::Auto => gradvm_jit::install(store, gradvm_jit::Mode::Background),
            Jit::Foreground => gradvm_jit::install(store, gradvm_jit::Mode::Foreground),
            Jit::Always => gradvm_jit::install(store, gradvm_jit::Mode::Always),
            Jit::Off => {}
        }
        #[cfg(not(feature = "jit"))]
        let _ = store;
    }
}

/// When the coercions that carry out casts are worked out. This changes no result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Coercions {
    /// Again at every cast, with no memo and no inline cache: a baseline for measurements.
    Fresh,
    /// When they are first needed, and then remembered.
    #[default]
    Memo,
    /// As `Memo`, but those that D would generate as a value leaves Dyn are built when a module is loaded.
    Ahead,
}

impl Coercions {
    #[doc(hidden)]
    pub fn of_machine(self) -> coercion::Mode {
        match self {
            Coercions::Fresh => coercion::Mode::Fresh,
            Coercions::Memo => coercion::Mode::Memo,
            Coercions::Ahead => coercion::Mode::Ahead,
        }
    }
}
