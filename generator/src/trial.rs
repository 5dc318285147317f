//! One check of one property: its choices, its runs, and what is counted of them.

use std::fmt::{self, Display, Formatter};
use std::io::Cursor;
use std::ops::AddAssign;
use std::panic::{AssertUnwindSafe, catch_unwind};

use gradvm_driver::{Captured, Coercions, Ending, Evaluator, Settings, Source, capture_within};
use gradvm_reference::ReferenceSemantics;
use gradvm_runtime::builtins::{Dialect, Io};
use gradvm_runtime::label::Span;
use gradvm_vm::Limits;

use crate::choices::Choices;
use crate::coverage::Coverage;
use crate::generate::{CAUGHT_BLAME, INPUT, POSITION};

pub const FILE: &str = "generated.grad";

/// The VM has no step limit, so it runs only what a reference machine has finished within this one.
const MAX_STEPS: u64 = 200_000;

/// A program on which a property does not hold.
#[derive(Debug)]
pub struct Failure {
    pub source: String,
    pub explanation: String,
}

impl Display for Failure {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "{}\n\n{}", self.source, self.explanation)?;
        if self.source.contains("read_") { write!(f, "\ninput: {INPUT}") } else { Ok(()) }
    }
}

/// How far the programs got, each on its first run.
#[derive(Clone, Debug, Default)]
pub struct Tally {
    pub programs: u64,
    pub values: u64,
    pub blamed: u64,
    pub errors: u64,
    /// Stopped by the step limit, and so not compared.
    pub unfinished: u64,
    /// Those in which two higher-order casts met.
    pub with_meetings: u64,
    /// Those that make an optional, a struct or a generic variant, cast through an optional, or call generic code of
    /// their own.
    pub with_rich_types: u64,
    /// Of all their runs.
    pub coverage: Coverage,
}

impl Tally {
    fn of(run: &Captured) -> Tally {
        let mut tally =
            Tally { programs: 1, with_meetings: (run.higher_order_meetings > 0).into(), ..Tally::default() };
        *match run.ending {
            Ending::Value(_) => &mut tally.values,
            Ending::Blame { .. } | Ending::CastError => &mut tally.blamed,
            Ending::OutOfSteps => &mut tally.unfinished,
            _ => &mut tally.errors,
        } = 1;
        tally
    }
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Tally) {
        self.programs += other.programs;
        self.values += other.values;
        self.blamed += other.blamed;
        self.errors += other.errors;
        self.unfinished += other.unfinished;
        self.with_meetings += other.with_meetings;
        self.with_rich_types += other.with_rich_types;
        self.coverage.0.extend(other.coverage.0);
    }
}

/// Why a trial ends early.
pub enum Stop {
    Unfinished,
    Failed(Failure),
}

pub fn require(holds: bool, source: &str, explain: impl FnOnce() -> String) -> Result<(), Stop> {
    if holds { Ok(()) } else { Err(Stop::Failed(Failure { source: source.into(), explanation: explain() })) }
}

pub struct Trial<'c> {
    pub choices: &'c mut Choices,
    pub dialect: Dialect,
    /// Whether every run on the VM is under collector stress, rather than some.
    pub always_stress: bool,
    pub has_rich_types: bool,
    pub tally: Tally,
}

/// What a program did, and on what.
pub struct Run {
    pub output: String,
    pub ending: Ending,
    pub fuel_used: Option<u64>,
    pub deepest_call: u64,
    pub trace: Vec<(String, Span)>,
    semantics: ReferenceSemantics,
    /// `None` on a reference machine.
    settings: Option<Settings>,
}

impl Run {
    pub fn agrees_with(&self, other: &Run) -> bool {
        self.output == other.output && self.ending == other.ending
    }

    /// Whether the two differ at most in where they say that a caught error was.
    pub fn agrees_but_for_positions(&self, other: &Run) -> bool {
        self.ending == other.ending && self.unplaced_lines().eq(other.unplaced_lines())
    }

