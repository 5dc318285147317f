//! Variants and structs, which are known by their declarations.
//!
//! The parts of a generic one are its type arguments. Each such *instance* gets its own cases as soon as it is interned,
//! so that reading them needs no `&mut`. The instances that one leads to are finitely many, or else it is not declared.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

use super::{HOST, Head, Literal, Symbol, TypeId, Types};
use crate::label::next_serial;
use crate::marks::Marks;
use crate::slab::{ALLOCATION_OVERHEAD, IdSet, Slab};

/// The instances that one group of declarations may lead to, the fields of them all, and the height of each field.
const MOST_INSTANCES: usize = 1000;
const MOST_MEMBERS: usize = 1 << 20;
const TALLEST_MEMBER: u32 = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct DeclarationId(pub u32);

/// One constructor of a variant. A struct has one, with its own name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Case {
    pub name: Box<str>,
    pub fields: Box<[TypeId]>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct StructField {
    pub name: Symbol,
    pub default: FieldDefault,
}

#[derive(Clone, Debug, PartialEq)]
pub enum FieldDefault {
    None,
    Literal(Arc<Literal>),
    Computed,
}

/// What a declaration says. Its type parameters have the levels from 0.
#[derive(Clone, Default)]
pub struct Definition {
    pub cases: Vec<Case>,
    /// In the order in which they are declared. A variant has none.
    pub fields: Vec<StructField>,
}

/// The serial of a declaration that a program was compiled against, and that of the one that takes its place.
pub(super) type StandIn = (u64, u64);

#[derive(Default)]
pub(super) struct Declaration {
    pub name: Box<str>,
    pub origin: Box<str>,
    pub definition: Definition,
    /// The same in every table that has a copy of this declaration.
    pub serial: u64,
    /// How many instances of a compiled program have it as a type of their own.
    pub instances: u8,
}

fn case_bytes(cases: &[Case]) -> usize {
    let case = |case: &Case| size_of::<Case>() + case.name.len() + size_of_val(&*case.fields) + 2 * ALLOCATION_OVERHEAD;
    cases.iter().map(case).sum()
}

impl Declaration {
    fn owned_bytes(&self) -> usize {
        let Definition { cases, fields } = &self.definition;
        let field = |field: &StructField| match &field.default {
            FieldDefault::Literal(literal) => size_of_val(field) + literal.memory(),
            _ => size_of_val(field),
        };
        let parts = case_bytes(cases) + fields.iter().map(field).sum::<usize>();
        self.name.len() + self.origin.len() + parts + 3 * ALLOCATION_OVERHEAD
    }
}

struct Instance {
    cases: Box<[Case]>,
    /// The fields of all the cases, and then the type arguments.
    members: Box<[TypeId]>,
    /// The first member of each case, and that of the type arguments.
    starts: Box<[u32]>,
}

impl Instance {
    fn owned_bytes(&self) -> usize {
        case_bytes(&self.cases) + size_of_val(&*self.members) + size_of_val(&*self.starts) + 3 * ALLOCATION_OVERHEAD
    }
}

#[derive(Default)]
pub(super) struct Declarations {
    all: Slab<Declaration>,
    by_serial: HashMap<u64, DeclarationId>,
    /// The serials of the copies that were made with stand-ins, by that of the original.
    adapted: HashMap<(u64, Box<[StandIn]>), u64>,
    instances: HashMap<TypeId, Instance>,
    /// The types whose facts say so.
    pub unsettled: Vec<TypeId>,
    /// How many declarations wait for their definitions. Nothing is settled until none does.
    undefined: usize,
    owned_bytes: usize,
}

impl Declarations {
    pub fn memory(&self) -> usize {
        let tables =
            self.by_serial.allocation_size() + self.adapted.allocation_size() + self.instances.allocation_size();
        self.all.memory() + tables + self.owned_bytes
    }

