//! What a checked build verifies before each instruction that it interprets. The verifier cannot: these hold only
//! because the program is well typed.

use gradvm_runtime::bytecode::{Args, Control, Instr, Reg};
use gradvm_runtime::layout::Form;
use gradvm_runtime::types::{Head, Kind, TypeId};

use crate::Store;
use crate::error::Trap;
use crate::frame::Frame;
use crate::proto::Role;
use crate::value::Typed;

impl Store {
    #[inline]
    pub(crate) fn check_assumptions(&self, frame: Frame) {
        assert!(self.meets_assumptions(frame), "{:?} in `{}` is ill typed", frame.instr(), frame.proto.function.name);
    }

    /// Tests what a slow path has just done against its row. With `--gc-stress`, each allocation asks for a collection.
    pub(crate) fn check_effects<T>(&self, instr: &Instr, result: &Result<T, Trap>, wanted_collection: bool) {
        let effects = instr.effects();
        let agrees = match result {
            Ok(_) if effects.control == Control::Throw => false,
            // The write barrier asks for one too, when its list is full.
            Ok(_) => effects.allocates || effects.writes || wanted_collection || !self.heap.wants_collection(),
            Err(trap) => effects.fails || !trap.can_be_caught(),
        };
        assert!(agrees, "{instr:?} did what its row rules out: {effects:?}");
    }

    fn meets_assumptions(&self, frame: Frame) -> bool {
        let (regs, kind) = (frame.regs, |reg: Reg| frame.proto.function.kinds[reg.index()]);
        let types = &self.tables.types;
        let type_in = |reg: Reg| self.content(Typed::dynamic(regs.get(reg))).ty;
        // Whether a register holds a container with this head, whose first parts have the kinds of these registers.
        let holds = |container: Reg, head: Head, parts: &[Reg]| {
            let ty = type_in(container);
            types.head(ty) == head && types.parts(ty).iter().zip(parts).all(|(part, &reg)| part.kind() == kind(reg))
        };
        match *frame.instr() {
            Instr::GetSlot { object, slot, dst: reg }
            | Instr::SetSlot { object, slot, src: reg }
            | Instr::SetSlotTraced { object, slot, src: reg } => {
                let header = regs.object(object).header();
                let is_traced = usize::from(slot) + header.traced() >= header.slots();
                let has_slots =
                    [Form::Fields, Form::Closure, Form::Wrapper].iter().any(|&form| header.class().is(form));
                has_slots && is_traced == (kind(reg) == Kind::Traced)
            }
            Instr::GetField { object, field, generic, dst: reg, .. }
            | Instr::SetField { object, field, generic, src: reg, .. } => {
                let ty = type_in(object);
                matches!(types.head(ty), Head::Struct(_))
                    && types.fields(ty, 0).get(usize::from(field)).is_some_and(|field| field.kind() == kind(reg))
                    && (generic || regs.object(object).class().is(Form::Struct))
            }
            Instr::RefGet { cell, dst: reg }
            | Instr::RefSet { cell, src: reg }
            | Instr::RefSetTraced { cell, src: reg } => holds(cell, Head::Ref, &[reg]),
            Instr::ArrayGet { array, dst: reg, .. }
            | Instr::ArrayGetImm { array, dst: reg, .. }
            | Instr::ArrayPop { array, dst: reg }
            | Instr::SnapshotGet { snapshot: array, dst: reg, .. }
            | Instr::ArrayInsert { array, src: reg, .. }
            | Instr::ArraySet { array, src: reg, .. }
            | Instr::ArraySetImm { array, src: reg, .. }
            | Instr::ArraySetTraced { array, src: reg, .. }
            | Instr::ArrayPush { array, src: reg } => holds(array, Head::Array, &[reg]),
            Instr::ArrayRemove { array, .. } => holds(array, Head::Array, &[]),
            Instr::ArrayLength { array, .. } => matches!(types.head(type_in(array)), Head::Array | Head::Map),
            Instr::MapGet { map, key, dst: reg } | Instr::MapSet { map, key, src: reg } => {
                holds(map, Head::Map, &[key, reg])
            }
            Instr::MapHas { map, key, .. } | Instr::MapRemove { map, key, .. } => holds(map, Head::Map, &[key]),
            Instr::MapEntries { map, .. } | Instr::MapSnapshot { map, .. } => holds(map, Head::Map, &[]),

            Instr::Advance { generator, .. } => holds(generator, Head::Generator, &[]),
            Instr::Taken { generator, dst } => holds(generator, Head::Generator, &[dst]),
            Instr::Give { generator, src } => {
                holds(generator, Head::Generator, &[src]) && regs.object(generator).class().is(Form::Generator)
            }
            Instr::NewGenerator { body, ty, .. } => types.signature(type_in(body)).is_some_and(|it| it.0 == [ty]),

            Instr::Reraise { src } => {
                types.parts(type_in(src))
                    == [TypeId::STRING, TypeId::STRING, TypeId::STRING, TypeId::STRING, TypeId::DYN]
            }
            Instr::InjectObject { src, ty, .. } => type_in(src) == ty,
            // Native code injects these without a test.
            Instr::InjectSmall { src, ty: TypeId::BOOL | TypeId::UNIT, .. } => regs.get(src).bits() <= 1,
            Instr::Coerce { src, coercion, .. } if kind(src) == Kind::Traced => self.is_source(type_in(src), coercion),

            Instr::CallClosure { callee, ref args, .. }
            | Instr::TailCallClosure { callee, ref args }
            | Instr::TailCallCast { callee, ref args, .. } => self.fits_callee(frame, callee, args),
            Instr::Return { src } => {
                let caller = regs.caller();
                let (Instr::Call { dst, .. } | Instr::CallClosure { dst, .. }) = *caller.instr() else { return false };
                // The store's own frames take a result of any kind, and one of them returns for native code.
                let is_typed = frame.proto.role == Role::Script && caller.proto.role == Role::Script;
                let has_room = self.fiber.stack.has_room(regs, frame.proto.frame_words);
                has_room && (!is_typed || caller.proto.function.kinds[dst.index()] == kind(src))
            }
            _ => true,
        }
    }

    fn fits_callee(&self, frame: Frame, callee: Reg, args: &Args) -> bool {
        let (caller, callee) = (&frame.proto.function, frame.regs.callee(callee));
        let known = caller.known_callees.binary_search_by_key(&(frame.position() as u32), |&(position, _)| position);
        let given = args.regs(&caller.lists).iter().map(|reg| &caller.kinds[reg.index()]);
        given.eq(&callee.function.kinds[1..=usize::from(callee.function.params)])
            && known.ok().is_none_or(|index| self.proto(caller.known_callees[index].1) == callee)
    }
}
