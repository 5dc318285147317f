//! The liberties that real clients take with the protocol.

use serde_json::{Value, json};

use crate::client::{Client, assert_mentions, modern, notification, range};

fn unescaped(client: &Client, name: &str) -> String {
    format!("file://{}", client.root.join(name).display())
}

#[test]
fn a_uri_may_be_unescaped_and_comes_back_as_it_was_spelled() {
    for folder in ["[id]", "a|b", "é😀", "a b", "^{`\"<\\>}", "100%", "%zz"] {
        let mut client = Client::start(modern());
        let [main, library] = ["main", "library"].map(|name| unescaped(&client, &format!("{folder}/{name}.grad")));
        client.write_file(&format!("{folder}/library.grad"), "let one = 1");
        assert_eq!(client.open(&main, "import \"library.grad\" as l\nlet two = l.one\ntwo"), [Value::Null; 0]);
        assert_eq!(client.ask_at("definition", &main, 2, 1)["uri"], main);

        assert_eq!(client.open(&library, "let one = nope").len(), 1);
        assert_eq!(client.diagnostics(&main)[0]["relatedInformation"][0]["location"]["uri"], library);
        assert_eq!(client.change(&library, json!([{ "text": "let one = 1" }])).len(), 0);
        assert_eq!(client.diagnostics(&main).len(), 0);
        assert_eq!(client.ask_at("definition", &main, 1, 13)["uri"], library);
        client.close(&library);
        assert_eq!((client.diagnostics(&library).len(), client.diagnostics(&main).len()), (0, 0));

        client.write_file(&format!("{folder}/library.grad"), "");
        client.notify("workspace/didChangeWatchedFiles", json!({ "changes": [{ "uri": library, "type": 2 }] }));
        assert_mentions(&client.diagnostics(&main)[0]["message"], &["no member `one`"]);
        client.shut_down();
    }
}

#[test]
fn the_root_is_the_first_local_workspace_folder_and_only_then_the_root_uri() {
    for (folders, declared) in
        [(&["[new]", "old"][..], "in_new"), (&["remote:folder", "[new]"], "in_new"), (&[], "in_old")]
    {
        let mut client = Client::spawn(&["--api", "api.grad"]);
        client.write_file("[new]/api.grad", "declare in_new() : Int");
        client.write_file("old/api.grad", "declare in_old() : Int");
        let uri = |name: &str| if name.contains(':') { name.into() } else { unescaped(&client, name) };
        let folders: Value = folders.iter().map(|name| json!({ "uri": uri(name), "name": name })).collect();
        client.request("initialize", json!({ "rootUri": uri("old"), "workspaceFolders": folders, "capabilities": {} }));
        assert_eq!(client.open("main.grad", &format!("{declared}()")), [Value::Null; 0]);
        client.shut_down();
    }
}

#[test]
fn the_name_of_the_declarations_file_is_not_watched_as_a_pattern() {
    let mut client = Client::spawn(&["--api", "[v*].api"]);
    client.initialize(json!({ "workspace": { "didChangeWatchedFiles": { "dynamicRegistration": true } } }), json!({}));
    let registration = client.receive("client/registerCapability")["params"]["registrations"][0].take();
    assert_eq!(registration["registerOptions"]["watchers"][2]["globPattern"], "**/[[]v[*]].api");
    client.shut_down();
}

/// Opens a text in which `@` is these bytes of JSON.
fn open_with(client: &mut Client, text: &str, bytes: &[u8]) -> Vec<Value> {
    let item = json!({ "uri": "untitled:1", "languageId": "grad", "version": 0, "text": text });
    let message = notification("textDocument/didOpen", json!({ "textDocument": item })).to_string();
    let body = message.split('@').map(str::as_bytes).collect::<Vec<_>>().join(bytes);
    client.send_raw([format!("Content-Length: {}\r\n\r\n", body.len()).as_bytes(), &body].concat());
    client.diagnostics("untitled:1")
}

#[test]
fn text_that_is_not_unicode_is_checked_and_keeps_its_columns() {
    for (bytes, utf16, utf8) in [
        (&br"\ud83d"[..], 1, 3),
        (br"\uDE00", 1, 3),
        (br"\ude00\ud83d", 2, 6),
        (br"\ud83d\ud83d\ude00", 3, 7),
        (br"\ud83d\u0041", 2, 4),
        (br"\\\\ud83d\ud83d", 8, 10),
        (b"\xed\xa0\xbd", 1, 3),
        (b"caf\xe9\xff", 5, 5),
    ] {
        for (encoding, width) in [("utf-16", utf16), ("utf-8", utf8)] {
            let mut client = Client::start(json!({ "general": { "positionEncodings": [encoding] } }));
            let found = open_with(&mut client, "(\"@\", nope)", bytes);
            assert_eq!(found[0]["range"], range((0, width + 5), (0, width + 9)), "{}", bytes.escape_ascii());
            client.shut_down();
        }
    }
}

#[test]
fn formatting_does_not_overwrite_text_that_is_not_unicode() {
    for bytes in [&br"\ud83d"[..], b"\xff"] {
        let mut client = Client::start(modern());
        open_with(&mut client, "let a=\"@\"+\"b\"\n", bytes);
        let edits =
            client.ask("formatting", "untitled:1", json!({ "options": { "tabSize": 2, "insertSpaces": true } }));
        let before = json!({ "range": range((0, 0), (0, 7)), "newText": "let a = \"" });
        assert_eq!(edits, json!([before, { "range": range((0, 8), (1, 0)), "newText": "\" + \"b\"\n" }]));
        client.shut_down();
    }
}
