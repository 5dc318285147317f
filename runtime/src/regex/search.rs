//! The matches of a pattern in one text, and the choice of what finds them.

use regex_automata::{Anchored, Input};

use super::dfa::Stop;
use super::pike::{Doomed, Query, UNSET};
use super::{Meter, Regex, Span};
use crate::fault::Fault;

/// How many times over the DFA may read the text. It reads a part again if it had to look beyond the end of a match.
const MOST_PASSES: usize = 8;

/// The work of backtracking over a byte, in bytes that a DFA would search meanwhile.
const WORK_PER_BYTE: usize = 16;

pub struct Search<'a> {
    regex: &'a mut Regex,
    text: &'a str,
    /// Where the next match may start.
    from: usize,
    /// The bytes that the DFA may still read.
    patience: usize,
    doomed: Doomed,
}

impl<'a> Search<'a> {
    pub fn new(regex: &'a mut Regex, text: &'a str) -> Search<'a> {
        let patience = (text.len() + 1).saturating_mul(MOST_PASSES);
        Search { regex, text, from: 0, patience, doomed: Doomed::default() }
    }

    #[cfg(test)]
    pub(super) fn without_dfa(self) -> Search<'a> {
        Search { patience: 0, ..self }
    }

    pub fn has_match(mut self, meter: &mut Meter<'_>) -> Result<bool, Fault> {
        match self.regex.dfas.as_mut().map(|dfas| dfas.end(self.text, 0, true, meter)) {
            Some(Ok((end, _))) => Ok(end.is_some()),
            Some(Err(Stop::Fault(fault))) => Err(fault),
            Some(Err(Stop::GaveUp)) | None => Ok(self.find_slowly(meter)?.is_some()),
        }
    }

    /// As in JavaScript, an empty match may follow another match at once, and the search then moves on by a character.
    pub fn next(&mut self, meter: &mut Meter<'_>) -> Result<Option<Span>, Fault> {
        if self.from > self.text.len() {
            return Ok(None);
        }
        let found = match self.find_quickly(meter) {
            Ok(found) => found,
            Err(Stop::Fault(fault)) => return Err(fault),
            Err(Stop::GaveUp) => {
                self.patience = 0;
                self.find_slowly(meter)?
            }
        };
        self.from = match &found {
            Some(span) if span.is_empty() => span.end + self.text[span.end..].chars().next().map_or(1, char::len_utf8),
            Some(span) => span.end,
            None => usize::MAX,
        };
        // Starting a search takes as long as reading so many bytes.
        meter.charge(64)?;
        Ok(found)
    }

    fn find_quickly(&mut self, meter: &mut Meter<'_>) -> Result<Option<Span>, Stop> {
        let dfas = self.regex.dfas.as_mut().filter(|_| self.patience > 0).ok_or(Stop::GaveUp)?;
        let (end, read) = dfas.end(self.text, self.from, false, meter)?;
        self.patience = self.patience.saturating_sub(read);
        end.map(|end| Ok(dfas.start(self.text, self.from..end, meter)?..end)).transpose()
    }

    fn find_slowly(&mut self, meter: &mut Meter<'_>) -> Result<Option<Span>, Fault> {
        let (text, Regex { pike, nfa, .. }) = (self.text, &mut *self.regex);
        let query = Query { text, starts: self.from..=text.len(), last_end: text.len(), slot_count: 2 };
        Ok(pike.search(nfa, &query, &mut self.doomed, meter)?.map(|slots| slots[0]..slots[1]))
    }

    /// The text of each group of a match that [`Search::next`] gave. One that took no part is empty.
    pub fn groups(&mut self, span: Span, meter: &mut Meter<'_>) -> Result<Vec<&'a str>, Fault> {
        let (text, slot_count) = (self.text, 2 * self.regex.group_count());
        let Regex { pike, nfa, backtracker: (backtracker, cache), .. } = &mut *self.regex;
        let slots = if slot_count == 2 {
            vec![span.start, span.end]
        } else if span.len() < backtracker.max_haystack_len() && self.patience > 0 {
            // It clears a bit for each state at each position, and at worst visits them all.
            meter.charge((span.len() + 1) * (WORK_PER_BYTE + nfa.states().len() / 8) + slot_count)?;
            let mut slots = vec![None; slot_count];
            let input = Input::new(text).range(span).anchored(Anchored::Yes);
            backtracker.try_search_slots(cache, &input, &mut slots).expect("the match is short enough");
            slots.into_iter().map(|slot| slot.map_or(UNSET, |at| at.get())).collect()
        } else {
            let query = Query { text, starts: span.start..=span.start, last_end: span.end, slot_count };
            pike.search(nfa, &query, &mut Doomed::default(), meter)?.unwrap_or_else(|| vec![UNSET; slot_count])
        };
        Ok(slots.chunks(2).map(|ends| text.get(ends[0]..ends[1]).unwrap_or("")).collect())
    }
}
