//! Loading a program: its ids are renumbered, and its constants are put where instructions can reach them.

use gradvm_runtime::bytecode::{Function, FunctionId, Global, GlobalId, Instr, Operand, Program, SharedId};
use gradvm_runtime::coercion::{Mode, Outline};
use gradvm_runtime::fault::Fault;
use gradvm_runtime::layout::{Class, Form, Header};
use gradvm_runtime::types::{Kind, TypeId, Variance};
use gradvm_runtime::word::Word;
use hashbrown::HashSet;

use crate::Vm;
use crate::error::Trap;
use crate::proto::{ProtoRef, Role};
use crate::value::Typed;

/// What a traced variable holds before its first value. Native code may read an array's slots ahead of need, so this
/// is an object; the collector takes it for a closure without captures, and leaves it alone.
pub static PLACEHOLDER: [Word; 3] = [Header::new(Class::plain(Form::Closure, TypeId::DYN), 1, 0).0, 0, 0];

#[cold]
fn malformed(why: String) -> Fault {
    Fault::Message(format!("gradvm has made malformed bytecode, which is a bug in gradvm: {why}"))
}

impl Vm {
    /// Verifies and loads a program, and gives the closure of its main function.
    pub fn load(&mut self, program: Program) -> Result<Word, Trap> {
        self.verify(&program).map_err(malformed)?;
        let first_function = self.protos.all().len() as u32;
        let globals: Vec<GlobalId> = program.globals.into_iter().map(|global| self.find_or_add(global)).collect();
        let first_string = self.globals.len() as u32;
        for text in &program.strings {
            let word = self.new_text(text)?;
            self.add_global(Global { name: Box::default(), ty: TypeId::STRING, mutable: false, shared: None }, word);
        }
        let first_literals = self.literals.len() as u32;
        self.literals.extend(program.literals);
        self.may_have_views = self.may_have_views || self.casts_storage(&program.functions);
        if self.coercions.mode() == Mode::Ahead {
            self.build_ahead(&program.functions);
        }
        for mut function in program.functions {
            function.known_callees.iter_mut().for_each(|(_, callee)| callee.0 += first_function);
            for instr in &mut function.code {
                instr.each_operand(&mut |_, operand| match operand {
                    Operand::Function(id) => id.0 += first_function,
                    Operand::Global(id) => *id = globals[id.0 as usize],
                    Operand::String(id) => *id += first_string,
                    Operand::Literals(id) => id.0 += first_literals,
                    _ => {}
                });
                *instr = match *instr {
                    Instr::LoadString { dst, string } => Instr::GetGlobal { dst, global: GlobalId(string) },
                    Instr::LoadWord { dst, word: 0 } => Instr::LoadWord { dst, word: PLACEHOLDER.as_ptr() as Word },
                    other => other,
                };
            }
            self.add_proto(function, Role::Script);
        }
        Ok(self.proto(FunctionId(first_function + program.main.0)).closure())
    }

    fn verify(&self, program: &Program) -> Result<(), String> {
        // These two are made with the machine, which cannot fail. Nothing runs before a program is loaded.
        for proto in [self.protos.entry(), self.protos.pending()] {
            proto.function.verify_own(&self.coercions)?;
        }
        for global in &program.globals {
            let known = global.shared.and_then(|shared| self.shared_globals.get(&shared));
            if known.is_some_and(|known| self.global_infos[known.0 as usize].ty != global.ty) {
                return Err(format!("the global `{}` has another type in this machine", global.name));
            }
        }
        program.verify_with(&self.coercions)
    }

    /// Verifies and adds a function that the machine has made itself.
    pub(crate) fn add_own(&mut self, function: Function, role: Role) -> Result<ProtoRef, Fault> {
        function.verify_own(&self.coercions).map_err(malformed)?;
        Ok(self.add_proto(function, role))
    }

    fn find_or_add(&mut self, global: Global) -> GlobalId {
        let fresh = GlobalId(self.globals.len() as u32);
        if let Some(shared) = global.shared {
            if let Some(&known) = self.shared_globals.get(&shared) {
                return known;
            }
            self.shared_globals.insert(shared, fresh);
        }
        let is_traced = global.ty.kind() == Kind::Traced;
        self.add_global(global, if is_traced { PLACEHOLDER.as_ptr() as Word } else { 0 });
        fresh
    }

    /// `None` if no program has this global, or it has no value yet.
    pub fn shared_global(&self, id: SharedId) -> Option<Typed> {
        let index = self.shared_globals.get(&id)?.0 as usize;
        let value = Typed { word: self.globals[index], ty: self.global_infos[index].ty };
        (value.ty.kind() != Kind::Traced || value.word != PLACEHOLDER.as_ptr() as Word).then_some(value)
    }

    /// Gives a shared global its one value, or a `var` its next.
    pub fn define_shared(&mut self, id: SharedId, value: Typed) {
        let known = self.shared_globals.get(&id).map(|known| known.0 as usize);
        match known.filter(|&index| self.global_infos[index].mutable && self.global_infos[index].ty == value.ty) {
            Some(index) => self.globals[index] = value.word,
            None => {
                self.shared_globals.insert(id, GlobalId(self.globals.len() as u32));
                self.add_global(
                    Global { name: Box::default(), ty: value.ty, mutable: false, shared: Some(id) },
                    value.word,
                );
            }
        }
    }

    fn add_global(&mut self, info: Global, word: Word) {
        self.global_infos.push(info);
        self.globals.push(word);
        self.shared.globals = self.globals.as_mut_ptr();
    }

    #[inline(always)]
    pub fn proto(&self, id: FunctionId) -> ProtoRef {
        self.protos.all()[id.0 as usize]
    }

    /// The word of a global that has its final value, and that no collection changes.
    pub fn constant_global(&self, id: GlobalId) -> Option<Word> {
        let (info, word) = (&self.global_infos[id.0 as usize], self.globals[id.0 as usize]);
        let is_settled = match info.ty.kind() {
            Kind::Traced => !gradvm_runtime::word::is_pointer(word),
            // Zero may also mean that it has no value yet.
            Kind::Int | Kind::Float => word != 0,
        };
        (is_settled && !info.mutable).then_some(word)
    }

    /// If not, native code takes every ref, array and map to be bare.
    pub fn may_have_views(&self) -> bool {
        self.may_have_views
    }

    /// Whether any cast of these functions has storage anywhere in its types: a type whose parts are read and written.
    fn casts_storage(&self, functions: &[Function]) -> bool {
        let table = &self.coercions;
        let mut open = Vec::new();
        for mut instr in functions.iter().flat_map(|function| &function.code).copied().filter(Instr::is_cast) {
            instr.each_operand(&mut |_, operand| match operand {
                Operand::Type(ty) => open.push(ty),
                Operand::Coercion(coercion) => open.extend([table.source(coercion), table.target(coercion)]),
                Operand::Pending(casts) => {
                    for stage in (0..).map_while(|index| table.stage(casts, index)) {
                        open.extend([table.source(stage), table.target(stage)]);
                        // A merged stage hides the types between its ends.
                        open.extend((table.outline(stage) == Outline::Other).then_some(TypeId::STRINGS));
                    }
                }
                _ => {}
            });
        }
        let mut seen = HashSet::new();
        while let Some(ty) = open.pop() {
            if table.types.variance(ty, 0) == Variance::Invariant {
                return true;
            }
            open.extend(table.types.parts(ty).iter().filter(|&&part| seen.insert(part)));
        }
        false
    }
}
