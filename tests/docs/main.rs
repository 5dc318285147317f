//! Checks that each `grad` block of the README and of `docs/` does what it states, as the script tests do.
//!
//! A block is the file `example.grad`. One whose first line is `# NAME.grad` is that file instead, and later blocks of
//! the page may import it.

#![cfg(feature = "cli")]

mod common;
mod expectation;

use std::fs;
use std::path::{Path, PathBuf};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// The text of each `grad` block, with the number of its first line.
fn blocks(page: &str) -> Vec<(usize, String)> {
    let (mut lines, mut blocks) = (page.lines().zip(1..), Vec::new());
    while let Some((fence, number)) = lines.find(|(line, _)| line.trim() == "```grad") {
        let indent = fence.trim_end().trim_end_matches("```grad");
        let inside = lines.by_ref().map(|(line, _)| line).take_while(|line| line.trim() != "```");
        blocks.push((
            number + 1,
            inside.map(|line| format!("{}\n", line.strip_prefix(indent).unwrap_or(line))).collect(),
        ));
    }
    blocks
}

fn file_name(block: &str) -> &str {
    let named = block.lines().next().and_then(|line| line.strip_prefix("# "));
    named.filter(|name| name.ends_with(".grad") && !name.contains([' ', '/'])).unwrap_or("example.grad")
}

fn failures_of(page: &Path) -> Vec<String> {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("docs-{}", std::process::id()));
    fs::create_dir_all(&folder).unwrap();
    let mut failures = Vec::new();
    for (line, block) in blocks(&fs::read_to_string(page).unwrap()) {
        fs::write(folder.join(file_name(&block)), &block).unwrap();
        let checked = expectation::check_script(&folder, file_name(&block));
        failures.extend(checked.err().map(|why| format!("{}:{line}\n{why}", page.display())));
    }
    fs::remove_dir_all(&folder).unwrap();
    failures
}

#[test]
fn the_examples_in_the_docs_do_what_they_state() {
    let docs = fs::read_dir(Path::new(ROOT).join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let mut pages: Vec<PathBuf> = docs.filter(|path| path.extension().is_some_and(|it| it == "md")).collect();
    pages.push(Path::new(ROOT).join("README.md"));
    let failures: Vec<String> = pages.iter().flat_map(|page| failures_of(page)).collect();
    assert!(failures.is_empty(), "{} examples failed\n\n{}", failures.len(), failures.join("\n"));
}

#[test]
fn the_tutorial_and_the_reference_have_examples_that_are_run() {
    for page in ["docs/tutorial.md", "docs/language.md"] {
        let blocks = blocks(&fs::read_to_string(Path::new(ROOT).join(page)).unwrap());
        assert!(blocks.iter().any(|(_, block)| block.contains("# prints: ")), "{page}");
    }
}
