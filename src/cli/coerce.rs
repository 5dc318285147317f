//! `gradvm coerce`

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use gradvm_driver::Error;
use gradvm_reference::ReferenceSemantics;
use gradvm_study::Chain;

use crate::streams;

#[derive(Args)]
#[command(after_help = "Example:\n  gradvm coerce 'Int -> Int' Dyn 'Bool -> Int'")]
pub struct Coerce {
    /// Two or more types in .grad syntax, in the order in which a value goes through them
    #[arg(value_name = "TYPE", required = true, num_args = 2..)]
    types: Vec<String>,

    /// The calculi to show, with commas between them [default: all]
    #[arg(long, value_name = "NAMES", value_delimiter = ',', value_parser = calculus_parser())]
    semantics: Vec<ReferenceSemantics>,

    /// Spell the paper's symbols in ASCII
    #[arg(long)]
    ascii: bool,
}

fn calculi() -> impl Iterator<Item = ReferenceSemantics> {
    ReferenceSemantics::ALL.into_iter().filter(|semantics| semantics.calculus().is_some() && semantics.tracks_blame())
}

fn calculus_parser() -> impl TypedValueParser<Value = ReferenceSemantics> {
    PossibleValuesParser::new(calculi().map(ReferenceSemantics::name))
        .try_map(|name| ReferenceSemantics::from_name(&name).ok_or("there is no such calculus"))
}

impl Coerce {
    pub fn execute(self) -> Result<(), Error> {
        let semantics = if self.semantics.is_empty() { calculi().collect() } else { self.semantics };
        streams::print(&Chain::read(&self.types, self.ascii)?.show(&semantics)?)
    }
}
