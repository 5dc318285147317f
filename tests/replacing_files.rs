//! `write_file` and `gradvm fmt` lose no file, and change nothing about one but its contents.

#![cfg(all(feature = "cli", unix))]

mod common;

use std::fs::{self, File};
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt, chown, symlink};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::thread;

use common::{Finished, finish};

const NOBODY: u32 = 65534;

/// A folder of the user who runs the command. That is never root, whom permissions do not stop.
struct Home {
    root: tempfile::TempDir,
    is_root: bool,
}

impl Home {
    fn new() -> Home {
        let root = tempfile::tempdir().unwrap();
        let home = Home { is_root: fs::metadata(root.path()).unwrap().uid() == 0, root };
        set_mode(home.root.path(), 0o755);
        // The user may have no way into the build folder. Another process copies, since a file that this one had open
        // for writing could be inherited by the child of another test, and then could not be run.
        let copied = Command::new("cp").arg(env!("CARGO_BIN_EXE_gradvm")).arg(home.root.path()).status();
        assert!(copied.unwrap().success());
        fs::create_dir(home.path("")).unwrap();
        home.give("");
        home
    }

    fn path(&self, name: &str) -> PathBuf {
        self.root.path().join("home").join(name)
    }

    fn give(&self, name: &str) {
        if self.is_root {
            chown(self.path(name), Some(NOBODY), Some(NOBODY)).unwrap();
        }
    }

    fn add(&self, name: &str, text: &str, mode: u32) {
        fs::write(self.path(name), text).unwrap();
        self.give(name);
        set_mode(&self.path(name), mode);
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.path("")).unwrap();
        let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// Runs a line of the shell, in which `$0` is gradvm and `$1` is `script`.
    fn shell(&self, line: &str, script: &str) -> Finished {
        let mut command = Command::new("sh");
        command.args(["-c", line]).arg(self.root.path().join("gradvm")).arg(script).current_dir(self.path(""));
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        if self.is_root {
            command.uid(NOBODY).gid(NOBODY);
        }
        finish(command, "")
    }

