//! What the frames of both tiers keep alive: objects, and lists of pending casts.

use gradvm_runtime::bytecode::Reg;
use gradvm_runtime::coercion::Pending;
use gradvm_runtime::fault::Fault;
use gradvm_runtime::heap::Tracer;
use gradvm_runtime::types::Kind;
use gradvm_runtime::word::Word;

use crate::Vm;
use crate::frame::{CASTS, Frame, Regs};
use crate::proto::Role;

impl Vm {
    /// Frees all that is garbage. Only the host calls this, between calls or inside one of its functions.
    pub fn collect(&mut self) -> Result<(), Fault> {
        self.heap.want_full_collection();
        self.collect_at(None, None)
    }

    #[inline(always)]
    pub fn collect_if_wanted(&mut self) -> Result<(), Fault> {
        if self.heap.wants_collection() { self.collect_at(None, None) } else { Ok(()) }
    }

    /// Collects while native code or the host is on top. `result` is a traced word that no frame holds yet.
    pub fn collect_from_native(&mut self, result: Option<&mut Word>) -> Result<(), Fault> {
        self.collect_at(None, result)
    }

    /// Collects at the end of the instruction that `top` is at.
    pub(crate) fn collect_at(&mut self, top: Option<Frame>, result: Option<&mut Word>) -> Result<(), Fault> {
        self.last_probe.forget();
        self.share_memory();
        let frames = top.into_iter().chain(self.waiting_frames(top.map(|frame| frame.regs)));
        let Vm { heap, globals, global_infos, tier, shared, errors, host, .. } = self;
        let outcome = heap.collect(|tracer| {
            result.into_iter().for_each(|word| tracer.visit(word));
            for (word, info) in globals.iter_mut().zip(global_infos.iter()) {
                if info.ty.kind() == Kind::Traced {
                    tracer.visit(word);
                }
            }
            tracer.root_work += globals.len();
            host.visit(tracer);
            tracer.visit(&mut errors.raised);
            visit_frames(frames, tracer);
            if let Some(tier) = tier {
                tier.get().visit_roots(shared, tracer);
            }
        });
        self.share_memory();
        outcome
    }

    /// Frees unused lists of pending casts while native code is on top.
    pub fn sweep_pending_from_native(&mut self) {
        self.sweep_pending(None);
    }

    #[cold]
    pub(crate) fn sweep_pending(&mut self, top: Option<Regs>) {
        let frames = self.waiting_frames(top).filter(|frame| frame.proto.role == Role::Pending);
        let mut live: Vec<Pending> = frames.map(|frame| Pending(frame.regs.get(CASTS) as u32)).collect();
        if let Some(tier) = &self.tier {
            tier.get().list_pending(&self.shared, &mut live);
        }
        self.coercions.sweep_pending(&live);
    }

    /// Every interpreted frame that waits at a call.
    fn waiting_frames(&mut self, top: Option<Regs>) -> impl Iterator<Item = Frame> + use<> {
        let suspended = self.stack.suspended.clone();
        let tops: Vec<Regs> = suspended.into_iter().map(|offset| self.stack.at(offset)).chain(top).collect();
        tops.into_iter().flat_map(Regs::callers)
    }
}

fn visit_frames(frames: impl Iterator<Item = Frame>, tracer: &mut Tracer<'_>) {
    // A deep stack mostly repeats one call.
    let (mut last_ip, mut roots) = (std::ptr::null(), Vec::<Reg>::new());
    for frame in frames {
        if frame.ip != last_ip {
            last_ip = frame.ip;
            frame.proto.roots_across(frame.position(), &mut roots);
        }
        for &reg in &roots {
            let mut word = frame.regs.get(reg);
            tracer.visit(&mut word);
            frame.regs.set(reg, word);
        }
        tracer.root_work += 2 + roots.len();
    }
}
