//! Written types, and the limits on the size of any type.

use gradvm_runtime::label::Span;
use gradvm_runtime::types::{Draft, Head, Part, Symbol, TypeId};
use hashbrown::HashMap;

use super::Checker;
use super::later::Sort;
use super::scope::Meaning;
use crate::diagnostic::Diagnostic;
use crate::limits::{MAX_HEIGHT, MAX_RECURSIVE_PARTS, MAX_WIDTH};
use crate::syntax::{Name, Type, TypeDeclaration, TypeDefinition, TypeKind};
use crate::with_stack;

/// A type that may depend on a name whose definition is not finished.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Link {
    Known(TypeId),
    Node(usize),
    Binder(usize),
}

const UNKNOWN: Link = Link::Known(TypeId::DYN);

/// Recursive types in the making.
#[derive(Default)]
struct Graph<'a> {
    nodes: Vec<(Head, Vec<Link>)>,
    /// Each name that may be used in its own definition, and that definition.
    binders: Vec<(Name<'a>, Link)>,
    in_scope: HashMap<&'a str, usize>,
    /// The generic aliases of the group, and the binder of each for the arguments that it has been given.
    generic: HashMap<&'a str, &'a TypeDeclaration<'a>>,
    expansions: HashMap<(&'a str, Vec<Link>), usize>,
    /// What the type parameters of the alias that is being expanded stand for.
    arguments: HashMap<&'a str, Link>,
}

/// How many more lists of arguments the generic aliases of one group may give each other.
const MOST_EXPANSIONS: usize = 256;

impl<'a> Checker<'a, '_> {
    pub(super) fn resolve(&mut self, ty: &Type<'a>) -> TypeId {
        let mut graph = Graph::default();
        let link = self.link(ty, &mut graph);
        self.tie(graph, &[link], ty.span)[0]
    }

    pub(super) fn resolve_or_dyn(&mut self, ty: &Option<Type<'a>>) -> TypeId {
        ty.as_ref().map_or(TypeId::DYN, |ty| self.resolve(ty))
    }

    /// As `resolve`, but a generic type may lack its arguments, and is then a scheme.
    pub(super) fn resolve_name(&mut self, ty: &Type<'a>) -> TypeId {
        match ty.kind {
            TypeKind::Imported(module, name, []) => self.imported_type(module, name),
            TypeKind::Named(name, []) if let Some(scheme) = self.declared_type(name) => {
                self.note_type_name(Name { text: name, span: ty.span }, Some(scheme), None);
                scheme
            }
            TypeKind::Named(name, []) if let Some(head) = Head::named(name) => self.types.ground_of(head),
            _ => self.resolve(ty),
        }
    }

    fn declared_type(&mut self, name: &str) -> Option<TypeId> {
        match self.names.named_type(name) {
            None if name == "Error" => Some(self.error_type()),
            None if Head::named(name).is_none()
                && self.modules.is_in_program()
                && !self.names.rules.prelude.is_empty() =>
            {
                self.library_type(name).filter(|_| self.names.in_library || !super::is_private(name))
            }
            found => found,
        }
    }

    /// The types of aliases that see each other. A generic one is a scheme.
    pub(super) fn resolve_aliases(&mut self, aliases: &[&'a TypeDeclaration<'a>], span: Span) -> Vec<TypeId> {
        let mut graph = Graph::default();
        for (index, &alias) in aliases.iter().enumerate() {
            graph.binders.push((alias.name, UNKNOWN));
            match alias.type_params {
                [] => _ = graph.in_scope.insert(alias.name.text, index),
                _ => _ = graph.generic.insert(alias.name.text, alias),
            }
        }
        let mut parameters = Vec::new();
        for (index, &alias) in aliases.iter().enumerate() {
            parameters.push(self.with_type_params(alias.type_params, |_, parameters| parameters.to_vec()));
            graph.binders[index].1 =
                self.expand(alias, parameters[index].iter().copied().map(Link::Known).collect(), &mut graph);
        }
        let types = self.tie(graph, &(0..aliases.len()).map(Link::Binder).collect::<Vec<_>>(), span);
        types.into_iter().zip(parameters).map(|(ty, parameters)| self.types.scheme(&parameters, ty)).collect()
    }

    /// The definition of an alias of the group, for these arguments.
    fn expand(&mut self, alias: &TypeDeclaration<'a>, arguments: Vec<Link>, graph: &mut Graph<'a>) -> Link {
        let TypeDefinition::Alias(body) = &alias.definition else { return UNKNOWN };
        if arguments.is_empty() {
            return self.link(body, graph);
        }
        let (key, index) = ((alias.name.text, arguments), graph.binders.len());
        if let Some(&known) = graph.expansions.get(&key) {
            return Link::Binder(known);
        }
        if graph.expansions.len() > graph.generic.len() + MOST_EXPANSIONS {
            self.endless_type(alias.name);
            return UNKNOWN;
        }
        let own = alias.type_params.iter().map(|param| param.text).zip(key.1.iter().copied()).collect();
        let outer = std::mem::replace(&mut graph.arguments, own);
        graph.binders.push((alias.name, UNKNOWN));
        graph.expansions.insert(key, index);
        graph.binders[index].1 = self.link(body, graph);
        graph.arguments = outer;
        Link::Binder(index)
    }

    /// A type that is declared already, with its arguments.
    fn instantiate(
        &mut self,
        name: &str,
        scheme: TypeId,
        args: &[Type<'a>],
        span: Span,
        graph: &mut Graph<'a>,
    ) -> Link {
        let (parameters, body) = self.types.open_scheme(scheme);
        if parameters.len() != args.len() {
            let example: Vec<String> = parameters.iter().map(|_| "Int".into()).collect();
            return self.miscounted_types(name, &example, span);
        }
        let links: Vec<Link> = args.iter().map(|arg| self.link(arg, graph)).collect();
        if let Some(known) = all_known(&links) {
            return Link::Known(self.applied(scheme, 0, &known, span));
        }
        // The first drafts stand for the arguments.
        let (mut drafts, start) = (vec![Draft { head: Head::Dyn, parts: Vec::new() }; links.len()], graph.nodes.len());
        let root = self.types.draft_substitution(body, 0, &|index| Some(Part::Draft(index)), &mut drafts);
        let link = |part| match part {
            Part::Known(ty) => Link::Known(ty),
            Part::Draft(index) => links.get(index).copied().unwrap_or_else(|| Link::Node(start + index - links.len())),
        };
        graph
            .nodes
            .extend(drafts[links.len()..].iter().map(|it| (it.head, it.parts.iter().copied().map(link).collect())));
        link(root)
    }

    fn link(&mut self, ty: &Type<'a>, graph: &mut Graph<'a>) -> Link {
        with_stack(|| match ty.kind {
            TypeKind::Built(head, parts) => self.node(head, parts, ty.span, graph),
            TypeKind::Named(name, args) => self.named(name, args, ty.span, graph),
            TypeKind::Imported(module, name, args) => match self.imported_type(module, name) {
                TypeId::DYN => UNKNOWN,
                scheme => self.instantiate(name.text, scheme, args, ty.span, graph),
            },
            TypeKind::Record(fields) => {
                if !self.within_width(fields.len(), "a record", "fields", ty.span) {
                    return UNKNOWN;
                }
                let mut fields = fields.to_vec();
                fields.sort_by_key(|field| field.name.text);
                let names: Vec<Symbol> = fields.iter().map(|field| self.types.symbol(field.name.text)).collect();
                let head = self.types.record_head(&names);
                self.node(head, &fields.iter().map(|field| field.value).collect::<Vec<_>>(), ty.span, graph)
            }
            TypeKind::Recursive(name, body) => {
                let index = graph.binders.len();
                graph.binders.push((name, UNKNOWN));
                let outer = graph.in_scope.insert(name.text, index);
                graph.binders[index].1 = self.link(body, graph);
                match outer {
                    Some(outer) => graph.in_scope.insert(name.text, outer),
                    None => graph.in_scope.remove(name.text),
                };
                graph.binders[index].1
            }
        })
    }

    fn node(&mut self, head: Head, parts: &[Type<'a>], span: Span, graph: &mut Graph<'a>) -> Link {
        let parts: Vec<Link> = parts.iter().map(|part| self.link(part, graph)).collect();
        if let Some(parts) = all_known(&parts) {
            return Link::Known(self.build(head, &parts, span));
        }
        if !self.is_narrow(head, parts.len(), span) {
            return UNKNOWN;
        }
        graph.nodes.push((head, parts));
        Link::Node(graph.nodes.len() - 1)
    }

    fn named(&mut self, name: &'a str, args: &[Type<'a>], span: Span, graph: &mut Graph<'a>) -> Link {
        let written = Name { text: name, span: Span { end: span.start + name.len() as u32, ..span } };
        if let Some(link) =
            graph.arguments.get(name).copied().or_else(|| graph.in_scope.get(name).copied().map(Link::Binder))
        {
            let binder = graph.in_scope.get(name).map(|&index| graph.binders[index].0.span);
            self.note_type_name(written, None, binder);
            return if args.is_empty() { link } else { self.miscounted_types(name, &[], span) };
        }
        if let Some(&alias) = graph.generic.get(name) {
            self.note_type_name(written, None, Some(alias.name.span));
            if args.len() != alias.type_params.len() {
                return self.miscounted_types(
                    name,
                    &Vec::from_iter(alias.type_params.iter().map(|it| it.text.into())),
                    span,
                );
            }
            let arguments = args.iter().map(|arg| self.link(arg, graph)).collect();
            return self.expand(alias, arguments, graph);
        }
        let declared = self.declared_type(name);
        self.note_type_name(written, declared, None);
        match (declared, Head::named(name)) {
            (Some(scheme), _) => self.instantiate(name, scheme, args, span, graph),
            (None, Some(head)) if head.fixed_parts().len() == args.len() => self.node(head, args, span, graph),
            (None, Some(head)) => {
                self.miscounted_types(name, &Vec::from_iter(head.fixed_parts().iter().map(|it| it.1.into())), span)
            }
            (None, None) => {
                if !matches!(self.names.scope.get(name), Some(Meaning::Invalid)) {
                    let error = Diagnostic::new(span, format!("unknown type `{name}`"));
                    let error = match self.defined_later(name, Sort::Type) {
                        Some(later) => later.explain(error),
                        None if let Some(help) = self.record_case_help(name, self.names.scope.get(name)) => {
                            error.with_help(help)
                        }
                        None => error.with_any_help(self.suggest_type(name, graph.in_scope.keys().copied())),
                    };
                    self.report(error);
                }
                UNKNOWN
            }
        }
    }

    /// `example` has a type for each that `name` takes.
    fn miscounted_types(&mut self, name: &str, example: &[String], span: Span) -> Link {
        let count = ["no types", "one type", "two types"].get(example.len()).unwrap_or(&"several types");
        let example =
            if example.is_empty() { String::new() } else { format!(", as in `{name}[{}]`", example.join(", ")) };
        self.error(span, format!("`{name}` takes {count} in brackets{example}"));
        UNKNOWN
    }

    /// Interns the graph, and gives the types of `roots`.
    fn tie(&mut self, mut graph: Graph<'a>, roots: &[Link], span: Span) -> Vec<TypeId> {
        self.skip_binders(&mut graph);
        if graph.nodes.len() > MAX_RECURSIVE_PARTS {
            self.error(span, format!("the recursive type here has more than {MAX_RECURSIVE_PARTS} parts"));
            return vec![TypeId::DYN; roots.len()];
        }
        let part = |link: &Link| match if let Link::Binder(index) = *link { graph.binders[index].1 } else { *link } {
            Link::Known(ty) => Part::Known(ty),
            Link::Node(index) => Part::Draft(index),
            Link::Binder(_) => unreachable!("no binder is left that stands for a binder"),
        };
        let draft = |(head, parts): &(Head, Vec<Link>)| Draft { head: *head, parts: parts.iter().map(part).collect() };
        let drafts: Vec<Draft> = graph.nodes.iter().map(draft).collect();
        let interned = if drafts.is_empty() { Vec::new() } else { self.types.intern_graph(&drafts) };
        let types = roots.iter().map(|root| match part(root) {
            Part::Known(ty) => ty,
            Part::Draft(index) if self.within_height(interned[index], span) => interned[index],
            Part::Draft(_) => TypeId::DYN,
        });
        types.collect()
    }

    /// Follows each binder that stands for another, and reports those that only lead back to themselves.
    fn skip_binders(&mut self, graph: &mut Graph<'a>) {
        let mut visited = vec![false; graph.binders.len()];
        for first in 0..graph.binders.len() {
            let (mut chain, mut link) = (Vec::new(), Link::Binder(first));
            while let Link::Binder(index) = link {
                let (name, next) = graph.binders[index];
                link = next;
                if std::mem::replace(&mut visited[index], true) && matches!(next, Link::Binder(_)) {
                    let error = Diagnostic::new(name.span, format!("the type `{}` is defined as itself", name.text));
                    self.report(
                        error.with_help("it may only recur inside a function, tuple, record or container type"),
                    );
                    link = UNKNOWN;
                }
                chain.push(index);
            }
            chain.into_iter().for_each(|index| graph.binders[index].1 = link);
        }
    }

    fn is_narrow(&mut self, head: Head, parts: usize, span: Span) -> bool {
        match head {
            Head::Function => self.within_width(parts - 1, "a function", "parameters", span),
            _ => self.within_width(parts, "a tuple", "fields", span),
        }
    }

    /// The type with these parts, or Dyn after an error if it is beyond the limits.
    pub(super) fn build(&mut self, head: Head, parts: &[TypeId], span: Span) -> TypeId {
        let ty = if self.is_narrow(head, parts.len(), span) { self.types.intern(head, parts) } else { TypeId::DYN };
        if self.within_height(ty, span) { ty } else { TypeId::DYN }
    }

    pub(super) fn within_width(&mut self, count: usize, owner: &str, items: &str, span: Span) -> bool {
        if count > MAX_WIDTH {
            self.error(span, format!("{owner} can have at most {MAX_WIDTH} {items}, but this one has {count}"));
        }
        count <= MAX_WIDTH
    }

    pub(super) fn within_height(&mut self, ty: TypeId, span: Span) -> bool {
        let within = self.types.height(ty) <= MAX_HEIGHT;
        if !within {
            self.error(span, format!("the type here is nested more than {MAX_HEIGHT} levels deep"));
        }
        within
    }
}

fn all_known(links: &[Link]) -> Option<Vec<TypeId>> {
    links.iter().map(|&link| if let Link::Known(ty) = link { Some(ty) } else { None }).collect()
}
