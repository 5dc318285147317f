//! Recording what a program gets from outside, so that it can run again without touching anything.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use super::declare::Outcome;
use super::{BuiltinId, Io, NativeFn, Scalar};
use crate::fault::Fault;

/// A recording that would take more is given up.
const MOST_BYTES: usize = 128 << 20;

/// The calls of one run that asked or changed something outside, with their results.
#[derive(Default)]
pub struct Recording {
    calls: Vec<Call>,
    bytes: usize,
}

struct Call {
    /// Of the built-in and its arguments.
    digest: u64,
    result: Outcome,
}

pub enum Journal {
    Record(Recording),
    /// `next` is the call that is due, or `None` once the program has made another.
    Replay {
        recording: Arc<Recording>,
        next: Option<usize>,
    },
}

impl Recording {
    pub fn is_whole(&self) -> bool {
        self.bytes <= MOST_BYTES
    }

    fn add(&mut self, digest: u64, result: &Outcome) {
        if self.is_whole() {
            self.bytes += size_of::<Call>() + result.as_ref().map_or(0, |scalar| scalar.text().len());
            if self.is_whole() {
                self.calls.push(Call { digest, result: result.clone() });
            } else {
                self.calls = Vec::new();
            }
        }
    }
}

impl Journal {
    /// Whether this is a replay in which the program has made just the calls that were recorded.
    pub fn was_followed(&self) -> bool {
        matches!(self, Journal::Replay { recording, next } if *next == Some(recording.calls.len()))
    }
}

impl Io {
    /// Calls the implementation of a built-in, unless the journal has its answer.
    #[inline(always)]
    pub fn perform(&mut self, id: BuiltinId, run: NativeFn, args: &[Scalar<'_>]) -> Outcome {
        if self.journal.is_none() { run(self, args) } else { self.journaled(id, run, args) }
    }

    #[inline(never)]
    fn journaled(&mut self, id: BuiltinId, run: NativeFn, args: &[Scalar<'_>]) -> Outcome {
        match (reach(id), &mut self.journal) {
            (Reach::Output, Some(Journal::Replay { .. })) => Ok(Scalar::Unit),
            (Reach::World, Some(Journal::Replay { recording, next })) => {
                let due =
                    next.take().filter(|&at| recording.calls.get(at).is_some_and(|it| it.digest == digest(id, args)));
                let strayed =
                    || Fault::Message(format!("this call of `{}` was not made the first time", id.get().name));
                let at = due.ok_or_else(strayed)?;
                *next = Some(at + 1);
                recording.calls[at].result.clone()
            }
            (Reach::World, _) => {
                let result = run(self, args);
                if let Some(Journal::Record(recording)) = &mut self.journal {
                    recording.add(digest(id, args), &result);
                }
                result
            }
            (Reach::Output | Reach::Nothing, _) => run(self, args),
        }
    }
}

enum Reach {
    Nothing,
    /// It only writes to a stream, so there is nothing to record.
    Output,
    World,
}

fn reach(id: BuiltinId) -> Reach {
    let (name, is_grift) = (id.get().name, id.topic() == "Grift");
    match id.topic() {
        "Input and output" | "Grift" if id.get().result == crate::types::TypeId::UNIT => Reach::Output,
        "Input and output" | "Files and the system" | "Random numbers" => Reach::World,
        _ if is_grift && name.starts_with("read-") => Reach::World,
        _ => Reach::Nothing,
    }
}

fn digest(id: BuiltinId, args: &[Scalar<'_>]) -> u64 {
    let mut hasher = DefaultHasher::new();
    id.hash(&mut hasher);
    for arg in args {
        match arg {
            Scalar::Text(text) => text.hash(&mut hasher),
            _ => arg.bits().hash(&mut hasher),
        }
    }
    hasher.finish()
}

#[cfg(test)]
mod tests {
    use super::{BuiltinId, Reach, reach};
    use crate::builtins::Dialect::{Grad, Grift};

    #[test]
    fn built_ins_are_classed_by_what_they_reach() {
        let class = |dialect, name| reach(BuiltinId::find(dialect, name).unwrap());
        for (dialect, name) in [(Grad, "read_line"), (Grad, "write_file"), (Grad, "random"), (Grift, "read-int")] {
            assert!(matches!(class(dialect, name), Reach::World), "{name}");
        }
        for (dialect, name) in [(Grad, "#print-line"), (Grad, "_error_line"), (Grift, "print-int")] {
            assert!(matches!(class(dialect, name), Reach::Output), "{name}");
        }
        assert!(matches!(class(Grad, "assert"), Reach::Nothing));
    }
}