    fn write(&self, name: &str, text: &str) -> Finished {
        self.shell(r#"umask 027; exec "$0" run -e "$1""#, &format!("write_file({name:?}, {text:?})"))
    }
}

fn set_mode(path: &Path, mode: u32) {
    fs::set_permissions(path, PermissionsExt::from_mode(mode)).unwrap();
}

fn mode(path: &Path) -> u32 {
    fs::metadata(path).unwrap().mode() & 0o7777
}

#[track_caller]
fn succeeds(run: Finished) -> String {
    assert_eq!((run.code, &*run.stderr), (Some(0), ""));
    run.stdout
}

#[test]
fn a_write_that_fails_or_is_killed_leaves_the_old_file_and_no_other() {
    let home = Home::new();
    let (long, untidy) = ("old ".repeat(10_000), "f( 1 )\n".repeat(10_000));
    let files = [("linked", "old"), ("long", &long), ("plain", "old"), ("untidy.grad", &untidy)];
    files.iter().for_each(|(name, text)| home.add(name, text, 0o644));
    for name in ["linked", "long"] {
        fs::hard_link(home.path(name), home.root.path().join(name)).unwrap();
    }
    // Unless its signal is ignored, as it is while a script runs, passing the limit ends `fmt` in mid-write.
    for trap in ["trap '' XFSZ;", ""] {
        let limited = format!(r#"{trap} ulimit -c 0; ulimit -f 8; exec "$0""#);
        for name in ["plain", "linked", "long", "new"] {
            let script = format!(r#"print("before"); write_file("{name}", repeat("x", 20000))"#);
            let run = home.shell(&format!(r#"{limited} run -e "$1""#), &script);
            assert_eq!((run.code, &*run.stdout), (Some(1), "before\n"), "{name}: {run:?}");
        }
        assert_ne!(home.shell(&format!("{limited} fmt untidy.grad"), "").code, Some(0));
        assert!(files.iter().all(|(name, text)| home.read(name) == *text));
        assert_eq!(home.names(), files.map(|(name, _)| name));
    }
}

#[test]
fn a_reader_of_the_old_file_sees_all_of_it() {
    let home = Home::new();
    home.add("file", "old", 0o644);
    let reader = File::open(home.path("file")).unwrap();
    succeeds(home.write("file", "new"));
    assert_eq!([std::io::read_to_string(reader).unwrap(), home.read("file")], ["old", "new"]);
}

#[test]
fn permissions_stay_and_a_new_file_follows_the_umask() {
    let home = Home::new();
    for wanted in [0o600, 0o755, 0o666, 0o200] {
        home.add("file", "old", wanted);
        succeeds(home.write("file", "new"));
        assert_eq!(mode(&home.path("file")), wanted);
    }
    let longest = "n".repeat(255);
    succeeds(home.write(&longest, "new"));
    assert_eq!((mode(&home.path(&longest)), &*home.read(&longest)), (0o640, "new"));
}

#[test]
fn the_owner_stays() {
    let home = Home::new();
    let owner = |name| fs::metadata(home.path(name)).map(|it| (it.uid(), it.gid())).unwrap();
    home.add("theirs", "old", 0o644);
    fs::write(home.path("ours"), "old").unwrap();
    set_mode(&home.path("ours"), 0o666);
    let before = [owner("theirs"), owner("ours")];
    succeeds(finish(common::command(&["run", "-e", &format!("write_file({:?}, \"new\")", home.path("theirs"))]), ""));
    succeeds(home.write("ours", "new"));
    assert_eq!([owner("theirs"), owner("ours")], before);
    assert_eq!([home.read("theirs"), home.read("ours")], ["new", "new"]);
}

#[cfg(target_os = "linux")]
#[test]
fn extended_attributes_stay() {
    let home = Home::new();
    home.add("file", "old", 0o644);
    // Not every file system has them.
    if rustix::fs::setxattr(home.path("file"), "user.tag", b"kept", rustix::fs::XattrFlags::empty()).is_ok() {
        succeeds(home.write("file", "new"));
        let mut value = [0; 4];
        rustix::fs::getxattr(home.path("file"), "user.tag", &mut value).unwrap();
        assert_eq!((&value, &*home.read("file")), (b"kept", "new"));
    }
}

#[test]
fn links_stay() {
    let home = Home::new();
    home.add("file", "old", 0o644);
    fs::create_dir(home.path("in")).unwrap();
    let links = [("in/near", "../file"), ("far", "in/near"), ("in/dangling", "../made"), ("circle", "circle")];
    links.iter().for_each(|(link, target)| symlink(target, home.path(link)).unwrap());
    succeeds(home.write("far", "new"));
    succeeds(home.write("in/dangling", "made"));
    assert_eq!(home.write("circle", "").code, Some(1));
    assert_eq!([home.read("file"), home.read("made")], ["new", "made"]);
    assert!(links.iter().all(|(link, _)| home.path(link).is_symlink()));

    fs::hard_link(home.path("file"), home.path("twin")).unwrap();
    for text in ["a longer text", "short", "equal", "x", "", "again"] {
        succeeds(home.write("file", text));
        assert_eq!(home.read("twin"), text);
    }
}

#[test]
fn the_file_decides_whether_it_may_be_written_and_not_its_folder() {
    let home = Home::new();
    home.add("locked", "old", 0o444);
    home.add("open.grad", "old", 0o644);
    assert!(home.write("locked", "new").stderr.contains("Permission denied"));
    assert_eq!(home.read("locked"), "old");

    set_mode(&home.path(""), 0o555);
    succeeds(home.write("open.grad", "1+2"));
    succeeds(home.shell(r#""$0" fmt open.grad"#, ""));
    assert_eq!(home.read("open.grad"), "1 + 2\n");
    assert!(home.write("new", "").stderr.contains("Permission denied"));
    set_mode(&home.path(""), 0o755);
}

#[test]
fn a_path_that_can_be_no_file_is_an_error() {
    let home = Home::new();
    for name in ["", ".", "missing/file", "folder/", "folder/."] {
        assert!(home.write(name, "text").stderr.contains("cannot write the file"), "{name}");
    }
    assert!(home.names().is_empty());
}

#[test]
fn pipes_devices_and_descriptors_are_written_to() {
    let home = Home::new();
    succeeds(home.write("/dev/null", "gone"));
    assert_eq!(succeeds(home.shell(r#""$0" run -e "$1" | cat"#, r#"write_file("/dev/stdout", "piped")"#)), "piped");

    succeeds(home.shell("mkfifo fifo", ""));
    thread::scope(|scope| {
        let reader = scope.spawn(|| home.read("fifo"));
        succeeds(home.write("fifo", "queued"));
        assert_eq!(reader.join().unwrap(), "queued");
    });
    assert!(fs::metadata(home.path("fifo")).unwrap().file_type().is_fifo());

    for (name, descriptor) in [("/dev/stdout", 1), ("log", 1), ("/dev/fd/3", 3)] {
        let line = format!(r#"rm -f log; exec {descriptor}>>log; "$0" run -e "$1"; echo after >&{descriptor}"#);
        succeeds(home.shell(&line, &format!(r#"write_file("{name}", "before ")"#)));
        assert_eq!(home.read("log"), "before after\n", "{name}");
    }
}

#[test]
fn the_names_of_standard_streams_keep_what_they_have_had() {
    let home = Home::new();
    let script = r#"print(1); write_file("/dev/stdout", "2\n"); print(3); append_file("/dev/stdout", "4\n"); print(5)"#;
    assert_eq!(succeeds(home.shell(r#""$0" run -e "$1" | cat"#, script)), "1\n2\n3\n4\n5\n");
    succeeds(home.shell(r#""$0" run -e "$1" >log"#, script));
    succeeds(home.shell(r#""$0" run -e "$1" 2>>log"#, r#"write_file("/dev/stderr", "6\n")"#));
    assert_eq!(home.read("log"), "1\n2\n3\n4\n5\n6\n");
}
