//! Copying bytecode for another set of tables, and marking what it uses in its own.

use super::{Function, Global, Instr, Operand, Program, SharedId, Verified};
use crate::coercion::Importer;
use crate::marks::Marks;

impl Verified {
    /// A copy whose operands name entries of the importer's target. `share` gives each shared global its new id.
    pub fn import(&self, importer: &mut Importer<'_>, mut share: impl FnMut(SharedId) -> SharedId) -> Verified {
        let global = |global: &Global| Global {
            ty: importer.ty(global.ty),
            shared: global.shared.map(&mut share),
            ..global.clone()
        };
        Verified(Program {
            globals: self.globals.iter().map(global).collect(),
            functions: self.functions.iter().map(|function| function.import(importer)).collect(),
            strings: self.strings.clone(),
            literals: self.literals.clone(),
            main: self.main,
        })
    }
}

impl Function {
    fn import(&self, importer: &mut Importer<'_>) -> Function {
        let mut copy = self.clone();
        (copy.span, copy.ty, copy.header) =
            (importer.span(self.span), importer.ty(self.ty), importer.header(self.header));
        copy.code.iter_mut().for_each(|instr| instr.import(importer));
        for span in &mut copy.spans {
            span.file = if span.file == self.span.file { copy.span.file } else { importer.span(*span).file };
        }
        copy
    }
}

impl Instr {
    /// Marks the entries of the tables that this names, and presents its other operands.
    pub fn trace(mut self, marks: &mut Marks, mut other: impl FnMut(Operand<'_>)) {
        self.each_operand(&mut |_, operand| match operand {
            Operand::Type(ty) => marks.ty(ty),
            Operand::Class(class) => marks.class(class),
            Operand::Header(header) => marks.class(header.class()),
            Operand::Coercion(coercion) => marks.coercion(coercion),
            Operand::Pending(casts) => marks.constant(casts),
            Operand::Label(label) => marks.label(label),
            Operand::Name(name) => marks.symbol(name),
            operand => other(operand),
        });
    }
}
