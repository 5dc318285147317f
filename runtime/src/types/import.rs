//! Copying types from one table to another.

use hashbrown::{HashMap, HashSet};

use super::declared::StandIn;
use super::{Case, DeclarationId, Definition, Draft, Head, Part, StructField, TypeId, Types};
use crate::label::ScopeId;

/// What the types of one table have become in another.
#[derive(Default)]
pub(crate) struct TypeMap {
    known: HashMap<TypeId, TypeId>,
    pub(super) declarations: HashMap<DeclarationId, DeclarationId>,
    /// The new declarations whose definitions are still to be copied, as both tables have them.
    undefined: Vec<(DeclarationId, DeclarationId)>,
    /// In order.
    stand_ins: Vec<StandIn>,
    /// The declarations whose copies are unlike any earlier ones.
    pub renewed: HashSet<DeclarationId>,
}

impl TypeMap {
    pub fn import(&mut self, ty: TypeId, from: &Types, to: &mut Types) -> TypeId {
        let imported = self.outline(ty, from, to);
        while let Some((theirs, ours)) = self.undefined.pop() {
            let Definition { cases, fields } = &from.declaration(theirs).definition;
            let cases = cases.iter().map(|Case { name, fields }| Case {
                name: name.clone(),
                fields: fields.iter().map(|&field| self.outline(field, from, to)).collect(),
            });
            let cases = cases.collect();
            let field = |it: &StructField| StructField { name: to.symbol(from.symbol_text(it.name)), ..it.clone() };
            let fields = fields.iter().map(field).collect();
            to.set_definition(ours, Definition { cases, fields });
        }
        to.settle();
        imported
    }

    fn get(&self, ty: TypeId) -> Option<TypeId> {
        if ty <= TypeId::STRINGS { Some(ty) } else { self.known.get(&ty).copied() }
    }

    /// Imports a type, but for the definitions of its variants and structs.
    fn outline(&mut self, ty: TypeId, from: &Types, to: &mut Types) -> TypeId {
        if let Some(known) = self.get(ty) {
            return known;
        }
        if from.is_recursive(ty) {
            return self.recursive(ty, from, to);
        }
        let parts = || from.parts(ty).iter().map(|&part| self.outline(part, from, to)).collect::<Vec<_>>();
        let (parts, head) = (crate::stack::descend(parts), self.head(ty, from, to));
        let imported = to.intern(head, &parts);
        self.known.insert(ty, imported);
        imported
    }

    fn recursive(&mut self, root: TypeId, from: &Types, to: &mut Types) -> TypeId {
        let (mut members, mut drafts, mut indices) = (vec![root], Vec::new(), HashMap::<_, _>::from([(root, 0)]));
        while let Some(&ty) = members.get(drafts.len()) {
            let parts = from.parts(ty).iter().map(|&part| {
                if self.get(part).is_some() || !from.is_recursive(part) {
                    return Part::Known(self.outline(part, from, to));
                }
                Part::Draft(*indices.entry(part).or_insert_with(|| {
                    members.push(part);
                    members.len() - 1
                }))
            });
            let parts = parts.collect();
            drafts.push(Draft { parts, head: self.head(ty, from, to) });
        }
        self.known.extend(members.into_iter().zip(to.intern_graph(&drafts)));
        self.known[&root]
    }

    fn head(&mut self, ty: TypeId, from: &Types, to: &mut Types) -> Head {
        match from.head(ty) {
            Head::Record(_) => {
                let names: Vec<_> = field_names(from, ty).map(|name| to.symbol(name)).collect();
                to.record_head(&names)
            }
            Head::Host(name) => Head::Host(to.symbol(from.symbol_text(name))),
            Head::Parameter(name, level) => Head::Parameter(to.symbol(from.symbol_text(name)), level),
            Head::Variant(id) => Head::Variant(self.declaration(id, from, to)),
            Head::Struct(id) => Head::Struct(self.declaration(id, from, to)),
            other => other,
        }
    }

    fn declaration(&mut self, id: DeclarationId, from: &Types, to: &mut Types) -> DeclarationId {
        *self.declarations.entry(id).or_insert_with(|| {
            let (ours, is_new) = match self.renewed.contains(&id) {
                true => (to.declare(&from.declaration(id).name, &from.declaration(id).origin), true),
                false => to.adopt(from, id, &self.stand_ins),
            };
            self.undefined.extend(is_new.then_some((id, ours)));
            ours
        })
    }

