//! The tier as the store sees it.
//!
//! Native code runs on a stack of its own, keeps the store's address in `r15`, and passes the closure and the
//! arguments in registers. It has a fast path for most instructions, and leaves the rest to `Store::execute`.

mod activation;
mod audit;
mod backend;
mod code_map;
mod exit;
mod helpers;
mod memory;
#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
mod positions;
pub mod preempt;
mod region;
mod safepoint;
mod stack;
#[cfg(test)]
mod tests;
mod trampolines;
#[forbid(unsafe_code)]
mod translate;
mod worker;

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;
use std::time::{Duration, Instant};

use gradvm_runtime::CHECKED;
use gradvm_runtime::coercion::Pending;
use gradvm_runtime::heap::Tracer;
use gradvm_runtime::word::Word;
use gradvm_vm::{
    Dependencies, EXCHANGE_WORDS, Finished, NativeExit, NativeTier, ProtoRef, Request, Shared, Store, Unit,
};

use crate::Mode;
use backend::{Backend, Task};
use code_map::{CodeMap, Compiled};
use region::NoCode;
use safepoint::Action;
use translate::{Job, Translated};
use worker::Delivery;

/// A store may spend this long on compiling, and one part in so many of the time since it first did.
const FREE_TIME: Duration = Duration::from_millis(8);
const TIME_SHARE: u32 = 4;

/// The most work that translating one unit may take, which the script waits for; and the most if it is to be compiled
/// whatever that costs.
const MOST_WORK: usize = 16_000;
const MOST_WORK_ALWAYS: usize = 400_000;

/// A unit that Cranelift has not finished.
struct Ordered {
    unit: Unit,
    translated: Translated,
    time: Duration,
    delivery: Delivery,
}

/// What a store needs once it compiles.
struct Compiler {
    backend: Backend,
    /// Where its code leaves the sources of a slow path. That reads them while it has the store borrowed, so they
    /// cannot lie in the store.
    sources: Rc<Cell<[Word; EXCHANGE_WORDS]>>,
    ordered: RefCell<VecDeque<Ordered>>,
    started: Instant,
    spent: Cell<Duration>,
}

impl Compiler {
    fn new(backend: Backend) -> Box<Compiler> {
        let (sources, ordered, spent) =
            (Rc::new(Cell::new([Word::ZERO; EXCHANGE_WORDS])), RefCell::default(), Cell::default());
        Box::new(Compiler { backend, sources, ordered, started: Instant::now(), spent })
    }

    /// Code is of no use without a stack to run it on.
    fn start() -> Option<Box<Compiler>> {
        let backend = Backend::shared()?;
        stack::give_back(stack::take()?);
        Some(Compiler::new(backend))
    }

    fn order(&self, store: &mut Store, request: Request, mode: Mode) -> Option<()> {
        let (started, most_work) = (Instant::now(), if mode == Mode::Always { MOST_WORK_ALWAYS } else { MOST_WORK });
        let (can_round, sources) = (self.backend.isa.has_round(), self.sources.as_ptr().cast());
        let translated = translate::translate(Job { store, request, can_round, most_work, sources });
        let time = started.elapsed();
        self.spent.set(self.spent.get() + time);
        let (function, translated) = translated?;
        let needs_pad =
            translated.safepoints.iter().map(|it| matches!(it.action, Action::Call) && it.frames_to_handler.is_some());
        let (backend, has_positions) = (self.backend.clone(), !translated.instructions.is_empty());
        let task = Task { backend, function, roots: translated.roots, needs_pad: needs_pad.collect(), has_positions };
        let delivery = if mode == Mode::Background { Delivery::later(task) } else { Delivery::now(task) };
        self.ordered.borrow_mut().push_back(Ordered { unit: request.unit, translated, time, delivery });
        Some(())
    }
}

pub struct CraneliftTier {
    mode: Mode,
    /// Made by the first compilation, so that a short script pays nothing. `None` if the host refuses the memory.
    compiler: OnceCell<Option<Box<Compiler>>>,
    code: RefCell<CodeMap>,
    /// Set once the system has refused memory for code, or compiling has panicked. The code that there is stays in use.
    has_given_up: Cell<bool>,
}

// SAFETY: its `ProtoRef`s lead into the store that owns it, and move with that. No `Rc` is shared outside the tier.
unsafe impl Send for CraneliftTier {}

impl CraneliftTier {
    pub fn new(mode: Mode) -> CraneliftTier {
        CraneliftTier { mode, compiler: OnceCell::new(), code: RefCell::default(), has_given_up: Cell::new(false) }
    }

    fn compiler(&self) -> Option<&Compiler> {
        self.compiler.get()?.as_deref()
    }

