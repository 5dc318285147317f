//! Errors while typing, in one file and across imports.

use std::fs;
use std::os::unix::fs::symlink;

use serde_json::{Value, json};

use crate::client::{Client, PUBLISH, assert_mentions, frame, modern, range};

const USES_LIB: &str = "import \"lib.grad\" as lib\nlib.size + 1\n";

fn report_change(client: &mut Client, name: &str, kind: u8) {
    client.notify("workspace/didChangeWatchedFiles", json!({ "changes": [{ "uri": client.uri(name), "type": kind }] }));
}

#[test]
fn errors_come_and_go_with_edits_and_are_cleared_on_close() {
    let mut client = Client::start(modern());
    let found = client.open("main.grad", "let total = 1\nprint(totl)\nlet n : Int = True\n");
    assert_eq!(found.len(), 2, "{found:?}");
    assert_eq!((&found[0]["range"], &found[0]["severity"]), (&range((1, 6), (1, 10)), &json!(1)));
    assert_mentions(&found[0]["message"], &["`totl`", "\nhelp: ", "`total`"]);
    let found = client.change("main.grad", json!([{ "range": range((1, 9), (1, 9)), "text": "a" }]));
    assert_eq!((found.len(), &found[0]["range"]), (1, &range((2, 14), (2, 18))));
    client.close("main.grad");
    assert!(client.diagnostics("main.grad").is_empty());
    client.shut_down();
}

#[test]
fn a_warning_has_its_severity_and_its_name() {
    let mut client = Client::start(modern());
    let found = client.open("main.grad", "let f() = do\n  let spare = 1\n  2\nend\n");
    assert_eq!((found.len(), &found[0]["range"]), (1, &range((1, 6), (1, 11))));
    assert_eq!((&found[0]["severity"], &found[0]["code"]), (&json!(2), &json!("unused")));
    client.shut_down();
}

#[test]
fn a_half_written_file_has_all_its_errors() {
    let mut client = Client::start(modern());
    let found = client.open("main.grad", "let a = 1 + * 2\nlet b : Int = True\nlet f(x) = do x +");
    let lines: Vec<&Value> = found.iter().map(|problem| &problem["range"]["start"]["line"]).collect();
    assert_eq!(lines, [0, 1, 2], "{found:?}");
    client.shut_down();
}

#[test]
fn a_burst_of_edits_is_checked_once() {
    let mut client = Client::start(modern());
    client.open("main.grad", "");
    let keys = "let a = 1".chars().zip(0..).map(|(key, at)| json!([{ "range": range((0, at), (0, at)), "text": key }]));
    let burst: Vec<Value> = keys.map(|change| client.change_message("main.grad", change)).collect();
    client.send_raw(burst.iter().map(frame).collect::<String>());
    let published = &client.receive(PUBLISH)["params"];
    assert_eq!(published["version"], burst[8]["params"]["textDocument"]["version"]);
    assert_eq!(published["diagnostics"], json!([]));
    client.shut_down();
}

#[test]
fn an_error_deep_in_the_imports_shows_at_the_import_until_unsaved_text_mends_it() {
    let mut client = Client::start(modern());
    client.write_file("lib.grad", "import \"sub/deep.grad\" as deep\nlet size = deep.size\n");
    client.write_file("sub/deep.grad", "\u{feff}let size : Int = True\n");
    let found = client.open("main.grad", &format!("# A comment.\n{USES_LIB}"));
    assert_eq!((found.len(), &found[0]["range"]["start"]["line"]), (1, &json!(1)));
    assert_mentions(&found[0]["message"], &["in sub/deep.grad:1:", "`Bool`"]);
    let cause = json!({ "uri": client.uri("sub/deep.grad"), "range": range((0, 17), (0, 21)) });
    assert_eq!(found[0]["relatedInformation"][0]["location"], cause);

    client.open("sub/deep.grad", "let size : Int = 1\n");
    assert!(client.diagnostics("main.grad").is_empty());
    client.change("sub/deep.grad", json!([{ "text": "let size = 'c'" }]));
    assert_eq!(client.diagnostics("main.grad")[0]["range"]["start"]["line"], 2);
    client.close("sub/deep.grad");
    assert_eq!(client.diagnostics("main.grad"), found);
    client.shut_down();
}

