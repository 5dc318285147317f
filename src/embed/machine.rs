//! One module's machine, with the sources and definitions that go with it.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::path::Path;
use std::rc::{self, Rc};
use std::sync::{Arc, Mutex, Weak};

use gradvm_compiler::diagnostic::Diagnostic;
use gradvm_compiler::source::Sources;
use gradvm_compiler::{Additions, Bump, Environment, Tables};
use gradvm_driver::{Error, Incident, Report, Result, Serial, carried_by, carry, dialect_of, lock, open_vm};
use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::bytecode::Program;
use gradvm_runtime::coercion::Coercions;
use gradvm_runtime::label::{Label, Span};
use gradvm_runtime::types::{TypeId, Types};
use gradvm_vm::{Options, Trap, Typed, Vm};

use super::api;
use super::core::{Anchor, Core};
use super::failure::{busy, misuse};
use super::limits::Account;
use super::loan::{VmCell, introduce};
use super::resolver::Imports;
use super::types::{HostName, Type};

pub struct Machine {
    pub vm: VmCell,
    pub account: Account,
    pub is_loading: Cell<bool>,
    pub environment: RefCell<Environment>,
    /// The machine's narrator has them too.
    pub sources: Arc<Mutex<Sources>>,
    pub host_types: Vec<(HostName, TypeId)>,
    core: rc::Weak<Core>,
    anchor: Weak<Anchor>,
}

/// Code that is ready to be loaded.
pub struct Compiled {
    pub program: Program,
    /// For the cast of its value.
    pub label: Label,
    /// What joins the machine's environment once the code has run.
    pub additions: Additions,
}

impl Machine {
    /// An empty machine that has the host's API as it is now.
    pub fn create(core: &Rc<Core>) -> Result<(Arc<Anchor>, Rc<Machine>)> {
        let (anchor, settings, api) = (core.reserve(), &core.settings, core.api.borrow());
        let (mut sources, mut environment) = (Sources::default(), Environment::default());
        let mut coercions = Coercions::new(settings.semantics.of_machine());
        let (text, places) = api.text();
        let file = sources.add(api::FILE_NAME, text, Dialect::Grad);
        let declared = environment.declare(&sources, file, &mut coercions.types);
        let declared = declared.map_err(|problems| Error::rejected(&problems, &sources))?;
        let host_types =
            api.types.iter().filter_map(|&host| Some((host, environment.named_type(host.name)?))).collect();

        let options =
            Options { coercions: settings.coercions.of_machine(), gc_stress: settings.gc_stress, ..Options::default() };
        let sources = Arc::new(Mutex::new(sources));
        let mut vm = open_vm(coercions, settings.streams.io(&core.mailbox), options, settings.jit, sources.clone());
        let declared: HashMap<&str, _> = declared.iter().map(|function| (function.name.as_str(), function)).collect();
        for (entry, place) in api.entries.iter().zip(places) {
            let function = declared[entry.name.as_str()];
            let label = host_label(&mut vm.coercions, &entry.name, Span { file, start: place.start, end: place.end });
            let word = vm.new_host_function(function.ty, entry.binding.clone().bind(function.ty, label))?;
            vm.define_shared(function.shared, Typed { word, ty: function.ty });
        }

        let machine = Rc::new(Machine {
            vm: VmCell::new(vm),
            account: Account::default(),
            is_loading: Cell::new(false),
            environment: RefCell::new(environment),
            sources,
            host_types,
            core: Rc::downgrade(core),
            anchor: Arc::downgrade(&anchor),
        });
        introduce(&machine);
        core.install(&anchor, machine.clone());
        Ok((anchor, machine))
    }

    #[inline]
    pub fn core(&self) -> Rc<Core> {
        self.core.upgrade().expect("a machine runs only through its engine")
    }

    pub fn anchor(&self) -> Arc<Anchor> {
        self.anchor.upgrade().expect("a machine runs only through a handle")
    }

    #[inline]
    pub fn has(&self, anchor: &Arc<Anchor>) -> bool {
        std::ptr::eq(self.anchor.as_ptr(), Arc::as_ptr(anchor))
    }

