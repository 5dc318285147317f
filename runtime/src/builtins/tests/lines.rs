//! Reading a file line by line, and reading that replaces bad bytes.

use std::fs;

use tempfile::NamedTempFile;

use super::Console;
use super::library::{encodings, run, text};
use crate::builtins::Io;
use crate::builtins::Scalar::{self, Bool};
use crate::fault::{Fault, Limit};

fn granted() -> Io {
    let mut io = Io::default();
    io.grant_all();
    io
}

fn saved(bytes: &[u8]) -> (NamedTempFile, Scalar<'static>) {
    let file = NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    let path = text(file.path().to_str().unwrap());
    (file, path)
}

/// Each line, or the error that it gives.
fn lines(bytes: &[u8], is_lossy: bool) -> Vec<String> {
    let (mut io, (_file, path)) = (granted(), saved(bytes));
    let handle = [run(&mut io, "_open_lines", &[path, Bool(is_lossy)]).unwrap()];
    let next = || run(&mut io, "_next_line", &handle).map_or_else(|fault| fault.to_string(), |line| line.to_string());
    std::iter::repeat_with(next).take_while(|line| line != "\n").collect()
}

#[test]
fn lines_are_those_of_the_whole_text() {
    // The second has the bytes of line ends inside and across its units.
    let long = "é".repeat(9000);
    for content in
        ["a😀\r\n\rb\nc\r\n\nd", "\u{a0a}\u{100}\u{d00}\u{a00}\n", "", "\n", "a\r", &format!("{long}\r\n{long}")]
    {
        let unified = content.replace("\r\n", "\n").replace('\r', "\n");
        for (bytes, is_lossy) in encodings(content).iter().flat_map(|bytes| [(bytes, false), (bytes, true)]) {
            assert_eq!(lines(bytes, is_lossy), unified.lines().collect::<Vec<_>>());
        }
    }
}

#[test]
fn a_bad_line_is_named_and_passed() {
    let found = lines(b"a\ncaf\xe9\nb", false);
    assert!(found[1].contains("line 2 is not valid UTF-8: column 4") && found[2] == "b", "{found:?}");
}

#[test]
fn bad_bytes_are_replaced_in_every_way_of_reading() {
    for (bytes, first, second) in [
        (&b"caf\xe9\r\n\xf0\x9f\x98b"[..], "caf�", "�b"),
        (b"\xffa\n\xfe", "�a", "�"),
        (b"\xef\xbb\xbf\x80\na", "�", "a"),
        (b"\xff\xfe\0\xd8a\0\n\0b", "�a", "�"),
    ] {
        let (whole, (_file, path)) = (text(&format!("{first}\n{second}")), saved(bytes));
        assert_eq!(lines(bytes, true), [first, second]);
        assert_eq!(run(&mut granted(), "read_file_lossy", &[path]), Ok(whole.clone()));
        assert_eq!(Console::new(bytes).call("read_all_lossy", &[]), Ok(whole));
        let mut console = Console::new(bytes);
        for line in [first, second] {
            assert_eq!(console.call("read_line_lossy", &[]), Ok(text(line)));
        }
    }
}

#[test]
fn only_a_line_has_to_fit_in_memory() {
    let (mut io, (_file, path)) = (granted(), saved(("a\n".repeat(1000) + &"b".repeat(20_000)).as_bytes()));
    io.room = 100;
    let handle = [run(&mut io, "_open_lines", &[path, Bool(false)]).unwrap()];
    (0..1000).for_each(|_| assert_eq!(run(&mut io, "_next_line", &handle), Ok(text("a"))));
    assert_eq!(run(&mut io, "_next_line", &handle), Err(Fault::Limit(Limit::Memory)));
    let (_file, path) = saved(&[0x80; 50]);
    assert_eq!(run(&mut io, "read_file_lossy", &[path]), Err(Fault::Limit(Limit::Memory)));
}

#[test]
fn forgotten_files_are_closed_before_those_in_use() {
    let (mut io, (_file, path)) = (granted(), saved("a\n".repeat(2000).as_bytes()));
    let open = |io: &mut Io| [run(io, "_open_lines", &[path.clone(), Bool(false)]).unwrap()];
    let (used, forgotten) = (open(&mut io), open(&mut io));
    for _ in 0..2000 {
        open(&mut io);
        assert_eq!(run(&mut io, "_next_line", &used), Ok(text("a")));
    }
    assert!(run(&mut io, "_next_line", &forgotten).unwrap_err().to_string().contains("was closed"));
}