    /// `heads` are those of the types that stay.
    pub fn sweep(&mut self, heads: impl Iterator<Item = Head>, marks: &Marks) {
        let mut live = IdSet::default();
        heads.filter_map(Head::declaration).for_each(|id| _ = live.insert(id.0));
        self.all.sweep(|id, _| live.contains(id));
        self.by_serial.retain(|_, id| live.contains(id.0));
        self.by_serial.shrink_to_fit();
        self.adapted.retain(|_, serial| self.by_serial.contains_key(serial));
        self.adapted.shrink_to_fit();
        self.instances.retain(|&ty, _| marks.has_type(ty));
        self.instances.shrink_to_fit();
        let declarations = self.all.ids().map(|id| self.all[id].owned_bytes());
        self.owned_bytes = declarations.chain(self.instances.values().map(Instance::owned_bytes)).sum();
    }
}

impl Types {
    /// A declaration unlike any other of the same name. [`define`](Self::define) must follow, which is apart since the
    /// fields may mention it. `origin` says where it is declared, for messages that must tell two such types apart.
    pub fn declare(&mut self, name: &str, origin: &str) -> DeclarationId {
        self.add_declaration(name, origin, next_serial())
    }

    /// As `declare`, for a type that is the same one wherever it is declared with this `serial`. Also says whether it
    /// is new here, and so must be defined.
    pub fn declare_once(&mut self, name: &str, origin: &str, serial: u64) -> (DeclarationId, bool) {
        match self.declarations.by_serial.get(&serial) {
            Some(&known) => (known, false),
            None => (self.add_declaration(name, origin, serial), true),
        }
    }

    /// Notes that one more instance of a compiled program has this as a type of its own.
    pub fn count_instance(&mut self, id: DeclarationId) {
        let instances = &mut self.declarations.all[id.0].instances;
        *instances = instances.saturating_add(1);
    }

    pub fn is_shared(&self, id: DeclarationId) -> bool {
        self.declaration(id).instances > 1
    }

    /// Keeps types that are not shared from the later instances of their program, and so all that lead to them.
    pub fn reserve(&mut self, types: &[TypeId]) {
        let mut open = Vec::new();
        for &ty in types {
            let Some(id) = self.head(ty).declaration() else { continue };
            open.extend((std::mem::take(&mut self.declarations.all[id.0].instances) > 0).then_some(ty));
        }
        for id in self.declarations_leading_to(&open) {
            let (Declarations { all, by_serial, .. }, serial) = (&mut self.declarations, next_serial());
            by_serial.remove(&std::mem::replace(&mut all[id.0].serial, serial));
            by_serial.insert(serial, id);
        }
    }

    fn add_declaration(&mut self, name: &str, origin: &str, serial: u64) -> DeclarationId {
        let declaration = Declaration { name: name.into(), origin: origin.into(), serial, ..Declaration::default() };
        let id = DeclarationId(self.declarations.all.insert(declaration));
        self.declarations.by_serial.insert(serial, id);
        self.declarations.undefined += 1;
        id
    }

    /// The copy of another table's declaration, and whether it is new and so must be defined. Its fields may mention the
    /// `stand_ins`, so it is the same as earlier copies only if they had the same ones.
    pub(super) fn adopt(&mut self, from: &Types, id: DeclarationId, stand_ins: &[StandIn]) -> (DeclarationId, bool) {
        let Declaration { name, origin, serial, .. } = from.declaration(id);
        let serial = match stand_ins {
            [] => *serial,
            // The host's types mention no script's.
            _ if **origin == *HOST => *serial,
            _ => *self.declarations.adapted.entry((*serial, stand_ins.into())).or_insert_with(next_serial),
        };
        self.declare_once(name, origin, serial)
    }

    /// Defines all the declarations that wait for it. If their instances grow without end, or are too many, it says
    /// `false`, and gives every field the type Dyn.
    pub fn define(&mut self, group: Vec<(DeclarationId, Definition)>) -> bool {
        let ids: Vec<DeclarationId> = group.iter().map(|&(id, _)| id).collect();
        group.into_iter().for_each(|(id, definition)| self.set_definition(id, definition));
        // The library may declare a type, which is never generic, in the middle of a group that mentions it.
        let is_finite = self.declarations.undefined > 0 || self.instantiate(true);
        if !is_finite {
            for id in ids {
                let cases = &mut self.declarations.all[id.0].definition.cases;
                cases.iter_mut().for_each(|case| case.fields.fill(TypeId::DYN));
            }
            let Declarations { instances, unsettled, .. } = &mut self.declarations;
            unsettled.iter().for_each(|ty| _ = instances.remove(ty));
        }
        self.settle();
        is_finite
    }

