//! What is called by name: generic functions, methods, and functions with defaults.
//!
//! A body cannot make a value of a type parameter, so each has a *witness*, a parameter of that type.

use super::declarations::{heading, parameter_list};
use super::{Exits, Generator};
use crate::tree::{Tree, commas, form, text};
use crate::types::{Head, Type};

#[derive(Clone)]
pub(super) struct Callable {
    name: Tree,
    pub is_method: bool,
    /// Those of a method's subject come first, and `own` is where the others start.
    type_parameters: Vec<Type>,
    own: usize,
    /// A method's first is its subject.
    params: Vec<Type>,
    /// How many of the last have defaults.
    defaults: usize,
    result: Type,
}

/// Type parameters, and what they stand for.
type Bindings = Vec<(Type, Type)>;

impl Callable {
    /// Whether some choice of type arguments makes `written` the `intent`.
    fn unifies(&self, written: &Type, intent: &Type, bindings: &mut Bindings) -> bool {
        if self.type_parameters.contains(written) {
            let known = bindings.iter().find(|(parameter, _)| parameter == written).map(|(_, bound)| bound == intent);
            bindings.extend(known.is_none().then(|| (written.clone(), intent.clone())));
            return known.unwrap_or(true);
        }
        written.head == intent.head
            && written.parts().len() == intent.parts().len()
            && written.parts().iter().zip(intent.parts()).all(|(part, other)| self.unifies(part, other, bindings))
    }
}

impl Generator<'_> {
    pub(super) fn type_parameters(&mut self, count: usize) -> Vec<Type> {
        self.names += count;
        (0..count).map(|index| Head::Parameter(self.names - index).into()).collect()
    }

    /// `[A, B]`, or nothing where they can be inferred. From a `T?`, nobody could tell that T is optional or Unit.
    pub(super) fn type_arguments(&mut self, intents: &[Type]) -> Tree {
        let is_needed = intents.iter().any(|intent| matches!(intent.head, Head::Optional | Head::Unit));
        if intents.is_empty() || !(self.choices.chance(35) || is_needed) {
            return text("");
        }
        form("[$]", [commas(intents.iter().map(|intent| self.written(intent)).collect())])
    }

    /// A method of `owner`, or else a function.
    pub(super) fn define_callable(&mut self, owner: Option<&Type>) -> Tree {
        let count = self.choices.weighted(if owner.is_some() { &[(3, 0), (1, 1)] } else { &[(1, 0), (5, 1), (2, 2)] });
        let (inherited, own) = (owner.map_or(&[][..], Type::parts), self.type_parameters(count));
        let (name, type_parameters) = (self.name(if owner.is_some() { 'm' } else { 'g' }), [inherited, &own].concat());
        let (mut params, mut intents) = (Vec::from_iter(owner.map(|_| text("self"))), Vec::from_iter(owner.cloned()));
        let defaults: Vec<_> = (0..self.choices.below(3)).map(|_| self.intent(1)).collect();
        let values: Vec<_> = defaults.iter().map(|intent| self.nested(|g| g.closed(intent))).collect();
        let (result, annotation, body) = self.scoped(|g| {
            owner.into_iter().for_each(|owner| g.bind(text("self"), owner, false));
            for parameter in &type_parameters {
                let witness = g.declare(parameter, false);
                params.push(form("$$", [witness.clone(), g.annotation(parameter)]));
                g.witnesses.push((parameter.clone(), witness));
            }
            let others: Vec<_> = (0..g.choices.below(3)).map(|_| g.intent(1)).collect();
            params.extend(g.parameters(&others));
            for (intent, value) in defaults.iter().zip(values) {
                params.push(form("$$ = $", [g.declare(intent, false), g.annotation(intent), value]));
            }
            intents.extend(type_parameters.iter().chain(&others).chain(&defaults).cloned());
            let result = g.intent(1);
            let body = g.with_exits(Exits { result: Some(result.clone()), ..Exits::default() }, |g| {
                g.nested(|g| if g.choices.chance(40) { g.block(&result) } else { g.body(&result, defaults.len()) })
            });
            (result.clone(), g.annotation(&result), body)
        });
        let prefix = owner.map_or(text(""), |owner| form("$.", [heading(owner)]));
        let parts = [prefix, name.clone(), parameter_list(&own), commas(params), annotation, body];
        let (is_method, own, defaults) = (owner.is_some(), inherited.len(), defaults.len());
        self.callables.push(Callable { name, is_method, type_parameters, own, params: intents, defaults, result });
        form("let $$$($)$ = $", parts)
    }

    /// A function, and a few uses of it at different types.
    pub(super) fn define_and_call(&mut self) -> Tree {
        let mut statements = vec![self.define_callable(None)];
        let callable = self.callables[self.callables.len() - 1].clone();
        for _ in 0..self.choices.within(1..=2) {
            statements.push(self.group(|g| g.keep_result(&callable)));
        }
        Tree::List("; ", statements)
    }

    pub(super) fn call_any(&mut self) -> Option<Tree> {
        let callable = (!self.callables.is_empty()).then(|| self.choices.pick(&self.callables))?;
        Some(self.keep_result(&callable))
    }

    fn keep_result(&mut self, callable: &Callable) -> Tree {
        let (call, result) = self.call_by_name(callable, Vec::new());
        let name = self.declare(&result, false);
        form("let $ = $; print($)", [name.clone(), call, name])
    }

    pub(super) fn call_for(&mut self, intent: &Type) -> Option<Tree> {
        let fitting = self.callables.iter().filter_map(|callable| {
            let mut bindings = Vec::new();
            callable.unifies(&callable.result, intent, &mut bindings).then(|| (callable.clone(), bindings))
        });
        let fitting: Vec<_> = fitting.collect();
        let (callable, bindings) = (!fitting.is_empty()).then(|| self.choices.pick(&fitting))?;
        Some(self.call_by_name(&callable, bindings).0)
    }

    /// The call, and the intent of its result.
    fn call_by_name(&mut self, callable: &Callable, mut bindings: Bindings) -> (Tree, Type) {
        self.has_rich_types |= !callable.type_parameters.is_empty();
        for parameter in &callable.type_parameters {
            if bindings.iter().all(|(bound, _)| bound != parameter) {
                bindings.push((parameter.clone(), self.intent(1)));
            }
        }
        let substituted = |types: &[Type]| Vec::from_iter(types.iter().map(|ty| ty.substituted(&bindings)));
        let is_value = !callable.is_method && self.choices.chance(15);
        let count = callable.params.len() - if is_value { 0 } else { self.choices.below(callable.defaults + 1) };
        let mut args = self.exprs(&substituted(&callable.params[..count]));
        let types = self.type_arguments(&substituted(&callable.type_parameters[callable.own..]));
        let callee = form("$$", [callable.name.clone(), types]);
        let call = if callable.is_method {
            let subject = args.remove(0);
            form("$.$($)", [self.perhaps_dyn(subject), callee, commas(args)])
        } else if is_value {
            form(self.choices.pick(&["($ : Dyn)($)", "(let t = $ in t)($)"]), [callee, commas(args)])
        } else {
            self.applied_to(callee, args)
        };
        (call, callable.result.substituted(&bindings))
    }
}
