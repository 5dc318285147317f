//! One program under several semantics, and where its outcomes differ.

mod json;

use std::io::{self, BufReader, Read};
use std::sync::{Arc, Mutex};

use gradvm_driver::{Captured, Ending, Evaluator, Settings, Source, capture_source, printable};
use gradvm_reference::ReferenceSemantics;
use gradvm_runtime::builtins::Io;
use gradvm_runtime::lock;
use unicode_width::UnicodeWidthStr;

/// The most characters in a cell of a table.
const LONGEST_CELL: usize = 80;

pub struct Run {
    pub semantics: ReferenceSemantics,
    pub ending: Ending,
    /// Runs that print the same share it.
    pub output: Arc<String>,
    pub steps: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aspect {
    /// The value or the error. All failed casts count as the same here.
    Ending,
    /// The label, among the runs that blame one.
    Blame,
    /// The first line of output that is not the same in all, counted from 1.
    Output { line: usize },
}

pub struct Difference {
    pub aspect: Aspect,
    /// Each way that the aspect turns out, in words, and the semantics under which it does.
    pub groups: Vec<(String, Vec<ReferenceSemantics>)>,
}

pub struct Comparison {
    pub runs: Vec<Run>,
}

impl Comparison {
    /// Every run sees the same `input`, of which no more is read than some run asks for.
    pub fn new(
        source: &Source,
        semantics: &[ReferenceSemantics],
        input: Box<dyn Read + Send>,
        max_steps: u64,
    ) -> Comparison {
        let recording = Arc::new(Mutex::new(SharedInput { input: Some(input), bytes: Vec::new(), error: None }));
        let mut runs: Vec<Run> = Vec::new();
        for &semantics in semantics {
            let input = Box::new(BufReader::new(InputReader { recording: recording.clone(), at: 0 }));
            // Only the reference machines count steps.
            let source = Source { semantics, semantics_chosen: true, ..source.clone() };
            let io_around = |output| {
                let mut io = Io::new(output, input);
                io.grant_all();
                io
            };
            let Captured { output, ending, steps, .. } =
                capture_source(source, Evaluator::Reference, Settings::default(), io_around, Some(max_steps));
            let known = runs.iter().find(|run| *run.output == output).map(|run| run.output.clone());
            runs.push(Run { semantics, ending, output: known.unwrap_or_else(|| Arc::new(output)), steps });
        }
        Comparison { runs }
    }

    /// A run that was cut short says nothing about its semantics, so only the others are compared.
    fn finished(&self) -> impl Iterator<Item = &Run> {
        self.runs.iter().filter(|run| {
            !matches!(run.ending, Ending::OutOfSteps | Ending::Limit(_) | Ending::Unsupported(_) | Ending::Rejected(_))
        })
    }

    pub fn is_complete(&self) -> bool {
        self.finished().count() == self.runs.len()
    }

    pub fn differences(&self) -> Vec<Difference> {
        let mut aspects = vec![Aspect::Ending, Aspect::Blame];
        aspects.extend(self.first_differing_line().map(|line| Aspect::Output { line }));
        let differences = aspects.into_iter().map(|aspect| Difference { aspect, groups: self.groups(aspect) });
        differences.filter(|difference| difference.groups.len() > 1).collect()
    }

    fn groups(&self, aspect: Aspect) -> Vec<(String, Vec<ReferenceSemantics>)> {
        let mut groups: Vec<(String, Vec<ReferenceSemantics>)> = Vec::new();
        for run in self.finished() {
            let key = match (aspect, &run.ending) {
                (Aspect::Ending, Ending::Blame { .. } | Ending::CastError) => "a cast fails".into(),
                (Aspect::Ending, ending) => describe(ending),
                (Aspect::Blame, Ending::Blame { label, .. }) => label.clone(),
                (Aspect::Blame, _) => continue,
                (Aspect::Output { line }, _) => quoted(lines(&run.output).nth(line - 1).unwrap_or("")),
            };
            match groups.iter_mut().find(|(known, _)| *known == key) {
                Some((_, members)) => members.push(run.semantics),
                None => groups.push((key, vec![run.semantics])),
            }
        }
        groups
    }

    fn first_differing_line(&self) -> Option<usize> {
        let first = &self.finished().next()?.output;
        let others = self.finished().filter(|run| !Arc::ptr_eq(&run.output, first));
        others.map(|run| lines(first).zip(lines(&run.output)).take_while(|(a, b)| a == b).count() + 1).min()
    }

    /// The table, and under it the differences.
    pub fn show(&self) -> String {
        let first_line = self.first_differing_line().unwrap_or(1);
        let heading = match first_line {
            _ if self.runs.iter().all(|run| run.output.is_empty()) => String::new(),
            1 => "output".into(),
            line => format!("output from line {line}"),
        };
        let mut rows = vec![vec!["semantics".into(), "outcome".into(), heading.clone()]];
        for run in &self.runs {
            let mut rest = lines(&run.output).skip(first_line - 1).flat_map(str::chars);
            let start = quoted(&rest.by_ref().take(LONGEST_CELL / 3).collect::<String>());
            let output = if heading.is_empty() { String::new() } else { start + rest.next().map_or("", |_| "...") };
            rows.push(vec![run.semantics.name().into(), describe(&run.ending), output]);
        }
        let mut text = table(&rows, "");
        let differences = self.differences();
        for Difference { aspect, groups } in &differences {
            text += &match aspect {
                Aspect::Ending => "\nthey differ in how the program ends:\n".into(),
                Aspect::Blame => "\nthey differ in which cast is blamed:\n".into(),
                Aspect::Output { line } => format!("\nthey differ in line {line} of the output:\n"),
            };
            let names =
                |members: &[ReferenceSemantics]| members.iter().map(|each| each.name()).collect::<Vec<_>>().join(" ");
            let rows: Vec<_> = groups.iter().map(|(key, members)| vec![key.clone(), names(members)]).collect();
            text += &table(&rows, "  ");
        }
        text + &self.verdict(differences.is_empty())
    }

