//! Rust's sequences, maps and tuples as script values. They are copied in both directions.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, VecDeque};
use std::hash::{BuildHasher, Hash};

use gradvm_runtime::types::TypeId;
use gradvm_vm::{Trap, Typed};

use crate::boundary::Boundary;
use crate::convert::{Describe, Give, GiveRef, Take, for_each_width};
use crate::failure::unfit;
use crate::types::Type;

macro_rules! arrays {
    ($([$($generics:tt)*] $rust:ty, $($bound:ident)?, |$given:ident| $elements:expr;)*) => {$(
        impl<T: Describe, $($generics)*> Describe for $rust {
            const HAS_SCRIPT_DATA: bool = T::HAS_SCRIPT_DATA;

            fn describe() -> Type {
                Type::Array(Box::new(T::describe()))
            }
        }

        impl<T: Give $(+ $bound)?, $($generics)*> Give for $rust {
            fn give(self, boundary: &mut Boundary, ty: TypeId) -> Result<Typed, Trap> {
                let $given = self;
                let parts = $elements.map(|element| boundary.give_part(element, ty, 0)).collect::<Result<Vec<_>, _>>()?;
                Ok(boundary.store.array_of(ty, &parts)?)
            }
        }

        impl<T: GiveRef, $($generics)*> GiveRef for $rust {
            fn give_ref(&self, boundary: &mut Boundary, ty: TypeId) -> Result<Typed, Trap> {
                let parts = self.iter().map(|element| boundary.copy_part(element, ty, 0)).collect::<Result<Vec<_>, _>>()?;
                Ok(boundary.store.array_of(ty, &parts)?)
            }
        }
    )*};
}

arrays! {
    [] Vec<T>, , |elements| elements.into_iter();
    [] VecDeque<T>, , |elements| elements.into_iter();
    [] Box<[T]>, , |elements| elements.into_iter();
    [] BTreeSet<T>, , |elements| elements.into_iter();
    [S] HashSet<T, S>, , |elements| elements.into_iter();
    [const N: usize] [T; N], , |elements| elements.into_iter();
    [] &[T], Clone, |elements| elements.iter().cloned();
}

macro_rules! collected {
    ($($rust:ty, [$($hasher:ident)?], [$($element:tt)*];)*) => {$(
        impl<T: Take + $($element)*, $($hasher: BuildHasher + Default)?> Take for $rust {
            fn take(boundary: &mut Boundary, value: Typed) -> Result<Self, Trap> {
                (0..boundary.length(value)).map(|index| boundary.take_child::<T>(value, index)).collect()
            }
        }

        crate::__pointers_to!([T, $($hasher)?] $rust, []);
    )*};
}

collected! {
    Vec<T>, [], [];
    VecDeque<T>, [], [];
    Box<[T]>, [], [];
    BTreeSet<T>, [], [Ord];
    HashSet<T, S>, [S], [Eq + Hash];
}

impl<T: Take, const N: usize> Take for [T; N] {
    fn take(boundary: &mut Boundary, value: Typed) -> Result<Self, Trap> {
        let length = boundary.length(value);
        let elements = if length == N { Vec::take(boundary, value)?.try_into().ok() } else { None };
        elements.ok_or_else(|| unfit(&format!("the array has the length {length}, but the host wants {N}")))
    }
}

crate::__pointers_to!([T, const N: usize] [T; N], []);

macro_rules! maps {
    ($($rust:ty, [$($hasher:ident)?], [$($key:tt)*];)*) => {$(
        impl<K: Describe, V: Describe, $($hasher)?> Describe for $rust {
            const HAS_SCRIPT_DATA: bool = K::HAS_SCRIPT_DATA || V::HAS_SCRIPT_DATA;

            fn describe() -> Type {
                Type::Map(Box::new([K::describe(), V::describe()]))
            }
        }

        impl<K: Give, V: Give, $($hasher)?> Give for $rust {
            fn give(self, boundary: &mut Boundary, ty: TypeId) -> Result<Typed, Trap> {
                let mut entries = Vec::with_capacity(self.len());
                for (key, value) in self {
                    entries.push([boundary.give_part(key, ty, 0)?, boundary.give_part(value, ty, 1)?]);
                }
                boundary.store.map_of(ty, &entries)
            }
        }

        impl<K: GiveRef, V: GiveRef, $($hasher)?> GiveRef for $rust {
            fn give_ref(&self, boundary: &mut Boundary, ty: TypeId) -> Result<Typed, Trap> {
                let mut entries = Vec::with_capacity(self.len());
                for (key, value) in self {
                    entries.push([boundary.copy_part(key, ty, 0)?, boundary.copy_part(value, ty, 1)?]);
                }
                boundary.store.map_of(ty, &entries)
            }
        }

        impl<K: Take + $($key)*, V: Take, $($hasher: BuildHasher + Default)?> Take for $rust {
            fn take(boundary: &mut Boundary, map: Typed) -> Result<Self, Trap> {
                let entries = 0..boundary.length(map);
                entries.map(|entry| Ok((boundary.take_child(map, 2 * entry)?, boundary.take_child(map, 2 * entry + 1)?))).collect()
            }
        }

        crate::__pointers_to!([K, V, $($hasher)?] $rust, []);
    )*};
}

maps! {
    HashMap<K, V, S>, [S], [Eq + Hash];
    BTreeMap<K, V>, [], [Ord];
}

macro_rules! tuple {
    ($($field:ident $index:tt)*) => {
        impl<$($field: Describe),*> Describe for ($($field,)*) {
            const HAS_SCRIPT_DATA: bool = $($field::HAS_SCRIPT_DATA)||*;

            fn describe() -> Type {
                Type::Tuple(vec![$($field::describe()),*])
            }
        }

        impl<$($field: Give),*> Give for ($($field,)*) {
            fn give(self, boundary: &mut Boundary, ty: TypeId) -> Result<Typed, Trap> {
                let parts = [$(boundary.give_part(self.$index, ty, $index)?),*];
                Ok(boundary.store.fields_of(ty, &parts)?)
            }
        }

        impl<$($field: GiveRef),*> GiveRef for ($($field,)*) {
            fn give_ref(&self, boundary: &mut Boundary, ty: TypeId) -> Result<Typed, Trap> {
                let parts = [$(boundary.copy_part(&self.$index, ty, $index)?),*];
                Ok(boundary.store.fields_of(ty, &parts)?)
            }
        }

        impl<$($field: Take),*> Take for ($($field,)*) {
            fn take(boundary: &mut Boundary, value: Typed) -> Result<Self, Trap> {
                Ok(($(boundary.take_child::<$field>(value, $index)?,)*))
            }
        }

        crate::__pointers_to!([$($field),*] ($($field,)*), []);
    };
}

for_each_width!(tuple);
