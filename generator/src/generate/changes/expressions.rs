//! Expressions of each role. Most are templates, in which `$` and a letter stand for a hole: see `fill`.

use super::kinds::{ALL, Ability};
use super::roles::{Holder, Role};
use super::{Changes, Variable};

type Templates = &'static [(usize, &'static str)];

/// These ask for the type first. A String grows only by a constant.
const ANY_ITEM: Templates = &[
    (3, "((let t = $d in if type_of(t) = \"Int\" then t + 1 else t) : Dyn)"),
    (1, "((let t = $d in if type_of(t) != \"Float\" then t else t * 0.5) : Dyn)"),
    (
        2,
        "((let t = $d in match type_of(t) with | \"Int\" => t - 1 | \"Float\" => -t \
         | \"String\" => t + \"é\" | _ => t end) : Dyn)",
    ),
    (1, "(($d ?? $c) : Dyn)"),
    (1, "((match $d with | t : Int => t + 1 | t : Float => -t | { a, .. } => a | [t, ..] => t | t => t end) : Dyn)"),
    (1, "((match $d with | 1 | 'a' => $x | \"a\" | 1.5 | True | () => $c | t => t end) : Dyn)"),
];

const ORDERED_ITEM: Templates = &[
    (4, "($x + $c)"),
    (1, "($c + $x)"),
    (2, "(let t = $x in if t < $c then $c else t)"),
    (2, "(let (t, u) = ($x, $c) in if type_of(t) = type_of(u) then t + u else u)"),
];

const NUMBER: Templates = &[
    (10, "($x + $x)"),
    (6, "($x - $x)"),
    (3, "($x * $c)"),
    (1, "($x * $x)"),
    (1, "($x / $c)"),
    (1, "($x % $c)"),
    (1, "(-$x)"),
    (1, "abs($x)"),
    (1, "min($x, $x)"),
    (1, "max($x, $x)"),
    (5, "(let (t, u) = ($x, $x) in if type_of(t) = type_of(u) then t + u else u)"),
];

const INT: Templates = &[
    (6, "$t"),
    (3, "($i + $i)"),
    (2, "($i - $n)"),
    (2, "($i * $n)"),
    (2, "($i % 3)"),
    (1, "($i / 2)"),
    (1, "bit_and($i, 7)"),
    (5, "length($h)"),
    (1, "length(type_of($r))"),
    (1, "(562949953421305 + $t)"),
    (1, "(9223372036854775797 + $t - 9223372036854775797)"),
    (1, "($t * 1024819115206086200 / 1024819115206086200)"),
    (1, "code($C)"),
    (
        1,
        "(match $d with | 0 | 1 => 1 | 562949953421312 => 2 | 0.0 => 3 \
         | \"a\" | 'a' => 4 | () | True => 5 | _ => 6 end)",
    ),
];

const BOOL: Templates = &[
    (4, "$L"),
    (4, "($i $o $i)"),
    (4, "($d $e $l)"),
    (3, "($x $e $x)"),
    (3, "(type_of($r) $e $T)"),
    (1, "(type_of($x) = type_of($x))"),
    (3, "has($m, $k)"),
    (1, "($s $o $s)"),
    (1, "($s $e $k)"),
    (2, "$p($C)"),
    (1, "($C $o 'a')"),
    (1, "(let t = $d in type_of(t) = \"Char\" && $p(t))"),
    (1, "(let t = $d in type_of(t) = \"Int\" && t $o 2)"),
    (1, "(let t = $d in type_of(t) = \"Float\" && t $o 0.0)"),
    (1, "(not $b)"),
    (1, "($b && $b)"),
    (1, "($b || $b)"),
];

const TEXT: Templates = &[
    (2, "type_of($r)"),
    (2, "string($x)"),
    (2, "($s + \"é\")"),
    (1, "(\"a\" + $s)"),
    (1, "substring($s, 1, $n)"),
    (2, "$k"),
];

const TYPE_NAMES: &[&str] =
    &["Int", "Float", "String", "Bool", "Char", "Unit", "Array", "Map", "Record", "Tuple", "Function", "Ref", "Slot"];

