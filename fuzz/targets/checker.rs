//! Any text, through the checker. A rejected one gets a printable report. An accepted one passes the bytecode verifier,
//! and does the same with the optimizer, without it, and on the reference machine.

#![no_main]

use std::io::{self, Write};
use std::sync::{Arc, Mutex};

use gradvm::{Colour, Error, ErrorKind};
use gradvm_compiler::casts::Safety;
use gradvm_driver::{Jit, Script, Settings, Source};
use gradvm_fuzz::source::{assert_is_within, assert_well_formed, decode, dialect_of};
use gradvm_ide::Analysis;
use gradvm_reference::ReferenceSemantics::{EagerD, EagerUd, LazyD, LazyUd, ShallowD};
use gradvm_runtime::builtins::Io;
use gradvm_runtime::types::Subtyping;
use gradvm_vm::Limits;

const FUEL: u64 = 500;
const REFERENCE_STEPS: u64 = 20_000;
const MEMORY: usize = 8 << 20;
const LONGEST_TEXT: usize = 1 << 16;
const INPUT: &[u8] = b"3 4.5 #t\nsecond line\n";

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(text) = decode(bytes) {
        check(text);
    }
});

fn check(text: String) {
    // The length picks the settings, so that an input always gets the same ones.
    let semantics = [EagerD, EagerUd, LazyD, LazyUd, ShallowD][text.len() % 5];
    let settings = Settings { jit: Jit::Off, gc_stress: text.len().is_multiple_of(2), ..Settings::default() };
    let source = Source::new("fuzzed", text.clone(), dialect_of(&text), Some(semantics));
    let analysis = Analysis::of(&source, Subtyping::sound_for(semantics.name()));
    analysis.diagnostics.iter().for_each(|error| assert_well_formed(error, &analysis.sources));
    analysis.casts.iter().for_each(|cast| assert_is_within(cast.span, &analysis.sources));
    assert_printable(&analysis.listing(Colour::Off));
    // Reports take most of the time, and the first few show as much as the rest.
    if let Err(error) = analysis.reject(&analysis.diagnostics[..analysis.diagnostics.len().min(4)]) {
        return assert_printable(&error.render(Colour::Off));
    }

    let optimized = on_vm(&source, settings);
    let plain = on_vm(&source, Settings { optimize: false, ..settings });
    let (Some(optimized), Some(plain)) = (optimized, plain) else { return };
    assert_eq!(optimized, plain, "the optimizer changes what it does under {semantics:?}");
    assert_blame_was_foreseen(&plain, &analysis);
    // The reference machines have no limit on memory, so they run only what the VM has finished.
    if let Some(expected) = on_reference(source) {
        assert_eq!(plain, expected, "the VM and the reference machine differ under {semantics:?}");
    }
}

#[derive(Debug, PartialEq)]
struct Run {
    output: String,
    /// The kind of the error, with its label or else its message.
    error: Option<(ErrorKind, String)>,
}

/// With debug assertions, the emitter passes what it makes to the verifier.
fn on_vm(source: &Source, settings: Settings) -> Option<Run> {
    let script = Script::with_settings(source.clone(), settings).expect("it passes the check but does not compile");
    assert_printable(&script.disassemble());
    let limits = Limits { fuel: Some(FUEL), memory: Some(MEMORY), ..Limits::default() };
    observe(|io| script.with_limits(limits).run(io, settings).result)
}

fn on_reference(source: Source) -> Option<Run> {
    let limits = Limits { fuel: Some(REFERENCE_STEPS), ..Limits::default() };
    observe(|io| source.run_reference(io, Settings::default(), &limits).expect("it was accepted").0)
}

/// A run that has its two streams and no other right. `None` if it met a limit, or a cast that its machine lacks.
fn observe(run: impl FnOnce(Io) -> Result<(), Error>) -> Option<Run> {
    let output = Output::default();
    let mut io = Io::new(Box::new(output.clone()), Box::new(INPUT));
    io.room = LONGEST_TEXT;
    let error = run(io).err();
    if let Some(error) = &error {
        assert_printable(&error.render(Colour::Off));
        if error.kind() == ErrorKind::Limit || error.message().contains("coercions are finite") {
            return None;
        }
    }
    let output = String::from_utf8(output.0.lock().unwrap().clone()).expect("the output is not UTF-8");
    Some(Run { output, error: error.map(|error| (error.kind(), error.label().unwrap_or(error.message()).into())) })
}

fn assert_blame_was_foreseen(run: &Run, analysis: &Analysis) {
    if let Some((ErrorKind::Blame, label)) = &run.error {
        let safe = analysis.casts.iter().find(|cast| cast.label == *label && cast.label_class == Safety::Safe);
        assert!(safe.is_none(), "a safe cast is blamed: {safe:?}");
    }
}

fn assert_printable(report: &str) {
    let drives_terminal = |c: char| c.is_control() && c != '\n' && c != '\t';
    assert!(!report.contains(drives_terminal), "a control character is in {report:?}");
}

#[derive(Clone, Default)]
struct Output(Arc<Mutex<Vec<u8>>>);

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