    /// Withdraws the unfinished units that `keep` refuses.
    fn retain_ordered(&self, keep: impl FnMut(&Ordered) -> bool) {
        self.compiler().inspect(|compiler| compiler.ordered.borrow_mut().retain(keep));
    }

    /// This may run beneath native code, where a panic would abort. The interpreter can do without the result.
    fn survive(&self, panic: Box<dyn std::any::Any + Send>) {
        if CHECKED {
            resume_unwind(panic);
        }
        self.has_given_up.set(true);
    }
}

impl NativeTier for CraneliftTier {
    fn bridge(&self) -> usize {
        trampolines::bridge as *const () as usize
    }

    fn has_time(&self) -> bool {
        // A checked build compiles many times slower, and is there to test native code.
        let Some(compiler) = self.compiler().filter(|_| !CHECKED && self.mode != Mode::Always) else { return true };
        // What the unfinished units cost is not known yet.
        compiler.ordered.borrow().len() < 2
            && compiler.spent.get() <= FREE_TIME + compiler.started.elapsed() / TIME_SHARE
    }

    fn compile(&self, store: &mut Store, request: Request) -> bool {
        let Some(compiler) = self.compiler.get_or_init(Compiler::start).as_ref().filter(|_| !self.has_given_up.get())
        else {
            return false;
        };
        let ordered = catch_unwind(AssertUnwindSafe(|| compiler.order(store, request, self.mode)));
        ordered.map_err(|panic| self.survive(panic)).is_ok_and(|ordered| ordered.is_some())
    }

    fn take_finished(&self) -> Option<Finished> {
        let compiler = self.compiler()?;
        let (outcome, build_time) = compiler.ordered.borrow().front()?.delivery.take()?;
        let Ordered { unit, translated, time, .. } = compiler.ordered.borrow_mut().pop_front()?;
        compiler.spent.set(compiler.spent.get() + build_time);
        let built = outcome.map_err(|panic| self.survive(panic)).unwrap_or(Err(NoCode::Unfit));
        if matches!(built, Err(NoCode::Refused)) {
            self.has_given_up.set(true);
        }
        let code = built.ok().map(|built| self.code.borrow_mut().insert(Compiled::new(unit, translated, built)));
        Some(Finished { unit, code, time: time + build_time })
    }

    unsafe fn enter(&self, store: &mut Store, code: usize) -> NativeExit {
        // SAFETY: the caller's promise is passed on.
        unsafe { activation::run(store, code, &self.code) }
    }

    unsafe fn forget(&self, shared: &Shared) {
        self.retain_ordered(|_| false);
        let running = activation::return_addresses(shared);
        let running = self.code.borrow().starts(running);
        self.code.borrow_mut().retain(|compiled| {
            compiled.exits.iter().for_each(|exits| exits.is_discarded.set(true));
            running.contains(&compiled.code.address())
        });
    }

    unsafe fn release(&self, proto: ProtoRef) {
        self.retain_ordered(|ordered| ordered.unit.proto != proto);
        self.code.borrow_mut().remove(proto);
    }

    fn list_dependencies(&self, shared: &Shared, visit: &mut dyn FnMut(Unit, &Dependencies, bool)) {
        let code = self.code.borrow();
        let running = code.starts(activation::return_addresses(shared));
        code.iter().for_each(|it| visit(it.unit, &it.dependencies, running.contains(&it.code.address())));
        self.retain_ordered(|ordered| {
            visit(ordered.unit, &ordered.translated.dependencies, false);
            true
        });
    }

    unsafe fn sweep(&self, shared: &Shared, keep: &mut dyn FnMut(Unit, &Dependencies) -> bool) {
        self.retain_ordered(|ordered| keep(ordered.unit, &ordered.translated.dependencies));
        let running = activation::return_addresses(shared);
        let running = self.code.borrow().starts(running);
        self.code.borrow_mut().retain(|it| {
            running.contains(&it.code.address()) || (!it.is_discarded() && keep(it.unit, &it.dependencies))
        });
    }

    fn forget_merges(&self) {
        self.code.borrow().iter().flat_map(|compiled| &compiled.safepoints).for_each(|(_, it)| it.forget_merge());
    }

    fn bytes(&self) -> usize {
        self.code.borrow().memory()
    }

    fn trim_stacks(&self) {
        stack::trim();
    }

    fn visit_roots(&self, shared: &Shared, tracer: &mut Tracer<'_>) {
        activation::visit_roots(shared, tracer);
    }

    fn list_pending(&self, shared: &Shared, live: &mut Vec<Pending>) {
        activation::list_pending(shared, live);
    }
}
