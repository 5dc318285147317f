//! `gradvm repl`

mod command;
mod console;
mod entries;
mod history;
#[allow(unsafe_code)]
mod interrupt;
mod pipe;
mod terminal;

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use bumpalo::Bump;
use clap::Args;
use gradvm_driver::{Error, ErrorKind, Imports, Jit, Reply, Session, Source, dialect_of, printable, read_source};
use gradvm_reference::{Notation, ReferenceSemantics};
use gradvm_runtime::builtins::{Dialect, Io};
use gradvm_study::TraceSettings;
use gradvm_vm::Limits;

use crate::limits::MemoryFlag;
use crate::program::{DialectName, JitName, semantics_parser};
use crate::{conclude, signals, streams};
use command::{Command, usage};
use console::{Input, Output};
use entries::{Entry, Lines, next_entry};

const TRACE_STEPS: u64 = 1000;

#[derive(Args, Default)]
#[command(after_help = "Examples:\n  gradvm repl --semantics lazy-ud shapes.grad\n  echo ':type λx. x' | gradvm repl")]
pub struct Repl {
    /// Files to load first
    files: Vec<PathBuf>,

    /// When casts fail and which is blamed [default: eager-d for grad, shallow-d for grift]
    #[arg(long, value_name = "NAME", value_parser = semantics_parser())]
    semantics: Option<ReferenceSemantics>,

    /// The language of the entries [default: grift if the first file is a .grift file, otherwise grad]
    #[arg(long, value_name = "NAME")]
    dialect: Option<DialectName>,

    /// When to compile to native code: once code is hot (auto), never, before each first call, or as auto but with no other thread [default: auto]
    #[arg(long, value_name = "WHEN")]
    jit: Option<JitName>,

    #[command(flatten)]
    memory: MemoryFlag,
}

impl Repl {
    pub fn execute(self) -> ExitCode {
        let result = self.run();
        signals::release(result.as_ref().err());
        result.unwrap_or_else(|error| conclude(Err(error)))
    }

    fn run(self) -> Result<ExitCode, Error> {
        let dialect = self
            .dialect
            .map(Dialect::from)
            .or(self.files.first().map(|path| dialect_of(path)))
            .unwrap_or(Dialect::Grad);
        let jit = self.jit.map_or(Jit::Auto, Jit::from);
        let (arena, input, is_terminal) = (Bump::new(), Input::default(), io::stdin().is_terminal());
        let is_mid_line = Arc::new(AtomicBool::new(false));
        let stream = if is_terminal { streams::standard_io().output } else { signals::standard_io().output };
        let output = Output { stream, is_mid_line: is_mid_line.clone() };
        let mut io = Io::new(Box::new(output), Box::new(input.clone()));
        io.grant_all();
        let interrupt = is_terminal.then(|| interrupt::interrupt_flag().clone());
        let (memory, limits) =
            (self.memory.clone(), Limits { interrupt, memory: self.memory.bytes(), ..Limits::default() });
        let session = &RefCell::new(Session::new(&arena, io, dialect, self.semantics, jit, limits));
        let mut dialogue =
            Dialogue { session, dialect, memory, is_mid_line, entries: 0, last_file: None, failure: None };

        let mut lines: Box<dyn Lines> = if is_terminal {
            let (version, semantics) = (env!("CARGO_PKG_VERSION"), session.borrow().semantics().name());
            streams::tell(&format!("gradvm {version}, {semantics}. `:help` lists the commands; Ctrl-D leaves.\n"));
            let terminal = terminal::Terminal::open(session, dialect)?;
            interrupt::catch_interrupts();
            Box::new(terminal)
        } else {
            signals::catch();
            Box::new(pipe::Pipe::new(input))
        };
        let mut files = self.files.into_iter();
        loop {
            let result = match files.next() {
                Some(path) => dialogue.load(path).map(Some),
                None => {
                    let Some(entry) = next_entry(&mut *lines, dialect)? else { break };
                    lines.remember(entry.text.trim_end());
                    dialogue.answer(&entry)
                }
            };
            if !dialogue.show(result)? {
                break;
            }
        }
        Ok(dialogue.failure.filter(|_| !is_terminal).unwrap_or(ExitCode::SUCCESS))
    }
}

struct Dialogue<'s, 'a> {
    session: &'s RefCell<Session<'a>>,
    dialect: Dialect,
    is_mid_line: Arc<AtomicBool>,
    memory: MemoryFlag,
    entries: usize,
    last_file: Option<PathBuf>,
    /// The exit code for the first entry that failed.
    failure: Option<ExitCode>,
}

