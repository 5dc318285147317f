//! The fast search: one lazy DFA finds the end of a match, and another goes back from there to its start.

use regex_automata::hybrid::LazyStateID;
use regex_automata::hybrid::dfa::{Cache, DFA};
use regex_automata::nfa::thompson::NFA;
use regex_automata::{Anchored, Input, MatchKind};

use super::meter::INSTALMENT;
use super::{Meter, Span};
use crate::fault::Fault;

const MOST_CACHE_BYTES: usize = 2 << 20;

/// Why a search has no answer.
pub(super) enum Stop {
    /// It met `\b` outside ASCII, or needs new states all the time.
    GaveUp,
    Fault(Fault),
}

impl From<Fault> for Stop {
    fn from(fault: Fault) -> Stop {
        Stop::Fault(fault)
    }
}

pub(super) struct Dfas {
    forwards: Lazy,
    backwards: Lazy,
}

impl Dfas {
    /// Each may keep `room` bytes of states.
    pub fn new(forwards: NFA, backwards: NFA, room: usize) -> Option<Dfas> {
        let forwards = Lazy::new(forwards, MatchKind::LeftmostFirst, room)?;
        Some(Dfas { forwards, backwards: Lazy::new(backwards, MatchKind::All, room)? })
    }

    pub fn memory(&self) -> usize {
        let (forwards, backwards) = (&self.forwards, &self.backwards);
        forwards.cache.memory_usage() + backwards.cache.memory_usage() + backwards.dfa.get_nfa().memory_usage()
    }

    /// Where the first match from `from` ends, and how many bytes were read. If `any_end` will do, it stops at once.
    pub fn end(
        &mut self,
        text: &str,
        from: usize,
        any_end: bool,
        meter: &mut Meter<'_>,
    ) -> Result<(Option<usize>, usize), Stop> {
        let lazy = &mut self.forwards;
        let start = lazy.dfa.start_state_forward(&mut lazy.cache, &Input::new(text).range(from..));
        let bytes = text.as_bytes()[from..].iter().copied();
        let (length, read) = lazy.run(start.map_err(|_| Stop::GaveUp)?, bytes, None, any_end, meter)?;
        match length.map(|length| from + length) {
            Some(end) if !text.is_char_boundary(end) => Err(Stop::GaveUp),
            end => Ok((end, read)),
        }
    }

    /// Where the match that ends with `span` starts.
    pub fn start(&mut self, text: &str, span: Span, meter: &mut Meter<'_>) -> Result<usize, Stop> {
        let (lazy, input) = (&mut self.backwards, Input::new(text).range(span.clone()).anchored(Anchored::Yes));
        let start = lazy.dfa.start_state_reverse(&mut lazy.cache, &input).map_err(|_| Stop::GaveUp)?;
        let (before, bytes) = text.as_bytes()[..span.end].split_at(span.start);
        let (length, _) = lazy.run(start, bytes.iter().rev().copied(), before.last().copied(), false, meter)?;
        length.map(|length| span.end - length).ok_or(Stop::GaveUp)
    }
}

struct Lazy {
    dfa: DFA,
    cache: Cache,
}

impl Lazy {
    fn new(nfa: NFA, kind: MatchKind, room: usize) -> Option<Lazy> {
        let config = DFA::config().match_kind(kind).unicode_word_boundary(true);
        let config = config.cache_capacity(room.min(MOST_CACHE_BYTES));
        let config = config.minimum_cache_clear_count(Some(3)).minimum_bytes_per_state(Some(10));
        let dfa = DFA::builder().configure(config).build_from_nfa(nfa).ok()?;
        Some(Lazy { cache: dfa.create_cache(), dfa })
    }

    /// Gives the length of the last match, and how many bytes were read. `beyond` follows the bytes.
    #[inline]
    fn run(
        &mut self,
        mut state: LazyStateID,
        bytes: impl Iterator<Item = u8>,
        beyond: Option<u8>,
        any_end: bool,
        meter: &mut Meter<'_>,
    ) -> Result<(Option<usize>, usize), Stop> {
        let (mut length, mut read) = (None, 0);
        self.cache.search_start(0);
        'scan: {
            for byte in bytes {
                let known = (!state.is_tagged()).then(|| self.dfa.next_state_untagged(&self.cache, state, byte));
                state = match known {
                    Some(next) if !next.is_unknown() => next,
                    _ => self.slow_step(state, Some(byte), known.is_some(), read, meter)?,
                };
                if state.is_tagged() {
                    // A state tells of a match one byte late.
                    length = if state.is_match() { Some(read) } else { length };
                    if state.is_dead() || state.is_quit() || any_end && length.is_some() {
                        break 'scan;
                    }
                }
                read += 1;
                if read % INSTALMENT == 0 {
                    meter.charge(INSTALMENT)?;
                }
            }
            state = self.slow_step(state, beyond, false, read, meter)?;
            length = if state.is_match() { Some(read) } else { length };
        }
        self.cache.search_finish(read);
        meter.charge(read % INSTALMENT)?;
        if state.is_quit() { Err(Stop::GaveUp) } else { Ok((length, read)) }
    }

    /// A step that may have to work out its state, which takes a walk over the pattern.
    fn slow_step(
        &mut self,
        state: LazyStateID,
        byte: Option<u8>,
        is_unknown: bool,
        read: usize,
        meter: &mut Meter<'_>,
    ) -> Result<LazyStateID, Stop> {
        let before = self.cache.memory_usage();
        self.cache.search_update(read);
        let next = match byte {
            Some(byte) => self.dfa.next_state(&mut self.cache, state, byte),
            None => self.dfa.next_eoi_state(&mut self.cache, state),
        };
        if is_unknown || self.cache.memory_usage() != before {
            meter.charge(256 + self.dfa.get_nfa().states().len())?;
        }
        next.map_err(|_| Stop::GaveUp)
    }
}
