//! Ctrl-C, SIGTERM and SIGHUP: the output is kept, the position is reported, and the parent sees the signal.

#![cfg(all(feature = "cli", target_os = "linux"))]

mod common;
mod pty;

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, ChildStderr, Command};
use std::thread;
use std::time::Duration;

use libc::{SIGHUP, SIGINT, SIGTERM};

const TIERS: [&[&str]; 3] = [&["--jit", "off"], &["--jit", "auto"], &["--jit", "always"]];
const REFERENCE: &[&str] = &["--engine", "reference"];

/// Leaves a line in the buffer of standard output, and then tells the test. `eprint` would flush the line.
const START: &str = r#"print("kept"); append_file("/dev/stderr", "ready\n")"#;

struct Running {
    child: Child,
    errors: BufReader<ChildStderr>,
}

impl Running {
    fn script(flags: &[&str], script: &str) -> Running {
        Running::start(common::command(&[&["run"], flags, &["-e", script]].concat()), libc::SIG_DFL).ready()
    }

    /// The command inherits `action` for each signal, whatever the tests were started with.
    fn start(mut command: Command, action: libc::sighandler_t) -> Running {
        // SAFETY: `signal` is allowed between fork and exec.
        unsafe {
            command.pre_exec(move || {
                [SIGINT, SIGTERM, SIGHUP].into_iter().for_each(|signal| _ = libc::signal(signal, action));
                Ok(())
            })
        };
        let mut child = command.spawn().unwrap();
        Running { errors: BufReader::new(child.stderr.take().unwrap()), child }
    }

    fn ready(mut self) -> Running {
        let mut line = String::new();
        self.errors.read_line(&mut line).unwrap();
        assert_eq!(line, "ready\n", "{}", std::io::read_to_string(&mut self.errors).unwrap());
        self
    }

    /// The fields of its `stat`, from the state on.
    fn status(&self) -> Vec<String> {
        let text = fs::read_to_string(format!("/proc/{}/stat", self.child.id())).unwrap();
        text.rsplit_once(") ").unwrap().1.split(' ').map(String::from).collect()
    }

    fn wait_until(self, holds: impl Fn(&[String]) -> bool) -> Running {
        while Some(self.status()).is_some_and(|status| status[0] != "Z" && !holds(&status)) {
            thread::sleep(Duration::from_millis(2));
        }
        self
    }

    fn blocked(self) -> Running {
        self.wait_until(|status| status[0] == "S")
    }

    /// Once it has had enough of the processor to be deep in its loop.
    fn busy(self) -> Running {
        let ticks = |status: &[String]| status[11].parse::<u64>().unwrap();
        let before = ticks(&self.status());
        self.wait_until(|status| ticks(status) > before + 10)
    }

    fn send(&self, signal: i32) {
        // SAFETY: the child has not been waited for, so the id is still its own.
        assert_eq!(unsafe { libc::kill(self.child.id() as i32, signal) }, 0);
    }

