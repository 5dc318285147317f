//! Times `gradvm lsp` from an edit of a large file to its diagnostics.

#[path = "../src/executable.rs"]
mod executable;
mod session;
#[expect(dead_code, reason = "no figure here is a mean of ratios")]
#[path = "../src/statistics.rs"]
mod statistics;

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, ensure};
use clap::Parser;
use serde_json::json;

use session::Session;

const SECTION: &str = include_str!("section.grad");
/// Each edit goes right after this, in one of the sections.
const MARK: &str = " : Int = 10";
const URI: &str = "untitled:large.grad";
const TARGET_MS: f64 = 100.0;

/// The name of each edit, what it leaves after the mark, and whether that is an error.
const EDITS: [(&str, &str, bool); 3] =
    [("to a syntax error", " + *", true), ("to a type error", " + True", true), ("to a correct file", " + 1", false)];

/// Times `gradvm lsp` from an edit of a large file to its diagnostics
#[derive(Parser)]
struct Options {
    /// Measure this binary instead of making a release build
    #[arg(long, value_name = "PATH")]
    gradvm: Option<PathBuf>,

    /// The least number of lines in the file
    #[arg(long, value_name = "N", default_value_t = 10_000, value_parser = clap::value_parser!(u32).range(1..))]
    lines: u32,

    /// The number of edits of each kind
    #[arg(long, value_name = "N", default_value_t = 20, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
}

fn main() -> Result<()> {
    let options = Options::parse();
    let gradvm = executable::given_or_built(options.gradvm.as_deref(), "gradvm", "gradvm")?;
    let sections = (options.lines as usize).div_ceil(SECTION.lines().count());
    let text: String = (0..sections).map(|number| SECTION.replace("NNN", &number.to_string())).collect();
    let places: Vec<(usize, usize)> =
        text.lines().enumerate().filter(|(_, line)| line.ends_with(MARK)).map(|(at, line)| (at, line.len())).collect();

    let mut session = Session::start(&gradvm)?;
    let item = json!({ "uri": URI, "languageId": "grad", "version": 0, "text": text });
    let errors = session.check("textDocument/didOpen", json!({ "textDocument": item }))?;
    ensure!(errors.is_empty(), "the generated file is rejected: {}", errors[0]);

    let (mut samples, mut version) = (EDITS.map(|_| Vec::new()), 0);
    for run in 0..options.runs as usize {
        let ((line, column), mut old) = (places[run * places.len() / options.runs as usize], "");
        for ((name, new, is_error), samples) in EDITS.into_iter().zip(&mut samples) {
            let at = |character| json!({ "line": line, "character": character });
            let change = json!({ "range": { "start": at(column), "end": at(column + old.len()) }, "text": new });
            (version, old) = (version + 1, new);
            let params = json!({ "textDocument": { "uri": URI, "version": version }, "contentChanges": [change] });
            let start = Instant::now();
            let errors = session.check("textDocument/didChange", params)?;
            samples.push(start.elapsed().as_secs_f64() * 1e3);
            ensure!(errors.is_empty() != is_error, "the edit {name} gave {} errors", errors.len());
        }
    }
    let cpu_ms = session.finish()? * 1e3 / f64::from(version + 1);

    println!("{} lines, {} edits; wall time in ms from an edit to its diagnostics\n", text.lines().count(), version);
    println!("| edit | median | worst | median within {TARGET_MS} ms |\n| --- | ---: | ---: | ---: |");
    for ((name, ..), samples) in EDITS.into_iter().zip(samples) {
        let (worst, median) = (samples.iter().copied().fold(0.0, f64::max), statistics::median(samples));
        println!("| {name} | {median:.1} | {worst:.1} | {} |", if median <= TARGET_MS { "yes" } else { "no" });
    }
    println!("\nThe server's CPU time, averaged over the opening and the edits: {cpu_ms:.1} ms");
    Ok(())
}
