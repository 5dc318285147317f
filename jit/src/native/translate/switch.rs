//! Choosing among many cases: a jump table, and the search for a literal that may come before it.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{InstBuilder, JumpTableData};
use cranelift_codegen::isa::CallConv;
use gradvm_runtime::bytecode::{Instr, LiteralsId, Reg};
use gradvm_runtime::types::TypeId;

use super::Translator;
use crate::native::helpers;

impl Translator<'_> {
    /// Ends the current block with a `Switch` and its cases.
    pub fn switch(&mut self, index: Reg, count: u32, first: i64) {
        let (proto, start) = (self.scope.proto, self.scope.position + 1);
        let (index, otherwise) = (self.get(index), self.arrival(start + count as usize));
        let case = self.add_constant(index, first.wrapping_neg());
        // Cranelift's table takes 32 bits.
        let is_in_table = self.compare_with(IntCC::UnsignedLessThan, case, count.into());
        self.require(is_in_table, otherwise);
        let mut entries = Vec::new();
        for (position, instr) in proto.function.code.iter().enumerate().skip(start).take(count as usize) {
            let Instr::Case { to } = instr else { unreachable!("the verifier has counted the cases") };
            let block = self.arrival(to.from(position));
            entries.push(self.b.func.dfg.block_call(block, &[]));
        }
        let otherwise = self.b.func.dfg.block_call(otherwise, &[]);
        let table = self.b.create_jump_table(JumpTableData::new(otherwise, &entries));
        let case = self.b.ins().ireduce(I32, case);
        self.b.ins().br_table(case, table);
    }

    pub fn find_literal(&mut self, dst: Reg, src: Reg, ty: TypeId, literals: LiteralsId) {
        let args = [self.store_address(), self.get_word(src), self.word(ty.0.into()), self.word(literals.0.into())];
        let signature = self.signature(CallConv::SystemV, args.len(), 0);
        let function = self.word(helpers::find_literal as *const () as u64);
        let call = self.without_safepoint(|this| this.b.ins().call_indirect(signature, function, &args));
        let number = self.b.inst_results(call)[0];
        self.set(dst, number);
    }
}
