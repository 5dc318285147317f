//! Linking a program into a store: its functions, globals and constants get their numbers there.

use std::sync::Arc;

use gradvm_runtime::bytecode::{Function, FunctionId, Global, GlobalId, Instr, Operand, Program, SharedId, Verified};
use gradvm_runtime::coercion::Mode;
use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::layout::{Class, Form, Header, MAX_CLASS_IDS};
use gradvm_runtime::types::{Kind, TypeId};
use gradvm_runtime::word::Word;

use crate::Store;
use crate::code::{GlobalInfo, Instance};
use crate::error::Trap;
use crate::feedback::class_of;
use crate::proto::{ProtoRef, Role};
use crate::value::Typed;

/// What a traced variable holds before its first value. Native code may read an array's slots ahead of need, so this
/// is an object; the collector takes it for a closure without captures, and leaves it alone.
pub static PLACEHOLDER: [Word; 3] =
    [Word::from_bits(Header::new(Class::plain(Form::Closure, TypeId::DYN), 1, 0).0), Word::ZERO, Word::ZERO];

#[cold]
fn malformed(why: String) -> Fault {
    Fault::Message(format!("gradvm has made malformed bytecode, which is a bug in gradvm: {why}"))
}

impl Store {
    /// Verifies a program that is in the numbers of this store's tables, and [runs](Store::run_verified) it.
    pub fn run(&mut self, program: Program, instance: Option<&Arc<Instance>>) -> Result<Typed, Trap> {
        self.run_verified(self.verify(program)?, instance)
    }

    pub fn verify(&self, program: Program) -> Result<Verified, Fault> {
        Verified::new(program, &self.tables).map_err(malformed)
    }

    /// Adds a program to an instance if the store has several, and runs its top level. Whatever else the caller holds of
    /// the store's tables must be [pinned](Store::pin).
    pub fn run_verified(&mut self, program: Verified, instance: Option<&Arc<Instance>>) -> Result<Typed, Trap> {
        // A store that is beyond its limit still takes code that defines nothing, since that may free something.
        let may_free = self.heap.is_overdrawn() && self.defines_nothing(&program);
        let main = self.link(program, instance)?;
        self.run_linked(main, may_free)
    }

    pub(crate) fn run_linked(&mut self, main: ProtoRef, may_free: bool) -> Result<Typed, Trap> {
        self.share_memory();
        if self.heap.needs_major() {
            let outcome = self.collect_at(None, Some(&mut main.closure()));
            if !(may_free && self.heap.has_room_for(0)) {
                outcome?;
            }
        }
        self.fiber.running.push(main.closure());
        let result = self.call_from_host(main.closure(), [].into_iter());
        self.fiber.running.pop();
        self.release_native_code(main);
        self.code.protos.remove(main);
        Ok(self.content(Typed::dynamic(result?)))
    }

    /// The store's own number for a global that another program has brought already.
    fn known_global(&self, global: &Global) -> Option<GlobalId> {
        self.code.globals.find(global.shared?)
    }

    fn defines_nothing(&self, program: &Program) -> bool {
        program.globals.iter().all(|global| self.known_global(global).is_some())
    }

