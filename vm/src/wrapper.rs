//! The code of function wrappers (APPCAST). It is ordinary bytecode, so a call never asks whether its callee is
//! wrapped, and a hot wrapper is compiled like any function.

use gradvm_runtime::bytecode::{Args, Instr, Reg};
use gradvm_runtime::coercion::CoercionId;
use gradvm_runtime::fault::Fault;
use gradvm_runtime::layout::Form;
use gradvm_runtime::types::Kind;

use crate::Store;
use crate::cast::wrapper_header;
use crate::proto::{ProtoRef, Role, synthetic};

impl Store {
    /// The function of every wrapper with this purely structural coercion.
    #[inline]
    pub(crate) fn wrapper(&mut self, coercion: CoercionId) -> Result<ProtoRef, Fault> {
        self.code.wrappers.get(&coercion).copied().map_or_else(|| self.generate_wrapper(coercion), Ok)
    }

    #[cold]
    fn generate_wrapper(&mut self, coercion: CoercionId) -> Result<ProtoRef, Fault> {
        let table = &mut self.tables;
        let parts = table.parts(coercion).to_vec();
        let (&result, params) = parts.split_last().expect("a function coercion has a result");
        let mut kinds = vec![Kind::Traced];
        kinds.extend(params.iter().map(|&param| table.source(param).kind()));
        let mut fresh = |kind| {
            kinds.push(kind);
            Reg(kinds.len() as u16 - 1)
        };
        // Read first: the wrapper of a `ProjectCallee` does not outlast anything else.
        let callee = fresh(Kind::Traced);
        let mut code = vec![Instr::GetSlot { dst: callee, object: Reg::SELF, slot: 1 }];
        let mut passed = Vec::new();
        for (index, &param) in params.iter().enumerate() {
            let mut reg = Reg(index as u16 + 1);
            if !table.is_identity(param) {
                let src = std::mem::replace(&mut reg, fresh(table.target(param).kind()));
                code.push(Instr::cast(table, reg, src, param));
            }
            passed.push(reg);
        }
        let mut lists = Vec::new();
        let args = Args::new(&passed, &mut lists);
        code.push(match table.is_identity(result) {
            true => Instr::TailCallClosure { callee, args },
            false => Instr::TailCallCast { callee, casts: table.constant_pending(&[result]), args },
        });
        let mut function = synthetic(wrapper_header(Form::Wrapper, coercion), params.len() as u16, kinds, code);
        function.ty = table.target(coercion);
        function.lists = lists;
        let proto = self.add_own(function, Role::Wrapper)?;
        self.code.wrappers.insert(coercion, proto);
        Ok(proto)
    }
}
