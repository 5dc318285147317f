//! The flags of `gradvm run` that bound a program.

use std::time::{Duration, Instant};

use clap::Args;
use gradvm_driver::{Error, ErrorKind, Evaluator};
use gradvm_runtime::fault::Limit;
use gradvm_vm::Limits;

const SIZE_UNITS: [(&[&str], u64); 4] =
    [(&["", "b"], 1), (&["k", "kb", "kib"], 1 << 10), (&["m", "mb", "mib"], 1 << 20), (&["g", "gb", "gib"], 1 << 30)];

/// In nanoseconds.
const TIME_UNITS: [(&[&str], u64); 4] =
    [(&["ms"], 1_000_000), (&["", "s"], 1_000_000_000), (&["m", "min"], 60_000_000_000), (&["h"], 3_600_000_000_000)];

#[derive(Args)]
#[command(next_help_heading = "Limits (each ends the program with exit code 4)")]
pub struct LimitFlags {
    /// The most work to do: a unit is a call, a turn of a loop or a little of a built-in's work
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = count)]
    fuel: Option<u64>,

    #[command(flatten)]
    pub memory: MemoryFlag,

    /// The most calls in progress at once
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = count)]
    max_depth: Option<u64>,

    /// The longest time to take, waiting included, such as 500ms, 2s, 5m or 1h
    #[arg(long, value_name = "TIME", value_parser = time)]
    timeout: Option<Quantity>,
}

#[derive(Args, Clone, Default)]
pub struct MemoryFlag {
    /// The most memory for the program's data and calls, such as 512K, 64M or 8G [default: 4G, or 1G on the reference engine]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    max_memory: Option<Quantity>,
}

impl MemoryFlag {
    pub fn bytes(&self) -> Option<usize> {
        self.max_memory.as_ref().map(|size| isize::try_from(size.amount).unwrap_or(isize::MAX) as usize)
    }

    /// The line that follows the report that memory has run out.
    pub fn note(&self, engine: Evaluator) -> String {
        let default = match engine {
            Evaluator::Vm => gradvm_runtime::heap::DEFAULT_MEMORY_LIMIT >> 30,
            Evaluator::Reference => gradvm_reference::DEFAULT_MEMORY_LIMIT >> 30,
        };
        match &self.max_memory {
            Some(size) => format!("note: the limit is `--max-memory {}`\n", size.written),
            None => {
                format!("note: the limit is {default}G; a flag such as `--max-memory {}G` raises it\n", 2 * default)
            }
        }
    }
}

/// Bytes or nanoseconds, and how the user wrote them.
#[derive(Clone, Debug)]
struct Quantity {
    amount: u64,
    written: String,
}

impl LimitFlags {
    /// The time counts from now.
    pub fn start(&self) -> Limits {
        let memory = self.memory.bytes();
        let deadline = self.timeout.as_ref().and_then(|it| Instant::now().checked_add(Duration::from_nanos(it.amount)));
        Limits { fuel: self.fuel, memory, depth: self.max_depth, deadline, ..Limits::default() }
    }

    /// Refuses what the reference machines do not measure.
    pub fn require_reference_support(&self) -> Result<(), Error> {
        let Some(flag) = self.flag(Limit::Depth) else { return Ok(()) };
        let message = format!(
            "the reference engine cannot enforce `{flag}`: it has only `--fuel`, `--max-memory` and `--timeout`"
        );
        Err(Error::new(ErrorKind::Usage, &message))
    }

    /// The line that follows the report of a limit, if a flag set it. Memory has a note of its own.
    pub fn note(&self, limit: Limit) -> String {
        self.flag(limit).map_or(String::new(), |flag| format!("note: the limit is `{flag}`\n"))
    }

    fn flag(&self, limit: Limit) -> Option<String> {
        match limit {
            Limit::Fuel => self.fuel.map(|fuel| format!("--fuel {fuel}")),
            Limit::Depth => self.max_depth.map(|depth| format!("--max-depth {depth}")),
            Limit::Deadline => self.timeout.as_ref().map(|time| format!("--timeout {}", time.written)),
            Limit::Memory | Limit::Stack | Limit::Interrupted => None,
        }
    }
}

fn count(text: &str) -> Result<u64, String> {
    text.replace('_', "").parse().map_err(|_| format!("expected a whole number from 0 to {}", u64::MAX))
}

fn size(text: &str) -> Result<Quantity, String> {
    quantity(text, &SIZE_UNITS, "a number of bytes, perhaps with K, M or G after it, as in 64M")
}

fn time(text: &str) -> Result<Quantity, String> {
    quantity(text, &TIME_UNITS, "a number with ms, s, m or h after it, as in 2s")
}

pub fn duration(text: &str) -> Result<Duration, String> {
    time(text).map(|time| Duration::from_nanos(time.amount))
}

/// A decimal number above zero, and then a unit in either case.
fn quantity(text: &str, units: &[(&[&str], u64)], wanted: &str) -> Result<Quantity, String> {
    let (number, unit) = text.split_at(text.find(|c| !matches!(c, '0'..='9' | '.')).unwrap_or(text.len()));
    let unit = units.iter().find(|(names, _)| names.iter().any(|name| name.eq_ignore_ascii_case(unit.trim_start())));
    let (Ok(number), Some(&(_, scale))) = (number.parse::<f64>(), unit) else {
        return Err(format!("expected {wanted}"));
    };
    match (number * scale as f64).round() {
        ..1.0 => Err("it must be more than zero".into()),
        amount if amount >= u64::MAX as f64 => Err("it is too large".into()),
        amount => Ok(Quantity { amount: amount as u64, written: text.into() }),
    }
}

#[cfg(test)]
mod tests {
    use super::{size, time};

    #[test]
    fn sizes_are_in_powers_of_1024() {
        let bytes = ["100", "2k", "64M", "64 MiB", "1.5GB"].map(|text| size(text).unwrap().amount);
        assert_eq!(bytes, [100, 2048, 64 << 20, 64 << 20, 3 << 29]);
    }

    #[test]
    fn a_time_without_a_unit_is_in_seconds() {
        let milliseconds = ["250ms", "2s", "0.1", "5m", "1h"].map(|text| time(text).unwrap().amount / 1_000_000);
        assert_eq!(milliseconds, [250, 2000, 100, 300_000, 3_600_000]);
    }

    #[test]
    fn malformed_quantities_are_refused() {
        for text in ["", ".", "m", "-1", "0", "1.2.3", "1e3", "inf", "2x", "1m1", "2λ", "99999999999999999999999"] {
            assert!(size(text).is_err() && time(text).is_err(), "{text}");
        }
    }
}
