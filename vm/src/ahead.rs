//! What a program can put into Dyn and take out of it, so that the table can build its coercions ahead.

use std::time::Instant;

use gradvm_runtime::builtins::Action;
use gradvm_runtime::bytecode::{Function, Instr, Operand};
use gradvm_runtime::coercion::Use;
use gradvm_runtime::types::TypeId;

use crate::Store;

impl Store {
    pub(crate) fn build_ahead<'a>(&mut self, functions: impl Iterator<Item = &'a Function>) {
        let start = Instant::now();
        let mut uses = Vec::from_iter(self.options.open.then_some(Use::UntypedData));
        for &instr in functions.flat_map(|function| &function.code) {
            self.add_uses(instr, &mut uses);
        }
        self.tables.build_ahead(uses);
        self.counts.ahead_time += start.elapsed();
    }

    fn add_uses(&mut self, mut instr: Instr, uses: &mut Vec<Use>) {
        let (array, map) = (self.shared.dyn_array.plain_type(), self.shared.dyn_map.plain_type());
        let table = &mut self.tables;
        match instr {
            Instr::InjectObject { ty, .. } => uses.push(Use::Inject(ty)),
            Instr::Caught { .. } => uses.push(Use::Inject(table.types.caught_error())),
            // Printing and ordering hand a variant or a struct to its method at its own type, wherever they find it.
            Instr::NewFields { ty, .. } if table.types.head(ty).declaration().is_some() => uses.push(Use::Inject(ty)),
            Instr::NewStruct { ty, .. } => uses.push(Use::Inject(ty)),
            Instr::DynRecordUpdate { name, .. } => uses.push(Use::Update(name)),
            Instr::DynIndex { .. } | Instr::DynSetIndex { .. } | Instr::DynLength { .. } | Instr::DynTurns { .. } => {
                uses.extend([array, map].map(Use::Project));
            }
            Instr::DynElements { .. } => {
                uses.extend([array, map].map(Use::Project));
                uses.extend([array, table.types.tuple(&[TypeId::DYN; 2])].map(Use::Inject));
            }
            _ => {}
        }
        instr.each_operand(&mut |_, operand| match operand {
            Operand::Coercion(coercion) => uses.push(Use::Cast(coercion)),
            Operand::Pending(casts) => uses.extend((0..).map_while(|index| table.stage(casts, index)).map(Use::Cast)),
            Operand::Builtin(id)
                if matches!(id.get().action, Action::Produce(..)) && id.get().result == TypeId::DYN =>
            {
                uses.push(Use::UntypedData);
            }
            _ => {}
        });
    }
}
