//! Scripts that are compiled once, and instantiated in many engines.

use std::fmt;
use std::sync::Arc;

use gradvm_compiler::{Environment, Exports, LIBRARY};
use gradvm_driver::{Result, Warning};
use gradvm_runtime::bytecode::{self, Instr, SharedId, Verified};
use gradvm_runtime::coercion::{Importer, Tables};
use gradvm_runtime::label::{FileId, ScopeId, Span};
use gradvm_runtime::types::{DeclarationId, TypeId, Types};
use gradvm_vm::Store;
use hashbrown::{HashMap, HashSet};

use crate::api::{Declared, Entry};
use crate::compile::{Compiled, compile};
use crate::derived::Assumed;
use crate::failure::misuse;
use crate::module::{Edition, Module};
use crate::state::{State, perform, tidy};
use crate::types::Type;
use crate::warnings::Warnings;

/// A script, with its imports, that has been checked and compiled but has not run. [`Engine::compile`](crate::Engine::compile)
/// makes one, and [`Engine::instantiate`](crate::Engine::instantiate) runs it.
///
/// It belongs to no engine and never changes, so threads can share it. Clones are cheap.
#[derive(Clone)]
pub struct Program(Arc<Parts>);

struct Parts {
    /// Just the files, types, labels and coercions that the other parts name.
    tables: Tables,
    code: Verified,
    file: FileId,
    environment: Environment,
    /// The host functions that the code uses.
    needs: Vec<Need>,
    assumed: Assumed,
    /// The types that each instance declares anew.
    own_types: Vec<DeclarationId>,
    warnings: Warnings,
}

struct Need {
    shared: SharedId,
    name: String,
    declaration: String,
}

/// A module whose top level is yet to run. Nothing may be collected until it does.
pub(crate) struct Instantiated {
    pub module: Module,
    pub code: Verified,
    /// The host functions to provide first.
    pub entries: Vec<Arc<Entry>>,
}

impl Program {
    /// The name under which it was compiled.
    pub fn name(&self) -> &str {
        &self.0.tables.sources.get(self.0.file).name
    }

    /// The warnings of the script and its imports. The first call finds them, which takes about as long as compiling did.
    ///
    /// ```
    /// let program = gradvm::Engine::new().compile("save.grad", "let save() = print(1)\nsave\nprint(2)")?;
    /// assert_eq!((program.warnings()[0].name(), program.warnings()[0].span().line), ("dropped-value", 2));
    /// # Ok::<(), gradvm::Error>(())
    /// ```
    pub fn warnings(&self) -> &[Warning] {
        self.0.warnings.get(&self.0.tables, self.0.file, &self.0.environment)
    }

    pub(crate) fn compile(store: &mut Store, name: &str, text: String) -> Result<Program> {
        tidy(store);
        let (declared, scope) = (Declared::current(store)?, ScopeId::fresh());
        let mut environment = declared.environment.clone();
        let Compiled { code, file, additions, imports } =
            compile(store, (name, text), &environment, scope, &Type::DYN)?;
        additions.join(&mut environment);
        let (code, warnings) = (store.verify(code)?, Warnings::new(&State::of(store).api, imports, &environment));

        let needs = code.globals.iter().filter_map(|global| {
            let Entry { name, declaration, .. } = &**declared.entry(&State::of(store).api, global.shared?)?;
            Some(Need { shared: global.shared?, name: name.clone(), declaration: declaration.clone() })
        });
        let (needs, mut tables) = (Vec::from_iter(needs), Tables::new(store.tables.semantics()));
        let importer = Importer::new(&store.tables, &mut tables);
        let (code, file, environment) = copy(importer, (&code, file, &environment), &mut |id| id, &[]);
        tidy(store);
        let own_types = own_types(&code, &tables.types);
        let api = &State::of(store).api;
        let assumed = Assumed::by(api, &tables.types, needs.iter().filter_map(|need| Some(&api.entry(&need.name)?.ty)));
        Ok(Program(Arc::new(Parts { tables, code, file, environment, needs, assumed, own_types, warnings })))
    }

    pub(crate) fn instantiate(&self, store: &mut Store) -> Result<Module> {
        let Instantiated { module, code, entries } = self.prepare(store, None)?;
        let instance = module.edition().instance.clone();
        perform(store, |store| {
            entries.iter().try_for_each(|entry| entry.provide(store, entry.shared))?;
            store.run_verified(code, Some(&instance))
        })?;
        Ok(module)
    }

