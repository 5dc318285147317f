//! What an editor is told about a place in a file. `‸` marks the cursor.

#![cfg(feature = "cli")]

use std::collections::HashMap;
use std::path::Path;

use gradvm_compiler::casts::Safety;
use gradvm_compiler::index::Symbol;
use gradvm_ide::{Document, Request};
use gradvm_runtime::builtins::Dialect;

const FILES: [(&str, &str); 3] = [
    (
        "host.grad",
        "declare type Player\n# Takes damage.\ndeclare Player.hit(n : Int) : Player\ndeclare Player.hp : Int\n\
         declare Player.hp := Int\ndeclare Player.+(Int) : Player\n\
         declare type Door\n# Its key.\ndeclare Door.add := String\n",
    ),
    (
        "shapes.grad",
        "type Shape = Dot | Circle(Float)\n# Twice n.\nlet double(n : Int) : Int = n * 2\nlet _hidden = 1\n",
    ),
    ("outer.grad", "import \"missing.grad\" as m\n"),
];
const IMPORT: &str = "import \"shapes.grad\" as s\n";
const POINT: &str = "type Point = { x : Int, y : Float }\nlet p : Point = { x = 1, y = 2.0 }\n";

/// Text that starts with `(` is Grift.
fn open(marked: &str) -> (Document, u32) {
    let folder = Path::new("/no such folder");
    let unsaved = &FILES.iter().map(|&(name, text)| (folder.join(name), text.into())).collect::<HashMap<_, _>>();
    let (path, api, text) = (folder.join("main"), folder.join("host.grad"), &marked.replace('‸', ""));
    let dialect = if text.starts_with('(') { Dialect::Grift } else { Dialect::Grad };
    let request = Request { path: Some(&path), name: "main", text, dialect, semantics: None, api: Some(&api), unsaved };
    (Document::analyse(&request), marked.find('‸').unwrap_or(0) as u32)
}

fn hover(marked: &str) -> String {
    let (document, offset) = open(marked);
    document
        .hover(offset)
        .map_or(String::new(), |it| it.signature + &it.doc.map_or(String::new(), |doc| format!(" # {doc}")))
}

fn definition(marked: &str) -> String {
    let (document, offset) = open(marked);
    let position = document.definition(offset).map(|span| document.sources().position(span));
    position.unwrap_or_default().replace("/no such folder/", "")
}

fn offered(marked: &str) -> Vec<String> {
    let (document, offset) = open(marked);
    document.completions(offset).into_iter().map(|it| it.name).collect()
}

fn outline(symbols: &[Symbol]) -> String {
    let one = |it: &Symbol| {
        if it.children.is_empty() { it.name.clone() } else { format!("{}({})", it.name, outline(&it.children)) }
    };
    symbols.iter().map(one).collect::<Vec<_>>().join(" ")
}

fn expect(ask: fn(&str) -> String, cases: &[(&str, &str)]) {
    let wrong: Vec<_> =
        cases.iter().map(|&(text, wanted)| (text, wanted, ask(text))).filter(|it| it.1 != it.2).collect();
    assert!(wrong.is_empty(), "text, wanted and found: {wrong:#?}");
}

#[test]
fn hover_gives_the_type_and_the_comment() {
    expect(
        hover,
        &[
            ("# One.\n# Only.\nlet a = 1\n‸a", "a : Int # One.\nOnly."),
            ("# Of f.\nlet f(‸n : Float) = n", "n : Float"),
            ("1 ‸< 2", "Bool"),
            ("‸get", "get[A](cell : Ref[A]) : A # What the cell holds."),
            ("‸copy([1])", "copy[A](xs : Array[A]) : Array[A] # A new array with the same elements. Cost: linear."),
            ("let f(d : Door) = d.‸add := \"k\"", "add : String # Its key."),
            ("let f(p : Player) = p.‸hit(1)", "hit : Int -> Player # Takes damage."),
            (&format!("{IMPORT}s.‸double(1)"), "double : Int -> Int # Twice n."),
            (&format!("{IMPORT}let a : s.‸Shape = s.Dot"), "type Shape = Dot | Circle(Float)"),
            ("let f() = do # a ‸note\n 1 end", ""),
            ("(define x 1)\n; Same.\n(define (f [n : Int]) : Int n)\n(‸f x)", "f : Int -> Int # Same."),
        ],
    );
}

