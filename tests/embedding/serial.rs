use std::collections::BTreeMap;

use gradvm::{Engine, ErrorKind, Function, Result, Serde};
use serde::{Deserialize, Serialize};

use crate::{engines, fails};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Shape {
    Dot,
    Circle(f64),
    Line(i8, i8),
    Box { side: u8 },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Item {
    price: f64,
    count: u8,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Order {
    items: Vec<Item>,
    shapes: Vec<Shape>,
    #[serde(skip_serializing_if = "Option::is_none")]
    note: Option<String>,
    tags: BTreeMap<i64, (char, bool)>,
}

#[test]
fn serde_types_reach_typed_scripts_and_come_back() -> Result<()> {
    let order = Order {
        items: vec![Item { price: 1.5, count: 2 }],
        shapes: vec![Shape::Dot, Shape::Circle(0.5), Shape::Line(1, -1), Shape::Box { side: 3 }],
        note: None,
        tags: BTreeMap::from([(i64::MAX, ('a', true))]),
    };
    let text = r#"type Item = { count : Int, price : Float }
        type Order = { items : Array[Item], shapes : Dyn, note : Dyn, tags : Map[Int, (Char, Bool)] }
        fun (order : Order) => { order with note = "{order.items[0].price}" }"#;
    for mut engine in engines() {
        let annotate = engine.eval::<Function<(Serde<&Order>,), Serde<Order>>>(text)?;
        assert_eq!(
            annotate.call(&mut engine, (Serde(&order),))?.0,
            Order { note: Some("1.5".into()), ..order.clone() }
        );
        let variants = "type Shape = Dot | Circle(Float) | Line(Int, Int)\n[Dot, Circle(0.5), Line(1, -1)]";
        assert_eq!(engine.eval::<Serde<Vec<Shape>>>(variants)?.0, order.shapes[..3]);
    }
    Ok(())
}

#[test]
fn data_that_does_not_fit_is_named() {
    let mut engine = Engine::new();
    fails(engine.eval::<Serde<Vec<Item>>>("[{ price = 1.0, count = 256 }]"), ErrorKind::Conversion, "at `[0].count`");
    fails(engine.eval::<Serde<Item>>("{ price = 1.0 }"), ErrorKind::Conversion, "missing field `count`");
    fails(engine.eval::<Serde<(i8, i8)>>("(1, 2, 3)"), ErrorKind::Conversion, "length 3");
    fails(engine.eval::<Serde<Item>>("fun () => 1"), ErrorKind::Conversion, "Function");
}

#[test]
fn cyclic_and_deep_data_is_refused_on_a_small_stack() {
    type Json = Serde<serde_json::Value>;
    let work = || {
        let mut engine = Engine::new();
        fails(engine.eval::<Json>("let xs : Array[Dyn] = []; push(xs, xs); xs"), ErrorKind::Conversion, "cyclic");
        let same = engine.eval::<Function<(Json,), Json>>("fun (x) => x").unwrap();
        let nest = |depth| Serde((0..depth).fold(serde_json::json!(1), |inner, _| vec![inner].into()));
        assert_eq!(same.call(&mut engine, (nest(128),)).unwrap(), nest(128));
        fails(same.call(&mut engine, (nest(129),)), ErrorKind::Conversion, "128 levels");
    };
    std::thread::Builder::new().stack_size(256 << 10).spawn(work).unwrap().join().unwrap();
}

#[test]
fn data_becomes_the_structs_and_variants_that_a_function_takes() -> Result<()> {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
    struct Drawing {
        shapes: Vec<Shape>,
        best: Option<Item>,
        title: Option<String>,
    }
    let text = "type Shape[N] = Dot | Circle(Float) | Line(N, N) | Box({ side : N })\n\
                type Item = struct { price : Float, count : Int }\n\
                type Drawing = struct { title : String?, shapes : Array[Shape[Int]], best : Item? }\n\
                let Drawing.name(self) = self.title := \"t{length(self.shapes)}\"\n\
                let name(d : Drawing) : Drawing = do d.name(); d end\n\
                let count(items : Array[Item]) : Int = items[0].count";
    for mut engine in engines() {
        let (module, item) = (engine.load("m.grad", text)?, Item { price: 1.5, count: 2 });
        let shapes = vec![Shape::Dot, Shape::Circle(1.0), Shape::Line(1, 2), Shape::Box { side: 3 }];
        let drawing = Drawing { shapes, best: Some(item.clone()), title: None };
        let name = module.function::<(Serde<&Drawing>,), Serde<Drawing>>(&mut engine, "name")?;
        let Serde(named) = name.call(&mut engine, (Serde(&drawing),))?;
        assert_eq!(named, Drawing { title: Some("t4".into()), ..drawing.clone() });
        let count = module.function::<(Vec<Serde<Item>>,), i64>(&mut engine, "count")?;
        assert_eq!(count.call(&mut engine, (vec![Serde(item.clone())],))?, 2);
        let wrong = module.function::<(Serde<Item>,), Serde<Drawing>>(&mut engine, "name")?;
        fails(wrong.call(&mut engine, (Serde(item),)), ErrorKind::Conversion, "lacks the field `shapes`");
    }
    Ok(())
}
