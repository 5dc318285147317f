//! What the collector and a program's other instances need of an environment: its entries in the tables.

use std::sync::Arc;

use gradvm_runtime::bytecode::SharedId;
use gradvm_runtime::coercion::Importer;
use gradvm_runtime::marks::{Marks, Trace};

use crate::check::{Meaning, is_exported, is_private};
use crate::environment::{Definition, Environment, Imported, Table};

/// The top level of a module that has run, for others to import.
#[derive(Clone)]
pub struct Exports(pub(crate) Arc<Table>);

impl Exports {
    /// Has `actual` stand in for these exports, which a program was checked against, and presents the id of each variable
    /// with that of its counterpart. The error is a name that `actual` lacks, or has at another type.
    pub fn link(
        &self,
        actual: &Exports,
        importer: &mut Importer<'_>,
        mut connect: impl FnMut(SharedId, SharedId),
    ) -> Result<(), &str> {
        let values = self.0.values.iter().filter(|&(name, &meaning)| is_exported(name, meaning));
        let unfit_values = values.filter(|&(name, &expected)| match (expected, actual.0.values.get(name)) {
            (Meaning::Shared(theirs), Some(&Meaning::Shared(ours))) => {
                connect(theirs.shared, ours.shared);
                (theirs.assignable, theirs.mutable) != (ours.assignable, ours.mutable)
                    || !importer.identify(theirs.ty, ours.ty)
            }
            (Meaning::Constructor { ty: theirs, case }, Some(&Meaning::Constructor { ty: ours, case: same })) => {
                case != same || !importer.identify(theirs, ours)
            }
            _ => true,
        });
        let unfit_value = unfit_values.map(|(name, _)| name).min();
        let types = self.0.types.iter().filter(|(name, _)| !is_private(name));
        let unfit_types = types
            .filter(|&(name, &theirs)| actual.0.types.get(name).is_none_or(|&ours| !importer.identify(theirs, ours)));
        unfit_types.map(|(name, _)| name).min().or(unfit_value).map_or(Ok(()), |name| Err(name))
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
                (it.shared, it.ty, it.span) = (share(it.shared), importer.ty(it.ty), importer.span(it.span))
            }
            Meaning::Constructor { ty, .. } => *ty = importer.ty(*ty),
            Meaning::Variable { .. } | Meaning::Module(_) | Meaning::Invalid => {}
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
            Meaning::Variable { .. } | Meaning::Module(_) | Meaning::Invalid => {}
        });
    }
}

impl Trace for Definition {
    fn trace(&self, marks: &mut Marks) {
        marks.shared.push(self.shared);
        marks.ty(self.ty);
        marks.span(self.span);
    }
}
