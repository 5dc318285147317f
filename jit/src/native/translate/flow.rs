//! The walk over a function's instructions, in order. A way to a later position waits as an [`Edge`] until the walk
//! gets there.

use std::ops::RangeInclusive;

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::I32;
use cranelift_codegen::ir::{Block, InstBuilder, JumpTableData, Value};
use gradvm_runtime::bytecode::{Instr, Offset, Reg};

use super::ranges::Range;
use super::state::{Edge, Val};
use super::{Attempt, NoFastPath, Translator};

/// A state with more nodes than this is cleared of those that nothing holds.
const MOST_NODES: usize = 256;

/// This bounds how deeply virtual objects nest, and so the recursion over them.
const MOST_VIRTUALS: usize = 128;

/// A jump on an Int and a constant, as its comparison and its operands.
fn constant_test(instr: Instr) -> Option<(IntCC, Reg, i64, Offset)> {
    Some(match instr {
        Instr::JumpIfEqImm { a, b, to } => (IntCC::Equal, a, b, to),
        Instr::JumpIfNeImm { a, b, to } => (IntCC::NotEqual, a, b, to),
        Instr::JumpIfLtImm { a, b, to } => (IntCC::SignedLessThan, a, b, to),
        Instr::JumpIfGeImm { a, b, to } => (IntCC::SignedGreaterThanOrEqual, a, b, to),
        _ => return None,
    })
}

/// Where the `Switch` at `position` goes for one of its cases, or for the number after them.
fn case_target(code: &[Instr], position: usize, case: u64) -> usize {
    let position = position + 1 + case as usize;
    if let Instr::Case { to } = code[position] { to.from(position) } else { position }
}

