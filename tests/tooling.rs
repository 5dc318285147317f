//! Help, shell completions and the TextMate grammar.

#![cfg(feature = "cli")]

mod common;

use std::fs;
use std::path::Path;
use std::process::Command;

use common::{command, finish};

fn output(args: &[&str]) -> String {
    let finished = finish(command(args), "");
    assert_eq!(finished.code, Some(0), "{args:?}: {finished:#?}");
    finished.stdout
}

fn subcommands() -> Vec<String> {
    let help = output(&["--help"]);
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    listed.filter_map(|line| line.split_whitespace().next()).filter(|&name| name != "help").map(String::from).collect()
}

#[test]
#[cfg(unix)]
fn the_help_of_each_subcommand_has_examples_that_it_accepts() {
    let names = subcommands();
    assert!(names.len() >= 11, "{names:?}");
    // In an empty folder, an example that names a file gets as far as not finding it.
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("help examples");
    fs::create_dir_all(&folder).unwrap();
    for name in names {
        let help = output(&[&name, "--help"]);
        let lines = help.lines().skip_while(|line| !line.starts_with("Example"));
        let examples: Vec<&str> = lines.filter(|line| line.contains(&format!("gradvm {name}"))).collect();
        assert!(!examples.is_empty(), "{help}");
        for example in examples {
            let script = format!("gradvm() {{ \"$GRADVM\" \"$@\"; }}\n{example}");
            let mut shell = Command::new("sh");
            shell.args(["-c", &script]).env("GRADVM", env!("CARGO_BIN_EXE_gradvm")).current_dir(&folder);
            let stderr = String::from_utf8(shell.output().unwrap().stderr).unwrap();
            assert!(!stderr.contains("--help") && !stderr.contains("panicked"), "{example}: {stderr}");
        }
    }
}

#[test]
fn each_shell_is_told_of_the_visible_subcommands() {
    let names = subcommands();
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        let script = output(&["completions", shell]);
        assert!(names.iter().all(|name| script.contains(name)) && !script.contains("worker"), "{shell}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn bash_completes_subcommands_flags_and_values() {
    let complete = |words: &str| {
        let ask = "COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
            _gradvm gradvm \"${COMP_WORDS[-1]}\" \"${COMP_WORDS[-2]}\"; echo \"${COMPREPLY[*]}\"";
        let script = format!("eval \"$(\"$GRADVM\" completions bash)\"; COMP_WORDS=({words}); {ask}");
        let mut bash = Command::new("bash");
        bash.args(["-c", &script]).env("GRADVM", env!("CARGO_BIN_EXE_gradvm"));
        String::from_utf8(bash.output().unwrap().stdout).unwrap()
    };
    assert_eq!(complete("gradvm la"), "lattice\n");
    assert_eq!(complete("gradvm run --sem"), "--semantics\n");
    assert_eq!(complete("gradvm run --jit al"), "always\n");
}

#[test]
fn the_grammar_has_the_reserved_words_of_the_manual() {
    let grammar: serde_json::Value =
        serde_json::from_str(include_str!("../editors/textmate/grad.tmLanguage.json")).unwrap();
    let keywords = grammar["repository"]["keyword"].to_string();
    let known: Vec<&str> = keywords.split(|letter: char| !letter.is_alphabetic()).collect();
    let (_, rest) = include_str!("../docs/language.md").split_once("The reserved words are `").unwrap();
    for word in rest[..rest.find('`').unwrap()].split_whitespace() {
        assert!(known.contains(&word), "{word}");
    }
}

#[test]
fn helix_is_given_roots_for_each_language() {
    let languages: Vec<_> = include_str!("../editors/helix/languages.toml").split("[[language]]").skip(1).collect();
    assert_eq!(languages.len(), 2);
    assert!(languages.iter().all(|language| language.lines().any(|line| line == "roots = []")));
}
