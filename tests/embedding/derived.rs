//! `#[derive(ScriptType)]`: the shapes of types, and their values in both directions.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};
use std::fmt::Debug;
use std::marker::PhantomData;

use gradvm::{
    Convert, Engine, ErrorKind, FromScript, Function, Handle, HostType, IntoScript, Limit, ScriptType, Semantics, Value,
};

use crate::{engines, fails};

#[derive(ScriptType, Clone, Debug, PartialEq)]
pub enum Decision {
    Allow,
    Deny(String),
}

#[derive(ScriptType, Clone, Debug, PartialEq)]
pub struct Request {
    pub amount: f64,
    pub coupon: Option<String>,
}

pub const RULES: &str = r#"
    let decide(request : Request) : Decision =
      if request.amount < 100.0 then Allow else Deny(request.coupon ?? "no coupon")
    let loosely(request) = if request.amount < 100.0 then Allow else Deny(request.coupon ?? "no coupon")
"#;

/// The declaration has `declared` in it, and the value prints as `shown` and comes back through typed and untyped code.
#[track_caller]
fn crosses<T: IntoScript + FromScript + Clone + Debug + PartialEq>(value: T, ty: &str, declared: &str, shown: &str) {
    let semantics = [Semantics::LazyD, Semantics::LazyUd, Semantics::EagerUd, Semantics::ShallowD];
    for mut engine in engines().chain(semantics.map(|it| Engine::builder().semantics(it).build())) {
        engine.declare::<T>().unwrap();
        assert!(engine.declarations().contains(declared), "{}", engine.declarations());
        for echo in [format!("fun (x : {ty}) : {ty} => x"), "fun (x) => [x][0]".into()] {
            let echo = engine.eval::<Function<(T,), T>>(echo).unwrap();
            engine.collect();
            assert_eq!(echo.call(&mut engine, (value.clone(),)).unwrap(), value);
        }
        let show = engine.eval::<Function<(T,), String>>(r#"fun (x) => "{x}""#).unwrap();
        assert_eq!(show.call(&mut engine, (value.clone(),)).unwrap(), shown);
    }
}

#[test]
fn a_request_gets_a_decision() {
    for mut engine in engines() {
        engine.declare::<Request>().unwrap();
        engine.declare::<Decision>().unwrap();
        engine.declare::<Decision>().unwrap();
        assert_eq!(
            engine.declarations(),
            "type Request = { amount : Float, coupon : String? }\ntype Decision = Allow | Deny(String)\n"
        );
        let rules = engine.load("rules.grad", RULES).unwrap();
        for name in ["decide", "loosely"] {
            let decide = rules.function::<(&Request,), Decision>(&mut engine, name).unwrap();
            for (amount, coupon, decision) in [
                (1.0, None, Decision::Allow),
                (200.0, None, Decision::Deny("no coupon".into())),
                (200.0, Some("old"), Decision::Deny("old".into())),
            ] {
                let request = Request { amount, coupon: coupon.map(String::from) };
                assert_eq!(decide.call(&mut engine, (&request,)).unwrap(), decision);
            }
        }
    }
}

#[test]
fn misspelt_fields_and_unchecked_options_are_rejected() {
    #[derive(ScriptType)]
    struct User {
        name: String,
    }
    let mut engine = Engine::new();
    engine.declare::<Request>().unwrap();
    engine.register("find_user", |id: i64| User { name: format!("user {id}") }).unwrap();
    engine.register("maybe_user", |name: Option<String>| name.map(|name| User { name })).unwrap();
    assert!(engine.declarations().contains("declare find_user(Int) : User\ndeclare maybe_user(Dyn) : Dyn"));
    assert_eq!(engine.eval::<String>(r#"find_user(1).name + maybe_user("!").name"#).unwrap(), "user 1!");
    fails(engine.check("a.grad", "find_user(1).nmae"), ErrorKind::Rejected, "`User` has no field `nmae`");
    fails(engine.check("a.grad", "let f(request : Request) = request.amuont"), ErrorKind::Rejected, "amuont");
    fails(engine.check("a.grad", "let f(r : Request) = r.coupon + \"!\""), ErrorKind::Rejected, "String?");
}

#[test]
fn every_shape_of_struct_crosses() {
    #[derive(ScriptType, Clone, Debug, PartialEq)]
    struct Id(u64);
    #[derive(ScriptType, Clone, Debug, PartialEq)]
    struct Point(f32, i8);
    #[derive(ScriptType, Clone, Debug, PartialEq)]
    struct Marker;
    #[derive(ScriptType, Clone, Debug, PartialEq)]
    struct Empty {}
    #[derive(ScriptType, Clone, Debug, PartialEq)]
    #[script(rename = "Row")]
    struct Wide {
        r#type: Id,
        end: Point,
        #[script(rename = "Also")]
        other: (Marker, Empty),
        #[script(skip)]
        cache: Option<std::time::Duration>,
        corners: [char; 2],
        prices: BTreeMap<String, Option<f64>>,
    }
    crosses(Id(1 << 62), "Id", "type Id = Int\n", "4611686018427387904");
    crosses(Point(0.5, -1), "Point", "type Point = (Float, Int)\n", "(0.5, -1)");
    crosses(Marker, "Marker", "type Marker = Unit\n", "()");
    let prices = BTreeMap::from([("a".into(), None), ("b".into(), Some(1.5))]);
    crosses(
        Wide { r#type: Id(1), end: Point(2.0, 3), other: (Marker, Empty {}), cache: None, corners: ['a', 'b'], prices },
        "Row",
        "type Row = { type : Id, end : Point, Also : (Marker, Empty), corners : Array[Char], prices : Map[String, Float?] }",
        r#"{ Also = ((), ()), corners = ['a', 'b'], end = (2.0, 3), prices = ["a": (), "b": 1.5], type = 1 }"#,
    );
}

#[test]
fn every_shape_of_case_crosses() {
    #[derive(ScriptType, Clone, Debug, PartialEq)]
    enum Shape {
        Dot = 7,
        #[script(rename = "Yes")]
        True,
    }
    #[derive(ScriptType, Clone, Debug, PartialEq)]
    enum Event {
        Shape(Shape),
        Move(i64, #[script(skip)] u8, Option<f64>),
        Resize { width: u32, height: u32 },
        Close {},
    }
    #[derive(ScriptType, Clone, Debug, PartialEq)]
    enum Single {
        Only,
    }
    let events = vec![
        Event::Shape(Shape::Dot),
        Event::Move(1, 0, Some(2.0)),
        Event::Resize { width: 3, height: 4 },
        Event::Close {},
    ];
    crosses(
        events,
        "Array[Event]",
        "type Shape = Dot | Yes\ntype Event = Shape(Shape) | Move(Int, Float?) | Resize({ width : Int, height : Int }) | Close\n",
        "[Shape(Dot), Move(1, 2.0), Resize({ height = 4, width = 3 }), Close]",
    );
    crosses(Shape::True, "Shape", "", "Yes");
    crosses(Single::Only, "Single", "type Single = | Only\n", "Only");
}

#[test]
fn options_nest() {
    #[derive(ScriptType, Clone, Debug, PartialEq)]
    struct Maybe(Option<i64>);
    #[derive(ScriptType, Clone, Debug, PartialEq)]
    struct Options {
        a: Vec<Option<i64>>,
        b: Option<Option<Vec<Option<bool>>>>,
        c: Option<Maybe>,
        d: Option<()>,
        e: Option<Box<Decision>>,
    }
    let declared = "{ a : Array[Int?], b : Array[Bool?]?, c : Maybe?, d : Unit?, e : Decision? }";
    let (a, b) = (vec![None, Some(i64::MAX)], Some(Some(vec![Some(true), None])));
    crosses(
        Options { a, b, c: Some(Maybe(Some(1))), d: None, e: Some(Decision::Allow.into()) },
        "Options",
        declared,
        "{ a = [(), 9223372036854775807], b = [True, ()], c = 1, d = (), e = Allow }",
    );
    let empty = Options { a: vec![], b: None, c: None, d: None, e: None };
    crosses(empty, "Options", declared, "{ a = [], b = (), c = (), d = (), e = () }");
    crosses(vec![Some(Maybe(Some(1))), None], "Array[Int?]", "type Maybe = Int?", "[1, ()]");
}

#[derive(ScriptType, Clone, Debug, PartialEq)]
struct Tree {
    label: u8,
    children: Vec<Self>,
}

#[derive(ScriptType, Clone, Debug, PartialEq)]
enum List {
    End,
    Link(Box<List>),
}

#[test]
fn types_may_be_recursive() {
    #[derive(ScriptType, Clone, Debug, PartialEq)]
    enum Expr {
        Number(i64),
        Sum(Box<(Expr, Expr)>),
        Block(Box<Block>),
    }
    #[derive(ScriptType, Clone, Debug, PartialEq)]
    struct Block {
        first: Expr,
        rest: Option<Box<Block>>,
    }
    crosses(
        Tree { label: 1, children: vec![Tree { label: 2, children: vec![] }] },
        "Tree",
        "type Tree = { label : Int, children : Array[Tree] }",
        "{ children = [{ children = [], label = 2 }], label = 1 }",
    );
    let last = Block { first: Expr::Sum((Expr::Number(2), Expr::Number(3)).into()), rest: None };
    crosses(
        Expr::Block(Block { first: Expr::Number(1), rest: Some(last.into()) }.into()),
        "Expr",
        "type Expr = Number(Int) | Sum((Expr, Expr)) | Block(Block)\nand Block = { first : Expr, rest : Block? }\n",
        "Block({ first = Number(1), rest = { first = Sum((Number(2), Number(3))), rest = () } })",
    );
}

#[test]
fn deep_and_cyclic_values_are_errors_on_a_small_stack() {
    let work = || {
        let mut engine = Engine::new();
        engine.declare::<(List, Tree)>().unwrap();
        let chain = "fun (n : Int) => do var list : List = End; for _ in 0..n do list := Link(list) end; list end";
        let chain = engine.eval::<Function<(i64,), List>>(chain).unwrap();
        let keep = engine.eval::<Function<(&List,), ()>>("fun (list : List) => ()").unwrap();
        let longest = chain.call(&mut engine, (1023,)).unwrap();
        keep.call(&mut engine, (&longest,)).unwrap();
        fails(keep.call(&mut engine, (&List::Link(longest.into()),)), ErrorKind::Conversion, "more than 1024 levels");
        fails(chain.call(&mut engine, (200_000,)), ErrorKind::Conversion, "more than 1024 levels");
        let cycle = "let tree : Tree = { label = 1, children = [] }; push(tree.children, tree); tree";
        fails(engine.eval::<Tree>(cycle), ErrorKind::Conversion, "cyclic");
    };
    std::thread::Builder::new().stack_size(256 << 10).spawn(work).unwrap().join().unwrap();
}

#[test]
fn a_copy_counts_towards_the_limits() {
    let shared = "var tree : Tree = { label = 1, children = [] }
                  for _ in 0..60 do tree := { label = 1, children = [tree, tree] } end; tree";
    for (builder, limit) in
        [(Engine::builder().fuel(10_000), Limit::Fuel), (Engine::builder().max_memory(1 << 20), Limit::Memory)]
    {
        let mut engine = builder.build();
        engine.declare::<Tree>().unwrap();
        assert_eq!(engine.eval::<Tree>(shared).err().and_then(|error| error.limit()), Some(limit));
    }
}

#[test]
fn a_generic_type_is_generic_in_scripts() {
    #[derive(ScriptType, Clone, Debug, PartialEq)]
    struct Page<T: Clone, Tag = (), const N: usize = 1>
    where
        T: Debug,
    {
        items: [T; N],
        next: Option<T>,
        #[script(skip)]
        tag: PhantomData<Tag>,
    }
    #[derive(ScriptType, Clone, Debug, PartialEq)]
    enum Chain<T, E> {
        Stop(E),
        More(T, Box<Self>),
    }
    #[derive(ScriptType, Clone, Debug, PartialEq)]
    struct Index<K, V>(BTreeMap<K, Box<V>>);
    crosses(Index([('a', Box::new(1))].into()), "Index[Char, Int]", "type Index[K, V] = Map[K, V]", "['a': 1]");
    let page: Page<Option<i64>> = Page { items: [None], next: Some(Some(2)), tag: PhantomData };
    crosses(page, "Page[Int?]", "type Page[T] = { items : Array[T], next : T? }", "{ items = [()], next = 2 }");
    crosses(
        (Chain::More(0.5, Chain::Stop(Decision::Allow).into()), Chain::<String, i64>::Stop(1)),
        "(Chain[Float, Decision], Chain[String, Int])",
        "type Chain[T, E] = Stop(E) | More(T, Chain[T, E])",
        "(More(0.5, Stop(Allow)), Stop(1))",
    );
    let mut engine = Engine::new();
    engine.register("first", |chain: Chain<i64, ()>| matches!(chain, Chain::More(1, _))).unwrap();
    assert!(engine.eval::<bool>("first(More(1, Stop(())))").unwrap());
    fails(engine.eval::<bool>("first(More(\"1\", Stop(())))"), ErrorKind::Rejected, "String");
}

#[test]
fn a_type_that_borrows_goes_in() {
    #[derive(ScriptType)]
    struct View<'a> {
        name: &'a str,
        kind: &'static str,
        requests: &'a [Request],
        last: Option<&'a Request>,
    }
    #[derive(ScriptType)]
    struct Note<'a>(Cow<'a, str>);
    for mut engine in engines() {
        engine.declare::<View>().unwrap();
        let (name, requests) = (String::from("all"), [Request { amount: 2.0, coupon: None }]);
        let show = r#"fun (v : View) => "{v.name} {v.kind} {length(v.requests)} {v.last?.amount}""#;
        let show = engine.eval::<Function<(View,), Note>>(show).unwrap();
        engine.register("amount", |request: &Request| request.amount).unwrap();
        assert_eq!(engine.eval::<f64>("amount({ amount = 3.0, coupon = () })").unwrap(), 3.0);
        let view = View { name: &name, kind: "list", requests: &requests, last: requests.last() };
        assert_eq!(show.call(&mut engine, (view,)).unwrap().0, "all list 1 2.0");
    }
}

#[test]
fn fields_may_be_handles_functions_and_any_values() {
    #[derive(Clone)]
    struct Account(i64);
    impl HostType for Account {
        const NAME: &'static str = "Account";
    }
    #[derive(ScriptType)]
    struct Job {
        shared: Handle<Account>,
        copied: Account,
        step: Option<Function<(Option<i64>,), Option<Decision>>>,
        extra: HashMap<String, Option<Value>>,
    }
    for mut engine in engines() {
        engine.register("open", Account).unwrap();
        engine.declare::<Job>().unwrap();
        assert!(engine.declarations().contains("step : ((Int?) -> Decision?)?, extra : Map[String, Dyn?] }"));
        let job = r#"{ shared = open(1), copied = open(2), step = fun (n) => if n = () then () else Allow, extra = ["a": [3]] }"#;
        let job = engine.eval::<Job>(job).unwrap();
        let echo = engine.eval::<Function<(&Job,), Job>>("fun (job : Job) => job").unwrap();
        let back = echo.call(&mut engine, (&job,)).unwrap();
        assert!(back.shared.ptr_eq(&job.shared) && back.copied.0 == 2);
        let step = back.step.unwrap();
        assert_eq!([None, Some(1)].map(|n| step.call(&mut engine, (n,)).unwrap()), [None, Some(Decision::Allow)]);
        assert_eq!(back.extra["a"].as_ref().unwrap().show(&mut engine).unwrap(), "[3]");
    }
}

#[test]
fn a_value_that_does_not_fit_names_its_field() {
    #[derive(Clone, Debug, PartialEq)]
    struct Address(std::net::Ipv4Addr);
    impl Convert for Address {
        type Script = String;

        fn into_script(self) -> String {
            self.0.to_string()
        }

        fn from_script(text: String) -> Result<Address, Box<dyn std::error::Error + Send + Sync>> {
            Ok(Address(text.parse()?))
        }
    }
    #[derive(ScriptType, Clone, Debug, PartialEq)]
    enum Peer {
        At { address: Option<Address>, port: u16 },
        Numbered(u64),
    }
    let peer = Peer::At { address: Some(Address([10, 0, 0, 1].into())), port: 80 };
    crosses(peer, "Peer", "At({ address : String?, port : Int })", r#"At({ address = "10.0.0.1", port = 80 })"#);
    let mut engine = Engine::new();
    engine.register("huge", || Peer::Numbered(u64::MAX)).unwrap();
    fails(engine.eval::<()>("huge()"), ErrorKind::Conversion, "out of range for Int, in the field `Peer.Numbered.0`");
    let wrong = engine.eval::<Peer>("At({ address = (), port = -1 })");
    fails(wrong, ErrorKind::Conversion, "-1 is out of range for u16, in the field `Peer.At.port`");
    let wrong = engine.eval::<Peer>(r#"At({ address = "here", port = 1 })"#);
    let error = fails(wrong, ErrorKind::Conversion, "in the field `Peer.At.address`");
    assert!(std::error::Error::source(&error).unwrap().is::<std::net::AddrParseError>());
}

#[test]
fn doc_comments_are_in_the_declarations() {
    /// A parcel.
    ///
    /// It may be late.
    #[derive(ScriptType, Clone, Debug, PartialEq)]
    struct Parcel {
        /// In grams.
        weight: u32,
        state: State,
    }
    #[derive(ScriptType, Clone, Debug, PartialEq)]
    enum State {
        /// Still here.
        Packed,
        Inside(Box<Parcel>),
    }
    let declared =
        "## A parcel.\n##\n## It may be late.\ntype Parcel = {\n  ## In grams.\n  weight : Int,\n  state : State,\n}
and State =\n  ## Still here.\n  | Packed\n  | Inside(Parcel)\n";
    crosses(Parcel { weight: 1, state: State::Packed }, "Parcel", declared, "{ state = Packed, weight = 1 }");
    let mut engine = Engine::new();
    engine.declare::<Parcel>().unwrap();
    engine.document("State", "Where it is.").unwrap();
    assert!(engine.declarations().contains("## Where it is.\nand State"));
    assert_eq!(engine.eval::<State>("Packed").unwrap(), State::Packed);
}
