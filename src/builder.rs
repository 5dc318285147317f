//! The choices that are made before an engine exists.

use std::fmt;
use std::io::{self, BufRead, Write};
use std::time::Duration;

use gradvm_compiler::quota::Quota;
use gradvm_driver::{Coercions, Jit};
use gradvm_runtime::coercion;
use gradvm_vm::Limits;

use crate::engine::Engine;
use crate::resolver::Resolver;
use crate::streams::{Streams, shared};

/// When a cast between function types fails, and which cast is then blamed.
///
/// A lazy cast fails when a call shows it to be wrong, and an eager one as soon as the types do. Under D only casts out
/// of Dyn are blamed; under UD a cast into Dyn can be too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Semantics {
    /// Lazy, with D blame.
    LazyD,
    /// Lazy, with UD blame.
    LazyUd,
    /// Eager, with D blame.
    #[default]
    EagerD,
    /// Eager, with UD blame.
    EagerUd,
    /// As `LazyD`, but a cast between function types never fails before a call.
    ShallowD,
}

impl Semantics {
    pub(crate) fn of_machine(self) -> coercion::Semantics {
        match self {
            Semantics::LazyD => coercion::Semantics::LazyD,
            Semantics::LazyUd => coercion::Semantics::LazyUd,
            Semantics::EagerD => coercion::Semantics::EagerD,
            Semantics::EagerUd => coercion::Semantics::EagerUd,
            Semantics::ShallowD => coercion::Semantics::ShallowD,
        }
    }
}

/// Something outside the engine that scripts may reach through the standard library.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Grant {
    /// Read any file that the process can. Imports go through the [resolver](Builder::resolver) instead.
    ReadFiles,
    /// Make, change and remove any file that the process can.
    WriteFiles,
    /// Read environment variables.
    Environment,
    /// Read the clocks, and `sleep`.
    Clock,
}

#[derive(Default)]
pub struct Settings {
    pub semantics: Semantics,
    pub jit: Jit,
    pub coercions: Coercions,
    pub gc_stress: bool,
    pub pause_after: Option<u64>,
    pub compiling: Quota,
    pub streams: Streams,
    pub resolver: Option<Resolver>,
}

/// Sets up an [`Engine`]. By default it has no limit but 4 GiB of memory, and its scripts reach nothing outside it.
#[derive(Default)]
#[must_use]
pub struct Builder {
    settings: Settings,
    limits: Limits,
}

impl Builder {
    /// Chooses the semantics of casts.
    pub fn semantics(mut self, semantics: Semantics) -> Builder {
        self.settings.semantics = semantics;
        self
    }

    /// Chooses when functions are compiled to native code. This changes no result.
    pub fn jit(mut self, jit: Jit) -> Builder {
        self.settings.jit = jit;
        self
    }

    /// Chooses when coercions are worked out. This changes no result.
    pub fn coercions(mut self, coercions: Coercions) -> Builder {
        self.settings.coercions = coercions;
        self
    }

    /// See [`Engine::set_fuel`].
    pub fn fuel(mut self, fuel: u64) -> Builder {
        self.limits.fuel = Some(fuel);
        self
    }

    /// See [`Engine::set_max_memory`].
    pub fn max_memory(mut self, bytes: usize) -> Builder {
        self.limits.memory = Some(bytes);
        self
    }

    /// See [`Engine::set_max_depth`].
    pub fn max_depth(mut self, calls: u64) -> Builder {
        self.limits.depth = Some(calls);
        self
    }

    /// See [`Engine::set_timeout`].
    pub fn timeout(mut self, timeout: Duration) -> Builder {
        self.limits.timeout = Some(timeout);
        self
    }

    /// Has [tasks](crate::Task::set_pause_after) and [`call_async`](crate::Function::call_async) pause after each such amount
    /// of fuel, so that a long script cannot hold up a frame or an executor. A plain call never pauses.
    pub fn pause_after(mut self, fuel: u64) -> Builder {
        self.settings.pause_after = Some(fuel);
        self
    }

    /// Limits how long checking and compiling one script, with its imports, may take. The [resolver](Builder::resolver)'s
    /// time counts, but it is not cut short. The error is a [`Timeout`](crate::Limit::Timeout).
    pub fn compile_timeout(mut self, timeout: Duration) -> Builder {
        self.settings.compiling.time = Some(timeout);
        self
    }

    /// Limits the bytes that checking and compiling one script, with its imports, may take, by the compiler's own
    /// estimate. That errs on the high side: allow 300 times the length of an ordinary script, and 1 MiB at least. The error
    /// is a [`Memory`](crate::Limit::Memory).
    pub fn max_compile_memory(mut self, bytes: usize) -> Builder {
        self.settings.compiling.bytes = Some(bytes);
        self
    }

    /// Says where `print` writes; by default, nowhere. It is flushed at the end of each call that wrote to it.
    pub fn output(mut self, output: impl Write + Send + 'static) -> Builder {
        self.settings.streams.output = Some(shared(Box::new(output)));
        self
    }

    /// Says where `eprint` writes; by default it is an error.
    pub fn error_output(mut self, output: impl Write + Send + 'static) -> Builder {
        self.settings.streams.error_output = Some(shared(Box::new(output)));
        self
    }

    /// Gives scripts an input to read; by default it is empty. No limit ends a read that blocks.
    pub fn input(mut self, input: impl BufRead + Send + 'static) -> Builder {
        self.settings.streams.input = Some(shared(Box::new(input)));
        self
    }

    /// Gives scripts their command-line arguments; by default there are none.
    pub fn arguments(mut self, arguments: impl IntoIterator<Item = impl Into<String>>) -> Builder {
        self.settings.streams.arguments = arguments.into_iter().map(Into::into).collect();
        self
    }

    /// Lets scripts reach one more thing.
    pub fn grant(mut self, grant: Grant) -> Builder {
        self.settings.streams.grants.push(grant);
        self
    }

    /// Supplies the text of the modules that scripts import and that [`Engine::import`] loads. Without a resolver,
    /// imports are rejected.
    ///
    /// The resolver gets the imported path joined to the folder in the importing module's name, with `/` between its
    /// parts and with no `.` or `..`. An import of an absolute path, or one with more `..` than that name has
    /// folders, is rejected without asking it. Forks share the resolver, and take turns with it.
    pub fn resolver(mut self, resolver: impl FnMut(&str) -> io::Result<String> + Send + 'static) -> Builder {
        self.settings.resolver = Some(Resolver::new(Box::new(resolver)));
        self
    }

    /// Collects garbage at every allocation, for tests.
    #[doc(hidden)]
    pub fn gc_stress(mut self, on: bool) -> Builder {
        self.settings.gc_stress = on;
        self
    }

    /// Makes the engine.
    pub fn build(self) -> Engine {
        Engine::with(self.settings.into(), Default::default(), self.limits)
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder").finish_non_exhaustive()
    }
}
