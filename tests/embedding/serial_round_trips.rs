//! Serde values come back from a script as they went in.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::CString;
use std::fmt::Debug;
use std::net::IpAddr;
use std::time::Duration;

use gradvm::{Engine, ErrorKind, Function, Serde};
use serde::de::DeserializeOwned;
use serde::ser::SerializeStruct;
use serde::{Deserialize, Serialize};

use crate::fails;

#[track_caller]
fn comes_back<T: Serialize + DeserializeOwned + PartialEq + Debug>(value: T) {
    let mut engine = Engine::new();
    let same = engine.eval::<Function<(Serde<&T>,), Serde<T>>>("fun (x) => x").unwrap();
    assert_eq!(same.call(&mut engine, (Serde(&value),)).unwrap().0, value);
}

macro_rules! data {
    ($($item:item)*) => {$(#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)] $item)*};
}

fn seven() -> u8 {
    7
}

fn is_seven(n: &u8) -> bool {
    *n == 7
}

fn some_one() -> Option<u8> {
    Some(1)
}

fn usual() -> Loose {
    Loose { depth: Some(3) }
}

fn is_usual(loose: &Loose) -> bool {
    *loose == usual()
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

data! {
    struct Loose { depth: Option<u8> }

    struct Sparse {
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        list: Vec<Sparse>,
        #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
        map: BTreeMap<String, u8>,
        #[serde(default, skip_serializing_if = "String::is_empty", rename = "renamed text")]
        text: String,
        #[serde(default, skip_serializing_if = "is_default")]
        flag: bool,
        #[serde(default = "seven", skip_serializing_if = "is_seven")]
        number: u8,
        #[serde(default = "usual", skip_serializing_if = "is_usual")]
        inner: Loose,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        skipped: Option<u8>,
        #[serde(default = "some_one")]
        kept: Option<u8>,
        unit: (),
    }
}

fn empty() -> Sparse {
    let (list, map, text) = Default::default();
    Sparse { list, map, text, flag: false, number: 7, inner: usual(), skipped: None, kept: None, unit: () }
}

#[test]
fn a_skipped_field_gets_its_default() {
    let (map, inner) = (BTreeMap::from([("a".into(), 1)]), Loose { depth: None });
    let full = Sparse { map, text: "t".into(), flag: true, number: 0, inner, skipped: Some(2), ..empty() };
    comes_back(empty());
    comes_back(vec![full.clone(), empty(), Sparse { list: vec![empty(), full], ..empty() }]);
}

#[test]
fn what_is_learnt_of_one_field_does_not_spread_to_its_namesakes() {
    data! {
        struct Plain<T> { value: T }
        struct Thin<T: Default + PartialEq> { #[serde(default, skip_serializing_if = "is_default")] value: T }
        enum Either {
            Thin { #[serde(default, skip_serializing_if = "Vec::is_empty")] value: Vec<u8> },
            Kept { #[serde(default = "some_one")] value: Option<u8> },
        }
    }
    comes_back((Thin { value: 0 }, Plain { value: () }, Thin { value: String::new() }));
    comes_back(vec![Either::Thin { value: vec![] }, Either::Kept { value: None }]);
}

#[test]
fn a_skipped_field_gets_its_default_in_every_form_of_enum() {
    macro_rules! check {
        ($(#[$form:meta])?) => {{
            data! {
                $(#[$form])?
                enum Message {
                    List { id: u8, #[serde(default, skip_serializing_if = "Vec::is_empty")] items: Vec<u8>, to: Option<u8> },
                    Kept { name: char, #[serde(default = "some_one")] kept: Option<u8> },
                }
            }
            let list = |items| Message::List { id: 1, items, to: None };
            comes_back(list(vec![]));
            comes_back(vec![list(vec![1]), Message::Kept { name: 'k', kept: None }, list(vec![])]);
        }};
    }
    check!();
    check!(#[serde(tag = "type")]);
    check!(#[serde(tag = "t", content = "c")]);
    check!(#[serde(tag = "a", content = "b")]);
    check!(#[serde(untagged)]);
}

#[test]
fn structs_and_variants_without_fields_come_back() {
    data! {
        struct Braces {}
        struct Brackets();
        struct Bare;
        enum Empty { Bare, Braces {}, Brackets(), Unit(()), Holds(Braces), Hidden { #[serde(skip)] secret: u8 } }
        #[serde(tag = "type")]
        enum Tagged { Bare, Braces {}, Holds(Braces) }
        struct All { braces: Braces, brackets: Brackets, bare: Bare, none: [u8; 0] }
    }
    comes_back(All { braces: Braces {}, brackets: Brackets(), bare: Bare, none: [] });
    comes_back([Empty::Bare, Empty::Braces {}, Empty::Brackets(), Empty::Unit(()), Empty::Holds(Braces {})]);
    comes_back(Empty::Hidden { secret: 0 });
    comes_back([Tagged::Bare, Tagged::Braces {}, Tagged::Holds(Braces {})]);
}

#[test]
fn a_forgotten_result_is_no_struct() {
    data! { struct Optional { depth: Option<u8> } }
    let error = Engine::new().eval::<Serde<Optional>>("()").map(|_| ()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Conversion);
}

#[test]
fn other_shapes_come_back() {
    data! {
        #[derive(Eq, PartialOrd, Ord)]
        enum Key { Plain, Pair(u8, char), Named { id: i8 } }
        struct Flat { id: u8, #[serde(flatten)] rest: Sparse }
    }
    comes_back(Flat { id: 1, rest: empty() });
    comes_back(BTreeMap::from([(Key::Plain, ()), (Key::Pair(1, 'é'), ()), (Key::Named { id: -1 }, ())]));
    comes_back(((1,), [2.5f32], BTreeSet::from([(1, 2)]), i128::from(i64::MIN), f64::INFINITY, 1..3));
    comes_back((CString::new("bytes").unwrap(), "::1".parse::<IpAddr>().unwrap(), Duration::from_millis(1500)));
    comes_back::<[Result<Option<u8>, ()>; 3]>([Ok(None), Ok(Some(1)), Err(())]);
    comes_back((serde_json::json!({ "null": null, "empty": [{}, []] }), empty()));
}

#[test]
fn a_unit_where_there_is_no_default_is_still_named() {
    data! {
        struct Needy { #[serde(default)] a: Vec<u8>, b: u8, c: u8 }
    }
    let mut engine = Engine::new();
    for (text, message) in [
        ("[{ a = (), b = (), c = 1 }]", "unit value, expected u8, at `[0].b`"),
        ("[{ a = (), b = 1 }]", "missing field `c`, at `[0]`"),
        ("[{ a = (), b = 1, c = 256 }]", "at `[0].c`"),
        ("[()]", "unit value, expected struct Needy"),
    ] {
        fails(engine.eval::<Serde<Vec<Needy>>>(text), ErrorKind::Conversion, message);
    }
}

/// What `serde_json::Number` writes if any crate of the host turns on `arbitrary_precision`.
struct Digits(&'static str);

impl Serialize for Digits {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut number = serializer.serialize_struct("$serde_json::private::Number", 1)?;
        number.serialize_field("$serde_json::private::Number", self.0)?;
        number.end()
    }
}

#[test]
fn a_number_of_arbitrary_precision_is_a_number() {
    let mut engine = Engine::new();
    let show = engine.eval::<Function<(Serde<Digits>,), String>>(r#"fun (x) => "{x + x}""#).unwrap();
    for (digits, doubled) in [("-21", "-42"), ("1.5", "3.0"), ("1e2", "200.0"), ("-0", "-0.0")] {
        assert_eq!(show.call(&mut engine, (Serde(Digits(digits)),)).unwrap(), doubled);
    }
    fails(show.call(&mut engine, (Serde(Digits("1e999")),)), ErrorKind::Conversion, "fits neither");
    fails(show.call(&mut engine, (Serde(Digits("18446744073709551615")),)), ErrorKind::Conversion, "");
}
