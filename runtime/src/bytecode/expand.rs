//! The macros that expand the instruction table into `Instr` and all that is derived from its rows.

#[rustfmt::skip]
macro_rules! operand {
    (I, $field:ident) => { Operand::Reg($field, Some(Kind::Int)) };
    (F, $field:ident) => { Operand::Reg($field, Some(Kind::Float)) };
    (T, $field:ident) => { Operand::Reg($field, Some(Kind::Traced)) };
    (Any, $field:ident) => { Operand::Reg($field, None) };
    (Args, $field:ident) => { Operand::Args($field) };
    (Offset, $field:ident) => { Operand::Offset($field) };
    (FunctionId, $field:ident) => { Operand::Function($field) };
    (GlobalId, $field:ident) => { Operand::Global($field) };
    (StringId, $field:ident) => { Operand::String($field) };
    (LiteralsId, $field:ident) => { Operand::Literals($field) };
    (CoercionId, $field:ident) => { Operand::Coercion(*$field) };
    (Pending, $field:ident) => { Operand::Pending(*$field) };
    (TypeId, $field:ident) => { Operand::Type(*$field) };
    (Class, $field:ident) => { Operand::Class(*$field) };
    (Header, $field:ident) => { Operand::Header(*$field) };
    (BuiltinId, $field:ident) => { Operand::Builtin(*$field) };
    (Label, $field:ident) => { Operand::Label(*$field) };
    (Symbol, $field:ident) => { Operand::Name(*$field) };
    (f64, $field:ident) => { Operand::Float(*$field) };
    (Divisor, $field:ident) => { Operand::Divisor(*$field) };
    ($other:ident, $field:ident) => { Operand::Plain(&*$field) };
}

#[rustfmt::skip]
macro_rules! import {
    (CoercionId, $field:ident, $importer:ident) => { *$field = $importer.coercion(*$field) };
    (Pending, $field:ident, $importer:ident) => { *$field = $importer.pending(*$field) };
    (TypeId, $field:ident, $importer:ident) => { *$field = $importer.ty(*$field) };
    (Class, $field:ident, $importer:ident) => { *$field = $importer.class(*$field) };
    (Header, $field:ident, $importer:ident) => { *$field = $importer.header(*$field) };
    (Label, $field:ident, $importer:ident) => { *$field = $importer.label(*$field) };
    (Symbol, $field:ident, $importer:ident) => { *$field = $importer.symbol(*$field) };
    ($other:ident, $field:ident, $importer:ident) => { _ = $field };
}

#[rustfmt::skip]
macro_rules! operand_type {
    (I) => { OperandType::Reg(Some(Kind::Int)) };
    (F) => { OperandType::Reg(Some(Kind::Float)) };
    (T) => { OperandType::Reg(Some(Kind::Traced)) };
    (Any) => { OperandType::Reg(None) };
    (Args) => { OperandType::Args };
    (Offset) => { OperandType::Offset };
    ($other:ident) => { OperandType::Constant };
}

/// Sorts the `slow_only` rows into those that have a `dst` and those that do not, and defines a pattern for each group.
/// `$d` is a dollar sign, for the macro that this one defines.
macro_rules! slow_only_patterns {
    (($d:tt) [$($with:ident)*] [$($without:ident)*]) => {
        /// A pattern for the instructions whose row says `slow_only`. `slow_only!(dst)` matches those that write a
        /// register, and binds it; `slow_only!()` matches the others. A `match` that uses both stays exhaustive.
        #[macro_export]
        macro_rules! slow_only {
            ($d dst:ident) => { $($crate::bytecode::Instr::$with { dst: $d dst, .. })|* };
            () => { $($crate::bytecode::Instr::$without { .. })|* };
        }
    };
    ($d:tt [$($with:ident)*] $without:tt (slow_only $name:ident dst $($field:ident)*) $($rows:tt)*) => {
        slow_only_patterns!($d [$($with)* $name] $without $($rows)*);
    };
    ($d:tt $with:tt [$($without:ident)*] (slow_only $name:ident) $($rows:tt)*) => {
        slow_only_patterns!($d $with [$($without)* $name] $($rows)*);
    };
    ($d:tt $with:tt $without:tt (slow_only $name:ident $other:ident $($field:ident)*) $($rows:tt)*) => {
        slow_only_patterns!($d $with $without (slow_only $name $($field)*) $($rows)*);
    };
}

macro_rules! instructions {
    ($(
        $(#[$doc:meta])*
        $name:ident { $($field:ident: $ty:ident),* } => $control:ident [$($effect:ident),*] $($slow:ident)?;
    )*) => {
        /// Operands are laid out as declared, so each row goes from its narrowest to its widest.
        #[derive(Clone, Copy, Debug, PartialEq)]
        #[repr(u8)]
        pub enum Instr {
            $($(#[$doc])* $name { $($field: $ty),* },)*
        }

        /// The effects of each instruction, under its name.
        #[allow(non_upper_case_globals)]
        mod effects {
            use crate::bytecode::{Control, Effects};

            $(pub const $name: Effects =
                Effects { control: Control::$control, $($effect: true,)* $($slow: true,)? ..Effects::NONE };)*
        }

        impl Instr {
            pub const ROWS: &[Row] = &[$(Row {
                name: stringify!($name),
                operands: &[$((stringify!($field), operand_type!($ty))),*],
                effects: effects::$name,
            }),*];

            pub fn name(&self) -> &'static str {
                match self {
                    $(Instr::$name { .. } => stringify!($name),)*
                }
            }

            /// Once this is inlined, reading one effect is a lookup by opcode.
            #[inline(always)]
            pub const fn effects(&self) -> Effects {
                match self {
                    $(Instr::$name { .. } => effects::$name,)*
                }
            }

            /// Renumbers the operands that name entries of the tables.
            pub(super) fn import(&mut self, importer: &mut Importer<'_>) {
                match self {
                    $(Instr::$name { $($field),* } => { $(import!($ty, $field, importer);)* })*
                }
            }

            /// Presents each operand, with its name, to be read or changed.
            pub fn each_operand(&mut self, visit: &mut dyn FnMut(&'static str, Operand<'_>)) {
                self.search_operands(visit);
            }

            /// As `each_operand`, with a copy of `visit` for each row. That is faster, and much more code unless `visit` is small.
            #[inline(always)]
            pub fn search_operands(&mut self, mut visit: impl FnMut(&'static str, Operand<'_>)) {
                match self {
                    $(Instr::$name { $($field),* } => { $(visit(stringify!($field), operand!($ty, $field));)* })*
                }
            }
        }

        slow_only_rows!($([$($slow)?] $name [$($field)*])*);
    };
}

/// Passes on only the rows that have the mark, which keeps the recursion of `slow_only_patterns` short.
macro_rules! slow_only_rows {
    ($([$($slow:ident)?] $name:ident $fields:tt)*) => {
        slow_only_rows!(@ $($(($slow $name $fields))?)*);
    };
    (@ $(($slow:ident $name:ident [$($field:ident)*]))*) => {
        slow_only_patterns!(($) [] [] $(($slow $name $($field)*))*);
    };
}
