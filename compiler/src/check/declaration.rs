//! Declared types and their constructors.

use gradvm_runtime::builtins::Scalar;
use gradvm_runtime::label::Span;
use gradvm_runtime::types::{Case, Definition, FieldDefault, HOST, Head, Literal, StructField, TypeId};

use super::Checker;
use super::library::LIBRARY;
use super::scope::Meaning;
use crate::calculus::{Constant, Expr, ExprKind, Primitive, Statement};
use crate::diagnostic::Diagnostic;
use crate::limits::{MAX_CASES, MAX_WIDTH};
use crate::syntax::{self, Binding, Constructor, Heading, Name, Param, TypeDeclaration, TypeDefinition};

/// A larger default counts as computed. This bounds the depth of a literal too.
const MOST_LITERAL_PARTS: usize = 256;

impl<'a> Checker<'a, '_> {
    /// A variant or a struct is known by its name alone, so those come first and their fields last.
    pub(super) fn declare_types(&mut self, group: &'a [TypeDeclaration<'a>], out: &mut Vec<Statement<'a>>) {
        let (mut aliases, mut declared) = (Vec::new(), Vec::new());
        for declaration @ &TypeDeclaration { name, definition, .. } in group {
            if Head::is_reserved(name.text) {
                self.error(name.span, format!("`{}` is a predefined type, and cannot be declared", name.text));
            }
            match definition {
                TypeDefinition::Alias(_) => aliases.push(declaration),
                _ => declared.extend(self.declare_name(declaration).map(|ty| (ty, declaration))),
            }
        }
        let types = self.resolve_aliases(&aliases, group[0].name.span);
        for (TypeDeclaration { name, type_params, .. }, ty) in aliases.into_iter().zip(types) {
            if type_params.is_empty() {
                self.types.name_type(ty, name.text, &self.origin(*name));
            }
            self.names.types.insert(name.text, ty);
        }
        let definitions = declared.iter().filter_map(|&(ty, declaration)| {
            let definition =
                self.with_type_params(declaration.type_params, |checker, _| checker.definition(ty, declaration));
            Some((self.types.head(ty).declaration()?, definition))
        });
        let definitions = definitions.collect();
        if !self.types.define(definitions) {
            self.endless_type(group[0].name);
        }
        self.note_types(group);
        declared.into_iter().for_each(|(ty, declaration)| self.define_defaults(ty, declaration, out));
    }

    pub(super) fn endless_type(&mut self, name: Name<'a>) {
        let error = Diagnostic::new(
            name.span,
            format!("the type `{}` grows without end, or leads to too many others", name.text),
        );
        self.report(
            error.with_help("inside its declaration, a generic type may not be given ever larger type arguments"),
        );
    }

    /// Gives the type, with its own parameters as its arguments, if it needs a definition.
    fn declare_name(
        &mut self,
        &TypeDeclaration { name, type_params, definition }: &TypeDeclaration<'a>,
    ) -> Option<TypeId> {
        let of_host = if self.modules.is_in_program() { None } else { self.environment.host.serials.get(name.text) };
        let (id, is_new) = match (crate::library::serial(name.text).filter(|_| self.names.in_library), of_host) {
            (Some(serial), _) => self.types.declare_once(name.text, LIBRARY, serial),
            (None, Some(&serial)) => self.types.declare_once(name.text, HOST, serial),
            (None, None) => (self.types.declare(name.text, &self.origin(name)), true),
        };
        self.members.homes.insert(id, name.span.file);
        let head = if let TypeDefinition::Struct(_) = definition { Head::Struct(id) } else { Head::Variant(id) };
        let parameters = self.with_type_params(type_params, |_, parameters| parameters.to_vec());
        let ty = self.types.intern(head, &parameters);
        let scheme = self.types.scheme(&parameters, ty);
        self.names.types.insert(name.text, scheme);
        self.types.ground(ty);
        if let (TypeDefinition::Variant(cases), Some(_), false) = (definition, of_host, is_new) {
            (0..)
                .zip(cases)
                .for_each(|(case, it)| self.names.scope.bind(it.name.text, Meaning::Constructor { ty, case }));
        }
        is_new.then_some(ty)
    }

    fn definition(
        &mut self,
        ty: TypeId,
        &TypeDeclaration { name, definition, .. }: &TypeDeclaration<'a>,
    ) -> Definition {
        match definition {
            TypeDefinition::Struct(fields) => {
                self.within_width(fields.len(), "a struct", "fields", name.span);
                let fields = &fields[..fields.len().min(MAX_WIDTH)];
                let types = fields.iter().map(|field| self.resolve_or_dyn(&field.ty)).collect();
                // An unknown name may be a constructor that comes later in the group.
                let is_constructor = |expr: &syntax::Expr<'a>| match self.meaning_of(expr) {
                    None => matches!(expr.kind, syntax::ExprKind::Var(_)),
                    meaning => matches!(meaning, Some(Meaning::Constructor { .. })),
                };
                let default = |it: &Param<'a>| {
                    it.default.map_or(FieldDefault::None, |default| {
                        literal(default, &is_constructor, &mut { MOST_LITERAL_PARTS })
                            .map_or(FieldDefault::Computed, |literal| FieldDefault::Literal(literal.into()))
                    })
                };
                let defaults = Vec::from_iter(fields.iter().map(default));
                let field =
                    |(it, default): (&Param<'a>, _)| StructField { name: self.types.symbol(it.name.text), default };
                Definition {
                    cases: vec![Case { name: name.text.into(), fields: types }],
                    fields: fields.iter().zip(defaults).map(field).collect(),
                }
            }
            TypeDefinition::Variant(cases) => {
                if cases.len() > MAX_CASES {
                    self.error(name.span, format!("a variant can have at most {MAX_CASES} constructors"));
                }
                let cases = (0..MAX_CASES as u16).zip(cases).map(|(case, it)| self.case(ty, case, it));
                Definition { cases: cases.collect(), fields: Vec::new() }
            }
            TypeDefinition::Alias(_) => Definition::default(),
        }
    }

    /// A default is the body of a function, so that it is evaluated anew for each struct.
    fn define_defaults(&mut self, ty: TypeId, declaration: &TypeDeclaration<'a>, out: &mut Vec<Statement<'a>>) {
        let TypeDefinition::Struct(fields) = declaration.definition else { return };
        for (field, &body) in fields.iter().filter_map(|field| Some((field, field.default?))) {
            if !self.modules.is_in_program() {
                self.error(body.span, "a struct of the host cannot have defaults");
                continue;
            }
            let result = field.ty.or(Some(syntax::Type::plain(Head::Dyn, field.name.span)));
            let value = syntax::Expr::new(
                syntax::ExprKind::Lambda(self.alloc(syntax::Lambda { params: &[], result, body })),
                body.span,
            );
            let heading = Some(self.alloc(Heading { owner: None, type_params: declaration.type_params }));
            let (name, mark) =
                (Name { text: self.default_name(field.name.text), span: field.name.span }, self.names.scope.mark());
            self.define_generics(&[Binding { name, ty: None, value, heading }], false, out);
            let meaning = self.names.scope.get(name.text);
            self.names.scope.leave(mark);
            meaning.into_iter().for_each(|meaning| self.add_member(ty, name.text, meaning));
        }
    }

    /// Where a type is declared, in the words of a message.
    fn origin(&self, name: Name<'a>) -> String {
        if self.modules.is_in_program() { self.sources.position(name.span) } else { HOST.into() }
    }

    /// The predefined alias `Error`.
    pub(super) fn error_type(&mut self) -> TypeId {
        let ty = self.types.caught_error();
        self.types.name_type(ty, "Error", LIBRARY);
        ty
    }

    fn case(&mut self, ty: TypeId, case: u16, Constructor { name, fields }: &Constructor<'a>) -> Case {
        let narrow = self.within_width(fields.len(), "a constructor", "fields", name.span);
        self.names.scope.bind(name.text, if narrow { Meaning::Constructor { ty, case } } else { Meaning::Invalid });
        Case { name: name.text.into(), fields: fields.iter().filter(|_| narrow).map(|ty| self.resolve(ty)).collect() }
    }

    pub(super) fn case_fields(&self, ty: TypeId, case: u16) -> Vec<TypeId> {
        self.types.cases(ty)[usize::from(case)].fields.to_vec()
    }

    /// The variant itself if the case has no fields, or else the function that makes it.
    pub(super) fn constructor_value(&mut self, ty: TypeId, case: u16, name: &'a str, span: Span) -> Expr<'a> {
        let fields = self.case_fields(ty, case);
        let params = fields.iter().map(|&field| self.fresh(Name { text: "#field", span }, field, false));
        let params: Vec<_> = params.collect();
        let args: Vec<Expr<'a>> = params.iter().map(|&param| self.read(param, span)).collect();
        let body = self.primitive(Primitive::NewVariant(case), &args, ty, span);
        if fields.is_empty() {
            return body;
        }
        let lambda = self.function_of(Some(name), &params, body, span);
        Expr { kind: ExprKind::Lambda(lambda), ty: lambda.ty, span }
    }
}

