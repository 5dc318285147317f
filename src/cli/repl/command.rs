//! The commands that start with a colon.

use gradvm_driver::{Error, ErrorKind};

#[derive(Clone, Copy, PartialEq)]
pub enum Command {
    Type,
    Casts,
    Trace,
    Load,
    Semantics,
    Reset,
    Help,
    Quit,
}

/// A start of a name means the first command that has it.
pub const COMMANDS: [(Command, &str, &str, &str); 8] = [
    (Command::Type, "type", "EXPR", "show the type of an expression, without running it"),
    (Command::Casts, "casts", "EXPR", "mark its casts as safe, unsafe or inadmissible"),
    (Command::Trace, "trace", "EXPR", "show its reduction, step by step"),
    (Command::Load, "load", "[FILE]", "run a file and keep its definitions; without FILE, the last one again"),
    (Command::Semantics, "semantics", "[NAME]", "show the semantics, or carry the definitions over to another"),
    (Command::Reset, "reset", "", "forget all definitions"),
    (Command::Help, "help", "", "show this"),
    (Command::Quit, "quit", "", "leave, as Ctrl-D does"),
];

impl Command {
    pub fn takes_code(self) -> bool {
        matches!(self, Command::Type | Command::Casts | Command::Trace)
    }

    pub fn named(name: &str) -> Option<Command> {
        COMMANDS.iter().find(|(_, whole, ..)| !name.is_empty() && whole.starts_with(name)).map(|row| row.0)
    }

    /// The command, if `argument` suits it.
    pub fn parse(name: &str, argument: &str) -> Result<Command, Error> {
        let Some(command) = Command::named(name) else {
            let hint = nearest(name, COMMANDS.map(|row| row.1));
            let hint = hint.map_or("`:help` lists them".into(), |name| format!("did you mean `:{name}`?"));
            return Err(usage(&format!("there is no command `:{name}`; {hint}")));
        };
        match COMMANDS[command as usize] {
            (_, name, "EXPR", _) if argument.is_empty() => Err(usage(&format!("`:{name}` needs an expression"))),
            (_, name, "", _) if !argument.is_empty() => Err(usage(&format!("`:{name}` takes no argument"))),
            _ => Ok(command),
        }
    }
}

/// The name of a command and what follows it, unless the text is code.
pub fn split(text: &str) -> Option<(&str, &str)> {
    let rest = text.trim_start().strip_prefix(':')?;
    let (name, argument) = rest.split_at(rest.find(char::is_whitespace).unwrap_or(rest.len()));
    Some((name, argument.trim_start()))
}

/// The part of an entry that is code, if it has one.
pub fn code_of(text: &str) -> Option<&str> {
    let Some((name, argument)) = split(text) else { return Some(text) };
    Command::named(name).is_some_and(Command::takes_code).then_some(argument)
}

pub fn nearest<'n>(name: &str, names: impl IntoIterator<Item = &'n str>) -> Option<&'n str> {
    let distances = names.into_iter().map(|known| (strsim::osa_distance(name, known), known));
    distances.filter(|&(distance, _)| distance <= 2).min_by_key(|&(distance, _)| distance).map(|(_, known)| known)
}

pub fn usage(message: &str) -> Error {
    Error::new(ErrorKind::Usage, message)
}

pub fn help() -> String {
    let rows = COMMANDS.map(|(_, name, argument, what)| format!("{:<19}{what}\n", format!(":{name} {argument}")));
    rows.concat()
        + "\nAn unfinished entry goes on in the next line. Ctrl-C abandons it, or stops one that is running. Tab completes.\n"
}
