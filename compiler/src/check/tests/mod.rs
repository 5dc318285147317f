//! Tests of the whole front end, from text to calculus. Every program that is accepted is also validated.

mod data;
mod environment;
mod grad;
mod grift;
mod help;
mod library;
mod limits;
mod missing_end;
mod modules;
mod patterns;
mod validate;

use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::label::Labels;
use gradvm_runtime::types::Types;

use crate::calculus::{Constant, Expr, ExprKind, Primitive, Program, Statement};
use crate::diagnostic::Diagnostic;
use crate::source::Sources;
use crate::{Bump, Checked, Loader, Module};

/// A program that was accepted.
struct Accepted<'a> {
    program: Program<'a>,
    sources: &'a Sources,
    types: Types,
    labels: Labels,
    labelled: Vec<Expr<'a>>,
}

/// Modules by name.
struct Files<'f>(&'f [(&'f str, &'f str)]);

impl Loader for Files<'_> {
    fn load(&mut self, _importer: &str, path: &str) -> Result<Module, String> {
        let &(name, text) = self.0.iter().find(|file| file.0 == path).ok_or(format!("cannot read `{path}`"))?;
        Ok(Module { identity: name.into(), name: name.into(), text: text.into(), dialect: Dialect::Grad })
    }
}

/// What `view` says of the program that starts in the first file, or what `describe` says of each error, one a line.
fn outcome_of_files(
    dialect: Dialect,
    files: &[(&str, &str)],
    view: impl FnOnce(&mut Accepted<'_>) -> String,
    describe: fn(&Diagnostic) -> &str,
) -> String {
    let (arena, mut sources, mut types, mut labels) =
        (Bump::new(), Sources::default(), Types::default(), Labels::default());
    let file = sources.add(files[0].0, files[0].1, dialect);
    let (loader, environment) = (&mut Files(files), &crate::Environment::default());
    let context = super::CheckContext {
        sources: &mut sources,
        loader,
        types: &mut types,
        labels: &mut labels,
        environment,
        index: None,
    };
    let Checked { program, errors, labelled } = super::program(&arena, file, context, false).0;
    if errors.is_empty() {
        validate::validate(&program, &types);
        return view(&mut Accepted { program, sources: &sources, types, labels, labelled });
    }
    let lines = errors.iter().map(|error @ Diagnostic { span, .. }| {
        assert!(sources.get(span.file).text.get(span.start as usize..span.end as usize).is_some());
        format!("{} {}", sources.position(*span).trim_start_matches(':'), describe(error))
    });
    lines.collect::<Vec<_>>().join("\n")
}

fn outcome(dialect: Dialect, input: &str, view: impl FnOnce(&mut Accepted<'_>) -> String) -> String {
    outcome_of_files(dialect, &[("", input)], view, |error| &error.message)
}

/// Compares the calculus of a `.grad` program, or its errors.
#[track_caller]
fn check(input: &str, expected: &str) {
    assert_eq!(outcome(Dialect::Grad, input, |it| it.text(it.program.body)), expected);
}

#[track_caller]
fn check_type(input: &str, expected: &str) {
    assert_eq!(outcome(Dialect::Grad, input, |it| it.types.show(it.program.body.ty)), expected);
}

/// Compares the casts that the analysis lists.
#[track_caller]
fn check_casts(input: &str, expected: &[&str]) {
    let list = |it: &mut Accepted<'_>| {
        let casts = crate::casts::find(&it.labelled, &mut it.types, &it.labels);
        casts.iter().map(|cast| cast.to.show(&it.types)).collect::<Vec<_>>().join("; ")
    };
    assert_eq!(outcome(Dialect::Grad, input, list), expected.join("; "));
}

impl Accepted<'_> {
    /// A compact text of an expression, in which a cast is `<target label>`.
    fn text(&self, expr: &Expr<'_>) -> String {
        let name = |id: crate::calculus::VarId| self.program.variables[id.0 as usize].name;
        let list = |exprs: &[Expr<'_>]| exprs.iter().map(|expr| self.text(expr)).collect::<Vec<_>>().join(", ");
        match expr.kind {
            ExprKind::Constant(Constant::Int(n)) => n.to_string(),
            ExprKind::Constant(Constant::Float(x)) => format!("{x:?}"),
            ExprKind::Constant(Constant::Bool(b)) => b.to_string(),
            ExprKind::Constant(Constant::String(text)) => format!("{text:?}"),
            ExprKind::Constant(other) => format!("{other:?}"),
            ExprKind::Var(variable) => name(variable).to_string(),
            ExprKind::Assign(variable, value) => format!("{} := {}", name(variable), self.text(value)),
            ExprKind::Lambda(lambda) => format!("fun {}", self.text(lambda.body)),
            ExprKind::Call { callee, args } => format!("{}({})", self.text(callee), list(args)),
            ExprKind::CallDyn { callee, args, .. } => format!("{}?({})", self.text(callee), list(args)),
            ExprKind::Cast { value, label } => {
                let label = self.sources.label_text(self.labels.get(label));
                format!("<{} {}>{}", self.types.show(expr.ty), label.trim_start_matches(':'), self.text(value))
            }
            ExprKind::If { test, then, otherwise } => format!("if({})", list(&[*test, *then, *otherwise])),
            ExprKind::Block { statements, result } => {
                let steps = statements.iter().map(|statement| match *statement {
                    Statement::Let(variable, value) => format!("{} = {}; ", name(variable), self.text(value)),
                    Statement::LetRec(group) => group
                        .iter()
                        .map(|&(id, lambda)| format!("rec {} {}; ", name(id), self.text(lambda.body)))
                        .collect(),
                    Statement::Do(expr) => format!("{}; ", self.text(expr)),
                });
                format!("{{{}{}}}", steps.collect::<String>(), self.text(result))
            }
            ExprKind::While { test, body } => format!("while({})", list(&[*test, *body])),
            ExprKind::For { counter, from, to, body } => {
                format!("for {}({})", name(counter), list(&[*from, *to, *body]))
            }
            ExprKind::Try { body, error, handler } => {
                format!("try({}, {} => {})", self.text(body), name(error), self.text(handler))
            }
            ExprKind::Return(value) => format!("return {}", self.text(value)),
            ExprKind::Primitive(Primitive::Builtin(id), args) => format!("{}({})", id.get().name, list(args)),
            ExprKind::Primitive(Primitive::Int(operation), args) => format!("{operation:?}({})", list(args)),
            ExprKind::Primitive(primitive, args) => format!("{primitive:?}({})", list(args)),
            ExprKind::Fail(_) => "Fail".to_string(),
            ExprKind::Undefined | ExprKind::Break | ExprKind::Continue => format!("{:?}", expr.kind),
        }
    }
}
