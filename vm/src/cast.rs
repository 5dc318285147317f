//! Carrying out what the coercion table says a cast does to a value.

use gradvm_runtime::coercion::{CoercionId, Held, Outline, Pending, Step, Tables};
use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::layout::{Class, Form, Header, MAX_CLASS_IDS};
use gradvm_runtime::types::{Head, Kind, TypeId};
use gradvm_runtime::word::{self, Word};
use hashbrown::HashMap;

use crate::Store;
use crate::error::{Cause, Error, Trap};
use crate::value::Typed;

const FIELDS_PER_SAMPLE: usize = 4096;

/// Keeps a shared tuple from being rebuilt as the far larger tree that it stands for. Until a cast meets a tuple twice,
/// it remembers only one for every so many fields, which costs next to nothing; from then on it remembers them all.
#[derive(Default)]
struct Sharing {
    /// Addresses can serve as keys, since nothing is collected during a cast.
    rebuilt: HashMap<(Word, CoercionId), Word>,
    is_found: bool,
    /// The fields that have been cast outside the tuples that are remembered, and their count as each open tuple began.
    fields: usize,
    starts: Vec<usize>,
}

impl Sharing {
    /// The outcome, if it is known. Otherwise `finish` must follow.
    fn begin(&mut self, tuple: &Rebuild) -> Option<Word> {
        let known = self.rebuilt.get(&(tuple.source.word, tuple.coercion)).filter(|_| tuple.then_fail.is_none());
        self.is_found |= known.is_some();
        self.starts.extend(known.is_none().then_some(self.fields));
        known.copied()
    }

    fn finish(&mut self, tuple: &Rebuild, outcome: Word) {
        self.fields += tuple.done;
        let start = self.starts.pop().unwrap_or(0);
        if self.is_found || self.fields - start >= FIELDS_PER_SAMPLE {
            self.rebuilt.insert((tuple.source.word, tuple.coercion), outcome);
            self.fields = start;
        }
    }
}

/// A tuple, a record or a variant that is being rebuilt.
struct Rebuild {
    source: Typed,
    coercion: CoercionId,
    /// That of a variant.
    case: Option<usize>,
    /// The parts of the coercion that are for its fields.
    parts: std::ops::Range<usize>,
    then_fail: Option<CoercionId>,
    /// How many fields are done.
    done: usize,
}

enum Progress {
    Done(Word),
    Rebuild(Rebuild),
}

impl Store {
    pub(crate) fn cast(&mut self, value: Word, coercion: CoercionId) -> Result<Word, Trap> {
        match self.begin_cast(value, coercion)? {
            Progress::Done(word) => Ok(word),
            Progress::Rebuild(tuple) => self.rebuild::<false>(tuple, Vec::new(), Vec::with_capacity(8)),
        }
    }

    /// Applies pending casts, one stage after another, and says whether they leave a word that the collector must see.
    #[inline]
    pub(crate) fn apply_pending(&mut self, mut value: Word, casts: Pending) -> Result<(Word, bool), Trap> {
        if let Some(outcome) = casts.as_single().and_then(|only| self.cast_scalar(value, only)) {
            return Ok(outcome);
        }
        let (mut index, mut is_traced) = (0, false);
        while let Some(stage) = self.tables.stage(casts, index) {
            value = self.cast(value, stage)?;
            is_traced = self.tables.target(stage).kind() == Kind::Traced;
            index += 1;
        }
        Ok((value, is_traced))
    }

    /// What the fast path of an `Inject…` or `Project…` instruction does with a scalar, and whether that gives a Dyn.
    #[inline(always)]
    fn cast_scalar(&self, value: Word, coercion: CoercionId) -> Option<(Word, bool)> {
        let raw = match (self.caches_casts().then(|| self.tables.outline(coercion))?, self.tables.target(coercion)) {
            (Outline::Inject, _) => {
                let ty = Some(self.tables.source(coercion)).filter(|ty| ty.kind() != Kind::Traced)?;
                return Some((word::from_raw(ty, value)?, true));
            }
            (Outline::Project, TypeId::INT) => word::to_int(value).map(Word::from),
            (Outline::Project, TypeId::FLOAT) => word::to_float(value).map(Word::from),
            (Outline::Project, ty @ (TypeId::BOOL | TypeId::CHAR | TypeId::UNIT)) => word::to_small(ty, value),
            _ => None,
        };
        Some((raw?, false))
    }

    /// As a cast, but any wrapper is good for one call only, and is not on the heap.
    pub(crate) fn project_callee(&mut self, value: Word, coercion: CoercionId) -> Result<Word, Trap> {
        let (held, word) = Typed::dynamic(value).open();
        let Step::Wrap(wrapping) = self.tables.resolve(held, coercion) else { return self.cast(value, coercion) };
        let (form, code) = self.wrapper_code(wrapping)?;
        let header = Word::from_bits(wrapper_header(form, wrapping).0);
        let wrapper = [header, code, Typed::dynamic(word).object().bare().word()];
        self.shared.callee_wrapper.set(wrapper);
        Ok(Word::from(self.shared.callee_wrapper.as_ptr()))
    }

    /// Lets a frame with this root stop between a `ProjectCallee` and its call: the wrapper becomes an ordinary object.
    pub(crate) fn move_callee_to_heap(&mut self, root: &mut Word) -> Result<(), Fault> {
        if *root == Word::from(self.shared.callee_wrapper.as_ptr()) {
            let [header, slots @ ..] = self.shared.callee_wrapper.get();
            *root = self.heap.object(Header(header.bits()), &slots)?.word();
        }
        Ok(())
    }

