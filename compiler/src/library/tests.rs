//! A template is checked only when a program uses it, so these programs use them all.

use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::label::{Labels, Span};
use gradvm_runtime::types::Types;

use super::{find, names};
use crate::source::Sources;
use crate::{Bump, NoImports};

/// A call of the function with `ty` for each type parameter.
fn call_at(name: &str, ty: &str) -> String {
    let declaration = find(name).unwrap();
    let text = declaration.text[declaration.range].replace(" = 0", "").replace(" = \"\"", "");
    let (signature, _) = text.split_once(" =").unwrap();
    let (params, _) = signature[signature.find('(').unwrap() + 1..].rsplit_once(") : ").unwrap();
    let pieces: Vec<&str> = params.split(" : ").collect();
    let args: Vec<&str> = pieces[..pieces.len() - 1].iter().map(|piece| piece.rsplit(' ').next().unwrap()).collect();
    format!(
        "type A = {ty}; type B = A; type K = A; type V = A; type W = A\nfun ({params}) => {name}({})",
        args.join(", ")
    )
}

/// How many blame labels the program has, those in the library included.
fn casts(text: &str) -> u32 {
    let (arena, mut sources, mut labels) = (Bump::new(), Sources::default(), Labels::default());
    let file = sources.add("test", text, Dialect::Grad);
    let errors = crate::check(&arena, &mut sources, file, &mut NoImports, &mut Types::default(), &mut labels).err();
    assert!(errors.is_none(), "{text}\n{errors:?}");
    // Labels are numbered in order, so a new one counts those before it.
    labels.intern(Some("next"), Span { file, start: 0, end: 0 }).0
}

#[test]
fn every_template_checks_with_dyn_and_needs_no_cast_with_types() {
    for name in names() {
        casts(name);
        casts(&call_at(name, "Dyn"));
        // The first two cast only for an empty array, and the last compares values of any two types.
        let is_cast_free = !matches!(name, "sum" | "product" | "assert_equal");
        // A value goes into an optional or a Dyn, or comes out of one.
        let is_cast_free = is_cast_free
            && !matches!(name, "find_first" | "lookup" | "next" | "format" | "time_offset" | "regex")
            && !["each_line", "open_lines"].iter().any(|start| name.starts_with(start));
        for ty in ["Int", "Float"] {
            assert_eq!(casts(&call_at(name, ty)) == 0, is_cast_free, "{name} with {ty}");
        }
    }
}