    pub(super) fn set_definition(&mut self, id: DeclarationId, definition: Definition) {
        let declarations = &mut self.declarations;
        declarations.all[id.0].definition = definition;
        declarations.owned_bytes += declarations.all[id.0].owned_bytes();
        declarations.undefined -= 1;
    }

    /// Gives the new instances their cases, and finds those that contain themselves.
    #[inline]
    pub(super) fn settle(&mut self) {
        if !self.declarations.unsettled.is_empty() && self.declarations.undefined == 0 {
            self.instantiate(false);
            self.find_recursion();
        }
    }

    /// Says whether it has finished, which it may not if it `is_bounded`.
    fn instantiate(&mut self, is_bounded: bool) -> bool {
        let (mut next, mut instances, mut members) = (0, 0, 0);
        while let Some(&ty) = self.declarations.unsettled.get(next) {
            next += 1;
            let is_open = !self.declarations.instances.contains_key(&ty);
            let Some(id) = self.head(ty).declaration().filter(|_| is_open) else { continue };
            let instance = self.instance_of(id, ty);
            (instances, members) = (instances + 1, members + instance.members.len());
            let is_tall = instance.members.iter().any(|&member| self.height(member) > TALLEST_MEMBER);
            self.declarations.owned_bytes += instance.owned_bytes();
            self.declarations.instances.insert(ty, instance);
            if is_bounded && (instances > MOST_INSTANCES || members > MOST_MEMBERS || is_tall) {
                return false;
            }
        }
        true
    }

    fn instance_of(&mut self, id: DeclarationId, ty: TypeId) -> Instance {
        let (arguments, mut cases) = (self.parts(ty).to_vec(), self.declaration(id).definition.cases.clone());
        let (mut members, mut starts) = (Vec::new(), vec![0]);
        for case in &mut cases {
            case.fields.iter_mut().for_each(|field| *field = self.substitute_unsettled(*field, 0, &arguments));
            members.extend(&case.fields);
            starts.push(members.len() as u32);
        }
        members.extend(arguments);
        Instance { cases: cases.into(), members: members.into(), starts: starts.into() }
    }

    /// Settles each type once its members are. Those that are left lead to a cycle.
    fn find_recursion(&mut self) {
        let unsettled = std::mem::take(&mut self.declarations.unsettled);
        let (mut users, mut waits_for) = (HashMap::<TypeId, Vec<TypeId>>::new(), HashMap::new());
        for &ty in &unsettled {
            let open = self.members(ty).iter().filter(|member| self.nodes[member.0].facts.unsettled);
            waits_for.insert(ty, open.inspect(|&&member| users.entry(member).or_default().push(ty)).count());
        }
        let mut ready: Vec<TypeId> = unsettled.iter().copied().filter(|ty| waits_for[ty] == 0).collect();
        while let Some(ty) = ready.pop() {
            let recursive = self.members(ty).iter().any(|&member| self.is_recursive(member));
            let facts = &mut self.nodes.get_mut(ty.0).facts;
            (facts.recursive, facts.unsettled) = (recursive, false);
            for user in users.remove(&ty).unwrap_or_default() {
                let count = waits_for.entry(user).and_modify(|count| *count -= 1).or_default();
                ready.extend((*count == 0).then_some(user));
            }
        }
        for ty in unsettled {
            let facts = &mut self.nodes.get_mut(ty.0).facts;
            facts.recursive |= std::mem::take(&mut facts.unsettled);
        }
    }

    pub(super) fn mark_declaration(&self, ty: TypeId, marks: &mut Marks) {
        let Some(id) = self.head(ty).declaration() else { return };
        let Definition { cases, fields } = &self.declaration(id).definition;
        cases.iter().flat_map(|case| &case.fields).chain(self.members(ty)).for_each(|&field| marks.ty(field));
        fields.iter().for_each(|field| marks.symbol(field.name));
    }

