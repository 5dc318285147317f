//! The long run: checks many programs, and prints the first counter-example after shrinking it.

use std::io::{IsTerminal, stderr};
use std::num::NonZeroUsize;
use std::process::ExitCode;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use clap::{Parser, ValueEnum};
use gradvm_generator::{Coverage, Failure, Property, Tally};

/// Each property's share of 100 programs. Native code costs the most to check.
const MIX: &[(Property, u64)] = &[
    (Property::Interpreter, 49),
    (Property::Native, 7),
    (Property::Operands, 1),
    (Property::GriftOperands, 1),
    (Property::MapLoops, 1),
    (Property::Matches, 1),
    (Property::Pipelines, 1),
    (Property::Recursive, 16),
    (Property::RecursiveNative, 3),
    (Property::TypeBased, 6),
    (Property::Safety, 8),
    (Property::Guarantee, 6),
    // It has a long run of its own, with `--only`.
    (Property::Changes, 0),
];

/// Checks gradvm's engines and theorems on generated programs.
#[derive(Parser)]
struct Arguments {
    /// How many programs to check
    #[arg(long, value_name = "N", default_value_t = 10_000)]
    programs: u64,
    /// The seed of the first program; each further one takes the next number
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// How many threads to use
    #[arg(long, value_name = "J", default_value = "1")]
    jobs: NonZeroUsize,
    /// Check this property alone
    #[arg(long, value_name = "PROPERTY")]
    only: Option<Property>,
    /// List the forms of operand that each instruction has met, and not only those that it has not
    #[arg(long)]
    list_coverage: bool,
}

#[derive(Default)]
struct Findings {
    /// In the order of `MIX`.
    tallies: [Tally; MIX.len()],
    failure: Option<(Property, u64, Failure)>,
}

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    if arguments.seed.checked_add(arguments.programs).is_none() {
        eprintln!("error: --seed plus --programs must be below 2^64");
        return ExitCode::from(2);
    }
    let (started, next, findings) = (Instant::now(), AtomicU64::new(0), Mutex::new(Findings::default()));
    std::thread::scope(|scope| {
        for _ in 0..arguments.jobs.get() {
            scope.spawn(|| work(&arguments, &next, &findings));
        }
    });
    let Findings { tallies, failure } = findings.into_inner().expect("no job panicked");
    if let Some((property, seed, failure)) = failure {
        println!("{failure}\n\nTo repeat this: --only {} --seed {seed} --programs 1", name(property));
        return ExitCode::FAILURE;
    }
    println!("property          programs     value     blame     error  unfinished  casts met  rich types");
    let mut all = Tally::default();
    for (&(property, _), tally) in MIX.iter().zip(tallies).filter(|(_, tally)| tally.programs > 0) {
        let (name, Tally { programs, values, blamed, errors, unfinished, with_meetings, with_rich_types, .. }) =
            (name(property), &tally);
        println!(
            "{name:16} {programs:9} {values:9} {blamed:9} {errors:9} {unfinished:11} {with_meetings:10} {with_rich_types:11}"
        );
        all += tally;
    }
    if !Coverage::IS_RECORDED {
        println!("\nFor the coverage of instructions, build with `--features checked`.\n");
    } else if arguments.list_coverage {
        println!("\n{}\n{}", all.coverage.listing(), all.coverage);
    } else {
        println!("\n{}", all.coverage);
    }
    if all.coverage.contradicts_the_table() {
        return ExitCode::FAILURE;
    }
    println!("No counter-example in {} programs ({:.0} s).", arguments.programs, started.elapsed().as_secs_f64());
    ExitCode::SUCCESS
}

fn work(arguments: &Arguments, next: &AtomicU64, findings: &Mutex<Findings>) {
    loop {
        let number = next.fetch_add(1, Ordering::Relaxed);
        if number >= arguments.programs {
            return;
        }
        if number.is_multiple_of(1000) && stderr().is_terminal() {
            eprint!("{number} of {}\r", arguments.programs);
        }
        let seed = arguments.seed + number;
        let row = row_for(seed, arguments.only);
        let checked = MIX[row].0.check(seed..seed + 1);
        let mut findings = findings.lock().expect("no job panicked");
        match checked {
            Ok(tally) => findings.tallies[row] += tally,
            Err((seed, failure)) => _ = findings.failure.get_or_insert((MIX[row].0, seed, failure)),
        }
        if findings.failure.is_some() {
            return;
        }
    }
}

/// The seed decides, so a run checks the same with any number of jobs.
fn row_for(seed: u64, only: Option<Property>) -> usize {
    let mut sum = 0;
    let row = MIX.iter().position(|&(property, share)| {
        sum += share;
        only.map_or(seed % 100 < sum, |only| only == property)
    });
    row.expect("every property has a share, and the shares make 100")
}

fn name(property: Property) -> String {
    property.to_possible_value().expect("no property is hidden").get_name().into()
}
