//! Declarations files: the types and functions that a host provides.

use bumpalo::Bump;
use gradvm_runtime::bytecode::SharedId;
use gradvm_runtime::label::{FileId, Labels, Span};
use gradvm_runtime::types::{Head, TypeId, Types};

use super::Checker;
use super::method::is_operator;
use super::scope::Meaning;
use crate::diagnostic::Diagnostic;
use crate::environment::{Definition, Environment, Host, HostFunction, HostMember, setter_key};
use crate::index::{Index, Kind};
use crate::source::Sources;
use crate::syntax::{Declaration, HostSignature, Name};
use crate::{NoImports, grad};

/// The host API of `environment` with the declarations of `file` added, and the functions among them.
pub fn declarations(
    environment: &Environment,
    sources: &Sources,
    file: FileId,
    types: &mut Types,
    index: Option<&mut Index>,
) -> Result<(Host, Vec<HostFunction>), Vec<Diagnostic>> {
    let (arena, mut errors) = (Bump::new(), Vec::new());
    let input = crate::input(&arena, sources, file, &mut errors);
    let declarations = grad::read_declarations(input, &mut errors);
    let (mut sources, mut loader, mut labels) = (Sources::default(), NoImports, Labels::default());
    let context = super::CheckContext {
        sources: &mut sources,
        loader: &mut loader,
        types,
        labels: &mut labels,
        environment,
        index,
    };
    let declared =
        Checker { text: input.text, ..Checker::new(&arena, grad::rules(), context, &mut errors) }.api(&declarations);
    errors.sort_by_key(|error| error.span.start);
    if errors.is_empty() { Ok(declared) } else { Err(errors) }
}

impl<'a> Checker<'a, '_> {
    /// Host types come first and functions last, so that they may be declared in any order.
    fn api(&mut self, declarations: &[Declaration<'a>]) -> (Host, Vec<HostFunction>) {
        let (mut host, mut functions) = (Host::clone(&self.environment.host), Vec::new());
        for declaration in declarations {
            if let Declaration::HostType(name) = *declaration {
                self.require_new_type(name);
                let ty = self.types.declare_host(name.text);
                self.names.types.insert(name.text, ty);
                self.note_type_site(name, ty);
                self.note_declared(name, Kind::Type, ty);
            }
        }
        for declaration in declarations {
            if let Declaration::Types(group) = *declaration {
                let unreserved = group.iter().filter(|it| !Head::is_reserved(it.name.text));
                unreserved.for_each(|it| self.require_new_type(it.name));
                self.declare_types(group, &mut Vec::new());
            }
        }
        host.names.types.extend(self.names.types.iter().map(|(&name, &ty)| (name.into(), ty)));
        host.names.values.extend(self.names.scope.own().map(|(name, meaning)| (name.into(), meaning)));
        for declaration in declarations {
            if let Declaration::Function(signature) = declaration {
                functions.extend(self.host_function(signature, &mut host));
            }
        }
        (host, functions)
    }

    fn require_new_type(&mut self, Name { text, span }: Name<'a>) {
        if Head::is_reserved(text) {
            self.error(span, format!("`{text}` is a predefined type, and cannot be declared"));
        } else if self.names.named_type(text).is_some() {
            self.error(span, format!("the type `{text}` is declared twice"));
        }
    }

    fn host_function(&mut self, signature: &HostSignature<'a>, host: &mut Host) -> Option<HostFunction> {
        let HostSignature { owner, name: Name { text, span }, params, result, is_setter } = *signature;
        let receiver = owner.map(|owner| self.resolve(&owner));
        let mut types: Vec<TypeId> = receiver.into_iter().collect();
        types.extend(params.unwrap_or_default().iter().map(|param| self.resolve(param)));
        let mut result = self.resolve(&result);
        if is_setter {
            types.push(std::mem::replace(&mut result, TypeId::UNIT));
        }
        let (ty, shared) = (self.function_type(&types, result, span), SharedId::fresh());
        let function = Definition { shared, ty, scheme: ty, span, assignable: false, mutable: false, decodes: false };
        self.note_declared(signature.name, if owner.is_some() { Kind::Method } else { Kind::Function }, ty);
        let (name, earlier) = match owner.zip(receiver) {
            None => (text.to_string(), host.names.values.insert(text.into(), Meaning::Shared(function))),
            Some((written, owner)) => {
                let (key, is_operator) = (if is_setter { setter_key(text) } else { text.into() }, is_operator(text));
                let mut name = format!("{}.{key}", self.types.show(owner));
                if is_operator {
                    self.require_operator(signature.name, &types, result)?;
                    name += &format!("({})", types.get(1).map_or(String::new(), |&ty| self.types.show(ty)));
                } else {
                    self.require_host_type(owner, written.span)?;
                }
                // Only an operator may be declared again, for another operand.
                let is_same = |it: &&HostMember| match self.types.signature(it.function.ty) {
                    Some((operands, _)) if is_operator => operands == types,
                    _ => it.owner == owner,
                };
                let members = host.members.entry(key.into()).or_default();
                let earlier = members.iter().find(is_same).map(|it| Meaning::Shared(it.function));
                members.push(HostMember { owner, is_getter: params.is_none() && !is_setter, function });
                (name, earlier)
            }
        };
        if earlier.is_some() {
            self.report(self.with_definition(Diagnostic::new(span, format!("`{name}` is declared twice")), earlier));
        }
        Some(HostFunction { name, ty, shared })
    }

    fn require_operator(&mut self, Name { text, span }: Name<'a>, operands: &[TypeId], result: TypeId) -> Option<()> {
        let is_host = |ty: &TypeId| matches!(self.types.head(*ty), Head::Host(_));
        let is_plain = |ty: &TypeId| {
            is_host(ty) || [TypeId::INT, TypeId::FLOAT, TypeId::BOOL, TypeId::CHAR, TypeId::STRING].contains(ty)
        };
        let problem = match (text, operands) {
            _ if !operands.iter().any(is_host) => "must have an operand of a host type",
            ("<", &[left, right]) if left == right && result == TypeId::BOOL => return Some(()),
            ("<", _) => "must take two values of one type, and give a Bool",
            ("-", &[operand]) if operand == result => return Some(()),
            ("-", [_]) => "with one operand must give that operand's type",
            (_, [_, _]) if operands.iter().all(is_plain) => return Some(()),
            (_, [_, _]) => "takes only host types, Ints, Floats, Bools, Chars and Strings",
            _ => "must have two operands",
        };
        self.error(span, format!("the operator `{text}` {problem}"));
        None
    }

    fn require_host_type(&mut self, ty: TypeId, span: Span) -> Option<()> {
        if matches!(self.types.head(ty), Head::Host(_)) {
            return Some(());
        }
        if self.errors.last().is_none_or(|unknown| unknown.span != span) {
            let error = Diagnostic::new(span, format!("`{}` cannot have methods or getters", self.types.show(ty)));
            self.report(error.with_help("only a type that comes from `declare type` has them"));
        }
        None
    }
}
