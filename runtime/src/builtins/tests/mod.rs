mod library;
mod lines;

use std::collections::HashSet;
use std::io::{self, BufReader, BufWriter, Cursor, Write};
use std::sync::{Arc, Mutex};

use super::Scalar::{Bool, Char, Float, Int, Text};
use super::{Action, BuiltinId, Dialect, Io, Scalar};
use crate::types::TypeId;

#[derive(Clone, Default)]
struct Screen(Arc<Mutex<Vec<u8>>>);

impl Write for Screen {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Console {
    io: Io,
    screen: Screen,
}

impl Console {
    /// The input arrives three bytes at a time, so that tokens straddle refills.
    fn new(input: impl AsRef<[u8]>) -> Console {
        let screen = Screen::default();
        let input = BufReader::with_capacity(3, Cursor::new(input.as_ref().to_vec()));
        Console { io: Io::new(Box::new(BufWriter::new(screen.clone())), Box::new(input)), screen }
    }

    fn call(&mut self, name: &str, args: &[Scalar<'_>]) -> Result<Scalar<'static>, String> {
        let builtin = BuiltinId::find(Dialect::Grift, name).or(BuiltinId::find(Dialect::Grad, name)).unwrap().get();
        let Action::Native(run) = builtin.action else { panic!("{name} is an instruction") };
        assert!(args.iter().map(Scalar::ty).eq(builtin.params.iter().map(|param| param.1)));
        let result = run(&mut self.io, args).map_err(|fault| fault.to_string())?;
        assert_eq!(result.ty(), builtin.result);
        Ok(result)
    }

    fn shown(&self) -> String {
        String::from_utf8_lossy(&self.screen.0.lock().unwrap()).into_owned()
    }
}

fn call(name: &str, args: &[Scalar<'_>]) -> Result<Scalar<'static>, String> {
    Console::new("").call(name, args)
}

fn printed(name: &str, args: &[Scalar<'_>]) -> String {
    let mut console = Console::new("");
    console.call(name, args).unwrap();
    console.io.flush().unwrap();
    console.shown()
}

#[test]
fn names_are_unique_and_types_match_the_instructions() {
    const INT: TypeId = TypeId::INT;
    const FLOAT: TypeId = TypeId::FLOAT;
    for dialect in [Dialect::Grad, Dialect::Grift] {
        let mut names = HashSet::new();
        for builtin in BuiltinId::all(dialect).map(BuiltinId::get) {
            assert!(names.insert(builtin.name), "{} is declared twice", builtin.name);
            let types: Vec<_> = builtin.params.iter().map(|param| param.1).chain([builtin.result]).collect();
            let fits = match builtin.action {
                Action::Int(_) => types == [INT; 3],
                Action::Float(_) => types == [FLOAT; 3],
                Action::Math(_) => types == [FLOAT; 2],
                Action::CompareInt(_) => types == [INT, INT, TypeId::BOOL],
                Action::CompareFloat(_) => types == [FLOAT, FLOAT, TypeId::BOOL],
                Action::IntToFloat => types == [INT, FLOAT],
                Action::FloatToInt => types == [FLOAT, INT],
                Action::Retype => types == [INT, TypeId::CHAR] || types == [TypeId::CHAR, INT],
                Action::Native(_) | Action::Job(_) => types.len() <= 5,
                Action::Search(_) => types.len() <= 5 && types[0] == TypeId::STRING,
                Action::Produce(..) => types.len() <= 5 && matches!(builtin.result, TypeId::STRINGS | TypeId::DYN),
            };
            assert!(fits, "{} has the wrong type", builtin.name);
        }
    }
}

#[test]
fn prints_base_values() {
    assert_eq!(printed("#print-line", &[Text("é".into())]), "é\n");
    assert_eq!(printed("#write-text", &[Text("a".into())]), "a");
    assert_eq!(printed("print-int", &[Int(i64::MIN)]), "-9223372036854775808");
    assert_eq!(printed("print-bool", &[Bool(true)]), "#t\n");
    assert_eq!(printed("display-char", &[Char(256 + 65)]), "A");
    for (code, name) in [(97, "a"), (0, "nul"), (32, "space"), (127, "rubout"), (27, "u001B"), (233, "u00E9")] {
        assert_eq!(printed("print-char", &[Char(code)]), format!("#\\{name}"));
    }
    assert!(call("print-char", &[Char(-1)]).unwrap_err().contains("code -1"));
}

#[test]
fn prints_floats_in_fixed_notation() {
    let nan = f64::NAN.abs();
    let ties = [(2.5, 0, "2"), (3.5, 0, "4"), (0.125, 2, "0.12"), (-0.0, 1, "-0.0"), (1.5, -1, "1.500000")];
    let specials = [(nan, 2, "nan"), (-nan, 2, "-nan"), (f64::NEG_INFINITY, 2000, "-inf")];
    for (x, decimals, text) in ties.into_iter().chain(specials) {
        assert_eq!(printed("print-float", &[Float(x), Int(decimals)]), text);
    }
    assert_eq!(call("fixed", &[Float(1.005), Int(2)]), Ok(Text("1.00".into())));
}

#[test]
fn long_precisions_are_exact_and_absurd_ones_are_errors() {
    let text = printed("print-float", &[Float(5e-324), Int(100_000)]);
    assert_eq!((text.len(), text.trim_end_matches('0').len()), (100_002, 1076));
    for (name, decimals) in [("print-float", i64::MAX), ("fixed", i64::MAX), ("fixed", -1)] {
        assert!(call(name, &[Float(1.0), Int(decimals)]).unwrap_err().contains("number of decimals"));
    }
}

#[test]
fn conversions_are_checked() {
    assert_eq!(call("char", &[Int(955)]), Ok(Char(955)));
    for code in [-1, 0xD800, 0x11_0000, (1 << 32) + 65] {
        assert!(call("char", &[Int(code)]).unwrap_err().contains("not the code point"));
    }
    assert_eq!(call("flquotient", &[Float(-7.0), Float(2.0)]), Ok(Int(-3)));
    assert_eq!(call("flquotient", &[Float(1.0), Float(0.0)]), Err("division by zero".into()));
    assert!(call("flquotient", &[Float(1e300), Float(1.0)]).unwrap_err().contains("does not fit"));
}

#[test]
fn readers_leave_the_next_byte() {
    for (name, input, value, next) in [
        ("read-int", " \n\x0b-9223372036854775808 ", Int(i64::MIN), b' '),
        ("read_int", "+007.5", Int(7), b'.'),
        ("read-float", "7\n", Float(7.0), b'\n'),
        ("read-float", "0.25.", Float(0.25), b'.'),
        ("read-float", "-.5E+2x", Float(-50.0), b'x'),
        ("read_float", "5.,", Float(5.0), b','),
        ("read-float", "-Infinity!", Float(f64::NEG_INFINITY), b'!'),
        ("read-float", "-0x1.8p-1 ", Float(-0.75), b' '),
        ("read-float", "0x100000000000008001 ", Float(2_f64.powi(68) + 65536.0), b' '),
        ("read-float", "0x0p99999999999 ", Float(0.0), b' '),
        ("read-bool", " #false", Bool(false), b'a'),
        ("read-char", " x", Char(32), b'x'),
    ] {
        let mut console = Console::new(input);
        assert_eq!(console.call(name, &[]), Ok(value), "{input}");
        assert_eq!(console.call("read-char", &[]), Ok(Char(next.into())), "{input}");
    }
    assert_eq!(call("read-char", &[]), Ok(Char(-1)));
}

#[test]
fn bad_input_names_its_cause() {
    for (name, input, message) in [
        ("read-int", " ", "expected an Int in the input, but found the end of the input"),
        ("read-int", "-x", "found `-x`"),
        ("read-int", "é", "found `é` on line 1"),
        ("read-int", "9223372036854775808", "the input 9223372036854775808 does not fit"),
        ("read-float", ".e1", "expected a Float in the input, but found `.e`"),
        ("read-float", "1e+", "found `1e+` and then the end"),
        ("read-float", "no", "found `no`"),
        ("read-float", &"1".repeat(20_000), "more than 10000 characters"),
        ("read-bool", "#x", "found `#x`"),
    ] {
        let error = Console::new(input).call(name, &[]).unwrap_err();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn output_is_flushed_only_before_a_read_that_may_block() {
    let mut console = Console::new("abcd");
    for (turn, shown) in ["0", "0", "0", "0123"].into_iter().enumerate() {
        console.call("print-int", &[Int(turn as i64)]).unwrap();
        console.call("read-char", &[]).unwrap();
        assert_eq!(console.shown(), shown);
    }
}

#[test]
fn the_timer_reports_after_a_start_and_a_stop() {
    let mut console = Console::new("");
    console.io.may_read_clock = true;
    for step in ["timer-start", "timer-stop"] {
        assert!(console.call("timer-report", &[]).unwrap_err().contains(&format!("needs a `{step}`")));
        console.call(step, &[]).unwrap();
    }
    console.call("timer-report", &[]).unwrap();
    console.io.flush().unwrap();
    let shown = console.shown();
    assert!(shown.starts_with("time (sec): "));
    assert_eq!(shown.split_once('.').unwrap().1.len(), "000000\n".len());
}
