//! A syntax tree without its places, as a flat text that is easy to compare.

use std::fmt::{Debug, Write};
use std::mem::discriminant;

use gradvm_runtime::types::Head;
use hashbrown::HashSet;

use crate::syntax::{
    Binding, Declaration, Expr, ExprKind, Field, Name, Param, Pattern, PatternKind, Sequence, Statement, Type,
    TypeDeclaration, TypeDefinition, TypeKind,
};
use crate::with_stack;

#[derive(Debug)]
pub enum Tree<'a> {
    Script(Expr<'a>),
    Declarations(Vec<Declaration<'a>>),
}

impl Tree<'_> {
    pub fn outline(&self) -> Outline {
        let mut outline = Outline::default();
        match self {
            Tree::Script(body) => outline.expr(body),
            Tree::Declarations(declarations) => outline.each(declarations, Outline::declaration),
        };
        outline
    }
}

#[derive(Default)]
pub struct Outline {
    /// Two trees have the same text if they differ only in their spans.
    pub text: String,
    /// Where the optional types end. A `??` there is no operator.
    pub optional_ends: HashSet<u32>,
    /// Where the patterns start that have a type. The colon of one is not that of a map.
    pub typed_patterns: HashSet<u32>,
}

impl Outline {
    fn leaf(&mut self, leaf: impl Debug) -> &mut Self {
        // Writing to a String cannot fail.
        let _ = write!(self.text, "{leaf:?} ");
        self
    }

    /// One of the forms of an enum, and then its parts.
    fn node<T>(&mut self, form: &T, parts: impl FnOnce(&mut Self) -> &mut Self) -> &mut Self {
        self.leaf(discriminant(form));
        with_stack(|| parts(self))
    }

