//! How each subcommand finds imports, and how a script ends the command.

#![cfg(feature = "cli")]

mod common;

use std::fs;
use std::path::{Path, PathBuf};

use common::{Finished, SEMANTICS, command, finish};

const TYPED: &str = "let twice(n : Int) : Int = n * 2\nlet loose(x) : Int = x\n";

/// A new folder that holds these files.
fn folder(name: &str, files: &[(&str, &str)]) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("modules").join(name);
    let _ = fs::remove_dir_all(&folder);
    for (path, text) in files {
        fs::create_dir_all(folder.join(path).parent().unwrap()).unwrap();
        fs::write(folder.join(path), text).unwrap();
    }
    folder
}

fn gradvm(folder: &Path, args: &[&str], input: &str) -> Finished {
    let mut command = command(args);
    command.current_dir(folder);
    finish(command, input)
}

#[test]
fn a_snippet_and_standard_input_import_from_the_working_directory() {
    let (folder, source) = (folder("snippet", &[("m.grad", TYPED)]), "import \"m.grad\" as m; m.twice(21)");
    assert_eq!(gradvm(&folder, &["run", "-e", source], "").stdout, "42\n");
    assert_eq!(gradvm(&folder, &["run", "-"], source).stdout, "42\n");
}

#[test]
fn every_subcommand_follows_imports() {
    let main = "import \"lib/m.grad\" as m\nm.loose(True)\n";
    let folder = folder("subcommands", &[("app/lib/m.grad", TYPED), ("app/main.grad", main)]);
    let label = "app/lib/m.grad:2:22";
    for subcommand in [&["compare"][..], &["trace"], &["disasm"], &["check", "--casts"], &["check", "--format=json"]] {
        let got = gradvm(&folder, &[subcommand, &["app/main.grad"]].concat(), "");
        assert!(got.stdout.contains(label), "{subcommand:?}: {got:?}");
    }
    for semantics in SEMANTICS {
        let got = gradvm(&folder, &["run", "app/main.grad", "--semantics", semantics], "");
        assert!(got.stderr.starts_with(&format!("error: blame `{label}`")), "{got:?}");
    }
    let listing = gradvm(&folder, &["check", "--casts", "app/main.grad"], "").stdout;
    assert!(listing.contains("\napp/lib/m.grad:\n1 | let twice"), "{listing}");
    assert_eq!(gradvm(&folder, &["check", "--deny", "unsafe", "app/main.grad"], "").code, Some(3));
}

#[cfg(unix)]
#[test]
fn a_link_is_the_file_that_it_points_to() {
    let main = "import \"link.grad\" as a\nimport \"real/m.grad\" as b\n";
    let module = "import \"word.grad\" as w\nprint(w.word)";
    let folder = folder("link", &[("main.grad", main), ("real/m.grad", module), ("real/word.grad", "let word = 7")]);
    std::os::unix::fs::symlink("real/m.grad", folder.join("link.grad")).unwrap();
    assert_eq!(gradvm(&folder, &["run", "main.grad"], "").stdout, "7\n");
}

#[test]
fn a_cycle_through_the_main_file_is_found_however_that_is_named() {
    let folder = folder("cycle", &[("a.grad", "import \"b.grad\" as b"), ("b.grad", "import \"a.grad\" as a")]);
    for path in ["a.grad", "./a.grad", "../cycle/a.grad"] {
        let got = gradvm(&folder, &["run", path], "");
        assert!(got.code == Some(3) && got.stderr.contains("cycle") && got.stderr.contains("b.grad:1:"), "{got:?}");
    }
}

#[test]
fn an_import_that_cannot_be_read_names_the_cause() {
    let folder = folder("unreadable", &[("lib/m.grad", TYPED)]);
    fs::write(folder.join("binary.grad"), b"1\n\xc3\x28").unwrap();
    for (path, cause) in [("lib", "not a regular file"), ("lib/m", "needs its `.grad`"), ("binary.grad", "line 2")] {
        let got = gradvm(&folder, &["run", "-e", &format!("import \"{path}\" as m")], "");
        assert!(got.code == Some(3) && got.stderr.contains(cause), "{got:?}");
    }
}

#[test]
fn a_source_may_be_utf16_or_have_any_line_ends() {
    let folder = folder(
        "encodings",
        &[("old.grad", "# one\rlet a = \"é\"\r"), ("new.grad", "\u{feff}let b = \"\"\"x\r\ny\"\"\"\r\n")],
    );
    let main = "\u{feff}import \"old.grad\" as old\r\nimport \"new.grad\" as new\r\nprint(old.a + new.b)";
    fs::write(folder.join("main.grad"), main.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()).unwrap();
    assert_eq!(gradvm(&folder, &["run", "main.grad"], "").stdout, "éx\ny\n");
}

#[test]
fn exit_ends_the_command_silently_with_its_output_flushed() {
    let source = "write(\"so far\"); try exit(7) catch e => print(\"caught\") end; print(\"after\")";
    for engine in ["vm", "reference"] {
        let got = finish(command(&["run", "--engine", engine, "-e", source]), "");
        assert_eq!(got, Finished { code: Some(7), stdout: "so far".into(), stderr: String::new() });
    }
    assert!(finish(command(&["compare", "-e", source]), "").stdout.contains("exit 7"));
}

#[test]
fn reports_leave_out_the_library() {
    for engine in ["vm", "reference"] {
        let got = finish(command(&["run", "--engine", engine, "-e", "print(map([0], fun (n : Int) => 1 / n))"]), "");
        assert!(got.stderr.contains("<top level> at <eval>:1:7") && !got.stderr.contains("<library>"), "{got:?}");
    }
}
