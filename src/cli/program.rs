//! The arguments with which every subcommand names a program, and the reading of it.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{ArgGroup, Args, ValueEnum};
use gradvm_driver::{Error, Imports, Jit, Settings, Source, dialect_of, read_source};
use gradvm_reference::ReferenceSemantics;
use gradvm_runtime::builtins::Dialect;

#[derive(Args)]
pub struct Program {
    #[command(flatten)]
    input: Input,

    /// When casts fail and which is blamed [default: eager-d for grad, shallow-d for grift]
    #[arg(long, value_name = "NAME", value_parser = semantics_parser())]
    semantics: Option<ReferenceSemantics>,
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
pub enum DialectName {
    Grad,
    Grift,
}

impl From<DialectName> for Dialect {
    fn from(name: DialectName) -> Dialect {
        match name {
            DialectName::Grad => Dialect::Grad,
            DialectName::Grift => Dialect::Grift,
        }
    }
}

#[derive(Clone, Copy, ValueEnum)]
pub enum JitName {
    Auto,
    Off,
    Always,
    Foreground,
}

impl From<JitName> for Jit {
    fn from(name: JitName) -> Jit {
        match name {
            JitName::Auto => Jit::Auto,
            JitName::Off => Jit::Off,
            JitName::Always => Jit::Always,
            JitName::Foreground => Jit::Foreground,
        }
    }
}

#[derive(Args)]
pub struct Optimize {
    /// Whether to infer what each Dyn holds and remove the casts that cannot fail
    #[arg(long, value_name = "SWITCH", default_value = "on")]
    optimize: Switch,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Switch {
    On,
    Off,
}

impl Optimize {
    pub fn settings(&self) -> Settings {
        Settings { optimize: self.optimize == Switch::On, ..Settings::default() }
    }
}

pub fn semantics_parser() -> impl TypedValueParser<Value = ReferenceSemantics> {
    PossibleValuesParser::new(ReferenceSemantics::ALL.map(ReferenceSemantics::name))
        .try_map(|name| ReferenceSemantics::from_name(&name).ok_or("there is no such semantics"))
}

impl Program {
    pub fn source(self) -> Result<Source, Error> {
        self.input.read(self.semantics)
    }
}

impl Input {
    pub fn read(self, semantics: Option<ReferenceSemantics>) -> Result<Source, Error> {
        let dialect = self.dialect();
        let (name, text, imports) = match self.file {
            None => ("<eval>".into(), self.eval.unwrap_or_default(), Imports::FromWorkingDirectory),
            Some(path) if path.as_os_str() == "-" => {
                ("<stdin>".into(), read_source("<stdin>", Ok(io::stdin()))?.0, Imports::FromWorkingDirectory)
            }
            Some(path) => {
                let name = path.display().to_string();
                let (text, _) = read_source(&name, File::open(&path))?;
                (name, text, Imports::Beside(path))
            }
        };
        Ok(Source { imports, ..Source::new(&name, text, dialect, semantics) })
    }

    fn dialect(&self) -> Dialect {
        match self.dialect {
            Some(name) => name.into(),
            None => self.file.as_deref().map_or(Dialect::Grad, dialect_of),
        }
    }
}

pub fn read_declarations(path: &Path) -> Result<Source, Error> {
    let name = path.display().to_string();
    Ok(Source::new(&name, read_source(&name, File::open(path))?.0, Dialect::Grad, None))
}
