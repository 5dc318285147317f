//! A service with many small scripts of rules, in gradvm and in Lua. Each host has 200 functions, of which a script uses one.

use std::hint::black_box;
use std::time::Duration;

use cpu_time::ThreadTime;
use gradvm::{Engine, Function, Module, Program, ScriptType, Serde};
use mlua::LuaSerdeExt;
use serde::Serialize;

use crate::timing::{Work, repeat};

pub const SCRIPTS: usize = 1000;
const HOST_FUNCTIONS: i64 = 200;

/// It has 20 fields.
#[derive(Default, ScriptType, Serialize)]
pub struct Request {
    id: i64,
    amount: i64,
    quantity: i64,
    age: i64,
    orders: i64,
    returns: i64,
    hour: i64,
    weight: f64,
    distance: f64,
    risk: f64,
    discount: f64,
    country: String,
    city: String,
    currency: String,
    channel: String,
    coupon: String,
    is_member: bool,
    is_gift: bool,
    is_express: bool,
    is_first: bool,
}

impl Request {
    pub fn new() -> Request {
        let [country, city, currency, channel, coupon] = ["NO", "Bergen", "NOK", "web", "WINTER"].map(String::from);
        Request { amount: 5000, quantity: 3, country, city, currency, channel, coupon, ..Request::default() }
    }
}

/// What every script makes of [`Request::new`].
pub const SCORE: i64 = 15_007;

pub trait Host: Sized + 'static {
    type Script;
    type Rule;
    type Template;

    /// A script that cleans up a list of tags, with the library's help.
    const TAGS: &str;

    fn new() -> Self;
    /// The scripts differ by this number.
    fn text(number: usize) -> String;
    fn load(&mut self, text: &str) -> Self::Script;
    fn rule(&mut self, script: &Self::Script) -> Self::Rule;
    fn call(&mut self, rule: &Self::Rule, request: &Request) -> i64;
    /// All that can be done once for many tenants.
    fn template() -> Self::Template;
    /// A host that is apart from the others, with one script.
    fn tenant(template: &Self::Template) -> (Self, Self::Script);
}

pub struct Grad(Engine);

impl Host for Grad {
    type Script = Module;
    type Rule = Function<(Serde<&'static Request>,), i64>;
    type Template = (Engine, Program);

    const TAGS: &str = r#"let _banned = ["spam": True, "misc": True, "": True]

let parse(text) = do
  let cleaned = map(split(text, ","), fun (t) => lower(trim(t)))
  filter(cleaned, fun (t) => not has(_banned, t))
end

let normalise(text) = join(sort_by(parse(text), fun (a, b) => a < b), ",")
"#;

    fn new() -> Grad {
        let mut engine = Engine::new();
        (0..HOST_FUNCTIONS).for_each(|n| engine.register(&format!("plus{n}"), move |x: i64| x + n).unwrap());
        Grad(engine)
    }

    fn text(number: usize) -> String {
        format!(
            r#"let limit = {number}
let score(request) =
  if request.amount > limit && request.country = "NO" then plus7(request.amount * request.quantity) else 0
"#
        )
    }

    fn load(&mut self, text: &str) -> Module {
        self.0.load("rules.grad", text).unwrap()
    }

    fn rule(&mut self, script: &Module) -> Self::Rule {
        script.function(&mut self.0, "score").unwrap()
    }

    fn call(&mut self, rule: &Self::Rule, request: &Request) -> i64 {
        let rule: &Function<(Serde<&Request>,), i64> = rule;
        rule.call(&mut self.0, (Serde(request),)).unwrap()
    }

    fn template() -> (Engine, Program) {
        let Grad(engine) = Grad::new();
        let program = engine.compile("rules.grad", Grad::text(0)).unwrap();
        (engine, program)
    }

    fn tenant((engine, program): &(Engine, Program)) -> (Grad, Module) {
        let mut fork = engine.fork();
        let module = fork.instantiate(program).unwrap();
        (Grad(fork), module)
    }
}

pub struct Lua(mlua::Lua);

impl Lua {
    fn with(functions: impl Iterator<Item = i64>) -> Lua {
        let lua = mlua::Lua::new();
        for n in functions {
            lua.globals().set(format!("plus{n}"), lua.create_function(move |_, x: i64| Ok(x + n)).unwrap()).unwrap();
        }
        Lua(lua)
    }
}

impl Host for Lua {
    type Script = mlua::Table;
    type Rule = mlua::Function;
    type Template = String;

