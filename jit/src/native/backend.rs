//! Cranelift's side: its settings, the module that owns the code, and finding each site in the finished code.

use std::mem::ManuallyDrop;

use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{CodegenError, Context};
use cranelift_frontend::FunctionBuilderContext;
use cranelift_jit::{ArenaMemoryProvider, JITBuilder, JITModule};
use cranelift_module::{FuncId, Module, ModuleError};
use gradvm_runtime::CHECKED;
use gradvm_vm::{ProtoRef, Vm};
use hashbrown::HashMap;

use super::site::Sites;
use super::translate::{self, Job};

/// Address space for all the code of one machine, which keeps its calls within the reach of a relocation.
const CODE_BYTES: usize = 512 << 20;

pub struct Backend {
    module: ManuallyDrop<JITModule>,
    context: Context,
    builder_context: FunctionBuilderContext,
    /// The functions that can be called directly.
    compiled: HashMap<ProtoRef, FuncId>,
}

impl Backend {
    pub fn new() -> Option<Backend> {
        let mut flags = settings::builder();
        for (name, value) in [
            ("opt_level", "speed"),
            ("preserve_frame_pointers", "true"),
            ("enable_pinned_reg", "true"),
            ("is_pic", "false"),
            ("unwind_info", "false"),
            ("enable_verifier", if CHECKED { "true" } else { "false" }),
        ] {
            flags.set(name, value).ok()?;
        }
        let isa = cranelift_native::builder().ok()?.finish(settings::Flags::new(flags)).ok()?;
        let mut builder = JITBuilder::with_isa(isa, cranelift_module::default_libcall_names());
        builder.memory_provider(Box::new(ArenaMemoryProvider::new_with_size(CODE_BYTES).ok()?));
        let module = ManuallyDrop::new(JITModule::new(builder));
        let (context, builder_context) = (module.make_context(), FunctionBuilderContext::new());
        Some(Backend { module, context, builder_context, compiled: HashMap::new() })
    }

    pub fn forget(&mut self) {
        self.compiled.clear();
    }

    pub fn compile(&mut self, vm: &Vm, proto: ProtoRef, loop_head: Option<usize>, sites: &mut Sites) -> Option<usize> {
        if !translate::is_within_limits(proto) {
            return None;
        }
        self.module.clear_context(&mut self.context);
        self.context.func.signature = translate::entry_signature(proto, loop_head);
        let id = self.module.declare_anonymous_function(&self.context.func.signature).ok()?;
        let own = loop_head.is_none().then_some(id);
        let job = Job { vm, proto, loop_head, own, module: &mut self.module, compiled: &self.compiled };
        let translated = translate::translate(job, &mut self.context.func, &mut self.builder_context);
        if let Err(error) = self.module.define_function(id, &mut self.context) {
            let is_our_fault = matches!(error, ModuleError::Compilation(CodegenError::Verifier(_)));
            assert!(!is_our_fault, "the translation is invalid: {error:?}\n{}", self.context.func);
            return None;
        }
        self.module.finalize_definitions().ok()?;
        let code = self.module.get_finalized_function(id) as usize;

        let buffer = &self.context.compiled_code()?.buffer;
        let layout = buffer.frame_layout()?;
        let roots_offset = layout.stackslots[translated.roots].offset as isize - layout.frame_to_fp_offset as isize;
        // A call that has a site carries the site's number as its source location.
        let ranges = buffer.get_srclocs_sorted();
        let mut unplaced: Vec<_> = translated.sites.into_iter().map(Some).collect();
        for call in buffer.call_sites() {
            let range = ranges.get(ranges.partition_point(|range| range.end < call.ret_addr));
            let number = range.filter(|range| range.start < call.ret_addr).map(|range| range.loc.bits() as usize);
            if let Some(site) = number.and_then(|number| unplaced.get_mut(number)?.take()) {
                site.roots_offset.set(roots_offset);
                sites.insert(code + call.ret_addr as usize, site);
            }
        }
        self.compiled.extend(own.map(|id| (proto, id)));
        Some(code)
    }
}

impl Drop for Backend {
    fn drop(&mut self) {
        // SAFETY: the module is not used again, and its code is called only by the machine that is being dropped.
        unsafe { ManuallyDrop::take(&mut self.module).free_memory() }
    }
}
