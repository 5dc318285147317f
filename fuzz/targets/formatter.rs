//! Formatting changes only white space, keeps the tree and the comments, and is idempotent. It refuses only what the
//! reader refuses.

#![no_main]

use gradvm_driver::format_source;
use gradvm_fuzz::source::{decode, dialect_of, tree};
use gradvm_runtime::builtins::{Dialect, unify_line_ends};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some(text) = decode(bytes) {
        check(&text, dialect_of(&text));
    }
});

fn check(text: &str, dialect: Dialect) {
    let tree = |text| tree(&unify_line_ends(text), dialect);
    let original = match tree(text) {
        Ok(tree) => tree,
        Err(errors) => return assert_eq!(format_source(text, dialect), Err(errors)),
    };
    let formatted = format_source(text, dialect).expect("a program is refused");
    assert_eq!(ink(&formatted), ink(text), "a line has changed in more than its white space");
    assert_eq!(tree(&formatted), Ok(original), "the tree has changed");
    assert_eq!(format_source(&formatted, dialect).as_ref(), Ok(&formatted), "a second pass changes it");
}

/// The lines that are not blank, without their white space. A comment that is lost, moved or extended shows here.
fn ink(text: &str) -> Vec<String> {
    let lines =
        text.trim_start_matches('\u{feff}').split(['\r', '\n']).map(|line| line.split_whitespace().collect::<String>());
    lines.filter(|line| !line.is_empty()).collect()
}
