//! Every example, cut off at every character as if it were being typed, can be analysed and asked about.

#![cfg(feature = "cli")]

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use gradvm_compiler::index::Symbol;
use gradvm_driver::dialect_of;
use gradvm_ide::{Document, Request};
use gradvm_runtime::label::Span;

fn scripts(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let all = paths.flat_map(|path| if path.is_dir() { scripts(&path) } else { vec![path] });
    all.filter(|path| path.extension().is_some_and(|it| it == "grad" || it == "grift")).collect()
}

fn spans_of(symbols: &[Symbol]) -> Vec<Span> {
    symbols.iter().flat_map(|it| [vec![it.span, it.name_span], spans_of(&it.children)].concat()).collect()
}

fn ask_at_every_cut(path: &Path) {
    let (whole, unsaved) = (fs::read_to_string(path).unwrap(), &HashMap::new());
    for cut in (0..=whole.len()).filter(|&cut| whole.is_char_boundary(cut)) {
        let (text, dialect) = (&whole[..cut], dialect_of(path));
        let request = Request { path: Some(path), name: "cut", text, dialect, semantics: None, api: None, unsaved };
        let document = Document::analyse(&request);
        let mut spans = spans_of(&document.symbols());
        spans.extend(document.diagnostics().iter().map(|it| it.span));
        spans.extend(document.casts().iter().map(|it| it.span));
        for offset in [cut.saturating_sub(1) as u32, cut as u32] {
            spans.extend(document.hover(offset).map(|it| it.span));
            spans.extend(document.definition(offset));
        }
        assert!(document.completions(cut as u32).iter().all(|it| !it.name.is_empty()));
        for span in spans {
            let piece = document.sources().get(span.file).text.get(span.start as usize..span.end as usize);
            assert!(piece.is_some(), "{} cut at {cut}: {span:?} is no part of its file", path.display());
        }
    }
}

#[test]
fn every_prefix_of_every_example_is_analysed() {
    let examples = scripts(&Path::new(env!("CARGO_MANIFEST_DIR")).join("examples"));
    assert!(!examples.is_empty());
    examples.iter().for_each(|path| ask_at_every_cut(path));
}

#[test]
fn so_is_every_prefix_of_some_grift_programs() {
    for name in ["binarytrees", "evenodd", "quicksort"] {
        ask_at_every_cut(&Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("bench/programs/{name}.grift")));
    }
}
