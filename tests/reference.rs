//! The reference machines, through `capture` and `gradvm run`.

#![cfg(feature = "cli")]

mod common;

use gradvm_driver::{Captured, Ending, Evaluator, Settings, capture};
use gradvm_reference::ReferenceSemantics;
use gradvm_runtime::builtins::Dialect;

use common::{command, finish};

fn run(text: &str, semantics: ReferenceSemantics, max_steps: Option<u64>) -> Captured {
    capture("test", text, Dialect::Grad, semantics, Evaluator::Reference, Settings::default(), b"7", max_steps)
}

fn outcome(text: &str, semantics: ReferenceSemantics) -> String {
    match run(text, semantics, None).ending {
        Ending::Value(value) => value.unwrap_or_default(),
        Ending::Blame { label, .. } => label,
        Ending::CastError => "error".into(),
        Ending::Limit(message) | Ending::Error(message) => message,
        other => panic!("{other:?}"),
    }
}

/// In the order of `ReferenceSemantics::ALL`.
fn outcomes(text: &str) -> String {
    ReferenceSemantics::ALL.map(|semantics| outcome(text, semantics)).join(" ")
}

#[test]
fn the_programs_of_the_introduction_end_as_it_says() {
    let first = "<Bool -> Int <= Dyn>^l2 <Dyn <= Int -> Int>^l1 (fun (x : Int) => x); 0";
    assert_eq!(outcomes(first), "0 l1 l2 l2 0 l2 0 l2 error 0 error");
    let second = "<Bool -> Int <= Dyn -> Dyn>^l2 <Dyn -> Dyn <= Int -> Int>^l1 (fun (x : Int) => x); 0";
    assert_eq!(outcomes(second), "0 l1 0 l1 0 0 0 0 0 0 error");
    let third = "(<Dyn -> Bool <= Dyn>^l3 <Dyn <= Bool -> Bool>^l2 (fun (x : Bool) => x))(<Dyn <= Int>^l1 1)";
    assert_eq!(outcomes(third), "l2 l2 l3 l3 l3 l3 l2 l2 error error error");
}

#[test]
fn wf1_blames_the_projection_for_results_and_for_arguments_of_arguments() {
    let result = "(<() -> Int <= Dyn>^out <Dyn <= () -> Dyn>^into (fun () : Dyn => True))()";
    assert_eq!(outcome(result, ReferenceSemantics::Wf1), "out");
    let inner = "let f = fun (g : Dyn -> Int) => g(True)
                 (<(Int -> Int) -> Int <= Dyn>^out <Dyn <= (Dyn -> Int) -> Int>^into f)(fun (x : Int) => x)";
    assert_eq!(outcome(inner, ReferenceSemantics::Wf1), "out");
}

#[test]
fn wf1_never_blames_a_cast_into_an_optional() {
    let text = "let f = <(Int -> Int)? <= Int -> Int>^optional (fun (x : Int) => x)
                (<Dyn -> Int <= Dyn>^out <Dyn <= (Int -> Int)?>^into f)(True)";
    assert_eq!(outcome(text, ReferenceSemantics::Wf1), "into");
}

#[test]
fn printing_reads_through_views_under_every_semantics() {
    let text = "let a : Array[Dyn] = [1, True]; <Array[Int] <= Array[Dyn]>^view a";
    assert_eq!(outcomes(text), "view view view view view view view view error error error");
}

#[test]
fn a_tail_call_sees_its_own_variables_through_return_and_loops() {
    let text = "let rec f(n : Int, sum) : Int = do
                  for i in 0..3 do
                    if i = 0 then continue
                    let step = 1 + (if i = 2 then break else i)
                    if n > 0 then return f(n - 1, sum + step)
                  end
                  sum
                end
                f(5, 0)";
    assert_eq!(outcomes(text), ["10"; 11].join(" "));
}

