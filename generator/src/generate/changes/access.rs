//! Reading and writing the parts of values.

use super::Changes;
use super::roles::{Holder, Role};

/// No array is pushed beyond this length, so a loop that follows its end stops.
const LONGEST: usize = 12;

impl Changes<'_> {
    /// A variable, or a part of one at any depth, whose role `fits`.
    pub(super) fn reach(&mut self, fits: impl Fn(&Role) -> bool) -> Option<(String, Role)> {
        let variable = self.variable(|variable| variable.role.layers().any(&fits))?;
        let (mut value, mut role) = (variable.name, variable.role);
        while let Role::Of(holder, part) = role.clone() {
            if fits(&role) && !(part.layers().any(&fits) && self.choices.chance(50)) {
                break;
            }
            if matches!(holder, Holder::Tuple | Holder::Record | Holder::Struct)
                && fits(&Role::Item)
                && self.choices.chance(40)
            {
                return Some((format!("{value}.{}", if holder == Holder::Tuple { "1" } else { "b" }), Role::Item));
            }
            (value, role) = (self.take(&value, holder, &part), (*part).clone());
        }
        Some((value, role))
    }

    pub(super) fn take(&mut self, value: &str, holder: Holder, part: &Role) -> String {
        match holder {
            Holder::Map if !part.is(|_| true) && self.choices.chance(25) => {
                format!("get_or({value}, {}, {})", self.key(), self.construct(part))
            }
            Holder::Array | Holder::Map | Holder::Ref => load(value, self.position(value, holder).as_deref()),
            Holder::Tuple => format!("{value}.0"),
            Holder::Struct if self.choices.chance(25) => format!("{value}.part()"),
            Holder::Record | Holder::Struct => format!("{value}.a"),
            Holder::Optional => {
                let otherwise = if part.is(|_| true) { "raise(\"absent\")".into() } else { self.construct(part) };
                let taken = match self.choices.below(3) {
                    0 => format!("({value} ?? {otherwise})"),
                    1 => format!("(let t = {value} in if t != () then t else {otherwise})"),
                    _ => format!("(match {value} with | () => {otherwise} | t => t end)"),
                };
                // Where items are optional themselves, it would have lost their type.
                if self.place.kind.ty.ends_with('?') { format!("({taken} : Dyn)") } else { taken }
            }
            Holder::Slot => {
                let otherwise = if part.is(|_| true) { "raise(\"vacant\")".into() } else { self.construct(part) };
                format!("((match {value} with | Held(t) | Both(_, t) => t | Vacant => {otherwise} end) : Dyn)")
            }
            Holder::Function => {
                let item = self.variable(|variable| variable.role == Role::Item);
                format!("{value}({})", item.map_or_else(|| self.constant(), |item| item.name))
            }
        }
    }

    /// An index or a key that is likely to be there, or a field with its dot. A ref needs none.
    pub(super) fn position(&mut self, storage: &str, holder: Holder) -> Option<String> {
        match holder {
            Holder::Array => Some(self.index(storage)),
            Holder::Struct => Some(".a".into()),
            Holder::Map => {
                Some(self.choices.weighted(&[(20, "\"a\""), (12, "\"b\""), (2, "string('a')"), (1, "\"c\"")]).into())
            }
            _ => None,
        }
    }

    fn index(&mut self, array: &str) -> String {
        if let Some((walked, index)) = self.place.cursor.clone()
            && self.choices.chance(if walked == array { 85 } else { 25 })
        {
            return index + self.choices.weighted(&[(20, ""), (1, " + 1"), (1, " - 1")]);
        }
        match self.choices.weighted(&[(6, 0), (4, 1), (3, 2), (3, 3), (1, 4)]) {
            0 => self.choices.below(2).to_string(),
            1 => format!("{} % 3", self.turn()),
            2 => format!("length({array}) - 1"),
            3 => format!("{} % length({array})", self.turn()),
            _ => self.place.turn.clone().unwrap_or_else(|| "2".into()),
        }
    }

    /// One of a few keys, which may not be there.
    pub(super) fn key(&mut self) -> String {
        if let Some(key) = self.place.key.clone().filter(|_| self.choices.chance(50)) {
            return key;
        }
        match self.choices.weighted(&[(6, 0), (1, 1), (2, 2)]) {
            0 => format!("{:?}", self.choices.pick(&["a", "b", "c", "c", "z", "k3", "k7", "é"])),
            1 => format!("\"k{}\"", self.usual_keys - 1),
            _ => format!("(\"k\" + string({} % 5))", self.turn()),
        }
    }

    /// A statement that changes some storage.
    pub(super) fn mutation(&mut self) -> Option<String> {
        let (storage, Role::Of(holder, part)) = self.reach(|role| role.is(Holder::is_storage))? else { return None };
        Some(self.mutate(&storage, holder, &part))
    }

    pub(super) fn mutate(&mut self, storage: &str, holder: Holder, part: &Role) -> String {
        if matches!(holder, Holder::Ref | Holder::Struct) || self.choices.chance(50) {
            let position = self.position(storage, holder);
            return store(storage, position.as_deref(), &self.expr(part));
        }
        match (holder, self.choices.below(8)) {
            (Holder::Array, 0..3) => {
                format!("if length({storage}) < {LONGEST} then push({storage}, {})", self.expr(part))
            }
            (Holder::Array, 3..5) => format!("if length({storage}) > 3 then do pop({storage}); () end"),
            (Holder::Array, 5) => format!("if {} then do pop({storage}); () end", self.late()),
            (Holder::Array, 6) => format!("push({storage}, remove_at({storage}, 0))"),
            (Holder::Array, _) => format!("swap({storage}, 0, {})", self.index(storage)),
            (_, 0..3) => format!("{storage}[{}] := {}", self.key(), self.expr(part)),
            (_, 3 | 4) => format!("if {} then write(remove({storage}, {}))", self.late(), self.key()),
            (_, 5) => format!("do remove({storage}, {:?}); () end", self.choices.pick(&["c", "z", "k3"])),
            (_, 6) => format!("do let t = {}; remove({storage}, \"a\"); {storage}[\"a\"] := t end", self.expr(part)),
            _ => format!("if {} then {storage}[{}] := {}", self.late(), self.key(), self.surprise(part)),
        }
    }
}

fn place(storage: &str, position: &str) -> String {
    if position.starts_with('.') { format!("{storage}{position}") } else { format!("{storage}[{position}]") }
}

pub(super) fn load(storage: &str, position: Option<&str>) -> String {
    position.map_or_else(|| format!("get({storage})"), |position| place(storage, position))
}

pub(super) fn store(storage: &str, position: Option<&str>, value: &str) -> String {
    position.map_or_else(
        || format!("set({storage}, {value})"),
        |position| format!("{} := {value}", place(storage, position)),
    )
}
