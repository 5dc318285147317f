//! Reading JSON into values of a given type, in one pass and without recursion.

use super::mismatch::{self, Cause};
use super::read::{Ignore, Reader};
use crate::builtins::{Build, Builder, Scalar};
use crate::decode::{BuildTyped, Form, Names, Plan, Product, Want, absent, only_char, whole_number};
use crate::fault::Fault;
use crate::json::Sink;
use crate::types::TypeId;

/// How deep typed values may nest. It is more than for a Dyn, since a list that is made of variants nests as it grows.
pub(super) const DEEPEST: usize = 10_000;

pub(crate) fn decode<B: BuildTyped>(builder: Builder<'_, B>, plan: &Plan, text: &str) -> Result<B::Value, Fault> {
    let filler = builder.machine.plain(Scalar::Unit)?;
    let mut decoder = Decoder { builder, plan, reader: Reader::new(text), open: Vec::new(), seen: Vec::new(), filler };
    let mut want = plan.root;
    loop {
        let mut step = decoder.begin(want)?;
        want = loop {
            match step {
                Step::Read(want) => break want,
                Step::Done(value) if decoder.open.is_empty() => {
                    return mismatch::require_end(&mut decoder.reader).map(|()| value);
                }
                Step::Done(value) => step = decoder.accept(value)?,
            }
        };
    }
}

enum Step<V> {
    Read(Want),
    Done(V),
}

#[derive(Clone, Copy)]
enum Container<'p> {
    /// With what its elements are.
    Array(Want),
    Map(TypeId, Want),
    Object(&'p Product),
    Tuple(&'p Product),
    /// The object around the fields of a variant, and the array inside that unless there is only one.
    Case(&'p Product),
}

struct Open<'p> {
    container: Container<'p>,
    want: Want,
    /// Where it starts in the text.
    at: usize,
    /// Where its parts start among the builder's. An object has a place there for each field.
    start: usize,
    /// One more than the number of an object's latest field.
    after: usize,
}

struct Decoder<'m, 'p, 't, B: BuildTyped> {
    builder: Builder<'m, B>,
    plan: &'p Plan,
    reader: Reader<'t>,
    open: Vec<Open<'p>>,
    /// Whether each field of the open objects has been read.
    seen: Vec<bool>,
    /// Keeps the place of a field that has not.
    filler: B::Value,
}

type Stepped<B> = Result<Step<<B as Build>::Value>, Fault>;

impl<'p, B: BuildTyped> Decoder<'_, 'p, '_, B> {
    /// Reads a whole value, or a container up to its first part.
    #[inline(always)]
    fn begin(&mut self, want: Want) -> Stepped<B> {
        let (first, plan) = (self.reader.peek_token(), self.plan);
        let (at, machine) = (self.reader.at, &mut *self.builder.machine);
        let value = match (plan.form(want), first.unwrap_or(0)) {
            (Form::String, b'"') => machine.plain(Scalar::Text(self.reader.string()?.into()))?,
            (Form::Int, b'-' | b'0'..=b'9') => match self.reader.number() {
                Ok(Scalar::Int(n)) => machine.plain(Scalar::Int(n))?,
                Ok(_) => match whole_number(&self.reader.text[at..self.reader.at]) {
                    Ok(n) => machine.plain(Scalar::Int(n))?,
                    Err(why) => return Err(self.error(at, Cause::NotWhole(why))),
                },
                Err(fault) => return Err(fault),
            },
            (Form::Float, b'-' | b'0'..=b'9') => match self.reader.number()? {
                Scalar::Int(n) => machine.plain(Scalar::Float(n as f64))?,
                float => machine.plain(Scalar::Float(float.float()))?,
            },
            (Form::Bool, b't') => machine.plain(self.reader.word("true", Scalar::Bool(true))?)?,
            (Form::Bool, b'f') => machine.plain(self.reader.word("false", Scalar::Bool(false))?)?,
            (Form::Unit, b'n') => machine.plain(self.reader.word("null", Scalar::Unit)?)?,
            (_, b'n') if want.is_optional => {
                self.reader.word("null", Scalar::Unit)?;
                return absent(machine, want).map(Step::Done);
            }
            (Form::Char, b'"') => match only_char(self.reader.string()?) {
                Some(only) => machine.plain(only)?,
                None => return Err(self.error(at, Cause::Expected(want))),
            },
            (Form::Variant(names, cases), b'"') => match case_named(names, cases, self.reader.string()?) {
                Some(case) if case.fields.is_empty() => machine.product(case, &[])?,
                Some(case) => return Err(self.error(at, Cause::FormOfCase(case))),
                None => return Err(self.error(at, Cause::Expected(want))),
            },
            (Form::Dyn, _) => return self.untyped(),
            (Form::Variant(names, cases), b'{') => return self.begin_case(want, names, cases),
            (&Form::Array(element), b'[') => {
                self.enter(Container::Array(element), want)?;
                return if self.reader.take_token(b']') { self.leave() } else { Ok(Step::Read(element)) };
            }
            (&Form::Map(keys, values), b'{') => {
                self.enter(Container::Map(keys, values), want)?;
                return if self.reader.take_token(b'}') { self.leave() } else { self.map_key(keys, values) };
            }
            (Form::Object(object), b'{') => {
                self.enter(Container::Object(object), want)?;
                self.builder.add_copies(self.filler, object.fields.len())?;
                self.seen.resize(self.seen.len() + object.fields.len(), false);
                return if self.reader.take_token(b'}') { self.leave() } else { self.field(object) };
            }
            (Form::Tuple(tuple), b'[') => {
                self.enter(Container::Tuple(tuple), want)?;
                let has_more = !self.reader.take_token(b']');
                return self.position(tuple, has_more);
            }
            _ => return Err(self.error(at, Cause::Expected(want))),
        };
        plan.wrap(machine, want, value).map(Step::Done)
    }

