//! The manual's `gradvm` commands work in a shell as they are written.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use crate::common::{Finished, finish};
use crate::page::{Block, Page, ROOT, scratch};

/// A copy of the programs that the commands name, since some commands write files.
fn workplace(name: &str) -> PathBuf {
    let folder = scratch(name);
    fs::create_dir(folder.join("bench")).unwrap();
    for part in ["examples", "bench/programs"] {
        let copied = Command::new("cp").arg("-R").arg(Path::new(ROOT).join(part)).arg(folder.join(part)).status();
        assert!(copied.unwrap().success());
    }
    folder
}

fn shell(folder: &Path, line: &str) -> Finished {
    let built = Path::new(env!("CARGO_BIN_EXE_gradvm")).parent().unwrap();
    let mut command = Command::new("sh");
    command.args(["-c", line]).current_dir(folder);
    command.env("PATH", format!("{}:{}", built.display(), env::var("PATH").unwrap()));
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    finish(command, "")
}

fn blocks(language: &str) -> impl Iterator<Item = Block> {
    Page::all().into_iter().flat_map(|page| page.blocks).filter(move |block| block.language == language)
}

/// A line of an `sh` block that runs `gradvm` ends with 0, or with the code in its comment `# exit: N`.
#[test]
fn the_commands_end_as_they_state() {
    let (folder, mut count) = (workplace("docs-commands"), 0);
    for block in blocks("sh") {
        for line in block.text.lines().filter(|line| line.starts_with("gradvm ") || line.contains("| gradvm ")) {
            let code = line.split_once("# exit: ").map_or(0, |(_, code)| code.parse().unwrap());
            let got = shell(&folder, line);
            assert_eq!(got.code, Some(code), "{}: {line}\n{got:#?}", block.place);
            count += 1;
        }
    }
    assert!(count > 15, "only {count} commands were found");
}

/// A `text` block that starts with `$ ` shows all that the command prints to standard output.
#[test]
fn the_transcripts_are_what_the_commands_print() {
    let (folder, mut count) = (workplace("docs-transcripts"), 0);
    for block in blocks("text") {
        let Some((line, printed)) = block.text.strip_prefix("$ ").and_then(|text| text.split_once('\n')) else {
            continue;
        };
        assert_eq!(shell(&folder, line).stdout, printed, "{}: {line}", block.place);
        count += 1;
    }
    assert!(count > 5, "only {count} transcripts were found");
}

#[test]
fn every_flag_is_in_the_manual() {
    let manual: String = Page::all().into_iter().map(|page| page.text).collect();
    let help = |subcommand: &str| shell(Path::new(ROOT), &format!("gradvm {subcommand} --help")).stdout;
    let overview = help("");
    let listed = overview.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let helps: String = listed.filter_map(|line| line.split_whitespace().next()).map(help).collect();
    let words = helps.split(|c: char| !c.is_ascii_alphabetic() && c != '-');
    let flags: Vec<&str> = words.filter(|word| word.starts_with("--")).collect();
    assert!(flags.contains(&"--max-slowdown"));
    assert_eq!(flags.into_iter().filter(|flag| !manual.contains(flag)).collect::<Vec<_>>(), [""; 0]);
}