    pub(crate) fn link(&mut self, program: Verified, instance: Option<&Arc<Instance>>) -> Result<ProtoRef, Trap> {
        // A header has room for only so many types.
        if self.tables.types.end() >= MAX_CLASS_IDS - 1 {
            return Err(Fault::Limit(Limit::Memory).into());
        }
        self.check_fit(&program).map_err(malformed)?;
        let Program { mut functions, globals, strings, literals, main } = program.into_program();
        let globals = globals.into_iter().map(|global| {
            self.known_global(&global).unwrap_or_else(|| {
                self.add_global(GlobalInfo { ty: global.ty, mutable: global.mutable }, global.shared)
            })
        });
        let globals: Vec<GlobalId> = globals.collect();
        let strings = strings.iter().map(|text| {
            let word = self.heap.literal(text)?.word();
            Ok(self.add_constant(Typed { word, ty: TypeId::STRING }, None))
        });
        let strings: Vec<GlobalId> = strings.collect::<Result<_, Fault>>()?;
        let literals: Vec<u32> = literals.into_iter().map(|table| self.code.literals.add(table)).collect();

        if self.tables.mode() == Mode::Ahead {
            self.build_ahead(functions.iter());
        }
        let ids: Vec<FunctionId> = functions.iter().map(|_| self.code.protos.reserve()).collect();
        for function in &mut functions {
            function.known_callees.iter_mut().for_each(|(_, callee)| *callee = ids[callee.0 as usize]);
            for instr in &mut function.code {
                self.code.may_reraise |= matches!(instr, Instr::Reraise { .. });
                instr.search_operands(|_, operand| match operand {
                    Operand::Function(id) => *id = ids[id.0 as usize],
                    Operand::Global(id) => *id = globals[id.0 as usize],
                    Operand::String(id) => *id = strings[*id as usize].0,
                    Operand::Literals(id) => id.0 = literals[id.0 as usize],
                    _ => {}
                });
                *instr = match *instr {
                    Instr::LoadString { dst, string } => Instr::GetGlobal { dst, global: GlobalId(string) },
                    Instr::LoadWord { dst, word: 0 } => {
                        Instr::LoadWord { dst, word: Word::from(PLACEHOLDER.as_ptr()).bits() }
                    }
                    other => other,
                };
            }
        }
        for (function, &id) in functions.into_iter().zip(&ids) {
            let proto = self.code.protos.add(id, function, Role::Script, instance.cloned());
            self.start_cold(proto);
        }
        if !self.options.open {
            self.settle_closed_code();
        }
        Ok(self.code.protos.get(ids[main.0 as usize]))
    }

    fn check_fit(&self, program: &Program) -> Result<(), String> {
        // These are made with the store, which cannot fail. Nothing runs before a program is loaded.
        if gradvm_runtime::CHECKED {
            self.code.protos.permanent().iter().try_for_each(|proto| proto.function.verify_own(&self.tables))?;
            program.verify_with(&self.tables)?;
        }
        for global in &program.globals {
            let known = self.known_global(global);
            if known.is_some_and(|known| self.code.globals.get(known).ty != global.ty) {
                return Err(format!("the global `{}` has another type in this machine", global.name));
            }
        }
        Ok(())
    }

    /// Verifies and adds a function that the store has made itself.
    pub(crate) fn add_own(&mut self, function: Function, role: Role) -> Result<ProtoRef, Fault> {
        function.verify_own(&self.tables).map_err(malformed)?;
        let id = self.code.protos.reserve();
        let proto = self.code.protos.add(id, function, role, None);
        self.start_cold(proto);
        Ok(proto)
    }

    /// `None` if no program has this global, or it has no value yet.
    pub fn shared_global(&self, id: SharedId) -> Option<Typed> {
        let value = self.code.globals.get(self.code.globals.find(id)?);
        (value.ty.kind() != Kind::Traced || value.word != Word::from(PLACEHOLDER.as_ptr())).then_some(value)
    }

    /// Adds a global that never changes. It lasts while some code uses it, or something [pinned](Store::pin) names it.
    pub fn add_constant(&mut self, value: Typed, shared: Option<SharedId>) -> GlobalId {
        let id = self.add_global(GlobalInfo { ty: value.ty, mutable: false }, shared);
        self.code.globals.words[id.0 as usize] = value.word;
        id
    }

    pub(crate) fn add_global(&mut self, info: GlobalInfo, shared: Option<SharedId>) -> GlobalId {
        let id = self.code.globals.add(info, shared);
        self.shared.globals = self.code.globals.words.as_mut_ptr();
        id
    }

    pub fn proto(&self, id: FunctionId) -> ProtoRef {
        self.code.protos.get(id)
    }

    /// The value of a global that will keep it.
    pub fn settled_global(&self, id: GlobalId) -> Option<Typed> {
        let value = self.code.globals.get(id);
        // Zero may also mean that it has no value yet.
        let unset = if value.ty.kind() == Kind::Traced { Word::from(PLACEHOLDER.as_ptr()) } else { Word::ZERO };
        (value.word != unset && !self.code.globals.infos[id.0].mutable).then_some(value)
    }

    /// The class of a traced value, and its function if it is a closure or a wrapper.
    pub fn identify(&self, value: Typed) -> (Class, Option<ProtoRef>) {
        assert!(value.ty.kind() == Kind::Traced);
        let class = class_of(value.word);
        (class, (class.is(Form::Closure) || class.is(Form::Wrapper)).then(|| ProtoRef::of_object(value.object())))
    }

    /// The closure whose call stands for the frames that native code has [described](crate::FramePart).
    pub fn resuming_closure(&self) -> Word {
        self.code.protos.entry().closure()
    }
}