    /// Gives the innermost container its next part, and reads up to the one after that.
    #[inline(always)]
    fn accept(&mut self, value: B::Value) -> Stepped<B> {
        let &Open { container, start, after, .. } = self.top();
        match container {
            Container::Object(_) => self.builder.parts[start + after - 1] = value,
            _ => self.builder.add(value)?,
        }
        match container {
            Container::Object(object) if self.reader.has_more(b'}')? => self.field(object),
            Container::Array(element) if self.reader.has_more(b']')? => Ok(Step::Read(element)),
            Container::Map(keys, values) if self.reader.has_more(b'}')? => self.map_key(keys, values),
            Container::Tuple(product) | Container::Case(product) => {
                let is_bare = matches!(container, Container::Case(_)) && product.fields.len() == 1;
                let has_more = !is_bare && self.reader.has_more(b']')?;
                self.position(product, has_more)
            }
            _ => self.leave(),
        }
    }

    #[inline(always)]
    fn top(&self) -> &Open<'p> {
        self.open.last().expect("a part is inside a container")
    }

    /// Moves past an opening bracket.
    #[inline(always)]
    fn enter(&mut self, container: Container<'p>, want: Want) -> Result<(), Fault> {
        if self.open.len() == DEEPEST {
            return Err(self.reader.error(&format!("arrays and objects are nested more than {DEEPEST} deep")));
        }
        self.open.push(Open { container, want, at: self.reader.at, start: self.builder.parts.len(), after: 0 });
        self.reader.at += 1;
        Ok(())
    }

    /// Makes the innermost container, whose end has been read.
    fn leave(&mut self) -> Stepped<B> {
        let &Open { container, want, at, start, .. } = self.top();
        if let Container::Object(object) = container {
            self.complete(object, start, at)?;
        }
        let (machine, parts, ty) = (&mut *self.builder.machine, &self.builder.parts[start..], self.plan.ty(want));
        let value = match container {
            Container::Array(_) => machine.typed_array(ty, parts)?,
            Container::Object(product) | Container::Tuple(product) | Container::Case(product) => {
                machine.product(product, parts)?
            }
            Container::Map(..) => match machine.typed_map(ty, parts.as_chunks().0)? {
                Some(map) => map,
                None => return Err(self.error(at, Cause::RepeatedKey)),
            },
        };
        self.builder.parts.truncate(start);
        self.open.pop();
        self.plan.wrap(self.builder.machine, want, value).map(Step::Done)
    }

    /// Fills in the fields that an object has left out.
    #[inline(always)]
    fn complete(&mut self, object: &Product, start: usize, at: usize) -> Result<(), Fault> {
        let first = self.seen.len() - object.fields.len();
        for (index, field) in object.fields.iter().enumerate() {
            if !self.seen[first + index] {
                let value = self.plan.fall_back(self.builder.machine, field)?;
                self.builder.parts[start + index] = value.ok_or_else(|| self.error(at, Cause::Missing(field)))?;
            }
        }
        self.seen.truncate(first);
        Ok(())
    }

    /// Reads up to the value of the next key that is a field, or else to the end of the object.
    #[inline(always)]
    fn field(&mut self, object: &Product) -> Stepped<B> {
        let successor = &object.successors[self.top().after];
        let expected = usize::from(successor.get());
        let index = loop {
            if object.fields.get(expected).is_some_and(|field| self.reader.take_key(&field.name)) {
                self.reader.colon()?;
                break expected;
            }
            let found = object.names.get(self.reader.key()?).copied();
            self.reader.colon()?;
            if let Some(index) = found {
                successor.set(index);
                break index.into();
            }
            self.reader.value(&mut Ignore)?;
            if !self.reader.has_more(b'}')? {
                return self.leave();
            }
        };
        let place = self.seen.len() - object.fields.len() + index;
        if std::mem::replace(&mut self.seen[place], true) {
            return Err(self.error(self.top().at, Cause::RepeatedField(&object.fields[index])));
        }
        self.open.last_mut().expect("the object is open").after = index + 1;
        Ok(Step::Read(object.fields[index].want))
    }

    fn map_key(&mut self, keys: TypeId, values: Want) -> Stepped<B> {
        let (at, key) = (self.top().at, self.reader.key()?);
        if let TypeId::INT | TypeId::CHAR = keys {
            // Only one spelling, so that different keys never become one.
            let int = || key.parse().ok().filter(|n: &i64| n.to_string() == key).map(Scalar::Int);
            let Some(scalar) = (if keys == TypeId::INT { int() } else { only_char(key) }) else {
                let cause = Cause::Key(keys, key.into());
                return Err(self.error(at, cause));
            };
            let key = self.builder.machine.plain(scalar)?;
            self.builder.add(key)?;
        } else {
            self.builder.key(key)?;
            if keys == TypeId::DYN {
                let key = self.builder.parts.last_mut().expect("the key has just been added");
                *key = self.builder.machine.dynamic(*key);
            }
        }
        self.reader.colon().map(|()| Step::Read(values))
    }

    /// Goes on in a tuple or a case, for which the text `has_more` or not.
    fn position(&mut self, product: &Product, has_more: bool) -> Stepped<B> {
        let &Open { container, want, at, start, .. } = self.top();
        let is_case = matches!(container, Container::Case(_));
        match (product.fields.get(self.builder.parts.len() - start), has_more) {
            (Some(field), true) => Ok(Step::Read(field.want)),
            (None, false) if !is_case || self.reader.take_token(b'}') => self.leave(),
            _ => Err(self.error(at, if is_case { Cause::FormOfCase(product) } else { Cause::Expected(want) })),
        }
    }

    fn begin_case(&mut self, want: Want, names: &Names, cases: &'p [Product]) -> Stepped<B> {
        let at = self.reader.at;
        self.reader.at += 1;
        let is_empty = self.reader.take_token(b'}');
        let case = if is_empty { None } else { case_named(names, cases, self.reader.key()?) };
        let case = case.ok_or_else(|| self.error(at, Cause::Expected(want)))?;
        self.reader.colon()?;
        if case.fields.is_empty() || (case.fields.len() > 1 && !self.reader.take_token(b'[')) {
            return Err(self.error(at, Cause::FormOfCase(case)));
        }
        let inside = std::mem::replace(&mut self.reader.at, at);
        self.enter(Container::Case(case), want)?;
        self.reader.at = inside;
        let has_more = self.reader.peek_token() != Some(b']');
        self.position(case, has_more)
    }

    fn untyped(&mut self) -> Stepped<B> {
        self.reader.value(&mut self.builder)?;
        let value = self.builder.parts.pop().expect("a value has just been read");
        Ok(Step::Done(self.builder.machine.dynamic(value)))
    }

    /// `at` is where the value starts.
    #[cold]
    fn error(&self, at: usize, cause: Cause<'_>) -> Fault {
        mismatch::explain(self.plan, self.reader.text, at, cause)
    }
}

#[inline]
fn case_named<'p>(names: &Names, cases: &'p [Product], name: &str) -> Option<&'p Product> {
    if cases.len() <= 8 {
        cases.iter().find(|case| *case.name == *name)
    } else {
        names.get(name).map(|&case| &cases[usize::from(case)])
    }
}