    /// Says whether the two types are alike, if declared ones are compared by their names and cases. If so, each one in
    /// `theirs` is imported as its counterpart.
    pub fn identify(&mut self, theirs: TypeId, ours: TypeId, from: &Types, to: &Types) -> bool {
        let (mut seen, mut pairs) = (HashSet::new(), vec![(theirs, ours)]);
        while let Some((a, b)) = pairs.pop() {
            if !seen.insert((a, b)) {
                continue;
            }
            if !is_alike(a, b, from, to) {
                return false;
            }
            if let Some((theirs, ours)) = from.head(a).declaration().zip(to.head(b).declaration()) {
                let pair = (from.declaration(theirs).serial, to.declaration(ours).serial);
                match self.declarations.insert(theirs, ours) {
                    Some(earlier) if earlier != ours => return false,
                    Some(_) if from.parts(a).is_empty() => continue,
                    None if pair.0 != pair.1 => {
                        self.stand_ins.insert(self.stand_ins.partition_point(|&known| known < pair), pair);
                    }
                    _ => {}
                }
                let [theirs, ours] = [from.declaration(theirs), to.declaration(ours)].map(|it| &it.definition.cases);
                for (theirs, ours) in theirs.iter().zip(ours) {
                    pairs.extend(theirs.fields.iter().copied().zip(ours.fields.iter().copied()));
                }
            }
            pairs.extend(from.parts(a).iter().copied().zip(to.parts(b).iter().copied()));
        }
        true
    }

    pub fn import_aliases(&self, scope: ScopeId, from: &Types, to: &mut Types) {
        for (&theirs, &ours) in self.known.iter().chain([(&TypeId::STRINGS, &TypeId::STRINGS)]) {
            if let Some(alias) = from.aliases.get(scope, theirs) {
                to.aliases.add(scope, ours, || alias.clone());
            }
        }
    }
}

impl Types {
    /// The copy of another table's type.
    pub fn import(&mut self, from: &Types, ty: TypeId) -> TypeId {
        TypeMap::default().import(ty, from, self)
    }

    /// The declarations of `types`, and all those whose fields lead to one of them.
    pub fn declarations_leading_to(&self, types: &[TypeId]) -> Vec<DeclarationId> {
        #[derive(Clone, Copy, PartialEq, Eq, Hash)]
        enum Node {
            Type(TypeId),
            Declaration(DeclarationId),
        }
        let mut open =
            Vec::from_iter(types.iter().filter_map(|&ty| self.head(ty).declaration()).map(Node::Declaration));
        if open.is_empty() {
            return Vec::new();
        }
        let (mut users, mut declared) = (HashMap::<Node, Vec<Node>>::new(), HashSet::new());
        let mut link = |used, user| users.entry(used).or_default().push(user);
        for ty in (0..self.end() as u32).map(TypeId).filter(|&ty| self.contains(ty)) {
            self.parts(ty).iter().for_each(|&part| link(Node::Type(part), Node::Type(ty)));
            let Some(id) = self.head(ty).declaration() else { continue };
            link(Node::Declaration(id), Node::Type(ty));
            if declared.insert(id) {
                let fields = self.declaration(id).definition.cases.iter().flat_map(|case| &case.fields);
                fields.for_each(|&field| link(Node::Type(field), Node::Declaration(id)));
            }
        }
        let mut found = Vec::new();
        while let Some(node) = open.pop() {
            let Some(next) = users.remove(&node) else { continue };
            open.extend(next);
            if let Node::Declaration(id) = node {
                found.push(id);
            }
        }
        found
    }
}

/// Whether two types of different tables are the same, but for their parts and the types of their fields.
pub(super) fn is_alike(a: TypeId, b: TypeId, from: &Types, to: &Types) -> bool {
    let level = |head| if let Head::Parameter(_, level) = head { Some(level) } else { None };
    std::mem::discriminant(&from.head(a)) == std::mem::discriminant(&to.head(b))
        && from.kind_name(a) == to.kind_name(b)
        && field_names(from, a).eq(field_names(to, b))
        && from.parts(a).len() == to.parts(b).len()
        && from.cases(a).iter().map(Case::outline).eq(to.cases(b).iter().map(Case::outline))
        && level(from.head(a)) == level(to.head(b))
}

impl Case {
    fn outline(&self) -> (&str, usize) {
        (&self.name, self.fields.len())
    }
}

fn field_names(types: &Types, ty: TypeId) -> impl Iterator<Item = &str> {
    (0..).map_while(move |index| types.name_of_field(ty, index)).map(|name| types.symbol_text(name))
}
