//! Loops, which are short, so that what runs in their first turns is compiled and then surprised.

use super::roles::{Holder, Role};
use super::statements::indented;
use super::{Changes, Place, Variable};

/// About how often any one statement may run in a call.
pub(super) const MOST_RUNS: usize = 40;

/// What a loop over an array, a map or a String counts as.
const USUAL_TURNS: usize = 6;

/// Counters that start here cross 2^49, or come close to overflow.
const FAR_STARTS: &[&str] = &["562949953421308", "9223372036854775797", "(-562949953421315)", "(-3)"];

impl Changes<'_> {
    pub(super) fn any_loop(&mut self) -> Option<String> {
        if self.place.runs * USUAL_TURNS > MOST_RUNS {
            return None;
        }
        let place = Place { runs: self.place.runs * USUAL_TURNS, jumps: &["break", "continue"], ..self.place.clone() };
        let made = match self.choices.weighted(&[(2, 0), (3, 1), (2, 2)]) {
            0 => None,
            1 => self.indexed_loop(place.clone()),
            _ => self.loop_over(place.clone()),
        };
        Some(made.unwrap_or_else(|| self.counted_loop(place)))
    }

    /// With a `try` in it, a loop goes on after an error.
    fn body(&mut self, place: Place, start: Vec<String>) -> String {
        let body = self.block(place, start);
        if self.choices.chance(20) { indented(&[format!("try {body} catch e => report(e) end")]) } else { body }
    }

    fn counted_loop(&mut self, mut place: Place) -> String {
        let counter = self.name('i');
        let turns = match self.choices.weighted(&[(6, 0), (1, 1), (1, 2)]) {
            0 => self.choices.within(2..=9).to_string(),
            1 => format!("{} % 8", self.turn()),
            _ => format!("(if {} then {} else 4)", self.late(), self.choices.pick(&[0, 1, 9])),
        };
        place.scope.push(Variable { name: counter.clone(), role: Role::Int, assignable: false });
        if self.choices.chance(15) {
            let start = self.choices.pick(FAR_STARTS);
            place.turn = Some(format!("({counter} - {start})"));
            return format!("for {counter} in {start}..{start} + {turns} {}", self.body(place, vec![]));
        }
        place.turn = Some(counter.clone());
        format!("for {counter} in 0..{turns} {}", self.body(place, vec![]))
    }

    /// Goes through the indexes of an array, whose length may change meanwhile.
    fn indexed_loop(&mut self, mut place: Place) -> Option<String> {
        let variable = self.variable(|variable| variable.role.is(|holder| holder == Holder::Array))?;
        let (array, Role::Of(_, part)) = (variable.name, variable.role) else { return None };
        let (counter, element) = (self.name('i'), self.name('x'));
        // Each has a head, what is added to the counter to index, and the step if it is a `while`.
        let (head, offset, step) = self.choices.weighted(&[
            (6, ("for $i in 0..length($a)", "", "")),
            (2, ("for $i in 1..length($a)", " - 1", "")),
            (2, ("for $i in 0..length($a) - 1", " + 1", "")),
            (2, ("for $i in 0..3", "", "")),
            (1, ("for $i in 0..length($a) + (if $L then 1 else 0)", "", "")),
            (1, ("for $i in 0..length($a)", " - (if $L then 1 else 0)", "")),
            (3, ("var $i = 0\nwhile $i < length($a)", "", "+ 1")),
            (1, ("var $i : Dyn = 0\nwhile $i < length($a)", "", "+ 2")),
            (2, ("var $i = length($a) - 1\nwhile $i >= 0", "", "- 1")),
        ]);
        let head = self.fill(&head.replace("$i", &counter).replace("$a", &array));
        let index = format!("{counter}{}", self.fill(offset));
        let mut start = vec![format!("let {element} = {array}[{index}]")];
        (place.turn, place.cursor) = (Some(counter.clone()), Some((array.clone(), index)));
        if self.choices.chance(40) {
            let (change, is_first) =
                (self.at(place.clone(), |g| g.mutate(&array, Holder::Array, &part)), self.choices.chance(50));
            start.insert(usize::from(!is_first), change);
        }
        place.scope.push(Variable { name: element, role: (*part).clone(), assignable: false });
        if step.is_empty() {
            return Some(format!("{head} {}", self.body(place, start)));
        }
        let body = self.body(Place { jumps: &["break"], ..place }, start);
        Some(format!("{head} {}", indented(&[body, format!("{counter} := {counter} {step}")])))
    }

    fn loop_over(&mut self, mut place: Place) -> Option<String> {
        let is_sized = |holder| matches!(holder, Holder::Array | Holder::Map);
        let (mut value, role) = self.reach(|role| *role == Role::Text || role.is(is_sized))?;
        let (counter, element, mut start) = (self.name('i'), self.name('x'), Vec::new());
        let mut pattern = element.clone();
        if let Role::Of(holder, part) = &role {
            place.scope.push(Variable { name: element, role: (**part).clone(), assignable: false });
            if *holder == Holder::Map {
                let key = self.name('k');
                (pattern, place.key) = (format!("({key}, {pattern})"), Some(key.clone()));
                place.scope.push(Variable { name: key, role: Role::Text, assignable: false });
            }
            if self.choices.chance(35) {
                start.push(self.at(place.clone(), |g| g.mutate(&value, *holder, part)));
            }
        } else {
            start.push(
                self.fill(&format!("if $p({element}) || {element} $o 'b' then total := total + code({element})")),
            );
        }
        if self.choices.chance(25) {
            value = format!("({value} : Dyn)");
        }
        // A String can be long, and a map large.
        if role.is(|holder| holder == Holder::Array) && self.choices.chance(50) {
            return Some(format!("for {pattern} in {value} {}", self.body(place, start)));
        }
        place.turn = Some(counter.clone());
        start.insert(0, format!("{counter} := {counter} + 1; if {counter} > 9 then break"));
        Some(format!("var {counter} = -1\nfor {pattern} in {value} {}", self.body(place, start)))
    }
}
