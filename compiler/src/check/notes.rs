//! What the checker tells an [`Index`], if it was given one.

use gradvm_runtime::label::{FileId, Span};
use gradvm_runtime::types::{Head, TypeId};
use hashbrown::{HashMap, HashSet};

use super::Checker;
use super::module::is_exported;
use super::scope::{Meaning, Namespace, is_method, is_private, method_in_key};
use crate::environment::{HostMember, setter_key};
use crate::index::{Binder, Entity, Index, Kind, Named, Subject};
use crate::syntax::{self, Binding, ExprKind, Import, Name, Param, TypeDeclaration, TypeDefinition, TypeKind};

impl<'a> Checker<'a, '_> {
    #[inline]
    fn is_noted(&self, span: Span) -> bool {
        self.index.as_ref().is_some_and(|index| index.file == span.file)
    }

    /// Whether the name is in the file's text, which one that the reader or the checker made up is not.
    #[inline]
    fn is_written(&self, name: Name<'a>) -> bool {
        self.is_noted(name.span) && self.text.get(name.span.start as usize..name.span.end as usize) == Some(name.text)
    }

    fn note(&mut self, write: impl FnOnce(&mut Index)) {
        if let Some(index) = &mut self.index {
            write(index);
        }
    }

    fn entity(&mut self, meaning: Meaning) -> Entity {
        let value = |ty, assignable, site| {
            let fixed = if self.types.head(ty) == Head::Function { Kind::Function } else { Kind::Constant };
            Entity::new(if assignable { Kind::Variable } else { fixed }, Some(ty), Some(site))
        };
        match meaning {
            Meaning::Variable { variable, assignable, .. } => {
                let variable = &self.variables[variable.0 as usize];
                value(variable.ty, assignable, variable.span)
            }
            Meaning::Generic(id) => {
                let generic = &self.generics.all[id.0];
                Entity::new(Kind::Function, Some(generic.scheme), Some(generic.name.span))
            }
            Meaning::Shared(definition) => {
                Entity { ty: Some(definition.scheme), ..value(definition.ty, definition.assignable, definition.span) }
            }
            Meaning::Constructor { ty, case } => {
                let site = self.index.as_ref().and_then(|index| index.constructors.get(&(ty, case)).copied());
                let fields = self.case_fields(ty, case);
                let ty = if fields.is_empty() { ty } else { self.types.function(&fields, ty) };
                Entity::new(Kind::Constructor, Some(ty), site)
            }
            Meaning::Module(module) => {
                let file = self.index.as_ref().and_then(|index| index.module_files.get(&module).copied());
                let site = file.map(|file| Span { file, start: 0, end: 0 });
                Entity { module: Some(module as u32), ..Entity::new(Kind::Module, None, site) }
            }
            Meaning::Invalid => Entity::new(Kind::Variable, None, None),
        }
    }

    fn type_entity(&self, name: &str, ty: TypeId) -> Entity {
        Entity::new(Kind::Type, Some(ty), self.index.as_ref().and_then(|index| index.site_of_type(ty, name)))
    }

    fn member_entity(&mut self, member: HostMember) -> Entity {
        let (params, result) = self.types.signature(member.function.ty).unwrap_or((&[], TypeId::DYN));
        let params: Vec<TypeId> = params.iter().skip(1).copied().collect();
        let (kind, ty) =
            if member.is_getter { (Kind::Field, result) } else { (Kind::Method, self.types.function(&params, result)) };
        Entity::new(kind, Some(ty), Some(member.function.span))
    }

    fn setter_entity(&self, setter: HostMember) -> Entity {
        Entity::new(Kind::Field, Some(self.types.parts(setter.function.ty)[1]), Some(setter.function.span))
    }

    /// A method as it is called on a value of the type `owner`, without its subject.
    fn method_of(&mut self, owner: TypeId, meaning: Meaning) -> Entity {
        let (method, arguments) = (self.entity(meaning), self.types.parts(owner).to_vec());
        let Some(scheme) = method.ty else { return method };
        let (parameters, body) = self.types.open_scheme(scheme);
        let own = parameters.get(arguments.len()..).unwrap_or_default().to_vec();
        let called = self.types.parts(body).get(1..).filter(|rest| !rest.is_empty()).map(<[TypeId]>::to_vec);
        let ty = called.map(|parts| {
            let ty = self.types.intern(Head::Function, &parts);
            let ty = self.types.substitute(ty, 0, &arguments);
            self.types.scheme(&own, ty)
        });
        Entity { kind: Kind::Method, ty, ..method }
    }

    /// Brings a name into scope, which the text has in scope `from` that offset on.
    #[inline]
    pub(super) fn bind(&mut self, name: Name<'a>, meaning: Meaning, kind: Option<Kind>, from: u32) {
        if self.is_written(name) {
            let (entity, depth) = (self.entity(meaning), self.names.scope.mark());
            let entity = Entity { kind: kind.unwrap_or(entity.kind), ..entity };
            self.note(|index| {
                index.open.push((depth, index.binders.len()));
                index.binders.push(Binder { name: name.span, entity, scope: from..u32::MAX, extent: None });
            });
        }
        self.names.scope.bind(name.text, meaning);
    }

    /// Forgets what was bound since `mark`, whose scope ends with `span`.
    #[inline]
    pub(super) fn leave(&mut self, mark: usize, span: Span) {
        self.names.scope.leave(mark);
        if self.is_noted(span) {
            self.note(|index| {
                while let Some((_, binder)) = index.open.pop_if(|(depth, _)| *depth >= mark) {
                    index.binders[binder].scope.end = span.end;
                }
            });
        }
    }

    /// Makes the name that was bound last a definition, which is in scope `from` that offset on.
    #[inline]
    pub(super) fn note_definition(&mut self, binding: &Binding<'a>, from: u32) {
        self.note_extent(binding.name, binding.value.span, from);
    }

    fn note_extent(&mut self, name: Name<'a>, rest: Span, from: u32) {
        self.note(|index| {
            if let Some(binder) = index.binders.last_mut().filter(|binder| binder.name == name.span) {
                binder.extent = Some(Span { start: rest.start.min(name.span.start), ..name.span.to(rest) });
                binder.scope.start = from;
            }
        });
    }

    /// Makes definitions of the names that were bound since `mark`, which are parts of `value`.
    pub(super) fn note_parts(&mut self, mark: usize, value: Span) {
        if self.is_noted(value) {
            self.note(|index| {
                for &(_, binder) in index.open.iter().rev().take_while(|(depth, _)| *depth >= mark) {
                    let binder = &mut index.binders[binder];
                    (binder.extent, binder.scope.start) = (Some(binder.name), value.end);
                }
            });
        }
    }

    /// The names that were bound since `mark` are in scope only inside `body`.
    pub(super) fn note_loop(&mut self, mark: usize, body: Span) {
        if self.is_noted(body) {
            self.note(|index| {
                for &(_, binder) in index.open.iter().rev().take_while(|(depth, _)| *depth >= mark) {
                    index.binders[binder].scope.start = body.start.saturating_add(1);
                }
            });
        }
    }

    #[inline]
    pub(super) fn note_expression(&mut self, expr: &syntax::Expr<'a>, ty: TypeId) {
        let is_made_up = || matches!(expr.kind, ExprKind::Var(name) if name.starts_with('#'));
        if self.is_noted(expr.span) && !matches!(expr.kind, ExprKind::Block(..) | ExprKind::Invalid) && !is_made_up() {
            self.note(|index| index.expressions.push((expr.span, ty)));
        }
    }

    #[inline]
    pub(super) fn note_name(&mut self, name: Name<'a>) {
        if !self.is_written(name) {
            return;
        }
        let entity = match self.names.scope.get(name.text) {
            Some(meaning) => self.entity(meaning),
            None => Entity::new(Kind::Function, None, self.generic_named(name.text).and_then(|it| self.site_of(it))),
        };
        self.note(|index| index.uses.push((name.span, entity)));
    }

    /// A type's name, which stands for `ty` or else for a `binder` whose definition is not finished.
    pub(super) fn note_type_name(&mut self, name: Name<'a>, ty: Option<TypeId>, binder: Option<Span>) {
        if self.is_written(name) {
            let entity = ty.map_or(Entity::new(Kind::Type, None, binder), |ty| self.type_entity(name.text, ty));
            self.note(|index| index.uses.push((name.span, entity)));
        }
    }

    /// `span` runs from the end of the subject through the name after its dot.
    pub(super) fn note_access(&mut self, subject: Subject, span: Span) {
        if self.is_noted(span) {
            self.note(|index| index.accesses.push((span, subject)));
        }
    }

    /// `.name` after a value of the type `owner`, whose text ends at `end`.
    pub(super) fn note_member(&mut self, owner: TypeId, end: u32, name: Name<'a>) {
        if !self.is_noted(name.span) {
            return;
        }
        self.note_access(Subject::Value(owner), Span { start: end, ..name.span });
        if let Some(member) = self.environment.member(owner, name.text) {
            let entity = self.member_entity(member);
            self.note(|index| index.uses.push((name.span, entity)));
        } else if let Some(setter) = self.environment.member(owner, &setter_key(name.text)) {
            let entity = self.setter_entity(setter);
            self.note(|index| index.uses.push((name.span, entity)));
        } else if let Some(method) = self.member_named(owner, name.text) {
            let entity = self.method_of(owner, method);
            self.note(|index| index.uses.push((name.span, entity)));
        }
    }

    /// The type parameters of a definition that ends with `rest`.
    pub(super) fn note_type_params(&mut self, names: &[Name<'a>], types: &[TypeId], rest: Span) {
        for (&name, &ty) in names.iter().zip(types) {
            if self.is_written(name) {
                let (name, entity) = (name.span, Entity::new(Kind::Type, Some(ty), Some(name.span)));
                self.note(|index| {
                    index.binders.push(Binder { name, entity, scope: name.start..rest.end, extent: None })
                });
            }
        }
    }

    /// The definition of a method of `owner`.
    pub(super) fn note_method(&mut self, owner: TypeId, binding: &Binding<'a>, meaning: Meaning) {
        if self.is_written(binding.name) {
            let (name, entity) = (binding.name.span, self.method_of(owner, meaning));
            self.note(|index| {
                index.binders.push(Binder { name, entity, scope: u32::MAX..u32::MAX, extent: Some(binding.value.span) })
            });
        }
    }

    pub(super) fn note_field(&mut self, record: TypeId, name: Name<'a>) {
        if let Some(index) = self.index.as_mut().filter(|index| index.file == name.span.file)
            && let Some((position, _)) =
                self.types.find_symbol(name.text).and_then(|it| self.types.field_named(record, it))
        {
            index.uses.push((name.span, index.field(record, position, self.types)));
        }
    }

    /// `module.name`.
    pub(super) fn note_import(&mut self, module: Name<'a>, name: Name<'a>, is_type: bool) {
        if !self.is_noted(name.span) {
            return;
        }
        self.note_name(module);
        let Some(Meaning::Module(number)) = self.names.scope.get(module.text) else { return };
        self.note_access(Subject::Module(number as u32), Span { start: module.span.end, ..name.span });
        let names = self.modules.names(number);
        let entity = match is_type {
            true => names.named_type(name.text).map(|ty| self.type_entity(name.text, ty)),
            false => names.scope.get(name.text).map(|meaning| self.entity(meaning)),
        };
        self.note(|index| index.uses.extend(entity.map(|entity| (name.span, entity))));
    }

    /// The module with this number is `file`, and was first asked for at `path`.
    pub(super) fn note_module(&mut self, number: usize, file: FileId, path: Span) {
        self.note(|index| {
            index.module_files.insert(number, file);
            index.imports.insert(file, path);
        });
    }

    pub(super) fn note_path(&mut self, import: &Import<'a>, meaning: Meaning) {
        if self.is_noted(import.path_span) {
            self.note_extent(import.name, import.path_span, import.name.span.end);
            let entity = self.entity(meaning);
            self.note(|index| index.uses.extend(entity.module.map(|_| (import.path_span, entity))));
        }
    }

    /// A type or a function of the host, in case the declarations file is the one that is asked about.
    pub(super) fn note_declared(&mut self, Name { span: name, .. }: Name<'a>, kind: Kind, ty: TypeId) {
        if self.is_noted(name) {
            let (entity, scope) =
                (Entity::new(kind, Some(ty), Some(name)), 0..if kind == Kind::Type { u32::MAX } else { 0 });
            self.note(|index| index.binders.push(Binder { name, entity, scope, extent: Some(name) }));
        }
    }

    pub(super) fn note_type_site(&mut self, name: Name<'a>, ty: TypeId) {
        self.note(|index| index.type_sites.entry(ty).or_default().push((name.text.into(), name.span)));
    }

    /// Types that have just been declared, in whichever file.
    pub(super) fn note_types(&mut self, group: &[TypeDeclaration<'a>]) {
        if self.index.is_none() {
            return;
        }
        let everywhere = group[0].name.span.start..u32::MAX;
        for &TypeDeclaration { name, type_params, definition } in group {
            let Some(scheme) = self.names.named_type(name.text) else { continue };
            self.note_type_site(name, scheme);
            let (parameters, ty) = self.types.open_scheme(scheme);
            let parameters = parameters.to_vec();
            let (mut parts, mut extent) = (Vec::new(), name.span);
            match definition {
                TypeDefinition::Alias(written) => {
                    extent = extent.to(written.span);
                    self.note_fields(&written, ty, &mut parts);
                }
                TypeDefinition::Struct(fields) => {
                    self.note_struct_fields(fields, ty, &mut parts);
                    extent = parts.last().and_then(|last| last.extent).map_or(extent, |last| extent.to(last));
                }
                TypeDefinition::Variant(cases) => {
                    for (case, written) in (0..=u16::MAX).zip(cases).take(self.types.cases(ty).len()) {
                        self.note(|index| _ = index.constructors.insert((ty, case), written.name.span));
                        let span = written.fields.iter().fold(written.name.span, |span, field| span.to(field.span));
                        let (name, entity) = (written.name.span, self.entity(Meaning::Constructor { ty, case }));
                        parts.push(Binder { name, entity, scope: everywhere.clone(), extent: Some(span) });
                        extent = extent.to(span);
                    }
                }
            }
            let entity = Entity::new(Kind::Type, Some(scheme), Some(name.span));
            parts.push(Binder { name: name.span, entity, scope: everywhere.clone(), extent: Some(extent) });
            if self.is_noted(name.span) {
                self.note(|index| index.binders.extend(parts));
                self.note_type_params(type_params, &parameters, extent);
            }
        }
    }

    fn note_struct_fields(&mut self, fields: &[Param<'a>], ty: TypeId, out: &mut Vec<Binder>) {
        let Some(id) = self.types.head(ty).declaration() else { return };
        for (position, (field, part)) in fields.iter().zip(self.types.fields(ty, 0).to_vec()).enumerate() {
            let (name, last) = (field.name.span, field.default.map(|it| it.span).or(field.ty.map(|it| it.span)));
            self.note(|index| _ = index.struct_fields.insert((id, position), name));
            let (entity, extent) = (Entity::new(Kind::Field, Some(part), Some(name)), name.to(last.unwrap_or(name)));
            out.push(Binder { name, entity, scope: u32::MAX..u32::MAX, extent: Some(extent) });
        }
    }

    /// The fields of `ty`, if it is `written` as a record, and of the records that are written in those.
    fn note_fields(&mut self, written: &syntax::Type<'a>, ty: TypeId, out: &mut Vec<Binder>) {
        let TypeKind::Record(fields) = written.kind else { return };
        for field in fields {
            let symbol = self.types.symbol(field.name.text);
            let Some(position) = self.types.field_index(ty, symbol) else { continue };
            let (name, part) = (field.name.span, self.types.parts(ty)[position]);
            self.note(|index| _ = index.fields.insert((ty, position), name));
            let entity = Entity::new(Kind::Field, Some(part), Some(name));
            out.push(Binder { name, entity, scope: u32::MAX..u32::MAX, extent: Some(name.to(field.value.span)) });
            crate::with_stack(|| self.note_fields(&field.value, part, out));
        }
    }

    /// Notes the names that the file did not define: those of its modules and its environment.
    pub(super) fn note_surroundings(&mut self) {
        if self.index.is_none() {
            return;
        }
        let mut outer = Namespace::of_file(self.names.rules.clone(), self.environment);
        outer.scope.earlier = Some(self.environment.top_level.clone());
        let outer = self.listed(&outer, false);
        let exports = (0..self.modules.count()).map(|module| self.listed(&self.modules.names(module), true)).collect();
        let environment = self.environment;
        let mut members: Vec<_> =
            environment.all_members().map(|(name, it)| (it.owner, (name.into(), self.member_entity(it)))).collect();
        let unread = environment.all_setters().filter(|(name, it)| environment.member(it.owner, name).is_none());
        members.extend(unread.map(|(name, it)| (it.owner, (name.into(), self.setter_entity(it)))));
        members.extend(self.listed_methods());
        self.note(|index| (index.outer, index.exports, index.members) = (outer, exports, members));
    }

    /// Each method with its owner as declared, and then once more for each instance of that which a dot follows.
    fn listed_methods(&mut self) -> Vec<(TypeId, Named)> {
        let own = self.members.own.iter().filter(|((_, name), _)| is_method(name));
        let own = own.map(|(&(id, name), &meaning)| (Some(id), Box::<str>::from(name), meaning));
        let earlier =
            self.modules.earlier_tables().chain([&self.environment.top_level]).flat_map(|table| &table.values);
        let earlier = earlier.filter_map(|(key, &meaning)| Some((None, method_in_key(key)?.1.into(), meaning)));
        let (methods, mut listed) = (Vec::from_iter(own.chain(earlier)), Vec::new());
        let mut instances = HashMap::<_, HashSet<TypeId>>::new();
        for &(_, subject) in self.index.iter().flat_map(|index| &index.accesses) {
            if let Subject::Value(ty) = subject {
                instances.entry(self.types.head(ty).declaration()).or_default().insert(ty);
            }
        }
        let mut special = Vec::new();
        for (id, name, meaning) in methods {
            let method = self.entity(meaning);
            let subject = method.ty.and_then(|ty| self.types.parts(self.types.open_scheme(ty).1).first().copied());
            let subject = subject.unwrap_or(TypeId::DYN);
            let id = id.or(self.types.head(subject).declaration());
            listed.push((subject, (name.clone(), self.method_of(subject, meaning))));
            for &ty in id.and_then(|_| instances.get(&id)).into_iter().flatten().filter(|&&ty| ty != subject) {
                special.push((ty, (name.clone(), self.method_of(ty, meaning))));
            }
        }
        listed.extend(special);
        listed
    }

    fn listed(&mut self, names: &Namespace<'a>, only_exports: bool) -> Vec<Named> {
        let values = names.scope.iter().filter(|&(name, meaning)| !only_exports || is_exported(name, meaning));
        let mut listed: Vec<Named> = values.map(|(name, meaning)| (name.into(), self.entity(meaning))).collect();
        let types = names.type_names().filter(|name| !only_exports || !is_private(name));
        listed.extend(types.filter_map(|name| Some((name.into(), self.type_entity(name, names.named_type(name)?)))));
        listed
    }
}
