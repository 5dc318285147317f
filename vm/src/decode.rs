//! Putting decoded data on the heap.

use gradvm_runtime::builtins::Scalar;
use gradvm_runtime::decode::{BuildTyped, Format, Plan, Product, decode};
use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::layout::MAX_CLASS_IDS;
use gradvm_runtime::types::TypeId;
use gradvm_runtime::word::Word;

use crate::Store;
use crate::builtin::Builder;
use crate::error::Cause;
use crate::limits::BYTES_PER_FUEL;

impl Store {
    pub(crate) fn decode(&mut self, format: u8, text: &str, ty: TypeId) -> Result<Word, Fault> {
        self.spend((text.len() / BYTES_PER_FUEL) as u64)?;
        let plan = match self.caches.plans.remove(&(format, ty)) {
            Some(plan) => plan,
            None => {
                let format = Format::numbered(format).expect("the verifier has checked the format");
                Box::new(Plan::new(&self.tables.types, format, ty).map_err(Fault::Message)?)
            }
        };
        let (room, arrays) = (self.io.room, self.shared.dyn_array.plain_type());
        let result = decode(&mut Builder { store: self, arrays }, &plan, text, room);
        self.caches.plans.insert((format, ty), plan);
        result
    }
}

impl BuildTyped for Builder<'_> {
    #[inline(always)]
    fn plain(&mut self, scalar: Scalar<'_>) -> Result<Word, Fault> {
        self.store.spend(1)?;
        match scalar {
            Scalar::Text(text) => self.store.new_text(&text),
            scalar => Ok(Word::from_bits(scalar.bits())),
        }
    }

    #[inline(always)]
    fn dynamic(&mut self, value: Word) -> Word {
        value
    }

    #[inline(always)]
    fn optional(&mut self, held: TypeId, _: TypeId, value: Word) -> Result<Word, Fault> {
        self.store.inject(held, value)
    }

    #[inline]
    fn product(&mut self, product: &Product, fields: &[Word]) -> Result<Word, Fault> {
        self.store.spend(1)?;
        if product.ty.0 as usize >= MAX_CLASS_IDS {
            return Err(Fault::Limit(Limit::Memory));
        }
        // A variant and a struct start with a number.
        let (number, slots) = product.layout.slots.split_at(product.layout.slots.len() - fields.len());
        assert!(number.len() <= 1, "a slot that is not filled would mislead the collector");
        let object = self.store.heap.allocate(product.layout.header)?;
        number.iter().for_each(|&slot| object.init_slot(slot.into(), Word::from(u32::from(product.case))));
        slots.iter().zip(fields).for_each(|(&slot, &field)| object.init_slot(slot.into(), field));
        Ok(object.word())
    }

    fn typed_array(&mut self, ty: TypeId, elements: &[Word]) -> Result<Word, Fault> {
        self.store.spend(1)?;
        self.store.new_array(ty, elements.iter().copied())
    }

    fn typed_map(&mut self, ty: TypeId, entries: &[[Word; 2]]) -> Result<Option<Word>, Fault> {
        self.store.spend(1)?;
        let map = self.store.map_with(ty, entries.iter().copied()).map_err(|trap| match &trap.cause {
            Cause::Fault(fault) => fault.clone(),
            _ => unreachable!("a bare map casts nothing"),
        })?;
        Ok((map.length() == entries.len()).then(|| map.word()))
    }
}