    /// Copies the program into a store. It takes over the unchanged types of the `old` module, if it is to replace one.
    pub(crate) fn prepare(&self, store: &mut Store, old: Option<&Module>) -> Result<Instantiated> {
        let Parts { tables, code, file, environment, needs, assumed, own_types, .. } = &*self.0;
        let refusal = |why: String| misuse(&format!("cannot instantiate `{}`: {why}", self.name()));
        let (theirs, ours) = (tables.semantics(), store.tables.semantics());
        if theirs != ours {
            return Err(refusal(format!("it was compiled for {}, but this engine has {}", theirs.name(), ours.name())));
        }
        tidy(store);
        let (state, own_tables) = State::with_tables(store);
        let (mut importer, mut ids) = (Importer::new(tables, own_tables), HashMap::new());
        let entries = needs.iter().map(|need| {
            let entry = state.api.entry(&need.name);
            let entry = entry.filter(|entry| entry.declaration == need.declaration).ok_or_else(|| {
                let instead = entry.map(|entry| format!("; it has `{}`", entry.declaration)).unwrap_or_default();
                refusal(format!("this engine's API lacks `{}`{instead}", need.declaration))
            })?;
            ids.insert(need.shared, entry.shared);
            Ok(entry.clone())
        });
        let entries: Vec<Arc<Entry>> = entries.collect::<Result<_>>()?;
        assumed.check(&state.api).map_err(refusal)?;
        let stand_ins = environment.shared_modules().map(|(path, expected)| {
            let actual = state.shared.get(path).map(Module::names);
            let actual =
                actual.ok_or_else(|| refusal(format!("it imports `{path}`, which this engine has not shared")))?;
            let used = code.globals.iter().filter_map(|global| global.shared).collect();
            let links = expected.link(&actual, &used, &mut importer);
            ids.extend(links.map_err(|why| refusal(format!("the shared `{path}` {why}")))?);
            Ok(actual)
        });
        let stand_ins: Vec<Exports> = stand_ins.collect::<Result<_>>()?;

        importer.renew(own_types);
        let inherited = old.map_or(Vec::new(), |old| self.succeed(&old.edition(), &mut importer));
        let share = &mut |id| *ids.entry(id).or_insert_with(SharedId::fresh);
        let (code, own_file, environment) = copy(importer, (code, *file, environment), share, &stand_ins);
        let types = &mut store.tables.types;
        for scheme in environment.declared_types(self.name(), &[], types).into_values() {
            if let Some(id) = declaration(types, scheme).filter(|id| !inherited.contains(id)) {
                types.count_instance(id);
            }
        }
        let module = Module::new(store, (tables.sources.get(*file).scope, own_file), environment, Arc::default());
        module.edition().inherited = inherited.into();
        Ok(Instantiated { module, code, entries })
    }

    /// Has the types of `old` stand for those that the program declares in the same way, and gives them.
    fn succeed(&self, old: &Edition, importer: &mut Importer<'_>) -> Vec<DeclarationId> {
        let Tables { sources, types, .. } = &*importer.to;
        let ours = old.environment.declared_types(&sources.get(old.file).name, &old.inherited, types);
        let theirs = self.0.environment.declared_types(self.name(), &[], &self.0.tables.types);
        let mut namesakes = Vec::from_iter(theirs.into_iter().filter_map(|(key, ty)| Some((ty, *ours.get(&key)?))));
        // No other instance may have a type that gets this one's methods, now or later.
        let own_types = HashSet::<_>::from_iter(self.0.own_types.iter().copied());
        let is_own = |theirs| declaration(&self.0.tables.types, theirs).is_some_and(|id| own_types.contains(&id));
        namesakes.retain(|&(theirs, ours)| {
            !is_own(theirs) || declaration(types, ours).is_some_and(|id| !types.is_shared(id))
        });
        let inherited = importer.succeed(&namesakes);
        let types = &mut importer.to.types;
        let own = namesakes.iter().filter(|it| is_own(it.0)).map(|it| types.open_scheme(it.1).1);
        let own = Vec::from_iter(own.filter(|&ty| declaration(types, ty).is_some_and(|id| inherited.contains(&id))));
        types.reserve(&own);
        inherited
    }
}

fn declaration(types: &Types, scheme: TypeId) -> Option<DeclarationId> {
    types.head(types.open_scheme(scheme).1).declaration()
}

/// A method uses the variables of its instance, and is found by its type. So instances cannot share a type that has
/// methods, nor one that holds such a type. The library's methods use no variables.
fn own_types(code: &bytecode::Program, types: &Types) -> Vec<DeclarationId> {
    types.declarations_leading_to(&method_owners(code, types))
}

fn method_owners(code: &bytecode::Program, types: &Types) -> Vec<TypeId> {
    let owners = code.functions.iter().flat_map(|function| &function.code).filter_map(|instr| match *instr {
        Instr::DefineMethod { owner, .. } if types.origin(owner) != Some(LIBRARY) => Some(owner),
        _ => None,
    });
    owners.collect()
}

/// Keeps the types to which a snippet gives methods from all other instances, unless some have them already.
pub(crate) fn reserve_method_owners(code: &bytecode::Program, types: &mut Types) -> Result<()> {
    let owners = method_owners(code, types);
    if let Some(&ty) = owners.iter().find(|&&ty| declaration(types, ty).is_some_and(|id| types.is_shared(id))) {
        let name = types.kind_name(ty);
        return Err(misuse(&format!("instances of a program share `{name}`, so a snippet cannot give it a method")));
    }
    types.reserve(&owners);
    Ok(())
}

/// A script's code, main file and names, in the numbers of the importer's target.
fn copy(
    mut importer: Importer<'_>,
    (code, file, environment): (&Verified, FileId, &Environment),
    share: &mut dyn FnMut(SharedId) -> SharedId,
    stand_ins: &[Exports],
) -> (Verified, FileId, Environment) {
    let scope = importer.from.sources.get(file).scope;
    let file = importer.span(Span { file, start: 0, end: 0 }).file;
    let copy = (code.import(&mut importer, &mut *share), file, environment.import(&mut importer, share, stand_ins));
    importer.finish(scope);
    copy
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Program").field("name", &self.name()).finish_non_exhaustive()
    }
}
