//! A whole run as plain data, so that runs under different semantics and engines can be compared.

use std::collections::BTreeSet;
use std::io::{self, Cursor, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use bumpalo::Bump;
use gradvm_compiler::source::Sources;
use gradvm_reference::{Cause, Counts, Machine, Options, ReferenceSemantics};
use gradvm_runtime::builtins::{Dialect, Io};
use gradvm_runtime::coercion::Tables;
use gradvm_runtime::fault::Fault;
use gradvm_runtime::label::{LabelInfo, Span};
use gradvm_runtime::lock;
use gradvm_vm::{Encounter, Limits};

use crate::error::Error;
use crate::incident::describer;
use crate::script::{Script, Settings};
use crate::source::{Evaluator, Source};

/// A program that prints more ends with [`Ending::Limit`].
const MOST_OUTPUT_MIB: usize = 256;

#[derive(Clone, Debug, PartialEq)]
pub struct Captured {
    /// What the program printed, without its final value.
    pub output: String,
    pub ending: Ending,
    /// Uses of a reduction rule; 0 on the VM.
    pub steps: u64,
    /// How often a cast met a value, not of base type, that was wrapped or injected already; 0 on the VM.
    pub higher_order_meetings: u64,
    /// The coercions that the VM generated at run time.
    pub generated: u64,
    /// What [`Settings::coverage`] recorded.
    pub coverage: BTreeSet<Encounter>,
    /// The fuel that the VM used, if it had a limit on fuel.
    pub fuel_used: Option<u64>,
    /// The most calls that the VM had in progress, if [`Settings::metered`] is set.
    pub deepest_call: u64,
    /// The calls that the VM had in progress at an uncaught error, innermost first.
    pub trace: Vec<(String, Span)>,
}

impl Captured {
    fn of(ending: Ending) -> Captured {
        Captured {
            output: String::new(),
            ending,
            steps: 0,
            higher_order_meetings: 0,
            generated: 0,
            coverage: BTreeSet::new(),
            fuel_used: None,
            deepest_call: 0,
            trace: Vec::new(),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Ending {
    /// The text of the final value, unless that is Unit.
    Value(Option<String>),
    Blame {
        label: String,
        span: Span,
    },
    /// A cast failed under a semantics without blame.
    CastError,
    /// The message of any other run-time error.
    Error(String),
    Limit(String),
    OutOfSteps,
    /// The program asked to end with this exit code.
    Exit(i32),
    /// Why the semantics cannot run a cast that the program reached.
    Unsupported(String),
    /// The report of why the program did not start.
    Rejected(String),
}

impl Ending {
    fn blame(label: &LabelInfo, sources: &Sources) -> Ending {
        Ending::Blame { label: sources.label_text(label), span: label.span }
    }

    fn fault(fault: Fault) -> Ending {
        match fault {
            Fault::Limit(_) => Ending::Limit(fault.to_string()),
            Fault::Exit(code) => Ending::Exit(code),
            _ => Ending::Error(fault.to_string()),
        }
    }
}

/// Runs a program to its end, without access to files. `max_steps` binds only the reference engine.
#[expect(clippy::too_many_arguments, reason = "each is an axis along which callers vary a run")]
pub fn capture(
    name: &str,
    text: &str,
    dialect: Dialect,
    semantics: ReferenceSemantics,
    evaluator: Evaluator,
    settings: Settings,
    stdin: &[u8],
    max_steps: Option<u64>,
) -> Captured {
    let source = Source::new(name, text.into(), dialect, Some(semantics));
    let input = Box::new(Cursor::new(stdin.to_vec()));
    capture_source(source, evaluator, settings, |output| Io::new(output, input), max_steps)
}

pub fn capture_source(
    source: Source,
    evaluator: Evaluator,
    settings: Settings,
    io_around: impl FnOnce(Box<dyn Write + Send>) -> Io,
    max_steps: Option<u64>,
) -> Captured {
    capture_within(source, evaluator, settings, io_around, max_steps, &Limits::default())
}

/// `max_steps` binds only the reference engine, and `limits` only the VM.
pub fn capture_within(
    source: Source,
    evaluator: Evaluator,
    settings: Settings,
    io_around: impl FnOnce(Box<dyn Write + Send>) -> Io,
    max_steps: Option<u64>,
    limits: &Limits,
) -> Captured {
    let output = SharedOutput::default();
    let io = io_around(Box::new(output.clone()));
    let finished = match evaluator {
        Evaluator::Vm => on_vm(source, io, settings, limits),
        Evaluator::Reference => {
            on_reference(source, io, Options { max_steps, max_memory: None, gc_stress: settings.gc_stress })
        }
    };
    let mut captured = finished.unwrap_or_else(|error| Captured::of(Ending::Rejected(error.to_string())));
    if output.overflowed.load(Ordering::Relaxed) {
        captured.ending = Ending::Limit(format!("the output is larger than {MOST_OUTPUT_MIB} MiB"));
    }
    Captured { output: String::from_utf8_lossy(&output.take()).into_owned(), ..captured }
}

fn on_vm(source: Source, io: Io, settings: Settings, limits: &Limits) -> Result<Captured, Error> {
    let (result, mut vm) = Script::with_settings(source, settings)?.with_limits(limits.clone()).execute(io, settings);
    let trace = result.as_ref().err().into_iter().flat_map(|error| &error.trace);
    let trace = trace.map(|entry| (entry.function.to_string(), entry.span)).collect();
    let ending = match result.map_err(|error| error.cause) {
        Ok(value) => Ending::Value(value),
        Err(gradvm_vm::Cause::Blame(failure)) => Ending::blame(vm.tables.labels.get(failure.label), &vm.tables.sources),
        Err(gradvm_vm::Cause::Fault(fault)) => Ending::fault(fault),
    };
    let stats = vm.stats();
    Ok(Captured {
        generated: stats.generated,
        coverage: vm.take_coverage(),
        fuel_used: limits.fuel.zip(vm.fuel_left()).map(|(given, left)| given - left),
        // The stack holds the top level too.
        deepest_call: stats.deepest_stack - 1,
        trace,
        ..Captured::of(ending)
    })
}

fn on_reference(source: Source, mut io: Io, options: Options) -> Result<Captured, Error> {
    let arena = Bump::new();
    let (program, Tables { sources, mut types, labels, .. }, semantics) = source.check(&arena)?;
    let describer = describer(&sources, &labels);
    let mut machine = Machine::new(&program, &mut types, &mut io, semantics, options);
    machine.set_error_describer(&describer);
    let ending = match machine.run().map_err(|stopped| stopped.cause) {
        Ok(value) => Ending::Value(value),
        Err(Cause::Blame { failure, .. }) => Ending::blame(labels.get(failure.label), &sources),
        Err(Cause::CastError { .. }) => Ending::CastError,
        Err(Cause::Fault(fault)) => Ending::fault(fault),
        Err(Cause::RecursiveCast(message)) => Ending::Unsupported(message),
        Err(Cause::OutOfSteps) => Ending::OutOfSteps,
    };
    let Counts { steps, higher_order_meetings, .. } = machine.counts();
    Ok(Captured { steps, higher_order_meetings, ..Captured::of(ending) })
}

/// Output that can be read while an [`Io`] owns it.
#[derive(Clone, Default)]
pub struct SharedOutput {
    bytes: Arc<Mutex<Vec<u8>>>,
    overflowed: Arc<AtomicBool>,
}

impl SharedOutput {
    /// What has been written since the last time.
    pub fn take(&self) -> Vec<u8> {
        std::mem::take(&mut lock(&self.bytes))
    }
}

impl Write for SharedOutput {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut output = lock(&self.bytes);
        if output.len() + bytes.len() > MOST_OUTPUT_MIB << 20 {
            self.overflowed.store(true, Ordering::Relaxed);
            return Err(io::Error::other(format!("it is larger than {MOST_OUTPUT_MIB} MiB")));
        }
        output.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
