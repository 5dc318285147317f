use proptest::prelude::*;

use super::write::push_string;
use super::{Sink, read};
use crate::builtins::Scalar;
use crate::fault::Fault;
use crate::inspect::Bounded;

/// Notes each event, and refuses the one after the first `most`.
struct Events {
    seen: Vec<String>,
    most: usize,
}

impl Events {
    fn note(&mut self, event: impl Into<String>) -> Result<(), Fault> {
        assert!(self.seen.len() <= self.most, "an event came after a fault");
        self.seen.push(event.into());
        if self.seen.len() > self.most { Err(Fault::EmptyArray) } else { Ok(()) }
    }
}

impl Sink for Events {
    fn scalar(&mut self, scalar: Scalar<'_>) -> Result<(), Fault> {
        self.note(if let Scalar::Text(text) = scalar { format!("<{text}>") } else { scalar.to_string() })
    }

    fn begin_array(&mut self) -> Result<(), Fault> {
        self.note("[")
    }

    fn end_array(&mut self) -> Result<(), Fault> {
        self.note("]")
    }

    fn begin_object(&mut self) -> Result<(), Fault> {
        self.note("{")
    }

    fn key(&mut self, key: &str) -> Result<(), Fault> {
        self.note(format!("{key}:"))
    }

    fn end_object(&mut self) -> Result<(), Fault> {
        self.note("}")
    }
}

/// The events, or the place and cause of the error.
fn outcome(text: &str) -> String {
    let mut events = Events { seen: Vec::new(), most: usize::MAX };
    match read(text, &mut events) {
        Ok(()) => events.seen.join(" "),
        Err(fault) => fault.to_string().strip_prefix("invalid JSON at ").expect("a syntax error").into(),
    }
}

fn check(cases: &[(&str, &str)]) {
    for (text, expected) in cases {
        assert_eq!(outcome(text), *expected, "{text:?}");
    }
}

const EVERY_EVENT: &str = r#"{"a": [1, [], {}], "a": {"é\u00e9\ud83c\udf89": null}, "": [true, false, -1.5e+2, "x"]}"#;

#[test]
fn events_come_in_the_order_of_the_text() {
    check(&[
        (EVERY_EVENT, "{ a: [ 1 [ ] { } ] a: { éé🎉: () } : [ True False -150.0 <x> ] }"),
        ("\u{feff} \t\r\n[\u{a0}1\u{2003},\u{3000}{ \"\u{a0}\"\u{202f}: 2 } ]\u{2028}", "[ 1 { \u{a0}: 2 } ]"),
    ]);
}

#[test]
fn a_fault_of_the_sink_ends_the_reading() {
    for most in 0..outcome(EVERY_EVENT).split(' ').count() {
        assert_eq!(read(EVERY_EVENT, &mut Events { seen: Vec::new(), most }), Err(Fault::EmptyArray));
    }
}

#[test]
fn numbers_are_ints_or_the_nearest_floats() {
    check(&[
        ("[0, -0, -0.0, 10, -7, 1.5, 1.0, 1e2, 1E-2, 0e999999999999]", "[ 0 -0.0 -0.0 10 -7 1.5 1.0 100.0 0.01 0.0 ]"),
        ("[9223372036854775807, -9223372036854775808]", "[ 9223372036854775807 -9223372036854775808 ]"),
        ("[9223372036854775808, -9223372036854775809]", "[ 9.223372036854776e18 -9.223372036854776e18 ]"),
        ("[2.2250738585072011e-308, 5e-324, 1e-999]", "[ 2.225073858507201e-308 5e-324 0.0 ]"),
        ("9007199254740993.0000000000000000000001", "9007199254740994.0"),
    ]);
}