    /// How far any agreement goes, and which runs were left out.
    fn verdict(&self, agree: bool) -> String {
        let any = |is: fn(&Ending) -> bool| self.runs.iter().any(|run| is(&run.ending));
        let mut lines: Vec<String> = Vec::new();
        let all = ReferenceSemantics::ALL.len();
        lines.extend(agree.then(|| match self.finished().collect::<Vec<_>>()[..] {
            [] => "no semantics ran to the end, so there is nothing to compare".into(),
            [only] => format!("only {} ran to the end, so there is nothing to compare", only.semantics.name()),
            ref runs if runs.len() == all => "they all agree".into(),
            ref runs => format!("{} of the {all} semantics ran to the end, and those agree", runs.len()),
        }));
        if any(|ending| matches!(ending, Ending::Unsupported(_))) {
            lines.push("semantics that cannot cast recursive types are not compared".into());
        }
        if any(|ending| *ending == Ending::OutOfSteps) {
            lines.push("runs that met a limit are not compared; --max-steps allows more steps".into());
        } else if any(|ending| matches!(ending, Ending::Limit(_))) {
            lines.push("runs that met a limit are not compared".into());
        }
        if lines.is_empty() { String::new() } else { format!("\n{}\n", lines.join("\n")) }
    }
}

fn lines(output: &str) -> impl Iterator<Item = &str> {
    output.split_inclusive('\n')
}

fn quoted(output: &str) -> String {
    if output.is_empty() { "nothing".into() } else { format!("{output:?}") }
}

fn describe(ending: &Ending) -> String {
    match ending {
        Ending::Value(value) => format!("value {}", value.as_deref().unwrap_or("()")),
        Ending::Blame { label, .. } => format!("blame {label}"),
        Ending::CastError => "cast error".into(),
        Ending::Error(message) => format!("error: {message}"),
        Ending::Limit(message) => format!("limit: {message}"),
        Ending::OutOfSteps => "out of steps".into(),
        Ending::Exit(code) => format!("exit {code}"),
        Ending::Unsupported(_) => "unsupported".into(),
        Ending::Rejected(_) => "rejected".into(),
    }
}

/// Rows as aligned columns. A long cell loses its middle, since a label ends in the position that tells it from others.
fn table(rows: &[Vec<String>], indent: &str) -> String {
    let clip = |cell: &String| match (cell.char_indices().nth(LONGEST_CELL), LONGEST_CELL / 2 - 2) {
        (None, _) => printable(cell),
        (Some(_), half) => {
            let tail = cell.char_indices().nth_back(half).map_or(0, |(at, _)| at);
            printable(&format!("{}...{}", cell.chars().take(half).collect::<String>(), &cell[tail..]))
        }
    };
    let rows: Vec<Vec<String>> = rows.iter().map(|row| row.iter().map(clip).collect()).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].width()).max().unwrap_or(0);
    let pad = |(column, cell): (usize, &String)| cell.clone() + &" ".repeat(width(column) - cell.width() + 2);
    rows.iter()
        .map(|row| format!("{indent}{}\n", row.iter().enumerate().map(pad).collect::<String>().trim_end()))
        .collect()
}

/// An input and all that has been read from it.
struct SharedInput {
    /// `None` once it has ended. A terminal would otherwise be asked again by each run.
    input: Option<Box<dyn Read + Send>>,
    bytes: Vec<u8>,
    /// Why it ended, if that was an error.
    error: Option<String>,
}

struct InputReader {
    recording: Arc<Mutex<SharedInput>>,
    at: usize,
}

impl Read for InputReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let recording = &mut *lock(&self.recording);
        if let Some(input) = recording.input.as_mut().filter(|_| self.at == recording.bytes.len()) {
            match input.read(buffer) {
                Ok(0) => recording.input = None,
                Ok(count) => recording.bytes.extend(&buffer[..count]),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => return Err(error),
                Err(error) => (recording.input, recording.error) = (None, Some(error.to_string())),
            }
        }
        let count = (&recording.bytes[self.at..]).read(buffer)?;
        self.at += count;
        match &recording.error {
            Some(error) if count == 0 => Err(io::Error::other(error.clone())),
            _ => Ok(count),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agreement_is_claimed_only_for_the_runs_that_ended() {
        let verdict = |endings: &[Ending]| {
            let run = |(&semantics, ending): (&ReferenceSemantics, &Ending)| Run {
                semantics,
                ending: ending.clone(),
                output: Arc::default(),
                steps: 0,
            };
            let text = Comparison { runs: ReferenceSemantics::ALL.iter().zip(endings).map(run).collect() }.show();
            text.rsplit("\n\n").next().unwrap().to_string()
        };
        let (one, limit) = (|| Ending::Value(Some("1".into())), || Ending::Limit("out of memory".into()));
        assert_eq!(verdict(&vec![one(); 11]), "they all agree\n");
        assert_eq!(verdict(&[one(), one()]), "2 of the 11 semantics ran to the end, and those agree\n");
        assert_eq!(verdict(&[one()]), "only lazy-ud ran to the end, so there is nothing to compare\n");
        assert!(verdict(&[one(), Ending::Unsupported(String::new())]).starts_with("only lazy-ud"));
        assert!(verdict(&vec![limit(); 11]).starts_with("no semantics ran to the end"));
        assert_eq!(verdict(&[one(), Ending::Exit(1), limit()]), "runs that met a limit are not compared\n");
    }
}