/// `expr` as plain data, if it is that and has at most `room` parts.
fn literal<'a>(
    expr: &syntax::Expr<'a>,
    is_constructor: &impl Fn(&syntax::Expr<'a>) -> bool,
    room: &mut usize,
) -> Option<Literal> {
    use syntax::ExprKind as Syntax;
    *room = room.checked_sub(1)?;
    let mut part = |part| literal(part, is_constructor, room);
    Some(match expr.kind {
        Syntax::Constant(constant) => Literal::Scalar(match constant {
            Constant::Int(n) => Scalar::Int(n),
            Constant::Float(x) => Scalar::Float(x),
            Constant::Bool(b) => Scalar::Bool(b),
            Constant::Char(c) => Scalar::Char(c),
            Constant::Unit => Scalar::Unit,
            Constant::String(text) => Scalar::Text(text.to_owned().into()),
        }),
        Syntax::Array(parts) => Literal::Array(parts.iter().map(part).collect::<Option<_>>()?),
        Syntax::Tuple(parts) => Literal::Tuple(parts.iter().map(part).collect::<Option<_>>()?),
        Syntax::Map(entries) => {
            let entries = entries.iter().map(|(key, value)| match part(key)? {
                Literal::Scalar(key) => Some((key, part(value)?)),
                _ => None,
            });
            Literal::Map(entries.collect::<Option<_>>()?)
        }
        Syntax::Record(fields) | Syntax::Struct(_, fields) => {
            let fields = fields.iter().map(|field| Some((field.name.text.into(), part(&field.value)?)));
            Literal::Fields(fields.collect::<Option<_>>()?)
        }
        Syntax::Var(name) | Syntax::Member(_, Name { text: name, .. }) if is_constructor(expr) => {
            Literal::Case(name.into(), Box::new([]))
        }
        Syntax::Call(callee, parts) => match part(callee)? {
            Literal::Case(name, _) => Literal::Case(name, parts.iter().map(part).collect::<Option<_>>()?),
            _ => return None,
        },
        _ => return None,
    })
}
