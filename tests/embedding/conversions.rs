use std::collections::{BTreeMap, HashMap};
use std::fmt::Debug;

use gradvm::{Engine, ErrorKind, FromScript, Function, IntoScript, Limit, Result, Semantics, Value};

use crate::{engines, fails};

fn through<A: IntoScript, R: FromScript>(engine: &mut Engine, value: A) -> Result<R> {
    engine.eval::<Function<(A,), R>>("fun (x) => x")?.call(engine, (value,))
}

#[track_caller]
fn survives<T: IntoScript + FromScript + Clone + PartialEq + Debug>(engine: &mut Engine, value: T) {
    assert_eq!(through::<T, T>(engine, value.clone()).unwrap(), value);
}

#[test]
fn values_survive_a_trip_through_dyn() {
    let semantics = [Semantics::LazyD, Semantics::LazyUd, Semantics::EagerUd, Semantics::ShallowD];
    for mut engine in engines().chain(semantics.map(|it| Engine::builder().semantics(it).build())) {
        let engine = &mut engine;
        survives(engine, (i8::MIN, i16::MIN, i32::MIN, i64::MIN, i128::from(i64::MAX), -1_isize));
        survives(engine, (u8::MAX, u16::MAX, u32::MAX, i64::MAX as u64, 1_u128, 1_usize));
        survives(engine, (f32::MAX, f64::NEG_INFINITY, true, '𝄞', (), String::from("größe"), (1,)));
        survives(engine, vec![vec![Some(1.5), None], vec![]]);
        survives(engine, Some(vec![(i64::MAX, String::from("a"))]));
        survives(engine, HashMap::from([(String::from("a"), vec![1]), (String::from("b"), vec![])]));
        survives(engine, BTreeMap::from([((1, 'a'), 0.5), ((2, 'b'), 1.5)]));
        assert_eq!(through::<_, Vec<String>>(engine, &["a", "b"][..]).unwrap(), ["a", "b"]);
        assert!(through::<_, f64>(engine, f64::from_bits(u64::MAX)).unwrap().is_nan());
    }
}

#[test]
fn numbers_are_checked_in_both_directions() {
    let engine = &mut Engine::new();
    fails(through::<_, u8>(engine, 256), ErrorKind::Conversion, "256 is out of range for u8");
    fails(through::<_, i8>(engine, -129), ErrorKind::Conversion, "i8");
    fails(through::<_, u64>(engine, -1), ErrorKind::Conversion, "u64");
    fails(through::<_, i64>(engine, 1_u64 << 63), ErrorKind::Conversion, "out of range for Int");
    fails(through::<_, f32>(engine, 1e39), ErrorKind::Conversion, "f32");
    fails(through::<_, f64>(engine, 1), ErrorKind::Blame, "expected Float");
}

#[test]
fn every_part_is_checked() {
    for mut engine in engines() {
        fails(engine.eval::<Vec<i64>>("[1, True]"), ErrorKind::Blame, "found Bool");
        fails(engine.eval::<Option<i64>>("True"), ErrorKind::Blame, "found Bool");
        fails(engine.eval::<HashMap<String, i64>>(r#"["a": 1, 2: 2]"#), ErrorKind::Blame, "key");
        fails(engine.eval::<String>("1 / 0"), ErrorKind::Rejected, "the host wants String");
        engine.eval::<()>("1").unwrap();
    }
}

#[test]
fn a_value_keeps_its_identity_across_collections() -> Result<()> {
    for mut engine in engines() {
        let module = engine.load("m.grad", "let make() = [1]\nlet grow(xs) = push(xs, length(xs) + 1)")?;
        let list = module.eval::<Value>(&mut engine, "make()")?;
        let grow = module.function::<(&Value,), ()>(&mut engine, "grow")?;
        for _ in 0..2 {
            engine.collect();
            grow.call(&mut engine, (&list,))?;
        }
        assert_eq!(list.get::<Vec<u8>>(&mut engine)?, [1, 2, 3]);
        assert_eq!((list.show(&mut engine)?, list.type_name(&mut engine)?), ("[1, 2, 3]".into(), "Array".into()));
        fails(list.get::<i64>(&mut engine), ErrorKind::Blame, "expected Int");
    }
    Ok(())
}

#[test]
fn a_small_value_with_a_huge_copy_meets_the_memory_limit() {
    let mut engine = Engine::builder().max_memory(4 << 20).build();
    let result = engine.eval::<Vec<Vec<Vec<i64>>>>("array(9999, array(9999, array(9999, 0)))");
    assert_eq!(result.unwrap_err().limit(), Some(Limit::Memory));
}

#[test]
fn other_strings_containers_and_pointers_cross() {
    use std::borrow::Cow;
    use std::collections::{BTreeSet, HashSet, VecDeque};
    use std::rc::Rc;
    use std::sync::Arc;

    for mut engine in engines() {
        let engine = &mut engine;
        survives(engine, (Box::<str>::from("a"), Rc::<str>::from("b"), Arc::<str>::from("c"), Cow::from("d")));
        survives(
            engine,
            (VecDeque::from([1, 2]), HashSet::from(['a', 'b']), BTreeSet::from([(1, true)]), [[0.5; 2]; 3]),
        );
        survives(
            engine,
            (Box::new(1), Box::<[u8]>::from([1, 2]), Rc::new(vec![Some(1), None]), Arc::new(String::new())),
        );
        let (list, map) = (vec![Some("a".to_owned())], BTreeMap::from([(1, vec![2])]));
        let copies: (Vec<Option<String>>, BTreeMap<i32, Vec<i32>>, u8) = through(engine, (&list, &map, &7)).unwrap();
        assert_eq!(copies, (list, map, 7));
        assert_eq!(engine.eval::<BTreeSet<u8>>("[2, 1, 2]").unwrap(), BTreeSet::from([1, 2]));
        fails(engine.eval::<[u8; 2]>("[1, 2, 3]"), ErrorKind::Conversion, "the length 3, but the host wants 2");
    }
}

#[test]
fn a_host_writes_a_conversion() {
    #[derive(Clone, Debug, PartialEq)]
    struct Token(u32);
    impl gradvm::Convert for Token {
        type Script = String;

        fn into_script(self) -> String {
            format!("{:x}", self.0)
        }

        fn from_script(text: String) -> Result<Token, Box<dyn std::error::Error + Send + Sync>> {
            Ok(Token(u32::from_str_radix(&text, 16)?))
        }
    }
    for mut engine in engines() {
        engine.register("next", |token: Token| Token(token.0 + 1)).unwrap();
        assert_eq!(engine.declarations(), "declare next(String) : String\n");
        assert_eq!(engine.eval::<Vec<Option<Token>>>(r#"[next("f"), ()]"#).unwrap(), [Some(Token(16)), None]);
        assert_eq!(through::<_, Vec<String>>(&mut engine, &vec![Token(255)]).unwrap(), ["ff"]);
        assert_eq!(engine.eval::<String>(r#"try next("z") catch _ => "caught" end"#).unwrap(), "caught");
        let error = fails(engine.eval::<Token>(r#""z""#), ErrorKind::Conversion, "Token`: invalid digit");
        assert!(std::error::Error::source(&error).unwrap().is::<std::num::ParseIntError>());
    }
}
