//! Coroutines and the collector.
//!
//! A stopped generator's frames are no roots, since they usually reach the generator itself. A full collection visits them
//! once it has reached that. A minor one takes every coroutine that has run since the last collection for a root.

use gradvm_runtime::bytecode::Reg;
use gradvm_runtime::coercion::Pending;
use gradvm_runtime::heap::Tracer;
use gradvm_runtime::types::Kind;

use super::generator::coroutine_of;
use super::{Coroutine, Coroutines, Id, Status};
use crate::Store;
use crate::census::Census;
use crate::frame::Frame;
use crate::parked::ParkedFrames;
use crate::proto::Role;
use crate::roots::{visit_frames, visit_registers};
use crate::tier::NativeTier;

impl Coroutine {
    /// The frame at which its stack has stopped, unless that is where the host came in.
    fn top(&mut self) -> Option<Frame> {
        Some(self.stop.frame(&mut self.frames)).filter(|top| top.proto.role != Role::Entry)
    }

    /// Only the frames of a resumer have any of the store's `outcalls`.
    fn waiting_frames(&mut self, outcalls: &[usize]) -> impl Iterator<Item = Frame> + Clone + use<> {
        let top = self.top().map(|top| top.regs);
        self.frames.waiting(outcalls, top)
    }

    fn visit(&mut self, outcalls: &[usize], tracer: &mut Tracer<'_>, tier: Option<&dyn NativeTier>) {
        if let Some(top) = self.top() {
            let (function, mut roots) = (&top.proto.function, Vec::new());
            if self.status == Status::New {
                roots.extend((0..=function.params).map(Reg).filter(|reg| function.kinds[reg.index()] == Kind::Traced));
            } else {
                top.proto.roots_before(top.position(), &mut roots);
            }
            visit_registers(top.regs, &roots, tracer);
        }
        visit_frames(self.waiting_frames(outcalls), tracer);
        tier.inspect(|tier| self.frames.parked_mut().iter_mut().for_each(|frames| tier.visit_parked(frames, tracer)));
    }
}

impl Coroutines {
    /// Comes before any root is visited.
    pub fn prepare(&self, tracer: &mut Tracer<'_>) {
        if !self.all.is_empty() {
            drop(tracer.take_generators());
        }
    }

    /// A record, and which of the store's `outcalls` are made by the frames that it holds.
    fn with_outcalls<'a>(&mut self, id: Id, outcalls: &'a [usize]) -> (&mut Coroutine, &'a [usize]) {
        let range = match self.all[id as usize].status {
            Status::Running(running) => self.outcalls_below(running.place as usize)..running.outcalls as usize,
            _ => 0..0,
        };
        (&mut self.all[id as usize], &outcalls[range])
    }

    /// For any pass but marking.
    pub fn visit(&mut self, outcalls: &[usize], tracer: &mut Tracer<'_>, tier: Option<&dyn NativeTier>) {
        let ids: Vec<Id> = match tracer.is_minor() {
            true => self.chain.iter().chain(&self.dirty).copied().collect(),
            false => (0..).zip(&self.all).filter(|(_, record)| record.is_reached).map(|(id, _)| id).collect(),
        };
        for id in ids {
            let (record, outcalls) = self.with_outcalls(id, outcalls);
            (record.status != Status::Free).then(|| record.visit(outcalls, tracer, tier));
        }
    }

    /// Those that are alive whatever the heap holds.
    pub fn roots(&self) -> Vec<Id> {
        let is_root = |it: &Coroutine| {
            matches!(it.status, Status::Running(_)) || (it.task.is_some() && it.status != Status::Free)
        };
        (0..).zip(&self.all).filter(|(_, record)| is_root(record)).map(|(id, _)| id).collect()
    }

    /// Marks the `found` coroutines and those that the marks lead to, and says whether any was new.
    pub fn mark(
        &mut self,
        mut found: Vec<Id>,
        outcalls: &[usize],
        tracer: &mut Tracer<'_>,
        tier: Option<&dyn NativeTier>,
        mut census: Option<&mut Census>,
    ) -> bool {
        let mut has_grown = false;
        while !self.all.is_empty() {
            found.extend(tracer.take_generators().into_iter().filter_map(coroutine_of));
            if found.is_empty() {
                break;
            }
            for id in found.drain(..) {
                let (record, outcalls) = self.with_outcalls(id, outcalls);
                if std::mem::replace(&mut record.is_reached, true) {
                    continue;
                }
                has_grown = true;
                record.visit(outcalls, tracer, tier);
                if let Some(census) = &mut census {
                    census.frames(record.top().into_iter().chain(record.waiting_frames(outcalls)));
                    record.task.inspect(|&(result, label)| census.task(result, label));
                    tier.inspect(|&tier| record.frames.parked().iter().for_each(|frames| census.parked(frames, tier)));
                }
            }
        }
        has_grown
    }

    /// Those of every stack but the current one.
    pub fn parked(&self) -> impl Iterator<Item = &ParkedFrames> {
        self.all.iter().flat_map(|record| record.frames.parked())
    }

    /// As `parked`.
    pub fn list_pending(&mut self, outcalls: &[usize], live: &mut Vec<Pending>) {
        for id in 0..self.all.len() as Id {
            let (record, outcalls) = self.with_outcalls(id, outcalls);
            if record.status == Status::Free {
                continue;
            }
            live.extend(record.waiting_frames(outcalls).filter_map(Frame::pending_casts));
            record.frames.parked().iter().for_each(|frames| live.extend(frames.pending()));
        }
    }

    /// Works out the depth of each coroutine from its frames, when the store starts to count that. None is running.
    pub fn count_depths(&mut self) {
        for record in self.all.iter_mut().filter(|record| record.status != Status::Free) {
            let roles: Vec<Role> = record.waiting_frames(&[]).map(|frame| frame.proto.role).collect();
            let (mut depth, mut parked) = (0, record.frames.parked_mut().iter_mut());
            for &role in roles.iter().rev().filter(|&&role| role != Role::Pending) {
                (role == Role::Parked).then(|| parked.next()).flatten().into_iter().for_each(|it| it.depth = depth);
                depth += 1;
            }
            record.stop.depth = depth;
        }
    }
}

impl Store {
    /// Follows a collection. A full one frees the generators that it has not reached.
    pub(crate) fn sweep_coroutines(&mut self, is_full: bool) {
        let Coroutines { all, dirty, .. } = &mut self.coroutines;
        dirty.drain(..).for_each(|id| all[id as usize].is_dirty = false);
        if !is_full || all.is_empty() {
            return;
        }
        for id in 0..all.len() {
            let record = &mut self.coroutines.all[id];
            match (record.status, std::mem::take(&mut record.is_reached)) {
                (Status::Free, _) | (Status::Running(_), _) => {}
                (_, false) => self.free_coroutine(id as Id),
                (_, true) => {
                    record.frames.shrink_to(record.stop.offset + record.stop.proto.frame_words);
                    let bytes = record.frames.bytes();
                    let before = std::mem::replace(&mut record.frames.counted, bytes);
                    self.count_coroutine_bytes(before, bytes);
                }
            }
        }
        let Coroutines { all, free, dirty, chain, .. } = &mut self.coroutines;
        all.truncate(all.iter().rposition(|record| record.status != Status::Free).map_or(0, |last| last + 1));
        // The lowest numbers are used first, so that the table can shrink.
        *free = (0..all.len() as Id).rev().filter(|&id| all[id as usize].status == Status::Free).collect();
        all.shrink_to(2 * all.len());
        dirty.shrink_to(all.len());
        chain.shrink_to(2 * chain.len());
    }
}
