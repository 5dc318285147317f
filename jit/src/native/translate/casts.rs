//! Injections, first-order projections, and the operations on Dyn. The encoding is that of `gradvm_runtime::word`.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use gradvm_runtime::bytecode::{Instr, Reg};
use gradvm_runtime::layout::Class;
use gradvm_runtime::types::TypeId;
use gradvm_runtime::word::{self, FLOAT_BIAS, INT_BIAS, INT_START, POINTER_END};

use super::Translator;
use super::build::Region;
use super::objects::{ELEMENTS, LENGTH};
use super::slow::Slow;

impl Translator<'_> {
    /// Translates the instruction if it is one of these operations.
    pub fn cast(&mut self, instr: Instr) -> bool {
        match instr {
            Instr::InjectInt { dst, src } => self.convert(instr, Slow::MayCollect, dst, src, Self::inject_int),
            Instr::InjectFloat { dst, src } => {
                let value = self.get(src);
                let word = self.inject_float(value);
                self.set(dst, word);
            }
            // Only a Char can be too wide.
            Instr::InjectSmall { dst, src, ty: ty @ (TypeId::BOOL | TypeId::UNIT) } => {
                let value = self.get(src);
                let word = self.add_constant(value, word::small_tag(ty).int());
                self.set(dst, word);
            }
            Instr::InjectSmall { dst, src, ty } => {
                self.convert(instr, Slow::MayCollect, dst, src, |this, value, missed| {
                    this.require_small(value, missed);
                    this.add_constant(value, word::small_tag(ty).int())
                })
            }
            Instr::ProjectInt { dst, src, .. } => self.convert(instr, Slow::Returns, dst, src, Self::project_int),
            Instr::ProjectFloat { dst, src, .. } => self.convert(instr, Slow::OnlyFails, dst, src, Self::project_float),
            Instr::ProjectSmall { dst, src, ty, .. } => {
                let slow = if ty == TypeId::CHAR { Slow::Returns } else { Slow::OnlyFails };
                self.convert(instr, slow, dst, src, |this, word, missed| {
                    let payload = this.add_constant(word, word::small_tag(ty).int().wrapping_neg());
                    this.require_small(payload, missed);
                    payload
                });
            }
            Instr::ProjectObject { dst, src, class, .. } | Instr::ProjectCallee { dst, src, class, .. } => {
                let slow = Slow::of(instr);
                self.convert(instr, slow, dst, src, |this, word, missed| this.require_class(word, class, missed));
            }
            Instr::DynArithmetic { op, dst, a, b } => self.on_numbers(
                (instr, Slow::MayCollect),
                [dst, a, b],
                |this, a, b, missed| {
                    let result = this.int_op(op.on_ints(), a, b);
                    this.inject_int(result, missed)
                },
                |this, a, b| {
                    let result = this.float_op(op.on_floats(), a, b);
                    this.inject_float(result)
                },
            ),
            Instr::Compare { op, dst, a, b } => self.on_numbers(
                (instr, Slow::MayCollect),
                [dst, a, b],
                |this, a, b, _| this.compare_ints(op, a, b),
                |this, a, b| this.compare_floats(op, a, b),
            ),
            Instr::DynArrayGet { dst, array, index, .. } => {
                self.with_fast_path(instr, Slow::MayCollect, |this, missed| {
                    let index = this.get(index);
                    let element = this.dyn_element(array, index, missed);
                    this.load_into(dst, Region::Elements, element, ELEMENTS);
                })
            }
            Instr::DynArraySet { array, index, src, .. } => {
                self.with_fast_path(instr, Slow::MayCollect, |this, missed| {
                    let index = this.get(index);
                    let element = this.dyn_element(array, index, missed);
                    this.write(Region::Elements, src, (element, ELEMENTS), missed);
                })
            }
            Instr::DynIndex { dst, container, key, .. } => {
                self.with_fast_path(instr, Slow::MayCollect, |this, missed| {
                    let key = this.get(key);
                    let index = this.project_int(key, missed);
                    let element = this.dyn_element(container, index, missed);
                    this.load_into(dst, Region::Elements, element, ELEMENTS);
                })
            }
            Instr::DynSetIndex { container, key, src, .. } => {
                self.with_fast_path(instr, Slow::MayCollect, |this, missed| {
                    let key = this.get(key);
                    let index = this.project_int(key, missed);
                    let element = this.dyn_element(container, index, missed);
                    this.write(Region::Elements, src, (element, ELEMENTS), missed);
                })
            }
            Instr::DynArrayLength { dst, array, .. } | Instr::DynLength { dst, container: array, .. } => {
                self.convert(instr, Slow::Returns, dst, array, |this, word, missed| {
                    let array = this.require_class(word, this.job.store.shared.dyn_array, missed);
                    this.load(I64, Region::Slots, array, LENGTH)
                })
            }
            _ => return false,
        }
        true
    }

    fn convert(
        &mut self,
        instr: Instr,
        slow: Slow,
        dst: Reg,
        src: Reg,
        fast: impl FnOnce(&mut Self, Value, Block) -> Value,
    ) {
        self.with_fast_path(instr, slow, |this, missed| {
            let value = this.get(src);
            let result = fast(this, value, missed);
            this.set(dst, result);
        });
    }

    fn require_int(&mut self, word: Value, missed: Block) {
        let is_int = self.compare_with(IntCC::UnsignedGreaterThanOrEqual, word, INT_START as i64);
        self.require(is_int, missed);
    }

    fn inject_int(&mut self, value: Value, missed: Block) -> Value {
        let word = self.add_constant(value, INT_BIAS as i64);
        self.require_int(word, missed);
        word
    }

    pub fn project_int(&mut self, word: Value, missed: Block) -> Value {
        self.require_int(word, missed);
        self.add_constant(word, INT_BIAS.wrapping_neg() as i64)
    }

    fn inject_float(&mut self, value: Value) -> Value {
        let bits = self.bitcast(I64, value);
        self.add_constant(bits, FLOAT_BIAS as i64)
    }

    fn project_float(&mut self, word: Value, missed: Block) -> Value {
        let bits = self.add_constant(word, FLOAT_BIAS.wrapping_neg() as i64);
        let is_float = self.compare_with(IntCC::UnsignedLessThan, bits, (INT_START - FLOAT_BIAS) as i64);
        self.require(is_float, missed);
        self.bitcast(F64, bits)
    }

    fn require_small(&mut self, payload: Value, missed: Block) {
        let fits = self.compare_with(IntCC::UnsignedLessThanOrEqual, payload, u32::MAX.into());
        self.require(fits, missed);
    }

    pub fn require_pointer(&mut self, word: Value, missed: Block) {
        let is_pointer = self.compare_with(IntCC::UnsignedLessThan, word, POINTER_END as i64);
        self.require(is_pointer, missed);
    }

    fn require_class(&mut self, word: Value, class: Class, missed: Block) -> Value {
        self.require_pointer(word, missed);
        let found = self.load(I32, Region::Slots, word, 0);
        let matches = self.compare_with(IntCC::Equal, found, class.0.into());
        self.require(matches, missed);
        word
    }

    fn dyn_element(&mut self, array: Reg, index: Value, missed: Block) -> Value {
        let word = self.get(array);
        let array = self.require_class(word, self.job.store.shared.dyn_array, missed);
        self.current_element(array, index, missed)
    }

    /// An operation on two Dyns, with fast paths for two Ints and for two Floats. What it last met comes first.
    fn on_numbers(
        &mut self,
        (instr, slow): (Instr, Slow),
        [dst, a, b]: [Reg; 3],
        on_ints: impl Fn(&mut Self, Value, Value, Block) -> Value,
        on_floats: impl Fn(&mut Self, Value, Value) -> Value,
    ) {
        self.with_fast_path(instr, slow, |this, missed| {
            let (a, b) = (this.get(a), this.get(b));
            let (other_sort, done) = (this.b.create_block(), this.b.create_block());
            let result = this.b.append_block_param(done, I64);
            let floats_first = this.scope.proto.last_met_float(this.scope.position);
            for (takes_floats, otherwise) in [(floats_first, other_sort), (!floats_first, missed)] {
                let value = if takes_floats {
                    let [x, y] = [a, b].map(|word| this.project_float(word, otherwise));
                    on_floats(this, x, y)
                } else {
                    let common_bits = this.b.ins().band(a, b);
                    this.require_int(common_bits, otherwise);
                    let [m, n] = [a, b].map(|word| this.add_constant(word, INT_BIAS.wrapping_neg() as i64));
                    on_ints(this, m, n, missed)
                };
                this.b.ins().jump(done, &[value.into()]);
                if otherwise == other_sort {
                    this.continue_in(other_sort);
                }
            }
            this.continue_in(done);
            this.set(dst, result);
        });
    }
}
