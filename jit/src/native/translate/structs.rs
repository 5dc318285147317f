//! Structs, and the search for a method.

use gradvm_runtime::bytecode::{GlobalId, Instr, Reg};
use gradvm_runtime::label::Label;
use gradvm_runtime::layout::{Class, Form};
use gradvm_runtime::methods::reaches_inside;
use gradvm_runtime::types::{Kind, Symbol, TypeId};
use gradvm_vm::{FieldAccess, struct_header};

use super::memory::slot;
use super::state::{Val, alias};
use super::values::classes;
use super::{Attempt, NoFastPath, Translator};

impl Translator<'_> {
    pub fn structure(&mut self, instr: Instr) -> Attempt {
        match instr {
            Instr::NewStruct { traced, dst, ty, args } => {
                let proto = self.scope().proto;
                let slots = self.values_of(args.regs(&proto.function.lists)).into_iter().zip(0..);
                let slots = slots.map(|(value, slot)| (value, alias::field(slot)));
                let object = self.mutable(struct_header(ty, args.count(), traced), slots);
                self.give(dst, object)
            }
            Instr::GetField { field, dst, object, slot, generic } => {
                self.by_struct(object, (field, slot, generic), dst, |this, bare, kind, access| {
                    let stored = this.read_field(bare, kind, access);
                    this.cast_then(stored, access.read, Default::default(), |this, value| this.give(dst, value))
                })
            }
            Instr::SetField { field, object, src, slot, generic } => {
                self.by_struct(object, (field, slot, generic), src, |this, bare, _, access| {
                    let value = this.get(src);
                    this.write_field(bare, access, value)
                })
            }
            Instr::DynSetField { object, src, name, label } => self.by_subject(object, |this, object, class| {
                let (access, ty) = this.named_field(class, name).ok_or(NoFastPath)?;
                let (bare, value) = (this.bare(object, class), this.get(src));
                let cast = this.store.tables.compile_field(ty, name, label);
                this.cast_then(value, Some(cast), this.step.site.other, |this, value| {
                    this.write_field(bare, access, value)
                })
            }),
            Instr::HasMethod { dst, a, b, name } => self.by_method([a, b], name, 0, |this, method| {
                let is_found = this.int(method.is_some().into());
                this.give(dst, Val::Raw(is_found))
            }),
            Instr::FindMethod { arity, dst, a, b, name } => self.by_method([a, b], name, arity, |this, method| {
                let function = this.global(method.ok_or(NoFastPath)?, Kind::Traced);
                this.give(dst, function)
            }),
            _ => Err(NoFastPath),
        }
    }

    /// Finishes the instruction once for a bare struct, and once for each view that it has met.
    fn by_struct(
        &mut self,
        object: Reg,
        (field, slot, generic): (u8, u16, bool),
        value: Reg,
        mut arm: impl FnMut(&mut Self, Val, Kind, FieldAccess) -> Attempt,
    ) -> Attempt {
        let (object, kind) = (self.get(object), self.kind(value));
        let mut on_view = |this: &mut Self, class| {
            let (access, bare) = (this.store.field_access(class, field.into()), this.bare(object, class));
            arm(this, bare, access.ty.kind(), access)
        };
        match self.known_class(object) {
            Some(class) if class.coercion().is_some() => return on_view(self, class),
            None if generic => {
                let mut views = classes(self.step.site.subject);
                views.retain(|class| class.coercion().is_some());
                self.machine_value(object);
                self.first_cases(
                    &views,
                    |this, class, otherwise| this.test_class(object, class, otherwise),
                    &mut on_view,
                );
                self.require_form(object, Form::Struct);
            }
            _ => {}
        }
        arm(self, object, kind, FieldAccess { slot, ty: TypeId::DYN, read: None, write: None })
    }

    fn read_field(&mut self, bare: Val, kind: Kind, access: FieldAccess) -> Val {
        self.read(bare, slot(access.slot.into()), kind, alias::field(access.slot))
    }

    fn write_field(&mut self, bare: Val, access: FieldAccess, value: Val) -> Attempt {
        self.cast_then(value, access.write, self.step.site.other, |this, value| {
            this.write(bare, slot(access.slot.into()), value, alias::field(access.slot));
            Ok(())
        })
    }

    /// How the structs of a class have the field `name`, and the type that it is seen at.
    pub fn named_field(&mut self, class: Class, name: Symbol) -> Option<(FieldAccess, TypeId)> {
        let (ty, types) = (self.store.type_of_class(class), &self.store.tables.types);
        let (index, field) = types.field_named(ty, name).filter(|_| !types.struct_fields(ty).is_empty())?;
        Some((self.store.field_access(class, index), field))
    }

    /// Finishes a `DynRecordField` on a struct.
    pub fn dyn_struct_field(
        &mut self,
        dst: Reg,
        object: Val,
        class: Class,
        field: (FieldAccess, TypeId),
        label: Label,
    ) -> Attempt {
        let ((access, ty), bare) = (field, self.bare(object, class));
        let stored = self.read_field(bare, access.ty.kind(), access);
        self.cast_then(stored, access.read, Default::default(), |this, value| {
            let value = match this.store.tables.enters_dyn_as_it_is(ty) {
                true => this.inject(ty, value),
                false => {
                    let cast = this.store.tables.compile(ty, TypeId::DYN, label);
                    this.apply(value, cast, 0)?
                }
            };
            this.give(dst, value)
        })
    }

    /// Finishes the instruction once for each class of the first operand, where what is found now will stay so.
    fn by_method(
        &mut self,
        [a, b]: [Reg; 2],
        name: Symbol,
        arity: u8,
        mut arm: impl FnMut(&mut Self, Option<GlobalId>) -> Attempt,
    ) -> Attempt {
        let (first, second) = (self.get(a), self.get(b));
        if self.known_class(first).is_none() && (!self.step.guesses || self.step.site.subject.iter().next().is_none()) {
            let scalar = self.fork();
            self.test_pointer(first, scalar.block);
            self.finish_and_enter(Err(NoFastPath), scalar);
            return arm(self, None);
        }
        self.by_subject(a, |this, _, class| {
            let (ty, types) = (this.store.type_of_class(class), &this.store.tables.types);
            let is_inside = reaches_inside(types.symbol_text(name)) && !types.parts(ty).is_empty();
            let may_come = is_inside || types.head(ty).declaration().is_some();
            match this.store.method_of([ty; 2], name, arity) {
                // A value that only has methods inside it may get its own.
                Some(method) if this.store.has_own_method(ty, name) || types.head(ty).declaration().is_none() => {
                    this.require_class(second, class)?;
                    this.depend_on(class);
                    arm(this, Some(method))
                }
                None if !may_come => arm(this, None),
                _ => Err(NoFastPath),
            }
        })
    }
}
