//! Hashing a key, and looking for it. Keys that are equal have one hash, whatever types they are held at.

use std::convert::Infallible;
use std::hash::{BuildHasher, Hasher};

use gradvm_runtime::builtins::Scalar;
use gradvm_runtime::fault::Fault;
use gradvm_runtime::heap::{Object, pack};
use gradvm_runtime::inspect::{self, Inspect, Shape};
use gradvm_runtime::layout::Form;
use gradvm_runtime::ops::Comparison;
use gradvm_runtime::types::{Head, Kind, TypeId};
use gradvm_runtime::word;
use gradvm_runtime::word::Word;
use hashbrown::{DefaultHashBuilder, HashMap};

use super::index::{Probe, search};
use crate::Store;
use crate::equality::{are_equal_fields, is_plain_scalar};
use crate::error::Trap;
use crate::limits::Metering;
use crate::quick::object_in;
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

/// An Int costs nothing.
#[inline(always)]
fn scalar_work(ty: TypeId) -> usize {
    if ty == TypeId::INT { 0 } else { WORK_PER_PART }
}

#[inline(always)]
fn search_surely(map: Object, hash_and_work: (u64, usize), is_key: impl Fn(Word) -> bool) -> Probe {
    let Ok(probe) = search(
        map,
        hash_and_work,
        #[inline(always)]
        |stored| Ok::<bool, Infallible>(is_key(stored)),
    );
    probe
}

#[inline]
fn hash_nested_text(builder: &DefaultHashBuilder, text: &str) -> u64 {
    let mut hasher = builder.build_hasher();
    hasher.write(text.as_bytes());
    hasher.finish()
}

impl Store {
    /// The usual sorts of key skip the general walk, and have the hashes and the cost that it would give.
    #[inline(always)]
    pub(super) fn probe_quickly(&mut self, map: Object, key: Typed) -> Option<Probe> {
        let stored_type = self.as_key(map, Word::ZERO).ty;
        match key.ty.kind() {
            Kind::Traced if stored_type.kind() == Kind::Traced => self.probe_traced(map, key.word),
            Kind::Int if stored_type == key.ty => Some(self.probe_untagged(map, key.word, scalar_work(key.ty))),
            _ => None,
        }
    }

    /// For a map whose keys are of kind Int.
    #[inline(always)]
    pub(super) fn probe_untagged(&self, map: Object, key: Word, work: usize) -> Probe {
        search_surely(map, (self.hasher.hash_one(key), work), |stored| stored == key)
    }

    /// For a map whose keys are traced; `None` if the key needs the general walk.
    #[inline(always)]
    pub(super) fn probe_traced(&mut self, map: Object, key: Word) -> Option<Probe> {
        let Some(object) = object_in(key) else {
            let (ty, raw) = Some(word::to_raw(key)).filter(|&(ty, _)| ty != TypeId::FLOAT)?;
            return Some(search_surely(map, (self.hasher.hash_one(raw), scalar_work(ty)), |stored| stored == key));
        };
        if object.bare().class().is(Form::Struct) {
            let (bare, identity) = (object.bare(), self.identity_of(object.bare()));
            let is_key = |stored| object_in(stored).is_some_and(|stored| stored.bare().word() == bare.word());
            return Some(search_surely(map, (self.hasher.hash_one(identity), WORK_PER_PART), is_key));
        }
        if !object.is_text() {
            return self.probe_flat(map, object);
        }
        let has_text = |stored| object_in(stored).is_some_and(|stored| stored.is_text() && stored.has_text_of(object));
        let hash = (self.hash_string(object), object.length());
        Some(search_surely(
            map,
            hash,
            #[inline(always)]
            |stored| stored == key || has_text(stored),
        ))
    }

    #[inline(always)]
    pub(super) fn hash_string(&self, text: Object) -> u64 {
        text.packed().map_or_else(|| self.hash_long_text(text.text()), |[a, b]| self.hasher.hash_one((a, b)))
    }

    /// As `hash_string`.
    pub(super) fn hash_text(&self, text: &str) -> u64 {
        pack(text).map_or_else(|| self.hash_long_text(text), |[a, b]| self.hasher.hash_one((a, b)))
    }

    #[inline(never)]
    fn hash_long_text(&self, text: &str) -> u64 {
        hash_nested_text(&self.hasher, text)
    }

    /// For a tuple, a record or a variant of scalars and short Strings.
    #[inline(never)]
    fn probe_flat(&mut self, map: Object, key: Object) -> Option<Probe> {
        let (header, builder) = (key.header(), self.hasher.clone());
        let (untagged, (case, slots)) = (header.slots() - header.traced(), self.order_of_fields(key)?);
        let mut work = WORK_PER_PART * (1 + slots.len());
        let mut hasher = builder.build_hasher();
        hasher.write_usize(case);
        for slot in slots {
            match (key.slot(slot), slot < untagged) {
                (field, false) if let Some(text) = object_in(field) => {
                    work += (text.is_text() && text.length() < LONG_TEXT).then(|| text.length())?;
                    hasher.write_u64(hash_nested_text(&builder, text.text()));
                }
                (field, is_untagged) => {
                    let raw = if is_untagged { field } else { word::to_raw(field).1 };
                    hasher.write_u64(is_plain_scalar(raw).then(|| raw.bits())?);
                }
            }
        }
        let is_key = |stored| object_in(stored).map_or(Some(false), |stored| are_equal_fields(key, stored)).ok_or(());
        search(map, (builder.hash_one(hasher.finish()), work), is_key).ok()
    }

    #[inline(never)]
    pub(super) fn probe_slowly(&mut self, map: Object, key: Typed) -> Result<Probe, Trap> {
        let stored_type = self.as_key(map, Word::ZERO).ty;
        // How often a key is hashed and compared varies from run to run, and fuel must not.
        let metering = std::mem::replace(&mut self.meter.metering, Metering::Nothing);
        let mut work = 0;
        self.caches.last_probe.may_change = false;
        let probe = self.hash(key, &mut work).and_then(|hash| {
            search(map, (hash, work), |word| {
                inspect::compare(self, Comparison::Eq, (&key, &Typed { word, ty: stored_type }), |_, _| String::new())
            })
        });
        self.meter.metering = metering;
        if self.caches.last_probe.may_change {
            self.after_host_code()?;
        }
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
                    hasher.write_u64(hash_nested_text(&builder, &text));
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
                Shape::Compound { ty, .. } if matches!(self.tables.types.head(ty), Head::Struct(_)) => {
                    hasher.write_u64(self.identity_of(value.object().bare()).bits());
                }
                Shape::Opaque(ty, _) if matches!(self.tables.types.head(ty), Head::Host(_)) => {
                    self.caches.last_probe.may_change |= self.hash_host_object(self.content(value), &mut hasher)?;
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
