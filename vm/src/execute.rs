//! The whole meaning of each instruction that has a slow path. Both tiers come here when their fast path does not
//! apply, so they cannot disagree about an error.

use gradvm_runtime::builtins::{Action, BuiltinId, Scalar};
use gradvm_runtime::bytecode::{Instr, Reg};
use gradvm_runtime::fault::Fault;
use gradvm_runtime::inspect;
use gradvm_runtime::layout::{Class, Form, Header};
use gradvm_runtime::ops::{self, Arithmetic, IntOp, Sign};
use gradvm_runtime::types::TypeId;
use gradvm_runtime::word::Word;

use crate::Vm;
use crate::error::Trap;
use crate::frame::Regs;
use crate::value::Typed;

const MOST_BUILTIN_PARAMS: usize = 4;

impl Vm {
    /// Gives what the instruction writes, if anything. It never collects.
    pub fn execute(&mut self, instr: &Instr, lists: &[Reg], regs: Regs) -> Result<Word, Trap> {
        let int = |op: IntOp, a: Reg, b: i64| Ok(op.apply(regs.int(a), b)? as Word);
        let storage = |reg: Reg| regs.object(reg).into();
        let nothing = |()| 0;
        match *instr {
            Instr::AddInt { a, b, .. } => int(IntOp::Add, a, regs.int(b)),
            Instr::SubInt { a, b, .. } => int(IntOp::Sub, a, regs.int(b)),
            Instr::MulInt { a, b, .. } => int(IntOp::Mul, a, regs.int(b)),
            Instr::AddIntImm { a, b, .. } => int(IntOp::Add, a, b),
            Instr::MulIntImm { a, b, .. } => int(IntOp::Mul, a, b),
            Instr::MulAddInt { a, b, c, .. } => int(IntOp::Add, c, IntOp::Mul.apply(regs.int(a), regs.int(b))?),
            Instr::IntOp { op, a, b, .. } => int(op, a, regs.int(b)),
            Instr::IntOpImm { op, a, b, .. } => int(op, a, b),
            Instr::IntSign { op, a, .. } => Ok(op.on_int(regs.int(a))? as Word),
            Instr::FloatToInt { a, .. } => Ok(ops::float_to_int(regs.float(a))? as Word),

            Instr::CallBuiltin { builtin, ref args, .. } => self.call_builtin(builtin, args.regs(lists), regs),
            Instr::Fail { message } => {
                Err(Fault::Message(Typed::dynamic(self.globals[message as usize]).object().text().into()).into())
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
            Instr::NewCell { src, header, .. } => self.new_object(header, std::iter::once(regs.get(src))),
            Instr::SetSlotTraced { object, src, slot } => {
                self.heap.set_slot(regs.object(object), usize::from(slot), regs.get(src));
                Ok(0)
            }
            Instr::RefGet { cell, .. } => self.ref_get(storage(cell)),
            Instr::RefSet { cell, src } | Instr::RefSetTraced { cell, src } => {
                self.ref_set(storage(cell), regs.get(src)).map(nothing)
            }
            Instr::NewArray { length, src, ty, .. } => {
                let length = usize::try_from(regs.int(length)).map_err(|_| Fault::NegativeLength(regs.int(length)))?;
                Ok(self.heap.array(ty, self.coercions.types.parts(ty)[0].kind(), length, regs.get(src))?.word())
            }
            Instr::ArrayOf { ty, ref args, .. } => {
                let array = self.heap.array(ty, self.coercions.types.parts(ty)[0].kind(), args.count(), 0)?;
                for (index, &reg) in args.regs(lists).iter().enumerate() {
                    self.heap.set_any_element(array, index, regs.get(reg));
                }
                Ok(array.word())
            }
            Instr::ArrayGet { array, index, .. } => self.array_get(storage(array), regs.int(index)),
            Instr::ArrayGetImm { array, index, .. } => self.array_get(storage(array), i64::from(index)),
            Instr::ArraySet { array, index, src } | Instr::ArraySetTraced { array, index, src } => {
                self.array_set(storage(array), regs.int(index), regs.get(src)).map(nothing)
            }
            Instr::ArraySetImm { array, src, index } => {
                self.array_set(storage(array), i64::from(index), regs.get(src)).map(nothing)
            }
            Instr::ArrayPush { array, src } => self.array_push(storage(array), regs.get(src)).map(nothing),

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
                inspect::compare(self, op, operands, |vm, value| vm.describe(*value)).map(Word::from)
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
                Ok(self.project_storage(regs.get(array), coercion)?.bare.length() as Word)
            }

            Instr::Concat { ref args, .. } => {
                Ok(self.heap.text(args.regs(lists).iter().map(|&reg| regs.object(reg).text()))?.word())
            }
            Instr::Show { src, .. } => {
                let text = inspect::show(self, &Typed::dynamic(regs.get(src)))?;
                Ok(self.heap.text([&*text].into_iter())?.word())
            }
            _ => unreachable!("{} has no slow path", instr.name()),
        }
    }

