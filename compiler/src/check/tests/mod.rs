//! Tests of the whole front end, from text to calculus. Every program that is accepted is also validated.

mod grad;
mod grift;
mod limits;
mod validate;

use gradvm_runtime::builtins::Dialect;
use gradvm_runtime::label::Labels;
use gradvm_runtime::types::Types;

use crate::Bump;
use crate::calculus::{Constant, Expr, ExprKind, Primitive, Program, Statement};
use crate::source::Sources;

/// A program that was accepted.
struct Accepted<'a> {
    program: Program<'a>,
    sources: &'a Sources,
    types: Types,
    labels: Labels,
}

/// What `view` says of the program, or its errors, one a line.
fn outcome(dialect: Dialect, input: &str, view: impl FnOnce(&Accepted<'_>) -> String) -> String {
    let (arena, mut sources, mut types, mut labels) =
        (Bump::new(), Sources::default(), Types::default(), Labels::default());
    let file = sources.add("", input, dialect);
    match crate::check(&arena, &sources, file, &mut types, &mut labels) {
        Ok(program) => {
            validate::validate(&program, &types);
            view(&Accepted { program, sources: &sources, types, labels })
        }
        Err(errors) => {
            assert!(errors.iter().all(|error| input.get(error.span.start as usize..error.span.end as usize).is_some()));
            let lines = errors.iter().map(|error| format!("{} {}", &sources.position(error.span)[1..], error.message));
            lines.collect::<Vec<_>>().join("\n")
        }
    }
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
            ExprKind::Return(value) => format!("return {}", self.text(value)),
            ExprKind::Primitive(Primitive::Builtin(id), args) => format!("{}({})", id.get().name, list(args)),
            ExprKind::Primitive(Primitive::Int(operation), args) => format!("{operation:?}({})", list(args)),
            ExprKind::Primitive(primitive, args) => format!("{primitive:?}({})", list(args)),
            ExprKind::Fail(_) => "Fail".to_string(),
            ExprKind::Undefined | ExprKind::Break | ExprKind::Continue => format!("{:?}", expr.kind),
        }
    }
}