    fn each<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        mut write: impl FnMut(&mut Self, T) -> &mut Self,
    ) -> &mut Self {
        self.text.push('[');
        for item in items {
            write(self, item);
        }
        self.text.push(']');
        self
    }

    fn fields<T>(
        &mut self,
        fields: &[Field<'_, T>],
        write: impl for<'o> Fn(&'o mut Self, &T) -> &'o mut Self,
    ) -> &mut Self {
        self.each(fields, |this, field| write(this.name(&field.name), &field.value))
    }

    fn name(&mut self, name: &Name<'_>) -> &mut Self {
        self.leaf(name.text)
    }

    fn expr(&mut self, expr: &Expr<'_>) -> &mut Self {
        use ExprKind::*;
        self.node(&expr.kind, |this| match expr.kind {
            Invalid | Break | Continue => this,
            Constant(constant) => this.leaf(constant),
            Var(name) => this.leaf(name),
            Interpolation(parts) | Tuple(parts) | Array(parts) => this.each(parts, Self::expr),
            Negate(operand) | Not(operand) | Return(operand) => this.expr(operand),
            Assign(name, value) | Member(value, name) | Format(value, name) => this.name(&name).expr(value),
            SetField(subject, name, value) => this.expr(subject).name(&name).expr(value),
            Struct(ty, fields) => this.ty(ty).fields(fields, Self::expr),
            Instance(name, types) => this.expr(name).each(types, Self::ty),
            IfPresent(subject, rest) => this.expr(subject).expr(rest),
            Slice(parts) => this.each(parts, Self::expr),
            Lambda(lambda) => this.each(lambda.params, Self::param).each(&lambda.result, Self::ty).expr(&lambda.body),
            Call(callee, arguments) => this.expr(callee).each(arguments, Self::expr),
            Apply(intrinsic, arguments) => this.leaf(intrinsic).each(arguments, Self::expr),
            Cast(cast) => this.leaf(cast.label).each(&cast.source, Self::ty).ty(&cast.target).expr(&cast.value),
            Binary(operator, left, right) => this.leaf(operator).expr(left).expr(right),
            Field(tuple, index) => this.leaf(index).expr(tuple),
            Record(fields) => this.fields(fields, Self::expr),
            Update(record, fields) => this.expr(record).fields(fields, Self::expr),
            Map(entries) => this.each(entries, |this, (key, value)| this.expr(key).expr(value)),
            Match(subject, cases) => this
                .expr(subject)
                .each(cases, |this, case| this.pattern(&case.pattern).each(&case.guard, Self::expr).expr(&case.body)),
            Try(attempt) => this.expr(&attempt.body).pattern(&attempt.error).expr(&attempt.handler),
            If(arms, otherwise) => {
                this.each(arms, |this, arm| this.expr(&arm.test).expr(&arm.body)).each(otherwise, Self::expr)
            }
            Block(statements, result) => this.each(statements, Self::statement).expr(result),
            While(test, body) => this.expr(test).expr(body),
            For(each) => this.pattern(&each.pattern).expr(&each.body).node(&each.over, |this| match &each.over {
                Sequence::Range(from, to) => this.expr(from).expr(to),
                Sequence::Elements(elements) => this.expr(elements),
            }),
        })
    }

    fn statement(&mut self, statement: &Statement<'_>) -> &mut Self {
        self.node(statement, |this| match *statement {
            Statement::Let(bindings) | Statement::LetRec(bindings) => this.each(bindings, Self::binding),
            Statement::Var(binding) => this.binding(binding),
            Statement::Destructure(it) => {
                this.leaf(it.assignable).pattern(&it.pattern).each(&it.ty, Self::ty).expr(&it.value)
            }
            Statement::Types(group) => this.each(group, Self::type_declaration),
            Statement::Import(import) => this.leaf(import.path).name(&import.name),
            Statement::Do(expr) => this.expr(expr),
        })
    }

    fn binding(&mut self, binding: &Binding<'_>) -> &mut Self {
        self.each(binding.heading, |this, it| {
            this.each(it.owner, |this, (name, count)| this.name(&name).leaf(count)).each(it.type_params, Self::name)
        });
        self.name(&binding.name).each(&binding.ty, Self::ty).expr(&binding.value)
    }

    fn param(&mut self, param: &Param<'_>) -> &mut Self {
        self.name(&param.name).each(&param.ty, Self::ty).each(param.default, Self::expr)
    }

    fn pattern(&mut self, pattern: &Pattern<'_>) -> &mut Self {
        self.node(&pattern.kind, |this| match pattern.kind {
            PatternKind::Wildcard => this,
            PatternKind::Variable(name) => this.name(&name),
            PatternKind::Constant(constant) => this.leaf(constant),
            PatternKind::Tuple(parts) | PatternKind::Or(parts) => this.each(parts, Self::pattern),
            PatternKind::Record(fields) | PatternKind::OpenRecord(fields) => this.fields(fields, Self::pattern),
            PatternKind::Array(elements, rest) => this.leaf(rest).each(elements, Self::pattern),
            PatternKind::Typed(inner, ty) => {
                this.typed_patterns.insert(inner.span.start);
                this.pattern(inner).ty(ty)
            }
            PatternKind::Constructor { module, name, fields } => {
                this.each(&module, Self::name).name(&name).each(fields, Self::pattern)
            }
        })
    }

    fn ty(&mut self, ty: &Type<'_>) -> &mut Self {
        self.optional_ends.extend(matches!(ty.kind, TypeKind::Built(Head::Optional, _)).then_some(ty.span.end));
        self.node(&ty.kind, |this| match ty.kind {
            TypeKind::Built(head, parts) => this.leaf(head).each(parts, Self::ty),
            TypeKind::Named(name, arguments) => this.leaf(name).each(arguments, Self::ty),
            TypeKind::Imported(module, name, arguments) => this.name(&module).name(&name).each(arguments, Self::ty),
            TypeKind::Record(fields) => this.fields(fields, Self::ty),
            TypeKind::Recursive(name, body) => this.name(&name).ty(body),
        })
    }

    fn type_declaration(&mut self, declaration: &TypeDeclaration<'_>) -> &mut Self {
        self.name(&declaration.name).each(declaration.type_params, Self::name).node(&declaration.definition, |this| {
            match declaration.definition {
                TypeDefinition::Alias(ty) => this.ty(&ty),
                TypeDefinition::Struct(fields) => this.each(fields, Self::param),
                TypeDefinition::Variant(cases) => {
                    this.each(cases, |this, case| this.name(&case.name).each(case.fields, Self::ty))
                }
            }
        })
    }

    fn declaration(&mut self, declaration: &Declaration<'_>) -> &mut Self {
        self.node(declaration, |this| match *declaration {
            Declaration::HostType(name) => this.name(&name),
            Declaration::Types(group) => this.each(group, Self::type_declaration),
            Declaration::Function(function) => this
                .each(&function.owner, Self::ty)
                .name(&function.name)
                .each(function.params, |this, params| this.each(params, Self::ty))
                .ty(&function.result),
        })
    }
}