    /// Checks and compiles more code for this machine. Its value must be consistent with `wanted`.
    pub fn compile(&self, name: &str, text: String, wanted: &Type) -> Result<Compiled> {
        let (core, mut sources, arena) = (self.core(), lock(&self.sources), Bump::new());
        let environment = &*self.environment.borrow();
        let file = sources.add(name, text, dialect_of(Path::new(name)));
        let mut compile = |vm: &mut Vm| {
            let wanted = self.intern(wanted, &mut vm.coercions.types)?;
            let Coercions { types, labels, .. } = &mut vm.coercions;
            let mut imports = Imports::new(core.settings.resolver.as_ref());
            let tables =
                Tables { sources: &mut sources, loader: &mut imports, types, labels, environment, index: None };
            let (checked, additions) = gradvm_compiler::check_pending(&arena, file, tables)
                .map_err(|problems| Error::rejected(&problems, &sources))?;
            let span = last_line(&sources, file);
            if wanted != TypeId::UNIT && !types.consistent(checked.body.ty, wanted) {
                return Err(inconsistent("the value", checked.body.ty, wanted, span, types, &sources));
            }
            let program = gradvm_compiler::emit_optimized(&arena, &checked, &mut vm.coercions)
                .map_err(|problem| Error::rejected(&[problem], &sources))?;
            Ok(Compiled { program, label: host_label(&mut vm.coercions, name, span), additions })
        };
        self.vm.with(|vm| gradvm_compiler::with_stack(|| compile(vm))).unwrap_or_else(|| Err(busy()))
    }

    pub fn intern(&self, ty: &Type, types: &mut Types) -> Result<TypeId> {
        let mut all = |parts: &[Type]| parts.iter().map(|part| self.intern(part, types)).collect::<Result<Vec<_>>>();
        Ok(match ty {
            Type::Base(ty, _) => *ty,
            Type::Optional(_) => TypeId::DYN,
            Type::Tuple(fields) => {
                let fields = all(fields)?;
                types.tuple(&fields)
            }
            Type::Array(element) => {
                let element = self.intern(element, types)?;
                types.array(element)
            }
            Type::Map(parts) => {
                let parts = all(&**parts)?;
                types.map(parts[0], parts[1])
            }
            Type::Function(params, result) => {
                let (params, result) = (all(params)?, self.intern(result, types)?);
                types.function(&params, result)
            }
            Type::Host(host) => match self.host_types.iter().find(|(known, _)| known == host) {
                Some(&(_, ty)) => ty,
                None => {
                    let name = host.name;
                    return Err(misuse(&format!(
                        "the host type `{name}` was not registered when this module was loaded"
                    )));
                }
            },
        })
    }

    /// What the host sees of a trap.
    #[cold]
    pub fn report(&self, coercions: &Coercions, trap: Trap) -> Error {
        let mut error = Incident::on_vm(&trap, &lock(&self.sources), coercions).uncaught();
        if error.limit() == Some(crate::Limit::Memory) && carried_by(&trap).is_none() {
            error.0.reports.push(Report::note("the host sets the limit with `Builder::max_memory`"));
        }
        error.0.origin = Some((self.anchor.clone() as Serial, *trap));
        error
    }

    /// What this machine sees of a host function's error.
    #[cold]
    pub fn raise(&self, mut error: Error) -> Trap {
        match error.0.origin.take() {
            Some((serial, trap)) if std::ptr::addr_eq(serial.as_ptr(), self.anchor.as_ptr()) => Box::new(trap),
            _ => carry(error),
        }
    }
}

pub fn host_label(coercions: &mut Coercions, name: &str, span: Span) -> Label {
    coercions.labels.intern(Some(&format!("host:{name}")), span)
}

pub fn inconsistent(what: &str, found: TypeId, wanted: TypeId, span: Span, types: &Types, sources: &Sources) -> Error {
    let [found, wanted] = types.describe_all([found, wanted]);
    let message = format!("{what} has the type {found}, but the host wants {wanted}");
    Error::rejected(&[Diagnostic::new(span, message)], sources)
}

/// Where a file's value comes from, near enough for a report.
fn last_line(sources: &Sources, file: gradvm_runtime::label::FileId) -> Span {
    let text = sources.get(file).text.trim_end();
    let line = text.rsplit('\n').next().unwrap_or(text).trim_start();
    Span { file, start: (text.len() - line.len()) as u32, end: text.len() as u32 }
}
