//! Short forms of the IR that every part of the translation needs.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{AbiParam, Block, InstBuilder, MemFlagsData, SigRef, Signature, Type, Value};
use cranelift_codegen::isa::CallConv;
use gradvm_runtime::bytecode::Reg;
use gradvm_runtime::types::Kind;

use super::Translator;

/// Memory in one region is never reached through another, so a store to one leaves loads from the others valid.
#[derive(Clone, Copy)]
pub enum Region {
    Store,
    /// Headers, slots and globals.
    Slots,
    Elements,
}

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
        self.scope.registers[reg.index()].1
    }

    pub fn get(&mut self, reg: Reg) -> Value {
        self.b.use_var(self.scope.registers[reg.index()].0)
    }

    pub fn set(&mut self, reg: Reg, value: Value) {
        self.b.def_var(self.scope.registers[reg.index()].0, value);
    }

    pub fn get_word(&mut self, reg: Reg) -> Value {
        let value = self.get(reg);
        if self.kind(reg) == Kind::Float { self.bitcast(I64, value) } else { value }
    }

    pub fn set_word(&mut self, reg: Reg, word: Value) {
        let value = if self.kind(reg) == Kind::Float { self.bitcast(F64, word) } else { word };
        self.set(reg, value);
    }

    pub fn set_bits(&mut self, reg: Reg, bits: u64) {
        let value = if self.kind(reg) == Kind::Float { self.float(f64::from_bits(bits)) } else { self.word(bits) };
        self.set(reg, value);
    }

    /// A register that the bytecode does not have.
    pub fn new_register(&mut self, kind: Kind) -> Reg {
        self.scope.registers.push((self.b.declare_var(machine_type(kind)), kind));
        Reg(self.scope.registers.len() as u16 - 1)
    }

    pub fn bitcast(&mut self, to: Type, value: Value) -> Value {
        self.b.ins().bitcast(to, MemFlagsData::new(), value)
    }

    pub fn word(&mut self, bits: u64) -> Value {
        self.b.ins().iconst(I64, bits as i64)
    }

    pub fn float(&mut self, x: f64) -> Value {
        self.b.ins().f64const(x)
    }

    pub fn add_constant(&mut self, value: Value, constant: i64) -> Value {
        let constant = self.word(constant as u64);
        self.b.ins().iadd(value, constant)
    }

    pub fn compare_with(&mut self, cc: IntCC, value: Value, constant: i64) -> Value {
        let ty = self.b.func.dfg.value_type(value);
        let constant = self.b.ins().iconst(ty, constant);
        self.b.ins().icmp(cc, value, constant)
    }

    fn flags(&self, region: Region) -> MemFlagsData {
        MemFlagsData::trusted().with_alias_region(Some(self.regions[region as usize]))
    }

    pub fn load(&mut self, ty: Type, region: Region, base: Value, offset: usize) -> Value {
        let flags = self.flags(region);
        self.b.ins().load(ty, flags, base, offset as i32)
    }

    pub fn load_into(&mut self, dst: Reg, region: Region, base: Value, offset: usize) {
        let value = self.load(machine_type(self.kind(dst)), region, base, offset);
        self.set(dst, value);
    }

    pub fn store(&mut self, region: Region, value: Value, base: Value, offset: usize) {
        let flags = self.flags(region);
        self.b.ins().store(flags, value, base, offset as i32);
    }

    pub fn store_address(&mut self) -> Value {
        self.b.ins().get_pinned_reg(I64)
    }

    pub fn load_from_store(&mut self, offset: usize) -> Value {
        let base = self.store_address();
        self.load(I64, Region::Store, base, offset)
    }

    pub fn write_to_store(&mut self, value: Value, offset: usize) {
        let base = self.store_address();
        self.store(Region::Store, value, base, offset);
    }

    pub fn add_to_counter(&mut self, offset: usize, amount: i64) -> Value {
        let before = self.load_from_store(offset);
        let after = self.add_constant(before, amount);
        self.write_to_store(after, offset);
        after
    }

    pub fn signature(&mut self, convention: CallConv, words: usize, floats: usize) -> SigRef {
        let known = self.signatures.entry((convention, words, floats));
        *known.or_insert_with(|| self.b.import_signature(signature(convention, words, floats)))
    }

    /// Goes to `target` if `condition` comes out as `when`, and otherwise carries on in a new block.
    pub fn leave_if(&mut self, condition: Value, when: bool, target: Block) {
        let next = self.b.create_block();
        let (then, otherwise) = if when { (target, next) } else { (next, target) };
        self.b.ins().brif(condition, then, &[], otherwise, &[]);
        self.continue_in(next);
    }

    pub fn require(&mut self, condition: Value, otherwise: Block) {
        self.leave_if(condition, false, otherwise);
    }

    /// Moves on to a block that nothing else will jump to.
    pub fn continue_in(&mut self, block: Block) {
        self.b.seal_block(block);
        self.switch_to(block);
    }

    pub fn switch_to(&mut self, block: Block) {
        if self.is_cold {
            self.b.set_cold_block(block);
        }
        self.b.switch_to_block(block);
    }

    pub fn cold_block(&mut self) -> Block {
        let block = self.b.create_block();
        self.b.set_cold_block(block);
        block
    }
}
