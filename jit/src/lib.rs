//! The native tier of gradvm: bytecode to x86-64, through Cranelift. It knows no syntax tree.
//!
//! This crate is a part of `gradvm`, and its API may change in any release.

#[cfg(all(target_arch = "x86_64", unix))]
mod native;

use gradvm_vm::Vm;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Compile what runs often.
    Auto,
    /// Compile every function before its first call.
    Always,
}

/// Lets a machine compile the programs that it loads from now on. On a host that is not supported, it interprets them.
pub fn install(vm: &mut Vm, mode: Mode) {
    #[cfg(all(target_arch = "x86_64", unix))]
    vm.set_native_tier(Box::new(native::Jit::default()), mode == Mode::Always);
    #[cfg(not(all(target_arch = "x86_64", unix)))]
    let _ = (vm, mode);
}