    fn new_object(&mut self, header: Header, slots: impl Iterator<Item = Word>) -> Result<Word, Trap> {
        let object = self.heap.allocate(header)?;
        slots.enumerate().for_each(|(slot, word)| object.init_slot(slot, word));
        Ok(object.word())
    }

    fn call_builtin(&mut self, id: BuiltinId, args: &[Reg], regs: Regs) -> Result<Word, Trap> {
        let builtin = id.get();
        let Action::Native(implementation) = builtin.action else { unreachable!("{} is an instruction", builtin.name) };
        let mut scalars = [const { Scalar::Unit }; MOST_BUILTIN_PARAMS];
        for (index, (&reg, &(_, ty))) in args.iter().zip(builtin.params).enumerate() {
            scalars[index] = match ty {
                TypeId::STRING => Scalar::Text(regs.object(reg).text().into()),
                _ => Scalar::from_bits(ty, regs.get(reg)),
            };
        }
        Ok(match implementation(&mut self.io, &scalars[..args.len()])? {
            Scalar::Text(text) => self.heap.text([&*text].into_iter())?.word(),
            other => other.bits(),
        })
    }

    fn dyn_arithmetic(&mut self, op: Arithmetic, a: Word, b: Word) -> Result<Word, Trap> {
        let (a, b) = (self.content(Typed::dynamic(a)), self.content(Typed::dynamic(b)));
        let result = match (a.ty, b.ty) {
            (TypeId::INT, TypeId::INT) => op.on_ints().apply(a.word as i64, b.word as i64)? as Word,
            (TypeId::FLOAT, TypeId::FLOAT) => {
                op.on_floats().apply(f64::from_bits(a.word), f64::from_bits(b.word)).to_bits()
            }
            (TypeId::STRING, TypeId::STRING) if op == Arithmetic::Add => {
                self.heap.text([a.object().text(), b.object().text()].into_iter())?.word()
            }
            _ => {
                let operands = format!("{} and {}", self.describe(a), self.describe(b));
                return Err(Fault::Operands { operator: op.symbol(), operands }.into());
            }
        };
        Ok(self.inject(a.ty, result)?)
    }

    fn dyn_sign(&mut self, op: Sign, a: Word) -> Result<Word, Trap> {
        let a = self.content(Typed::dynamic(a));
        let result = match a.ty {
            TypeId::INT => op.on_int(a.word as i64)? as Word,
            TypeId::FLOAT => op.on_floats().apply(f64::from_bits(a.word)).to_bits(),
            _ => return Err(Fault::Operands { operator: op.symbol(), operands: self.describe(a) }.into()),
        };
        Ok(self.inject(a.ty, result)?)
    }
}

/// The header of what a `NewFields` makes.
#[inline(always)]
pub fn fields_header(ty: TypeId, slots: usize, traced: u8) -> Header {
    Header::new(Class::plain(Form::Fields, ty), slots as u16, u16::from(traced))
}
