//! The search that always works: it follows all paths through the NFA at once, in the order of their preference.
//!
//! A match is settled only once the preferred paths have failed, which may be far beyond its end. Those paths are
//! *doomed*. The next search takes them along, and drops any path of its own that joins one, so finding all the matches
//! takes linear time too.

use std::mem::swap;

use regex_automata::nfa::thompson::{NFA, State};
use regex_automata::util::primitives::StateID;

use super::Meter;
use crate::fault::Fault;

/// What a slot holds until its group is reached.
pub(super) const UNSET: usize = usize::MAX;

/// The work of visiting a state, in bytes of text that a DFA would search meanwhile.
const WORK_PER_STATE: usize = 8;

pub(super) struct Pike {
    /// For each state, the last round that reached it. There is a round for each position.
    reached: Vec<u64>,
    round: u64,
}

/// The states from which the rest of the text after `at` gives no match.
#[derive(Default)]
pub(super) struct Doomed {
    at: usize,
    states: Vec<StateID>,
}

pub(super) struct Query<'a> {
    pub text: &'a str,
    /// A match starts at one of these positions.
    pub starts: std::ops::RangeInclusive<usize>,
    pub last_end: usize,
    /// Two for each group that is wanted.
    pub slot_count: usize,
}

/// The paths at one position. The doomed ones come first.
#[derive(Default)]
struct Paths {
    states: Vec<StateID>,
    /// Where the groups of each path start and end.
    slots: Vec<usize>,
    doomed: usize,
}

enum Task {
    Visit(StateID),
    Restore(usize, usize),
}

struct Walk<'a, 'm> {
    pike: &'a mut Pike,
    nfa: &'a NFA,
    text: &'a [u8],
    meter: &'a mut Meter<'m>,
    /// Those of the path that is being followed.
    slots: Vec<usize>,
    tasks: Vec<Task>,
}

impl Pike {
    pub fn new(nfa: &NFA) -> Pike {
        Pike { reached: vec![0; nfa.states().len()], round: 0 }
    }

    pub fn memory(&self) -> usize {
        size_of_val(&self.reached[..])
    }

    /// The slots of the first match. `doomed` is what the search before it in this text has left, if there was one.
    pub fn search(
        &mut self,
        nfa: &NFA,
        query: &Query<'_>,
        doomed: &mut Doomed,
        meter: &mut Meter<'_>,
    ) -> Result<Option<Vec<usize>>, Fault> {
        let (text, width) = (query.text.as_bytes(), query.slot_count);
        let mut walk = Walk { pike: self, nfa, text, meter, slots: vec![UNSET; width], tasks: Vec::new() };
        let (mut paths, mut next, mut found) = (Paths::default(), Paths::default(), None);
        let first = if doomed.states.is_empty() { *query.starts.start() } else { doomed.at };
        walk.pike.round += 1;
        doomed.states.drain(..).try_for_each(|state| walk.follow(state, first, &mut paths))?;
        paths.doomed = paths.states.len();
        for at in first..=query.last_end {
            if found.is_none() && query.starts.contains(&at) && query.text.is_char_boundary(at) {
                walk.slots.fill(UNSET);
                walk.follow(nfa.start_anchored(), at, &mut paths)?;
            }
            if paths.states.len() == paths.doomed && (found.is_some() || at >= *query.starts.end()) {
                break;
            }
            walk.pike.round += 1;
            for (index, (&state, slots)) in paths.states.iter().zip(paths.slots.chunks(width)).enumerate() {
                let target = match (nfa.state(state), text.get(at)) {
                    (State::Match { .. }, _) => {
                        slots.clone_into(found.get_or_insert_default());
                        // If this is the last match, all that was preferred to it fails.
                        paths.states[..index].clone_into(&mut doomed.states);
                        doomed.at = at;
                        break;
                    }
                    (State::ByteRange { trans }, Some(&byte)) => trans.matches_byte(byte).then_some(trans.next),
                    (State::Sparse(choices), Some(&byte)) => choices.matches_byte(byte),
                    (State::Dense(choices), Some(&byte)) => choices.matches_byte(byte),
                    _ => None,
                };
                if let Some(target) = target {
                    walk.slots.copy_from_slice(slots);
                    walk.follow(target, at + 1, &mut next)?;
                }
                if index < paths.doomed {
                    next.doomed = next.states.len();
                }
            }
            swap(&mut paths, &mut next);
            next.states.clear();
            next.slots.clear();
            next.doomed = 0;
        }
        Ok(found)
    }
}

impl Walk<'_, '_> {
    /// Adds the paths that lead from `state` to the next byte or to a match, unless a preferred path got there first.
    fn follow(&mut self, state: StateID, at: usize, paths: &mut Paths) -> Result<(), Fault> {
        self.tasks.push(Task::Visit(state));
        while let Some(task) = self.tasks.pop() {
            let state = match task {
                Task::Visit(state) => state,
                Task::Restore(slot, before) => {
                    self.slots[slot] = before;
                    continue;
                }
            };
            self.meter.charge(WORK_PER_STATE + self.slots.len())?;
            if std::mem::replace(&mut self.pike.reached[state.as_usize()], self.pike.round) == self.pike.round {
                continue;
            }
            match *self.nfa.state(state) {
                State::Fail => {}
                State::Look { look, next } => {
                    self.tasks.extend(self.nfa.look_matcher().matches(look, self.text, at).then_some(Task::Visit(next)))
                }
                State::Union { ref alternates } => self.tasks.extend(alternates.iter().rev().copied().map(Task::Visit)),
                State::BinaryUnion { alt1, alt2 } => self.tasks.extend([Task::Visit(alt2), Task::Visit(alt1)]),
                State::Capture { next, slot, .. } => {
                    if let Some(place) = self.slots.get_mut(slot.as_usize()) {
                        self.tasks.push(Task::Restore(slot.as_usize(), std::mem::replace(place, at)));
                    }
                    self.tasks.push(Task::Visit(next));
                }
                State::ByteRange { .. } | State::Sparse(_) | State::Dense(_) | State::Match { .. } => {
                    if paths.slots.len() + self.slots.len() > paths.slots.capacity() {
                        // There are two lists, and each doubles.
                        self.meter.make_room(4 * size_of_val(&paths.slots[..]))?;
                    }
                    paths.states.push(state);
                    paths.slots.extend_from_slice(&self.slots);
                }
            }
        }
        Ok(())
    }
}
