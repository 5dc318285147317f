//! Host declarations, and definitions that outlive a check.

use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::bytecode::{self, GlobalId, Instr};
use gradvm_runtime::coercion::{Semantics, Tables};

use super::{Files, validate};
use crate::diagnostic::Diagnostic;
use crate::source::Sources;
use crate::{Bump, Environment};

const API: &str = "
## Writes a line.
declare log(message : String) : Unit
declare spawn(String, (Player) -> Unit) : Player
declare Player.hit(to : Int) : Unit
declare Player.health : Int
declare Door.health : Float
declare type Player
declare type Door
type Side = Left | Right
declare side(Player) : Side
";

const MODULES: Files = Files(&[
    ("a", "type T = A | B\nvar count = 0\nlet _hidden = 1\nlet greet(p : Player) : Unit = log(\"{p.health}\")"),
    ("nosy", "let y = x"),
]);

struct Session {
    sources: Sources,
    table: Tables,
    environment: Environment,
}

fn describe(errors: &[Diagnostic]) -> String {
    let line = |error: &Diagnostic| match &error.help {
        Some(help) => format!("{} ({help})", error.message),
        None => error.message.clone(),
    };
    errors.iter().map(line).collect::<Vec<_>>().join("\n")
}

impl Session {
    fn new() -> Session {
        let table = Tables::new(Semantics::LazyD);
        let mut session = Session { sources: Sources::default(), table, environment: Environment::default() };
        assert!(session.declare(API).starts_with("log: "));
        session
    }

    /// The functions, or the errors.
    fn declare(&mut self, text: &str) -> String {
        let file = self.sources.add("api", text, Dialect::Grad);
        match self.environment.declare(&self.sources, file, &mut self.table.types) {
            Ok(all) => all.iter().map(|it| format!("{}: {}; ", it.name, self.table.types.show(it.ty))).collect(),
            Err(errors) => describe(&errors),
        }
    }

    fn compile(&mut self, text: &str) -> Result<(String, bytecode::Program), String> {
        let (arena, file) = (Bump::new(), self.sources.add("t", text, Dialect::Grad));
        let Session { sources, table, environment } = self;
        let program =
            crate::check_in(&arena, sources, file, &mut { MODULES }, &mut table.types, &mut table.labels, environment)
                .map_err(|errors| describe(&errors))?;
        validate::validate(&program, &table.types);
        let compiled = crate::emit(&program, table).unwrap();
        assert_eq!(compiled.verify(), Ok(()));
        Ok((table.types.show(program.body.ty), compiled))
    }

    /// Compares the type of a program, or its errors.
    #[track_caller]
    fn check(&mut self, text: &str, expected: &str) {
        assert_eq!(self.compile(text).map_or_else(|errors| errors, |(ty, _)| ty), expected);
    }

    /// The shared globals of a program, with `=` after those that `main` sets and `var` before the mutable ones.
    fn shared(&mut self, text: &str) -> String {
        let (_, program) = self.compile(text).unwrap();
        let main = &program.functions[program.main.0 as usize].code;
        let is_set = |id| main.iter().any(|it| matches!(*it, Instr::SetGlobal { global, .. } if global == id));
        let shared = program.globals.iter().zip(0..).filter(|(global, _)| global.shared.is_some());
        let names = shared.map(|(global, id)| {
            let (before, after) =
                (if global.mutable { "var " } else { "" }, if is_set(GlobalId(id)) { "=" } else { "" });
            format!("{before}{}{after}", global.name)
        });
        names.collect::<Vec<_>>().join(", ")
    }
}

#[test]
fn members_take_their_owner_first() {
    let declared = Session::new().declare("declare Door.open(Bool) : Unit; declare Door.end : Int");
    assert_eq!(declared, "Door.open: (Door, Bool) -> Unit; Door.end: Door -> Int; ");
}

#[test]
fn bad_declarations_are_all_reported_and_add_nothing() {
    let mut session = Session::new();
    for (text, expected) in [
        ("declare log(Int) : Int", "`log` is declared twice"),
        ("declare Player.hit : Int", "`Player.hit` is declared twice"),
        ("declare type Door", "the type `Door` is declared twice"),
        ("type Door = Int", "the type `Door` is declared twice"),
        ("declare type Int", "`Int` is a predefined type, and cannot be declared"),
        ("declare type door", "the name of a type starts with a capital letter"),
        ("declare Playr.x : Int", "unknown type `Playr` (did you mean `Player`?)"),
        (
            "declare Int.x : Int",
            "`Int` cannot have methods or getters (only a type that comes from `declare type` has them)",
        ),
        ("declare f()", "expected `:` and the type of the result, found the end of the file"),
        ("declare", "expected a name, found the end of the file"),
        (
            "let x = 1\ndeclare good() : Int\ndeclare pi : Float",
            "expected `declare` or `type`, found `let`\nexpected `(` and the types of the parameters, found `:`",
        ),
    ] {
        assert_eq!(session.declare(text), expected);
    }
    assert_eq!(session.environment.lookup("good"), None);
}