impl Translator<'_> {
    /// Translates all that is reached among some positions of the innermost scope. If `is_loop`, the current code is at
    /// the first of them, and the edges back to there are left waiting.
    pub fn walk(&mut self, positions: RangeInclusive<usize>, is_loop: bool) {
        let (scope, mut tidy_size) = (self.scopes.len() - 1, 0);
        if is_loop {
            self.instruction();
        }
        let positions = positions.start() + usize::from(is_loop)..positions.end() + 1;
        while !self.has_given_up() {
            let waiting = self.scopes[scope].edges.range(positions.clone()).next().map(|(&position, _)| position);
            if self.is_reachable {
                let position = self.state.position();
                if !positions.contains(&position) || waiting.is_some_and(|waiting| waiting <= position) {
                    self.park();
                    continue;
                }
            } else {
                let Some(edges) = waiting.and_then(|position| self.scopes[scope].edges.remove(&position)) else {
                    return;
                };
                let mut groups = self.split(edges);
                let last = groups.pop().unwrap_or_default();
                for group in groups {
                    self.arrive(group);
                    self.instruction();
                    if self.is_reachable {
                        self.park();
                    }
                }
                self.arrive(last);
            }
            if self.state.nodes.len() > MOST_NODES + tidy_size || self.virtuals() > MOST_VIRTUALS {
                self.tidy();
                tidy_size = self.state.nodes.len();
            }
            match self.scopes[scope].loops.at(self.state.position()).cloned() {
                Some(found) => self.translate_loop(&found),
                None => self.instruction(),
            }
        }
    }

    fn virtuals(&self) -> usize {
        self.state.nodes.iter().filter(|node| node.unallocated.is_some()).count()
    }

    fn tidy(&mut self) {
        self.drop_dead_registers();
        let edge = self.leave();
        self.merge(vec![edge]);
        if self.virtuals() > MOST_VIRTUALS / 2 {
            self.materialize_all();
        }
    }

    /// Carries on where some edges to one position meet.
    pub fn arrive(&mut self, mut edges: Vec<Edge>) {
        if edges.len() == 1 {
            return edges.into_iter().for_each(|edge| self.enter(edge));
        }
        let (proto, top) = (self.scopes[edges[0].state.frames.len() - 1].proto, edges[0].state.top());
        if top.given_up.is_none() {
            let live = proto.liveness().before(&proto.function, top.position);
            edges.iter_mut().for_each(|edge| edge.state.top().keep_only(&live));
            self.unbox_alike(&mut edges);
        }
        self.merge(edges);
    }

    /// Clears the registers that are not read from the current instruction on.
    pub fn drop_dead_registers(&mut self) {
        let (proto, top) = (self.scope().proto, self.state.top());
        top.keep_only(&proto.liveness().before(&proto.function, top.position));
    }

    pub fn enter(&mut self, edge: Edge) {
        self.switch_to(edge.block);
        (self.state, self.is_reachable) = (edge.state, true);
    }

    pub fn leave(&mut self) -> Edge {
        self.is_reachable = false;
        Edge { block: self.current_block(), state: std::mem::take(&mut self.state) }
    }

    /// Another way on from here, to whose block the caller must branch.
    pub fn fork(&mut self) -> Edge {
        self.work += self.state.nodes.len() / 16;
        Edge { block: self.block(), state: self.state.clone() }
    }

    pub fn cold_fork(&mut self) -> Edge {
        let mut edge = self.fork();
        self.b.func.layout.set_cold(edge.block);
        edge.state.is_cold = true;
        edge
    }

    /// Leaves the current code waiting at its position.
    pub fn park(&mut self) {
        let edge = self.leave();
        self.add_edge(edge);
    }

    /// Jumps that the edge decides are taken at once, before a merge can lose what decides them.
    pub fn add_edge(&mut self, mut edge: Edge) {
        let (scope, top) = (edge.state.frames.len() - 1, edge.state.top());
        let proto = self.scopes[scope].proto;
        while let Some(&instr) = proto.function.code.get(top.position)
            && self.scopes[scope].loops.at(top.position).is_none()
            && !self.store.records_coverage()
        {
            top.position = match (instr, constant_test(instr)) {
                (Instr::Jump { to }, _) => to.from(top.position),
                (_, Some((cc, a, b, to))) if let Val::Raw(a) = top.registers[a.index()] => {
                    let Some(is_taken) = self.decide(cc, self.ranges[a], Range::exactly(b)) else { break };
                    if is_taken { to.from(top.position) } else { top.position + 1 }
                }
                (Instr::Switch { index, count, first }, _) if let Val::Raw(index) = top.registers[index.index()] => {
                    let Some(index) = self.known(index) else { break };
                    case_target(
                        &proto.function.code,
                        top.position,
                        (index.wrapping_sub(first) as u64).min(count.into()),
                    )
                }
                _ => break,
            };
        }
        self.scopes[scope].edges.entry(top.position).or_default().push(edge);
    }

    /// Finishes the current instruction on this way through it, by its slow path if `attempt` says so.
    pub fn finish(&mut self, attempt: Attempt) {
        if attempt.is_err() {
            self.execute(false);
        }
        if self.is_reachable {
            self.pay_fuel();
            self.state.top().position += 1;
        }
    }

    /// As `finish`, and then carries on with another way through the same instruction.
    pub fn finish_and_enter(&mut self, attempt: Attempt, next: Edge) {
        self.finish(attempt);
        if self.is_reachable {
            self.park();
        }
        self.enter(next);
    }

    /// Finishes the instruction once for each case. `test` goes to the block that it is given unless its case applies. If
    /// none does, the instruction misses.
    pub fn cases<T: Copy>(
        &mut self,
        cases: &[T],
        mut test: impl FnMut(&mut Self, T, Block),
        mut arm: impl FnMut(&mut Self, T) -> Attempt,
    ) -> Attempt {
        let (&last, others) = cases.split_last().ok_or(NoFastPath)?;
        let missed = self.missed();
        self.first_cases(others, &mut test, &mut arm);
        test(self, last, missed);
        arm(self, last)
    }

    /// As `cases`, but if none applies, the code goes on.
    pub fn first_cases<T: Copy>(
        &mut self,
        cases: &[T],
        mut test: impl FnMut(&mut Self, T, Block),
        mut arm: impl FnMut(&mut Self, T) -> Attempt,
    ) {
        for &case in cases {
            // All the arms miss to one block, which may use only what they all have.
            self.missed();
            let otherwise = self.fork();
            test(self, case, otherwise.block);
            let attempt = arm(self, case);
            self.finish_and_enter(attempt, otherwise);
        }
    }

    /// Takes the slow path as a matter of course unless `condition` holds.
    pub fn slowly_unless(&mut self, condition: Value) {
        let slow = self.cold_fork();
        self.require_or(condition, slow.block);
        let fast = self.leave();
        self.enter(slow);
        self.finish_and_enter(Err(NoFastPath), fast);
    }

    /// The jumps.
    pub fn jump(&mut self, instr: Instr) -> Attempt {
        match instr {
            Instr::Jump { to } => self.go_to(to),
            Instr::Loop { to } => {
                self.burn_fuel();
                self.go_to(to);
            }
            Instr::ForLoop { counter, limit, to } => {
                let (before, limit) = (self.raw(counter), self.raw(limit));
                let next = self.add_constant(before, 1);
                let (is_done, done) = (self.compare(IntCC::SignedGreaterThanOrEqual, next, limit), self.fork());
                // Cranelift then puts the way back to the head right after the test.
                self.leave_if(is_done, done.block);
                self.burn_fuel();
                self.set_raw(counter, next);
                self.go_to(to);
                self.enter(done);
                self.set_raw(counter, next);
            }
            Instr::JumpIfEq { a, b, to } => self.jump_if_ints(IntCC::Equal, a, b, to),
            Instr::JumpIfNe { a, b, to } => self.jump_if_ints(IntCC::NotEqual, a, b, to),
            Instr::JumpIfLt { a, b, to } => self.jump_if_ints(IntCC::SignedLessThan, a, b, to),
            Instr::JumpIfLe { a, b, to } => self.jump_if_ints(IntCC::SignedLessThanOrEqual, a, b, to),
            Instr::JumpFloatEq { when, a, b, to } => self.jump_if_floats(FloatCC::Equal, when, (a, b), to),
            Instr::JumpFloatLt { when, a, b, to } => self.jump_if_floats(FloatCC::LessThan, when, (a, b), to),
            Instr::JumpFloatLe { when, a, b, to } => self.jump_if_floats(FloatCC::LessThanOrEqual, when, (a, b), to),
            Instr::Switch { index, count, first } => self.switch(index, count as usize, first),
            _ => {
                let (cc, a, b, to) = constant_test(instr).ok_or(NoFastPath)?;
                let (a, b) = (self.raw(a), self.int(b));
                self.jump_if_compared(cc, a, b, to);
            }
        }
        Ok(())
    }

    fn go_to(&mut self, to: Offset) {
        self.state.top().position = to.from(self.state.position());
        self.park();
    }

    fn jump_if(&mut self, condition: Value, when: bool, to: Offset) {
        let mut taken = self.fork();
        if when {
            self.leave_if(condition, taken.block)
        } else {
            self.require_or(condition, taken.block)
        }
        taken.state.top().position = to.from(self.state.position());
        self.add_edge(taken);
    }

    fn jump_if_compared(&mut self, cc: IntCC, a: Value, b: Value, to: Offset) {
        match self.decide(cc, self.ranges[a], self.ranges[b]) {
            Some(true) => self.go_to(to),
            Some(false) => {}
            None if let (IntCC::Equal | IntCC::NotEqual, Some(0), Some(flag)) =
                (cc, self.known(b), self.flag_of(a)) =>
            {
                self.jump_if(flag, cc == IntCC::NotEqual, to);
            }
            None => {
                let condition = self.compare(cc, a, b);
                self.jump_if(condition, true, to);
            }
        }
    }

    fn jump_if_ints(&mut self, cc: IntCC, a: Reg, b: Reg, to: Offset) {
        let (a, b) = (self.raw(a), self.raw(b));
        self.jump_if_compared(cc, a, b, to);
    }

    fn jump_if_floats(&mut self, cc: FloatCC, when: bool, (a, b): (Reg, Reg), to: Offset) {
        let (a, b) = (self.raw(a), self.raw(b));
        let condition = self.b.ins().fcmp(cc, a, b);
        self.jump_if(condition, when, to);
    }

    fn switch(&mut self, index: Reg, count: usize, first: i64) {
        let (proto, start, index) = (self.scope().proto, self.state.position() + 1, self.raw(index));
        let target = |case: usize| case_target(&proto.function.code, start - 1, case as u64);
        let case = self.add_constant(index, first.wrapping_neg());
        if let Some(case) = self.known(case) {
            self.state.top().position = target((case as u64).min(count as u64) as usize);
            return self.park();
        }
        let mut blocks = hashbrown::HashMap::new();
        let mut block_for = |this: &mut Self, position: usize| {
            *blocks.entry(position).or_insert_with(|| {
                let mut edge = this.fork();
                let block = edge.block;
                edge.state.top().position = position;
                this.add_edge(edge);
                block
            })
        };
        let otherwise = block_for(self, start + count);
        // Cranelift's table takes 32 bits.
        let is_in_table = self.compare_with(IntCC::UnsignedLessThan, case, count as i64);
        self.require_or(is_in_table, otherwise);
        let entries: Vec<Block> = (0..count).map(|case| block_for(self, target(case))).collect();
        let entries: Vec<_> = entries.into_iter().map(|block| self.b.func.dfg.block_call(block, &[])).collect();
        let otherwise = self.b.func.dfg.block_call(otherwise, &[]);
        let table = self.b.func.create_jump_table(JumpTableData::new(otherwise, &entries));
        let case = self.b.ins().ireduce(I32, case);
        self.b.ins().br_table(case, table);
        self.is_reachable = false;
    }
}