#[test]
fn related_places_are_links_or_else_lines_of_the_message() {
    let text = "let f(a : Int) = a\nf(1, 2)";
    let found = Client::start(modern()).open("main.grad", text);
    assert_eq!(found[0]["relatedInformation"][0]["location"]["range"]["start"]["line"], 0, "{found:?}");
    let found = Client::start(json!({})).open("main.grad", text);
    assert!(found[0].get("relatedInformation").is_none());
    assert_mentions(&found[0]["message"], &["\nmain.grad:1:"]);
}

#[test]
fn changes_on_disk_reach_the_documents_that_depend_on_them() {
    let mut capabilities = modern();
    capabilities["workspace"]["didChangeWatchedFiles"] = json!({ "dynamicRegistration": true });
    let mut client = Client::start(capabilities);
    let registration = &client.receive("client/registerCapability")["params"]["registrations"][0];
    assert_eq!(registration["registerOptions"]["watchers"][0]["globPattern"], "**/*.grad");
    client.open("unrelated.grad", "1");
    assert_mentions(&client.open("main.grad", USES_LIB)[0]["message"], &["cannot read"]);

    client.write_file("lib.grad", "let size = 1");
    report_change(&mut client, "lib.grad", 1);
    assert!(client.diagnostics("main.grad").is_empty());
    client.receive("workspace/semanticTokens/refresh");
    client.receive("workspace/inlayHint/refresh");

    client.write_file("lib.grad", "let width = 1");
    report_change(&mut client, "lib.grad", 2);
    assert_mentions(&client.diagnostics("main.grad")[0]["message"], &["`size`"]);
    client.receive("workspace/inlayHint/refresh");
    assert!(client.unread.iter().all(|message| message["method"] != PUBLISH), "{:?}", client.unread);

    fs::remove_file(client.root.join("lib.grad")).unwrap();
    report_change(&mut client, "lib.grad", 3);
    assert_mentions(&client.diagnostics("main.grad")[0]["message"], &["cannot read"]);
    client.shut_down();
}

#[test]
fn saving_shows_changes_on_disk_to_a_client_that_watches_nothing() {
    let mut client = Client::start(json!({}));
    assert_eq!(client.open("main.grad", USES_LIB).len(), 1);
    client.write_file("lib.grad", "let size = 1");
    client.notify("textDocument/didSave", json!({ "textDocument": { "uri": client.uri("main.grad") } }));
    assert!(client.diagnostics("main.grad").is_empty());
    client.request("shutdown", Value::Null);
    assert!(client.unread.is_empty(), "{:?}", client.unread);
}

#[test]
fn a_linked_folder_and_a_file_that_was_never_saved_can_be_imported() {
    let mut client = Client::start(modern());
    client.write_file("real/disk.grad", "let depth = 1");
    symlink("real", client.root.join("link")).unwrap();
    let text = format!("import \"disk.grad\" as disk\ndisk.depth # allow(dropped-value)\n{USES_LIB}");
    assert_eq!(client.open("link/main.grad", &text).len(), 1);
    client.open("real/lib.grad", "let size = 1");
    assert_eq!(client.diagnostics("link/main.grad"), [] as [Value; 0]);
    assert_eq!(client.ask_at("definition", "link/main.grad", 1, 6)["uri"], client.uri("link/disk.grad"));
    assert_eq!(client.ask_at("definition", "link/main.grad", 3, 5)["uri"], client.uri("real/lib.grad"));
    client.shut_down();
}

#[test]
fn untitled_buffers_and_grift_files_are_checked() {
    let mut client = Client::start(modern());
    assert_eq!(client.open("untitled:Untitled-1", "let n = 1\nn + True").len(), 1);
    assert_eq!(client.ask_at("definition", "untitled:Untitled-1", 1, 0)["uri"], "untitled:Untitled-1");
    assert!(client.open("sum.grift", "(define n : Int 1)\n(+ n 2)").is_empty());
    let found = client.change("sum.grift", json!([{ "range": range((1, 5), (1, 6)), "text": "#t" }]));
    assert_eq!(found[0]["range"], range((1, 5), (1, 7)));
    let item = json!({ "uri": "untitled:Untitled-2", "languageId": "grift", "version": 1, "text": "(+ 1 2)" });
    client.notify("textDocument/didOpen", json!({ "textDocument": item }));
    assert!(client.diagnostics("untitled:Untitled-2").is_empty());
    client.shut_down();
}