#[test]
fn hover_explains_a_cast() {
    let (document, offset) = open("let f(d) : Int = ‸d");
    let notes = document.hover(offset).unwrap().casts;
    assert_eq!((notes.len(), notes[0].cast.class), (1, Safety::Unsafe));
    assert!(notes[0].coercion.contains('?') && notes[0].coercion.contains("1:18"), "{}", notes[0].coercion);
}

#[test]
fn names_lead_to_their_definitions() {
    expect(
        definition,
        &[
            ("let a = 1\nlet a = ‸a", "main:1:5"),
            ("let rec f() = ‸g() and g() = 1", "main:1:23"),
            ("match (1, 2) with | (a, b) => ‸b end", "main:1:25"),
            (&format!("{POINT}p.‸y"), "main:1:25"),
            (&format!("{POINT}let q : ‸Point = p"), "main:1:6"),
            (&format!("{IMPORT}s.‸Circle(1.0)"), "shapes.grad:1:20"),
            ("import \"‸shapes.grad\" as s", "shapes.grad:1:1"),
            ("let f(p : Player) = p.‸hp", "host.grad:4:16"),
            ("let f(p : ‸Player) = 1", "host.grad:1:14"),
            ("(let ([a 1]) ‸a)", "main:1:8"),
        ],
    );
}

#[test]
fn a_dot_offers_members_in_unfinished_text() {
    let members = |text: &str| offered(&format!("{IMPORT}{POINT}{text}")).join(" ");
    expect(
        members,
        &[
            ("p.‸", "x y"),
            ("p.‸\nlet z = 1", "x y"),
            ("print(max(1, p.x‸", "x y"),
            ("let f(q : Point) = do\n  if q.‸\nend", "x y"),
            ("let f(q : Point) = print(\"at {q.‸\n1", "x y"),
            ("match (p, 1) with | (q, _) => q.‸", "x y"),
            ("(1, p).‸", "0 1"),
            ("s.‸", "Circle Dot double"),
            ("let a : s.‸", "Shape"),
            ("let f(a : Player) = a.hit(1).‸", "hit hp"),
            ("let f(a : Player) = (a + 1).‸", "hit hp"),
            ("let f(a : Door) = a.‸", "add"),
            ("# p.‸", ""),
            ("\"p.‸\"", ""),
            ("let ‸", ""),
        ],
    );
}

#[test]
fn what_is_offered_is_in_scope() {
    for (text, present, absent) in [
        ("let a = 1\nlet f(n) = ‸", "a n print map while", "f Int"),
        ("let f(n) = do\n  let a = 1\n  ‸\n  let b = 2\nend", "a n", "b"),
        ("let f(n) = n\nlet g = x‸", "f", "n g"),
        ("type T = A | B\nfor i in 0..‸", "A B", "T i"),
        ("type T = A | B\nlet f(n : Array[‸", "T Int Player", "A print"),
        ("λn. ‸", "n print", "Int"),
        ("(define a 1)\n(define (f n) (+ ‸", "a f n lambda box", "print Int"),
        ("(define (f [n : ‸", "Int Vect", "lambda"),
    ] {
        let names = offered(text);
        let has = |name: &str| names.iter().any(|it| it == name);
        assert!(present.split(' ').all(has) && !absent.split(' ').any(has), "{text}: {names:?}");
    }
}

#[test]
fn a_syntax_error_hides_nothing_around_it() {
    let (document, offset) = open("let f(n : Int) : Int = n + )\nlet a = f(1)\nlet b : Bool = ‸a\n");
    assert_eq!(document.diagnostics().len(), 2, "{:?}", document.diagnostics());
    assert_eq!(
        (document.hover(offset).unwrap().signature.as_str(), outline(&document.symbols()).as_str()),
        ("a : Int", "f a b")
    );

    let (document, offset) = open("(define (f n) (+ n\n(define a 1)\n(if ‸a 1 2)\n");
    assert_eq!(document.diagnostics().len(), 2, "{:?}", document.diagnostics());
    assert_eq!(
        (document.hover(offset).unwrap().signature.as_str(), outline(&document.symbols()).as_str()),
        ("a : Int", "f a")
    );
}

