//! The arguments with which every subcommand names a program, and the reading of it.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{ArgGroup, Args, ValueEnum};
use gradvm::unstable::{Dialect, Error, ErrorKind, Script, Semantics, Source};

/// Far below what a span can address, and it ends the reading of an endless stream.
const LARGEST_SOURCE_MIB: u64 = 256;

#[derive(Args)]
pub struct Program {
    #[command(flatten)]
    input: Input,

    /// When casts fail and which is blamed [default: eager-d for grad, shallow-d for grift]
    #[arg(long, value_name = "NAME", value_parser = semantics_parser())]
    semantics: Option<Semantics>,
}

/// A program without a choice of semantics.
#[derive(Args)]
#[command(group = ArgGroup::new("source").required(true))]
pub struct Input {
    /// A .grad or .grift file, or - for standard input
    #[arg(group = "source")]
    file: Option<PathBuf>,

    /// Take the program from the command line
    #[arg(short, long, group = "source", value_name = "SOURCE", allow_hyphen_values = true)]
    eval: Option<String>,

    /// The language of the program [default: grift for a .grift file, otherwise grad]
    #[arg(long, value_name = "NAME")]
    dialect: Option<DialectName>,
}

#[derive(Clone, Copy, ValueEnum)]
enum DialectName {
    Grad,
    Grift,
}

pub fn semantics_parser() -> impl TypedValueParser<Value = Semantics> {
    PossibleValuesParser::new(Semantics::ALL.map(Semantics::name))
        .try_map(|name| Semantics::from_name(&name).ok_or("there is no such semantics"))
}

impl Program {
    pub fn compile(self) -> Result<Script, Error> {
        Script::new(self.source()?)
    }

    pub fn source(self) -> Result<Source, Error> {
        self.input.read(self.semantics)
    }
}

impl Input {
    pub fn read(self, semantics: Option<Semantics>) -> Result<Source, Error> {
        let dialect = self.dialect();
        let (name, text) = match self.file {
            None => ("<eval>".into(), self.eval.unwrap_or_default()),
            Some(path) if path.as_os_str() == "-" => read("<stdin>".into(), Ok(io::stdin()))?,
            Some(path) => read(path.display().to_string(), File::open(&path))?,
        };
        Ok(Source::new(&name, text, dialect, semantics))
    }

    fn dialect(&self) -> Dialect {
        let extension = self.file.as_deref().and_then(Path::extension);
        match self.dialect {
            Some(DialectName::Grift) => Dialect::Grift,
            None if extension.is_some_and(|extension| extension.eq_ignore_ascii_case("grift")) => Dialect::Grift,
            Some(DialectName::Grad) | None => Dialect::Grad,
        }
    }
}

/// Gives back the name with the text.
fn read(name: String, stream: io::Result<impl Read>) -> Result<(String, String), Error> {
    let unreadable = |cause: String| Error::new(ErrorKind::Unreadable, &format!("cannot read `{name}`: {cause}"));
    let (mut bytes, limit) = (Vec::new(), LARGEST_SOURCE_MIB << 20);
    stream
        .and_then(|stream| stream.take(limit + 1).read_to_end(&mut bytes))
        .map_err(|error| unreadable(error.to_string()))?;
    if bytes.len() as u64 > limit {
        let message = format!("`{name}` is larger than the limit of {LARGEST_SOURCE_MIB} MiB for a source file");
        return Err(Error::new(ErrorKind::Rejected, &message));
    }
    let text = String::from_utf8(bytes).map_err(|error| {
        let valid = &error.as_bytes()[..error.utf8_error().valid_up_to()];
        unreadable(format!("line {} is not UTF-8 text", valid.split(|&byte| byte == b'\n').count()))
    })?;
    Ok((name, text))
}
