//! Cranelift's side: its settings, and the way from a function to code that can be run.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{CodegenError, Context};
use cranelift_frontend::FunctionBuilderContext;
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncId, Module, ModuleReloc};
use gradvm_runtime::CHECKED;
use gradvm_vm::{ProtoRef, Vm};
use hashbrown::HashMap;

use super::audit::audit;
use super::memory::CodeMemory;
use super::positions::Positions;
use super::safepoint::Safepoints;
use super::translate::{self, Job};

pub struct Backend {
    module: JITModule,
    context: Context,
    builder_context: FunctionBuilderContext,
    /// The functions that can be called directly.
    compiled: HashMap<ProtoRef, FuncId>,
    /// Set once the system has refused memory for code, or compiling has panicked. The code that there is stays in use.
    has_given_up: bool,
}

/// The host's processor: with the extensions that it has, or with none.
pub fn isa(uses_extensions: bool) -> Option<OwnedTargetIsa> {
    let mut flags = settings::builder();
    for (name, value) in [
        ("opt_level", "speed"),
        ("preserve_frame_pointers", "true"),
        ("enable_pinned_reg", "true"),
        ("enable_probestack", "false"),
        ("is_pic", "false"),
        ("unwind_info", "false"),
        ("enable_verifier", if CHECKED { "true" } else { "false" }),
    ] {
        flags.set(name, value).ok()?;
    }
    cranelift_native::builder_with_options(uses_extensions).ok()?.finish(settings::Flags::new(flags)).ok()
}

impl Backend {
    pub fn new(isa: OwnedTargetIsa, memory: CodeMemory) -> Backend {
        let mut builder = JITBuilder::with_isa(isa, cranelift_module::default_libcall_names());
        builder.memory_provider(Box::new(memory));
        let module = JITModule::new(builder);
        let (context, builder_context) = (module.make_context(), FunctionBuilderContext::new());
        Backend { module, context, builder_context, compiled: HashMap::new(), has_given_up: false }
    }

    pub fn forget(&mut self) {
        self.compiled.clear();
    }

    pub fn compile(
        &mut self,
        vm: &Vm,
        proto: ProtoRef,
        loop_head: Option<usize>,
        safepoints: &mut Safepoints,
    ) -> Option<usize> {
        if self.has_given_up || !translate::is_within_limits(proto) {
            return None;
        }
        // This may run beneath native code, where a panic would abort. The interpreter can do without the result.
        catch_unwind(AssertUnwindSafe(|| self.build(vm, proto, loop_head, safepoints))).unwrap_or_else(|panic| {
            self.has_given_up = true;
            if CHECKED { resume_unwind(panic) } else { None }
        })
    }

    fn build(
        &mut self,
        vm: &Vm,
        proto: ProtoRef,
        loop_head: Option<usize>,
        safepoints: &mut Safepoints,
    ) -> Option<usize> {
        self.module.clear_context(&mut self.context);
        self.context.func.signature = translate::entry_signature(proto, loop_head);
        let id = self.module.declare_anonymous_function(&self.context.func.signature).ok()?;
        let own = loop_head.is_none().then_some(id);
        let job = Job { vm, proto, loop_head, own, module: &mut self.module, compiled: &self.compiled };
        let translated = translate::translate(job, &mut self.context.func, &mut self.builder_context);
        if let Err(error) = self.context.compile(self.module.isa(), &mut ControlPlane::default()) {
            let is_our_fault = matches!(error.inner, CodegenError::Verifier(_));
            assert!(!is_our_fault, "the translation is invalid: {error:?}");
            return None;
        }
        let findings =
            audit(&self.context.func, self.context.compiled_code()?, translated.roots, &translated.safepoints);
        assert!(!CHECKED || findings.is_ok(), "{:?}\n{}", findings.err(), self.context.func);
        let findings = findings.ok()?;
        let Some(code) = self.link(id) else {
            self.has_given_up = true;
            return None;
        };
        for (safepoint, call) in translated.safepoints.into_iter().zip(findings.calls) {
            safepoint.roots_offset.set(findings.roots_offset);
            safepoint.landing_pad.set(call.and_then(|call| call.landing_pad));
            safepoints.insert(call.map(|call| code + call.return_offset), safepoint);
        }
        if !translated.instructions.is_empty() {
            safepoints.positions.insert(code, Positions::new(self.context.compiled_code()?, translated.instructions));
        }
        self.compiled.extend(own.map(|id| (proto, id)));
        Some(code)
    }

    /// Puts the code that was just compiled where it can be run.
    fn link(&mut self, id: FuncId) -> Option<usize> {
        let buffer = &self.context.compiled_code()?.buffer;
        let relocations = buffer.relocs().iter().map(|it| ModuleReloc::from_mach_reloc(it, &self.context.func, id));
        let relocations: Vec<ModuleReloc> = relocations.collect();
        self.module.define_function_bytes(id, buffer.alignment.into(), buffer.data(), &relocations).ok()?;
        self.module.finalize_definitions().ok()?;
        Some(self.module.get_finalized_function(id) as usize)
    }
}
