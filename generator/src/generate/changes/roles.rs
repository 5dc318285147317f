//! Roles, which say what may be done with a value whatever its kind and form, and the annotations that fit them.

use std::rc::Rc;

use super::Changes;

#[derive(Clone, PartialEq)]
pub enum Role {
    /// A value whose kind changes from phase to phase.
    Item,
    Int,
    Bool,
    Text,
    Of(Holder, Rc<Role>),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Holder {
    Array,
    /// Its keys are Strings, nearly always with "a" and "b" among them.
    Map,
    Ref,
    /// `.0` is the part, and `.1` an item.
    Tuple,
    /// `.a` is the part, and `.b` an item.
    Record,
    /// The variant of `SLOT`.
    Slot,
    /// One of [`STRUCTS`], in which `.a` is the part and `.b` an item.
    Struct,
    /// The part, or now and then `()`.
    Optional,
    /// From an item to the part.
    Function,
}

pub const SLOT: &str = "type Slot = Vacant | Held(Dyn) | Both(Int, Dyn)";

/// The first is the one that annotations name. The others have its fields in other places, and its method.
pub const STRUCTS: &str = "type Duo[A, B] = struct { a : A, b : B }
type Flat = struct { b, a }
type Wide[A] = struct { z : Float = 2.5, n : Int? = (), a : A, b }
let Duo[A, B].part(self) : A = self.a
let Flat.part(self, n : Int = 1) = self.a
let Wide[A].part(self) = do self.z += 1.0; self.a end";

impl Holder {
    pub fn is_storage(self) -> bool {
        matches!(self, Holder::Array | Holder::Map | Holder::Ref | Holder::Struct)
    }

    pub fn of(self, part: Role) -> Role {
        Role::Of(self, Rc::new(part))
    }
}

impl Role {
    /// Itself, its part, and so on.
    pub fn layers(&self) -> impl Iterator<Item = &Role> {
        std::iter::successors(Some(self), |role| if let Role::Of(_, part) = role { Some(part) } else { None })
    }

    pub fn is(&self, test: impl Fn(Holder) -> bool) -> bool {
        matches!(self, Role::Of(holder, _) if test(*holder))
    }

    pub fn has(&self, test: impl Fn(Holder) -> bool) -> bool {
        self.layers().any(|role| role.is(&test))
    }

    pub fn has_function(&self) -> bool {
        self.has(|holder| holder == Holder::Function)
    }
}

impl Changes<'_> {
    pub(super) fn new_role(&mut self) -> Role {
        let mut role = self.choices.weighted(&[(12, Role::Item), (1, Role::Int), (1, Role::Text)]);
        for _ in 0..self.choices.weighted(&[(14, 1), (5, 2), (1, 3)]) {
            use Holder::{Array, Function, Map, Optional, Record, Ref, Slot, Struct, Tuple};
            let holders = [
                (6, Array),
                (6, Map),
                (2, Ref),
                (2, Tuple),
                (4, Record),
                (1, Slot),
                (3, Function),
                (8, Struct),
                (4, Optional),
            ];
            let holders = &holders[..holders.len() - usize::from(role.is(|holder| holder == Optional))];
            role = self.choices.weighted(holders).of(role);
        }
        role
    }

    /// Mostly one of the program's few favourites, so that two names often stand for one object.
    pub(super) fn any_role(&mut self) -> Role {
        match self.choices.weighted(&[(5, 0), (10, 1), (2, 2), (2, 3)]) {
            0 => Role::Item,
            1 => {
                let favourite = self.choices.pick(&self.favourites);
                let skipped = usize::from(self.choices.chance(15));
                favourite.layers().nth(skipped).expect("a favourite has a part").clone()
            }
            2 => self.choices.pick(&[Role::Int, Role::Text, Role::Int, Role::Bool]),
            _ => self.new_role(),
        }
    }

    /// All the types of one role are consistent, as long as the kind stays the same.
    pub(super) fn ty(&mut self, role: &Role) -> String {
        if !self.choices.chance(self.place.precision) {
            return "Dyn".into();
        }
        let (holder, part) = match role {
            Role::Item => return if self.choices.chance(self.place.trust) { self.place.kind.ty } else { "Dyn" }.into(),
            Role::Int => return "Int".into(),
            Role::Bool => return "Bool".into(),
            Role::Text => return "String".into(),
            Role::Of(holder, part) => (holder, self.ty(part)),
        };
        match holder {
            Holder::Array => format!("Array[{part}]"),
            Holder::Map => format!("Map[{}, {part}]", self.ty(&Role::Text)),
            Holder::Ref => format!("Ref[{part}]"),
            Holder::Tuple | Holder::Record | Holder::Struct if self.varies_fields => "Dyn".into(),
            Holder::Struct => format!("Duo[{part}, {}]", self.ty(&Role::Item)),
            Holder::Optional => format!("({part})?"),
            Holder::Tuple => format!("({part}, {})", self.ty(&Role::Item)),
            Holder::Record => format!("{{ a : {part}, b : {} }}", self.ty(&Role::Item)),
            Holder::Slot => "Slot".into(),
            Holder::Function => format!("({}) -> {part}", self.ty(&Role::Item)),
        }
    }

    /// ` : T`, or nothing.
    pub(super) fn annotation(&mut self, role: &Role) -> String {
        if self.choices.chance(60) { format!(" : {}", self.ty(role)) } else { String::new() }
    }

    /// Makes views of storage, and wrappers of functions.
    pub(super) fn cast(&mut self, value: &str, role: &Role) -> String {
        let ty = self.ty(role);
        if self.choices.chance(30) { format!("(({value} : Dyn) : {ty})") } else { format!("({value} : {ty})") }
    }
}