#[test]
fn half_a_surrogate_pair_is_replaced() {
    check(&[
        (r#""\ud83c\udf89\uD800\uDC00\udbff\udfff\ud7ff\ue000""#, "<🎉\u{10000}\u{10ffff}\u{d7ff}\u{e000}>"),
        (r#"["a\ud83c", "\udf89b", "\udf89\ud83c"]"#, "[ <a\u{fffd}> <\u{fffd}b> <\u{fffd}\u{fffd}> ]"),
        (r#""\ud83c\ud83c\udf89""#, "<\u{fffd}🎉>"),
        (r#""\ud83c\u0041\ud83c\n\ud83cudf89\ud83c\\udf89""#, "<\u{fffd}A\u{fffd}\n\u{fffd}udf89\u{fffd}\\udf89>"),
        (r#"{"\ud83c": 1}"#, "{ \u{fffd}: 1 }"),
        (r#""\/\b\f\u0000""#, "</\u{8}\u{c}\0>"),
    ]);
}

#[test]
fn an_error_has_a_place_and_a_cause() {
    let control = "control character (\\u0000-\\u001F) found while parsing a string";
    check(&[
        ("[1 2]", "line 1, column 4: expected `,` or `]`"),
        ("[1}", "line 1, column 3: expected `,` or `]`"),
        ("{\"é\": 1]", "line 1, column 8: expected `,` or `}`"),
        ("{\"a\" 1}", "line 1, column 6: expected `:`"),
        ("{a: 1}", "line 1, column 2: key must be a string"),
        ("{'a': 1}", "line 1, column 2: key must be a string; JSON's quote is \", not '"),
        ("[1, ]", "line 1, column 5: trailing comma"),
        ("{\"a\": 1,}", "line 1, column 9: trailing comma"),
        ("[,]", "line 1, column 2: expected value"),
        ("[}", "line 1, column 2: expected value"),
        ("1 2", "line 1, column 3: trailing characters"),
        ("1 # one", "line 1, column 3: trailing characters; JSON has no comments"),
        ("[nul]", "line 1, column 5: expected `null`"),
        ("-01", "line 1, column 3: invalid number"),
        ("[1.]", "line 1, column 4: invalid number"),
        ("[1e+-1]", "line 1, column 5: invalid number"),
        ("+1", "line 1, column 1: expected value"),
        ("-Infinity", "line 1, column 2: invalid number; JSON has no NaN or Infinity"),
        ("[1e999]", "line 1, column 2: number out of range"),
        (r#""\x41""#, "line 1, column 3: invalid escape"),
        (r#""\ud83c\u12é4""#, "line 1, column 12: invalid escape"),
        ("\"a\nb\"", &format!("line 1, column 3: {control}")),
        ("\"\\n\u{1f}\"", &format!("line 1, column 4: {control}; this is a control character (U+001F)")),
        ("[\r\n1,\r2,\n\r\u{a0}x]", "line 5, column 2: expected value"),
        ("1\n  ```\n", "line 2, column 3: trailing characters; this is a code fence of Markdown"),
        ("`1`", "line 1, column 1: expected value"),
        ("\u{c}1", "line 1, column 1: expected value"),
        ("[1,\n", "line 2, column 1: the text ends too soon"),
    ]);
}

#[test]
fn every_prefix_of_a_text_ends_too_soon() {
    for (count, (end, _)) in EVERY_EVENT.char_indices().enumerate() {
        assert_eq!(outcome(&EVERY_EVENT[..end]), format!("line 1, column {}: the text ends too soon", count.max(1)));
    }
}

#[test]
fn strings_are_written_with_the_shortest_escapes() {
    let mut json = Bounded::new(usize::MAX);
    push_string(&mut json, "a\"\\/\u{8}\u{c}\n\r\t\0\u{1f} \u{7f}é");
    assert_eq!(json.text, "\"a\\\"\\\\/\\b\\f\\n\\r\\t\\u0000\\u001f \u{7f}é\"");
}

proptest! {
    #[test]
    fn a_written_string_reads_as_itself(characters: Vec<char>) {
        let (text, mut json) = (String::from_iter(characters), Bounded::new(usize::MAX));
        push_string(&mut json, &text);
        prop_assert_eq!(outcome(&json.text), format!("<{text}>"));
    }

    #[test]
    fn a_written_float_reads_as_itself(x in prop::num::f64::NORMAL | prop::num::f64::SUBNORMAL) {
        let json = Scalar::Float(x).to_string();
        prop_assert_eq!(outcome(&json), json);
    }
}

#[test]
fn nesting_is_as_deep_as_stated() {
    let nested = |depth| outcome(&format!("{}0{}", "{\"a\":".repeat(depth), "}".repeat(depth)));
    assert!(nested(127).ends_with('}'));
    assert!(nested(128).contains("more than 127 deep"));
}
