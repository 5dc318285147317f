//! A rule that is compiled once, and evaluated on many values.

use std::hint::black_box;

use crate::timing::{Work, repeat};

pub fn gradvm() -> Work {
    let (mut engine, text) = (gradvm::Engine::new(), r#"amount * float(quantity) > 100.0 && country = "NO""#);
    let rule = engine.expression::<(f64, i64, &str), bool>(&["amount", "quantity", "country"], text).unwrap();
    repeat(move || assert!(rule.call(&mut engine, black_box((49.5, 3, "NO"))).unwrap()))
}

/// The variables are arguments, which is quicker than setting globals.
pub fn lua() -> Work {
    let lua = mlua::Lua::new();
    let text = r#"return function(amount, quantity, country) return amount * quantity > 100.0 and country == "NO" end"#;
    let rule: mlua::Function = lua.load(text).call(()).unwrap();
    repeat(move || {
        let _state = &lua;
        assert!(rule.call::<bool>(black_box((49.5, 3, "NO"))).unwrap())
    })
}
