//! An operation that must fail, or a comparison that must be False.
//!
//! The optimizer's classes give up on just these programs, so this runs the program on what is known of its values. Each
//! function is looked at once for any arguments, and again at each call while a budget lasts. Each loop has one turn.
//! What may be assigned is known only by its type.

mod call;
mod comparison;
mod operation;
mod survey;
mod value;

use bumpalo::Bump;
use gradvm_runtime::label::Span;
use gradvm_runtime::types::{Head, Symbol, TypeId, Types};
use hashbrown::{HashMap, HashSet};

use super::file::File;
use super::{Found, Kind};
use crate::calculus::{Constant, Expr, ExprKind, Lambda, Primitive, Program, Statement, VarId};
use crate::diagnostic::Diagnostic;
use crate::quota::{self, cost};
use crate::{ShortList, with_stack};
use comparison::Comparisons;
use survey::Survey;
use value::{Shape, Value};

/// The steps that calls may take: to begin with, and for each step outside a call.
const BASE_STEPS: usize = 20_000;
const STEPS_PER_STEP: usize = 2;

pub fn find<'a>(arena: &'a Bump, program: &'a Program<'a>, files: &[File<'a>], types: &'a Types, found: &mut Found) {
    let mut run = Run {
        arena,
        program,
        types,
        survey: Survey::of(program, files, types),
        variables: vec![Value { shape: Shape::Unknown, doubts: 0 }; program.variables.len()],
        methods: HashMap::new(),
        frames: Vec::new(),
        path: Path::default(),
        era: 0,
        serial: 0,
        savings: BASE_STEPS,
        allowance: None,
        failures: Vec::new(),
        reported: HashSet::new(),
        tried: HashSet::new(),
        tries_unknown: false,
        comparisons: Comparisons::default(),
    };
    run.expr(program.body);
    let is_meant = |it: &Lambda<'_>| {
        run.tried.contains(&it.span) || (run.tries_unknown && it.name.is_none() && it.params.is_empty())
    };
    let failures = run.failures.into_iter().filter(|(_, owner)| !owner.is_some_and(is_meant)).map(|it| it.0);
    failures.chain(run.comparisons.warnings()).for_each(|warning| found.add(Kind::MustFail, warning));
}

struct Run<'a> {
    arena: &'a Bump,
    program: &'a Program<'a>,
    types: &'a Types,
    survey: Survey<'a>,
    /// By [`VarId`]. No function has two frames, so one place each is enough.
    variables: Vec<Value<'a>>,
    methods: HashMap<(Head, Symbol, u8), Value<'a>>,
    frames: Vec<Frame<'a>>,
    path: Path<'a>,
    /// It changes whenever an array may have.
    era: u32,
    /// The last number given to an era or a frame.
    serial: u32,
    savings: usize,
    /// The steps that are left, while a call is followed.
    allowance: Option<usize>,
    /// Each with its `Path::owner`.
    failures: Vec<(Diagnostic, Option<&'a Lambda<'a>>)>,
    reported: HashSet<(Span, Option<Span>)>,
    /// The functions that are called under a `try`, and whether an unknown one is.
    tried: HashSet<Span>,
    tries_unknown: bool,
    comparisons: Comparisons,
}

struct Frame<'a> {
    lambda: &'a Lambda<'a>,
    serial: u32,
    returned: Value<'a>,
}

/// What lies on the way to an expression.
#[derive(Clone, Copy, Default)]
struct Path<'a> {
    /// How many undecided tests may have told something about the types of values.
    doubts: u32,
    /// Whether there is any undecided test or loop.
    is_conditional: bool,
    in_loop: bool,
    /// Whether one of the doubts is that the innermost `for` may have no turn.
    doubts_loop: bool,
    is_tried: bool,
    /// The outermost call that is being followed.
    call: Option<Span>,
    calls: usize,
    /// The innermost function that is being looked at for any arguments.
    owner: Option<&'a Lambda<'a>>,
}

