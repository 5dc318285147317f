//! Which registers hold a value that will still be read. The collector's roots and the JIT's entries come from this.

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

    fn add_all(&mut self, other: &RegSet) {
        self.0.iter_mut().zip(&other.0).for_each(|(bits, more)| *bits |= more);
    }
}

/// Straight code is cut into blocks of at most this length, which bounds the cost of one query.
const LONGEST_BLOCK: usize = 64;

pub struct Liveness {
    /// Where each block starts, and then where the code ends.
    starts: Vec<usize>,
    /// By block: what is live at its start.
    live_in: Vec<RegSet>,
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
        starts.sort_unstable();
        starts.dedup();
        let live_in = vec![RegSet::new(function.kinds.len()); starts.len()];
        let mut liveness = Liveness { starts, live_in };
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for block in (0..liveness.starts.len() - 1).rev() {
                let live = liveness.before(function, liveness.starts[block]);
                changed |= live != liveness.live_in[block];
                liveness.live_in[block] = live;
            }
        }
        liveness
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

    /// What must outlast the instruction at `position`: what is live after it, but for what it writes.
    pub fn across(&self, function: &Function, position: usize) -> RegSet {
        let block = self.block_of(position);
        let last = self.starts[block + 1] - 1;
        let mut live = RegSet::new(function.kinds.len());
        if function.code[last].falls_through() {
            live.add_all(&self.live_in[block + 1]);
        }
        if let Some(to) = function.code[last].jump() {
            live.add_all(&self.live_in[self.block_of(to.from(last))]);
        }
        for at in (position..=last).rev() {
            if let Some(dst) = function.code[at].dst() {
                live.remove(dst);
            }
            if at > position {
                function.code[at].each_source(&function.lists, |reg| live.insert(reg));
            }
        }
        live
    }
}
