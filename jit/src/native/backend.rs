//! Cranelift's side: its settings, and the way from a function to code that can be run.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::{Arc, OnceLock};

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::{ExternalName, Function};
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{CodegenError, CompiledCode, Context, FinalizedRelocTarget};
use cranelift_frontend::FunctionBuilderContext;
use gradvm_runtime::CHECKED;
use gradvm_runtime::word::Word;
use gradvm_vm::{EXCHANGE_WORDS, ProtoRef, Store};

use super::audit::audit;
use super::code_map::Compiled;
use super::positions::Positions;
use super::region::{CodeRegion, NoCode};
use super::translate::{self, Job};

/// Cranelift's buffers never shrink, so those that have held a function of more instructions than this are dropped.
const MOST_KEPT_INSTRUCTIONS: usize = 4096;

thread_local! {
    /// Reusing them makes compiling quicker.
    static CONTEXTS: Cell<Option<Box<Contexts>>> = const { Cell::new(None) };
}

type Contexts = (Context, FunctionBuilderContext);

/// What a store needs to compile.
pub struct Backend {
    isa: OwnedTargetIsa,
    region: Arc<CodeRegion>,
    /// Where its code leaves the sources of a slow path. That reads them while it has the store borrowed, so they
    /// cannot lie in the store.
    sources: Rc<Cell<[Word; EXCHANGE_WORDS]>>,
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
    /// With the processor and the region that the whole process shares.
    pub fn shared() -> Option<Backend> {
        static ISA: OnceLock<Option<OwnedTargetIsa>> = OnceLock::new();
        Some(Backend::new(ISA.get_or_init(|| isa(true)).clone()?, CodeRegion::shared()?))
    }

    pub fn new(isa: OwnedTargetIsa, region: Arc<CodeRegion>) -> Backend {
        Backend { isa, region, sources: Rc::new(Cell::new([Word::ZERO; EXCHANGE_WORDS])) }
    }

    pub fn compile(&self, store: &Store, proto: ProtoRef, loop_head: Option<usize>) -> Result<Compiled, NoCode> {
        // A panic drops the contexts, in whatever state it leaves them.
        let kept = CONTEXTS.try_with(Cell::take).ok().flatten();
        let mut contexts = kept.unwrap_or_else(|| Box::new((Context::new(), FunctionBuilderContext::new())));
        let job = Job { store, proto, loop_head, isa: &*self.isa, sources: self.sources.as_ptr().cast() };
        let compiled = self.build(job, &mut contexts);
        if contexts.0.func.dfg.num_insts() <= MOST_KEPT_INSTRUCTIONS {
            contexts.0.clear();
            _ = CONTEXTS.try_with(|kept| kept.set(Some(contexts)));
        }
        compiled
    }

    fn build(&self, job: Job<'_>, (context, builder_context): &mut Contexts) -> Result<Compiled, NoCode> {
        let proto = job.proto;
        context.func.signature = translate::entry_signature(proto, job.loop_head);
        let translated = translate::translate(job, &mut context.func, builder_context);
        if let Err(error) = context.compile(&*self.isa, &mut ControlPlane::default()) {
            let is_our_fault = matches!(error.inner, CodegenError::Verifier(_));
            assert!(!is_our_fault, "the translation is invalid: {error:?}");
            return Err(NoCode::Unfit);
        }
        let (function, output) = (&context.func, context.compiled_code().ok_or(NoCode::Unfit)?);
        let findings = audit(function, output, translated.roots, &translated.safepoints);
        assert!(!CHECKED || findings.is_ok(), "{:?}\n{function}", findings.err());
        let findings = findings.map_err(|_| NoCode::Unfit)?;
        let code =
            self.region.add(output.code_buffer().len(), |into| link(function, output, &translated.callees, into))?;
        let safepoints = translated.safepoints.into_iter().zip(findings.calls).map(|(safepoint, call)| {
            safepoint.roots_offset.set(findings.roots_offset);
            safepoint.landing_pad.set(call.and_then(|call| call.landing_pad));
            (call.map(|call| code.address() + call.return_offset), safepoint)
        });
        let instructions = Some(translated.instructions).filter(|instructions| !instructions.is_empty());
        Ok(Compiled {
            safepoints: safepoints.collect(),
            code,
            proto,
            inlined: translated.inlined.into(),
            callees: translated.callees.into_iter().flatten().collect(),
            positions: instructions.map(|instructions| Positions::new(output, instructions)),
        })
    }
}

/// Copies audited code to where it will run, and aims its direct calls.
fn link(function: &Function, output: &CompiledCode, callees: &[Option<usize>], into: &mut [u8]) {
    into.copy_from_slice(output.code_buffer());
    let start = into.as_ptr() as usize;
    for relocation in output.buffer.relocs() {
        let FinalizedRelocTarget::ExternalName(ExternalName::User(name)) = relocation.target else {
            unreachable!("the audit allows only calls of our own code")
        };
        let callee = callees[function.params.user_named_funcs()[name].index as usize].unwrap_or(start);
        let offset = relocation.offset as usize;
        let distance = i32::try_from(callee as i64 + relocation.addend - (start + offset) as i64);
        into[offset..offset + 4].copy_from_slice(&distance.expect("a store's code is in one region").to_le_bytes());
    }
}