#[test]
fn every_prefix_of_a_declarations_file_is_read() {
    let accepted = (0..API.len()).filter(|&end| {
        let mut sources = Sources::default();
        let file = sources.add("api", &API[..end], Dialect::Grad);
        Environment::default().declare(&sources, file, &mut Default::default()).is_ok()
    });
    assert_eq!(accepted.max(), Some(API.len() - 1));
}

#[test]
fn typed_uses_of_the_host_are_checked() {
    let mut session = Session::new();
    session.check("let p = spawn(\"a\", fun (p) => p.hit(1))\np.hit(2)\np.health", "Int");
    session.check("p.hit", "Int -> Unit");
    session.check("match side(p) with | Left => 1 | Right => 2 end", "Int");
    session.check("log(1.0)", "expected `String`, found `Float`");
    session.check("p.hit(True)", "expected `Int`, found `Bool`");
    session.check("p.hit()", "`Player.hit` takes 1 argument, but is given 0");
    session.check("p.health()", "expected a function, found `Int`");
    session.check("p.helth", "`Player` has no method or getter `helth` (did you mean `health`?)");
    session.check("p.jump()", "`Player` has no method or getter `jump` (it has `health`, `hit`)");
    session.check("spwan", "unknown name `spwan` (did you mean `spawn`?)");
    session.check("let d : Door = p", "expected `Door`, found `Player`");
    session.check("log := 1", "`log` cannot be assigned, since it is not a `var`");
}

#[test]
fn a_dyn_is_tested_for_each_type_with_the_member() {
    let mut session = Session::new();
    let mut tests = |text| {
        let (_, program) = session.compile(text).unwrap();
        program.functions.iter().flat_map(|it| &it.code).filter(|it| matches!(it, Instr::HasType { .. })).count()
    };
    assert_eq!(["fun (x) => x.health", "fun (x) => x().hit(1)", "fun (x) => x.other"].map(&mut tests), [2, 1, 0]);
}

#[test]
fn definitions_persist_and_may_be_redefined() {
    let mut session = Session::new();
    session.check("type Shape = Dot | Box(Int)\nvar n = 1\nlet (a, s) = (1.5, Box(2))", "Unit");
    session.check("n := n + 1\nlet t : Shape = s\nmatch t with | Dot => 0.0 | Box(_) => a end", "Float");
    let first = session.environment.lookup("n").unwrap();
    session.check("let n = \"{n}\"\nlet log = 2\nn", "String");
    assert!(first.assignable && first.shared != session.environment.lookup("n").unwrap().shared);
    session.check("let lost = 1\nn := \"\"", "`n` cannot be assigned, since it is not a `var`");
    let mut names: Vec<&str> = session.environment.definitions().map(|(name, _)| name).collect();
    names.sort_unstable();
    assert_eq!(names, ["a", "log", "n", "s", "side", "spawn", "t"]);
    assert!(session.environment.named_type("Shape").is_some());
}

#[test]
fn main_sets_every_shared_variable_and_no_other_is_shared() {
    let mut session = Session::new();
    let text = "let k = 0\nlet k = 1\nvar v = 2\nlet f(x) = x\nlet rec g() = h() and h() = g()\ndo let local = 3 end";
    assert_eq!(session.shared(text), "k=, var v=, f=, g=, h=");
    assert_eq!(session.shared("log(\"{k} {v} {k}\")"), "log, k, var v");
}

#[test]
fn going_back_to_a_clone_reuses_no_number() {
    let mut session = Session::new();
    let before = session.environment.clone();
    session.check("let a = 1", "Unit");
    let abandoned = std::mem::replace(&mut session.environment, before).lookup("a").unwrap();
    session.check("a", "unknown name `a`");
    session.check("let b = \"\"", "Unit");
    assert_ne!(session.environment.lookup("b").unwrap().shared, abandoned.shared);
}

#[test]
fn modules_see_the_host_alone_and_run_once() {
    let mut session = Session::new();
    assert_eq!(session.shared("import \"a\" as a\nlet x = 1"), "var count=, log, Player.health, greet=, x=");
    assert_eq!(session.shared("import \"a\" as b\nlet t : b.T = a.A\nb.count"), "t=, var count");
    session.check("a.log", "the module `a` has no member `log`");
    session.check("import \"nosy\" as nosy", "unknown name `x`");
}

#[test]
fn a_host_may_have_its_own_generator_and_next() {
    for declaration in ["declare type Generator", "type Generator = struct { seed : Int }"] {
        let mut session = Session::new();
        assert!(session.declare(&format!("{declaration}\ndeclare next(Generator) : Float")).starts_with("next: "));
        session.check("fun (g : Generator) => next(g)", "Generator -> Float");
        session.check("generator[Int](fun (give) => ())", "Generator[Int]");
    }
}
