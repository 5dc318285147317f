//! What scripts cannot test for themselves: encodings, grants and the bound on results.

use std::io::{self, BufReader};
use std::{env, fs, process};

use super::Console;
use crate::builtins::Scalar::{self, Bool, Int, Text};
use crate::builtins::decode::decode_data;
use crate::builtins::{Action, BuiltinId, Dialect, Io};
use crate::fault::{Fault, Limit};

pub(super) fn run(io: &mut Io, name: &str, args: &[Scalar<'_>]) -> Result<Scalar<'static>, Fault> {
    match BuiltinId::find(Dialect::Grad, name).or(BuiltinId::find(Dialect::Grift, name)).unwrap().get().action {
        Action::Native(run) => run(io, args),
        _ => panic!("{name} needs a machine"),
    }
}

pub(super) fn text(text: &str) -> Scalar<'static> {
    Text(text.to_owned().into())
}

pub(super) fn encodings(text: &str) -> [Vec<u8>; 4] {
    let marked = format!("\u{feff}{text}");
    let utf16 = |bytes: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(bytes).collect();
    [text.into(), marked.clone().into(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)]
}

#[test]
fn every_encoding_and_line_end_reads_alike() {
    for bytes in encodings("12 é😀\r\n\rb\nc\r\nd") {
        assert_eq!(decode_data(bytes.clone()).unwrap(), "12 é😀\n\nb\nc\nd");
        let mut console = Console::new(bytes);
        assert_eq!(console.call("read_int", &[]), Ok(Int(12)));
        for line in [" é😀", "", "b"] {
            assert_eq!(console.call("read_line", &[]), Ok(text(line)));
        }
        assert_eq!(console.call("read_all", &[]), Ok(text("c\nd")));
        assert!(console.call("read_line", &[]).unwrap_err().contains("no line left"));
    }
    for bytes in encodings("") {
        assert_eq!(Console::new(bytes).call("at_end_of_input", &[]), Ok(Bool(true)));
    }
    assert_eq!(Console::new("ｘy").call("read_line", &[]), Ok(text("ｘy")));
}

#[test]
fn invalid_text_names_its_line() {
    for (bytes, line) in [(&b"a\r\nb\rcaf\xe9"[..], 3), (b"\xff\xfe\n\0\0\xd8a\0", 2), (b"\xfe\xff\0", 1)] {
        assert_eq!(decode_data(bytes.to_vec()).unwrap_err().line, line);
    }
    let mut console = Console::new(b"a\r\ncaf\xe9\nb\n\n\xe9");
    console.call("read_line", &[]).unwrap();
    assert!(console.call("read_line", &[]).unwrap_err().contains("line 2 is not valid UTF-8"));
    assert_eq!(console.call("read_line", &[]), Ok(text("b")));
    assert!(console.call("read_all", &[]).unwrap_err().contains("line 5 is not valid UTF-8"));
}

#[test]
fn nothing_outside_is_reached_without_a_grant() {
    let path = text(env::temp_dir().join(format!("gradvm-refused-{}", process::id())).to_str().unwrap());
    let names = "read_file write_file append_file file_exists remove_file rename_file env has_env clock time \
                 _error_line timer-start timer-stop read_file_lossy is_directory _directory_names _open_lines";
    for name in names.split_whitespace() {
        let error = run(&mut Io::default(), name, &[path.clone(), path.clone()]).unwrap_err();
        assert!(error.to_string().contains("has not granted"), "{name}: {error}");
    }
}

#[test]
fn files_round_trip() {
    let [old, new] = ["old", "new"].map(|name| env::temp_dir().join(format!("gradvm {name} é {}", process::id())));
    let [path, new_path] = [&old, &new].map(|path| [text(path.to_str().unwrap())]);
    let io = &mut Io::default();
    io.grant_all();
    for (name, piece) in [("write_file", "a longer text"), ("write_file", "\u{feff}a\r\n"), ("append_file", "b")] {
        run(io, name, &[path[0].clone(), text(piece)]).unwrap();
    }
    assert_eq!(run(io, "read_file", &path), Ok(text("a\nb")));
    fs::write(&old, b"a\n\xe9").unwrap();
    run(io, "rename_file", &[path[0].clone(), new_path[0].clone()]).unwrap();
    assert_eq!(run(io, "file_exists", &path), Ok(Bool(false)));
    assert!(run(io, "read_file", &new_path).unwrap_err().to_string().contains("line 2 is not valid UTF-8"));
    io.room = 2;
    assert_eq!(run(io, "read_file", &new_path), Err(Fault::Limit(Limit::Memory)));
    run(io, "remove_file", &new_path).unwrap();
    assert!(run(io, "read_file", &new_path).unwrap_err().to_string().contains("gradvm new é"));
}

#[test]
fn results_are_bounded() {
    let mut io = Io::new(Box::new(io::sink()), Box::new(BufReader::new(io::repeat(b'a'))));
    io.room = 1000;
    let many = text(&"a ".repeat(400));
    for (name, args) in [
        ("repeat", vec![text("abc"), Int(i64::MAX)]),
        ("repeat", vec![text("a"), Int(1001)]),
        ("pad_left", vec![text("a"), Int(i64::MAX)]),
        ("pad_right", vec![text("a"), Int(1001)]),
        ("replace", vec![many.clone(), text(""), many.clone()]),
        ("upper", vec![text(&"ΐ".repeat(200))]),
        ("fixed", vec![Scalar::Float(1.0), Int(2000)]),
        ("read_line", vec![]),
        ("read_all", vec![]),
    ] {
        assert_eq!(run(&mut io, name, &args), Err(Fault::Limit(Limit::Memory)), "{name}");
    }
    assert!(run(&mut io, "repeat", &[text("a"), Int(1000)]).is_ok());
    assert_eq!(run(&mut io, "repeat", &[text(""), Int(i64::MAX)]), Ok(text("")));
}
