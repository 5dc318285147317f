//! A request goes to one script, which gives an enum: as derived types in gradvm, and through serde in Lua.

use std::hint::black_box;

use gradvm::{Engine, Function, ScriptType};
use mlua::LuaSerdeExt;
use serde::Deserialize;

use crate::many::Request;
use crate::timing::{Work, repeat};

#[derive(Debug, Deserialize, PartialEq, ScriptType)]
enum Decision {
    Allow,
    Deny(String),
}

pub fn derived() -> Work {
    let (mut engine, request) = (Engine::new(), Request::new());
    engine.declare::<(Request, Decision)>().unwrap();
    let text = r#"fun (r : Request) : Decision => if r.amount < 9000 && r.country = "NO" then Allow else Deny(r.city)"#;
    let decide: Function<(&'static Request,), Decision> = engine.eval(text).unwrap();
    repeat(move || assert_eq!(decide.call(&mut engine, (black_box(&request),)).unwrap(), Decision::Allow))
}

pub fn lua() -> Work {
    let (lua, request) = (mlua::Lua::new(), Request::new());
    let text = r#"function(r) if r.amount < 9000 and r.country == "NO" then return "Allow" else return { Deny = r.city } end end"#;
    let decide: mlua::Function = lua.load(text).eval().unwrap();
    repeat(move || {
        let decision = decide.call(lua.to_value(black_box(&request)).unwrap()).unwrap();
        assert_eq!(lua.from_value::<Decision>(decision).unwrap(), Decision::Allow);
    })
}
