//! Which registers hold a value that will still be read. The collector's roots and the JIT's entries come from this.
//!
//! What a handler reads is live all through its ranges, even across an instruction that writes it: if that instruction
//! fails, the handler sees the old value.

use super::{Function, Reg};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RegSet(Box<[u64]>);

impl RegSet {
    fn new(registers: usize) -> RegSet {
        RegSet(vec![0; registers.div_ceil(64)].into())
    }

    pub fn insert(&mut self, reg: Reg) {
        self.0[reg.index() / 64] |= 1 << (reg.index() % 64);
    }

    pub fn remove(&mut self, reg: Reg) {
        self.0[reg.index() / 64] &= !(1 << (reg.index() % 64));
    }

    pub fn contains(&self, reg: Reg) -> bool {
        self.0[reg.index() / 64] >> (reg.index() % 64) & 1 == 1
    }

    pub fn iter(&self) -> impl Iterator<Item = Reg> + '_ {
        self.0.iter().enumerate().flat_map(|(index, &bits)| {
            let rests = std::iter::successors(Some(bits), |rest| Some(rest & rest.wrapping_sub(1)));
            rests.take_while(|&rest| rest != 0).map(move |rest| Reg((index * 64) as u16 + rest.trailing_zeros() as u16))
        })
    }
}

/// Straight code is cut into blocks of at most this length, which bounds the cost of one query.
const LONGEST_BLOCK: usize = 64;

/// Sets are stored in chunks of this many words. Neighbouring blocks differ in few registers, so they share most chunks.
const CHUNK_WORDS: usize = 16;

/// The blocks that may follow one: by falling through, by a jump, and after an error.
type Successors = [Option<usize>; 3];

pub struct Liveness {
    /// Where each block starts, and then where the code ends.
    starts: Vec<usize>,
    /// By block, then by chunk: where `words` has that chunk of what is live at the block's start.
    live_in: Vec<usize>,
    chunks_per_set: usize,
    /// It starts with an empty chunk.
    words: Vec<u64>,
}

impl Liveness {
    pub fn new(function: &Function) -> Liveness {
        let mut starts: Vec<usize> = (0..function.code.len()).step_by(LONGEST_BLOCK).collect();
        starts.push(function.code.len());
        for (position, instr) in function.code.iter().enumerate() {
            let target = instr.jump().map(|to| to.from(position));
            starts.extend(target);
            starts.extend((target.is_some() || !instr.falls_through()).then_some(position + 1));
        }
        starts.extend(function.handlers.iter().flat_map(|it| [it.start, it.end, it.target]).map(|at| at as usize));
        starts.sort_unstable();
        starts.dedup();
        let mut live = RegSet::new(function.kinds.len());
        let (chunks_per_set, words) = (live.0.len().div_ceil(CHUNK_WORDS), vec![0; live.0.len().min(CHUNK_WORDS)]);
        let mut liveness = Liveness { live_in: vec![0; starts.len() * chunks_per_set], starts, chunks_per_set, words };
        let mut is_loop_head = vec![false; liveness.starts.len()];
        let mut again = true;
        while std::mem::take(&mut again) {
            for block in (0..liveness.starts.len() - 1).rev() {
                let (start, successors) = (liveness.starts[block], liveness.successors(function, block));
                successors.into_iter().flatten().filter(|&next| next <= block).for_each(|it| is_loop_head[it] = true);
                liveness.walk_back(function, block, successors, start, &mut live);
                function.code[start].each_source(&function.lists, |reg| live.insert(reg));
                // Only the blocks that jump back have been done before the ones that they depend on.
                again |= liveness.store(block, successors, &live) && is_loop_head[block];
            }
        }
        liveness
    }

    fn successors(&self, function: &Function, block: usize) -> Successors {
        let last = self.starts[block + 1] - 1;
        let instr = &function.code[last];
        [
            instr.falls_through().then_some(block + 1),
            instr.jump().map(|to| self.block_of(to.from(last))),
            function.handler_at(last).map(|handler| self.block_of(handler)),
        ]
    }

    /// Notes what is live at the start of `block`, and says whether that is news.
    fn store(&mut self, block: usize, successors: Successors, live: &RegSet) -> bool {
        let mut changed = false;
        for (index, chunk) in live.0.chunks(CHUNK_WORDS).enumerate() {
            let place_in = |block: usize| self.live_in[block * self.chunks_per_set + index];
            let mut places = [block].into_iter().chain(successors.into_iter().flatten()).map(place_in);
            let place = places.find(|&place| self.words[place..].starts_with(chunk)).unwrap_or(self.words.len());
            changed |= place != place_in(block);
            if place == self.words.len() {
                self.words.extend(chunk);
            }
            self.live_in[block * self.chunks_per_set + index] = place;
        }
        changed
    }

    fn block_of(&self, position: usize) -> usize {
        self.starts.partition_point(|&start| start <= position) - 1
    }

    /// What is live as the instruction at `position` starts.
    pub fn before(&self, function: &Function, position: usize) -> RegSet {
        let mut live = self.across(function, position);
        function.code[position].each_source(&function.lists, |reg| live.insert(reg));
        live
    }

    /// What must outlast the instruction at `position`: what is live after it, but for what it writes, and what
    /// its handler reads.
    pub fn across(&self, function: &Function, position: usize) -> RegSet {
        let (block, mut live) = (self.block_of(position), RegSet::new(function.kinds.len()));
        self.walk_back(function, block, self.successors(function, block), position, &mut live);
        live
    }

    /// Sets `live` to what must outlast the instruction at `position` in `block`.
    fn walk_back(
        &self,
        function: &Function,
        block: usize,
        [next, jump, handler]: Successors,
        position: usize,
        live: &mut RegSet,
    ) {
        live.0.fill(0);
        [next, jump].into_iter().flatten().for_each(|next| self.add_live_in(next, live));
        for at in (position..self.starts[block + 1]).rev() {
            if let Some(dst) = function.code[at].dst() {
                live.remove(dst);
            }
            if at > position {
                function.code[at].each_source(&function.lists, |reg| live.insert(reg));
            }
        }
        handler.into_iter().for_each(|handler| self.add_live_in(handler, live));
    }

    fn add_live_in(&self, block: usize, live: &mut RegSet) {
        for (chunk, &place) in live.0.chunks_mut(CHUNK_WORDS).zip(&self.live_in[block * self.chunks_per_set..]) {
            chunk.iter_mut().zip(&self.words[place..]).for_each(|(bits, more)| *bits |= more);
        }
    }
}
