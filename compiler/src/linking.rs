//! What the collector and a program's other instances need of an environment: its entries in the tables.

use std::sync::Arc;

use gradvm_runtime::bytecode::SharedId;
use gradvm_runtime::coercion::Importer;
use gradvm_runtime::marks::{Marks, Trace};
use gradvm_runtime::types::TypeId;
use hashbrown::{HashMap, HashSet};

use crate::check::{Meaning, is_exported, is_internal, is_private};
use crate::environment::{Definition, Environment, Imported, Table};

/// The top level of a module that has run, for others to import.
#[derive(Clone)]
pub struct Exports(pub(crate) Arc<Table>);

/// Whether they are of one module, as it was at one time.
impl PartialEq for Exports {
    fn eq(&self, other: &Exports) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Exports {
    /// The functions and variables that an importer can name, in the order of their names.
    pub fn definitions(&self) -> impl Iterator<Item = (&str, Definition)> {
        by_name(&self.0.values).filter_map(|(name, meaning)| match *meaning {
            Meaning::Shared(definition) if !is_private(name) && !is_internal(name) => Some((name, definition)),
            _ => None,
        })
    }

    /// Has `actual` stand in for these exports, which a program was checked against. Of the variables, only those in `used`
    /// matter, and it gives the id of each with that of its counterpart. The error says how `actual` differs.
    pub fn link(
        &self,
        actual: &Exports,
        used: &HashSet<SharedId>,
        importer: &mut Importer<'_>,
    ) -> Result<Vec<(SharedId, SharedId)>, String> {
        for (name, &theirs) in by_name(&self.0.types).filter(|(name, _)| !is_private(name)) {
            let ours = actual.0.types.get(name).ok_or_else(|| format!("lacks the type `{name}`"))?;
            identify(importer, name, theirs, *ours)?;
        }
        let mut links = Vec::new();
        for (name, &expected) in by_name(&self.0.values).filter(|&(name, &meaning)| is_exported(name, meaning)) {
            match (expected, actual.0.values.get(name)) {
                (Meaning::Shared(theirs), _) if !used.contains(&theirs.shared) => {}
                (Meaning::Shared(theirs), Some(&Meaning::Shared(ours))) => {
                    if (theirs.assignable, theirs.mutable) != (ours.assignable, ours.mutable) {
                        let (ours, theirs) = (ours.keyword(), theirs.keyword());
                        return Err(format!(
                            "defines `{name}` with `{ours}`, but the program was compiled for `{theirs}`"
                        ));
                    }
                    identify(importer, name, theirs.scheme, ours.scheme)?;
                    links.push((theirs.shared, ours.shared));
                }
                (Meaning::Constructor { ty: theirs, case }, Some(&Meaning::Constructor { ty: ours, case: same }))
                    if case == same =>
                {
                    identify(importer, name, theirs, ours)?;
                }
                (Meaning::Constructor { .. }, _) => {
                    return Err(format!("lacks the constructor `{name}`, or has moved it"));
                }
                _ => return Err(format!("lacks `{name}`")),
            }
        }
        Ok(links)
    }
}

/// So that an error names the same difference in every run.
fn by_name<T>(names: &HashMap<Box<str>, T>) -> impl Iterator<Item = (&str, &T)> {
    let mut names = Vec::from_iter(names.iter().map(|(name, it)| (&**name, it)));
    names.sort_unstable_by_key(|&(name, _)| name);
    names.into_iter()
}

fn identify(importer: &mut Importer<'_>, name: &str, theirs: TypeId, ours: TypeId) -> Result<(), String> {
    if importer.identify(theirs, ours) {
        return Ok(());
    }
    let (theirs, ours) = (importer.from.types.describe(theirs), importer.to.types.describe(ours));
    Err(match theirs == ours {
        true => format!(
            "has `{name}` as `{ours}`, but a type in that has other cases, or comes from another load of its file"
        ),
        false => format!("has `{name}` as `{ours}`, but the program was compiled for `{theirs}`"),
    })
}

impl Definition {
    fn keyword(&self) -> &'static str {
        match (self.assignable, self.mutable) {
            (true, _) => "var",
            (false, true) => "let rec",
            (false, false) => "let",
        }
    }
}

impl Environment {
    pub fn exports(&self) -> Exports {
        Exports(self.top_level.clone())
    }

