//! The kinds of value that an item can be, and which of them follow each other in one program.

/// What may be done to an item without first asking for its type. Each allows all that those before it do.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ability {
    Equality,
    /// `<` and `+`.
    Order,
    Arithmetic,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Kind {
    pub ty: &'static str,
    pub ability: Ability,
    pub literals: &'static [&'static str],
    /// Empty if JSON has no such values.
    pub json: &'static [&'static str],
}

const fn kind(
    ty: &'static str,
    ability: Ability,
    literals: &'static [&'static str],
    json: &'static [&'static str],
) -> Kind {
    Kind { ty, ability, literals, json }
}

const fn other(ty: &'static str, literals: &'static [&'static str]) -> Kind {
    kind(ty, Ability::Equality, literals, &[])
}

const SMALL: Kind = kind("Int", Ability::Arithmetic, &["1", "2", "3", "7", "(-1)", "0", "(-5)", "100"], &["1", "-4"]);

/// Around 2^49, where an Int in a Dyn needs a box.
const WIDE: Kind = kind(
    "Int",
    Ability::Arithmetic,
    &["562949953421311", "562949953421312", "562949953421300", "(-562949953421312)", "(-562949953421313)", "1", "(-2)"],
    &["562949953421311", "562949953421312"],
);

const HUGE: Kind = kind(
    "Int",
    Ability::Arithmetic,
    &[
        "9223372036854775807",
        "9223372036854775790",
        "0x8000000000000000",
        "3037000500",
        "0x4000000000000000",
        "1",
        "(-1)",
    ],
    &["9223372036854775807", "-1"],
);

const FLOAT: Kind = kind("Float", Ability::Arithmetic, &["1.5", "1.0", "(-2.25)", "0.0", "100.0"], &["1.5", "2.0"]);

const ODD_FLOAT: Kind = kind(
    "Float",
    Ability::Arithmetic,
    &["nan()", "(-0.0)", "(-nan())", "infinity()", "0.0", "1e308", "5e-324", "562949953421312.0"],
    &["-0", "1e308"],
);

const SHORT: Kind =
    kind("String", Ability::Order, &["\"a\"", "\"b\"", "\"\"", "\"Int\"", "\"k7\""], &["\"a\"", "\"\""]);

const LONG: Kind = kind(
    "String",
    Ability::Order,
    &["\"abcdefgh\"", "\"abcdefghijklmnopq\"", "repeat(\"ab\", 12)", "(repeat(\"a \", 135) + \"z\")", "string('a')"],
    &["\"abcdefghijklmnopq\""],
);

const NON_ASCII: Kind =
    kind("String", Ability::Order, &["\"é\"", "\"aé😀\"", "repeat(\"λ1 \", 12)", "\"a\""], &["\"é\"", "\"a😀\""]);

pub const TEXTS: &[Kind] = &[SHORT, LONG, NON_ASCII];

const CHAR: Kind = other("Char", &["'a'", "'7'", "' '", "'Z'", "'é'", "'😀'", "'\\0'"]);
const BOOL: Kind = kind("Bool", Ability::Equality, &["True", "False"], &["true", "false"]);
const UNIT: Kind = kind("Unit", Ability::Equality, &["()"], &["null"]);

const OPTIONAL: Kind = other("Int?", &["(1 : Int?)", "(() : Int?)", "(562949953421312 : Int?)"]);

/// Two structs with operators, which [`MONEY`] declares.
const CENTS: Kind = kind("Cents", Ability::Order, &["Cents { n = 1 }", "Cents { n = -7 }"], &[]);
const YEN: Kind = kind("Yen", Ability::Order, &["Yen { n = 1.5 }", "Yen { n = 100.0 }"], &[]);

pub const MONEY: &str = "type Cents = struct { n : Int }
let Cents.+(self, other : Cents) : Cents = Cents { n = self.n + other.n }
let Cents.<(self, other : Cents) : Bool = self.n < other.n
type Yen = struct { n : Float }
let Yen.+(self, other) = Yen { n = self.n + other.n }
let Yen.<(self, other) = self.n < other.n
let Yen.to_string(self) = \"¥{self.n}\"";

/// These have no one type, so they stand in a Dyn.
const FIELDS: Kind = other(
    "Dyn",
    &["(1, 2)", "(1, 2.5)", "(1, 2, 3)", "{ a = 1, b = 2 }", "{ a = 1.5, b = 'x' }", "{ b = 2 }", "Vacant", "Held(1)"],
);
const OBJECTS: Kind =
    other("Dyn", &["[1, 2]", "([1, 2] : Array[Dyn])", "[\"a\": 1]", "ref(1)", "(fun (u) => u)", "(code : Dyn -> Dyn)"]);

/// The kinds that a program's items go through.
#[derive(Clone, Copy)]
pub struct Theme {
    pub kinds: &'static [Kind],
    /// What the code takes for granted of any item.
    pub ability: Ability,
    /// Kinds that the code is not written for. Where it may add any two items none is a String, which could double.
    pub strangers: &'static [Kind],
}

impl Theme {
    pub fn has_one_type(&self) -> bool {
        self.kinds.iter().all(|kind| kind.ty == self.kinds[0].ty)
    }
}

pub const ALL: &[Kind] =
    &[SMALL, FLOAT, SHORT, CHAR, BOOL, UNIT, WIDE, HUGE, ODD_FLOAT, LONG, NON_ASCII, FIELDS, OBJECTS, OPTIONAL];
const NO_TEXTS: &[Kind] = &[FLOAT, SMALL, BOOL, CHAR, UNIT, FIELDS, OBJECTS];

const fn numbers(kinds: &'static [Kind]) -> Theme {
    Theme { kinds, ability: Ability::Arithmetic, strangers: NO_TEXTS }
}

pub const THEMES: &[(usize, Theme)] = &[
    (5, numbers(&[SMALL, WIDE, SMALL, WIDE, HUGE])),
    (6, numbers(&[SMALL, FLOAT, WIDE, FLOAT, SMALL, ODD_FLOAT, HUGE])),
    (1, numbers(&[FLOAT, ODD_FLOAT])),
    (1, Theme { kinds: TEXTS, ability: Ability::Order, strangers: ALL }),
    (3, Theme { kinds: &[SMALL, SHORT, FLOAT, LONG, NON_ASCII, WIDE], ability: Ability::Order, strangers: ALL }),
    (2, Theme { kinds: &[CENTS, YEN, SMALL, CENTS, FLOAT], ability: Ability::Order, strangers: ALL }),
    (1, Theme { kinds: &[OPTIONAL, SMALL, UNIT, FLOAT], ability: Ability::Equality, strangers: ALL }),
    (4, Theme { kinds: ALL, ability: Ability::Equality, strangers: ALL }),
];
