//! Any text as JSON, read into a script's values and written again.
//!
//! serde_json is the oracle for the reader, the values on the heap, the collector and the writer.

#![no_main]

use std::cell::RefCell;

use gradvm::{Engine, ErrorKind, Function};
use serde_json::Value;

const SCRIPT: &str = "
let compact(text : String) : String = to_json(parse_json(text))
let pretty(text : String) : String = to_json_pretty(parse_json(text))
let records(text : String) : String = to_json(parse_json_records(text))
let quoted(text : String) : String = to_json(text)
";

/// A machine serves many inputs, so that its collector runs. It keeps every record type, so it is replaced in time.
const CALLS_PER_MACHINE: usize = 2000;

thread_local!(static MACHINE: RefCell<Machine> = RefCell::new(Machine::new()));

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(text) = str::from_utf8(bytes) {
        MACHINE.with_borrow_mut(|machine| check(machine, text));
    }
});

struct Machine {
    engine: Engine,
    module: gradvm::Module,
    calls: usize,
}

impl Machine {
    fn new() -> Machine {
        let mut engine = Engine::builder().fuel(10_000_000).max_memory(64 << 20).build();
        let module = engine.load("json.grad", SCRIPT).unwrap();
        Machine { engine, module, calls: 0 }
    }

    fn call(&mut self, name: &str, text: &str) -> gradvm::Result<String> {
        if self.calls == CALLS_PER_MACHINE {
            *self = Machine::new();
        }
        self.calls += 1;
        let function: Function<(&str,), String> = self.module.function(&mut self.engine, name).unwrap();
        function.call(&mut self.engine, (text,))
    }
}

fn check(machine: &mut Machine, text: &str) {
    assert_eq!(parse(&machine.call("quoted", text).unwrap()), text, "a String does not stay itself");
    let expected = serde_json::from_str(text.strip_prefix('\u{feff}').unwrap_or(text));
    let (compact, expected) = match (machine.call("compact", text), expected) {
        (Ok(compact), Ok(expected)) => (compact, with_script_numbers(expected)),
        (Err(error), Err(_)) => return assert_names_a_place(&error, text),
        // serde_json refuses half a surrogate pair.
        (Ok(compact), Err(_)) if let Some(mended) = replace_half_pairs(text) => {
            assert_eq!(machine.call("compact", &mended).unwrap(), compact, "half a pair is not read as U+FFFD");
            return check(machine, &mended);
        }
        // Between tokens, gradvm takes any space of Unicode.
        (Ok(_), Err(_)) if text.contains(is_wide_space) => {
            let plain = text.replace(is_wide_space, " ");
            assert!(machine.call("compact", &plain).is_ok(), "it is accepted only with its wide spaces");
            return check(machine, &plain);
        }
        (found, expected) => panic!("gradvm gives {found:?}, and serde_json {expected:?}"),
    };
    let pretty = machine.call("pretty", text).unwrap();
    // As text, the order of keys and the sign of a zero count too.
    assert_eq!(parse(&compact).to_string(), expected.to_string(), "{compact} is another value");
    assert_eq!(machine.call("compact", &pretty).unwrap(), compact, "a round trip changes it");
    assert_eq!(indents(&pretty), indents(&format!("{expected:#}")), "{pretty} is laid out wrongly");
    assert_eq!(parse(&machine.call("records", text).unwrap()), expected, "as records it is another value");
}

/// The text with `\ufffd` in place of each escape that is half of a surrogate pair, if there is one.
fn replace_half_pairs(text: &str) -> Option<String> {
    let unit = |at: usize| u16::from_str_radix(text.get(at..at + 6)?.strip_prefix("\\u")?, 16).ok();
    let (mut mended, mut at) = (text.to_owned(), 0);
    while let Some(skipped) = text.get(at..).and_then(|rest| rest.find('\\')) {
        at += skipped;
        match (unit(at), unit(at + 6)) {
            (Some(0xd800..0xdc00), Some(0xdc00..0xe000)) => at += 6,
            (Some(0xd800..0xe000), _) => mended.replace_range(at..at + 6, "\\ufffd"),
            _ => {}
        }
        at += 2;
    }
    (mended != text).then_some(mended)
}

fn is_wide_space(c: char) -> bool {
    c.is_whitespace() && !c.is_ascii()
}

fn parse(written: &str) -> Value {
    serde_json::from_str(written).unwrap_or_else(|error| panic!("{written} is not JSON: {error}"))
}

/// A whole number that is no Int is a Float.
fn with_script_numbers(value: Value) -> Value {
    match value {
        Value::Number(number) if !number.is_i64() => number.as_f64().into(),
        Value::Array(elements) => elements.into_iter().map(with_script_numbers).collect(),
        Value::Object(entries) => entries.into_iter().map(|(key, value)| (key, with_script_numbers(value))).collect(),
        other => other,
    }
}

fn indents(text: &str) -> Vec<usize> {
    text.lines().map(|line| line.len() - line.trim_start_matches(' ').len()).collect()
}

fn assert_names_a_place(error: &gradvm::Error, text: &str) {
    assert_eq!(error.kind(), ErrorKind::Runtime, "{error}");
    let exists = || {
        let (line, rest) = error.message().strip_prefix("invalid JSON at line ")?.split_once(", column ")?;
        let (line, column): (usize, usize) = (line.parse().ok()?, rest.split_once(':')?.0.parse().ok()?);
        let has_place = |text: &str| {
            let line = line.checked_sub(1).and_then(|line| text.split('\n').nth(line));
            line.is_some_and(|line| (1..=line.chars().count() + 1).contains(&column))
        };
        Some(has_place(text) || has_place(&text.replace("\r\n", "\n").replace('\r', "\n")))
    };
    assert_eq!(exists(), Some(true), "this names no place in the text: {error}");
}