    /// The form and slot 0 of a wrapper or view.
    #[inline]
    pub(crate) fn wrapper_code(&mut self, wrapping: CoercionId) -> Result<(Form, Word), Fault> {
        // A header has room for only so many coercions.
        if wrapping.0 as usize >= MAX_CLASS_IDS {
            return Err(Fault::Limit(Limit::Memory));
        }
        Ok(match self.tables.types.head(self.tables.target(wrapping)) {
            Head::Function => (Form::Wrapper, self.wrapper(wrapping)?.word()),
            _ => (Form::View, Word::ZERO),
        })
    }

    #[cold]
    pub(crate) fn blame(&self, failing: CoercionId) -> Trap {
        let failure = self.tables.failure(failing);
        if self.tables.is_oversized(failure) {
            return Fault::Limit(Limit::Memory).into();
        }
        Error::trap(Cause::Blame(failure))
    }

    #[inline(always)]
    fn begin_cast(&mut self, value: Word, coercion: CoercionId) -> Result<Progress, Trap> {
        if self.tables.is_identity(coercion) {
            return Ok(Progress::Done(value));
        }
        let (held, word) = Typed { word: value, ty: self.tables.source(coercion) }.open();
        let object = || Typed::dynamic(word).object();
        let rebuild = |table: &Tables, coercion, then_fail| {
            let ty = table.source(coercion);
            let case = matches!(table.types.head(ty), Head::Variant(_)).then(|| object().slot(0).index());
            let parts = table.types.members_of_case(ty, case.unwrap_or(0));
            Progress::Rebuild(Rebuild { source: Typed { word, ty }, coercion, case, parts, then_fail, done: 0 })
        };
        Ok(match (self.tables.resolve(held, coercion), held) {
            (Step::Bare, Held::Wrapped(_)) => Progress::Done(object().bare().word()),
            (Step::Bare, Held::Plain(ty)) if self.tables.types.is_tagged(self.tables.target(coercion)) => {
                Progress::Done(self.inject(ty, word)?)
            }
            (Step::Bare, Held::Plain(_)) => Progress::Done(word),
            (Step::Wrap(wrapping), _) => {
                let (form, code) = self.wrapper_code(wrapping)?;
                self.counts.wrappers += 1;
                Progress::Done(
                    self.heap.object(wrapper_header(form, wrapping), &[code, object().bare().word()])?.word(),
                )
            }
            (Step::Fields(fields), _) => rebuild(&self.tables, fields, None),
            (Step::FieldsThenFail(fields, failing), _) => rebuild(&self.tables, fields, Some(failing)),
            (Step::Fail(failing), _) => return Err(self.blame(failing)),
        })
    }

    /// Casts the fields depth first and left to right. Tuples nest to any depth through Dyn, so this does not recurse.
    /// Only a cast that turns out to be `LARGE` pays for looking for shared tuples.
    #[inline(always)]
    fn rebuild<const LARGE: bool>(
        &mut self,
        mut tuple: Rebuild,
        mut enclosing: Vec<Rebuild>,
        mut fields: Vec<Word>,
    ) -> Result<Word, Trap> {
        let (mut sharing, mut finished) = (LARGE.then(Sharing::default), 0);
        loop {
            if let Some(part) = tuple.parts.next().map(|part| self.tables.parts(tuple.coercion)[part]) {
                let field = match tuple.case {
                    Some(case) => self.case_field(tuple.source, case, tuple.done),
                    None => self.field(tuple.source, tuple.done),
                };
                tuple.done += 1;
                self.spend(1)?;
                match self.begin_cast(field.word, part)? {
                    Progress::Done(word) => fields.push(word),
                    Progress::Rebuild(inner) => match sharing.as_mut().and_then(|sharing| sharing.begin(&inner)) {
                        Some(word) => fields.push(word),
                        None => enclosing.push(std::mem::replace(&mut tuple, inner)),
                    },
                }
                continue;
            }
            if let Some(failing) = tuple.then_fail {
                return Err(self.blame(failing));
            }
            let first = fields.len() - tuple.done;
            tuple.case.into_iter().for_each(|case| fields.insert(first, case.into()));
            let ty = self.tables.target(tuple.coercion);
            let rebuilt = self.new_case(ty, tuple.case.unwrap_or(0), fields[first..].iter().copied())?;
            let Some(outer) = enclosing.pop() else { return Ok(rebuilt) };
            if let Some(sharing) = &mut sharing {
                sharing.finish(&tuple, rebuilt);
            }
            finished += tuple.done;
            fields.truncate(first);
            fields.push(rebuilt);
            tuple = outer;
            if !LARGE && finished >= FIELDS_PER_SAMPLE {
                return self.rebuild_large(tuple, enclosing, fields);
            }
        }
    }

    #[cold]
    #[inline(never)]
    fn rebuild_large(&mut self, tuple: Rebuild, enclosing: Vec<Rebuild>, fields: Vec<Word>) -> Result<Word, Trap> {
        self.rebuild::<true>(tuple, enclosing, fields)
    }
}

pub(crate) fn wrapper_header(form: Form, coercion: CoercionId) -> Header {
    Header::new(Class::coerced(form, coercion), 2, 1)
}
