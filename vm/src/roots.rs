//! What the frames of both tiers keep alive: objects, and lists of pending casts.

use gradvm_runtime::bytecode::Reg;
use gradvm_runtime::coercion::Pending;
use gradvm_runtime::fault::Fault;
use gradvm_runtime::heap::Tracer;
use gradvm_runtime::word::Word;

use crate::Store;
use crate::code::Code;
use crate::frame::{Frame, Regs};

/// A host's value that is dropped may let go of handles, and so make more garbage. This bounds the chase.
const MOST_ROUNDS: usize = 8;

impl Store {
    /// Frees all that is garbage. Only the host calls this, between calls or inside one of its functions.
    pub fn collect(&mut self) -> Result<(), Fault> {
        for _ in 1..MOST_ROUNDS {
            self.heap.want_full_collection();
            let outcome = self.collect_at(None, None);
            if !self.handles.has_unused() {
                return outcome;
            }
        }
        self.heap.want_full_collection();
        self.collect_at(None, None)
    }

    /// As `collect_if_wanted`, and also if the tables or the code have grown enough.
    pub fn collect_if_due(&mut self) -> Result<(), Fault> {
        self.share_memory();
        if self.heap.needs_major() { self.collect_at(None, None) } else { self.collect_if_wanted() }
    }

    #[inline(always)]
    pub fn collect_if_wanted(&mut self) -> Result<(), Fault> {
        if self.heap.wants_collection() { self.collect_at(None, None) } else { Ok(()) }
    }

    pub fn is_under_gc_stress(&self) -> bool {
        self.options.gc_stress
    }

    /// Collects at the end of the instruction that `top` is at, or else while native code or the host is on top. `result` is
    /// a traced word that no frame holds yet.
    pub(crate) fn collect_at(&mut self, top: Option<Frame>, mut result: Option<&mut Word>) -> Result<(), Fault> {
        self.caches.last_probe.forget();
        self.caches.entries.clear();
        self.free_dropped_tasks();
        self.share_memory();
        let is_census = self.heap.next_is_major() && self.wants_census();
        self.handles.release_unused(is_census);
        let mut census = is_census.then(|| {
            let frames = self.frames(top);
            self.begin_census(frames)
        });
        let frames = self.frames(top);
        let Store { heap, code, tier, shared, fiber, handles, shapes, caches, tables, coroutines, .. } = self;
        let (Code { protos, globals, .. }, tier) = (code, tier.as_ref().map(|tier| tier.get()));
        // A full collection calls this twice: to mark, and then to update the roots.
        let outcome = heap.collect(is_census, |tracer| {
            census.iter().for_each(|census| census.prepare(tracer));
            coroutines.prepare(tracer);
            result.iter_mut().for_each(|word| tracer.visit(word));
            handles.visit(tracer);
            fiber.visit(tracer);
            shapes.iter_mut().for_each(|shapes| shapes.visit(tracer));
            caches.kind_names.iter_mut().for_each(|names| names.visit(tracer));
            visit_frames(frames.clone(), tracer);
            if let Some(tier) = tier {
                tier.visit_roots(shared, tracer);
                fiber.stack.frames.parked_mut().iter_mut().for_each(|frames| tier.visit_parked(frames, tracer));
            }
            tracer.root_work += globals.words.len();
            if !tracer.is_marking() {
                globals.visit_all(tracer);
                return coroutines.visit(&fiber.stack.outcalls, tracer, tier);
            }
            coroutines.mark(coroutines.roots(), &fiber.stack.outcalls, tracer, tier, census.as_mut());
            // Code leads to globals, those to generators, and their frames to more code.
            loop {
                match &mut census {
                    Some(census) => census.trace(protos, globals, tables, tracer),
                    None => globals.visit_all(tracer),
                }
                if !coroutines.mark(Vec::new(), &fiber.stack.outcalls, tracer, tier, census.as_mut())
                    || census.is_none()
                {
                    return;
                }
            }
        });
        if let Ok(is_full) = outcome {
            self.sweep_coroutines(is_full);
        }
        if let Some(census) = census.filter(|_| outcome.is_ok()) {
            self.finish_census(census);
        }
        self.share_memory();
        if outcome? { self.heap.settle() } else { Ok(()) }
    }

    fn frames(&mut self, top: Option<Frame>) -> impl Iterator<Item = Frame> + Clone + use<> {
        top.into_iter().chain(self.waiting_frames(top.map(|frame| frame.regs)))
    }

    fn waiting_frames(&mut self, top: Option<Regs>) -> impl Iterator<Item = Frame> + Clone + use<> {
        let first = self.fiber.stack.outcalls.len() - self.own_outcalls().len();
        self.fiber.stack.frames.waiting(&self.fiber.stack.outcalls[first..], top)
    }

    /// Frees unused lists of pending casts while native code is on top.
    pub fn sweep_pending_from_native(&mut self) {
        self.sweep_pending(None);
    }

    #[cold]
    pub(crate) fn sweep_pending(&mut self, top: Option<Regs>) {
        let mut live: Vec<Pending> = self.waiting_frames(top).filter_map(Frame::pending_casts).collect();
        if let Some(tier) = &self.tier {
            tier.get().list_pending(&self.shared, &mut live);
        }
        live.extend(self.fiber.stack.frames.parked().iter().flat_map(|frames| frames.pending()));
        self.coroutines.list_pending(&self.fiber.stack.outcalls, &mut live);
        self.tables.sweep_pending(&live);
    }
}

pub(crate) fn visit_frames(frames: impl Iterator<Item = Frame>, tracer: &mut Tracer<'_>) {
    // A deep stack mostly repeats one call.
    let (mut last_ip, mut roots) = (std::ptr::null(), Vec::<Reg>::new());
    for frame in frames {
        if frame.ip != last_ip {
            last_ip = frame.ip;
            frame.proto.roots_across(frame.position(), &mut roots);
        }
        visit_registers(frame.regs, &roots, tracer);
    }
}

#[inline(always)]
pub(crate) fn visit_registers(regs: Regs, roots: &[Reg], tracer: &mut Tracer<'_>) {
    for &reg in roots {
        let mut word = regs.get(reg);
        tracer.visit(&mut word);
        regs.set(reg, word);
    }
    tracer.root_work += 2 + roots.len();
}
