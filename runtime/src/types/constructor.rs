//! The type constructors, and one description of each.
//!
//! A description says what role each part plays. From the roles follow variance, and so consistency, subtyping and the
//! composition of coercions; whether a cast copies a value or wraps it; and how blame names a part. Code that is not
//! about one constructor's own operations asks the description, and does not match on [`Head`].

use super::{DeclarationId, FieldNames, Symbol, TypeId, Types};
use crate::layout::Form;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Head {
    #[default]
    Dyn,
    Int,
    Float,
    Bool,
    Char,
    Unit,
    String,
    Function,
    Tuple,
    Ref,
    Array,
    /// The parts are the fields, sorted by name.
    Record(FieldNames),
    Map,
    /// Its parts are its type arguments. Without any, it is a base type.
    Variant(DeclarationId),
    /// An opaque type of the host, which is a base type too.
    Host(Symbol),
    /// As for a variant.
    Struct(DeclarationId),
    /// Its part is never Dyn, Unit or an optional.
    Optional,
    /// A type parameter, with its name and level. No value has a type with one in it.
    Parameter(Symbol, u16),
    /// What a generic name stands for. Its parts are the parameters, and then the type that mentions them.
    Scheme,
    Generator,
}

/// Which way values flow through one part of a type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variance {
    Covariant,
    Contravariant,
    /// Both ways: the part is read and written.
    Invariant,
}

impl Variance {
    /// For each way in which values pass, whether it is inward: from a cast's target to its source, as arguments go.
    pub fn directions(self) -> &'static [bool] {
        match self {
            Variance::Covariant => &[false],
            Variance::Contravariant => &[true],
            Variance::Invariant => &[false, true],
        }
    }
}

/// What a part of a type is to the values of that type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PartRole {
    /// The value takes it when called.
    Argument,
    /// The value gives it when called, or when asked for its next value.
    Result,
    /// The value holds it, and it never changes.
    Field,
    /// Storage holds it, and it may be replaced.
    Element,
    /// Storage finds its entries by it.
    Key,
    /// Storage holds it under a key.
    Value,
}

impl PartRole {
    #[inline]
    pub const fn variance(self) -> Variance {
        match self {
            PartRole::Argument => Variance::Contravariant,
            PartRole::Result | PartRole::Field => Variance::Covariant,
            PartRole::Element | PartRole::Key | PartRole::Value => Variance::Invariant,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parts {
    /// As in `Map[K, V]`. Each part has a role, and a type that messages give as an example.
    Fixed(&'static [(PartRole, &'static str)]),
    /// Any number of arguments, then the result.
    Signature,
    /// Any number of fields.
    Fields,
    /// Any number of type arguments. The fields that they lead to have this role.
    Declared(PartRole),
}

#[derive(Debug)]
pub struct Constructor {
    /// What `type_of` gives and, if the parts are fixed, what a program writes. A declared type has its own name.
    pub name: &'static str,
    /// As in "expected a map".
    pub noun: &'static str,
    pub parts: Parts,
    /// The object that holds a value. For a scalar, that is its box.
    pub form: Form,
    /// What `print` writes around the contents of a value.
    pub brackets: (&'static str, &'static str),
    is_storage: bool,
    is_keyed: bool,
}

impl Constructor {
    const fn new(name: &'static str, noun: &'static str, parts: Parts, form: Form) -> Constructor {
        let fixed = if let Parts::Fixed(fixed) = parts { fixed } else { &[] };
        let (mut is_storage, mut is_keyed, mut index) = (matches!(parts, Parts::Declared(PartRole::Element)), false, 0);
        while index < fixed.len() {
            is_storage |= matches!(fixed[index].0.variance(), Variance::Invariant);
            is_keyed |= matches!(fixed[index].0, PartRole::Key);
            index += 1;
        }
        Constructor { name, noun, parts, form, brackets: ("(", ")"), is_storage, is_keyed }
    }