    pub(super) fn declaration(&self, id: DeclarationId) -> &Declaration {
        &self.declarations.all[id.0]
    }

    #[inline]
    fn instance(&self, ty: TypeId) -> Option<&Instance> {
        self.head(ty).declaration().filter(|_| !self.parts(ty).is_empty())?;
        self.declarations.instances.get(&ty)
    }

    /// The cases of a variant, or the one of a struct. Any other type has none.
    #[inline]
    pub fn cases(&self, ty: TypeId) -> &[Case] {
        let Some(id) = self.head(ty).declaration() else { return &[] };
        self.instance(ty).map_or(&self.declaration(id).definition.cases[..], |instance| &instance.cases)
    }

    /// What a cast of `ty` goes through: its parts, or for an instance, its fields and then its type arguments. No value
    /// has the type of an argument itself, but with them a cast between two instances is never the identity.
    #[inline]
    pub fn members(&self, ty: TypeId) -> &[TypeId] {
        self.instance(ty).map_or(self.parts(ty), |instance| &instance.members)
    }

    /// The members of `ty` that are the fields of one case. For a tuple or a record, that is all of them.
    #[inline]
    pub fn members_of_case(&self, ty: TypeId, case: usize) -> std::ops::Range<usize> {
        let Some(Instance { starts, .. }) = self.instance(ty) else { return 0..self.parts(ty).len() };
        starts[case] as usize..starts[case + 1] as usize
    }

    /// The place of a member of an instance in its case, unless it is a type argument.
    pub fn field_of_member(&self, ty: TypeId, member: usize) -> Option<usize> {
        let starts = &self.instance(ty)?.starts;
        let after = starts.partition_point(|&start| start as usize <= member);
        (after < starts.len()).then(|| member - starts[after - 1] as usize)
    }

    /// The fields of a struct. Any other type has none.
    #[inline]
    pub fn struct_fields(&self, ty: TypeId) -> &[StructField] {
        self.fields_in(self.head(ty))
    }

    #[inline]
    pub fn fields_in(&self, head: Head) -> &[StructField] {
        if let Head::Struct(id) = head { &self.declaration(id).definition.fields } else { &[] }
    }

    /// The number and the type of a field of a struct or a record.
    #[inline]
    pub fn field_named(&self, ty: TypeId, name: Symbol) -> Option<(usize, TypeId)> {
        let in_struct = || self.struct_fields(ty).iter().position(|field| field.name == name);
        let index = self.field_index(ty, name).or_else(in_struct)?;
        Some((index, self.fields(ty, 0)[index]))
    }

    /// The type of a field of a struct, as its declaration has it.
    pub fn declared_field(&self, head: Head, name: Symbol) -> Option<TypeId> {
        let index = self.fields_in(head).iter().position(|field| field.name == name)?;
        Some(self.declaration(head.declaration()?).definition.cases[0].fields[index])
    }

    /// Whether a value of this type may hold a part whose type has one of the `wanted` heads.
    pub fn may_hold(&self, ty: TypeId, wanted: impl Fn(Head) -> bool) -> bool {
        let (mut waiting, mut seen) = (vec![ty], HashSet::new());
        while let Some(ty) = waiting.pop() {
            match self.head(ty) {
                head if wanted(head) => return true,
                Head::Function | Head::Generator => {}
                _ => waiting.extend(self.parts(ty).iter().filter(|&&part| seen.insert(part))),
            }
        }
        false
    }

    /// The name of a field of a struct or a record.
    #[inline]
    pub fn name_of_field(&self, ty: TypeId, index: usize) -> Option<Symbol> {
        self.field_names(ty).get(index).copied().or_else(|| Some(self.struct_fields(ty).get(index)?.name))
    }

    /// The types of the fields of a tuple, a record or a struct, whose case is 0, or of one case of a variant.
    #[inline]
    pub fn fields(&self, ty: TypeId, case: usize) -> &[TypeId] {
        self.cases(ty).get(case).map_or(self.parts(ty), |case| &case.fields)
    }
}
