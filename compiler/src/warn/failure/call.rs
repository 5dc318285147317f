//! Functions, and the calls that are followed into them.

use gradvm_runtime::label::Span;
use gradvm_runtime::types::{Symbol, TypeId};

use super::value::{Shape, Value};
use super::{Frame, Path, Run};
use crate::ShortList;
use crate::calculus::Lambda;

/// For one call, with those inside it.
const STEPS_PER_CALL: usize = 2000;
const DEEPEST_CALL: usize = 12;

impl<'a> Run<'a> {
    pub(super) fn closure(&self, lambda: &'a Lambda<'a>) -> Value<'a> {
        self.made(Shape::Closure(lambda, self.frames.last().map_or(0, |frame| frame.serial)))
    }

    /// Runs a function for any arguments, at some later time.
    pub(super) fn look_at(&mut self, lambda: &'a Lambda<'a>) {
        if self.survey.files.contains(&lambda.span.file) {
            let (outer, era) = (self.path, self.era);
            self.new_era();
            // All that is inside a thunk fails when the thunk is called, perhaps on purpose.
            let owner = outer.owner.filter(|it| it.name.is_none() && it.params.is_empty()).or(Some(lambda));
            self.path = Path { owner, in_loop: false, ..outer };
            self.enter(lambda, &[]);
            (self.path, self.era) = (outer, era);
        }
    }

    fn enter(&mut self, lambda: &'a Lambda<'a>, args: &[Value<'a>]) -> Value<'a> {
        for (at, &param) in lambda.params.iter().enumerate() {
            self.bind(param, args.get(at).copied().unwrap_or(self.made(Shape::Unknown)));
        }
        self.serial += 1;
        self.frames.push(Frame { lambda, serial: self.serial, returned: self.made(Shape::Never) });
        let value = self.expr(lambda.body);
        self.frames.pop().map_or(value, |frame| self.join(frame.returned, value))
    }

    pub(super) fn call(&mut self, callee: Value<'a>, args: &[Value<'a>], span: Span) -> Value<'a> {
        let (types, unknown) = (self.types, Value { shape: Shape::Unknown, ..callee });
        let mut args = ShortList::from_slice(args);
        match callee.shape.ty().map(|ty| (ty, types.signature(ty))) {
            Some((_, Some((params, _)))) if params.len() == args.len() => {
                for (arg, &param) in args.iter_mut().zip(params) {
                    *arg = self.cast(*arg, param, span);
                }
            }
            Some((_, Some((params, _)))) => {
                let reason = format!("the function takes {}, but is given {}", counted(params.len()), args.len());
                if self.is_sure(callee) {
                    self.fail(span, |_| (reason, None));
                }
                return unknown;
            }
            Some(_) => return self.misuse(callee, "is not a function", span),
            None => {}
        }
        let result = match callee.shape {
            Shape::Closure(lambda, home) => {
                self.tried.extend(self.path.is_tried.then_some(lambda.span));
                self.follow(lambda, home, &args, span)
            }
            _ => {
                self.tries_unknown |= self.path.is_tried;
                None
            }
        };
        result.unwrap_or_else(|| {
            self.new_era();
            let result = callee.shape.ty().and_then(|ty| types.signature(ty)).map(|it| it.1);
            let doubts = args.iter().fold(callee.doubts, |least, arg| least.min(arg.doubts));
            self.typed(Value { doubts, ..unknown }, result.unwrap_or(TypeId::DYN))
        })
    }

    /// The result of a call, if it can be followed to its end. The variables that it captures must still be in place.
    fn follow(&mut self, lambda: &'a Lambda<'a>, home: u32, args: &[Value<'a>], span: Span) -> Option<Value<'a>> {
        let is_near = self.path.calls < DEEPEST_CALL && self.frames.len() < 4 * DEEPEST_CALL;
        let is_home = || home == 0 || self.frames.iter().any(|frame| frame.serial == home);
        if !is_near || !is_home() || self.frames.iter().any(|frame| std::ptr::eq(frame.lambda, lambda)) {
            return None;
        }
        let (outer, granted) = (self.path, self.allowance.is_none().then(|| self.savings.min(STEPS_PER_CALL)));
        self.allowance = self.allowance.or(granted);
        self.path = Path { call: outer.call.or(Some(span)), calls: outer.calls + 1, ..outer };
        let value = self.enter(lambda, args);
        self.path = outer;
        let left = self.allowance.unwrap_or(0);
        if let Some(granted) = granted {
            (self.savings, self.allowance) = (self.savings - (granted - left), None);
        }
        // What follows a call that never returns is worth a look, unless a test leads around the call.
        let ends_path = matches!(value.shape, Shape::Never) && !outer.is_conditional;
        // A function such as `includes` ends in a comparison of numbers, and yet can tell any values apart.
        let shape = if let Shape::Measure = value.shape { Shape::Typed(TypeId::BOOL) } else { value.shape };
        (left > 0 && !ends_path).then_some(Value { shape, ..value })
    }

    /// `subject.name(args)` on a Dyn. `callee` is the place of `subject.name`.
    pub(super) fn method_call(
        &mut self,
        subject: Value<'a>,
        name: Symbol,
        mut args: ShortList<Value<'a>>,
        callee: Span,
        span: Span,
    ) -> Value<'a> {
        let Some(ty) = subject.shape.ty().filter(|&ty| self.survey.may_have_method(ty, name, self.types)) else {
            let function = self.field(subject, name, callee);
            return self.call(function, &args, span);
        };
        args.insert(0, subject);
        let head = self.types.head(ty);
        if let Some(counts) = self.survey.methods.get(&(head, name))
            && !counts.iter().any(|&count| usize::from(count) == args.len())
            && self.is_sure(subject)
        {
            let (name, given) = (self.types.symbol_text(name), counted(args.len() - 1));
            self.fail(span, |_| (format!("the method `{name}` cannot be called with {given}"), None));
        }
        let method = u8::try_from(args.len()).ok().and_then(|count| self.methods.get(&(head, name, count)));
        self.call(Value { shape: method.map_or(Shape::Unknown, |it| it.shape), ..subject }, &args, span)
    }
}

fn counted(arguments: usize) -> String {
    format!("{arguments} argument{}", if arguments == 1 { "" } else { "s" })
}
