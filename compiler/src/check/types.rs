//! Written types, and the limits on the size of any type.

use gradvm_runtime::label::Span;
use gradvm_runtime::types::{Draft, Head, Part, Symbol, TypeId};
use hashbrown::HashMap;

use super::Checker;
use super::later::Sort;
use super::scope::Meaning;
use crate::diagnostic::Diagnostic;
use crate::limits::{MAX_HEIGHT, MAX_RECURSIVE_PARTS, MAX_WIDTH};
use crate::syntax::{Name, Type, TypeKind};
use crate::with_stack;

/// A type that may depend on a name whose definition is not finished.
#[derive(Clone, Copy)]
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
}

impl<'a> Checker<'a, '_> {
    pub(super) fn resolve(&mut self, ty: &Type<'a>) -> TypeId {
        let mut graph = Graph::default();
        let link = self.link(ty, &mut graph);
        self.tie(graph, &[link], ty.span)[0]
    }

    pub(super) fn resolve_or_dyn(&mut self, ty: &Option<Type<'a>>) -> TypeId {
        ty.as_ref().map_or(TypeId::DYN, |ty| self.resolve(ty))
    }

    /// The types of aliases that see each other.
    pub(super) fn resolve_aliases(&mut self, aliases: &[(Name<'a>, Type<'a>)], span: Span) -> Vec<TypeId> {
        let mut graph = Graph::default();
        for (index, &(name, _)) in aliases.iter().enumerate() {
            graph.in_scope.insert(name.text, index);
            graph.binders.push((name, UNKNOWN));
        }
        for (index, (_, ty)) in aliases.iter().enumerate() {
            graph.binders[index].1 = self.link(ty, &mut graph);
        }
        self.tie(graph, &(0..aliases.len()).map(Link::Binder).collect::<Vec<_>>(), span)
    }

    fn link(&mut self, ty: &Type<'a>, graph: &mut Graph<'a>) -> Link {
        with_stack(|| match ty.kind {
            TypeKind::Built(head, parts) => self.node(head, parts, ty.span, graph),
            TypeKind::Named(name, args) => self.named(name, args, ty.span, graph),
            TypeKind::Imported(module, name) => Link::Known(self.imported_type(module, name)),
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
        let known = parts.iter().map(|&part| if let Link::Known(ty) = part { Some(ty) } else { None });
        if let Some(parts) = known.collect::<Option<Vec<TypeId>>>() {
            return Link::Known(self.build(head, &parts, span));
        }
        if !self.is_narrow(head, parts.len(), span) {
            return UNKNOWN;
        }
        graph.nodes.push((head, parts));
        Link::Node(graph.nodes.len() - 1)
    }

    fn named(&mut self, name: &'a str, args: &[Type<'a>], span: Span, graph: &mut Graph<'a>) -> Link {
        let declared = graph.in_scope.get(name).map(|&index| Link::Binder(index));
        let declared = declared.or_else(|| self.names.named_type(name).map(Link::Known));
        let declared = declared.or_else(|| (name == "Error").then(|| Link::Known(self.error_type())));
        let known = declared.and_then(|link| if let Link::Known(ty) = link { Some(ty) } else { None });
        let binder = graph.in_scope.get(name).map(|&index| graph.binders[index].0.span);
        self.note_type_name(
            Name { text: name, span: Span { end: span.start + name.len() as u32, ..span } },
            known,
            binder,
        );
        let parts = match (declared, Head::named(name)) {
            (Some(link), _) if args.is_empty() => return link,
            (Some(_), _) => &[][..],
            (None, Some(head)) if head.fixed_parts().len() == args.len() => return self.node(head, args, span, graph),
            (None, Some(head)) => head.fixed_parts(),
            (None, None) => {
                if !matches!(self.names.scope.get(name), Some(Meaning::Invalid)) {
                    let error = Diagnostic::new(span, format!("unknown type `{name}`"));
                    let error = match self.defined_later(name, Sort::Type) {
                        Some(later) => later.explain(error),
                        None => error.with_any_help(self.suggest_type(name, graph.in_scope.keys().copied())),
                    };
                    self.report(error);
                }
                return UNKNOWN;
            }
        };
        let example: Vec<&str> = parts.iter().map(|&(_, example)| example).collect();
        let count = ["no types", "one type", "two types"].get(parts.len()).unwrap_or(&"several types");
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
