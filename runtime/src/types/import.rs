//! Copying types from one table to another.

use hashbrown::{HashMap, HashSet};

use super::named::StandIn;
use super::{Case, Draft, Head, Part, TypeId, Types};
use crate::label::ScopeId;

/// What the types of one table have become in another.
#[derive(Default)]
pub(crate) struct TypeMap {
    known: HashMap<TypeId, TypeId>,
    /// The new variants whose cases are still to be copied, as both tables have them.
    caseless: Vec<(TypeId, TypeId)>,
    /// In order.
    stand_ins: Vec<StandIn>,
}

impl TypeMap {
    pub fn import(&mut self, ty: TypeId, from: &Types, to: &mut Types) -> TypeId {
        let imported = self.outline(ty, from, to);
        while let Some((theirs, ours)) = self.caseless.pop() {
            let cases = from.cases(theirs).iter().map(|Case { name, fields }| Case {
                name: name.clone(),
                fields: fields.iter().map(|&field| self.outline(field, from, to)).collect(),
            });
            let cases = cases.collect();
            to.define_cases(ours, cases);
        }
        imported
    }

    fn get(&self, ty: TypeId) -> Option<TypeId> {
        if ty <= TypeId::STRINGS { Some(ty) } else { self.known.get(&ty).copied() }
    }

    /// Imports a type, but for the cases of its variants.
    fn outline(&mut self, ty: TypeId, from: &Types, to: &mut Types) -> TypeId {
        if let Some(known) = self.get(ty) {
            return known;
        }
        if from.is_recursive(ty) {
            return self.recursive(ty, from, to);
        }
        let imported = if let Head::Variant(id) = from.head(ty) {
            let (imported, is_new) = to.adopt_variant(from, id, &self.stand_ins);
            self.caseless.extend(is_new.then_some((ty, imported)));
            imported
        } else {
            let parts = || from.parts(ty).iter().map(|&part| self.outline(part, from, to)).collect::<Vec<_>>();
            let (parts, head) = (crate::stack::descend(parts), head(ty, from, to));
            to.intern(head, &parts)
        };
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
            drafts.push(Draft { parts: parts.collect(), head: head(ty, from, to) });
        }
        self.known.extend(members.into_iter().zip(to.intern_graph(&drafts)));
        self.known[&root]
    }

    /// Says whether the two types are alike, if variants are compared by their names and cases. If so, each variant in
    /// `theirs` is imported as its counterpart.
    pub fn identify(&mut self, theirs: TypeId, ours: TypeId, from: &Types, to: &Types) -> bool {
        let (mut seen, mut pairs) = (HashSet::new(), vec![(theirs, ours)]);
        while let Some((a, b)) = pairs.pop() {
            if !seen.insert((a, b)) {
                continue;
            }
            let names = (from.field_names(a).iter()).map(|&name| from.symbol_text(name));
            let is_alike = std::mem::discriminant(&from.head(a)) == std::mem::discriminant(&to.head(b))
                && from.kind_name(a) == to.kind_name(b)
                && names.eq(to.field_names(b).iter().map(|&name| to.symbol_text(name)))
                && from.parts(a).len() == to.parts(b).len()
                && from.cases(a).iter().map(Case::outline).eq(to.cases(b).iter().map(Case::outline));
            if !is_alike {
                return false;
            }
            if let (Head::Variant(theirs), Head::Variant(ours)) = (from.head(a), to.head(b)) {
                match self.known.insert(a, b) {
                    Some(earlier) if earlier == b => continue,
                    Some(_) => return false,
                    None => {}
                }
                let pair = (from.variant_serial(theirs), to.variant_serial(ours));
                if pair.0 != pair.1 {
                    self.stand_ins.insert(self.stand_ins.partition_point(|&known| known < pair), pair);
                }
            }
            pairs.extend(from.parts(a).iter().copied().zip(to.parts(b).iter().copied()));
            for (theirs, ours) in from.cases(a).iter().zip(to.cases(b)) {
                pairs.extend(theirs.fields.iter().copied().zip(ours.fields.iter().copied()));
            }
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

impl Case {
    fn outline(&self) -> (&str, usize) {
        (&self.name, self.fields.len())
    }
}

/// The head of a type that is no variant.
fn head(ty: TypeId, from: &Types, to: &mut Types) -> Head {
    match from.head(ty) {
        Head::Record(_) => {
            let names: Vec<_> = from.field_names(ty).iter().map(|&name| to.symbol(from.symbol_text(name))).collect();
            to.record_head(&names)
        }
        Head::Host(name) => Head::Host(to.symbol(from.symbol_text(name))),
        other => other,
    }
}
