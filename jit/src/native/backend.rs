//! Cranelift's side: its settings, and the way from its IR to code that can be run. Nothing here touches a store, so any
//! thread can do it.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::{Function, StackSlot};
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{CodegenError, Context};
use gradvm_runtime::CHECKED;

use super::audit::{Findings, audit};
use super::positions::Positions;
use super::region::{Code, CodeRegion, NoCode};

/// Cranelift's buffers never shrink, so those that have held a function of more instructions than this are dropped.
const MOST_KEPT_INSTRUCTIONS: usize = 4096;

thread_local! {
    /// Reusing it makes compiling quicker.
    static CONTEXT: Cell<Option<Box<Context>>> = const { Cell::new(None) };
}

#[derive(Clone)]
pub struct Backend {
    pub isa: OwnedTargetIsa,
    pub region: Arc<CodeRegion>,
}

/// The IR of one unit.
pub struct Task {
    pub backend: Backend,
    pub function: Function,
    pub roots: StackSlot,
    /// By safepoint.
    pub needs_pad: Vec<bool>,
    pub has_positions: bool,
}

pub struct Built {
    pub code: Code,
    pub findings: Findings,
    pub positions: Option<Positions>,
}

/// What came of a task, which may be a panic, and how long it took.
pub type Outcome = (std::thread::Result<Result<Built, NoCode>>, Duration);

/// The host's processor: with the extensions that it has, or with none.
pub fn isa(uses_extensions: bool) -> Option<OwnedTargetIsa> {
    let mut flags = settings::builder();
    for (name, value) in [
        // The translation has done the optimizing. Cranelift's own would take longer, and copy work into the exits.
        ("opt_level", "none"),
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
        Some(Backend { isa: ISA.get_or_init(|| isa(true)).clone()?, region: CodeRegion::shared()? })
    }
}

impl Task {
    pub fn run(mut self) -> Outcome {
        let started = Instant::now();
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            // A panic drops the context, in whatever state it leaves it.
            let mut context = CONTEXT.try_with(Cell::take).ok().flatten().unwrap_or_else(|| Box::new(Context::new()));
            std::mem::swap(&mut context.func, &mut self.function);
            let built = self.build(&mut context);
            if context.func.dfg.num_insts() <= MOST_KEPT_INSTRUCTIONS {
                context.clear();
                _ = CONTEXT.try_with(|kept| kept.set(Some(context)));
            }
            built
        }));
        (outcome, started.elapsed())
    }

    fn build(&self, context: &mut Context) -> Result<Built, NoCode> {
        super::constants::localize(&mut context.func);
        if let Err(error) = context.compile(&*self.backend.isa, &mut ControlPlane::default()) {
            let is_our_fault = matches!(error.inner, CodegenError::Verifier(_));
            assert!(!is_our_fault, "the translation is invalid: {error:?}");
            return Err(NoCode::Unfit);
        }
        let (function, output) = (&context.func, context.compiled_code().ok_or(NoCode::Unfit)?);
        let findings = audit(function, output, self.roots, &self.needs_pad);
        assert!(!CHECKED || findings.is_ok(), "{:?}\n{function}", findings.err());
        let findings = findings.map_err(|_| NoCode::Unfit)?;
        let code =
            self.backend.region.add(output.code_buffer().len(), |into| into.copy_from_slice(output.code_buffer()))?;
        Ok(Built { code, findings, positions: self.has_positions.then(|| Positions::new(output)) })
    }
}
