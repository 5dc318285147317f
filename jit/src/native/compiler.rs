//! The way of one store's units from a request to machine code, and the time that they may take.

use std::cell::Cell;
use std::collections::VecDeque;
use std::rc::Rc;
use std::time::{Duration, Instant};

use gradvm_runtime::CHECKED;
use gradvm_runtime::word::Word;
use gradvm_vm::{Dependencies, EXCHANGE_WORDS, Request, Store, Unit};

use super::backend::{Backend, Outcome, Task};
use super::safepoint::Action;
use super::slices::Sliced;
use super::translate::{Job, Translated, Translation, translate};
use super::worker::Delivery;
use crate::Mode;

/// A store may spend this long on compiling, or if that is more, one part in so many of the time since it first did.
const FREE_TIME: Duration = Duration::from_millis(8);
const TIME_SHARE: u32 = 4;

/// A unit that has only just got hot may soon cool, so it has to wait while more than this part of that time is used.
const NEWCOMERS_PART: f32 = 0.5;

/// Cranelift takes about so many times as long as the translation. That is charged in advance.
const BUILD_FACTOR: u32 = 4;

/// The most work that translating one unit may take; and the most if it is to be compiled whatever that costs.
const MOST_WORK: usize = 60_000;
const MOST_WORK_ALWAYS: usize = 400_000;

/// A translation that has had to start again so often is done in one go, or it might never end.
const MOST_RESTARTS: u8 = 3;

/// A unit that is being translated.
struct Begun {
    job: Job,
    time: Duration,
    sliced: Option<Sliced>,
    restarts: u8,
}

/// A unit that Cranelift has not finished. One that could not be translated has no task.
struct Ordered {
    unit: Unit,
    time: Duration,
    task: Option<(Translated, Delivery)>,
}

pub struct Done {
    pub unit: Unit,
    pub time: Duration,
    pub result: Option<(Translated, Outcome)>,
}

pub struct Compiler {
    mode: Mode,
    backend: Backend,
    /// Where its code leaves the sources of a slow path. That reads them while it has the store borrowed, so they
    /// cannot lie in the store.
    sources: Rc<Cell<[Word; EXCHANGE_WORDS]>>,
    begun: Option<Begun>,
    ordered: VecDeque<Ordered>,
    started: Instant,
    spent: Duration,
}

impl Compiler {
    pub fn new(mode: Mode, backend: Backend) -> Compiler {
        let (sources, (begun, ordered, spent)) = (Rc::new(Cell::new([Word::ZERO; EXCHANGE_WORDS])), Default::default());
        Compiler { mode, backend, sources, begun, ordered, started: Instant::now(), spent }
    }

    fn has_time(&self, part: f32) -> bool {
        // A checked build compiles many times slower, and is there to test native code.
        CHECKED
            || self.mode == Mode::Always
            || self.spent <= FREE_TIME.max(self.started.elapsed() / TIME_SHARE).mul_f32(part)
    }

    pub fn can_advance(&self) -> bool {
        self.begun.is_some() && (self.mode != Mode::Background || self.has_time(1.0))
    }

    pub fn is_ready(&self, has_stayed_hot: bool) -> bool {
        self.begun.is_none() && self.has_time(if has_stayed_hot { 1.0 } else { NEWCOMERS_PART })
    }

    /// Takes on a unit, which [`Compiler::advance`] will translate.
    pub fn begin(&mut self, request: Request) {
        let most_work = if self.mode == Mode::Always { MOST_WORK_ALWAYS } else { MOST_WORK };
        let job =
            Job { request, can_round: self.backend.isa.has_round(), most_work, sources: self.sources.as_ptr().cast() };
        self.begun = Some(Begun { job, time: Duration::ZERO, sliced: None, restarts: 0 });
    }

    /// Translates the unit that has been begun, or one slice of it if the script is not to wait.
    pub fn advance(&mut self, store: &mut Store) {
        let (Some(begun), started) = (&mut self.begun, Instant::now()) else { return };
        if self.mode == Mode::Background && begun.sliced.is_none() && begun.restarts < MOST_RESTARTS {
            begun.sliced = Sliced::new(begun.job);
        }
        let outcome = match &mut begun.sliced {
            Some(sliced) => sliced.resume(store),
            None => Some(translate(&mut &mut *store, begun.job, &mut |_| {})),
        };
        let time = started.elapsed();
        begun.time += time;
        self.spent += time * (1 + BUILD_FACTOR);
        outcome.into_iter().for_each(|translation| self.end_translation(translation));
    }

    /// Hands the unit that has been begun to Cranelift, or else refuses it.
    pub fn end_translation(&mut self, translation: Option<Translation>) {
        if let Some(Begun { job, time, .. }) = self.begun.take() {
            let task = translation.map(|translation| self.order(translation));
            self.ordered.push_back(Ordered { unit: job.request.unit, time, task });
        }
    }

    fn order(&self, (function, translated): Translation) -> (Translated, Delivery) {
        let needs_pad =
            translated.safepoints.iter().map(|it| matches!(it.action, Action::Call) && it.frames_to_handler.is_some());
        let (backend, has_positions) = (self.backend.clone(), !translated.instructions.is_empty());
        let task = Task { backend, function, roots: translated.roots, needs_pad: needs_pad.collect(), has_positions };
        (translated, if self.mode == Mode::Background { Delivery::later(task) } else { Delivery::now(task) })
    }

    pub fn take_done(&mut self) -> Option<Done> {
        let outcome = match &self.ordered.front()?.task {
            Some((_, delivery)) => Some(delivery.take()?),
            None => None,
        };
        let Ordered { unit, time, task } = self.ordered.pop_front()?;
        let build_time = outcome.as_ref().map_or(Duration::ZERO, |outcome| outcome.1);
        self.spent = (self.spent + build_time).saturating_sub(time * BUILD_FACTOR);
        Some(Done { unit, time: time + build_time, result: task.map(|task| task.0).zip(outcome) })
    }

    /// Drops what a paused translation has done, since a census may free what that names.
    pub fn restart(&mut self) {
        if let Some(begun) = &mut self.begun {
            begun.restarts += u8::from(begun.sliced.take().is_some());
        }
    }

    /// Withdraws the unfinished units that `keep` refuses.
    pub fn retain(&mut self, mut keep: impl FnMut(Unit, &Dependencies) -> bool) {
        let nothing = Dependencies::default();
        self.begun.take_if(|begun| !keep(begun.job.request.unit, &nothing));
        self.ordered.retain(|it| keep(it.unit, it.task.as_ref().map_or(&nothing, |task| &task.0.dependencies)));
    }
}
