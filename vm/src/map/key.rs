//! Hashing a key, and looking for it. Keys that are equal have one hash, whatever types they are held at.

use std::hash::{BuildHasher, Hasher};

use gradvm_runtime::builtins::Scalar;
use gradvm_runtime::fault::Fault;
use gradvm_runtime::heap::Object;
use gradvm_runtime::inspect::{self, Inspect, Shape};
use gradvm_runtime::ops::Comparison;
use gradvm_runtime::types::{Head, Kind, TypeId};
use gradvm_runtime::word;
use gradvm_runtime::word::Word;
use hashbrown::HashMap;

use super::{Probe, search};
use crate::Store;
use crate::error::Trap;
use crate::limits::Metering;
use crate::value::Typed;

/// What one part of a key costs, as a number of bytes of text.
const WORK_PER_PART: usize = 32;

/// A key may share its parts, and so be far larger as a tree than in memory. After this much work, the hash of each
/// compound part and long String is remembered.
const WORK_BEFORE_MEMO: usize = 256 * WORK_PER_PART;
const LONG_TEXT: usize = 256;

/// A compound part whose children are being hashed.
struct Open<H> {
    value: Typed,
    identity: usize,
    rest: std::ops::Range<usize>,
    parent: H,
}

impl Store {
    #[inline(always)]
    pub(super) fn probe(&mut self, map: Object, key: Typed) -> Result<Probe, Trap> {
        let stored_type = self.as_key(map, Word::ZERO).ty;
        // The two usual sorts of key skip the general walk. Their hashes are those that it gives.
        let simple = self.content(key);
        if simple.ty == TypeId::INT
            && stored_type == key.ty
            && (key.ty == TypeId::INT || word::to_int(key.word).is_some())
        {
            return search(map, (self.hasher.hash_one(simple.word), 0), |stored| Ok(stored == key.word));
        }
        if simple.ty == TypeId::STRING && stored_type.kind() == Kind::Traced {
            let text = simple.object().text();
            return search(map, (self.hash_text(text), text.len()), |stored| {
                let has_text = |stored: Typed| stored.ty == TypeId::STRING && stored.object().text() == text;
                Ok(stored == simple.word || has_text(self.content(Typed::dynamic(stored))))
            });
        }
        self.probe_slowly(map, key, stored_type)
    }

    #[inline(always)]
    pub(super) fn hash_text(&self, text: &str) -> u64 {
        let mut hasher = self.hasher.build_hasher();
        hasher.write(text.as_bytes());
        hasher.finish()
    }

    #[inline(never)]
    fn probe_slowly(&mut self, map: Object, key: Typed, stored_type: TypeId) -> Result<Probe, Trap> {
        // How often a key is hashed and compared varies from run to run, and fuel must not.
        let metering = std::mem::replace(&mut self.meter.metering, Metering::Nothing);
        let mut work = 0;
        let probe = self.hash(key, &mut work).and_then(|hash| {
            search(map, (hash, work), |word| {
                inspect::compare(self, Comparison::Eq, (&key, &Typed { word, ty: stored_type }), |_, _| String::new())
            })
        });
        self.meter.metering = metering;
        probe.inspect_err(|_| self.heap.count_work(work))
    }

    /// A compound part adds its own hash to its parent's, so that one that is shared need be read only once.
    fn hash(&mut self, key: Typed, work: &mut usize) -> Result<u64, Trap> {
        let builder = self.hasher.clone();
        let (mut hasher, mut value) = (builder.build_hasher(), key);
        let (mut open, mut known) = (Vec::new(), HashMap::new());
        loop {
            *work += WORK_PER_PART;
            let remembers = *work > WORK_BEFORE_MEMO;
            match self.shape(&value) {
                Shape::Scalar(Scalar::Float(x)) if x.is_nan() => return Err(Fault::BadKey("NaN".into()).into()),
                Shape::Scalar(Scalar::Text(text)) if text.len() >= LONG_TEXT && !open.is_empty() => {
                    let mut read = || {
                        *work += text.len();
                        self.hash_text(&text)
                    };
                    // Excerpts of one buffer may start at the same byte.
                    let identity = (text.as_ptr() as usize, text.len());
                    hasher.write_u64(if remembers { *known.entry(identity).or_insert_with(read) } else { read() });
                }
                Shape::Scalar(Scalar::Text(text)) => {
                    *work += text.len();
                    hasher.write(text.as_bytes());
                }
                // Adding 0 makes the two zeros one.
                Shape::Scalar(Scalar::Float(x)) => hasher.write_u64((x + 0.0).to_bits()),
                Shape::Scalar(scalar) => hasher.write_u64(scalar.bits()),
                Shape::Compound { ty, case, length, identity }
                    if matches!(self.tables.types.head(ty), Head::Tuple | Head::Record(_) | Head::Variant(_)) =>
                {
                    if remembers {
                        inspect::require_room(self, size_of_val(&open[..]) + known.allocation_size())?;
                    }
                    match remembers.then(|| known.get(&(identity, 0))).flatten() {
                        Some(&hash) => hasher.write_u64(hash),
                        None => {
                            let parent = std::mem::replace(&mut hasher, builder.build_hasher());
                            open.push(Open { value, identity, rest: 0..length, parent });
                            hasher.write_usize(case);
                        }
                    }
                }
                _ => return Err(Fault::BadKey(self.describe(value)).into()),
            }
            value = loop {
                let Some(top) = open.last_mut() else { return Ok(hasher.finish()) };
                if let Some(index) = top.rest.next() {
                    break self.child(&top.value, index)?;
                }
                let hash = hasher.finish();
                if remembers {
                    known.insert((top.identity, 0), hash);
                }
                std::mem::swap(&mut hasher, &mut top.parent);
                hasher.write_u64(hash);
                open.pop();
            };
        }
    }
}
