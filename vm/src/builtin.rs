//! Calling a built-in, and putting its result on the heap.

use gradvm_runtime::builtins::{Action, Build, BuiltinId, Employer, Io, Product, Scalar, build, employ};
use gradvm_runtime::bytecode::Reg;
use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::types::TypeId;
use gradvm_runtime::word::Word;

use crate::Store;
use crate::error::Trap;
use crate::frame::Regs;
use crate::limits::BYTES_PER_FUEL;
use crate::value::Typed;

const MOST_PARAMS: usize = 4;

impl Store {
    pub(crate) fn call_builtin(&mut self, id: BuiltinId, args: &[Reg], regs: Regs) -> Result<Word, Trap> {
        let builtin = id.get();
        let mut scalars = [const { Scalar::Unit }; MOST_PARAMS];
        for (index, (&reg, &(_, ty))) in args.iter().zip(builtin.params).enumerate() {
            scalars[index] = match ty {
                TypeId::STRING => Scalar::Text(regs.object(reg).text().into()),
                _ => Scalar::from_bits(ty, regs.get(reg).bits()),
            };
        }
        let read_whole = &scalars[usize::from(matches!(builtin.action, Action::Search(_)))..];
        self.spend(read_whole.iter().map(|scalar| scalar.text().len() / BYTES_PER_FUEL).sum::<usize>() as u64)?;
        match builtin.action {
            Action::Search(implementation) => {
                let (result, bytes_read) = implementation(&regs.object(args[0]), &scalars[..args.len()]);
                self.heap.count_work(bytes_read);
                Ok(Word::from_bits(result.bits()))
            }
            Action::Native(implementation) => {
                let read_before = self.io.bytes_read;
                match self.io.perform(id, implementation, &scalars[..args.len()]) {
                    Ok(Scalar::Text(text)) => Ok(self.new_text(&text)?),
                    outcome => {
                        self.heap.count_work(self.io.bytes_read.wrapping_sub(read_before));
                        Ok(Word::from_bits(outcome?.bits()))
                    }
                }
            }
            Action::Job(implementation) => {
                let mut builder = Builder { store: self, arrays: TypeId::STRINGS };
                Ok(match employ(&mut builder, implementation, &scalars[..args.len()], builtin.result)? {
                    Product::Scalar(Scalar::Text(text)) => self.new_text(&text)?,
                    Product::Scalar(scalar) => Word::from_bits(scalar.bits()),
                    Product::Array(array) => array,
                })
            }
            Action::Produce(implementation, objects) => {
                let is_typed = builtin.result != TypeId::DYN;
                let arrays = if is_typed { builtin.result } else { self.shared.dyn_array.plain_type() };
                let room = self.io.room;
                Ok(build(
                    &mut Builder { store: self, arrays },
                    (implementation, objects),
                    &scalars[..args.len()],
                    room,
                )?)
            }
            _ => unreachable!("{} is an instruction", builtin.name),
        }
    }
}

/// Makes traced words, among which arrays have the type `arrays`. Each costs a unit of fuel.
pub(crate) struct Builder<'a> {
    pub store: &'a mut Store,
    pub arrays: TypeId,
}

impl Build for Builder<'_> {
    type Value = Word;

    #[inline]
    fn scalar(&mut self, scalar: Scalar<'_>) -> Result<Word, Fault> {
        self.store.spend(1)?;
        self.store.dyn_scalar(scalar)
    }

    fn array(&mut self, elements: &[Word]) -> Result<Word, Fault> {
        self.store.spend(1)?;
        self.store.new_array(self.arrays, elements.iter().copied())
    }

    fn map(&mut self, entries: &[[Word; 2]]) -> Result<Word, Fault> {
        self.store.spend(1)?;
        let map = self.store.map_with(self.store.shared.dyn_map.plain_type(), entries.iter().copied());
        // With a String for a key, nothing else can go wrong.
        map.map(|map| map.word()).map_err(|_| Fault::Limit(Limit::Memory))
    }

    fn record(&mut self, fields: &[[Word; 2]]) -> Result<Word, Fault> {
        self.store.spend(1)?;
        let ty = self.store.new_type(|types| {
            let names = fields.iter().map(|&[name, _]| (types.symbol(text_of(name)), TypeId::DYN));
            let names = Vec::from_iter(names);
            types.record(&names)
        })?;
        self.store.new_fields(ty, fields.iter().map(|&[_, value]| value))
    }

    fn text(&self, string: Word) -> &str {
        text_of(string)
    }
}

impl Employer for Builder<'_> {
    fn io(&mut self) -> &mut Io {
        &mut self.store.io
    }

    fn spend(&mut self, bytes: usize) -> Result<(), Fault> {
        self.store.spend((bytes / BYTES_PER_FUEL) as u64)
    }

    fn poll(&mut self) -> Result<(), Fault> {
        self.store.poll()
    }
}

fn text_of<'a>(string: Word) -> &'a str {
    Typed::dynamic(string).object().text()
}
