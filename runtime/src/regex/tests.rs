use proptest::prelude::*;
use regex_automata::Input;
use regex_automata::nfa::thompson::pikevm::PikeVM;

use super::{Cache, Meter, Regex, Search};
use crate::builtins::{Io, Job};
use crate::fault::{Fault, Limit};

#[derive(Default)]
struct Tally {
    io: Io,
    spent: usize,
    most: Option<usize>,
}

impl Job for Tally {
    fn io(&mut self) -> &mut Io {
        &mut self.io
    }

    fn spend(&mut self, bytes: usize) -> Result<(), Fault> {
        self.spent += bytes;
        if self.most.is_some_and(|most| self.spent > most) { Err(Fault::Limit(Limit::Fuel)) } else { Ok(()) }
    }

    fn poll(&mut self) -> Result<(), Fault> {
        Ok(())
    }

    fn give(&mut self, _: &str) -> Result<(), Fault> {
        Ok(())
    }
}

/// The start and the groups of each match.
type Matches<'a> = Vec<(usize, Vec<&'a str>)>;

fn all(pattern: &str, text: &str, uses_dfa: bool, tally: &mut Tally) -> Result<Vec<(usize, Vec<String>)>, Fault> {
    let meter = &mut Meter::new(tally);
    let mut regex = Regex::compile(pattern, meter)?;
    let (search, mut found) = (Search::new(&mut regex, text), Vec::new());
    let mut search = if uses_dfa { search } else { search.without_dfa() };
    while let Some(span) = search.next(meter)? {
        found.push((span.start, search.groups(span, meter)?.into_iter().map(String::from).collect()));
    }
    assert_eq!(Search::new(&mut regex, text).has_match(meter)?, !found.is_empty());
    Ok(found)
}

/// What the crate's own search finds, when it is started again after each match.
fn expected<'a>(pattern: &str, text: &'a str) -> Matches<'a> {
    let pike = PikeVM::new(pattern).unwrap();
    let (mut cache, mut groups, mut found, mut from) = (pike.create_cache(), pike.create_captures(), Vec::new(), 0);
    while from <= text.len() {
        pike.search(&mut cache, &Input::new(text).range(from..), &mut groups);
        let Some(whole) = groups.get_match() else { break };
        found.push((whole.start(), groups.iter().map(|span| span.map_or("", |span| &text[span.range()])).collect()));
        from = whole.end()
            + if whole.is_empty() { text[whole.end()..].chars().next().map_or(1, char::len_utf8) } else { 0 };
    }
    found
}

fn patterns() -> impl Strategy<Value = String> {
    let atoms = ["a", "a", "b", "é", " ", ".", "[^a]", "", "^", "$", "(?m:^)", "(?m:$)", r"\b", r"\B", r"(?-u:\b)"];
    prop::sample::select(atoms.to_vec()).prop_map(String::from).prop_recursive(5, 24, 2, |part| {
        let forms = ["12", "12", "(?:1|2)", "(1|2)", "(1)", "(?:1)*", "(1)+", "(?:1)?", "(?:1)*?2", "(?:1){3}"];
        (prop::sample::select(forms.to_vec()), part.clone(), part)
            .prop_map(|(form, first, second)| form.replace('1', &first).replace('2', &second))
    })
}

proptest! {
    #[test]
    fn both_searches_agree_with_the_crate(pattern in patterns(), text in "[aab \n]{0,40}|[aabé \n]{0,20}") {
        let expected = format!("{:?}", expected(&pattern, &text));
        for uses_dfa in [true, false] {
            prop_assert_eq!(&format!("{:?}", all(&pattern, &text, uses_dfa, &mut Tally::default()).unwrap()), &expected);
        }
    }
}

#[test]
fn finding_all_matches_takes_linear_work() {
    for (pattern, unit) in [(".*[^A-Z]|[A-Z]", "A"), ("(?:AAA)*B|", "A"), (r"\b(é )*!|é", "é "), ("(a*)*b", "a")] {
        let [short, long] = [2000, 20_000].map(|count| {
            let mut tally = Tally::default();
            all(pattern, &unit.repeat(count), true, &mut tally).unwrap();
            tally.spent
        });
        assert!(long < 11 * short, "{pattern}: {short} and then {long}");
    }
}

#[test]
fn one_long_search_stops_when_its_fuel_runs_out() {
    for uses_dfa in [true, false] {
        let mut tally = Tally { most: Some(100_000), ..Tally::default() };
        assert_eq!(all("a*b", &"a".repeat(1 << 20), uses_dfa, &mut tally), Err(Fault::Limit(Limit::Fuel)));
        assert!(tally.spent < 110_000);
    }
}

#[test]
fn a_refusal_says_why() {
    for (pattern, message) in [
        ("é(a", "unclosed group, at position 1"),
        (r"(a)\1", "backreferences are not supported"),
        ("(?=a)", "look-around"),
        (r"\p{Nothing}", "property not found"),
        ("((a{1000}){1000}){1000}", "too large, once its repetitions"),
        (&"a".repeat(100_001), "more than 100000 bytes"),
        (&r"\w".repeat(2001), "more than 2000 classes"),
        (&r"(?i)[\s\S]".repeat(201), "more than 200 classes"),
        (&("(".repeat(5000) + &")".repeat(5000)), "nested"),
    ] {
        let error = all(pattern, "", true, &mut Tally::default()).unwrap_err();
        assert!(error.can_be_caught() && error.to_string().contains(message), "{error}");
    }
}

#[test]
fn the_deepest_pattern_needs_little_stack() {
    let pattern = "(a".repeat(32) + &")*".repeat(32);
    let search = move || all(&pattern, "aaa", true, &mut Tally::default()).unwrap();
    std::thread::Builder::new().stack_size(64 << 10).spawn(search).unwrap().join().unwrap();
}

#[test]
fn patterns_and_their_cache_keep_to_the_memory_limit() {
    let (mut tally, mut cache) = (Tally::default(), Cache::default());
    let mut fill = |tally: &mut Tally| {
        (0..300).for_each(|n| cache.with(&format!("a{n}"), &mut Meter::new(tally), |_, _| Ok(())).unwrap());
        cache.size()
    };
    assert_eq!(fill(&mut tally).0, 256);
    tally.io.room = 100_000;
    assert!(fill(&mut tally).1 <= 50_000);
    assert_eq!(all(r"\w{50}", "", true, &mut tally), Err(Fault::Limit(Limit::Memory)));
    assert_eq!(all("(a)b", "ab", true, &mut tally).unwrap(), [(0, vec!["ab".into(), "a".into()])]);
}
