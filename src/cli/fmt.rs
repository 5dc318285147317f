//! `gradvm fmt`

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Args;
use gradvm_driver::exit_code::{REJECTED, WRONG_USAGE};
use gradvm_driver::{Error, ErrorKind, dialect_of, format_source, printable, read_source};
use gradvm_ide::analyse;
use gradvm_runtime::builtins::{Dialect, Encoding, unify_line_ends};
use gradvm_runtime::replace::replace_file;
use gradvm_runtime::types::Subtyping;

use crate::program::DialectName;
use crate::{conclude, streams};

const WOULD_CHANGE: u8 = 1;
const STDIN: &str = "<stdin>";

#[derive(Args)]
#[command(after_help = "Examples:\n  gradvm fmt script.grad\n  gradvm fmt --check .")]
pub struct Fmt {
    /// Files to rewrite, folders to search for .grad and .grift files, or - for standard input to standard output
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,

    /// Write nothing; name the files that would change, and exit with 1 if there are any
    #[arg(long)]
    check: bool,

    /// The language of the files [default: grift for a .grift file, otherwise grad]
    #[arg(long, value_name = "NAME")]
    dialect: Option<DialectName>,
}

impl Fmt {
    /// The exit code is the highest that any file gives.
    pub fn execute(self) -> ExitCode {
        let mut walk = Walk { pending: self.paths.iter().rev().cloned().collect(), seen: HashSet::new() };
        let mut worst = 0;
        while let Some(path) = walk.pending.pop() {
            let result = if path.as_os_str() == "-" { self.standard_input() } else { self.visit(&path, &mut walk) };
            worst = worst.max(result.unwrap_or_else(|error| {
                let code = if error.kind() == ErrorKind::Rejected { REJECTED } else { WRONG_USAGE };
                conclude(Err(error));
                code
            }));
        }
        worst.into()
    }

    fn standard_input(&self) -> Result<u8, Error> {
        let Contents { old, new, encoding } =
            contents(STDIN, Ok(io::stdin()), self.dialect.map_or(Dialect::Grad, Dialect::from))?;
        if self.check {
            return verdict(STDIN, new != old);
        }
        let mut stdout = io::stdout();
        let bytes = if stdout.is_terminal() { streams::for_terminal(&new).into() } else { encoding.encode(new) };
        match stdout.write_all(&bytes).and_then(|()| stdout.flush()) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(cannot("write", "<stdout>", error)),
            _ => Ok(0),
        }
    }

    fn visit(&self, path: &Path, walk: &mut Walk) -> Result<u8, Error> {
        let name = path.display().to_string();
        let unreadable = |error| cannot("read", &name, error);
        let metadata = fs::metadata(path).map_err(unreadable)?;
        if !metadata.is_dir() && !metadata.is_file() {
            return Err(cannot("format", &name, io::Error::other("it is not a regular file")));
        }
        let target = fs::canonicalize(path).map_err(unreadable)?;
        if !walk.seen.insert(target.clone()) {
            return Ok(0);
        }
        if metadata.is_dir() {
            return walk.enter(path).map(|()| 0).map_err(unreadable);
        }
        let Contents { old, new, encoding } =
            contents(&name, File::open(&target), self.dialect.map_or(dialect_of(path), Dialect::from))?;
        if self.check || new == old {
            return verdict(&name, new != old);
        }
        // The system would let root write it.
        if metadata.permissions().readonly() {
            return Err(cannot("write", &name, io::Error::other("it is read-only")));
        }
        replace_file(&target, &encoding.encode(new)).map(|()| 0).map_err(|error| cannot("write", &name, error))
    }
}

fn verdict(name: &str, would_change: bool) -> Result<u8, Error> {
    if would_change { streams::print_verdict(&(printable(name) + "\n")).map(|()| WOULD_CHANGE) } else { Ok(0) }
}

fn cannot(verb: &str, name: &str, cause: io::Error) -> Error {
    Error::new(ErrorKind::Unreadable, &format!("cannot {verb} `{name}`: {cause}"))
}

struct Walk {
    /// The next path is the last.
    pending: Vec<PathBuf>,
    /// Canonical paths, so that links lead to nothing twice.
    seen: HashSet<PathBuf>,
}

impl Walk {
    fn enter(&mut self, folder: &Path) -> io::Result<()> {
        let mut paths = Vec::new();
        for entry in fs::read_dir(folder)? {
            let entry = entry?;
            let (path, is_hidden) = (entry.path(), entry.file_name().as_encoded_bytes().starts_with(b"."));
            let is_source =
                path.extension().is_some_and(|it| it.eq_ignore_ascii_case("grad") || it.eq_ignore_ascii_case("grift"));
            // This passes over links that lead nowhere, such as the lock files of Emacs.
            if (path.is_dir() && !is_hidden) || (is_source && path.is_file()) {
                paths.push(path);
            }
        }
        paths.sort();
        self.pending.extend(paths.into_iter().rev());
        Ok(())
    }
}

struct Contents {
    old: String,
    new: String,
    encoding: Encoding,
}

fn contents(name: &str, stream: io::Result<impl Read>, dialect: Dialect) -> Result<Contents, Error> {
    let (old, encoding) = read_source(name, stream)?;
    let new = format_source(&old, dialect).or_else(|errors| {
        // The analysis only lends its sources to the report.
        analyse(name, &unify_line_ends(&old), dialect, Subtyping::ALL[0]).reject(&errors).map(|()| old.clone())
    })?;
    Ok(Contents { old, new, encoding })
}
