//! Bringing definitions to another machine, by running their entries again on what they got from outside the first time.

use std::collections::BTreeSet;

use gradvm_compiler::calculus::Variable;
use gradvm_runtime::builtins::Journal;
use gradvm_runtime::types::{Head, Symbol};

use super::Session;
use super::history::{Ending, Plan};
use super::runner::Runner;
use crate::error::{Error, ErrorKind, Limit, Result};
use crate::report::{Report, printable};

/// The most characters of a value that a warning quotes.
const LONGEST_VALUE: usize = 40;

impl<'a> Session<'a> {
    /// Gives `runner` the `wanted` variables, and warns of all that may differ there. It fails if one has no value.
    /// `methods` has the names of all that the runner will ever have, if those are known.
    pub(super) fn replay(
        &mut self,
        runner: &mut Runner<'a>,
        plan: &Plan,
        wanted: &[Variable<'a>],
        methods: Option<&[Symbol]>,
    ) -> Result<Vec<String>> {
        let (mut warnings, mut lost) = (Vec::new(), BTreeSet::new());
        for &index in &plan.entries {
            let entry = self.history.entry(index);
            let (mut cause, mut has_values) = (None, false);
            let trouble = if entry.ending == Ending::CutShort {
                Some("was cut short, so it is not run again")
            } else if !entry.recording.is_whole() {
                Some("took in too much to record, so it cannot run again")
            } else if !self.history.uses(index).is_disjoint(&lost) {
                Some("uses an entry that could not run again")
            } else {
                self.common.io.journal = Some(Journal::Replay { recording: entry.recording.clone(), next: Some(0) });
                let mut program = entry.program.clone();
                program.methods.iter_mut().for_each(|known| known.names = methods.map(Vec::from));
                cause = runner.run(&program, &mut self.common).err();
                let was_followed = self.common.io.journal.take().is_some_and(|journal| journal.was_followed());
                has_values = cause.is_none();
                match (&cause, entry.ending) {
                    (Some(error), _) if is_interrupt(error) => return Err(error.clone()),
                    (Some(_), Ending::Finished) => Some("fails when it runs again"),
                    (None, Ending::Failed) => Some("no longer fails when it runs again"),
                    _ => (!was_followed).then_some("takes another course when it runs again"),
                }
            };
            let Some(trouble) = trouble else { continue };
            let name = printable(&self.common.tables.sources.get(entry.file).name);
            if !has_values && plan.essential.contains(&index) {
                let message = format!("cannot carry over the definitions of {name}: it {trouble}");
                let mut error = Error::new(ErrorKind::Runtime, &message);
                error.0.reports.extend(cause.into_iter().flat_map(|cause| cause.0.reports));
                error.0.reports.push(Report::note("nothing has changed; define those names anew, or use `:reset`"));
                return Err(error);
            }
            lost.extend((!has_values).then_some(index));
            warnings.push(format!("{name} {trouble}; what it changed may differ"));
        }
        for &variable in wanted {
            if self.common.tables.types.head(variable.ty) != Head::Function {
                let before = literal(self.runner.show(variable, &mut self.common))?;
                let after = literal(runner.show(variable, &mut self.common))?;
                if before != after {
                    warnings.push(format!("`{}` was {} and is {} here", variable.name, brief(&before), brief(&after)));
                }
            }
        }
        Ok(warnings)
    }
}

fn is_interrupt(error: &Error) -> bool {
    error.limit() == Some(Limit::Interrupted)
}

fn literal(shown: Result<Option<String>>) -> Result<String> {
    match shown {
        Ok(text) => Ok(text.unwrap_or_else(|| "()".into())),
        Err(error) if is_interrupt(&error) => Err(error),
        Err(_) => Ok("unreadable".into()),
    }
}

fn brief(text: &str) -> String {
    match text.char_indices().nth(LONGEST_VALUE) {
        Some((end, _)) => printable(&text[..end]) + "…",
        None => printable(text),
    }
}
