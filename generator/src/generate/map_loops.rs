//! Programs that change one map while loops go through it. Each loop must see the entries as they were when it began.
//!
//! The VM copies a small map, and reads a large one in growing steps while it logs the changes. So the maps have up to
//! a few hundred entries, the changes fall before and behind the loop's place, and some are bulky enough to rebuild
//! the map. Keys and values are functions of a number, which lets a change aim at any entry.

use super::Generator;
use super::errors::REPORT;
use crate::declared::Variant;
use crate::tree::{Tree, form, text};
use crate::types::{Head, Type};

/// About how often any one statement may run, which keeps a program within the reference machine's step limit.
const MOST_RUNS: usize = 700;

/// None is of a type that the map is meant to hold, though some look like one until they are used.
const WRONG_VALUES: &[&str] = &["()", "[()]", "((), ())", "(fun (u : Unit) => u)"];

/// What a statement may use, and how often it may run.
#[derive(Clone)]
struct Place {
    intent: Type,
    /// The entries that the map starts with. It never has more than twice as many, and a few.
    size: usize,
    /// The variables that hold the map, bare or under casts.
    handles: Vec<Tree>,
    /// An Int that differs from one turn of the innermost loop to the next.
    turn: Tree,
    /// The key of the innermost loop over the map.
    key: Option<Tree>,
    runs: usize,
}

impl Place {
    fn numbers(&self) -> usize {
        2 * self.size + 4
    }
}

