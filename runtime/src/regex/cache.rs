//! The patterns that were used last, so that a loop does not compile its pattern at every turn.

use hashbrown::HashMap;

use super::{Meter, Regex};
use crate::fault::Fault;

const MOST_PATTERNS: usize = 256;
const MOST_BYTES: usize = 32 << 20;

#[derive(Default)]
pub struct Cache {
    entries: HashMap<Box<str>, Box<Entry>>,
    bytes: usize,
    uses: u64,
}

struct Entry {
    regex: Regex,
    bytes: usize,
    last_use: u64,
}

impl Cache {
    pub fn with<R>(
        &mut self,
        pattern: &str,
        meter: &mut Meter<'_>,
        work: impl FnOnce(&mut Regex, &mut Meter<'_>) -> Result<R, Fault>,
    ) -> Result<R, Fault> {
        let entry = match self.entries.get_mut(pattern) {
            Some(entry) => entry,
            None => {
                let entry = Entry { regex: Regex::compile(pattern, meter)?, bytes: 0, last_use: 0 };
                self.entries.entry(pattern.into()).or_insert(Box::new(entry))
            }
        };
        let result = work(&mut entry.regex, meter);
        // Its automata grow as they are used.
        let bytes = pattern.len() + entry.regex.memory();
        self.bytes = self.bytes - entry.bytes + bytes;
        self.uses += 1;
        (entry.bytes, entry.last_use) = (bytes, self.uses);
        self.shrink_to(MOST_BYTES.min(meter.room() / 2));
        result
    }

    /// The last pattern always stays.
    fn shrink_to(&mut self, bytes: usize) {
        while self.entries.len() > if self.bytes > bytes { 1 } else { MOST_PATTERNS } {
            let oldest = self.entries.values().map(|entry| entry.last_use).min();
            let gone = self.entries.extract_if(|_, entry| Some(entry.last_use) == oldest);
            self.bytes -= gone.map(|(_, entry)| entry.bytes).sum::<usize>();
        }
    }

    #[cfg(test)]
    pub(super) fn size(&self) -> (usize, usize) {
        (self.entries.len(), self.bytes)
    }
}