impl Changes<'_> {
    pub(super) fn expr(&mut self, role: &Role) -> String {
        self.group(|g| {
            if g.place.depth == 0 {
                return g.leaf(role);
            }
            g.place.depth -= 1;
            let leaves = if *role == Role::Bool { 1 } else { 7 };
            let made = match g.choices.weighted(&[(leaves, 0), (9, 1), (2, 2), (1, 3), (2, 4)]) {
                0 => g.leaf(role),
                1 => g.operation(role),
                2 => g.call_for(role).unwrap_or_else(|| g.leaf(role)),
                3 => format!("(if {} then {} else {})", g.expr(&Role::Bool), g.expr(role), g.expr(role)),
                _ if g.choices.chance(50) => {
                    format!("(if {} then {} else {})", g.late(), g.surprise(role), g.expr(role))
                }
                _ => {
                    let value = g.expr(role);
                    g.cast(&value, role)
                }
            };
            g.place.depth += 1;
            made
        })
    }

    /// A variable or a part of one, or else a new value.
    pub(super) fn leaf(&mut self, role: &Role) -> String {
        let found = if self.choices.chance(90) { self.reach(|found| found == role) } else { None };
        found.map_or_else(|| self.construct(role), |(value, _)| value)
    }

    /// A value of another kind or form than the code has seen so far.
    pub(super) fn surprise(&mut self, role: &Role) -> String {
        let kind = if self.choices.chance(70) { self.later_kind() } else { self.place.kind };
        self.input(role, kind, true)
    }

    fn operation(&mut self, role: &Role) -> String {
        let ability = self.theme.ability.min(self.place.kind.ability);
        let templates: Templates = match role {
            Role::Item if ability == Ability::Equality || self.choices.chance(12) => ANY_ITEM,
            Role::Item if self.place.kind.ty == "Int" && self.choices.chance(self.place.trust / 5) => &[(1, "$i")],
            Role::Item if ability == Ability::Order => ORDERED_ITEM,
            Role::Item => NUMBER,
            Role::Int => INT,
            Role::Bool if ability >= Ability::Order && self.choices.chance(30) => {
                &[(1, "($x $o $x)"), (1, "($x $o $c)")]
            }
            Role::Bool => BOOL,
            Role::Text => TEXT,
            Role::Of(Holder::Record, part) if self.choices.chance(50) => {
                let (record, (field, role)) =
                    (self.leaf(role), self.choices.pick(&[("a", &**part), ("b", &Role::Item)]));
                return format!("{{ {record} with {field} = {} }}", self.expr(role));
            }
            Role::Of(..) => return self.construct(role),
        };
        let template = self.choices.weighted(templates);
        self.fill(template)
    }

    pub(super) fn fill(&mut self, template: &str) -> String {
        let mut pieces = template.split('$');
        let mut filled = pieces.next().unwrap_or_default().to_string();
        for piece in pieces {
            let (hole, rest) = piece.split_at(1);
            filled += &match hole {
                "x" => self.expr(&Role::Item),
                "d" => format!("({} : Dyn)", self.expr(&Role::Item)),
                "c" => self.constant(),
                "i" => self.expr(&Role::Int),
                "b" => self.expr(&Role::Bool),
                "s" => self.expr(&Role::Text),
                "k" => self.key(),
                "t" => self.turn(),
                "L" => self.late(),
                "n" => self.choices.within(1..=5).to_string(),
                "l" => {
                    let kind = if self.choices.chance(70) { self.later_kind() } else { self.choices.pick(ALL) };
                    self.literal(kind)
                }
                "C" => self.fill("(let t = $s + \"7\" in t[$t % length(t)])"),
                "r" => self.reach_or(|_| true, "1"),
                "m" => self.reach_or(|role| role.is(|holder| holder == Holder::Map), "[\"a\": 1]"),
                "h" => {
                    let is_sized = |holder| matches!(holder, Holder::Array | Holder::Map);
                    self.reach_or(|role| *role == Role::Text || role.is(is_sized), "\"é\"")
                }
                "e" => self.choices.pick(&["=", "!="]).into(),
                "o" => self.choices.pick(&["<", "<=", ">", ">=", "=", "!="]).into(),
                "p" => self
                    .choices
                    .pick(&["is_digit", "is_letter", "is_space", "is_upper", "is_lower", "is_alphanumeric"])
                    .into(),
                "T" => format!("{:?}", self.choices.pick(TYPE_NAMES)),
                _ => unreachable!("there is no hole `{hole}`"),
            };
            filled += rest;
        }
        filled
    }

    /// A small Int that differs from turn to turn, or from round to round.
    pub(super) fn turn(&mut self) -> String {
        self.place.turn.clone().unwrap_or_else(|| self.round().into())
    }

    pub(super) fn round(&self) -> &'static str {
        if self.place.is_closed { "1" } else { "n" }
    }

    /// A condition that first holds when the code around it has run for a while.
    pub(super) fn late(&mut self) -> String {
        let (round, start) = (self.round(), self.warm_rounds + self.choices.below(3));
        let test = self.choices.pick(&[">=", "="]);
        let Some(turn) = self.place.turn.clone() else { return format!("({round} {test} {start})") };
        match self.choices.below(5) {
            0 => format!("({round} {test} {start})"),
            1 | 2 => format!("({round} {test} {start} && {turn} = {})", self.choices.below(3)),
            3 => format!("({round} + {turn} {test} {})", start + 2),
            _ => format!("({turn} {test} {})", self.choices.within(2..=7)),
        }
    }

    /// Recent ones are likelier.
    pub(super) fn variable(&mut self, fits: impl Fn(&Variable) -> bool) -> Option<Variable> {
        let fitting: Vec<_> = self.place.scope.iter().rev().filter(|variable| fits(variable)).collect();
        let count = if self.choices.chance(60) { fitting.len() } else { fitting.len().min(2) };
        fitting.get(self.choices.below(count.max(1))).map(|&variable| variable.clone())
    }

    fn reach_or(&mut self, fits: impl Fn(&Role) -> bool, otherwise: &str) -> String {
        self.reach(fits).map_or_else(|| otherwise.into(), |(value, _)| value)
    }
}
