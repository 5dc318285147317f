//! New values of each role, in their many forms.

use super::kinds::{Kind, TEXTS};
use super::roles::{Holder, Role};
use super::{Changes, Place};

/// Values for a holder's role that are not what the code expects, though some operations work on them.
const STRAYS: &[&str] = &[
    "()",
    "1",
    "[0: $x, 1: $x, 2: $x]",
    "[]",
    "[:]",
    "[\"b\": $x]",
    "\"aé7\"",
    "{ b = $x }",
    "($x,)",
    "(fun () => 1)",
];

impl Changes<'_> {
    /// A value in a Dyn that is made of literals alone. Making it cannot fail.
    pub(super) fn input(&mut self, role: &Role, kind: Kind, may_surprise: bool) -> String {
        let intruder = (may_surprise && self.choices.chance(12)).then(|| self.later_kind());
        let precision = self.choices.pick(&[100, 80, 50]);
        let place =
            Place { precision, intruder, trust: if intruder.is_some() { 0 } else { 100 }, ..Place::closed(kind) };
        let value = self.at(place, |g| match role {
            Role::Of(..) if may_surprise && g.choices.chance(5) => {
                let stray = g.choices.pick(STRAYS);
                g.fill(stray)
            }
            _ => g.expr(role),
        });
        format!("({value} : Dyn)")
    }

    pub(super) fn literal(&mut self, kind: Kind) -> String {
        let literal = self.choices.pick(kind.literals);
        if kind.ty == "Dyn" { format!("({literal} : Dyn)") } else { literal.into() }
    }

    /// An item that never grows.
    pub(super) fn constant(&mut self) -> String {
        if let Some(kind) = self.place.intruder.filter(|_| self.choices.chance(25)) {
            return format!("({} : Dyn)", self.literal(kind));
        }
        if self.place.is_closed || self.choices.chance(self.place.trust / 2) {
            return self.literal(self.place.kind);
        }
        "c".into()
    }

    pub(super) fn construct(&mut self, role: &Role) -> String {
        let (holder, part) = match role {
            Role::Item => return self.constant(),
            Role::Int if !self.place.is_closed && self.choices.chance(60) => return self.turn(),
            Role::Int => return self.choices.below(5).to_string(),
            Role::Bool if !self.place.is_closed => return self.late(),
            Role::Bool => return self.choices.pick(&["True", "False"]).into(),
            Role::Text => {
                let kind = self.choices.pick(TEXTS);
                return self.literal(kind);
            }
            Role::Of(holder, part) => (holder, &**part),
        };
        let mut value = match holder {
            Holder::Array => self.array(part),
            Holder::Map => self.map(part),
            Holder::Ref => format!("ref({})", self.expr(part)),
            Holder::Tuple => self.fields(part, &["($0, $1)", "($0, $1, 2.5)"]),
            Holder::Record => self.fields(
                part,
                &[
                    "{ a = $0, b = $1 }",
                    "{ b = $1, a = $0, z = 1 }",
                    "{ _x = 2.5, a = $0, b = $1 }",
                    "{ a = $0, aa = 'c', b = $1 }",
                ],
            ),
            Holder::Struct => self.fields(
                part,
                &[
                    "Duo { a = $0, b = $1 }",
                    "Flat { a = $0, b = $1 }",
                    "Wide { b = $1, a = $0 }",
                    "Wide[Dyn] { a = $0, b = $1, n = 1 }",
                ],
            ),
            Holder::Optional => {
                let held = if self.choices.chance(if part.is(|_| true) { 8 } else { 30 }) {
                    "()".into()
                } else {
                    self.expr(part)
                };
                format!("({held} : {})", self.ty(role))
            }
            Holder::Slot => match self.choices.weighted(&[(3, 0), (2, 1), (1, 2)]) {
                0 => format!("Held({})", self.expr(part)),
                1 => format!("Both({}, {})", self.expr(&Role::Int), self.expr(part)),
                _ => "Vacant".into(),
            },
            Holder::Function => self.lambda(part),
        };
        // Parts in a Dyn, or typed parts, whatever the literal would have had.
        if self.choices.chance(25) {
            value = format!("(let t : {} = {value} in t)", self.ty(role));
        }
        while self.choices.chance(if self.place.is_closed { 25 } else { 15 }) {
            value = self.cast(&value, role);
        }
        value
    }

    /// The first shape is the one that annotations name.
    fn fields(&mut self, part: &Role, shapes: &[&str]) -> String {
        let shape = if self.varies_fields { self.choices.pick(shapes) } else { shapes[0] };
        let (first, second) = (self.expr(part), self.expr(&Role::Item));
        let value = shape.replace("$0", &first).replace("$1", &second);
        if shape == shapes[0] { value } else { format!("({value} : Dyn)") }
    }

    fn array(&mut self, part: &Role) -> String {
        let is_flat = self.place.is_closed && !part.is(|_| true);
        let length = if is_flat { self.choices.weighted(&[(3, 3), (3, 4), (3, 6), (3, 9), (1, 2)]) } else { 3 };
        if !is_flat && self.choices.chance(40) {
            return format!("array({}, {})", self.choices.within(3..=6), self.expr(part));
        }
        format!("[{}]", (0..length).map(|_| self.expr(part)).collect::<Vec<_>>().join(", "))
    }

    /// Most maps of a program have the same keys in the same order.
    fn map(&mut self, part: &Role) -> String {
        let mut count = if self.choices.chance(25) { self.key_count() } else { self.usual_keys };
        if part.is(|_| true) {
            count = count.min(3);
        }
        let name = |index: usize| ["a", "b", "c"].get(index).map_or_else(|| format!("k{index}"), |key| key.to_string());
        let mut keys: Vec<_> = (0..count).map(name).collect();
        match self.choices.weighted(&[(12, 0), (2, 1), (2, 2), (1, 3), (1, 4)]) {
            0 => {}
            1 => keys.reverse(),
            2 => keys.swap(0, 1),
            3 => keys.rotate_left(1),
            _ => keys.push("a".into()),
        }
        let json = self.place.kind.json;
        if *part == Role::Item && !json.is_empty() && self.place.is_closed && self.choices.chance(20) {
            let entries: Vec<_> = keys.iter().map(|key| format!("\"{key}\": {}", self.choices.pick(json))).collect();
            return format!("parse_json(\"\"\"{{{}}}\"\"\")", entries.join(", "));
        }
        let filler = if count > 4 { self.leaf(part) } else { String::new() };
        let entries = keys.iter().enumerate().map(|(index, key)| {
            let is_filled = count > 4 && !["a", "b"].contains(&key.as_str()) && index % 8 != 7;
            format!("\"{key}\": {}", if is_filled { filler.clone() } else { self.expr(part) })
        });
        let literal = format!("[{}]", entries.collect::<Vec<_>>().join(", "));
        let template = self.choices.weighted(&[
            (16, "$0"),
            (1, "copy_map($0)"),
            (1, "(let t = $0 in do t[string('z')] := t[\"a\"]; t end)"),
            (1, "(let t = $0 in do t[\"z\"] := t[\"a\"]; t end)"),
            (1, "(let t = $0 in do remove(t, \"c\"); t end)"),
        ]);
        template.replace("$0", &literal)
    }

    pub(super) fn key_count(&mut self) -> usize {
        if self.choices.chance(15) { self.choices.within(5..=40) } else { self.choices.within(2..=4) }
    }
}
