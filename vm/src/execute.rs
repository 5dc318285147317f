//! The whole meaning of each instruction that has a slow path. Both tiers come here when their fast path does not
//! apply, so they cannot disagree about an error.

use gradvm_runtime::builtins::Positions;
use gradvm_runtime::bytecode::{GlobalId, Instr, Reg};
use gradvm_runtime::fault::Fault;
use gradvm_runtime::layout::{Class, Form, Header};
use gradvm_runtime::ops::{self, IntOp};
use gradvm_runtime::types::TypeId;
use gradvm_runtime::word::Word;
use gradvm_runtime::{CHECKED, csv, inspect, json, stop};

use crate::Store;
use crate::error::{Cause, Trap};
use crate::frame::Regs;
use crate::limits::Metering;
use crate::proto::ProtoRef;
use crate::quick::is_generator;
use crate::structs::struct_header;
use crate::text::text_at;
use crate::value::Typed;

impl Store {
    /// Gives what the instruction writes, if anything. It never collects.
    #[inline(always)]
    pub(crate) fn execute(&mut self, proto: ProtoRef, instr: &Instr, lists: &[Reg], regs: Regs) -> Result<Word, Trap> {
        match self.try_quickly(instr, lists, regs) {
            Some(result) => Ok(result),
            None => self.execute_in_full(proto, instr, lists, regs),
        }
    }

    /// The same, for an instruction that [`try_quickly`](Store::try_quickly) cannot do.
    #[inline(always)]
    pub(crate) fn execute_in_full(
        &mut self,
        proto: ProtoRef,
        instr: &Instr,
        lists: &[Reg],
        regs: Regs,
    ) -> Result<Word, Trap> {
        self.start_clock();
        let bytes_before = self.heap.work_bytes;
        let wanted_collection = CHECKED && self.heap.wants_collection();
        let result = self.carry_out(proto, instr, lists, regs);
        if CHECKED {
            self.check_effects(instr, &result, wanted_collection);
        }
        stop::check()?;
        // An error may be caught, so the work before it counts too.
        if self.metering() != Metering::Nothing
            && !result.as_ref().is_err_and(|trap| matches!(trap.cause, Cause::Fault(Fault::Limit(_))))
        {
            self.after_slow_step(self.heap.work_bytes.wrapping_sub(bytes_before))?;
        }
        result
    }

