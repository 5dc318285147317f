//! The primitive operations, and among them those on tuples, refs, arrays and Strings.

use gradvm_runtime::bytecode::{Instr, Reg};
use gradvm_runtime::coercion::CoercionId;
use gradvm_runtime::label::{Label, Span};
use gradvm_runtime::layout::{Form, Layout, MAX_SLOTS};
use gradvm_runtime::ops::{IntOp, MathFn};
use gradvm_runtime::types::{Head, Kind, TypeId};

use super::loops::Invariant;
use super::{Dst, Emitter};
use crate::calculus::{Expr, Primitive, StorageOp};

/// The most elements or Strings that one instruction takes from a long list, so that frames stay small.
const CHUNK: usize = 128;

impl<'a> Emitter<'_, '_, 'a> {
    /// Any primitive but a store.
    pub(super) fn primitive(&mut self, expr: &Expr<'a>, primitive: Primitive, args: &[Expr<'a>], dst: Dst) -> Reg {
        let (ty, span) = (expr.ty, expr.span);
        match (primitive, args) {
            (Primitive::Int(op), [a, b]) => self.int_op(op, a, b, dst, span),
            (Primitive::Float(op), [a, b]) => self.float_op(op, a, b, dst, span),
            (Primitive::Retype, [a]) => self.value(a, dst),
            (Primitive::Show, [a]) if a.ty == TypeId::STRING => self.value(a, dst),
            (Primitive::Show, [a]) => {
                let src = self.traced_value(a, None, span);
                self.produce(dst, Kind::Traced, &[src], span, |dst| Instr::Show { dst, src })
            }
            (Primitive::Compare(op), [left, right]) => {
                let [a, b] = self.operands([left, right]);
                let (a, b) = (self.traced(a, left.ty, None, span), self.traced(b, right.ty, None, span));
                self.produce(dst, Kind::Int, &[a, b], span, |dst| Instr::Compare { op, dst, a, b })
            }
            (Primitive::Access(StorageOp::ArrayGet), [array, index]) if let Some(index) = self.small_index(index) => {
                let array = self.value(array, None);
                self.produce(dst, ty.kind(), &[array], span, |dst| Instr::ArrayGetImm { dst, array, index })
            }
            (Primitive::Concat, _) => self.concat(args, dst, span),
            (Primitive::Tuple, _) => self.fields(ty, None, args, dst, span),
            (Primitive::NewVariant(case), _) => self.fields(ty, Some(case), args, dst, span),
            (Primitive::NewStruct, _) => self.fields(ty, Some(0), args, dst, span),
            (Primitive::HasMethod(name) | Primitive::FindMethod(name, _), [left, right]) => {
                let [a, b] = self.operands([left, right]);
                let (a, b) = (self.traced(a, left.ty, None, span), self.traced(b, right.ty, None, span));
                self.produce(dst, ty.kind(), &[a, b], span, |dst| match primitive {
                    Primitive::FindMethod(_, arity) => Instr::FindMethod { arity, dst, a, b, name },
                    _ => Instr::HasMethod { dst, a, b, name },
                })
            }
            (Primitive::ToJson, [value, pretty]) => {
                let [src, pretty] = self.operands([value, pretty]);
                let src = self.traced(src, value.ty, None, span);
                self.produce(dst, Kind::Traced, &[src, pretty], span, |dst| Instr::ToJson { dst, src, pretty })
            }
            (Primitive::ArrayOf, _) => self.array_of(ty, args, dst, span),
            _ => {
                let regs = self.operand_list(args.iter());
                self.registers.release_all(&regs);
                let dst = self.settle(dst, ty.kind());
                let instr = self.select(primitive, dst, ty, args, &regs);
                self.push(instr, span);
                dst
            }
        }
    }

    /// The one instruction for a primitive of type `ty` whose operands are in `regs`.
    fn select(&mut self, primitive: Primitive, dst: Reg, ty: TypeId, args: &[Expr<'a>], regs: &[Reg]) -> Instr {
        match (primitive, regs) {
            (Primitive::IntSign(op), &[a]) => Instr::IntSign { op, dst, a },
            (Primitive::Math(MathFn::Sqrt), &[a]) => Instr::Sqrt { dst, a },
            (Primitive::Math(op), &[a]) => Instr::Math { op, dst, a },
            (Primitive::CompareInt(op), &[a, b]) => Instr::CompareInt { op, dst, a, b },
            (Primitive::CompareFloat(op), &[a, b]) => Instr::CompareFloat { op, dst, a, b },
            (Primitive::Not, &[a]) => Instr::IntOpImm { op: IntOp::Xor, dst, a, b: 1 },
            (Primitive::IntToFloat, &[a]) => Instr::IntToFloat { dst, a },
            (Primitive::FloatToInt, &[a]) => Instr::FloatToInt { dst, a },
            (Primitive::DynArithmetic(op), &[a, b]) => Instr::DynArithmetic { op, dst, a, b },
            (Primitive::DynSign(op), &[a]) => Instr::DynSign { op, dst, a },
            (Primitive::Builtin(builtin), _) => Instr::CallBuiltin { dst, builtin, args: self.args(regs) },
            (Primitive::Field(index), &[object]) => {
                Instr::GetSlot { dst, object, slot: self.field_slot(args[0].ty, 0, index.into(), args[0].span) }
            }
            (Primitive::VariantCase, &[object]) => Instr::GetSlot { dst, object, slot: 0 },
            (Primitive::VariantField { case, index }, &[object]) => {
                let slot = self.field_slot(args[0].ty, case, usize::from(index) + 1, args[0].span);
                Instr::GetSlot { dst, object, slot }
            }
            (Primitive::DynRecordField(name, label), &[src]) => Instr::DynRecordField { dst, src, name, label },
            (Primitive::DynRecordUpdate(name, label), &[record, src]) => {
                Instr::DynRecordUpdate { dst, record, src, name, label }
            }
            (Primitive::DynIndex(label), &[container, key]) => Instr::DynIndex { dst, container, key, label },
            (Primitive::DynLength(label), &[container]) => Instr::DynLength { dst, container, label },
            (Primitive::DynTurns(label), &[container]) => Instr::DynTurns { dst, container, label },
            (Primitive::DynElements(label), &[container]) => Instr::DynElements { dst, container, label },
            (Primitive::HasType(ty), &[src]) => Instr::HasType { dst, src, ty },
            (Primitive::HasField(name), &[src]) => Instr::HasField { dst, src, name },
            (Primitive::GetField(field), &[object]) => {
                let (slot, generic) = self.struct_slot(&args[0], field);
                Instr::GetField { field, dst, object, slot, generic }
            }
            (Primitive::ShowParts(label), &[src]) => Instr::ShowParts { dst, src, label },
            (Primitive::OrderParts(op, label), &[a, b, ties]) => Instr::OrderParts { op, dst, a, b, ties, label },
            (Primitive::ToCsv, &[src]) => Instr::ToCsv { dst, src },
            (Primitive::Decode(format), &[text]) => Instr::Decode { format: format as u8, dst, text, ty },
            (Primitive::KindName, &[src]) => Instr::KindName { dst, src },
            (Primitive::TextLength, &[text]) => Instr::TextLength { dst, text },
            (Primitive::TextAt, &[text, index]) => Instr::TextAt { dst, text, index },
            (Primitive::TextSlice, &[text, from, until]) => Instr::TextSlice { dst, text, from, until },
            (Primitive::NewGenerator, &[body]) => Instr::NewGenerator { dst, body, ty },
            (Primitive::Advance, &[generator]) => Instr::Advance { dst, generator },
            (Primitive::Taken, &[generator]) => Instr::Taken { dst, generator },
            (Primitive::NewMap, []) => Instr::NewMap { dst, ty },
            (Primitive::Access(StorageOp::ArrayPop), &[array]) => Instr::ArrayPop { dst, array },
            (Primitive::Access(StorageOp::MapSnapshot), &[map]) => {
                let types = &mut self.output.table.types;
                let entry = types.tuple(&[types.parts(ty)[0], types.parts(ty)[1]]);
                Instr::MapSnapshot { dst, map, ty: types.array(entry) }
            }
            (Primitive::Access(StorageOp::SnapshotGet), &[snapshot, index]) => {
                Instr::SnapshotGet { dst, snapshot, index }
            }
            (Primitive::Access(StorageOp::MapGet), &[map, key]) => Instr::MapGet { dst, map, key },
            (Primitive::Access(StorageOp::MapHas), &[map, key]) => Instr::MapHas { dst, map, key },
            (Primitive::Access(StorageOp::MapRemove), &[map, key]) => Instr::MapRemove { dst, map, key },
            (Primitive::Access(StorageOp::MapEntries), &[map]) => Instr::MapEntries { dst, map, ty },
            (Primitive::DynField(index, label), &[src]) => Instr::DynField { dst, src, index, label },
            (Primitive::NewRef, &[src]) => {
                Instr::NewCell { dst, src, header: Layout::new(Form::Ref, ty, &[args[0].ty.kind()]).header }
            }
            (Primitive::NewArray, &[length, src]) => Instr::NewArray { dst, length, src, ty },
            (Primitive::Access(StorageOp::RefGet), &[cell]) => Instr::RefGet { dst, cell },
            (Primitive::Access(StorageOp::ArrayGet), &[array, index]) => Instr::ArrayGet { dst, array, index },
            (Primitive::Access(StorageOp::ArrayLength | StorageOp::MapLength), &[array]) => {
                Instr::ArrayLength { dst, array }
            }
            (Primitive::DynAccess(StorageOp::RefGet, label), &[cell]) => {
                Instr::DynRefGet { dst, cell, coercion: self.ground_cast(Head::Ref, label) }
            }
            (Primitive::DynAccess(StorageOp::ArrayGet, label) | Primitive::DynElement(label), &[array, index]) => {
                Instr::DynArrayGet { dst, array, index, coercion: self.ground_cast(Head::Array, label) }
            }
            (Primitive::DynAccess(StorageOp::ArrayLength, label), &[array]) => {
                Instr::DynArrayLength { dst, array, coercion: self.ground_cast(Head::Array, label) }
            }
            _ => unreachable!("the checker gave {primitive:?} {} operands", regs.len()),
        }
    }

    pub(super) fn store(&mut self, primitive: Primitive, args: &[Expr<'a>], span: Span) {
        let traced = args.last().is_some_and(|value| value.ty.kind() == Kind::Traced);
        if let (Primitive::Access(StorageOp::ArraySet), [array, index, value], false) = (primitive, args, traced)
            && let Some(index) = self.small_index(index)
        {
            let [array, src] = self.operands([array, value]);
            return self.consume(&[array, src], span, Instr::ArraySetImm { array, src, index });
        }
        let regs = self.operand_list(args.iter());
        let instr = match (primitive, &regs[..]) {
            (Primitive::Raise, &[src]) => Instr::Raise { src },
            (Primitive::Raise, &[src, text]) => Instr::RaiseAs { src, text },
            (Primitive::Reraise, &[src]) => Instr::Reraise { src },
            (Primitive::Give, &[generator, src]) => Instr::Give { generator, src },
            (Primitive::SetField(field), &[object, src]) => {
                let (slot, generic) = self.struct_slot(&args[0], field);
                Instr::SetField { field, object, src, slot, generic }
            }
            (Primitive::DynSetField(name, label), &[object, src]) => Instr::DynSetField { object, src, name, label },
            (Primitive::DefineMethod { owner, name, arity }, &[src]) => Instr::DefineMethod { arity, src, owner, name },
            (Primitive::DynSetIndex(label), &[container, key, src]) => {
                Instr::DynSetIndex { container, key, src, label }
            }
            (Primitive::Access(StorageOp::ArrayPush), &[array, src]) => Instr::ArrayPush { array, src },
            (Primitive::Access(StorageOp::ArrayInsert), &[array, index, src]) => {
                Instr::ArrayInsert { array, index, src }
            }
            (Primitive::Access(StorageOp::ArrayRemove), &[array, index]) => Instr::ArrayRemove { array, index },
            (Primitive::Access(StorageOp::MapSet), &[map, key, src]) => Instr::MapSet { map, key, src },
            (Primitive::DynAccess(_, label), &[cell, src]) => {
                Instr::DynRefSet { cell, src, coercion: self.ground_cast(Head::Ref, label) }
            }
            (Primitive::DynAccess(_, label), &[array, index, src]) => {
                Instr::DynArraySet { array, index, src, coercion: self.ground_cast(Head::Array, label) }
            }
            (_, &[cell, src]) if traced => Instr::RefSetTraced { cell, src },
            (_, &[cell, src]) => Instr::RefSet { cell, src },
            (_, &[array, index, src]) if traced => Instr::ArraySetTraced { array, index, src },
            (_, &[array, index, src]) => Instr::ArraySet { array, index, src },
            _ => unreachable!("the checker gave {primitive:?} {} operands", regs.len()),
        };
        self.consume(&regs, span, instr);
    }

    fn small_index(&self, index: &Expr<'a>) -> Option<u32> {
        self.int_constant(index)?.try_into().ok()
    }

    fn ground_cast(&mut self, container: Head, label: Label) -> CoercionId {
        let ground = self.output.table.types.ground_of(container);
        self.coercion(TypeId::DYN, ground, label)
    }

    fn field_slot(&mut self, ty: TypeId, case: u16, index: usize, span: Span) -> u16 {
        if self.output.table.types.parts(ty).len() >= MAX_SLOTS {
            self.reject(span, format!("a tuple can have at most {} fields", MAX_SLOTS - 1));
            return 0;
        }
        self.output.layout(ty, case.into()).slots[index]
    }

    /// The slot of a field, and whether the struct is generic.
    fn struct_slot(&mut self, object: &Expr<'a>, field: u8) -> (u16, bool) {
        let slot = self.field_slot(object.ty, 0, usize::from(field) + 1, object.span);
        (slot, !self.output.table.types.parts(object.ty).is_empty())
    }

    /// A tuple, a record, a struct or a case of a variant.
    fn fields(&mut self, ty: TypeId, case: Option<u16>, fields: &[Expr<'a>], dst: Dst, span: Span) -> Reg {
        if ty == TypeId::UNIT {
            return self.produce(dst, Kind::Int, &[], span, |dst| Instr::LoadInt { dst, value: 0 });
        }
        let traced = u8::try_from(fields.iter().filter(|field| field.ty.kind() == Kind::Traced).count());
        let traced = traced.unwrap_or_else(|_| {
            self.reject(span, format!("a tuple can have at most {} fields that are Dyns or objects", u8::MAX));
            0
        });
        let mut regs = self.operand_list(fields.iter());
        if let Some(case) = case {
            regs.insert(0, self.load(Invariant::Word(case.into()), Kind::Int, None, span));
        }
        let mut by_slot = regs.clone();
        for (index, &reg) in regs.iter().enumerate() {
            by_slot[usize::from(self.field_slot(ty, case.unwrap_or(0), index, span))] = reg;
        }
        let args = self.args(&by_slot);
        let head = self.output.table.types.head(ty);
        self.produce(dst, Kind::Traced, &regs, span, |dst| match head {
            Head::Struct(_) => Instr::NewStruct { traced, dst, ty, args },
            _ => Instr::NewFields { traced, dst, ty, args },
        })
    }

    fn array_of(&mut self, ty: TypeId, elements: &[Expr<'a>], dst: Dst, span: Span) -> Reg {
        let (first, rest) = elements.split_at(elements.len().min(CHUNK));
        let regs = self.operand_list(first.iter());
        let args = self.args(&regs);
        // The later elements may still read `dst`.
        let early = dst.filter(|_| rest.is_empty());
        let array = self.produce(early, Kind::Traced, &regs, span, |dst| Instr::ArrayOf { dst, ty, args });
        for element in rest {
            let src = self.value(element, None);
            self.consume(&[src], span, Instr::ArrayPush { array, src });
        }
        if early.is_some() { array } else { self.deliver(dst, array, span) }
    }

    fn concat(&mut self, pieces: &[Expr<'a>], dst: Dst, span: Span) -> Reg {
        let regs = match pieces {
            [] => return self.string("", dst, span),
            [only] => return self.value(only, dst),
            _ if pieces.len() <= CHUNK => self.operand_list(pieces.iter()),
            _ => {
                let groups = pieces.chunks(pieces.len().div_ceil(CHUNK).max(CHUNK));
                groups.map(|group| self.concat(group, None, span)).collect()
            }
        };
        let args = self.args(&regs);
        self.produce(dst, Kind::Traced, &regs, span, |dst| Instr::Concat { dst, args })
    }
}
