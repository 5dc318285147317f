//! The names of derived types, and when two of them are the same type.

use gradvm::{Engine, ErrorKind, Function, HostType, ScriptType, Value};

use crate::derived::{Decision, RULES, Request};
use crate::{engines, fails};

/// A later version of the host.
mod later {
    #[derive(gradvm::ScriptType, Debug, PartialEq)]
    pub enum Decision {
        Allow,
        Deny(String),
        Review,
    }

    #[derive(gradvm::ScriptType)]
    pub struct Request {
        pub age: u8,
        pub amount: f64,
        pub coupon: Option<String>,
        pub door: Door,
    }

    #[derive(gradvm::ScriptType)]
    pub enum Door {
        Allow,
    }
}

/// Other Rust types with the same declarations.
mod twin {
    #[derive(gradvm::ScriptType, Debug, PartialEq)]
    pub enum Decision {
        /// Comments make no difference.
        Allow,
        Deny(Box<str>),
    }

    #[derive(gradvm::ScriptType)]
    pub struct Request {
        pub coupon: Option<String>,
        pub amount: f32,
    }
}

fn declaring<T: ScriptType>() -> Engine {
    let mut engine = Engine::new();
    engine.declare::<T>().unwrap();
    engine
}

#[test]
fn a_variant_is_one_type_whatever_is_registered_between_loads() {
    for mut engine in engines() {
        let earliest = engine.load("earliest.grad", "let keep(x) = x").unwrap();
        engine.declare::<Decision>().unwrap();
        let early = engine.load("early.grad", "let made = Deny(\"early\")").unwrap();
        engine
            .register(
                "flip",
                |it: Decision| if it == Decision::Allow { Decision::Deny("".into()) } else { Decision::Allow },
            )
            .unwrap();
        engine.collect();
        engine.declare::<Request>().unwrap();
        let late = engine.load("late.grad", "let is_denial(it : Decision) : Bool = flip(it) = Allow").unwrap();
        engine.collect();

        let made = early.get::<Value>(&mut engine, "made").unwrap();
        assert!(
            late.function::<(&Value,), bool>(&mut engine, "is_denial").unwrap().call(&mut engine, (&made,)).unwrap()
        );
        assert_eq!(early.eval::<Decision>(&mut engine, "Allow").unwrap(), Decision::Allow);
        let keep = earliest.function::<(Value,), Decision>(&mut engine, "keep").unwrap();
        assert_eq!(keep.call(&mut engine, (made,)).unwrap(), Decision::Deny("early".into()));

        engine.share("early.grad", &early).unwrap();
        assert!(engine.eval::<bool>(r#"import "early.grad" as early; early.made = Deny("early")"#).unwrap());
        let own = engine.eval::<Decision>("type Decision = Allow | Deny(String); Allow");
        fails(own, ErrorKind::Rejected, "the host");
    }
}

#[test]
fn a_program_runs_wherever_its_types_are_declared_alike() {
    let request = Request { amount: 500.0, coupon: None };
    for mut engine in engines() {
        engine.declare::<(Request, Decision)>().unwrap();
        let program = engine.compile("rules.grad", RULES).unwrap();
        for mut tenant in [engine.fork(), declaring::<(Decision, Request)>(), declaring::<Decision>(), engine] {
            let rules = tenant.instantiate(&program).unwrap();
            tenant.collect();
            let decide = rules.function::<(&Request,), Decision>(&mut tenant, "decide").unwrap();
            assert_eq!(decide.call(&mut tenant, (&request,)).unwrap(), Decision::Deny("no coupon".into()));
            assert!(rules.eval::<bool>(&mut tenant, "decide({ amount = 1.0, coupon = () }) = Allow").unwrap());
        }

        let mut other = declaring::<(twin::Request, twin::Decision)>();
        let decide = other.instantiate(&program).unwrap().function(&mut other, "decide").unwrap();
        let decision: twin::Decision = decide.call(&mut other, (twin::Request { coupon: None, amount: 1.0 },)).unwrap();
        assert_eq!(decision, twin::Decision::Allow);

        let needs = "it needs `type Decision = Allow | Deny(String)`";
        fails(Engine::new().instantiate(&program), ErrorKind::Usage, &format!("{needs}, which this engine has not"));
        let has = format!("{needs}, but this engine has `type Decision = Allow | Deny(String) | Review`");
        fails(declaring::<later::Decision>().instantiate(&program), ErrorKind::Usage, &has);
        let mut wider = declaring::<(Decision, later::Request)>();
        fails(wider.instantiate(&program), ErrorKind::Usage, "it needs `type Request = { amount : Float, coupon");
        wider.instantiate(&declaring::<(Request, later::Decision)>().compile("sum.grad", "1 + 2").unwrap()).unwrap();
    }
}

#[test]
fn host_functions_that_read_alike_may_have_other_types() {
    struct Opaque;
    impl HostType for Opaque {
        const NAME: &'static str = "Request";
    }
    let [mut plain, mut wider, mut opaque] = [(); 3].map(|()| Engine::new());
    plain.register("next", || Request { amount: 1.0, coupon: None }).unwrap();
    wider.register("next", || later::Request { age: 1, amount: 1.0, coupon: None, door: later::Door::Allow }).unwrap();
    opaque.register("next", || Opaque).unwrap();
    let programs = [&plain, &wider, &opaque].map(|engine| engine.compile("next.grad", "next()").unwrap());
    for (own, mut engine) in [plain, wider, opaque].into_iter().enumerate() {
        for (index, program) in programs.iter().enumerate() {
            assert_eq!(
                engine.instantiate(program).err().map(|it| it.kind()),
                (index != own).then_some(ErrorKind::Usage)
            );
        }
    }
}

#[test]
fn a_variant_keeps_its_identity_beside_a_shared_module_and_across_a_reload() {
    let mut engine = declaring::<Decision>();
    let share = |engine: &mut Engine| {
        let common = engine.load("common.grad", "type Own = | Own(Decision); let own = Own(Allow)").unwrap();
        engine.share("common.grad", &common).unwrap();
    };
    share(&mut engine);
    let text = r#"import "common.grad" as common; let first = match common.own with | common.Own(it) => it end; var last = Deny("first")"#;
    let (program, mut tenant) = (engine.compile("main.grad", text).unwrap(), engine.fork());
    share(&mut tenant);
    let main = tenant.instantiate(&program).unwrap();
    assert_eq!(main.get::<Decision>(&mut tenant, "first").unwrap(), Decision::Allow);
    tenant.declare::<Request>().unwrap();
    main.reload(&mut tenant, "var last = Allow").unwrap();
    assert_eq!(main.get::<Decision>(&mut tenant, "last").unwrap(), Decision::Deny("first".into()));
}

#[test]
fn a_new_field_breaks_no_script_that_only_reads() {
    let more = "let by_pattern({ amount } : Request) = if amount < 100.0 then Allow else Deny(\"\")
                let by_copy(r : Request) : Decision = decide({ r with amount = 0.0 })";
    for mut engine in engines() {
        engine.declare::<Decision>().unwrap();
        engine.declare::<later::Request>().unwrap();
        let rules = engine.load("rules.grad", [RULES, more].concat()).unwrap();
        let request = later::Request { age: 1, amount: 2.0, coupon: None, door: later::Door::Allow };
        for name in ["decide", "loosely", "by_pattern", "by_copy"] {
            let decide = rules.function::<(&later::Request,), Decision>(&mut engine, name).unwrap();
            assert_eq!(decide.call(&mut engine, (&request,)).unwrap(), Decision::Allow);
        }
    }
}

#[test]
fn only_enums_must_be_declared_for_a_look_up() {
    #[derive(ScriptType)]
    struct Outcome {
        decision: Decision,
    }
    for mut engine in engines() {
        let twice = "fun (r : { amount : Float, coupon : String? }) => { r with amount = r.amount * 2.0 }";
        let twice = engine.eval::<Function<(Request,), Request>>(twice).unwrap();
        assert_eq!(twice.call(&mut engine, (Request { amount: 1.0, coupon: None },)).unwrap().amount, 2.0);
        assert_eq!(engine.declarations(), "");
        let module = engine.load("keep.grad", "let keep(x) = x").unwrap();
        fails(
            module.function::<(Outcome,), ()>(&mut engine, "keep"),
            ErrorKind::Usage,
            "`engine.declare::<Decision>()`",
        );
        fails(engine.eval::<Decision>("()"), ErrorKind::Usage, "the enum `Decision` is not declared");
    }
}

#[test]
fn a_name_has_one_meaning() {
    struct Opaque;
    impl HostType for Opaque {
        const NAME: &'static str = "Request";
    }
    #[derive(ScriptType)]
    struct Both(Request, twin::Request);
    #[derive(ScriptType)]
    struct Map(u8);

    let mut engine = declaring::<(Request, Decision)>();
    let (before, twice) = (engine.declarations(), "two Rust types have the script name `Request`");
    fails(engine.declare::<later::Request>(), ErrorKind::Usage, twice);
    fails(engine.register("f", |_: twin::Request| ()), ErrorKind::Usage, twice);
    fails(engine.register_type::<Opaque>(), ErrorKind::Usage, twice);
    fails(engine.eval::<twin::Request>("()"), ErrorKind::Usage, twice);
    fails(declaring::<Opaque>().declare::<Request>(), ErrorKind::Usage, twice);
    fails(Engine::new().declare::<Both>(), ErrorKind::Usage, twice);
    fails(engine.declare::<Map>(), ErrorKind::Usage, "cannot declare `Map`: `Map` is a predefined type");
    fails(engine.register("Allow", || 1), ErrorKind::Usage, "`Allow` is registered already");
    assert_eq!(engine.declarations(), before);
    engine.load("rules.grad", RULES).unwrap();

    let mut engine = Engine::new();
    engine.register("Deny", || 1).unwrap();
    fails(engine.declare::<Decision>(), ErrorKind::Usage, "`Deny` is registered already");
}

#[test]
fn enums_may_have_cases_of_one_name() {
    #[derive(ScriptType, Debug, PartialEq)]
    enum Plan {
        Active,
        Other(u8),
        Of(Box<Status>),
    }
    #[derive(ScriptType, Debug, PartialEq)]
    enum Status {
        Other(String),
        Active,
        Plan(Plan),
    }
    for mut engine in engines() {
        engine.declare::<Plan>().unwrap();
        let text = r#"
            let plans : Array[Plan?] = [Active, Other(1), Of(Active)]
            let statuses : Array[Status] = [Active, Other("a"), Plan(Active)]
            let named = (Plan.Active, Status.Active, Plan.Other(2), Status.Other("b"))
            let of_plan(plan : Plan) : Int = match plan with | Active => 0 | Other(n) => n | Of(Active) => 2 | Of(_) => 3 end
            let of_any(x) = match x with | Status.Active => 0 | Status.Other(_) => 1 | _ => 2 end
            let compared(plan : Plan, status : Status) = plan = Active && status = Active && Other(1) != plan
        "#;
        let module = engine.load("clash.grad", text).unwrap();
        let plans = [Plan::Active, Plan::Other(1), Plan::Of(Status::Active.into())];
        assert_eq!(module.get::<[Option<Plan>; 3]>(&mut engine, "plans").unwrap(), plans.map(Some));
        let statuses = [Status::Active, Status::Other("a".into()), Status::Plan(Plan::Active)];
        assert_eq!(module.get::<[Status; 3]>(&mut engine, "statuses").unwrap(), statuses);
        let named = (Plan::Active, Status::Active, Plan::Other(2), Status::Other("b".into()));
        assert_eq!(module.get::<(Plan, Status, Plan, Status)>(&mut engine, "named").unwrap(), named);
        let uses = "(of_plan(Of(Active)), of_any(statuses[1]), compared(Active, Active))";
        assert_eq!(module.eval::<(u8, u8, bool)>(&mut engine, uses).unwrap(), (2, 1, true));
        fails(engine.check("a.grad", "Plan.Missing"), ErrorKind::Rejected, "`Plan` has no constructor `Missing`");
    }
}

#[test]
fn a_type_parameter_hides_no_type() {
    #[derive(ScriptType, Debug, PartialEq)]
    #[script(rename = "Id")]
    struct Number(i64);
    #[derive(ScriptType, Debug, PartialEq)]
    struct Row<Id, Int, Array> {
        key: Id,
        owner: Number,
        rest: Vec<(Int, Array, i64)>,
    }
    #[derive(ScriptType, Debug, PartialEq)]
    struct Float(String);
    #[derive(ScriptType, Debug, PartialEq)]
    struct Mixed(Float, f64);

    type Texts = Row<String, String, bool>;
    let mut engine = Engine::new();
    engine.declare::<Texts>().unwrap();
    let declared = "type Row[Id_, Int_, Array_] = { key : Id_, owner : Id, rest : Array[(Int_, Array_, Int)] }";
    assert!(engine.declarations().contains(declared), "{}", engine.declarations());
    let row = engine.eval::<Texts>(r#"{ key = "k", owner = 1, rest = [("a", True, 2)] }"#).unwrap();
    assert_eq!(row, Row { key: "k".into(), owner: Number(1), rest: vec![("a".into(), true, 2)] });
    assert!(engine.eval::<Texts>(r#"{ key = "k", owner = "o", rest = [] }"#).is_err());
    // Nor may a type hide a predefined one, even where it is not declared.
    fails(engine.eval::<Mixed>(r#"("a", "b")"#), ErrorKind::Usage, "Float");
}

#[test]
fn a_dyn_may_hold_any_variant_with_the_case() {
    #[derive(ScriptType)]
    enum Plan {
        Active,
        Trial,
        Other(u8),
        Since(u8),
    }
    #[derive(ScriptType)]
    enum Status<T> {
        Other(String),
        Active,
        Since(T, T),
    }
    let text = r#"
        let each(xs : Array[Dyn], f) = map(xs, f)
        let is_active(x) = x = Active
        let is_not(x, n) = Other(n) != x
        let is_one(x) = x = Other(1)
        let name(x) : String = match x with
          | Active => "active" | Other(1) => "one" | Other(y) => "{y}" | Since(Active, _) => "deep" | _ => "else"
        end
        let caught(x) = try (try raise(x) catch { value = Active } => True end) catch _ => False end
    "#;
    for mut engine in engines() {
        engine.declare::<(Plan, Status<u8>)>().unwrap();
        assert_eq!(engine.compile("any.grad", text).unwrap().warnings().len(), 0);
        let module = engine.load("any.grad", text).unwrap();
        for (call, expected) in [
            ("each([Plan.Active, Status.Active, Trial, 1], is_active)", "[True, True, False, False]"),
            ("each([Plan.Active, Status.Active, Trial, 1], caught)", "[True, True, False, False]"),
            (r#"each([Plan.Other(1), Plan.Other(2), Status.Other("1")], is_one)"#, "[True, False, False]"),
            (r#"(is_not(Plan.Other(1), 1), is_not(Status.Other("a"), "a"), is_not(1, 1))"#, "(False, False, True)"),
            ("name(Plan.Active) + name(Status.Active) + name(Trial) + name(Plan.Since(1))", "activeactiveelseelse"),
            (r#"name(Plan.Other(1)) + name(Plan.Other(2)) + name(Status.Other("s"))"#, "one2s"),
            ("name(Status.Since(Plan.Active, Trial))", "deep"),
        ] {
            assert_eq!(module.eval::<String>(&mut engine, format!("string({call})")).unwrap(), expected, "{call}");
        }
        assert_eq!(module.eval::<String>(&mut engine, "name(1)").unwrap_err().kind(), ErrorKind::Blame);
        fails(engine.check("a.grad", "let f(x) = x = Other(1.5)"), ErrorKind::Rejected, "Float");
        let known = "let f(x) = match x with | Active => x = Active | _ => False end\nprint(f(Plan.Active))";
        assert_eq!(engine.compile("known.grad", known).unwrap().warnings().len(), 0);
    }
}

#[test]
fn help_shows_how_to_write_a_case_with_named_fields() {
    #[derive(ScriptType)]
    enum Action {
        Kick { name: String, reason: String },
    }
    let mut engine = Engine::new();
    engine.declare::<Action>().unwrap();
    for text in [
        r#"Kick { name = "a", reason = "b" }"#,
        r#"Kick("a", "b")"#,
        "let f(a : Action) = match a with | Kick { name } => name end",
        "let f(a) = match a with | Kick(name, _) => name end",
    ] {
        let error = engine.check("a.grad", text).unwrap_err().to_string();
        assert!(error.contains("write `Kick({ name = …, reason = … })`"), "{error}");
    }
}

#[test]
fn a_dyn_field_is_compared_with_that_of_any_case_of_the_name() {
    #[derive(ScriptType)]
    enum Count {
        Got(i64),
        Lost,
    }
    #[derive(ScriptType)]
    enum Word {
        Got(String),
    }
    for mut engine in engines() {
        engine.declare::<Count>().unwrap();
        engine.declare::<Word>().unwrap();
        let script = r#"let is(x, field) = (x = Got(field), x != Got(field))
            [is(Count.Got(1), "s"), is(Count.Got(1), 1), is(Word.Got("s"), "s"), is(Lost, 1)]"#;
        let outcomes = engine.eval::<Vec<(bool, bool)>>(script).unwrap();
        assert_eq!(outcomes, [(false, true), (true, false), (true, false), (false, true)]);
    }
}