    fn unplaced_lines(&self) -> impl Iterator<Item = &str> {
        self.output.split('\n').map(|line| line.rsplit_once(POSITION).map_or(line, |(start, _)| start))
    }

    /// Whether the two differ at most in which labels they blame.
    pub fn agrees_but_for_labels(&self, other: &Run) -> bool {
        let is_blame = |run: &Run| matches!(run.ending, Ending::Blame { .. });
        self.unlabelled_lines().eq(other.unlabelled_lines())
            && (self.ending == other.ending || (is_blame(self) && is_blame(other)))
    }

    fn unlabelled_lines(&self) -> impl Iterator<Item = (&str, bool)> {
        self.output
            .split('\n')
            .map(|line| line.split_once(CAUGHT_BLAME).map_or((line, false), |(start, _)| (start, true)))
    }

    /// The labels of the blame that the program caught.
    pub fn caught_labels(&self) -> impl Iterator<Item = &str> {
        self.output.lines().filter_map(|line| Some(line.split_once(CAUGHT_BLAME)?.1))
    }

    /// What was printed before the first blame, caught or not; `None` if there was none.
    pub fn output_before_blame(&self) -> Option<&str> {
        let before_caught = self.output.split_once(CAUGHT_BLAME).map(|(before, _)| before);
        before_caught.or(matches!(self.ending, Ending::Blame { .. }).then_some(&self.output))
    }
}

impl Display for Run {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let engine =
            self.settings.map_or("the reference machine".into(), |settings| format!("the VM with {settings:?}"));
        write!(f, "{} on {engine}\n  output: {:?}\n  ending: {:?}", self.semantics.name(), self.output, self.ending)
    }
}

impl Trial<'_> {
    pub fn on_reference(&mut self, source: &str, semantics: ReferenceSemantics) -> Result<Run, Stop> {
        self.run(source, semantics, None, &Limits::default())
    }

    pub fn on_vm(&mut self, source: &str, semantics: ReferenceSemantics, settings: Settings) -> Result<Run, Stop> {
        self.on_vm_within(source, semantics, settings, &Limits::default())
    }

    pub fn on_vm_within(
        &mut self,
        source: &str,
        semantics: ReferenceSemantics,
        settings: Settings,
        limits: &Limits,
    ) -> Result<Run, Stop> {
        self.run(source, semantics, Some(settings), limits)
    }

    fn run(
        &mut self,
        source: &str,
        semantics: ReferenceSemantics,
        settings: Option<Settings>,
        limits: &Limits,
    ) -> Result<Run, Stop> {
        let engine = if settings.is_some() { Evaluator::Vm } else { Evaluator::Reference };
        let captured = catch_unwind(AssertUnwindSafe(|| {
            let source = Source::new(FILE, source.into(), self.dialect, Some(semantics));
            let io_around = |output| Io::new(output, Box::new(Cursor::new(INPUT.as_bytes())));
            capture_within(source, engine, settings.unwrap_or_default(), io_around, Some(MAX_STEPS), limits)
        }));
        let captured = captured.map_err(|_| {
            let explanation = format!("{} panicked on {engine:?} with {settings:?}", semantics.name());
            Stop::Failed(Failure { source: source.into(), explanation })
        })?;
        if self.tally.programs == 0 {
            self.tally = Tally::of(&captured);
        }
        self.tally.coverage.0.extend(captured.coverage);
        let is_ahead = settings.is_some_and(|settings| settings.coercions == Coercions::Ahead);
        require(!is_ahead || captured.generated == 0, source, || {
            format!("{} generated {} coercions with {settings:?}", semantics.name(), captured.generated)
        })?;
        match captured.ending {
            Ending::OutOfSteps => Err(Stop::Unfinished),
            Ending::Rejected(explanation) | Ending::Unsupported(explanation) => {
                Err(Stop::Failed(Failure { source: source.into(), explanation }))
            }
            ending => {
                let Captured { output, fuel_used, deepest_call, trace, .. } = captured;
                Ok(Run { output, ending, fuel_used, deepest_call, trace, semantics, settings })
            }
        }
    }
}
