//! Which declarations of a new version of a script are those of the old one.

use hashbrown::{HashMap, HashSet};

use super::import::{TypeMap, is_alike};
use super::{DeclarationId, TypeId, Types};

/// Something of the new version, with what it may be in the old one.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Pair {
    Types(TypeId, TypeId),
    Declarations(DeclarationId, DeclarationId),
}

impl TypeMap {
    /// Of these pairs of declared types, has each one whose declaration is unchanged imported as its counterpart, and gives
    /// those counterparts. A declaration has changed if any that it mentions has.
    pub fn succeed(&mut self, namesakes: &[(TypeId, TypeId)], from: &Types, to: &Types) -> Vec<DeclarationId> {
        let declarations = |(a, b): (TypeId, TypeId)| from.head(a).declaration().zip(to.head(b).declaration());
        let schemes = namesakes.iter().copied();
        let bodies = schemes.map(|(a, b)| (from.open_scheme(a).1, to.open_scheme(b).1));
        let candidates: HashMap<_, _> = bodies.clone().filter_map(declarations).collect();
        let mut open = Vec::from_iter(bodies.map(|(a, b)| Pair::Types(a, b)));
        let (mut pairs, mut users, mut changed) = (HashSet::new(), HashMap::<Pair, Vec<Pair>>::new(), Vec::new());
        let mut types = HashMap::new();
        // A declaration is no better than its heading, which has its type parameters.
        for &pair in &open {
            let Pair::Types(a, b) = pair else { continue };
            users.entry(pair).or_default().extend(declarations((a, b)).map(|(a, b)| Pair::Declarations(a, b)));
        }
        while let Some(pair) = open.pop() {
            if !pairs.insert(pair) {
                continue;
            }
            let needs = match pair {
                Pair::Types(a, b) => is_alike(a, b, from, to).then(|| {
                    let declared = declarations((a, b));
                    types.extend(declared.map(|(theirs, _)| (theirs, a)));
                    let parts = from.parts(a).iter().zip(to.parts(b)).map(|(&a, &b)| Pair::Types(a, b));
                    parts.chain(declared.map(|(a, b)| Pair::Declarations(a, b))).collect()
                }),
                Pair::Declarations(a, b) => self.needs_of(a, b, candidates.get(&a).copied(), from, to),
            };
            let Some(needs) = needs else {
                changed.push(pair);
                continue;
            };
            needs.iter().for_each(|&need| users.entry(need).or_default().push(pair));
            open.extend(needs);
        }
        while let Some(pair) = changed.pop() {
            pairs.remove(&pair);
            changed.extend(users.remove(&pair).unwrap_or_default());
        }

        let (mut kept, mut replaced) = (Vec::new(), Vec::new());
        for pair in pairs {
            let Pair::Declarations(theirs, ours) = pair else { continue };
            if self.declarations.insert(theirs, ours).is_none() && candidates.contains_key(&theirs) {
                kept.push(ours);
                replaced
                    .extend((from.declaration(theirs).serial != to.declaration(ours).serial).then(|| types[&theirs]));
            }
        }
        // An earlier copy of a declaration that mentions one of these has other fields.
        self.renewed.extend(from.declarations_leading_to(&replaced));
        kept
    }

    /// What must be unchanged for `theirs` to be `ours`, or `None` if it cannot be.
    fn needs_of(
        &self,
        theirs: DeclarationId,
        ours: DeclarationId,
        namesake: Option<DeclarationId>,
        from: &Types,
        to: &Types,
    ) -> Option<Vec<Pair>> {
        if let Some(&linked) = self.declarations.get(&theirs) {
            return (linked == ours).then(Vec::new);
        }
        let (new, old) = (from.declaration(theirs), to.declaration(ours));
        namesake.map_or(new.serial == old.serial, |namesake| namesake == ours).then_some(())?;
        let (new, old) = (&new.definition, &old.definition);
        new.fields.iter().map(|it| &it.default).eq(old.fields.iter().map(|it| &it.default)).then_some(())?;
        let fields = new.cases.iter().zip(&old.cases).flat_map(|(new, old)| new.fields.iter().zip(&old.fields));
        Some(fields.map(|(&a, &b)| Pair::Types(a, b)).collect())
    }
}
