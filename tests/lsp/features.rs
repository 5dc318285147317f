//! Tokens, hints, hover, navigation, completion and formatting.

use serde_json::{Value, json};

use crate::client::{Client, assert_mentions, at, modern, range};

pub const SAFE: u32 = 0;
pub const UNSAFE: u32 = 1;
const INADMISSIBLE: u32 = 2;

fn opened(capabilities: Value, text: &str) -> Client {
    let mut client = Client::start(capabilities);
    client.open("main.grad", text);
    client
}

fn each<'v>(list: &'v Value, key: &str) -> Vec<&'v Value> {
    list.as_array().unwrap().iter().map(|item| &item[key]).collect()
}

#[test]
fn each_class_of_cast_has_its_token() {
    let text = "let a : Dyn = 1\nlet f(x) : Int = x\nlet n = 1\n<Bool <= Int> n";
    let mut client = opened(modern(), text);
    assert_eq!(client.tokens("main.grad"), [[0, 14, 1, SAFE], [1, 17, 1, UNSAFE], [3, 0, 15, INADMISSIBLE]]);
    let part = client.ask("semanticTokens/range", "main.grad", json!({ "range": range((1, 0), (2, 0)) }));
    assert_eq!(part["data"], json!([1, 17, 1, UNSAFE, 0b10]));
    client.shut_down();
}

#[test]
fn tokens_are_cut_at_line_ends_and_around_inner_casts() {
    let mut client = opened(modern(), "let f(x) : Dyn = 1 + x +\r\n\r\n  2");
    let expected = [[0, 17, 3, SAFE], [0, 21, 1, UNSAFE], [0, 23, 1, SAFE], [2, 2, 1, SAFE]];
    assert_eq!(client.tokens("main.grad"), expected);
    client.shut_down();
}

#[test]
fn inserted_casts_in_the_range_are_hints() {
    let mut client = opened(modern(), "let a : Dyn = 1\nlet f(x) : Int = x\n<Dyn <= Int> 1");
    let hints = client.ask("inlayHint", "main.grad", json!({ "range": range((0, 0), (99, 0)) }));
    assert_eq!(each(&hints, "label"), ["⟨Dyn ⇐ Int⟩", "⟨Int ⇐ Dyn⟩"]);
    let hints = client.ask("inlayHint", "main.grad", json!({ "range": range((1, 0), (2, 0)) }));
    assert_eq!(each(&hints, "position"), [&at(1, 17)]);
    assert_mentions(&hints[0]["tooltip"], &["unsafe cast from Dyn to Int"]);
    client.shut_down();
}

#[test]
fn hover_gives_the_type_and_explains_a_cast() {
    let text = "let count = 1\nlet f(x) : Int = x\ncount\n\n";
    let mut client = opened(modern(), text);
    let contents = json!({ "kind": "markdown", "value": "```grad\ncount : Int\n```" });
    let expected = json!({ "contents": contents, "range": range((2, 0), (2, 5)) });
    assert_eq!(client.ask_at("hover", "main.grad", 2, 2), expected);
    let parts = ["x : Dyn", "**unsafe** inserted cast: ", "⟨Int ⇐ Dyn⟩", "label: main.grad:2:18", "coercion: Int?"];
    assert_mentions(&client.ask_at("hover", "main.grad", 1, 17)["contents"]["value"], &parts);
    assert_eq!(client.ask_at("hover", "main.grad", 4, 0), Value::Null);
    client.shut_down();

    let plain = opened(json!({}), text).ask_at("hover", "main.grad", 2, 2);
    assert_eq!(plain["contents"], json!({ "kind": "plaintext", "value": "count : Int" }));
}

#[test]
fn definitions_are_found_here_and_in_imports() {
    let mut client = Client::start(modern());
    client.write_file("my lib.grad", "\n\"é\"; let size = 1");
    client.open("main.grad", "import \"my lib.grad\" as lib\nlet n = lib.size\nprint(n)");
    let expected = json!({ "uri": client.uri("my lib.grad"), "range": range((1, 9), (1, 13)) });
    assert_eq!(client.ask_at("definition", "main.grad", 1, 13), expected);
    let expected = json!({ "uri": client.uri("main.grad"), "range": range((1, 4), (1, 5)) });
    assert_eq!(client.ask_at("definition", "main.grad", 2, 6), expected);
    assert_eq!(client.ask_at("definition", "main.grad", 2, 1), Value::Null);
    client.shut_down();
}

#[test]
fn symbols_are_nested_or_flat() {
    let text = "type Shape = Dot | Circle(Int)\nlet area(s : Shape) = 0";
    let nested = opened(modern(), text).ask("documentSymbol", "main.grad", json!({}));
    assert_eq!(each(&nested, "name"), ["Shape", "area"]);
    assert_eq!(each(&nested[0]["children"], "name"), ["Dot", "Circle"]);
    assert_eq!((&nested[1]["kind"], &nested[1]["selectionRange"]), (&json!(12), &range((1, 4), (1, 8))));
    let flat = opened(json!({}), text).ask("documentSymbol", "main.grad", json!({}));
    assert_eq!(each(&flat, "name"), ["Shape", "Dot", "Circle", "area"]);
    assert_eq!((&flat[1]["containerName"], &flat[3]["location"]["range"]), (&json!("Shape"), &nested[1]["range"]));
}

#[test]
fn names_and_fields_are_completed() {
    let mut client = opened(modern(), "let item = { price = 1.5, name = \"pen\" }\nit");
    let names = client.ask_at("completion", "main.grad", 1, 2);
    assert!(["item", "print"].iter().all(|name| each(&names, "label").contains(&&json!(name))), "{names}");
    client.change("main.grad", json!([{ "range": range((1, 2), (1, 2)), "text": "em." }]));
    let fields = client.ask_at("completion", "main.grad", 1, 5);
    assert_eq!(each(&fields, "label"), ["name", "price"]);
    assert_mentions(&fields[1]["detail"], &["Float"]);
    client.shut_down();
}

#[test]
fn formatting_edits_only_what_changes_and_keeps_the_line_ends() {
    let options = json!({ "options": { "tabSize": 8, "insertSpaces": false } });
    for end in ["\n", "\r\n", "\r"] {
        let mut client = opened(modern(), &["let a = 1", "let   b=\"😀\"", "let c = 3", ""].join(end));
        let edit = client.ask("formatting", "main.grad", options.clone())[0].take();
        if end != "\r" {
            assert_eq!(edit, json!({ "range": range((1, 0), (2, 0)), "newText": format!("let b = \"😀\"{end}") }));
        }
        client.change("main.grad", json!([{ "range": edit["range"], "text": edit["newText"] }]));
        assert_eq!(client.ask("formatting", "main.grad", options.clone()), json!([]));
        client.change("main.grad", json!([{ "text": "let = (" }]));
        assert_eq!(client.ask("formatting", "main.grad", options.clone()), Value::Null);
        client.shut_down();
    }
}
