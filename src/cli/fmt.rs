//! `gradvm fmt`

use std::collections::HashSet;
use std::fs::{self, File, Metadata};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{self, ExitCode};

use clap::Args;
use gradvm::unstable::{Dialect, Error, ErrorKind, Subtyping, analyse, dialect_of, format, read_source};

use crate::program::DialectName;
use crate::{REJECTED, WRONG_USAGE, conclude, streams};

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
        let Contents { old, new } =
            contents(STDIN, Ok(io::stdin()), self.dialect.map_or(Dialect::Grad, Dialect::from))?;
        if self.check {
            return verdict(STDIN, new.is_some());
        }
        let mut stdout = io::stdout();
        match stdout.write_all(&new.unwrap_or(old)).and_then(|()| stdout.flush()) {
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
        match contents(&name, File::open(&target), self.dialect.map_or(dialect_of(path), Dialect::from))?.new {
            Some(new) if !self.check => {
                replace(&target, &metadata, &new).map(|()| 0).map_err(|error| cannot("write", &name, error))
            }
            new => verdict(&name, new.is_some()),
        }
    }
}

fn verdict(name: &str, would_change: bool) -> Result<u8, Error> {
    if would_change { streams::print_verdict(&format!("{name}\n")).map(|()| WOULD_CHANGE) } else { Ok(0) }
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
    old: Vec<u8>,
    /// `None` if the layout is the standard one already.
    new: Option<Vec<u8>>,
}

fn contents(name: &str, stream: io::Result<impl Read>, dialect: Dialect) -> Result<Contents, Error> {
    let mut old = Vec::new();
    let text = read_source(name, stream.map(|stream| Recorder { stream, bytes: &mut old }))
        .map_err(|(kind, message)| Error::new(kind, &message))?;
    let new = match format::format(&text, dialect) {
        Ok(formatted) if formatted == text => None,
        Ok(formatted) if old == text.as_bytes() => Some(formatted.into_bytes()),
        Ok(formatted) => Some(encode_like(&old, &formatted, dialect)),
        // The analysis only lends its sources to the report.
        Err(errors) => analyse(name, &text, dialect, Subtyping::ALL[0]).reject(&errors).map(|()| None)?,
    };
    Ok(Contents { old, new })
}

/// Keeps a copy of what is read.
struct Recorder<'b, R> {
    stream: R,
    bytes: &'b mut Vec<u8>,
}

impl<R: Read> Read for Recorder<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.stream.read(buffer).inspect(|&length| self.bytes.extend(&buffer[..length]))
    }
}

/// Gives back the encoding, the mark and the line ends that reading took from `old`.
fn encode_like(old: &[u8], text: &str, dialect: Dialect) -> Vec<u8> {
    let utf16 = |decode: fn([u8; 2]) -> u16, encode: fn(u16) -> [u8; 2]| {
        let units: Vec<u16> = old.as_chunks().0.iter().copied().map(decode).collect();
        let text = text.replace('\n', first_line_end(&String::from_utf16_lossy(&units)));
        "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(encode).collect()
    };
    match old {
        [0xff, 0xfe, ..] => utf16(u16::from_le_bytes, u16::to_le_bytes),
        [0xfe, 0xff, ..] => utf16(u16::from_be_bytes, u16::to_be_bytes),
        _ => {
            let old = String::from_utf8_lossy(old);
            let line_end = match first_line_end(&old) {
                // Once its stray CRs are gone the file is read as it is, and a Grift string would gain a CR a line.
                "\r\n" if dialect == Dialect::Grift => "\n",
                line_end => line_end,
            };
            let mark = if old.starts_with('\u{feff}') { "\u{feff}" } else { "" };
            (mark.to_string() + &text.replace('\n', line_end)).into_bytes()
        }
    }
}

fn first_line_end(text: &str) -> &'static str {
    let rest = text.find(['\r', '\n']).map_or("", |at| &text[at..]);
    ["\r\n", "\r"].into_iter().find(|end| rest.starts_with(end)).unwrap_or("\n")
}

/// At every moment the file has either all of its old bytes or all of the new.
fn replace(path: &Path, metadata: &Metadata, bytes: &[u8]) -> io::Result<()> {
    // Renaming asks only the folder for leave.
    if metadata.permissions().readonly() {
        return Err(io::Error::other("it is read-only"));
    }
    File::options().write(true).open(path)?;
    let (temporary, file) = create_beside(path)?;
    let result = fill(file, metadata, bytes).and_then(|()| fs::rename(&temporary, path));
    result.inspect_err(|_| drop(fs::remove_file(&temporary)))
}

fn create_beside(path: &Path) -> io::Result<(PathBuf, File)> {
    let mut options = File::options();
    options.write(true).create_new(true);
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let mut attempt = 0;
    loop {
        let temporary = path.with_file_name(format!(".gradvm-fmt-{}-{attempt}.tmp", process::id()));
        match options.open(&temporary) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => attempt += 1,
            file => return Ok((temporary, file?)),
        }
    }
}

fn fill(mut file: File, like: &Metadata, bytes: &[u8]) -> io::Result<()> {
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        // Only root may give a file away, but a member of its group may still keep that.
        let _ = fchown(&file, Some(like.uid()), Some(like.gid())).or_else(|_| fchown(&file, None, Some(like.gid())));
    }
    file.write_all(bytes)?;
    file.set_permissions(like.permissions())?;
    file.sync_all()
}