#[test]
fn both_engines_capture_output_apart_from_the_value() {
    for engine in [Evaluator::Vm, Evaluator::Reference] {
        let text = "print(read_int()); (1, 'a')";
        let got =
            capture("test", text, Dialect::Grad, ReferenceSemantics::EagerD, engine, Settings::default(), b"7", None);
        assert_eq!((&*got.output, got.ending), ("7\n", Ending::Value(Some("(1, 'a')".into()))));
    }
    assert!(matches!(run("1 +", ReferenceSemantics::Wf2, None).ending, Ending::Rejected(_)));
}

#[test]
fn steps_and_meetings_are_counted_and_steps_are_bounded() {
    let first_order = "<Int <= Dyn> <Dyn <= Int> 4";
    let got = run(first_order, ReferenceSemantics::EagerD, Some(3));
    assert_eq!((got.ending, got.steps, got.higher_order_meetings), (Ending::Value(Some("4".into())), 3, 0));
    assert_eq!(run(first_order, ReferenceSemantics::EagerD, Some(2)).ending, Ending::OutOfSteps);
    for semantics in ReferenceSemantics::ALL {
        assert_eq!(run("while True do () end", semantics, Some(100)).ending, Ending::OutOfSteps);
        let got = run("<Int -> Int <= Dyn> <Dyn <= Int -> Int> (fun (x : Int) => x)", semantics, None);
        assert!(got.higher_order_meetings > 0, "{semantics:?}");
    }
}

#[test]
fn a_recursion_may_be_a_million_calls_deep() {
    let text = "let rec depth(n : Int) : Int = if n = 0 then 0 else 1 + depth(n - 1); depth(1000000)";
    assert_eq!(outcome(text, ReferenceSemantics::EagerD), "1000000");
}

#[test]
fn a_long_chain_of_wrappers_takes_no_host_stack() {
    let text = "var f = fun (x : Int) => x
                for i in 0..100000 do f := <Int -> Int <= Dyn -> Dyn> <Dyn -> Dyn <= Int -> Int> f end
                f(3)";
    assert_eq!(outcome(text, ReferenceSemantics::Simple), "3");
}

#[test]
fn endless_allocation_is_a_limit_and_cyclic_garbage_is_not() {
    assert_eq!(outcome("var s = \"ab\"; while True do s := s + s end", ReferenceSemantics::Wf2), "out of memory");
    let cycles = "for i in 0..100 do let a : Array[Dyn] = array(1000000, 0); a[0] := a end; 1";
    assert_eq!(outcome(cycles, ReferenceSemantics::EagerD), "1");
}

#[test]
fn an_exponential_coercion_is_a_limit() {
    let doublings: String = (0..40).map(|n| format!("let t{} = (t{n}, t{n})\n", n + 1)).collect();
    let text = format!("let t0 = 1\n{doublings}let d : Dyn = fun () => t40\n1");
    assert_eq!(outcome(&text, ReferenceSemantics::LazyUd), "out of memory");
    assert_eq!(outcome(&text, ReferenceSemantics::Wf2), "1");
}

#[test]
fn the_semantics_picks_the_engine_unless_a_flag_does() {
    let gradvm =
        |flags: &[&str]| finish(command(&[&["run", "-e", "<Bool <= Dyn> <Dyn <= Int> 4"], flags].concat()), "");
    let chosen = gradvm(&["--semantics", "st", "--stats"]);
    assert_eq!(chosen.code, Some(1));
    assert!(chosen.stderr.starts_with("error: cast error: expected Bool, but found Int\n"), "{}", chosen.stderr);
    assert!(chosen.stderr.ends_with("steps: 2\nhigher-order meetings: 0\n"), "{}", chosen.stderr);
    let refused = gradvm(&["--semantics", "st", "--engine", "vm"]);
    assert_eq!(refused.code, Some(2));
    assert!(refused.stderr.contains("`st`: only the reference engine"), "{}", refused.stderr);
}