#[test]
fn a_stray_end_is_explained() {
    let (document, _) = open("if True then print(1) end");
    assert!(document.diagnostics()[0].help.as_ref().unwrap().contains("an `if`"));
}

#[test]
fn symbols_nest() {
    let (document, _) = open(&format!("{IMPORT}{POINT}type T = A | B(Int)\nlet f(n) = do\n  var (a, b) = (1, 2)\nend"));
    assert_eq!(outline(&document.symbols()), "s Point(x y) p T(A B) f(a b)");
}

#[test]
fn an_error_in_an_import_leads_back_to_it() {
    let (document, _) = open("\nimport \"outer.grad\" as o");
    let import = document.import_of(document.diagnostics()[0].span.file).unwrap();
    assert_eq!(document.sources().position(import), "main:2:8");
    assert!(document.dependencies().iter().any(|path| path.ends_with("missing.grad")));
}

const STACK: &str = "type Stack[T] = struct { items : Array[T], below : Stack[T]? = () }\n# Adds one.\n\
    let Stack[T].add(self, item : T, times = 1) : Unit = push(self.items, item)\n\
    let Stack[T].map[U](self, f : T -> U) : Array[U] = map(self.items, f)\n\
    let Stack[T].+(self, other : Stack[T]) = self\nlet s = Stack[Int] { items = [] }\n";

#[test]
fn generics_structs_and_methods_are_described() {
    expect(
        |text| hover(&format!("{STACK}{text}")),
        &[
            ("s.‸add(1)", "add : (Int, Dyn) -> Unit # Adds one."),
            ("s.below?.‸map(string)", "map : [U] (Int -> U) -> Array[U]"),
            ("s.‸items := []", "items : Array[Int]"),
            ("let t : ‸Stack[Int] = s", "type Stack[T] = struct { items : Array[T], below : Stack[T]? }"),
            ("type ‸Tree[A] = Leaf | Node(Tree[A], A)", "type Tree[A] = Leaf | Node(Tree[A], A)"),
            ("type Pair[A] = (A, ‸A)", "type A"),
            ("let id[A](x : A) : A = x\n‸id(1)", "id : [A] A -> A"),
        ],
    );
    expect(
        |text| definition(&format!("{STACK}{text}")),
        &[
            ("s.‸add(1)", "main:3:14"),
            ("s.below?.‸items", "main:1:26"),
            ("‸Stack { items = [1] }", "main:1:6"),
            ("Stack { ‸items = [1] }", "main:1:26"),
            ("match s with | Stack { ‸items = [] } => 1 | _ => 2 end", "main:1:26"),
            ("let f[A](x : A) = do sort([1]); (x : ‸A) end", "main:7:7"),
            ("type L = struct { next : ‸L? }", "main:7:6"),
        ],
    );
    let symbols = outline(&open(STACK).0.symbols());
    assert_eq!(symbols, "Stack(items below) Stack[T].add Stack[T].map Stack[T].+ s");
}

#[test]
fn fields_methods_and_type_parameters_are_offered() {
    let all = "add below items map";
    expect(
        |text| offered(&format!("{STACK}{text}")).join(" "),
        &[("s.‸", all), ("s.below?.‸", all), ("print(s.below?.i‸", all), ("let f(d) = d.‸", "add hit hp map")],
    );
    for (text, present, absent) in [
        ("‸", "Stack s", "T add Int"),
        ("let f[A](x : ‸Int) = x", "A Stack", "T s"),
        ("let f[A](x : A) = x\nf[‸", "Int Stack", "A s print"),
        ("s.items[‸", "s print", "Int"),
    ] {
        let names = offered(&format!("{STACK}{text}"));
        let has = |name: &str| names.iter().any(|it| it == name);
        assert!(present.split(' ').all(has) && !absent.split(' ').any(has), "{text}: {names:?}");
        assert!(!names.iter().any(|name| name.contains([' ', '#', '='])), "{names:?}");
    }
}