    fn carry_out(&mut self, proto: ProtoRef, instr: &Instr, lists: &[Reg], regs: Regs) -> Result<Word, Trap> {
        let int = |op: IntOp, a: Reg, b: i64| Ok(Word::from(op.apply(regs.int(a), b)?));
        let storage = |reg: Reg| regs.object(reg).into();
        let nothing = |()| Word::ZERO;
        match *instr {
            Instr::AddInt { a, b, .. } => int(IntOp::Add, a, regs.int(b)),
            Instr::SubInt { a, b, .. } => int(IntOp::Sub, a, regs.int(b)),
            Instr::MulInt { a, b, .. } => int(IntOp::Mul, a, regs.int(b)),
            Instr::AddIntImm { a, b, .. } => int(IntOp::Add, a, b),
            Instr::MulIntImm { a, b, .. } => int(IntOp::Mul, a, b),
            Instr::MulAddInt { a, b, c, .. } => int(IntOp::Add, c, IntOp::Mul.apply(regs.int(a), regs.int(b))?),
            Instr::IntOp { op, a, b, .. } => int(op, a, regs.int(b)),
            Instr::IntOpImm { op, a, b, .. } => int(op, a, b),
            Instr::IntSign { op, a, .. } => Ok(Word::from(op.on_int(regs.int(a))?)),
            Instr::FloatToInt { a, .. } => Ok(Word::from(ops::float_to_int(regs.float(a))?)),

            Instr::FindLiteral { src, ty, literals, .. } => {
                let (number, bytes) = self.find_literal(Typed { word: regs.get(src), ty }, literals);
                self.heap.count_work(bytes);
                Ok(number)
            }

            Instr::CallBuiltin { builtin, ref args, .. } => {
                self.switch_generator(proto.instance.as_ref());
                self.call_builtin(builtin, args.regs(lists), regs)
            }
            Instr::Fail { message } => {
                Err(Fault::Message(self.code.globals.get(GlobalId(message)).object().text().into()).into())
            }

            Instr::NewClosure { function, ref args, .. } => {
                let proto = self.proto(function);
                let slots = args.regs(lists).iter().map(|&reg| regs.get(reg));
                self.new_object(proto.function.header, std::iter::once(proto.word()).chain(slots))
            }
            Instr::NewFields { traced, ty, ref args, .. } => {
                let header = fields_header(ty, args.count(), traced);
                self.new_object(header, args.regs(lists).iter().map(|&reg| regs.get(reg)))
            }
            Instr::NewStruct { traced, ty, ref args, .. } => {
                let header = struct_header(ty, args.count(), traced);
                self.new_object(header, args.regs(lists).iter().map(|&reg| regs.get(reg)))
            }
            Instr::GetField { object, field, .. } => self.struct_get(regs.object(object), field.into()),
            Instr::SetField { object, field, src, .. } => {
                self.struct_set(regs.object(object), field.into(), regs.get(src)).map(nothing)
            }
            Instr::NewCell { src, header, .. } => self.new_object(header, std::iter::once(regs.get(src))),
            Instr::SetSlotTraced { object, src, slot } => {
                self.heap.set_slot(regs.object(object), usize::from(slot), regs.get(src));
                Ok(Word::ZERO)
            }
            Instr::RefGet { cell, .. } => self.ref_get(storage(cell)),
            Instr::RefSet { cell, src } | Instr::RefSetTraced { cell, src } => {
                self.ref_set(storage(cell), regs.get(src)).map(nothing)
            }
            Instr::NewArray { length, src, ty, .. } => {
                let length = usize::try_from(regs.int(length)).map_err(|_| Fault::NegativeLength(regs.int(length)))?;
                Ok(self.heap.array(ty, self.tables.types.parts(ty)[0].kind(), length, regs.get(src))?.word())
            }
            Instr::ArrayOf { ty, ref args, .. } => {
                Ok(self.new_array(ty, args.regs(lists).iter().map(|&reg| regs.get(reg)))?)
            }
            Instr::ArrayGet { array, index, .. } | Instr::SnapshotGet { snapshot: array, index, .. } => {
                self.array_get(storage(array), regs.int(index))
            }
            Instr::ArrayGetImm { array, index, .. } => self.array_get(storage(array), i64::from(index)),
            Instr::ArraySet { array, index, src } | Instr::ArraySetTraced { array, index, src } => {
                self.array_set(storage(array), regs.int(index), regs.get(src)).map(nothing)
            }
            Instr::ArraySetImm { array, src, index } => {
                self.array_set(storage(array), i64::from(index), regs.get(src)).map(nothing)
            }
            Instr::ArrayPush { array, src } => self.array_push(storage(array), regs.get(src)).map(nothing),
            Instr::ArrayPop { array, .. } => self.array_pop(storage(array)),
            Instr::ArrayInsert { array, index, src } => {
                self.array_insert(storage(array), regs.int(index), regs.get(src)).map(nothing)
            }
            Instr::ArrayRemove { array, index } => self.array_remove(storage(array), regs.int(index)).map(nothing),
            Instr::NewMap { ty, .. } => Ok(self.new_map(ty)?.word()),
            Instr::MapGet { map, key, .. } => self.map_get(storage(map), regs.get(key)),
            Instr::MapSet { map, key, src } => self.map_set(storage(map), regs.get(key), regs.get(src)).map(nothing),
            Instr::MapHas { map, key, .. } => self.map_has(storage(map), regs.get(key)).map(Word::from),
            Instr::MapRemove { map, key, .. } => self.map_remove(storage(map), regs.get(key)).map(Word::from),
            Instr::MapEntries { map, ty, .. } => self.map_entries(storage(map), ty, self.tables.types.parts(ty)[0]),
            Instr::MapSnapshot { map, ty, .. } => self.map_snapshot(storage(map), ty, self.tables.types.parts(ty)[0]),

            Instr::InjectInt { src, .. } => Ok(self.inject(TypeId::INT, regs.get(src))?),
            Instr::InjectSmall { src, ty, .. } => Ok(self.inject(ty, regs.get(src))?),
            Instr::ProjectInt { src, coercion, .. }
            | Instr::ProjectFloat { src, coercion, .. }
            | Instr::ProjectSmall { src, coercion, .. }
            | Instr::ProjectObject { src, coercion, .. }
            | Instr::Coerce { src, coercion, .. } => self.cast(regs.get(src), coercion),
            Instr::ProjectCallee { src, coercion, .. } => self.project_callee(regs.get(src), coercion),

            Instr::DynArithmetic { op, a, b, .. } => self.dyn_arithmetic(op, regs.get(a), regs.get(b)),
            Instr::DynSign { op, a, .. } => self.dyn_sign(op, regs.get(a)),
            Instr::Compare { op, a, b, .. } => {
                let operands = (&Typed::dynamic(regs.get(a)), &Typed::dynamic(regs.get(b)));
                inspect::compare(self, op, operands, |store, value| store.describe(*value)).map(Word::from)
            }
            Instr::DynField { src, index, label, .. } => self.dyn_field(regs.get(src), usize::from(index), label),
            Instr::DynRefGet { cell, coercion, .. } => {
                let cell = self.project_storage(regs.get(cell), coercion)?;
                self.ref_get(cell)
            }
            Instr::DynRefSet { cell, src, coercion } => {
                let cell = self.project_storage(regs.get(cell), coercion)?;
                self.ref_set(cell, regs.get(src)).map(nothing)
            }
            Instr::DynArrayGet { array, index, coercion, .. } => {
                let array = self.project_storage(regs.get(array), coercion)?;
                self.array_get(array, regs.int(index))
            }
            Instr::DynArraySet { array, index, src, coercion } => {
                let array = self.project_storage(regs.get(array), coercion)?;
                self.array_set(array, regs.int(index), regs.get(src)).map(nothing)
            }
            Instr::DynArrayLength { array, coercion, .. } => {
                Ok(Word::from(self.project_storage(regs.get(array), coercion)?.bare.length()))
            }

            Instr::DynRecordField { src, name, label, .. } => self.dyn_record_field(regs.get(src), name, label),
            Instr::DynRecordUpdate { record, src, name, label, .. } => {
                self.dyn_record_update(regs.get(record), name, regs.get(src), label)
            }
            Instr::DynIndex { container, key, label, .. } => self.dyn_index(regs.get(container), regs.get(key), label),
            Instr::DynSetIndex { container, key, src, label } => {
                self.dyn_set_index(regs.get(container), regs.get(key), regs.get(src), label).map(nothing)
            }
            Instr::DynTurns { container, .. } if is_generator(regs.get(container)) => Ok(Word::from(-1_i64)),
            Instr::DynElements { container, .. } if is_generator(regs.get(container)) => Ok(regs.get(container)),
            Instr::DynLength { container, label, .. } | Instr::DynTurns { container, label, .. } => {
                Ok(Word::from(self.dyn_length(regs.get(container), label)?))
            }
            Instr::DynElements { container, label, .. } => self.dyn_elements(regs.get(container), label),
            Instr::DynSetField { object, src, name, label } => {
                self.dyn_set_field(regs.get(object), name, regs.get(src), label).map(nothing)
            }
            Instr::DefineMethod { arity, src, owner, name } => {
                self.define_method(owner, name, arity, regs.get(src));
                Ok(Word::ZERO)
            }
            Instr::ShowParts { src, label, .. } => {
                let parts = inspect::show_parts(self, &Typed::dynamic(regs.get(src)))?;
                self.array_of_parts(parts, label)
            }
            Instr::OrderParts { op, a, b, ties, label, .. } => {
                let operands = (&Typed::dynamic(regs.get(a)), &Typed::dynamic(regs.get(b)));
                let parts = inspect::order_parts(self, op, operands, regs.int(ties) as usize, |store, value| {
                    store.describe(*value)
                })?;
                self.array_of_parts(parts, label)
            }
            Instr::KindName { src, .. } => Ok(self.kind_name(regs.get(src))?),

            Instr::TextLength { text, .. } => Ok(Word::from(regs.object(text).count())),
            Instr::TextAt { text, index, .. } => Ok(text_at(regs.object(text), regs.int(index))?),
            Instr::TextSlice { text, from, until, .. } => {
                Ok(self.text_slice(regs.object(text), regs.int(from), regs.int(until))?)
            }
            Instr::Concat { ref args, .. } => {
                Ok(self.heap.join(args.regs(lists).iter().map(|&reg| regs.object(reg)))?.word())
            }
            Instr::Show { src, .. } => self.show(regs.get(src)),
            Instr::ToJson { src, pretty, .. } => {
                let text = json::write(self, &Typed::dynamic(regs.get(src)), regs.get(pretty) != Word::ZERO)?;
                Ok(self.new_text(&text)?)
            }
            Instr::ToCsv { src, .. } => {
                let text = csv::write(self, &Typed::dynamic(regs.get(src)))?;
                Ok(self.new_text(&text)?)
            }
            Instr::Decode { format, text, ty, .. } => Ok(self.decode(format, regs.object(text).text(), ty)?),

            Instr::NewGenerator { body, ty, .. } => Ok(self.new_generator(ty, regs.get(body))?),
            Instr::Taken { generator, .. } => self.taken(regs.object(generator)),

            Instr::Raise { src } => self.raise(regs.get(src), regs.get(src)),
            Instr::RaiseAs { src, text } => self.raise(regs.get(src), regs.get(text)),
            Instr::Reraise { src } => Err(self.reraise(regs.object(src))),
            Instr::Caught { .. } => self.caught(),
            _ => unreachable!("{} has no slow path", instr.name()),
        }
    }

    fn show(&mut self, word: Word) -> Result<Word, Trap> {
        let value = self.content(Typed::dynamic(word));
        Ok(match value.ty {
            TypeId::STRING => word,
            TypeId::INT => self.new_text(itoa::Buffer::new().format(value.word.int()))?,
            _ => {
                let text = inspect::show(self, &value)?;
                self.new_text(&text)?
            }
        })
    }

    fn new_object(&mut self, header: Header, slots: impl Iterator<Item = Word>) -> Result<Word, Trap> {
        let object = self.heap.allocate(header)?;
        slots.enumerate().for_each(|(slot, word)| object.init_slot(slot, word));
        Ok(object.word())
    }
}

/// The header of what a `NewFields` makes.
#[inline(always)]
pub fn fields_header(ty: TypeId, slots: usize, traced: u8) -> Header {
    Header::new(Class::plain(Form::Fields, ty), slots as u16, u16::from(traced))
}
