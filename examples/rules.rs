//! A rules engine. Orders arrive as JSON, a script decides on each, and the script is replaced while the host runs.
//!
//! Run it with `cargo run --example rules --features serde`.

use std::error::Error;
use std::io::{self, Write};

use gradvm::{Engine, Function, Module, Serde};
use serde::{Deserialize, Serialize};

#[derive(Clone, Deserialize, Serialize)]
struct Order {
    id: u32,
    country: String,
    items: Vec<Item>,
}

#[derive(Clone, Deserialize, Serialize)]
struct Item {
    price: f64,
    quantity: u32,
}

#[derive(Deserialize)]
struct Decision {
    accept: bool,
    reason: String,
}

const ORDERS: &str = r#"[
    { "id": 1, "country": "FR", "items": [{ "price": 20.0, "quantity": 2 }] },
    { "id": 2, "country": "AQ", "items": [{ "price": 5.0, "quantity": 1 }] },
    { "id": 3, "country": "JP", "items": [{ "price": 300.0, "quantity": 2 }, { "price": 9.5, "quantity": 4 }] }
]"#;

/// A module that every version of the rules can import.
const SHOP: &str = "
type Item = { price : Float, quantity : Int }
type Order = { id : Int, country : String, items : Array[Item] }
type Decision = { accept : Bool, reason : String }

let total(order : Order) : Float = sum(map(order.items, fun (item : Item) => item.price * float(item.quantity)))
let accept(reason : String) : Decision = { accept = True, reason }
let refuse(reason : String) : Decision = { accept = False, reason }
";

const FIRST: &str = r#"import "shop.grad" as shop
let decide(order : shop.Order) : shop.Decision =
  if ships_to(order.country) then shop.accept("in range") else shop.refuse("no shipping to {order.country}")
"#;

/// Passes the host an Int for a String, which the checker finds before any order is at stake.
const MISTAKEN: &str = r#"import "shop.grad" as shop
let decide(order : shop.Order) : shop.Decision =
  if ships_to(order.id) then shop.accept("in range") else shop.refuse("no shipping")
"#;

const STRICTER: &str = r#"import "shop.grad" as shop
let decide(order : shop.Order) : shop.Decision =
  if not ships_to(order.country) then shop.refuse("no shipping to {order.country}")
  else if shop.total(order) > 500.0 then shop.refuse("{shop.total(order)} is over the limit")
  else shop.accept("within the limit")
"#;

type Decide = Function<(Serde<Order>,), Serde<Decision>>;

struct Rules {
    engine: Engine,
    module: Module,
    decide: Decide,
}

impl Rules {
    const FUEL_PER_RUN: u64 = 100_000;

    fn new(script: &str) -> gradvm::Result<Self> {
        let mut engine = Engine::builder()
            .max_memory(16 << 20)
            .resolver(|path: &str| match path {
                "shop.grad" => Ok(SHOP.to_owned()),
                _ => Err(io::Error::from(io::ErrorKind::NotFound)),
            })
            .build();
        engine.register("ships_to", |country: String| country != "AQ")?;
        engine.set_fuel(Some(Self::FUEL_PER_RUN));
        let module = engine.load("rules.grad", script)?;
        let decide = module.function(&mut engine, "decide")?;
        Ok(Self { engine, module, decide })
    }

    /// From now on `decide` calls the new rules. If they fail to load, the old ones stay.
    fn reload(&mut self, script: &str) -> gradvm::Result<()> {
        self.engine.set_fuel(Some(Self::FUEL_PER_RUN));
        self.module.reload(&mut self.engine, script)
    }

    fn decide(&mut self, order: &Order) -> gradvm::Result<Decision> {
        self.engine.set_fuel(Some(Self::FUEL_PER_RUN));
        Ok(self.decide.call(&mut self.engine, (Serde(order.clone()),))?.0)
    }
}

fn run(out: &mut impl Write) -> Result<(), Box<dyn Error>> {
    let orders: Vec<Order> = serde_json::from_str(ORDERS)?;
    let mut rules = Rules::new(FIRST)?;
    decide_all(&mut rules, &orders, out)?;
    for script in [MISTAKEN, STRICTER] {
        match rules.reload(script) {
            Ok(()) => writeln!(out, "reloaded")?,
            Err(error) => {
                let line = error.span().map_or(0, |span| span.line);
                writeln!(out, "kept the old rules: {:?} at line {line}", error.kind())?;
            }
        }
        decide_all(&mut rules, &orders, out)?;
    }
    Ok(())
}

fn decide_all(rules: &mut Rules, orders: &[Order], out: &mut impl Write) -> Result<(), Box<dyn Error>> {
    for order in orders {
        let Decision { accept, reason } = rules.decide(order)?;
        writeln!(out, "order {} {}: {reason}", order.id, if accept { "accepted" } else { "refused" })?;
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    run(&mut io::stdout())
}

#[test]
fn only_rules_that_check_replace_the_old_ones() {
    let mut out = Vec::new();
    run(&mut out).unwrap();
    let expected = "\
order 1 accepted: in range
order 2 refused: no shipping to AQ
order 3 accepted: in range
kept the old rules: Rejected at line 3
order 1 accepted: in range
order 2 refused: no shipping to AQ
order 3 accepted: in range
reloaded
order 1 accepted: within the limit
order 2 refused: no shipping to AQ
order 3 refused: 638.0 is over the limit
";
    assert_eq!(String::from_utf8(out).unwrap(), expected);
}