    const fn between(self, open: &'static str, close: &'static str) -> Constructor {
        Constructor { brackets: (open, close), ..self }
    }
}

/// `predefined` are those that a program writes by name, and `others` have syntax of their own or are declared.
macro_rules! constructors {
    (predefined { $($named:ident => $its:expr,)* } others { $($other:pat => $theirs:expr,)* }) => {
        impl Head {
            /// The heads that a program writes by name, with any parts in brackets.
            pub const PREDEFINED: &[Head] = &[$(Head::$named),*];

            #[inline]
            pub const fn constructor(self) -> &'static Constructor {
                use {Head::*, PartRole::*, Parts::*};
                match self {
                    $(Head::$named => const { &$its },)*
                    $($other => const { &$theirs },)*
                }
            }
        }
    };
}

#[rustfmt::skip]
constructors! {
    predefined {
        Dyn => Constructor::new("Dyn", "a Dyn", Fixed(&[]), Form::Boxed),
        Int => Constructor::new("Int", "an Int", Fixed(&[]), Form::Boxed),
        Float => Constructor::new("Float", "a Float", Fixed(&[]), Form::Boxed),
        Bool => Constructor::new("Bool", "a Bool", Fixed(&[]), Form::Boxed),
        Char => Constructor::new("Char", "a Char", Fixed(&[]), Form::Boxed),
        Unit => Constructor::new("Unit", "Unit", Fixed(&[]), Form::Boxed),
        String => Constructor::new("String", "a String", Fixed(&[]), Form::Text),
        Ref => Constructor::new("Ref", "a ref", Fixed(&[(Element, "Int")]), Form::Ref).between("ref(", ")"),
        Array => Constructor::new("Array", "an array", Fixed(&[(Element, "Int")]), Form::Array).between("[", "]"),
        Map => Constructor::new("Map", "a map", Fixed(&[(Key, "String"), (Value, "Int")]), Form::Map).between("[", "]"),
        Generator => Constructor::new("Generator", "a generator", Fixed(&[(Result, "Int")]), Form::Generator),
    }
    others {
        Function => Constructor::new("Function", "a function", Signature, Form::Closure),
        Tuple => Constructor::new("Tuple", "a tuple", Fields, Form::Fields),
        Record(_) => Constructor::new("Record", "a record", Fields, Form::Fields).between("{ ", " }"),
        Variant(_) => Constructor::new("Variant", "a variant", Declared(Field), Form::Fields),
        Struct(_) => Constructor::new("Struct", "a struct", Declared(Element), Form::Struct).between(" { ", " }"),
        Optional => Constructor::new("Optional", "an optional", Fixed(&[(Field, "Int")]), Form::Boxed),
        Parameter(..) => Constructor::new("Parameter", "a type parameter", Fixed(&[]), Form::Boxed),
        Scheme => Constructor::new("Scheme", "something generic", Signature, Form::Boxed),
        Host(_) => Constructor::new("Host", "an object of the host", Fixed(&[]), Form::Fields),
    }
}

impl Head {
    /// The predefined head with this name.
    pub fn named(name: &str) -> Option<Head> {
        Head::PREDEFINED.iter().copied().find(|head| head.constructor().name == name)
    }

    /// Whether no declaration may take this name. `Generator` gives way to one, as the library's types do.
    pub fn is_reserved(name: &str) -> bool {
        Head::named(name).is_some_and(|head| head != Head::Generator)
    }

    /// That of a variant or a struct.
    #[inline]
    pub fn declaration(self) -> Option<DeclarationId> {
        if let Head::Variant(id) | Head::Struct(id) = self { Some(id) } else { None }
    }

