//! The formatter keeps comments, is idempotent and keeps the syntax tree. None of its own checks is used to show that.

use std::fs;
use std::path::Path;

use gradvm_compiler::format::debug_tree;
use gradvm_driver::{dialect_of, format_source};
use gradvm_runtime::builtins::Dialect;
use rand_core::{Rng, SeedableRng};
use rand_xorshift::XorShiftRng;

/// The syntax tree without its spans, or `None` after a syntax error.
fn tree(text: &str, dialect: Dialect) -> Option<String> {
    let shown = debug_tree(text, dialect).ok()?;
    Some(shown.split("Span { file").map(|part| part.split_once('}').map_or(part, |(_, rest)| rest)).collect())
}

/// From each comment sign to the end of its line. A sign in a string counts too, up to the next white space.
fn comments(text: &str, dialect: Dialect) -> Vec<&str> {
    let sign = if dialect == Dialect::Grad { '#' } else { ';' };
    let comment = |(at, _): (usize, &str)| {
        let rest = text[at..].lines().next().unwrap_or_default().trim_end();
        if rest[1..].starts_with(" note") { rest } else { &rest[..1] }
    };
    text.match_indices(sign).map(comment).collect()
}

fn check(text: &str, dialect: Dialect) {
    let formatted = format_source(text, dialect).unwrap_or_else(|errors| panic!("refused: {errors:?}\n{text}"));
    let both = format!("\n{text}\n-- became --\n{formatted}");
    let ink = |text: &str| text.split_whitespace().collect::<String>();
    assert!(comments(text, dialect) == comments(&formatted, dialect), "the comments changed{both}");
    assert!(ink(text) == ink(&formatted), "more than white space changed{both}");
    assert!(tree(text, dialect) == tree(&formatted, dialect), "the tree changed{both}");
    assert!(format_source(&formatted, dialect).as_ref() == Ok(&formatted), "a second pass changed it{both}");
}

/// Adds and removes white space and adds comments, wherever the result is still a program. It may be another one.
fn disturb(text: &str, dialect: Dialect, random: &mut XorShiftRng) -> String {
    let mut below = |count: usize| random.next_u32() as usize % count;
    let mut text = text.to_string();
    for round in 0..24 {
        let mut changed = text.clone();
        for _ in 0..1 + below(4) {
            let is_edge = |c: char| c.is_whitespace() || "()[]{},.:<>^-".contains(c);
            let edges: Vec<_> = changed.match_indices(is_edge).map(|(at, edge)| at..at + edge.len()).collect();
            let Some(edge) = edges.get(below(edges.len().max(1))).cloned() else { break };
            let sign = if dialect == Dialect::Grad { '#' } else { ';' };
            let filler = match below(8) {
                0 if changed[edge.clone()].trim().is_empty() => {
                    changed.replace_range(edge, "");
                    continue;
                }
                1 => format!("{sign} note {round}  (\" end \n"),
                2 => format!("\n\n\t{sign} note {round}\n   "),
                3 if dialect == Dialect::Grift => [" #| a\n #| b |# |# ", " #; (x\n y) "][below(2)].into(),
                3 | 4 => ["\n", " \n\n\n  "][below(2)].into(),
                _ => [" ", "\t", "    "][below(3)].into(),
            };
            changed.insert_str([edge.start, edge.end][below(2)], &filler);
        }
        if debug_tree(&changed, dialect).is_ok() {
            text = changed;
        }
    }
    if below(4) == 0 { text.replace('\n', "\r\n") } else { text }
}

/// Gives how many of the disturbed texts had a comment added.
fn check_with_variants(text: &str, dialect: Dialect, seeds: std::ops::Range<u64>) -> usize {
    check(text, dialect);
    let variants = seeds.map(|seed| disturb(text, dialect, &mut XorShiftRng::seed_from_u64(seed)));
    variants.inspect(|variant| check(variant, dialect)).filter(|variant| variant.contains(" note ")).count()
}

#[test]
fn generated_programs() {
    let check_seed = |seed| check_with_variants(&gradvm_generator::program(seed), Dialect::Grad, seed..seed + 1);
    assert!((0..300).map(check_seed).sum::<usize>() > 250);
}

#[test]
fn the_scripts_of_the_repository() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let mut pending = Vec::from(["examples", "bench", "tests"].map(|folder| root.join(folder)));
    let mut commented = 0;
    while let Some(path) = pending.pop() {
        if path.is_dir() {
            pending.extend(fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|extension| extension == "grad" || extension == "grift") {
            let (text, dialect) = (fs::read_to_string(&path).unwrap(), dialect_of(&path));
            match debug_tree(&text, dialect) {
                Ok(_) => commented += check_with_variants(&text, dialect, 0..3),
                Err(errors) => assert_eq!(format_source(&text, dialect), Err(errors)),
            }
        }
    }
    assert!(commented > 400, "{commented}");
}
