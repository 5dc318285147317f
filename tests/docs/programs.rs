//! Each `grad` or `scheme` block does what it states, as a script of the script tests does, and has no warning
//! that it does not state.
//!
//! A block is the file `example.grad` or `example.grift`. One whose first line is `# NAME.grad` is that file instead, and
//! later blocks of the page may import it.

use std::fs;

use crate::expectation::{check_script, check_warnings};
use crate::page::{Block, Page, scratch};

fn file_name(block: &Block) -> Option<&str> {
    let comment = block.text.lines().next().and_then(|line| line.strip_prefix("# "));
    let named = comment.filter(|name| name.ends_with(".grad") && !name.contains([' ', '/']));
    match block.language.as_str() {
        "grad" => named.or(Some("example.grad")),
        "scheme" => Some("example.grift"),
        _ => None,
    }
}

#[test]
fn the_programs_do_what_they_state() {
    let (mut count, mut failures) = (0, Vec::new());
    for page in Page::all() {
        let folder = scratch("docs-programs");
        for block in &page.blocks {
            let Some(name) = file_name(block) else { continue };
            fs::write(folder.join(name), &block.text).unwrap();
            let result = check_script(&folder, name).and_then(|()| check_warnings(&folder, name));
            failures.extend(result.err().map(|why| format!("{}\n{why}", block.place)));
            count += 1;
        }
    }
    assert!(failures.is_empty(), "{} examples failed\n\n{}", failures.len(), failures.join("\n"));
    assert!(count > 20, "only {count} programs were found");
}