    /// The imported modules that the host supplied as they are, with their paths.
    pub fn shared_modules(&self) -> impl Iterator<Item = (&str, Exports)> {
        self.modules.shared.iter().map(|(path, index)| (path.as_str(), Exports(self.modules.tables[*index].clone())))
    }

    /// Drops those of the first `count` modules that the host supplied and that no name means any more, since they keep
    /// their definitions alive. The others get new numbers.
    pub(crate) fn forget_hidden_modules(&mut self, count: usize) {
        let module = |meaning: &Meaning| if let Meaning::Module(index) = *meaning { Some(index) } else { None };
        let named: HashSet<usize> = self.top_level.values.values().filter_map(module).collect();
        let Imported { tables, by_identity, shared } = Arc::make_mut(&mut self.modules);
        let hidden = shared.extract_if(.., |(_, index)| *index < count && !named.contains(index));
        let hidden: Vec<usize> = hidden.map(|(_, index)| index).collect();
        hidden.iter().rev().for_each(|&index| _ = tables.remove(index));
        let renumber = |index: &mut usize| *index -= hidden.partition_point(|gone| gone < index);
        by_identity.values_mut().chain(shared.iter_mut().map(|(_, index)| index)).for_each(renumber);
        for meaning in Arc::make_mut(&mut self.top_level).values.values_mut() {
            if let Meaning::Module(index) = meaning {
                renumber(index);
            }
        }
    }

    /// A copy for the importer's target, without the host's names. `share` gives each variable its new id. `stand_ins`
    /// replace the [shared modules](Self::shared_modules), in their order.
    pub fn import(
        &self,
        importer: &mut Importer<'_>,
        share: &mut dyn FnMut(SharedId) -> SharedId,
        stand_ins: &[Exports],
    ) -> Environment {
        let mut copy = Environment { top_level: self.top_level.import(importer, share), ..Environment::default() };
        let Imported { tables, by_identity, shared } = &*self.modules;
        if !tables.is_empty() {
            let table = |(index, table): (usize, &Arc<Table>)| {
                let stand_in = shared.iter().zip(stand_ins).find(|((_, at), _)| *at == index);
                stand_in.map_or_else(|| table.import(importer, share), |(_, exports)| exports.0.clone())
            };
            let tables = tables.iter().enumerate().map(table).collect();
            copy.modules = Arc::new(Imported { tables, by_identity: by_identity.clone(), shared: shared.clone() });
        }
        copy
    }

    /// Marks what the host's names use. [`Trace`] leaves them out, since many environments have the same ones.
    pub fn trace_host(&self, marks: &mut Marks) {
        self.host.names.trace(marks);
        self.host.members.values().flatten().for_each(|member| member.function.trace(marks));
    }
}

impl Trace for Environment {
    fn trace(&self, marks: &mut Marks) {
        self.modules.tables.iter().chain([&self.top_level]).for_each(|table| table.trace(marks));
    }
}

impl Table {
    fn import(&self, importer: &mut Importer<'_>, share: &mut dyn FnMut(SharedId) -> SharedId) -> Arc<Table> {
        let mut copy = self.clone();
        copy.types.values_mut().for_each(|ty| *ty = importer.ty(*ty));
        copy.values.values_mut().for_each(|meaning| match meaning {
            Meaning::Shared(it) => {
                (it.shared, it.span) = (share(it.shared), importer.span(it.span));
                (it.ty, it.scheme) = (importer.ty(it.ty), importer.ty(it.scheme));
            }
            Meaning::Constructor { ty, .. } => *ty = importer.ty(*ty),
            Meaning::Variable { .. } | Meaning::Generic(_) | Meaning::Module(_) | Meaning::Invalid => {}
        });
        Arc::new(copy)
    }
}

impl Trace for Table {
    fn trace(&self, marks: &mut Marks) {
        self.types.values().for_each(|&ty| marks.ty(ty));
        self.values.values().for_each(|meaning| match *meaning {
            Meaning::Shared(definition) => definition.trace(marks),
            Meaning::Constructor { ty, .. } => marks.ty(ty),
            Meaning::Variable { .. } | Meaning::Generic(_) | Meaning::Module(_) | Meaning::Invalid => {}
        });
    }
}

impl Trace for Definition {
    fn trace(&self, marks: &mut Marks) {
        marks.shared.push(self.shared);
        marks.ty(self.ty);
        marks.ty(self.scheme);
        marks.span(self.span);
    }
}
