//! The standard streams.

use std::env;
use std::io::{self, BufReader, BufWriter, IsTerminal, Write};

use gradvm_driver::{Colour, Error, ErrorKind, Warning, printable_lines};
use gradvm_runtime::builtins::{Io, unify_line_ends};

pub const OUTPUT_BUFFER: usize = 32 * 1024;

/// Standard input and output. The output is written by the line to a terminal, and by the block to anything else.
pub fn standard_io() -> Io {
    let (stdout, input) = (io::stdout(), Box::new(BufReader::new(io::stdin())));
    if stdout.is_terminal() {
        Io::new(Box::new(stdout), input)
    } else {
        Io::new(Box::new(BufWriter::with_capacity(OUTPUT_BUFFER, stdout)), input)
    }
}

pub fn print(text: &str) -> Result<(), Error> {
    let mut io = standard_io();
    io.write(text.as_bytes())?;
    Ok(io.flush()?)
}

/// Source as a terminal may be shown it. A file or a pipe must get it as it is.
pub fn for_terminal(source: &str) -> String {
    printable_lines(&unify_line_ends(source))
}

/// Prints a result that decides the exit code. A reader that stops early must not turn a failure into a success.
pub fn print_verdict(text: &str) -> Result<(), Error> {
    print(text).or_else(|error| if error.kind() == ErrorKind::OutputClosed { Ok(()) } else { Err(error) })
}

/// Writes to standard error. If that fails there is nowhere left to say so.
pub fn tell(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

pub fn warn(warning: &Warning) {
    tell(&(warning.render(error_colour()) + "\n\n"));
}

pub fn output_colour() -> Colour {
    colour_of(io::stdout())
}

pub fn error_colour() -> Colour {
    colour_of(io::stderr())
}

fn colour_of(stream: impl IsTerminal) -> Colour {
    let refused = env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
    let dumb = env::var_os("TERM").is_some_and(|name| name == "dumb");
    if stream.is_terminal() && !refused && !dumb { Colour::On } else { Colour::Off }
}
