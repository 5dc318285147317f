//! Making the compound result of a built-in on a machine's own heap, part by part, with no copy in between.

use super::{Objects, ProduceFn, Scalar};
use crate::fault::{Fault, Limit};
use crate::json::Sink;

/// Makes values. None is collected until the built-in has returned.
pub trait Build {
    type Value: Copy;

    fn scalar(&mut self, scalar: Scalar<'_>) -> Result<Self::Value, Fault>;

    fn array(&mut self, elements: &[Self::Value]) -> Result<Self::Value, Fault>;

    /// The keys are Strings. One that comes again keeps its first place and takes its last value.
    fn map(&mut self, entries: &[[Self::Value; 2]]) -> Result<Self::Value, Fault>;

    /// From 1 to 255 fields, in the order of their names, which are distinct Strings.
    fn record(&mut self, fields: &[[Self::Value; 2]]) -> Result<Self::Value, Fault>;

    /// The content of a String.
    fn text(&self, string: Self::Value) -> &str;
}

const MOST_FIELDS: usize = 255;
const KEPT_KEYS: usize = 256;

/// Calls a built-in. The parts that wait for their container may take `room` bytes.
pub fn build<B: Build>(
    machine: &mut B,
    (run, objects): (ProduceFn, Objects),
    args: &[Scalar<'_>],
    room: usize,
) -> Result<B::Value, Fault> {
    let mut builder = Builder::new(machine, objects, room);
    run(args, &mut builder)?;
    Ok(builder.parts[0])
}

pub(crate) struct Builder<'a, B: Build> {
    pub machine: &'a mut B,
    objects: Objects,
    room: usize,
    pub parts: Vec<B::Value>,
    /// Where in `parts` each open container starts.
    starts: Vec<usize>,
    /// Recent keys, by a hash that is the same in every run. Objects mostly repeat a few, and can share the Strings.
    keys: Vec<Option<B::Value>>,
}

impl<'a, B: Build> Builder<'a, B> {
    pub fn new(machine: &'a mut B, objects: Objects, room: usize) -> Builder<'a, B> {
        Builder { machine, objects, room, parts: Vec::new(), starts: Vec::new(), keys: Vec::new() }
    }

    #[inline]
    pub fn add_copies(&mut self, value: B::Value, count: usize) -> Result<(), Fault> {
        if size_of_val(&self.parts[..]) >= self.room || self.parts.try_reserve(count).is_err() {
            return Err(Fault::Limit(Limit::Memory));
        }
        self.parts.resize(self.parts.len() + count, value);
        Ok(())
    }

    #[inline]
    pub fn add(&mut self, value: B::Value) -> Result<(), Fault> {
        if size_of_val(&self.parts[..]) >= self.room || self.parts.try_reserve(1).is_err() {
            return Err(Fault::Limit(Limit::Memory));
        }
        self.parts.push(value);
        Ok(())
    }

    fn open(&mut self) -> Result<(), Fault> {
        self.starts.push(self.parts.len());
        Ok(())
    }

    fn close(&mut self, make: impl FnOnce(&mut B, &[B::Value]) -> Result<B::Value, Fault>) -> Result<(), Fault> {
        let start = self.starts.pop().expect("only what was opened is closed");
        let container = make(self.machine, &self.parts[start..])?;
        self.parts.truncate(start);
        self.add(container)
    }
}

impl<B: Build> Sink for Builder<'_, B> {
    fn scalar(&mut self, scalar: Scalar<'_>) -> Result<(), Fault> {
        let value = self.machine.scalar(scalar)?;
        self.add(value)
    }

    fn begin_array(&mut self) -> Result<(), Fault> {
        self.open()
    }

    fn end_array(&mut self) -> Result<(), Fault> {
        self.close(B::array)
    }

    fn begin_object(&mut self) -> Result<(), Fault> {
        self.open()
    }

    fn key(&mut self, key: &str) -> Result<(), Fault> {
        if self.keys.is_empty() {
            self.keys.resize(KEPT_KEYS, None);
        }
        let hash = key.bytes().take(32).fold(0, |hash: usize, byte| hash.wrapping_mul(31).wrapping_add(byte.into()));
        let string = match self.keys[hash % KEPT_KEYS] {
            Some(kept) if self.machine.text(kept) == key => kept,
            _ => *self.keys[hash % KEPT_KEYS].insert(self.machine.scalar(Scalar::Text(key.into()))?),
        };
        self.add(string)
    }

    fn end_object(&mut self) -> Result<(), Fault> {
        let wants_record = self.objects == Objects::Records;
        self.close(|machine, parts| {
            let (entries, _) = parts.as_chunks();
            match wants_record.then(|| fields(machine, entries)).flatten() {
                Some(fields) => machine.record(&fields),
                None => machine.map(entries),
            }
        })
    }
}

/// The last entry of each key, in the order of the keys, if a record can have so many.
fn fields<B: Build>(machine: &B, entries: &[[B::Value; 2]]) -> Option<Vec<[B::Value; 2]>> {
    let mut fields: Vec<[B::Value; 2]> = Vec::with_capacity(entries.len().min(MOST_FIELDS));
    for &entry in entries {
        match fields.binary_search_by_key(&machine.text(entry[0]), |field| machine.text(field[0])) {
            Ok(at) => fields[at] = entry,
            Err(_) if fields.len() == MOST_FIELDS => return None,
            Err(at) => fields.insert(at, entry),
        }
    }
    (!fields.is_empty()).then_some(fields)
}
