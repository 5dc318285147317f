//! Programs whose code runs on some kinds of value until it is compiled, and then meets others at the same places.
//!
//! Each expression is made for a *role*, such as an array of items. An *item* is an Int in one phase of the program and
//! may be a Float in the next, and the array may be typed, hold Dyn, or be a view. Most operations work on all that
//! their role can be, so a program goes on after native code has guessed wrong.
//!
//! Annotations name only the type that items have in the first phase, or Dyn, and every other kind comes in a Dyn. So
//! each program is well typed. A value holds only values of simpler roles, so none holds itself.

mod access;
mod expressions;
mod functions;
mod kinds;
mod loops;
mod phases;
mod roles;
mod statements;
mod values;

use self::functions::Function;
use self::kinds::{Ability, Kind, MONEY, THEMES, Theme};
use self::roles::{Role, SLOT, STRUCTS};
use super::Program;
use crate::choices::Choices;
use crate::tree::text;

/// Comes before the position of a caught error, which ends its line.
pub const POSITION: &str = " @ ";

const PRELUDE: &str = "let report(e : Error) =
  print((if e.kind = \"blame\" then \"caught blame \" + e.label else e.message) + \" @ \" + e.position)
let seen : Array[Dyn] = []
var total = 0";

/// The VM hands out fuel in slices of this size.
const FUEL_SLICE: usize = 4096;

#[derive(Clone)]
struct Variable {
    name: String,
    role: Role,
    assignable: bool,
}

/// What the code that is being made may use.
#[derive(Clone)]
struct Place {
    scope: Vec<Variable>,
    /// Whether it is outside every function, where there is no `n` or `c`.
    is_closed: bool,
    /// The kind of its literal items, and another that some of them have.
    kind: Kind,
    intruder: Option<Kind>,
    /// How often a part of an annotation is not Dyn, and how often an item's is then the kind's type, in percent.
    precision: usize,
    trust: usize,
    /// How many more levels an expression may have.
    depth: usize,
    /// About how often it runs in a call.
    runs: usize,
    /// The counter of the innermost loop that has one.
    turn: Option<String>,
    /// The array whose indexes a loop goes through, and the index.
    cursor: Option<(String, String)>,
    /// The key of the innermost loop over a map.
    key: Option<String>,
    jumps: &'static [&'static str],
    result: Option<Role>,
}

impl Place {
    fn closed(kind: Kind) -> Place {
        Place {
            scope: Vec::new(),
            is_closed: true,
            kind,
            intruder: None,
            precision: 100,
            trust: 100,
            depth: 0,
            runs: 1,
            turn: None,
            cursor: None,
            key: None,
            jumps: &[],
            result: None,
        }
    }
}

struct Changes<'c> {
    choices: &'c mut Choices,
    theme: Theme,
    /// The roles that most variables have.
    favourites: Vec<Role>,
    /// How many calls the first phase makes.
    warm_rounds: usize,
    /// Whether tuples and records come with further fields.
    varies_fields: bool,
    /// How many keys most maps have.
    usual_keys: usize,
    functions: Vec<Function>,
    place: Place,
    names: usize,
    /// How many more statements the function may have, and about how many a call of it runs so far.
    budget: usize,
    cost: usize,
}

pub(super) fn program(choices: &mut Choices) -> Program {
    let theme = choices.weighted(THEMES);
    let kind = if choices.chance(50) { choices.pick(theme.kinds) } else { theme.kinds[0] };
    let trust = if theme.has_one_type() { choices.pick(&[0, 50, 100]) } else { choices.weighted(&[(4, 0), (1, 15)]) };
    let precision = choices.pick(&[0, 0, 50, 85, 100]);
    let depth = choices.weighted(&[(3, 1), (1, 2)]);
    let mut generator = Changes {
        theme,
        favourites: Vec::new(),
        warm_rounds: choices.within(2..=8),
        varies_fields: choices.chance(50),
        usual_keys: 2,
        functions: Vec::new(),
        place: Place { is_closed: false, precision, trust, depth, ..Place::closed(kind) },
        names: 0,
        budget: 0,
        cost: 0,
        choices,
    };
    let mut source = generator.lines().join("\n");
    let has_rich_types = source.contains('?');
    // Methods change the code of a whole program, so it has only those that it needs.
    let needed = [(STRUCTS, &["Duo", "Flat", "Wide"][..]), (MONEY, &["Cents", "Yen"])];
    let needed = needed.iter().filter(|(_, names)| names.iter().any(|name| source.contains(name)));
    let declarations: String = needed.map(|(declarations, _)| format!("{declarations}\n")).collect();
    source.insert_str(0, &declarations);
    Program { tree: text(source), has_mistakes: true, has_rich_types: has_rich_types || !declarations.is_empty() }
}

impl Changes<'_> {
    fn lines(&mut self) -> Vec<String> {
        let mut lines = vec![SLOT.to_string(), PRELUDE.into()];
        self.usual_keys = self.key_count();
        self.favourites = (0..self.choices.within(1..=2)).map(|_| self.new_role()).collect();
        // Uses up most of the first slice, so that the next is likely to start in native code.
        if self.choices.chance(40) {
            // Making the arrays costs a sixteenth of what comparing them does.
            let length = (FUEL_SLICE - self.choices.below(400)) * 16 / 17;
            lines.push(format!("print([0]); print(array({length}, 0) = array({length}, 0))"));
        }
        for _ in 0..2 {
            lines.extend(self.group(Self::global));
        }
        for percent in [12, 35] {
            lines.extend(self.group(|g| {
                g.choices.chance(percent).then(|| {
                    let budget = g.choices.weighted(&[(3, 0), (3, 1), (1, 2)]);
                    g.function(budget)
                })
            }));
        }
        let budget = self.choices.weighted(&[(5, 1), (10, 2), (6, 4), (1, 8)]);
        lines.push(self.group(|g| g.function(budget)));
        let last = self.functions.last().expect("it has just been defined").clone();
        self.phases(&last, &mut lines);
        lines
    }

    /// None holds a function, which could then come to call itself.
    fn global(&mut self) -> Option<String> {
        let role = self.choices.chance(40).then(|| self.any_role()).filter(|role| !role.has_function())?;
        let (value, assignable) = (self.input(&role, self.place.kind, false), self.choices.chance(75));
        Some(self.define(&role, assignable, &value))
    }

    /// A kind for any phase but the first.
    fn later_kind(&mut self) -> Kind {
        let kinds = if self.choices.chance(8) { self.theme.strangers } else { self.theme.kinds };
        self.choices.pick(kinds)
    }

    fn adds_any_items(&self) -> bool {
        self.theme.ability.min(self.place.kind.ability) == Ability::Arithmetic
    }

    fn name(&mut self, letter: char) -> String {
        self.names += 1;
        format!("{letter}{}", self.names)
    }

    fn at<T>(&mut self, place: Place, make: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.place, place);
        let made = make(self);
        self.place = outer;
        made
    }

    /// Tells the shrinker that these choices belong together.
    fn group<T>(&mut self, make: impl FnOnce(&mut Self) -> T) -> T {
        let start = self.choices.made.len();
        let made = make(self);
        self.choices.groups.push(start..self.choices.made.len());
        made
    }
}