impl Dialogue<'_, '_> {
    /// What to print, or `None` to leave.
    fn answer(&mut self, entry: &Entry) -> Result<Option<String>, Error> {
        self.entries += 1;
        let (name, text) = (format!("<entry {}>", self.entries), entry.text.trim_end());
        if entry.is_garbled {
            return Err(Error::new(ErrorKind::Unreadable, &format!("{name} is not valid UTF-8")));
        }
        let mut session = self.session.borrow_mut();
        let Some((command, argument)) = command::split(text) else {
            return session.run(&typed_source(&name, text, self.dialect)).map(|reply| Some(reply_text(reply)));
        };
        let source = typed_source(&name, argument, self.dialect);
        Ok(Some(match Command::parse(command, argument)? {
            Command::Type => session.type_of(&source)? + "\n",
            Command::Casts => gradvm_ide::entry_casts(&mut session, &source, streams::output_colour())?,
            Command::Trace => {
                let colour = streams::output_colour();
                let settings = TraceSettings { notation: Notation::Unicode, colour, max_steps: TRACE_STEPS };
                gradvm_study::trace_entry(&mut session, &source, settings, &mut warn).map(|()| String::new())?
            }
            Command::Load => {
                drop(session);
                let path = if argument.is_empty() { self.last_file.clone() } else { Some(path_of(argument)) };
                self.load(path.ok_or_else(|| usage("`:load` needs a file, since none has been loaded yet"))?)?
            }
            Command::Semantics => {
                if !argument.is_empty() {
                    session.switch(semantics_named(argument)?)?.iter().for_each(|warning| warn(warning));
                }
                format!("{}\n", session.semantics().name())
            }
            Command::Reset => {
                session.reset();
                String::new()
            }
            Command::Help => command::help(),
            Command::Quit => return Ok(None),
        }))
    }

    fn load(&mut self, path: PathBuf) -> Result<String, Error> {
        let name = path.display().to_string();
        let (text, _) = read_source(&name, File::open(&path))?;
        self.last_file = Some(path.clone());
        let source = Source { on_warning: Some(streams::warn), ..Source::new(&name, text, dialect_of(&path), None) };
        self.session.borrow_mut().run(&Source { imports: Imports::Beside(path), ..source }).map(reply_text)
    }

    /// Says whether the session goes on. An error ends it with that error's exit code.
    fn show(&mut self, result: Result<Option<String>, Error>) -> Result<bool, Error> {
        signals::end_if_signalled(result.as_ref().err());
        let mut session = self.session.borrow_mut();
        let (io, text) = (session.io(), result.as_ref().ok().and_then(Option::as_deref).unwrap_or(""));
        let line_end = if self.is_mid_line.load(Ordering::Relaxed) { "\n" } else { "" };
        let written = io.write(line_end.as_bytes()).and_then(|()| io.write(text.as_bytes())).and_then(|()| io.flush());
        let goes_on = match result {
            Ok(text) => text.is_some(),
            Err(error) if matches!(error.kind(), ErrorKind::Exit(_)) => return Err(error),
            Err(error) if error.kind() == ErrorKind::OutputClosed => false,
            Err(error) => {
                if error.limit() == Some(gradvm::Limit::Interrupted) {
                    // The terminal has shown `^C`.
                    streams::tell("\n");
                }
                let note = (error.limit() == Some(gradvm::Limit::Memory))
                    .then(|| self.memory.note(gradvm_driver::Evaluator::fastest_for(session.semantics())));
                let code = conclude(Err(error));
                streams::tell(&note.unwrap_or_default());
                self.failure.get_or_insert(code);
                true
            }
        };
        match written.map_err(Error::from) {
            Err(error) if error.kind() == ErrorKind::OutputClosed => Ok(false),
            written => written.map(|()| goes_on),
        }
    }
}

fn typed_source(name: &str, text: &str, dialect: Dialect) -> Source {
    Source {
        imports: Imports::FromWorkingDirectory,
        on_warning: Some(streams::warn),
        ..Source::new(name, text.into(), dialect, None)
    }
}

fn reply_text(reply: Reply) -> String {
    reply.definitions.into_iter().chain(reply.value).map(|line| printable(&line) + "\n").collect()
}

fn warn(warning: &str) {
    streams::tell(&format!("warning: {}\n", printable(warning)));
}

fn semantics_named(name: &str) -> Result<ReferenceSemantics, Error> {
    ReferenceSemantics::from_name(name).ok_or_else(|| {
        let names = ReferenceSemantics::ALL.map(ReferenceSemantics::name).join(", ");
        usage(&format!("there is no semantics `{name}`; there are {names}"))
    })
}

/// A path as it is, or else in quotes or with backslashes, as completion writes it; `~` is the home folder.
fn path_of(argument: &str) -> PathBuf {
    if Path::new(argument).exists() {
        return argument.into();
    }
    let escape = cfg!(unix).then_some('\\');
    let path = rustyline::completion::unescape(argument.trim_matches(['"', '\'']), escape);
    path.strip_prefix("~/").and_then(|rest| Some(std::env::home_dir()?.join(rest))).unwrap_or_else(|| (*path).into())
}
