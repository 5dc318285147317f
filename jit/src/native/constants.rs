//! Moving constants from the entry block, where the translation makes each once, to where they are used.

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::{Function, Opcode, Value};
use smallvec::SmallVec;

/// Each use gets a copy, so that none takes a register for long. Cranelift drops those that become immediates.
pub fn localize(function: &mut Function) {
    let mut cursor = FuncCursor::new(function);
    let entry = cursor.next_block();
    while cursor.next_block().is_some() {
        while let Some(inst) = cursor.next_inst() {
            let mut values: SmallVec<[Value; 8]> = cursor.func.dfg.inst_values(inst).collect();
            let mut has_constants = false;
            for value in &mut values {
                let stencil = &mut cursor.func.stencil;
                let (dfg, layout) = (&mut stencil.dfg, &mut stencil.layout);
                let is_constant = |&def: &_| matches!(dfg.insts[def].opcode(), Opcode::Iconst | Opcode::F64const);
                if let Some(def) =
                    dfg.value_def(*value).inst().filter(is_constant).filter(|&def| layout.inst_block(def) == entry)
                {
                    let copy = dfg.clone_inst(def);
                    layout.insert_inst(copy, inst);
                    (*value, has_constants) = (dfg.first_result(copy), true);
                }
            }
            if has_constants {
                cursor.func.dfg.overwrite_inst_values(inst, values.into_iter());
            }
        }
    }
}
