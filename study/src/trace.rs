//! A program's reduction sequence as text or as a LaTeX document.

use std::io;

use gradvm_driver::{
    Colour, Error, ErrorKind, Incident, ReferenceRun, Report, Session, SharedOutput, Source, describer,
};
use gradvm_reference::{Cause, Event, Machine, Notation, Options, Term};
use gradvm_runtime::builtins::Io;
use gradvm_runtime::fault::Fault;
use gradvm_runtime::label::Label;

/// The most characters that are shown of what one step prints.
const LONGEST_OUTPUT: usize = 400;

/// Each row is a paragraph, so that long terms break into lines and long traces into pages.
const LATEX_START: &str = r"\documentclass{article}
\usepackage{color}
\newcommand{\redex}[1]{\begingroup\color{red}[\![#1]\!]\endgroup}
\newcommand{\row}[3]{\par\noindent\hangindent=14em\makebox[2em][r]{#1}\quad\makebox[11em][l]{\footnotesize$#2$}$#3$\smallskip}
\setlength{\oddsidemargin}{-1cm}
\setlength{\textwidth}{18cm}
\begin{document}
\raggedright
";
const LATEX_END: &str = "\\end{document}\n";

#[derive(Clone, Copy, Debug)]
pub struct TraceSettings {
    /// [`Notation::Latex`] gives a whole document.
    pub notation: Notation,
    pub colour: Colour,
    pub max_steps: u64,
}

/// Runs the program on the reference machines, and writes each step to the output of `io`. What the program itself
/// prints is shown after the step that printed it.
pub fn trace(source: Source, mut io: Io, settings: TraceSettings) -> Result<(), Error> {
    io.grant_all();
    source.with_reference_run(&mut io, |run| write_trace(run, settings))
}

/// Writes the reduction of an entry, which works on a copy of the definitions that it uses and adds none.
pub fn trace_entry(
    session: &mut Session,
    source: &Source,
    settings: TraceSettings,
    warn: &mut dyn FnMut(&str),
) -> Result<(), Error> {
    session.with_reference_run(source, warn, |run| {
        write_trace(run, settings).map_err(|mut error| {
            // The usual report names a flag of `gradvm trace`.
            if error.kind() == ErrorKind::Limit && error.limit().is_none() {
                error.0.reports = vec![Report::message(&format!("a trace stops after {} steps", settings.max_steps))];
            }
            error
        })
    })
}

fn write_trace(run: ReferenceRun, settings: TraceSettings) -> Result<(), Error> {
    let ReferenceRun { program, memory, sources, types, labels, io, semantics, file, interrupt } = run;
    // The name of the main file would only make every inserted cast longer.
    let label_text = |label: Label| {
        let info = labels.get(label);
        if info.name.is_some() || info.span.file != file {
            return sources.label_text(info);
        }
        let (line, column) = sources.get(info.span.file).line_and_column(info.span.start);
        format!("{line}:{column}")
    };
    let printed = SharedOutput::default();
    let output = std::mem::replace(&mut io.output, Box::new(printed.clone()));
    let mut table = Table { io: Io::new(output, Box::new(io::empty())), settings };
    let mut trace = |memory| {
        table.latex(LATEX_START)?;
        let options = Options { max_steps: Some(settings.max_steps), ..Options::default() };
        let mut observe = |event| table.event(event, &printed.take());
        let describer = describer(sources, labels);
        let mut machine = Machine::after(memory, program, types, io, semantics, options);
        machine.set_error_describer(&describer);
        machine.set_interrupt(interrupt);
        let result = machine.trace(settings.notation, &label_text, &mut observe);
        drop(machine);
        let ending = result.as_ref().err().map_or(Ok(()), |stopped| table.failure(&stopped.cause, &label_text));
        let written = ending.and_then(|()| table.latex(LATEX_END)).and_then(|()| table.io.flush());
        result.map_err(|stopped| Incident::on_reference(&stopped, sources, types, labels).uncaught())?;
        Ok(written?)
    };
    let result = trace(memory);
    io.output = table.io.output;
    result
}

struct Table {
    io: Io,
    settings: TraceSettings,
}

impl Table {
    fn event(&mut self, event: Event, printed: &[u8]) -> Result<(), Fault> {
        match event {
            Event::Step { number, rule, term } => self.row(&number.to_string(), &rule.to_string(), &self.term(term))?,
            Event::Value(term) => self.row("", "value", &self.term(term))?,
            Event::Unfinished(term) => self.row("", "unfinished", &self.term(term))?,
        }
        if !printed.is_empty() {
            let (notation, printed) = (self.settings.notation, String::from_utf8_lossy(printed));
            let start: String = printed.chars().take(LONGEST_OUTPUT).collect();
            let rest = notation.spell(if start.len() < printed.len() { "…" } else { "" });
            self.row("", "output", &(notation.quote(&format!("{start:?}")) + &rest))?;
        }
        // The next step may wait for input.
        self.io.flush()
    }

    fn failure(&mut self, cause: &Cause, label_text: &dyn Fn(Label) -> String) -> Result<(), Fault> {
        let notation = self.settings.notation;
        let text = match *cause {
            Cause::Blame { failure, negative } => {
                notation.spell("blame ") + &notation.label(&label_text(failure.label), negative)
            }
            Cause::CastError { .. } => notation.spell("cast error"),
            Cause::Fault(Fault::OutputClosed) | Cause::OutOfSteps => return Ok(()),
            Cause::Fault(Fault::Exit(code)) => return self.row("", "exit", &code.to_string()),
            Cause::RecursiveCast(ref message) => notation.quote(message),
            Cause::Fault(ref fault) => notation.quote(&fault.to_string()),
        };
        self.row("", "error", &text)
    }

    fn term(&self, Term { before, redex, after }: Term) -> String {
        let notation = self.settings.notation;
        let redex = match (notation, self.settings.colour) {
            _ if redex.is_empty() => redex,
            (Notation::Latex, _) => format!(r"\redex{{{redex}}}"),
            (_, Colour::On) => format!("\x1b[1;4;33m{redex}\x1b[0m"),
            _ => notation.spell("⟦") + &redex + &notation.spell("⟧"),
        };
        before + &redex + &after
    }

    fn row(&mut self, number: &str, heading: &str, text: &str) -> Result<(), Fault> {
        let heading = self.settings.notation.spell(heading);
        let line = match self.settings.notation {
            Notation::Latex => format!("\\row{{{number}}}{{{heading}}}{{{text}}}\n"),
            _ => format!("{number:>4}  {heading:<18}  {text}\n"),
        };
        self.io.write(line.as_bytes())
    }

    fn latex(&mut self, text: &str) -> Result<(), Fault> {
        if self.settings.notation == Notation::Latex { self.io.write(text.as_bytes()) } else { Ok(()) }
    }
}