    /// Its output and its report. Standard input stays open.
    fn dies_of(mut self, signal: i32) -> (String, String) {
        self.send(signal);
        let output = self.child.stdout.take().map(|stdout| std::io::read_to_string(stdout).unwrap());
        let report = std::io::read_to_string(&mut self.errors).unwrap();
        assert_eq!(self.child.wait().unwrap().signal(), Some(signal), "{report}");
        assert!(report.starts_with("error: ") && report.contains("interrupted"), "{report}");
        (output.unwrap_or_default(), report)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// The function and the line of each call in the trace.
fn calls(report: &str) -> Vec<String> {
    let calls = report.lines().filter_map(|line| line.trim().split_once(" at <eval>:"));
    calls.map(|(function, position)| format!("{function} {}", position.split(':').next().unwrap())).collect()
}

#[test]
fn each_signal_keeps_the_output_and_is_named() {
    for (signal, name) in [(SIGINT, "SIGINT"), (SIGTERM, "SIGTERM"), (SIGHUP, "SIGHUP")] {
        let (output, report) = Running::script(&[], &format!("{START}\nwhile True do () end")).busy().dies_of(signal);
        assert_eq!(output, "kept\n");
        assert!(report.contains("<eval>:2:") && report.ends_with(&format!("the signal was {name}\n")), "{report}");
    }
}

#[test]
fn every_engine_says_where_it_was() {
    let endless = [
        "let spin(n : Int) : Int = do var x = n; while x != 1 do x := (x + 2) % 1000 end; x end",
        "let rec spin(n : Int) : Int = if n = 1 then 0 else spin((n + 2) % 1000)",
        "let rec spin(n : Int) : Int = if n = 90 then 1 else spin(n + 1) * spin(n + 1)",
        "let spin(n) = do var x = (n, 0.5); while x.0 != 1 do x := (x.0, sin(x.1)) end; 0 end",
        "let spin(n) = do while n != 1 do repeat(\"ab\", 2000000) end; 0 end  # allow(dropped-value)",
    ];
    let with_limits: &[&str] = &["--timeout", "1h"];
    for spin in endless {
        let script = format!("{spin}\nlet outer() = spin(0) + 1\n{START}\nprint(outer())");
        for flags in TIERS.into_iter().chain([REFERENCE, with_limits]) {
            let (output, report) = Running::script(flags, &script).busy().dies_of(SIGINT);
            let mut calls = calls(&report);
            calls.dedup();
            let expected = ["spin 1", "outer 2", "<top level> 4"];
            let shown = if spin.contains("90") { &expected[..1] } else { &expected };
            assert_eq!(calls, shown, "{flags:?} {spin}\n{report}");
            assert_eq!(output, "kept\n");
        }
    }
}

#[test]
fn functions_that_only_call_each_other_are_stopped() {
    let script = format!("let rec a(n) = b(n)\nand b(n) = a(n)\n{START}\nprint(a(0))");
    for flags in TIERS {
        let (_, report) = Running::script(flags, &script).busy().dies_of(SIGTERM);
        assert!(matches!(&calls(&report).join(", ")[..], "a 1, <top level> 4" | "b 2, <top level> 4"), "{report}");
    }
}

#[test]
fn try_does_not_stop_it() {
    for waiting in ["while True do () end", "read_line()"] {
        let script = format!("{START}\nwhile True do try do {waiting}; () end catch e => print(\"caught\") end end");
        for flags in TIERS {
            let running = Running::script(flags, &script);
            let running = if waiting == "read_line()" { running.blocked() } else { running.busy() };
            assert_eq!(running.dies_of(SIGINT).0, "kept\n");
        }
    }
}

#[test]
fn a_script_that_waits_for_input_says_where() {
    for read in ["read_line()", "read_all()", "read_int()", "read_file(\"/dev/stdin\")"] {
        for flags in TIERS.into_iter().chain([REFERENCE]) {
            let (output, report) = Running::script(flags, &format!("{START}\n{read}")).blocked().dies_of(SIGTERM);
            assert!(output == "kept\n" && report.contains("<eval>:2:1"), "{flags:?} {read}\n{report}");
        }
    }
}

const COUNTING: &str = "eprint(\"ready\")\nfor n in 0..100000000 do print(n) end";

#[test]
fn a_slow_reader_gets_every_line_once() {
    for flags in TIERS {
        let (output, report) = Running::script(flags, COUNTING).blocked().dies_of(SIGTERM);
        assert!(output.ends_with('\n') && output.lines().enumerate().all(|(n, line)| line == n.to_string()));
        assert!(report.contains("<eval>:2:"), "{report}");
    }
}

#[test]
fn a_reader_that_takes_nothing_or_has_gone_does_not_keep_it_alive() {
    let mut running = Running::script(&[], COUNTING).blocked();
    let _idle = running.child.stdout.take();
    assert!(running.dies_of(SIGTERM).1.contains("<eval>:2:"));

    let mut running = Running::script(&[], &format!("{START}\nwhile True do () end"));
    drop(running.child.stdout.take());
    running.dies_of(SIGINT);
}

#[test]
fn a_wait_that_cannot_be_cut_short_still_ends_with_the_output() {
    let folder = tempfile::tempdir().unwrap();
    let fifo = folder.path().join("fifo");
    assert!(Command::new("mkfifo").arg(&fifo).status().unwrap().success());
    let running = Running::script(&[], &format!("{START}\nwrite_file({fifo:?}, \"text\")")).blocked();
    running.send(SIGTERM);
    assert_eq!(running.dies_of(SIGTERM).0, "kept\n");
}

#[test]
fn a_file_that_is_being_replaced_stays_whole() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("file");
    let write = format!("write_file({path:?}, text)");
    let script = format!("let text = repeat(\"x\", 4000000); {write}; {START}\nwhile True do {write} end");
    for delay in [0, 3, 10, 30] {
        let running = Running::script(&[], &script);
        thread::sleep(Duration::from_millis(delay));
        running.dies_of(SIGINT);
        assert_eq!((fs::metadata(&path).unwrap().len(), fs::read_dir(&folder).unwrap().count()), (4_000_000, 1));
    }
}

#[test]
fn a_signal_that_the_parent_ignores_stays_ignored() {
    let command = common::command(&["run", "-e", "eprint(\"ready\"); print(read_line())"]);
    let mut running = Running::start(command, libc::SIG_IGN).ready();
    [SIGINT, SIGTERM, SIGHUP].into_iter().for_each(|signal| running.send(signal));
    running.child.stdin.take().unwrap().write_all(b"alive\n").unwrap();
    let mut output = String::new();
    running.child.stdout.take().unwrap().read_to_string(&mut output).unwrap();
    assert_eq!((running.child.wait().unwrap().code(), &*output), (Some(0), "alive\n"));
}

#[test]
fn trace_and_a_piped_repl_keep_their_output_too() {
    let command = common::command(&["trace", "-e", &format!("{START}; read_line()")]);
    assert!(Running::start(command, libc::SIG_DFL).ready().blocked().dies_of(SIGTERM).0.contains("kept"));

    for last in ["while True do () end", "()"] {
        let mut running = Running::start(common::command(&["repl"]), libc::SIG_DFL);
        let entry = format!("do {START}; {last} end\n\n");
        running.child.stdin.as_ref().unwrap().write_all(entry.as_bytes()).unwrap();
        running = if last == "()" { running.ready().blocked() } else { running.ready().busy() };
        assert_eq!(running.dies_of(SIGTERM).0, "kept\n");
    }
}

#[test]
fn ctrl_c_on_a_terminal_shows_an_unfinished_line() {
    let script = r#"write("first\n"); write("half"); append_file("/dev/tty", "ready"); while True do () end"#;
    let mut terminal = pty::Terminal::start(&["run", "-e", script], &[("NO_COLOR", "1")]);
    assert_eq!(terminal.wait_for("ready"), "first\r\n");
    terminal.press("\x03");
    terminal.wait_for("halferror: interrupted");
    assert_eq!(terminal.exit_code(), None);
}
