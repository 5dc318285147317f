//! Entries that run one after another and share their definitions.

mod history;
mod modules;
mod replay;
mod runner;

use std::collections::HashSet;
use std::mem;
use std::sync::Arc;

use bumpalo::Bump;
use gradvm_compiler::calculus::Program;
use gradvm_compiler::dispatch;
use gradvm_compiler::source::Sources;
use gradvm_compiler::warn::Wanted;
use gradvm_compiler::{Additions, CheckContext, Checked, Environment};
use gradvm_reference::{Memory, ReferenceSemantics};
use gradvm_runtime::builtins::{Dialect, Io, Journal};
use gradvm_runtime::coercion::{self, Tables};
use gradvm_runtime::heap::{DEFAULT_MEMORY_LIMIT, room_within};
use gradvm_runtime::label::{FileId, ScopeId};
use gradvm_runtime::lock;
use gradvm_vm::Limits;

use crate::error::{Error, ErrorKind, Result};
use crate::loader::{self, Input};
use crate::modes::Jit;
use crate::reference::ReferenceRun;
use crate::source::Source;
use crate::warning::Warning;
use history::{Ending, Entry, History};
use modules::Modules;
use runner::{Common, Runner};

pub struct Session<'a> {
    common: Common<'a>,
    runner: Runner<'a>,
    semantics: ReferenceSemantics,
    /// Whether the semantics was asked for, rather than being the dialect's own.
    semantics_chosen: bool,
    modules: Modules,
    history: History<'a>,
}

/// What an entry has come to.
pub struct Reply {
    /// A line for each import, type and variable.
    pub definitions: Vec<String>,
    /// `value : Type`, unless the value is Unit.
    pub value: Option<String>,
}

/// An entry that has been checked, perhaps with errors, and that will not run.
pub struct CheckedEntry<'r> {
    pub arena: &'r Bump,
    pub checked: Checked<'r>,
    pub sources: &'r Sources,
    pub file: FileId,
    /// It has the session's types and labels.
    pub table: &'r mut Tables,
}

