//! The standard streams.

use std::env;
use std::io::{self, BufReader, BufWriter, IsTerminal, Write};

use gradvm::unstable::{Colour, Io};

const OUTPUT_BUFFER: usize = 32 * 1024;

/// Standard input and output. The output is written by the line to a terminal, and by the block to anything else.
pub fn standard_io() -> Io {
    let (stdout, input) = (io::stdout(), Box::new(BufReader::new(io::stdin())));
    if stdout.is_terminal() {
        Io::new(Box::new(stdout), input)
    } else {
        Io::new(Box::new(BufWriter::with_capacity(OUTPUT_BUFFER, stdout)), input)
    }
}

/// Writes to standard error. If that fails there is nowhere left to say so.
pub fn tell(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

pub fn error_colour() -> Colour {
    let refused = env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
    let dumb = env::var_os("TERM").is_some_and(|name| name == "dumb");
    if io::stderr().is_terminal() && !refused && !dumb { Colour::On } else { Colour::Off }
}
