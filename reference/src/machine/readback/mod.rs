//! The machine's state read back as a term, which is what a trace shows.

mod context;
mod term;
mod text;

use gradvm_compiler::calculus::VarId;
use gradvm_runtime::fault::Fault;
use gradvm_runtime::label::Label;
use hashbrown::HashSet;

use super::store::Value;
use super::{Cause, Machine, Stopped};
use crate::{Notation, Rule};
use text::{REDEX_END, REDEX_START};

/// A term of more characters than this is read back again in less detail.
const LONGEST_TERM: usize = 400;

/// How much of a term is shown; the rest becomes `…`.
#[derive(Clone, Copy)]
struct Detail {
    /// Layers of the evaluation context, from the redex outwards.
    frames: usize,
    /// Levels of each term that hangs off that context.
    depth: usize,
    /// Items of a list, and statements of a block.
    width: usize,
    /// Characters of a name, a string, a type or a coercion.
    piece: usize,
}

const DETAILS: [Detail; 7] = [
    Detail { frames: 100, depth: 50, width: 100, piece: 400 },
    Detail { frames: 24, depth: 8, width: 8, piece: 200 },
    Detail { frames: 16, depth: 5, width: 6, piece: 200 },
    Detail { frames: 10, depth: 4, width: 4, piece: 120 },
    Detail { frames: 6, depth: 3, width: 4, piece: 120 },
    Detail { frames: 3, depth: 2, width: 3, piece: 80 },
    Detail { frames: 1, depth: 2, width: 3, piece: 40 },
];

/// A term in three pieces of text. In a value, all is `before`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Term {
    pub before: String,
    pub redex: String,
    pub after: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    /// `rule` has been applied to the redex of `term`. Steps are numbered from 1.
    Step { number: u64, rule: Rule, term: Term },
    /// The term is a value.
    Value(Term),
    /// A limit keeps this term from its next step.
    Unfinished(Term),
}

impl Machine<'_, '_> {
    /// As [`Machine::run`], and tells `observe` of each step. An error of the observer stops the machine.
    pub fn trace(
        &mut self,
        notation: Notation,
        label_text: &dyn Fn(Label) -> String,
        observe: &mut dyn FnMut(Event) -> Result<(), Fault>,
    ) -> Result<Option<String>, Stopped> {
        let mut run = || -> Result<Option<String>, Cause> {
            loop {
                let value = self.find_redex(0)?;
                let term = self.read_back(notation, label_text, value.is_none());
                if let Some(value) = value {
                    let text = self.final_text(value)?;
                    observe(Event::Value(term))?;
                    return Ok(text);
                }
                let number = self.counts.steps + 1;
                let stepped = self.step();
                let is_taken = self.counts.steps >= number && !stepped.as_ref().is_err_and(Cause::is_limit);
                observe(if is_taken {
                    Event::Step { number, rule: self.rule, term }
                } else {
                    Event::Unfinished(term)
                })?;
                stepped?;
            }
        };
        run().map_err(|cause| self.stopped(cause))
    }

    fn read_back(&mut self, notation: Notation, label_text: &dyn Fn(Label) -> String, has_redex: bool) -> Term {
        let mut text = String::new();
        for (attempt, detail) in DETAILS.into_iter().enumerate() {
            let scope = Scope::of(self.activation);
            let nodes = if attempt + 1 < DETAILS.len() { LONGEST_TERM } else { usize::MAX };
            let mut reader = Reader { machine: self, notation, label_text, detail, scope, depth: 0, nodes };
            let whole = reader.state(has_redex);
            text = whole.text;
            if reader.nodes > 0 && whole.length <= LONGEST_TERM {
                break;
            }
        }
        let (before, rest) = text.split_once(REDEX_START).unwrap_or((&text, ""));
        let (redex, after) = rest.split_once(REDEX_END).unwrap_or((rest, ""));
        Term { before: before.into(), redex: redex.into(), after: after.into() }
    }
}

/// What has been substituted in the expressions that are being read.
struct Scope {
    closure: Value,
    /// `None` in the body of a function that is a value, where only captured variables have been.
    activation: Option<super::Activation>,
    /// Variables whose binders are part of the term. What their slots hold is left from an earlier turn of a loop.
    bound: HashSet<VarId>,
}

impl Scope {
    fn of(activation: super::Activation) -> Scope {
        Scope { closure: activation.closure, activation: Some(activation), bound: HashSet::new() }
    }
}

struct Reader<'m, 'a, 'r> {
    machine: &'m mut Machine<'a, 'r>,
    notation: Notation,
    label_text: &'m dyn Fn(Label) -> String,
    detail: Detail,
    scope: Scope,
    depth: usize,
    /// How many more may be read before this attempt is known to be too long.
    nodes: usize,
}