impl Generator<'_> {
    pub(super) fn map_loops(&mut self) -> Tree {
        let size = match self.choices.weighted(&[(2, 0), (5, 1), (3, 2), (1, 3)]) {
            0 => self.choices.below(17),
            1 => self.choices.within(17..=40),
            2 => self.choices.within(41..=120),
            _ => self.choices.within(121..=300),
        };
        let ((key_type, key), (value_type, value)) = (self.key_of_number(), self.value_of_number());
        let intent = Type::new(Head::Map, [key_type.clone(), value_type.clone()]);
        let stored = intent.map_parts(|_, part| part.loosened(40, self.choices));
        let mut statements = vec![
            text(REPORT),
            form("let key(n : Int) : $ = $", [Tree::Annotation(key_type), text(key)]),
            form("let value(n : Int) : $ = $", [Tree::Annotation(value_type), text(value)]),
            form("let m : $ = [:]\nfor n in 0..$ do m[key(n)] := value(n) end", [Tree::Annotation(stored), text(size)]),
        ];
        let mut place = Place { intent, size, handles: vec![text("m")], turn: text(0), key: None, runs: 1 };
        for _ in 0..self.choices.below(3) {
            let name = self.name('m');
            statements.push(self.group(|g| form("let $ = $", [name.clone(), g.cast_handle(&place)])));
            place.handles.push(name);
        }
        statements.push(self.group(|g| g.rounds(&place)));
        for _ in 0..3 {
            statements.extend(self.group(|g| g.choices.chance(50).then(|| g.rounds(&place))));
        }
        statements.push(text("print(m)"));
        Tree::List("\n", statements)
    }

    fn key_of_number(&mut self) -> (Type, &'static str) {
        let pair = Type::new(Head::Tuple, [Head::Int.into(), Head::String.into()]);
        self.choices.weighted(&[
            (4, (Head::Int.into(), "n")),
            (1, (Head::Int.into(), "562949953421300 + n")),
            (1, (Head::Float.into(), "float(n) / 2.0")),
            (1, (Head::Char.into(), "char(n + 65)")),
            (3, (Head::String.into(), "\"é{n}\"")),
            (1, (pair, "(n / 2, string(n % 2))")),
            (1, (Head::Variant(Variant::Shape).into(), "Box(n / 2, n % 2 = 0)")),
            (2, (Head::Dyn.into(), "if n % 2 = 0 then n else string(n)")),
        ])
    }

    pub(super) fn value_of_number(&mut self) -> (Type, &'static str) {
        let of_ints = |head, count| Type::new(head, vec![Head::Int.into(); count]);
        self.choices.weighted(&[
            (4, (Head::Int.into(), "n")),
            (1, (Head::Int.into(), "562949953421300 + n")),
            (2, (Head::Float.into(), "float(n) + 0.5")),
            (3, (Head::String.into(), "\"v{n}\"")),
            (1, (of_ints(Head::Tuple, 2), "(n, -n)")),
            (1, (of_ints(Head::Array, 1), "[n]")),
            (1, (of_ints(Head::Function, 2), "fun (a : Int) : Int => a + n")),
            (1, (Head::Dyn.into(), "if n % 3 = 0 then [n] else n")),
        ])
    }

    /// A function with a loop, called a few times, so that one view meets the map again after it has changed.
    fn rounds(&mut self, outer: &Place) -> Tree {
        let (name, rounds) = (self.name('f'), self.choices.within(1..=3));
        let mut place = Place { turn: text("round"), runs: rounds, ..outer.clone() };
        let (argument, ty) = (self.handle(&place), self.type_of_handle(&place));
        place.handles.insert(0, text("p"));
        let mut body: Vec<_> = self.choices.chance(50).then(|| self.sometimes(&place)).into_iter().collect();
        body.push(self.map_loop(&place));
        form(
            "let $(p : $, round : Int) : Unit = $\nfor round in 0..$ do try $($, round) catch e => report(e) end end",
            [name.clone(), ty, Tree::Block(body), text(rounds), name, argument],
        )
    }

    fn type_of_handle(&mut self, place: &Place) -> Tree {
        let percent = self.choices.pick(&[0, 40, 100]);
        Tree::Annotation(place.intent.loosened(percent, self.choices))
    }

    fn cast_handle(&mut self, place: &Place) -> Tree {
        let template = self.choices.pick(&["($ : $)", "(($ : Dyn) : $)"]);
        form(template, [self.choices.pick(&place.handles), self.type_of_handle(place)])
    }

    fn handle(&mut self, place: &Place) -> Tree {
        if self.choices.chance(20) { self.cast_handle(place) } else { self.choices.pick(&place.handles) }
    }

    /// It is left early if it would otherwise run for too long.
    fn map_loop(&mut self, outer: &Place) -> Tree {
        let [turn, key, value] = ['t', 'k', 'v'].map(|letter| self.name(letter));
        let mut turns = (MOST_RUNS / outer.runs).clamp(1, outer.numbers());
        if self.choices.chance(25) {
            turns = turns.min(self.choices.pick(&[1, 2, 9, 10, 30]));
        }
        let inner = Place { turn: turn.clone(), key: Some(key.clone()), runs: outer.runs * turns, ..outer.clone() };
        let is_function = outer.intent.parts()[1].head == Head::Function;
        let mut body = vec![
            form(if is_function { "write(($, $(1)))" } else { "write(($, $))" }, [key.clone(), value.clone()]),
            form("$ := $ + 1", [turn.clone(), turn.clone()]),
        ];
        if turns < outer.numbers() {
            let exit = self.choices.weighted(&[(6, "break"), (1, "return"), (1, "raise(\"left\")")]);
            body.push(form("if $ = $ then $", [turn.clone(), text(turns + 1), text(exit)]));
        }
        while body.len() < 7 {
            let Some(next) = self.group(|g| g.choices.chance(75).then(|| g.sometimes(&inner))) else { break };
            body.push(next);
        }
        let repeat = form("for ($, $) in $ $", [key, value, self.handle(outer), Tree::Block(body)]);
        Tree::Block(vec![form("var $ = 0", [turn]), repeat])
    }

    /// A statement for every turn, for some, or for one.
    fn sometimes(&mut self, place: &Place) -> Tree {
        let turn = place.turn.clone();
        let (test, runs) = match self.choices.below(4) {
            0 => return self.map_statement(place),
            1 => {
                let period = self.choices.within(2..=9);
                (form("$ % $ = 1", [turn, text(period)]), place.runs.div_ceil(period))
            }
            _ => {
                let bound = if self.choices.chance(60) { 3 } else { place.size + 1 };
                (form("$ = $", [turn, text(1 + self.choices.below(bound))]), place.runs.div_ceil(place.size + 1))
            }
        };
        form("if $ then $", [test, self.map_statement(&Place { runs, ..place.clone() })])
    }

    fn map_statement(&mut self, place: &Place) -> Tree {
        let affords_a_walk = place.runs * place.size <= 2 * MOST_RUNS;
        match self.choices.weighted(&[(10, 0), (3, 1), (3, 2), (2, 3), (1, 4)]) {
            1 if self.depth > 3 => self.nested(|g| g.map_loop(place)),
            2 if affords_a_walk => {
                let (turn, count) = (self.name('t'), self.choices.within(1..=place.numbers()));
                let change = self.change(&Place { turn: turn.clone(), ..place.clone() });
                form("for $ in 0..$ do $ end", [turn, text(count), change])
            }
            3 if affords_a_walk => {
                let template =
                    self.choices.pick(&["print($)", "print(entries($))", "print(keys($))", "print(length($))"]);
                form(template, [self.handle(place)])
            }
            // If the map holds Dyn, this goes in, and a typed view is blamed when the next loop through it starts.
            4 => {
                self.has_mistakes = true;
                let (key, value) = match self.choices.chance(25) {
                    true => (text("()"), text("value(0)")),
                    false => (self.aimed_key(place), text(self.choices.pick(WRONG_VALUES))),
                };
                form("try (m : Dyn)[$] := $ catch e => report(e) end", [key, value])
            }
            _ => self.change(place),
        }
    }

    fn change(&mut self, place: &Place) -> Tree {
        let (map, key) = (self.handle(place), self.aimed_key(place));
        let value = form("value($ + $)", [place.turn.clone(), text(1000 * self.choices.within(1..=9))]);
        match self.choices.below(5) {
            0 | 1 => form("($[$] := $)", [map, key, value]),
            2 | 3 => form("write(remove($, $))", [map, key]),
            _ => form("do remove($, $); $[$] := $ end", [map, key.clone(), self.handle(place), key, value]),
        }
    }

    /// The loop's own key, one ahead of it or behind it, one that is new, or any.
    fn aimed_key(&mut self, place: &Place) -> Tree {
        if let Some(key) = place.key.clone().filter(|_| self.choices.chance(20)) {
            return key;
        }
        let (numbers, anywhere) = (place.numbers(), self.choices.below(place.size + 1));
        let start = self.choices.pick(&[0, 1, 9, numbers - 2, place.size, anywhere]);
        let step = self.choices.weighted(&[(4, 1), (2, numbers - 1), (1, 0), (1, 2), (1, 7)]);
        form("key(($ + $ * $) % $)", [text(start), place.turn.clone(), text(step), text(numbers)])
    }
}
