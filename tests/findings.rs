//! What the fuzz targets have found, each input cut down to its cause.

use gradvm_driver::{Ending, Evaluator, Settings, capture};
use gradvm_ide::analyse;
use gradvm_reference::ReferenceSemantics;
use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::types::Subtyping;

/// The message of each static error.
fn errors(text: &str, dialect: Dialect) -> Vec<String> {
    let analysis = analyse("found", text, dialect, Subtyping::sound_for("eager-d"));
    analysis.diagnostics.into_iter().map(|error| error.message).collect()
}

/// What a program prints. It must end well, and do the same on the VM and on the reference machine.
fn output(text: &str, dialect: Dialect) -> String {
    let [on_vm, on_reference] = [Evaluator::Vm, Evaluator::Reference].map(|engine| {
        capture("found", text, dialect, ReferenceSemantics::LazyD, engine, Settings::default(), b"", None)
    });
    assert_eq!((&on_vm.ending, &on_reference.ending), (&Ending::Value(None), &Ending::Value(None)));
    assert_eq!(on_vm.output, on_reference.output);
    on_vm.output
}

#[test]
fn a_line_end_in_a_grift_literal_is_a_line_feed_however_it_is_saved() {
    for line_end in ["\n", "\r\n"] {
        assert_eq!(output(&format!("(char->int #\\{line_end})"), Dialect::Grift), "Int : 10\n");
        let blamed = format!("(: (: 1 Dyn) Bool \"two{line_end}lines\")");
        let run = capture(
            "found",
            &blamed,
            Dialect::Grift,
            ReferenceSemantics::LazyD,
            Evaluator::Vm,
            Settings::default(),
            b"",
            None,
        );
        assert!(matches!(run.ending, Ending::Blame { label, .. } if label == "two\nlines"));
    }
}

#[test]
fn a_repeated_field_is_reported_in_a_record_that_is_not_closed() {
    for text in ["print({ a = 1, a = 2", "let x : { a : Int, a : Int", "let { a, a", "{ { a = 1 } with a = 2, a = 3"] {
        let expected = ["`a` is already a field", "expected `,` or `}`, found the end of the file"];
        assert_eq!(errors(text, Dialect::Grad), expected, "{text}");
    }
}