    const TAGS: &str = r#"local banned = { spam = true, misc = true, [""] = true }

local function parse(text)
  local tags = {}
  for piece in (text .. ","):gmatch("(.-),") do
    local t = piece:match("^%s*(.-)%s*$"):lower()
    if not banned[t] then tags[#tags + 1] = t end
  end
  return tags
end

local function normalise(text)
  local tags = parse(text)
  table.sort(tags, function(a, b) return a < b end)
  return table.concat(tags, ",")
end

return { parse = parse, normalise = normalise }
"#;

    fn new() -> Lua {
        Lua::with(0..HOST_FUNCTIONS)
    }

    fn text(number: usize) -> String {
        format!(
            r#"local limit = {number}
local function score(request)
  if request.amount > limit and request.country == "NO" then return plus7(request.amount * request.quantity) else return 0 end
end
return {{ limit = limit, score = score }}
"#
        )
    }

    fn load(&mut self, text: &str) -> mlua::Table {
        // `eval` would first try the text as an expression.
        self.0.load(text).set_name("rules.lua").call(()).unwrap()
    }

    fn rule(&mut self, script: &mlua::Table) -> mlua::Function {
        script.get("score").unwrap()
    }

    fn call(&mut self, rule: &mlua::Function, request: &Request) -> i64 {
        rule.call(self.0.to_value(request).unwrap()).unwrap()
    }

    fn template() -> String {
        Lua::text(0)
    }

    /// The new state gets only the one function that its script uses.
    fn tenant(text: &String) -> (Lua, mlua::Table) {
        let mut lua = Lua::with(7..8);
        let script = lua.load(text);
        (lua, script)
    }
}

/// Times `add` in a host that has one script already. Once it has [`SCRIPTS`] more, a new host takes its place.
fn fill<H: Host>(mut add: impl FnMut(&mut H, usize) -> H::Script + 'static) -> Work {
    let (mut host, mut scripts) = (H::new(), Vec::new());
    Box::new(move |mut count| {
        let mut total = Duration::ZERO;
        while count > 0 {
            if scripts.is_empty() || scripts.len() > SCRIPTS {
                scripts.clear();
                host = H::new();
                scripts.push(host.load(&H::text(0)));
            }
            let (numbers, start) = (scripts.len() - 1..SCRIPTS.min(scripts.len() - 1 + count), ThreadTime::now());
            count -= numbers.len();
            scripts.extend(numbers.map(|n| add(&mut host, n)));
            total += start.elapsed();
        }
        total
    })
}

pub fn load<H: Host>() -> Work {
    let texts: Vec<String> = (0..SCRIPTS).map(H::text).collect();
    fill(move |host: &mut H, n| host.load(&texts[n]))
}

pub fn load_tags<H: Host>() -> Work {
    fill(move |host: &mut H, _| host.load(H::TAGS))
}

/// Each program is new to the engine.
pub fn instantiate() -> Work {
    let Grad(engine) = Grad::new();
    let programs: Vec<Program> = (0..SCRIPTS).map(|n| engine.compile("rules.grad", Grad::text(n)).unwrap()).collect();
    fill(move |host: &mut Grad, n| host.0.instantiate(&programs[n]).unwrap())
}

pub fn tenant<H: Host>() -> Work {
    let template = H::template();
    repeat(move || H::tenant(&template))
}

pub fn rules<H: Host>(host: &mut H) -> Vec<H::Rule> {
    let rule = |n| {
        let script = host.load(&H::text(n));
        host.rule(&script)
    };
    (0..SCRIPTS).map(rule).collect()
}

pub fn request<H: Host>() -> Work {
    let (mut host, request) = (H::new(), Request::new());
    let rules = rules(&mut host);
    let mut turns = (0..rules.len()).cycle();
    repeat(move || assert_eq!(host.call(&rules[turns.next().unwrap()], black_box(&request)), SCORE))
}