    /// The parts, unless their number varies.
    pub fn fixed_parts(self) -> &'static [(PartRole, &'static str)] {
        if let Parts::Fixed(parts) = self.constructor().parts { parts } else { &[] }
    }

    /// Whether a value can be changed in place, so that a cast makes a view of it. Every cycle of values passes through
    /// storage, and only storage has an identity that all machines agree on: a cast may copy the rest.
    #[inline]
    pub const fn is_storage(self) -> bool {
        self.constructor().is_storage
    }

    /// Whether a value has entries, whose children are a key and a value in turn.
    #[inline]
    pub const fn is_keyed(self) -> bool {
        self.constructor().is_keyed
    }

    /// Whether a value has one field for each part.
    #[inline]
    pub const fn is_product(self) -> bool {
        matches!(self.constructor().parts, Parts::Fields)
    }

    /// What `print` writes around a value that has `length` fields, elements or entries.
    pub fn brackets(self, length: usize) -> (&'static str, &'static str) {
        match (self, length) {
            (_, 0) if self.is_keyed() => ("[:", "]"),
            (Head::Variant(_), 0) => ("", ""),
            (Head::Struct(_), 0) => (" {", "}"),
            (Head::Tuple, 1) => ("(", ",)"),
            _ => self.constructor().brackets,
        }
    }
}

impl Types {
    /// That of one of the [members](Self::members) of `ty`.
    ///
    /// # Panics
    /// It may, if `ty` has no such member.
    #[inline]
    pub fn role(&self, ty: TypeId, part: usize) -> PartRole {
        match self.head(ty).constructor().parts {
            Parts::Fixed(parts) => parts[part].0,
            Parts::Signature if part + 1 < self.parts(ty).len() => PartRole::Argument,
            Parts::Signature => PartRole::Result,
            Parts::Declared(role) if self.field_of_member(ty, part).is_some() => role,
            Parts::Fields | Parts::Declared(_) => PartRole::Field,
        }
    }

    #[inline]
    pub fn variance(&self, ty: TypeId, part: usize) -> Variance {
        self.role(ty, part).variance()
    }

    /// Whether a cast makes a new value of `ty` from its fields, as it does for immutable data, rather than a wrapper.
    pub fn is_rebuilt(&self, ty: TypeId) -> bool {
        match self.head(ty).constructor().parts {
            Parts::Fixed(parts) => !parts.is_empty() && parts.iter().all(|part| part.0 == PartRole::Field),
            Parts::Signature => false,
            Parts::Fields => true,
            Parts::Declared(role) => role == PartRole::Field && !self.parts(ty).is_empty(),
        }
    }

    /// The ground type of a head whose parts are fixed: it has Dyn in every position.
    pub fn ground_of(&mut self, head: Head) -> TypeId {
        self.intern(head, &vec![TypeId::DYN; head.fixed_parts().len()])
    }

    /// The name of the outermost constructor of `ty`.
    pub fn kind_name(&self, ty: TypeId) -> &str {
        match self.head(ty) {
            Head::Variant(id) | Head::Struct(id) => &self.declaration(id).name,
            Head::Host(name) | Head::Parameter(name, _) => self.symbol_text(name),
            head => head.constructor().name,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::types::Subtyping;

    #[test]
    fn a_predefined_type_is_shown_as_it_is_written() {
        let mut types = Types::default();
        for &head in Head::PREDEFINED {
            let ground = types.ground_of(head);
            let text = types.show(ground);
            assert_eq!(Head::named(text.split('[').next().unwrap()), Some(head));
            assert_eq!(text.matches("Dyn").count(), head.fixed_parts().len() + usize::from(head == Head::Dyn));
            assert!(head.fixed_parts().iter().all(|(_, example)| Head::named(example).is_some()), "{text}");
        }
    }

    #[test]
    fn a_cast_of_storage_to_its_ground_type_can_be_blamed() {
        let mut types = Types::default();
        for &head in Head::PREDEFINED {
            let (ints, ground) =
                (types.intern(head, &vec![TypeId::INT; head.fixed_parts().len()]), types.ground_of(head));
            assert_eq!(types.is_subtype(Subtyping::Traditional, ints, ground), !head.is_storage(), "{head:?}");
            assert!(!head.is_storage() || !types.is_rebuilt(ints), "{head:?}");
        }
    }
}
