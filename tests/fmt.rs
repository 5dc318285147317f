//! `gradvm fmt`, as a user runs it.

#![cfg(feature = "cli")]

mod common;

use std::fs;
use std::path::{Path, PathBuf};

use common::{Finished, command, finish};

const UNTIDY: &str = "do\nf( 1,2 )#é\nend";
const TIDY: &str = "do\n  f(1, 2)  #é\nend\n";

/// A fresh folder that holds these files.
fn folder(name: &str, files: &[(&str, &str)]) -> PathBuf {
    let root = Path::new(env!("CARGO_TARGET_TMPDIR")).join("fmt").join(name);
    let _ = fs::remove_dir_all(&root);
    fs::create_dir_all(&root).unwrap();
    for (file, text) in files {
        fs::create_dir_all(root.join(file).parent().unwrap()).unwrap();
        fs::write(root.join(file), text).unwrap();
    }
    root
}

fn fmt(folder: &Path, args: &[&str], input: &str) -> Finished {
    let mut command = command(&[&["fmt"], args].concat());
    command.current_dir(folder);
    finish(command, input)
}

fn quiet(code: i32, stdout: &str) -> Finished {
    Finished { code: Some(code), stdout: stdout.into(), stderr: String::new() }
}

fn read(folder: &Path, file: &str) -> String {
    fs::read_to_string(folder.join(file)).unwrap()
}

#[test]
fn standard_input_goes_to_standard_output() {
    let here = Path::new(".");
    assert_eq!(fmt(here, &["-"], UNTIDY), quiet(0, TIDY));
    assert_eq!(fmt(here, &["-"], TIDY), quiet(0, TIDY));
    assert_eq!(fmt(here, &["--dialect", "grift", "-"], "( + 1\n2 )"), quiet(0, "(+ 1\n   2)\n"));
    assert_eq!(fmt(here, &["--check", "-"], UNTIDY), quiet(1, "<stdin>\n"));
    assert_eq!(fmt(here, &["--check", "-"], TIDY), quiet(0, ""));
    let rejected = fmt(here, &["-"], "let = 1");
    assert_eq!((rejected.code, &*rejected.stdout), (Some(3), ""));
    assert_eq!(fmt(here, &[], "").code, Some(2));
}

#[test]
fn folders_are_searched_and_check_writes_nothing() {
    let files = [
        ("a.grad", UNTIDY),
        ("api.grad", "declare log(text:String):Unit"),
        ("deep/er/B.GRIFT", "( f )"),
        ("tidy.grad", TIDY),
        (".hidden/c.grad", UNTIDY),
        ("notes.txt", UNTIDY),
    ];
    let root = folder("search", &files);
    let modified = || fs::metadata(root.join("tidy.grad")).unwrap().modified().unwrap();
    let before = modified();
    let listed = fmt(&root, &["--check", ".", "a.grad"], "");
    assert_eq!(listed.stdout.replace('\\', "/"), "./a.grad\n./api.grad\n./deep/er/B.GRIFT\n");
    assert_eq!(listed.code, Some(1));
    assert!(files.iter().all(|(file, text)| read(&root, file) == *text));

    assert_eq!(fmt(&root, &["."], ""), quiet(0, ""));
    let expected = [TIDY, "declare log(text : String) : Unit\n", "(f)\n", TIDY, UNTIDY, UNTIDY];
    assert_eq!(files.map(|(file, _)| read(&root, file)), expected);
    assert_eq!(modified(), before);
    assert_eq!(fs::read_dir(&root).unwrap().count(), files.len());
    assert_eq!(fmt(&root, &["--check", "."], ""), quiet(0, ""));
}

#[test]
fn a_bad_file_is_reported_and_stops_no_other() {
    let root = folder("bad", &[("a.grad", "1\nlet  = 1"), ("c.grad", "1+True")]);
    fs::write(root.join("b.grad"), b"1 \xff").unwrap();
    let run = fmt(&root, &["missing.grad", "."], "");
    assert_eq!(run.code, Some(3));
    for part in ["cannot read `missing.grad`", "expected a name", "a.grad:2:6", "b.grad"] {
        assert!(run.stderr.contains(part), "{}", run.stderr);
    }
    assert_eq!([read(&root, "a.grad"), read(&root, "c.grad")], ["1\nlet  = 1", "1 + True\n"]);
    assert_eq!(fmt(&root, &["missing.grad"], "").code, Some(2));
}

#[test]
fn encodings_and_line_ends_stay() {
    let encodings: [fn(String) -> Vec<u8>; 4] = [
        |text| text.into_bytes(),
        |text| format!("\u{feff}{text}").into_bytes(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ];
    let root = folder("encodings", &[]);
    for encode in encodings {
        for line_end in ["\n", "\r\n", "\r"] {
            fs::write(root.join("a.grad"), encode(UNTIDY.replace('\n', line_end))).unwrap();
            assert_eq!(fmt(&root, &["a.grad"], ""), quiet(0, ""));
            assert_eq!(fs::read(root.join("a.grad")).unwrap(), encode(TIDY.replace('\n', line_end)));
            assert_eq!(fmt(&root, &["--check", "a.grad"], ""), quiet(0, ""));
        }
    }
}

#[cfg(unix)]
#[test]
fn links_and_permissions_stay() {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let root = folder("links", &[("real.grad", UNTIDY), ("locked.grad", UNTIDY)]);
    fs::set_permissions(root.join("real.grad"), PermissionsExt::from_mode(0o751)).unwrap();
    fs::set_permissions(root.join("locked.grad"), PermissionsExt::from_mode(0o444)).unwrap();
    fs::create_dir(root.join("in")).unwrap();
    for (target, link) in [("../real.grad", "in/link.grad"), (".", "in/loop"), ("nowhere", "in/broken.grad")] {
        symlink(target, root.join(link)).unwrap();
    }
    assert_eq!(fmt(&root, &["in"], ""), quiet(0, ""));
    assert!(root.join("in/link.grad").is_symlink());
    assert_eq!(read(&root, "real.grad"), TIDY);
    assert_eq!(fs::metadata(root.join("real.grad")).unwrap().permissions().mode() & 0o777, 0o751);

    let refused = fmt(&root, &["locked.grad"], "");
    assert!(refused.code == Some(2) && refused.stderr.contains("read-only"), "{refused:?}");
    assert_eq!(read(&root, "locked.grad"), UNTIDY);
}

#[test]
fn the_examples_are_formatted() {
    assert_eq!(finish(command(&["fmt", "--check", "examples"]), ""), quiet(0, ""));
}
