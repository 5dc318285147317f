//! A VM that takes more code after it has started, for the REPL and for embedded modules.

use std::sync::{Arc, Mutex};

use gradvm_compiler::source::Sources;
use gradvm_runtime::builtins::Io;
use gradvm_runtime::coercion::Coercions;
use gradvm_vm::{Options, Vm};

use crate::contain::lock;
use crate::incident::Incident;
use crate::modes::Jit;

/// An open machine, whose narrator reads `sources` as they are when a script catches an error.
pub fn open_vm(coercions: Coercions, io: Io, options: Options, jit: Jit, sources: Arc<Mutex<Sources>>) -> Box<Vm> {
    let mut vm = Vm::new(coercions, io, Options { open: true, ..options });
    vm.set_narrator(Box::new(move |error, coercions| Incident::on_vm(error, &lock(&sources), coercions).caught()));
    jit.install(&mut vm);
    vm
}
