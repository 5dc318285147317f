//! Short forms of the IR that every part of the translation needs.

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{AbiParam, Block, InstBuilder, MemFlagsData, SigRef, Signature, Type, Value};
use cranelift_codegen::isa::CallConv;
use gradvm_runtime::bytecode::Reg;
use gradvm_runtime::types::Kind;

use super::Translator;
use super::ranges::Range;
use super::state::{Node, Val};

pub fn machine_type(kind: Kind) -> Type {
    if kind == Kind::Float { F64 } else { I64 }
}

/// Words, and then floats. A script function returns a word whatever its type, so that any tail call is possible.
pub fn signature(convention: CallConv, words: usize, floats: usize) -> Signature {
    let mut signature = Signature::new(convention);
    signature.params.extend((0..words + floats).map(|index| AbiParam::new(if index < words { I64 } else { F64 })));
    if convention != CallConv::PreserveAll {
        signature.returns.push(AbiParam::new(if words == 0 { F64 } else { I64 }));
    }
    signature
}

impl Translator<'_> {
    pub fn kind(&self, reg: Reg) -> Kind {
        let scope = self.scope();
        let kinds = &scope.proto.function.kinds;
        kinds.get(reg.index()).copied().unwrap_or_else(|| scope.cast_kinds[reg.index() - kinds.len()])
    }

    /// Code that is never run may take a value for what it is not, as where it looks at a variant for another case.
    pub fn has_kind(&self, value: Val, kind: Kind) -> bool {
        match value {
            Val::Raw(raw) => kind != Kind::Traced && self.b.func.dfg.value_type(raw) == machine_type(kind),
            _ => kind == Kind::Traced,
        }
    }

    pub fn get(&mut self, reg: Reg) -> Val {
        self.state.top().registers[reg.index()]
    }

    pub fn set(&mut self, reg: Reg, value: Val) {
        self.state.top().registers[reg.index()] = value;
    }

    /// The value of a register of kind Int or Float.
    pub fn raw(&mut self, reg: Reg) -> Value {
        let value = self.get(reg);
        self.machine_value(value)
    }

    pub fn set_raw(&mut self, reg: Reg, value: Value) {
        self.set(reg, Val::Raw(value));
    }

    /// A value of which nothing is known but its kind. A Float may come as a word.
    pub fn unknown(&mut self, kind: Kind, value: Value) -> Val {
        match kind {
            Kind::Traced => self.state.add(Node { word: Some(value), ..Node::default() }),
            _ => Val::Raw(self.bitcast(machine_type(kind), value)),
        }
    }

    pub fn bitcast(&mut self, to: Type, value: Value) -> Value {
        if self.b.func.dfg.value_type(value) == to {
            value
        } else {
            self.b.ins().bitcast(to, MemFlagsData::new(), value)
        }
    }

    /// Each constant is made once, in the entry block, so that equal ones are one value. Cranelift moves them back.
    pub fn constant(&mut self, ty: Type, bits: u64) -> Value {
        *self.constants.entry((ty, bits)).or_insert_with(|| {
            let mut entry = FuncCursor::new(self.b.func).at_bottom(self.entry);
            if ty == F64 {
                return entry.ins().f64const(f64::from_bits(bits));
            }
            let value = entry.ins().iconst(ty, bits as i64);
            self.ranges[value] = Range::exactly(bits as i64);
            value
        })
    }

    pub fn int(&mut self, n: i64) -> Value {
        self.constant(I64, n as u64)
    }

    pub fn address(&mut self, address: usize) -> Value {
        self.constant(I64, address as u64)
    }

    pub fn float(&mut self, x: f64) -> Value {
        self.constant(F64, x.to_bits())
    }

    /// It wraps around.
    pub fn add_constant(&mut self, value: Value, constant: i64) -> Value {
        if let Some(known) = self.known(value) {
            return self.int(known.wrapping_add(constant));
        }
        let (range, constant) = (self.ranges[value].add(Range::exactly(constant)), self.int(constant));
        let sum = self.b.ins().iadd(value, constant);
        self.with_range(sum, range.unwrap_or_default())
    }

    pub fn compare_with(&mut self, cc: IntCC, value: Value, constant: i64) -> Value {
        let constant = self.constant(self.b.func.dfg.value_type(value), constant as u64);
        self.b.ins().icmp(cc, value, constant)
    }

    pub fn load(&mut self, ty: Type, base: Value, offset: usize) -> Value {
        self.b.ins().load(ty, MemFlagsData::trusted(), base, offset as i32)
    }

    pub fn store(&mut self, value: Value, base: Value, offset: usize) {
        self.b.ins().store(MemFlagsData::trusted(), value, base, offset as i32);
    }

    pub fn store_address(&mut self) -> Value {
        self.b.ins().get_pinned_reg(I64)
    }

    pub fn load_from_store(&mut self, offset: usize) -> Value {
        let base = self.store_address();
        self.load(I64, base, offset)
    }

    pub fn write_to_store(&mut self, value: Value, offset: usize) {
        let base = self.store_address();
        self.store(value, base, offset);
    }

    pub fn signature(&mut self, convention: CallConv, words: usize, floats: usize) -> SigRef {
        let known = self.signatures.entry((convention, words, floats));
        *known.or_insert_with(|| self.b.func.import_signature(signature(convention, words, floats)))
    }

    /// It is cold if the current code is.
    pub fn block(&mut self) -> Block {
        let block = self.b.func.dfg.make_block();
        self.b.func.layout.append_block(block);
        if self.state.is_cold {
            self.b.func.layout.set_cold(block);
        }
        block
    }

    pub fn cold_block(&mut self) -> Block {
        let block = self.block();
        self.b.func.layout.set_cold(block);
        block
    }

    pub fn current_block(&self) -> Block {
        self.b.current_block().expect("the cursor is always in a block")
    }

    pub fn switch_to(&mut self, block: Block) {
        self.b.goto_bottom(block);
    }

    /// Fills another block, and comes back.
    pub fn in_block<R>(&mut self, block: Block, fill: impl FnOnce(&mut Self) -> R) -> R {
        let (here, was_cold) = (self.current_block(), self.state.is_cold);
        self.state.is_cold = self.b.func.layout.is_cold(block);
        self.switch_to(block);
        let result = fill(self);
        self.state.is_cold = was_cold;
        self.switch_to(here);
        result
    }

    /// Carries on in a new block if `condition` holds.
    pub fn require_or(&mut self, condition: Value, otherwise: Block) {
        let next = self.block();
        self.b.ins().brif(condition, next, &[], otherwise, &[]);
        self.switch_to(next);
    }

    /// Carries on in a new block unless `condition` holds.
    pub fn leave_if(&mut self, condition: Value, target: Block) {
        let next = self.block();
        self.b.ins().brif(condition, target, &[], next, &[]);
        self.switch_to(next);
    }

    /// `usual` if `condition` holds, and otherwise what some cold code gives, which must learn nothing.
    pub fn or_rarely(&mut self, condition: Value, usual: Value, rare: impl FnOnce(&mut Self) -> Value) -> Value {
        let (cold, done) = (self.cold_block(), self.block());
        let result = self.b.func.dfg.append_block_param(done, I64);
        self.b.ins().brif(condition, done, &[usual.into()], cold, &[]);
        self.in_block(cold, |this| {
            let value = rare(this);
            this.b.ins().jump(done, &[value.into()]);
        });
        self.switch_to(done);
        result
    }
}