impl<'a> Run<'a> {
    fn made(&self, shape: Shape<'a>) -> Value<'a> {
        Value { shape, doubts: self.path.doubts }
    }

    fn new_era(&mut self) {
        self.serial += 1;
        self.era = self.serial;
    }

    /// A value that is known at least by its static type.
    fn typed(&self, value: Value<'a>, ty: TypeId) -> Value<'a> {
        let shape = if let Shape::Unknown = value.shape { Shape::of(ty, self.types) } else { value.shape };
        Value { shape, doubts: value.doubts.min(self.path.doubts) }
    }

    fn join(&self, one: Value<'a>, other: Value<'a>) -> Value<'a> {
        Value { shape: one.shape.join(other.shape, self.arena), doubts: one.doubts.min(other.doubts) }
    }

    fn bind(&mut self, variable: VarId, value: Value<'a>) {
        let declared = &self.program.variables[variable.0 as usize];
        let shape = if declared.mutable { Shape::Unknown } else { value.shape };
        self.variables[variable.0 as usize] = self.typed(Value { shape, ..value }, declared.ty);
    }

    /// No test is needed to learn a static type, so that much is sure under any. In generic code it differs by the copy.
    fn read(&self, variable: VarId, expr: &Expr<'a>) -> Value<'a> {
        let value = self.variables[variable.0 as usize];
        match (value.shape, Shape::of(expr.ty, self.types)) {
            (Shape::Closure(..), _) | (_, Shape::Unknown) => value,
            (_, shape) if value.doubts < self.path.doubts && !self.survey.is_generic(expr.span) => self.made(shape),
            _ => value,
        }
    }

    /// Whether no test on the way can be there to keep this value out. Any test may be for a `()`.
    fn is_sure(&self, value: Value<'a>) -> bool {
        value.doubts >= self.path.doubts && !(self.path.is_conditional && value.shape.ty() == Some(TypeId::UNIT))
    }

    /// Whether a warning at `span` is wanted.
    fn may_warn(&self, span: Span) -> bool {
        !self.path.is_tried && self.survey.files.contains(&span.file)
    }

    fn with_call(&self, warning: Diagnostic) -> Diagnostic {
        let span = warning.span;
        match self.path.call.filter(|call| call.file != span.file || span.start < call.start || call.end < span.end) {
            Some(call) => warning.with_related(call, "with the values of this call"),
            None => warning,
        }
    }

    fn fail(&mut self, span: Span, warning: impl FnOnce(&Self) -> (String, Option<String>)) {
        let (owner, has_room) = (self.path.owner, self.failures.len() < 4 * super::MOST_WARNINGS);
        if has_room && self.may_warn(span) && self.reported.insert((span, owner.map(|it| it.span))) {
            let (reason, help) = warning(self);
            let warning = Diagnostic::new(span, format!("this must fail: {reason}")).with_any_help(help);
            self.failures.push((self.with_call(warning), owner));
        }
    }

    fn expr(&mut self, expr: &'a Expr<'a>) -> Value<'a> {
        match &mut self.allowance {
            _ if !quota::spend(cost::ANALYSED_NODE) => return self.made(Shape::Unknown),
            Some(0) => return self.made(Shape::Unknown),
            Some(left) => *left -= 1,
            None => self.savings += STEPS_PER_STEP,
        }
        let value = with_stack(|| self.by_kind(expr));
        self.typed(value, expr.ty)
    }

    /// `None` if one of them never yields a value, or if the call that is being followed must be given up.
    fn all(&mut self, exprs: &'a [Expr<'a>]) -> Option<ShortList<Value<'a>>> {
        self.allowance = self.allowance.map(|left| if left < exprs.len() { 0 } else { left });
        if self.allowance == Some(0) {
            return None;
        }
        exprs.iter().map(|expr| Some(self.expr(expr)).filter(|it| !matches!(it.shape, Shape::Never))).collect()
    }

    fn by_kind(&mut self, expr: &'a Expr<'a>) -> Value<'a> {
        let (never, unknown) = (self.made(Shape::Never), self.made(Shape::Unknown));
        match expr.kind {
            ExprKind::Constant(constant) => self.made(Shape::Constant(constant)),
            ExprKind::Undefined => unknown,
            ExprKind::Var(variable) => self.read(variable, expr),
            ExprKind::Assign(_, value) => {
                self.expr(value);
                unknown
            }
            ExprKind::Lambda(lambda) => {
                self.look_at(lambda);
                self.closure(lambda)
            }
            ExprKind::CallDyn {
                callee: callee @ &Expr { kind: ExprKind::Primitive(Primitive::DynRecordField(name, _), [subject]), .. },
                args,
                ..
            } => {
                let subject = self.expr(subject);
                self.all(args).map_or(never, |args| self.method_call(subject, name, args, callee.span, expr.span))
            }
            ExprKind::Call { callee, args } | ExprKind::CallDyn { callee, args, .. } => {
                let callee = self.expr(callee);
                self.all(args).map_or(never, |args| self.call(callee, &args, expr.span))
            }
            ExprKind::Cast { value, .. } => {
                let value = self.expr(value);
                // Whoever writes a cast asks for the value to be checked, or its type forgotten, as the program runs.
                let is_written = self.survey.written_casts.contains(&expr.span) && !matches!(value.shape, Shape::Never);
                if is_written { Value { shape: Shape::Unknown, ..value } } else { self.cast(value, expr.ty, expr.span) }
            }
            ExprKind::If { test, then, otherwise } => self.conditional(test, then, otherwise),
            ExprKind::Block { statements, result } => {
                for statement in statements {
                    if self.allowance == Some(0) {
                        return unknown;
                    } else if !self.statement(statement) {
                        return never;
                    }
                }
                self.expr(result)
            }
            ExprKind::While { test, body } => {
                self.in_loop(|run| match run.expr(test).shape {
                    Shape::Constant(Constant::Bool(false)) | Shape::Never => {}
                    shape => {
                        run.path.doubts += u32::from(
                            run.may_tell(shape, test.span)
                                || (matches!(shape, Shape::Measure) && run.is_called_for(test.span)),
                        );
                        run.expr(body);
                    }
                });
                unknown
            }
            ExprKind::For { counter, from, to, body } => {
                let bounds = [from, to].map(|bound| self.expr(bound).shape);
                self.bind(counter, unknown);
                if !matches!(bounds, [Shape::Constant(Constant::Int(a)), Shape::Constant(Constant::Int(b))] if a >= b) {
                    let is_sure = bounds.iter().all(|bound| matches!(bound, Shape::Constant(_)));
                    let (outer, doubt) = (self.path, !is_sure && self.is_called_for(expr.span));
                    (self.path.doubts, self.path.doubts_loop) = (outer.doubts + u32::from(doubt), doubt);
                    self.in_loop(|run| _ = run.expr(body));
                    self.path.doubts -= u32::from(doubt && self.path.doubts == outer.doubts + 1);
                    self.path.doubts_loop = outer.doubts_loop;
                }
                unknown
            }
            ExprKind::Try { body, error, handler } => {
                let outer = self.path;
                self.path.is_tried = true;
                let value = self.expr(body);
                self.path = Path { doubts: outer.doubts + 1, is_conditional: true, ..outer };
                self.new_era();
                self.bind(error, self.made(Shape::Unknown));
                let handled = self.expr(handler);
                // A `try` that leaves on one side is a test like any other.
                if ![value, handled].iter().any(|it| matches!(it.shape, Shape::Never)) {
                    self.path = outer;
                }
                self.join(value, handled)
            }
            ExprKind::Break | ExprKind::Continue | ExprKind::Fail(_) => never,
            ExprKind::Return(value) => {
                let value = self.expr(value);
                if let Some(last) = self.frames.len().checked_sub(1) {
                    self.frames[last].returned = self.join(self.frames[last].returned, value);
                }
                never
            }
            ExprKind::Primitive(primitive, operands) => {
                self.all(operands).map_or(never, |values| self.primitive(primitive, operands, &values, expr))
            }
        }
    }

    /// Says whether control goes on.
    fn statement(&mut self, statement: &Statement<'a>) -> bool {
        let value = match *statement {
            Statement::Let(variable, value) => {
                let value = self.expr(value);
                self.bind(variable, value);
                value
            }
            Statement::LetRec(functions) if self.allowance.is_some_and(|left| left < functions.len()) => {
                self.allowance = Some(0);
                return true;
            }
            Statement::LetRec(functions) => {
                functions.iter().for_each(|&(variable, lambda)| self.bind(variable, self.closure(lambda)));
                functions.iter().for_each(|&(_, lambda)| self.look_at(lambda));
                return true;
            }
            Statement::Do(value) => self.expr(value),
        };
        !matches!(value.shape, Shape::Never)
    }

    /// Whether an undecided test may tell values of one type from those of another.
    fn may_tell(&self, test: Shape<'a>, span: Span) -> bool {
        !matches!(test, Shape::Measure | Shape::Constant(_)) && self.survey.files.contains(&span.file)
    }

    /// Whether this is the program's code, run for one call. There even a length or a count may tell what the caller has
    /// passed with it.
    fn is_called_for(&self, span: Span) -> bool {
        self.path.call.is_some() && self.survey.files.contains(&span.file)
    }

    fn conditional(&mut self, test: &'a Expr<'a>, then: &'a Expr<'a>, otherwise: &'a Expr<'a>) -> Value<'a> {
        let answer = self.expr(test);
        match answer.shape {
            Shape::Never => return answer,
            Shape::Constant(Constant::Bool(holds)) => return self.expr(if holds { then } else { otherwise }),
            _ => {}
        }
        // The branch may be for a later turn.
        if self.path.in_loop {
            self.new_era();
        }
        let (outer, may_tell) = (self.path, self.may_tell(answer.shape, test.span));
        let doubt = may_tell || self.is_called_for(test.span);
        let inner = Path { doubts: outer.doubts + u32::from(doubt), is_conditional: true, ..outer };
        let [(one, first), (other, second)] = [then, otherwise].map(|branch| {
            self.path = inner;
            (self.expr(branch), self.path.doubts)
        });
        // If a branch may leave, what follows is under the test too.
        let doubts = first.max(second);
        let leaves = doubts > inner.doubts || [one, other].iter().any(|it| matches!(it.shape, Shape::Never));
        self.path = if leaves { Path { doubts, ..inner } } else { outer };
        let is_measure = |it: &Value<'a>| matches!(it.shape, Shape::Measure | Shape::Constant(Constant::Bool(_)));
        if !may_tell && [one, other].iter().all(is_measure) { self.made(Shape::Measure) } else { self.join(one, other) }
    }

    fn in_loop(&mut self, turn: impl FnOnce(&mut Self)) {
        let outer = self.path;
        if outer.in_loop {
            self.new_era();
        }
        self.path = Path { in_loop: true, is_conditional: true, ..outer };
        turn(self);
        self.path = Path { doubts: self.path.doubts, ..outer };
    }
}
