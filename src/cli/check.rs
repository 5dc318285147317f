//! `gradvm check`

use std::path::PathBuf;
use std::process::ExitCode;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use gradvm_compiler::casts::Safety;
use gradvm_driver::exit_code::REJECTED;
use gradvm_driver::json::{self, Json, Object, object};
use gradvm_driver::{Error, ErrorKind, Warning};
use gradvm_ide::{Analysis, CastInfo};
use gradvm_runtime::types::Subtyping;

use crate::format::Format;
use crate::program::{Program, read_declarations};
use crate::{conclude, streams};

#[derive(Args)]
pub struct Check {
    #[command(flatten)]
    program: Program,

    /// A file that declares the types and functions of the host that will run the program
    #[arg(long, value_name = "FILE")]
    api: Option<PathBuf>,

    /// Show the source with every cast marked as safe, unsafe or inadmissible
    #[arg(long)]
    casts: bool,

    /// The relation that makes a cast safe [default: the largest that is sound for the semantics]
    #[arg(long, value_name = "RELATION", value_parser = subtyping_parser())]
    subtyping: Option<Subtyping>,

    /// Reject a program that has an unsafe cast, or a warning; may be given for both
    #[arg(long, value_name = "WHAT", value_delimiter = ',')]
    deny: Vec<Denied>,

    /// Text for people, or one JSON object with the diagnostics and the casts
    #[arg(long, value_name = "FORMAT", default_value = "text")]
    format: Format,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Denied {
    Unsafe,
    Warnings,
}

fn subtyping_parser() -> impl TypedValueParser<Value = Subtyping> {
    PossibleValuesParser::new(Subtyping::ALL.map(Subtyping::name))
        .try_map(|name| Subtyping::from_name(&name).ok_or("there is no such relation"))
}

impl Check {
    pub fn execute(self) -> ExitCode {
        self.report().unwrap_or_else(|error| conclude(Err(error)))
    }

    fn report(self) -> Result<ExitCode, Error> {
        let source = self.program.source()?;
        let api = self.api.as_deref().map(read_declarations).transpose()?;
        let semantics = source.semantics.name();
        let relation = self.subtyping.unwrap_or(Subtyping::sound_for(semantics));
        let (analysis, sound) = (Analysis::against(&source, api.as_ref(), relation), relation.is_sound_for(semantics));
        let denials = if self.deny.contains(&Denied::Unsafe) { analysis.denials() } else { Vec::new() };
        let denies_warnings = self.deny.contains(&Denied::Warnings) && !analysis.warnings.is_empty();
        let mut problems: Vec<_> = analysis.diagnostics.iter().map(|problem| ("rejected", problem)).collect();
        problems.extend(denials.iter().map(|problem| ("denied", problem)));
        problems.sort_by_key(|(_, problem)| problem.span);

        if self.format == Format::Json {
            let diagnostics = problems.iter().map(|(kind, problem)| json::diagnostic(kind, problem, &analysis.sources));
            let warnings = analysis.warnings.iter().map(|warning| json::warning(warning, &analysis.sources));
            let is_ok = problems.is_empty() && !denies_warnings;
            streams::print_verdict(&json::document(object! {
                "ok": is_ok,
                "semantics": semantics,
                "subtyping": relation.name(),
                "sound": sound,
                "diagnostics": diagnostics.chain(warnings).collect::<Json>(),
                "casts": analysis.casts.iter().map(|cast| cast_json(cast, &analysis)).collect::<Json>(),
            }))?;
            return Ok(if is_ok { ExitCode::SUCCESS } else { REJECTED.into() });
        }
        if !sound {
            let relation = relation.name();
            streams::tell(&format!(
                "warning: {relation} subtyping is not sound for {semantics}: a cast that it calls safe may be blamed\n"
            ));
        }
        if self.casts {
            streams::print_verdict(&(analysis.listing(streams::output_colour()) + &summary(&analysis, relation)))?;
        }
        analysis.warnings.iter().for_each(|warning| streams::warn(&Warning::new(warning, &analysis.sources)));
        analysis.reject(&problems.into_iter().map(|(_, problem)| problem.clone()).collect::<Vec<_>>())?;
        if denies_warnings {
            return Err(Error::new(ErrorKind::Rejected, "there are warnings, and `--deny warnings` allows none"));
        }
        Ok(ExitCode::SUCCESS)
    }
}

fn summary(analysis: &Analysis, relation: Subtyping) -> String {
    let count = |class| analysis.casts.iter().filter(|cast| cast.class == class).count();
    let counts = Safety::ALL.map(|class| format!("{} {}", count(class), class.name()));
    format!("\ncasts by {} subtyping: {}\n", relation.name(), counts.join(", "))
}

fn cast_json(cast: &CastInfo, analysis: &Analysis) -> Object {
    object! {
        "label": cast.label,
        "from": cast.from,
        "to": cast.to,
        "class": cast.class.name(),
        "label_class": cast.label_class.name(),
        "origin": cast.origin.name(),
        "reason": cast.reason,
        "span": json::span(cast.span, &analysis.sources),
    }
}