impl<'a> Session<'a> {
    /// `arena` keeps the checked entries. Of the `limits`, only the memory and the interrupt hold.
    pub fn new(
        arena: &'a Bump,
        mut io: Io,
        dialect: Dialect,
        chosen: Option<ReferenceSemantics>,
        jit: Jit,
        limits: Limits,
    ) -> Session<'a> {
        let (names, modules, history) = Default::default();
        io.room = room_within(limits.memory.unwrap_or(DEFAULT_MEMORY_LIMIT));
        let (interrupt, max_memory) = (limits.interrupt, limits.memory);
        let tables = Tables::new(coercion::Semantics::EagerD);
        let mut common = Common { arena, tables, names, io, jit, interrupt, max_memory };
        let semantics = chosen.unwrap_or(ReferenceSemantics::default_for(dialect));
        let runner = Runner::new(semantics, &mut common);
        Session { common, runner, semantics, semantics_chosen: chosen.is_some(), modules, history }
    }

    pub fn io(&mut self) -> &mut Io {
        &mut self.common.io
    }

    pub fn semantics(&self) -> ReferenceSemantics {
        self.semantics
    }

    /// Forgets every definition.
    pub fn reset(&mut self) {
        (self.common.names, self.modules, self.history) = Default::default();
        self.runner = Runner::new(self.semantics, &mut self.common);
    }

    fn check(&mut self, source: &Source) -> Result<(FileId, Program<'a>, Additions)> {
        let (environment, imports) = (Some(&self.environment()), &mut self.modules.loader(source));
        let (name, text, dialect, scope) = (&source.name, source.text.clone(), source.dialect, ScopeId::default());
        let input = Input { name, text, dialect, imports, environment, scope };
        let loader::Checked { file, program, additions } =
            loader::check(self.common.arena, &mut self.common.tables, input)?;
        Ok((file, program, additions))
    }

    fn environment(&self) -> Environment {
        lock(&self.common.names).environment.clone()
    }

    /// Runs an entry under the session's semantics. One that fails defines nothing, but what it has assigned stays.
    pub fn run(&mut self, source: &Source) -> Result<Reply> {
        let (file, program, additions) = self.check(source)?;
        if let Some(tell) = source.on_warning {
            Warning::all_of(&program, file, &self.common.tables, Wanted::AllButUnused).iter().for_each(tell);
        }
        self.common.io.journal = Some(Journal::Record(Default::default()));
        let result = self.runner.run(&program, &mut self.common);
        let Some(Journal::Record(recording)) = self.common.io.journal.take() else { unreachable!("it was just set") };
        let ending = match result.as_ref().map_err(Error::kind) {
            Ok(_) => Ending::Finished,
            Err(ErrorKind::Limit) => Ending::CutShort,
            Err(_) => Ending::Failed,
        };
        let reply = result.map(|value| Reply {
            value: value.map(|value| format!("{value} : {}", self.common.tables.types.show(program.body.ty))),
            definitions: self.define(additions),
        });
        lock(&self.common.names).in_progress.clear();
        let sought = dispatch::sought_methods(self.common.arena, &program, &mut self.common.tables.types);
        self.history.add(Entry { file, program, recording: Arc::new(recording), ending }, sought);
        reply
    }

    fn define(&mut self, additions: Additions) -> Vec<String> {
        let types = &self.common.tables.types;
        let mut lines: Vec<String> = additions.imports().map(|name| format!("module {name}")).collect();
        lines.extend(additions.types().map(|(name, scheme)| {
            let (heading, ty) = (types.heading(name, scheme), types.open_scheme(scheme).1);
            match types.show(ty) {
                shown if shown == heading => format!("type {heading}"),
                shown => format!("type {heading} = {shown}"),
            }
        }));
        lines.sort();
        let mut definitions: Vec<_> = additions.definitions().collect();
        definitions.sort_by_key(|&(name, definition)| (definition.span, name));
        lines.extend(definitions.iter().map(|(name, it)| format!("{name} : {}", types.show(it.scheme))));
        additions.join(&mut lock(&self.common.names).environment);
        lines
    }

    pub fn type_of(&mut self, source: &Source) -> Result<String> {
        // As an expression, a generic function is its copy for Dyn, and a method is an error.
        let (environment, name) = (self.environment(), source.text.trim());
        if let Some(definition) = environment.method(name).or(environment.lookup(name).filter(|it| it.scheme != it.ty))
        {
            return Ok(self.common.tables.types.show(definition.scheme));
        }
        let (file, program, _) = self.check(source)?;
        // The top level of `.grift` prints its value from this temporary, and gives Unit.
        let printed = program.variables.iter().rfind(|it| it.name == "#result" && it.span.file == file);
        let printed = printed.filter(|_| source.dialect == Dialect::Grift);
        Ok(self.common.tables.types.show(printed.map_or(program.body.ty, |variable| variable.ty)))
    }

    /// Checks an entry against the definitions so far, and hands it to `inspect`. It defines nothing.
    pub fn inspect<R>(&mut self, source: &Source, inspect: impl FnOnce(CheckedEntry) -> R) -> R {
        let (arena, environment, loader) = (Bump::new(), &self.environment(), &mut self.modules.loader(source));
        let Tables { sources, types, labels, .. } = &mut self.common.tables;
        let file = sources.add(&source.name, &source.text, source.dialect);
        let tables = CheckContext { sources, loader, types, labels, environment, index: None };
        let checked = gradvm_compiler::check_leniently(&arena, file, tables);
        let mut table = Tables::new(coercion::Semantics::EagerD);
        (table.types, table.labels) = (mem::take(types), mem::take(labels));
        let result = inspect(CheckedEntry { arena: &arena, checked, sources, file, table: &mut table });
        (*types, *labels) = (table.types, table.labels);
        result
    }

    /// Checks an entry, and hands it to `run` with a copy of the definitions that it uses. It defines nothing.
    pub fn with_reference_run(
        &mut self,
        source: &Source,
        warn: &mut dyn FnMut(&str),
        run: impl FnOnce(ReferenceRun) -> Result<()>,
    ) -> Result<()> {
        let (file, mut program, _) = self.check(source)?;
        // No later entry reaches the copy, so its steps need not look for methods or generators that do not exist.
        let methods = [self.history.method_names(), history::defined_methods(&program)].concat();
        program.methods.iter_mut().for_each(|known| known.names = Some(methods.clone()));
        program.generators = program.generators.filter(|_| self.history.has_generators(&program));
        let sought = dispatch::sought_methods(self.common.arena, &program, &mut self.common.tables.types);
        let program = dispatch::lower(self.common.arena, &program, &mut self.common.tables.types).into_owned();
        let wanted = self.history.borrowed(&program);
        let plan = self.history.plan(&wanted, sought);
        let mut semantics = self.semantics;
        if !self.semantics_chosen {
            let programs = plan.entries.iter().map(|&index| &self.history.entry(index).program).chain([&program]);
            semantics =
                programs.fold(semantics, |so_far, program| so_far.able_to_run(program, &self.common.tables.types));
        }
        let mut copy = Runner::Reference(Box::<Memory>::default(), semantics);
        self.replay(&mut copy, &plan, &wanted, Some(&methods))?.iter().for_each(|warning| warn(warning));
        let Runner::Reference(memory, _) = copy else { unreachable!("a runner keeps its kind") };
        let Common { tables: Tables { sources, types, labels, .. }, io, interrupt, .. } = &mut self.common;
        let interrupt = interrupt.as_deref();
        run(ReferenceRun { program: &program, memory: *memory, sources, types, labels, io, semantics, file, interrupt })
    }

    /// Carries the definitions over to another semantics, and gives warnings. After an error nothing has changed.
    pub fn switch(&mut self, semantics: ReferenceSemantics) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        if semantics != self.semantics {
            // The variables of a module are reached through its name.
            let visible: HashSet<_> = self.environment().variables().map(Some).collect();
            let reachable =
                self.history.definitions().filter(|(file, it)| it.span.file != *file || visible.contains(&it.shared));
            let wanted: Vec<_> = reachable.map(|(_, variable)| variable).collect();
            let plan = self.history.plan(&wanted, self.history.method_names());
            let mut runner = Runner::new(semantics, &mut self.common);
            warnings = self.replay(&mut runner, &plan, &wanted, None)?;
            self.runner = runner;
        }
        (self.semantics, self.semantics_chosen) = (semantics, true);
        Ok(warnings)
    }

    /// The names that could stand at `offset`, whatever has been typed of them.
    pub fn completions(&mut self, source: &Source, offset: usize) -> Vec<String> {
        let (environment, mut loader) = (self.environment(), self.modules.loader(source));
        let Tables { sources, types, .. } = &mut self.common.tables;
        let Source { text, dialect, .. } = source;
        let found = gradvm_compiler::complete(text, offset as u32, *dialect, sources, &mut loader, types, &environment);
        found.into_iter().map(|completion| completion.name).collect()
    }
}
