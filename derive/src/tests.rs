use proc_macro2::{TokenStream, TokenTree};

use super::expand;

/// The error, after its line and the text that it points at.
fn refusal(source: &str) -> String {
    let error = expand(source.parse().unwrap()).unwrap_err();
    format!("{} `{}`: {error}", error.span().start().line, error.span().source_text().unwrap())
}

#[test]
fn a_mistake_is_reported_where_it_is() {
    for (source, expected) in [
        ("enum Answer {\n True,\n Maybe }", "2 `True`: scripts cannot write `True`: it is a keyword. Give it another"),
        (
            "enum Unit { #[script(rename = \"kg\")] Kilo }",
            "1 `\"kg\"`: scripts cannot write `kg`: the name of a type or",
        ),
        ("struct A { #[script(rename = \"a-b\")] b: u8 }", "1 `\"a-b\"`: scripts cannot write `a-b`: a name has only"),
        ("struct A { #[script(rename = \"\")] b: u8 }", "1 `\"\"`: scripts cannot write ``"),
        ("struct A { a: u8,\n #[script(rename = \"a\")] b: u8 }", "2 `b`: the script name `a` is used twice"),
        ("enum A { B,\n #[script(rename = \"B\")] C }", "2 `C`: the script name `B` is used twice"),
        ("struct A { #[script(flatten)] b: u8 }", "1 `flatten`: a field takes only"),
        ("struct A(#[script(rename = \"b\")] u8);", "1 `rename`: a field without a name takes only `skip`"),
        ("enum A { #[script(skip)] B }", "1 `skip`: a type or a case takes only"),
        ("enum Never {}", "1 `Never`: an enum without cases"),
        ("union A { b: u8 }", "1 `union`: a union has no script type"),
    ] {
        assert!(refusal(source).starts_with(expected), "{}", refusal(source));
    }
}

/// The line of each use of this word.
fn lines_of(word: &str, tokens: TokenStream) -> Vec<usize> {
    let lines = tokens.into_iter().flat_map(|token| match token {
        TokenTree::Ident(it) if it == word => vec![it.span().start().line],
        TokenTree::Group(group) => lines_of(word, group.stream()),
        _ => Vec::new(),
    });
    lines.collect()
}

#[test]
fn what_is_asked_of_a_field_has_the_span_of_its_type() {
    let code = expand("struct Job {\n id: u8,\n log: File,\n}".parse().unwrap()).unwrap();
    assert_eq!(lines_of("File", code.clone()), [3, 3, 3]);
    assert_eq!(lines_of("give_field", code.clone()), [2, 3]);
    assert_eq!(lines_of("take_field", code), [2, 3]);
}
