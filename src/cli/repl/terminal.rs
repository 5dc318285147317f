//! Lines from a terminal, with editing, history and completion.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::io::{self, IsTerminal};
use std::sync::atomic::Ordering;

use gradvm_driver::{Error, Session, is_printable};
use gradvm_reference::ReferenceSemantics;
use gradvm_runtime::builtins::Dialect;
use rustyline::completion::{Completer, FilenameCompleter, Pair};
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{Behavior, CompletionType, Config, Context, Editor};

use super::command::{self, COMMANDS, Command};
use super::entries::{Line, Lines};
use super::history::{self, HistoryFile};
use super::pipe::unreadable;
use super::{interrupt, typed_source};
use crate::streams;

pub struct Terminal<'s, 'a> {
    editor: Editor<Completions<'s, 'a>, FileHistory>,
    history: Option<HistoryFile>,
    /// The rest of a block that was pasted or recalled.
    waiting: VecDeque<Line>,
    is_block: bool,
}

impl<'s, 'a> Terminal<'s, 'a> {
    pub fn open(session: &'s RefCell<Session<'a>>, dialect: Dialect) -> Result<Self, Error> {
        let behavior = if io::stdout().is_terminal() { Behavior::Stdio } else { Behavior::PreferTerm };
        let config = Config::builder().completion_type(CompletionType::List).behavior(behavior);
        let config = config.max_history_size(history::MOST_ENTRIES).map_err(unreadable)?.build();
        let mut editor = Editor::with_config(config).map_err(unreadable)?;
        editor.set_helper(Some(Completions { session, dialect, entry: String::new() }));
        let history = HistoryFile::load(editor.history_mut());
        Ok(Terminal { editor, history, waiting: VecDeque::new(), is_block: false })
    }
}

impl Lines for Terminal<'_, '_> {
    fn next(&mut self, entry: &str) -> Result<Line, Error> {
        // Ctrl-C stops the rest of a pasted block too.
        if interrupt::interrupt_flag().swap(false, Ordering::Relaxed) {
            self.waiting.clear();
        }
        if let Some(line) = self.waiting.pop_front() {
            return Ok(line);
        }
        if let Some(completions) = self.editor.helper_mut() {
            entry.clone_into(&mut completions.entry);
        }
        let read = self.editor.readline(if entry.is_empty() { "> " } else { ". " });
        interrupt::catch_interrupts();
        match read {
            Ok(text) => {
                self.waiting.extend(text.lines().map(|line| Line::Text(line.into())));
                self.is_block = self.waiting.len() > 1;
                Ok(self.waiting.pop_front().unwrap_or(Line::Text(String::new())))
            }
            Err(ReadlineError::Interrupted | ReadlineError::Signal(_)) => Ok(Line::Abandoned),
            Err(ReadlineError::Eof) => Ok(Line::End),
            Err(ReadlineError::Io(error)) if error.kind() == io::ErrorKind::InvalidData => {
                streams::tell("\nerror: the input is not valid UTF-8\n");
                Ok(Line::Abandoned)
            }
            Err(error) => Err(unreadable(error)),
        }
    }

    fn put_back(&mut self, line: Line) {
        self.waiting.push_front(line);
    }

    fn has_more(&self) -> bool {
        !self.waiting.is_empty()
    }

    fn may_wait(&self, lines: usize) -> bool {
        !self.waiting.is_empty() || lines > 1 && !self.is_block
    }

    fn remember(&mut self, entry: &str) {
        if let (Ok(true), Some(file)) = (self.editor.add_history_entry(entry), &mut self.history) {
            file.save(entry);
        }
    }
}

struct Completions<'s, 'a> {
    session: &'s RefCell<Session<'a>>,
    dialect: Dialect,
    /// The lines before the one that is being edited.
    entry: String,
}

impl Completer for Completions<'_, '_> {
    type Candidate = Pair;

    fn complete(&self, line: &str, at: usize, _: &Context<'_>) -> rustyline::Result<(usize, Vec<Pair>)> {
        let (typed, text) = (&line[..at], format!("{}{}", self.entry, &line[..at]));
        let word = |is_part: &dyn Fn(char) -> bool| typed.trim_end_matches(is_part).len();
        let pair = |name: String| Pair { display: name.clone(), replacement: name };
        let (start, mut names): (usize, Vec<String>) = match (command::split(&text), command::code_of(&text)) {
            (Some((name, "")), _) if text.ends_with(name) && !text.ends_with(char::is_whitespace) => {
                (at - name.len(), COMMANDS.map(|(_, name, ..)| format!("{name} ")).into())
            }
            (_, Some(_)) if typed.trim().is_empty() && !self.entry.is_empty() => {
                return Ok((at, vec![pair("  ".into())]));
            }
            (_, Some(code)) => {
                let start = match self.dialect {
                    Dialect::Grad => word(&|c| c.is_alphanumeric() || c == '_'),
                    Dialect::Grift => word(&|c| !c.is_whitespace() && !"()[]\"".contains(c)),
                };
                let source = typed_source("<entry>", code, self.dialect);
                (start, self.session.borrow_mut().completions(&source, code.len()))
            }
            (command, None) => match command.and_then(|(name, _)| Command::named(name)) {
                Some(Command::Load) => {
                    let (start, mut paths) = FilenameCompleter::new().complete_path(line, at)?;
                    // The editor would write such a name to the terminal as it is.
                    paths.retain(|path| path.replacement.chars().all(is_printable));
                    return Ok((start, paths));
                }
                Some(Command::Semantics) => {
                    (word(&|c| !c.is_whitespace()), ReferenceSemantics::ALL.map(|it| it.name().into()).into())
                }
                _ => (at, Vec::new()),
            },
        };
        names.retain(|name| name.starts_with(&typed[start..]));
        names.sort();
        names.dedup();
        Ok((start, names.into_iter().map(pair).collect()))
    }
}

impl rustyline::hint::Hinter for Completions<'_, '_> {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for Completions<'_, '_> {}
impl rustyline::validate::Validator for Completions<'_, '_> {}
impl rustyline::Helper for Completions<'_, '_> {}
