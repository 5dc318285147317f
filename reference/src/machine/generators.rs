//! The rules for generators. One that runs is a marker in the evaluation context, and one that has stopped holds the
//! part of the context that was above its marker.

use gradvm_compiler::calculus::Primitive;
use gradvm_runtime::fault::Fault;
use gradvm_runtime::types::TypeId;

use super::state::{Activation, Focus, Frame, Operation};
use super::store::{Object, Value};
use super::{Cause, Machine};
use crate::Rule;
use crate::channel::READ;

pub(super) struct Generator<'a> {
    state: State<'a>,
    /// The value that it last gave, or else its body. Then, while it is stopped, all that its context holds.
    pub values: Vec<Value>,
}

enum State<'a> {
    New,
    /// Also while a generator that advances it is stopped.
    Running,
    /// `base` is where the `count` values of its context used to start.
    Stopped {
        frames: Vec<Frame<'a>>,
        activation: Activation,
        base: usize,
        count: usize,
    },
    Ended,
}

impl Generator<'_> {
    pub fn bytes(&self) -> usize {
        let frames = if let State::Stopped { frames, .. } = &self.state { size_of_val(&frames[..]) } else { 0 };
        size_of::<Self>() + size_of_val(&self.values[..]) + frames
    }
}

impl<'a> Machine<'a, '_> {
    pub(super) fn new_generator(&mut self, ty: TypeId, body: Value) -> Value {
        self.store.add(Object::Generator(ty, Box::new(Generator { state: State::New, values: vec![body] })))
    }

    /// `advance(⟨Generator[c]⟩ g) ⟶ advance(g)`  and  `taken(⟨Generator[c]⟩ g) ⟶ ⟨c⟩ taken(g)`
    pub(super) fn use_generator(&mut self, primitive: Primitive, ty: TypeId, base: usize) -> Result<Focus<'a>, Cause> {
        let generator = self.values[base];
        match (self.unwrap(generator), primitive) {
            (Some((mut casts, inner)), _) => {
                self.rule = Rule::AdvanceCast;
                if primitive == Primitive::Taken {
                    self.rule = Rule::ReadCast;
                    self.push_cast(casts.swap_remove(READ));
                }
                self.values[base] = inner;
                Ok(Focus::Ready(Operation::Primitive(primitive, ty), base))
            }
            (None, Primitive::Taken) => Ok(self.replace_operands(base, self.store.contents(generator)[0])),
            (None, _) => self.advance(generator, base),
        }
    }

    /// `advance(g) ⟶ running(body(g))` at first, and `advance(g) ⟶ running(E[()])` once `g` holds `E`.
    fn advance(&mut self, generator: Value, base: usize) -> Result<Focus<'a>, Cause> {
        self.rule = Rule::Advance;
        let (state, held) = self.store.change_generator(generator, |it| match it.state {
            State::Running => (State::Running, Vec::new()),
            State::Ended => (State::Ended, Vec::new()),
            _ => (std::mem::replace(&mut it.state, State::Running), std::mem::take(&mut it.values)),
        });
        self.values.truncate(base);
        match state {
            State::Running => Err(Fault::Message("this generator is already running".into()).into()),
            State::Ended => Ok(Focus::Value(Value::Bool(false))),
            State::New => {
                self.frames.push(Frame::Running { generator, base });
                self.values.extend([held[0], generator]);
                Ok(Focus::Ready(Operation::Call { from_source: false }, base))
            }
            State::Stopped { mut frames, mut activation, base: old, count } => {
                let moved = frames[1..].iter_mut().flat_map(Frame::bases).chain([&mut activation.base]);
                moved.for_each(|index| *index = *index - old + base);
                frames[0] =
                    Frame::Call { caller: std::mem::replace(&mut self.activation, activation), span: self.span };
                self.frames.push(Frame::Running { generator, base });
                self.frames.extend(frames);
                self.values.extend(&held[1..=count]);
                Ok(Focus::Value(Value::Unit))
            }
        }
    }

    /// `running(E[give(g, v)]) ⟶ True`, where the marker is that of `g`, which then holds `v` and `E`.
    pub(super) fn give(&mut self, operands: usize) -> Result<Focus<'a>, Cause> {
        self.rule = Rule::Give;
        let (Value::Object(identity), given) = (self.values[operands], self.values[operands + 1]) else {
            unreachable!("a generator is an object")
        };
        let marker = self.frames.iter().enumerate().rev().find_map(|(at, frame)| match *frame {
            Frame::Running { generator: Value::Object(running), base } if running == identity => Some((at, base)),
            _ => None,
        });
        let (at, base) = marker.ok_or_else(|| Fault::Message("`give` was called outside its generator".into()))?;
        let frames = self.frames.split_off(at + 1);
        self.frames.pop();
        let advancer = frames[0].caller().expect("the library's body of a generator makes no tail call");
        let activation = std::mem::replace(&mut self.activation, advancer);
        let mut values = [&[given], &self.values[base..operands]].concat();
        values.extend(frames[1..].iter().filter_map(Frame::root).chain([activation.closure]));
        let state = State::Stopped { frames, activation, base, count: operands - base };
        self.store.change_generator(Value::Object(identity), |it| *it = Generator { state, values });
        Ok(self.replace_operands(base, Value::Bool(true)))
    }

    pub(super) fn end_generator(&mut self, generator: Value) {
        self.store.change_generator(generator, |it| it.state = State::Ended);
    }

    /// Drops the frames from `floor` up after an error, which ends the generators that run in them.
    pub(super) fn abandon_frames(&mut self, floor: usize) {
        for frame in self.frames.split_off(floor) {
            if let Frame::Running { generator, .. } = frame {
                self.end_generator(generator);
            }
        }
    }
}
