//! `gradvm run`

use std::process::ExitCode;
use std::time::Duration;

use clap::{Args, ValueEnum};
use gradvm_driver::{Coercions, Error, ErrorKind, Evaluator, Jit, Script, Settings, Source};
use gradvm_reference::Counts;
use gradvm_runtime::fault::Limit;
use gradvm_vm::Stats;

use crate::limits::LimitFlags;
use crate::program::{JitName, Optimize, Program};
use crate::watchdog::Watchdog;
use crate::{conclude, signals, streams};

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    program: Program,

    /// What runs the program [default: vm, or reference for a semantics that the VM does not have]
    #[arg(long, value_name = "NAME")]
    engine: Option<EngineName>,

    /// When to compile to native code: once code is hot (auto), never, before each first call, or as auto but with no other thread
    #[arg(long, value_name = "WHEN", default_value = "auto")]
    jit: JitName,

    /// When to work out coercions: at every cast, once when first needed, or as the program is loaded
    #[arg(long, value_name = "MODE", default_value = "memo")]
    coercions: CoercionsName,

    #[command(flatten)]
    optimize: Optimize,

    /// Print counts of casts, coercions, collections and compilation to standard error
    #[arg(long)]
    stats: bool,

    /// Collect garbage at every allocation, to test gradvm itself (slow)
    #[arg(long)]
    gc_stress: bool,

    /// Arguments for the program
    #[arg(last = true)]
    args: Vec<String>,

    #[command(flatten)]
    limits: LimitFlags,
}

#[derive(Clone, Copy, ValueEnum)]
enum EngineName {
    Vm,
    Reference,
}

#[derive(Clone, Copy, ValueEnum)]
enum CoercionsName {
    Fresh,
    Memo,
    Ahead,
}

impl Run {
    pub fn execute(self) -> ExitCode {
        self.run().unwrap_or_else(|error| conclude(Err(error)))
    }

    /// An error means that the program did not start.
    fn run(self) -> Result<ExitCode, Error> {
        let (limits, mut io) = (self.limits.start(), signals::standard_io());
        let watch = |deadline| Watchdog::start(deadline, &mut io.output, self.limits.note(Limit::Deadline));
        let watchdog = limits.deadline.map(watch).transpose()?;
        let source = Source { on_warning: Some(streams::warn), ..self.program.source()? };
        let engine = match self.engine {
            Some(EngineName::Vm) => Evaluator::Vm,
            Some(EngineName::Reference) => Evaluator::Reference,
            None => Evaluator::fastest_for(source.semantics),
        };
        let jit = Jit::from(self.jit);
        let coercions = match self.coercions {
            CoercionsName::Fresh => Coercions::Fresh,
            CoercionsName::Memo => Coercions::Memo,
            CoercionsName::Ahead => Coercions::Ahead,
        };
        io.grant_all();
        io.arguments = self.args;
        let settings =
            Settings { jit, coercions, gc_stress: self.gc_stress, metered: self.stats, ..self.optimize.settings() };
        let (result, limit, stats) = match engine {
            Evaluator::Vm => {
                let script = Script::with_settings(source, settings)?.with_limits(limits);
                signals::catch_and_preempt();
                let outcome = script.run(io, settings);
                (outcome.result, outcome.limit, self.stats.then(|| stats_text(&outcome.stats, coercions)))
            }
            Evaluator::Reference => {
                self.limits.require_reference_support()?;
                signals::catch();
                let (result, counts) =
                    source.run_reference(io, settings, &limits).inspect_err(|_| signals::release(None))?;
                let limit =
                    result.as_ref().err().filter(|error| error.kind() == ErrorKind::Limit).and_then(
                        |error| match error.limit() {
                            Some(gradvm::Limit::Memory) => Some(Limit::Memory),
                            _ => (limits.fuel == Some(counts.steps)).then_some(Limit::Fuel),
                        },
                    );
                (result, limit, self.stats.then(|| counts_text(counts)))
            }
        };
        drop(watchdog);
        signals::release(result.as_ref().err());
        let code = conclude(result);
        streams::tell(&match limit {
            Some(Limit::Memory) => self.limits.memory.note(engine),
            limit => limit.map(|limit| self.limits.note(limit)).unwrap_or_default(),
        });
        streams::tell(&stats.unwrap_or_default());
        Ok(code)
    }
}

fn counts_text(counts: Counts) -> String {
    format!("steps: {}\nhigher-order meetings: {}\n", counts.steps, counts.higher_order_meetings)
}

fn milliseconds(time: Duration) -> String {
    format!("{:.3} ms", time.as_secs_f64() * 1e3)
}

fn stats_text(stats: &Stats, coercions: Coercions) -> String {
    let hit_rate = 100.0 * stats.composition_hits as f64 / stats.compositions.max(1) as f64;
    let mut lines = vec![
        ("casts applied", stats.casts.to_string()),
        ("compositions", stats.compositions.to_string()),
        ("composition hit rate", format!("{hit_rate:.1}%")),
        ("coercions generated at run time", stats.generated.to_string()),
        ("wrappers allocated", stats.wrappers.to_string()),
        ("table size", stats.coercions.to_string()),
        ("table bytes", stats.table_bytes.to_string()),
        ("deepest stack", stats.deepest_stack.to_string()),
        ("collections", (stats.minor_collections + stats.major_collections).to_string()),
        ("major collections", stats.major_collections.to_string()),
        ("functions compiled", stats.functions_compiled.to_string()),
        ("time spent compiling", milliseconds(stats.compile_time)),
    ];
    if coercions == Coercions::Ahead {
        lines.push(("ahead table size", stats.ahead_entries.to_string()));
        lines.push(("time spent building ahead", milliseconds(stats.ahead_time)));
    }
    lines.iter().map(|(name, value)| format!("{name}: {value}\n")).collect()
}
