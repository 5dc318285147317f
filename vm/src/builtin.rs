//! Calling a built-in, and putting its result on the heap.

use gradvm_runtime::builtins::{Action, BuiltinId, Data, Scalar};
use gradvm_runtime::bytecode::Reg;
use gradvm_runtime::types::{Kind, TypeId};
use gradvm_runtime::word::Word;

use crate::Vm;
use crate::error::Trap;
use crate::frame::Regs;
use crate::limits::BYTES_PER_FUEL;

const MOST_PARAMS: usize = 4;

impl Vm {
    pub(crate) fn call_builtin(&mut self, id: BuiltinId, args: &[Reg], regs: Regs) -> Result<Word, Trap> {
        let builtin = id.get();
        let mut scalars = [const { Scalar::Unit }; MOST_PARAMS];
        for (index, (&reg, &(_, ty))) in args.iter().zip(builtin.params).enumerate() {
            scalars[index] = match ty {
                TypeId::STRING => Scalar::Text(regs.object(reg).text().into()),
                _ => Scalar::from_bits(ty, regs.get(reg)),
            };
        }
        let read_whole = &scalars[usize::from(matches!(builtin.action, Action::Search(_)))..];
        self.spend(read_whole.iter().map(|scalar| scalar.text().len() / BYTES_PER_FUEL).sum::<usize>() as u64)?;
        match builtin.action {
            Action::Search(implementation) => {
                let (result, bytes_read) = implementation(&regs.object(args[0]), &scalars[..args.len()]);
                self.heap.count_work(bytes_read);
                Ok(result.bits())
            }
            Action::Native(implementation) => {
                Ok(match self.io.perform(id, implementation, &scalars[..args.len()])? {
                    Scalar::Text(text) => self.new_text(&text)?,
                    other => other.bits(),
                })
            }
            Action::Produce(implementation) => {
                let data = self.io.perform(id, implementation, &scalars[..args.len()])?;
                let is_typed = builtin.result != TypeId::DYN;
                self.build(&data, if is_typed { builtin.result } else { self.shared.dyn_array.plain_type() })
            }
            _ => unreachable!("{} is an instruction", builtin.name),
        }
    }

    /// Data as a traced word, in which arrays have the type `arrays`. Data is shallow, so this may recurse.
    fn build(&mut self, data: &Data, arrays: TypeId) -> Result<Word, Trap> {
        self.spend(1)?;
        Ok(match data {
            Data::Scalar(Scalar::Text(text)) => self.new_text(text)?,
            Data::Scalar(scalar) => self.inject(scalar.ty(), scalar.bits())?,
            Data::Array(elements) => {
                let array = self.heap.array(arrays, Kind::Traced, elements.len(), 0)?;
                for (index, element) in elements.iter().enumerate() {
                    let word = self.build(element, arrays)?;
                    self.heap.set_element(array, index, word);
                }
                array.word()
            }
            Data::Map(entries) => {
                let map = self.new_map(self.shared.dyn_map.plain_type())?;
                for (key, value) in entries {
                    let (key, value) = (self.new_text(key)?, self.build(value, arrays)?);
                    self.map_insert(map, key, value)?;
                }
                map.word()
            }
            Data::Record(fields) => {
                let mut sorted: Vec<&(String, Data)> = fields.iter().collect();
                sorted.sort_by_key(|(name, _)| name);
                let types = &mut self.coercions.types;
                let typed: Vec<_> = sorted.iter().map(|(name, _)| (types.symbol(name), TypeId::DYN)).collect();
                let ty = types.record(&typed);
                let words = sorted.iter().map(|(_, value)| self.build(value, arrays)).collect::<Result<Vec<_>, _>>()?;
                self.new_fields(ty, &words)?
            }
        })
    }
}
