//! Strings, Chars, and the names that `type_of` gives.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use gradvm_runtime::bytecode::{Instr, Literal, LiteralsId, Reg};
use gradvm_runtime::heap::{ASCII_FLAG, PREFIX_WORDS, SHORTEST_EXCERPT, excerpt};
use gradvm_runtime::layout::Form;
use gradvm_runtime::types::{Kind, TypeId};
use gradvm_runtime::word::{FLOAT_BIAS, INT_START, POINTER_END};
use gradvm_vm::{EXCHANGE_WORDS, KindNames};

use super::memory::slot_offset;
use super::ranges::Range;
use super::state::{Key, Node, Val, alias};
use super::values::TEXT;
use super::{Attempt, NoFastPath, Translator};
use crate::native::helpers;

const CONTENT: usize = PREFIX_WORDS * 8;

/// A constant String of at most so many bytes is compared in line, and at most so many are tried in turn.
pub const LONGEST_CONSTANT: usize = 24;
const MOST_TRIED: usize = 16;

const _: () = assert!(LONGEST_CONSTANT < SHORTEST_EXCERPT);

impl Translator<'_> {
    /// The instructions on Strings and Chars that have a fast path.
    pub fn text(&mut self, instr: Instr) -> Attempt {
        let result = match instr {
            Instr::TextLength { text, .. } => {
                let text = self.get(text);
                self.text_length(text)
            }
            Instr::TextAt { text, index, .. } => {
                let (text, index) = (self.get(text), self.raw(index));
                self.text_at(text, index)
            }
            Instr::CallBuiltin { builtin, args, .. } => {
                let passing = builtin.ascii_test().ok_or(NoFastPath)?;
                let code = self.raw(args.inline[0]);
                self.test_ascii(code, passing)
            }
            Instr::Concat { dst, args } if args.count() <= EXCHANGE_WORDS => {
                let (proto, buffer) = (self.scope().proto, self.address(self.sources as usize));
                let pieces: Vec<Value> = args.regs(&proto.function.lists).iter().map(|&reg| self.raw(reg)).collect();
                pieces.into_iter().enumerate().for_each(|(index, piece)| self.store(piece, buffer, index * 8));
                let count = self.int(args.count() as i64);
                return self.make_object(dst, helpers::join as *const (), &[buffer, count]);
            }
            Instr::Show { dst, src } => {
                let value = self.raw(src);
                return self.make_object(dst, helpers::show as *const (), &[value]);
            }
            Instr::TextSlice { dst, text, from, until } => {
                let operands = [text, from, until].map(|reg| self.raw(reg));
                return self.make_object(dst, helpers::slice as *const (), &operands);
            }
            Instr::FindLiteral { dst, src, ty, literals } if let Some(texts) = self.few_short_texts(ty, literals) => {
                return self.find_text(dst, src, &texts);
            }
            Instr::FindLiteral { src, ty, literals, .. } => {
                let value = self.get(src);
                let words = [self.word(value), self.int(ty.0.into()), self.int(literals.0.into())];
                self.call_helper(helpers::find_literal as *const (), &words)
            }
            Instr::KindName { dst, src } => return self.kind_name(dst, src),
            _ => return Err(NoFastPath),
        };
        self.give(instr.dst().ok_or(NoFastPath)?, Val::Raw(result))
    }

    /// The literals of a `FindLiteral` with their numbers, if they are better tried in turn.
    fn few_short_texts(&self, ty: TypeId, literals: LiteralsId) -> Option<Vec<(u32, String)>> {
        let entries = Some(self.store.literals(literals).entries())
            .filter(|it| it.len() <= MOST_TRIED && ty.kind() == Kind::Traced)?;
        let short = |(number, literal)| match literal {
            Literal::Text(text) if text.len() <= LONGEST_CONSTANT => Some((number, text.to_owned())),
            _ => None,
        };
        entries.into_iter().map(short).collect()
    }

    fn find_text(&mut self, dst: Reg, src: Reg, texts: &[(u32, String)]) -> Attempt {
        let answer = |this: &mut Self, number: i64| {
            let number = this.int(number);
            this.give(dst, Val::Raw(number))
        };
        let value = self.get(src);
        if self.known_class(value).is_some_and(|class| class != TEXT) {
            return answer(self, -1);
        }
        self.machine_value(value);
        let no_text = self.fork();
        self.test_class(value, TEXT, no_text.block);
        for (number, text) in texts {
            let otherwise = self.fork();
            self.test_text(value, text.as_bytes(), otherwise.block);
            let attempt = answer(self, (*number).into());
            self.finish_and_enter(attempt, otherwise);
        }
        let attempt = answer(self, -1);
        self.finish_and_enter(attempt, no_text);
        answer(self, -1)
    }

    /// The address and the number of a String's bytes. It misses unless each is a code point.
    fn ascii_bytes(&mut self, text: Val) -> (Value, Value) {
        if let (Some(Val::Raw(bytes)), Some(Val::Raw(length))) =
            (self.state.field(text, Key::Bytes), self.state.field(text, Key::Length))
        {
            return (bytes, length);
        }
        let (word, missed) = (self.machine_value(text), self.missed());
        let (length, done) = (self.load(I64, word, slot_offset(0)), self.block());
        let bytes = self.b.func.dfg.append_block_param(done, I64);
        let not_plain = if self.known_class(text) == Some(TEXT) { missed } else { self.block() };
        let header = self.load(I64, word, 0);
        let (mask, wanted) =
            (self.int(i64::from(ASCII_FLAG) << 48 | 0xFF), i64::from(ASCII_FLAG) << 48 | Form::Text as i64);
        let marks = self.b.ins().band(header, mask);
        let is_plain = self.compare_with(IntCC::Equal, marks, wanted);
        self.b.ins().brif(is_plain, done, &[word.into()], not_plain, &[]);
        if not_plain != missed {
            self.switch_to(not_plain);
            let is_excerpt = self.has_form(word, Form::Excerpt);
            self.require_or(is_excerpt, missed);
            let [count, buffer, start] =
                [excerpt::COUNT, excerpt::BUFFER, excerpt::START].map(|slot| self.load(I64, word, slot_offset(slot)));
            let (is_ascii, start) = (self.compare(IntCC::Equal, count, length), self.b.ins().iadd(buffer, start));
            self.b.ins().brif(is_ascii, done, &[start.into()], missed, &[]);
        }
        self.switch_to(done);
        self.state.set_field(text, Key::Bytes, alias::IMMUTABLE, Val::Raw(bytes));
        self.state.set_field(text, Key::Length, alias::IMMUTABLE, Val::Raw(length));
        (bytes, self.with_range(length, Range::LENGTH))
    }

    pub fn text_length(&mut self, text: Val) -> Value {
        self.ascii_bytes(text).1
    }

    pub fn text_at(&mut self, text: Val, index: Value) -> Value {
        let (bytes, length) = self.ascii_bytes(text);
        self.require_within(index, length);
        let address = self.b.ins().iadd(bytes, index);
        let byte = self.load(I8, address, CONTENT);
        let code = self.b.ins().uextend(I64, byte);
        self.with_range(code, Range::up_to(127))
    }

    /// Whether a Char is one of those whose bits are set. Any beyond ASCII takes the slow path.
    fn test_ascii(&mut self, code: Value, passing: u128) -> Value {
        if !self.ranges[code].is_within(Range::up_to(127)) {
            let is_ascii = self.compare_with(IntCC::UnsignedLessThan, code, 128);
            self.slowly_unless(is_ascii);
        }
        let (low, high, one) = (self.int(passing as i64), self.int((passing >> 64) as i64), self.int(1));
        let is_low = self.compare_with(IntCC::UnsignedLessThan, code, 64);
        let half = self.b.ins().select(is_low, low, high);
        let shifted = self.b.ins().ushr(half, code);
        let passes = self.b.ins().band(shifted, one);
        self.with_range(passes, Range::BOOL)
    }

    /// Goes to `otherwise` unless a value is a String with this content, which is shorter than any excerpt.
    pub fn test_text(&mut self, value: Val, content: &[u8], otherwise: Block) {
        let word = self.machine_value(value);
        if self.known_class(value) != Some(TEXT) {
            self.test_class(value, TEXT, otherwise);
        }
        let length = self.load(I64, word, slot_offset(0));
        let is_as_long = self.compare_with(IntCC::Equal, length, content.len() as i64);
        self.require_or(is_as_long, otherwise);
        for (index, chunk) in content.chunks(8).enumerate() {
            let wanted = chunk.iter().rev().fold(0, |word: u64, &byte| word << 8 | u64::from(byte));
            let found = self.load(I64, word, CONTENT + 8 * index);
            let matches = self.compare_with(IntCC::Equal, found, wanted as i64);
            self.require_or(matches, otherwise);
        }
    }

    fn kind_name(&mut self, dst: Reg, src: Reg) -> Attempt {
        let value = self.get(src);
        let index = match self.known_class(value) {
            Some(class) => self.int(self.store.kind_index(class).ok_or(NoFastPath)? as i64),
            None => self.kind_index(value),
        };
        let (names, three) = (std::ptr::from_ref(self.store.kind_names()) as usize, self.int(3));
        let (names, offset) = (self.address(names), self.b.ins().ishl(index, three));
        let address = self.b.ins().iadd(names, offset);
        let name = self.load(I64, address, 0);
        self.slowly_unless(name);
        let name = self.state.add(Node { word: Some(name), class: Some(TEXT), ..Node::default() });
        self.give(dst, name)
    }

    /// See [`KindNames`].
    fn kind_index(&mut self, value: Val) -> Value {
        let (word, scalar, done) = (self.machine_value(value), self.block(), self.block());
        let index = self.b.func.dfg.append_block_param(done, I64);
        let is_pointer = self.compare_with(IntCC::UnsignedLessThan, word, POINTER_END as i64);
        self.require_or(is_pointer, scalar);
        let (form, one) = (self.load(I8, word, 0), self.int(1));
        let form = self.b.ins().uextend(I64, form);
        let of_form = self.b.ins().ushr(form, one);
        self.b.ins().jump(done, &[of_form.into()]);

        self.switch_to(scalar);
        let [int, float, shift, mask] = [TypeId::INT.0, TypeId::FLOAT.0, 32, 0xFFFF].map(|n| self.int(n.into()));
        let tag = self.b.ins().ushr(word, shift);
        let small = self.b.ins().band(tag, mask);
        let is_number = self.compare_with(IntCC::UnsignedGreaterThanOrEqual, word, FLOAT_BIAS as i64);
        let is_int = self.compare_with(IntCC::UnsignedGreaterThanOrEqual, word, INT_START as i64);
        let number = self.b.ins().select(is_int, int, float);
        let ty = self.b.ins().select(is_number, number, small);
        let of_type = self.add_constant(ty, KindNames::SCALARS as i64);
        self.b.ins().jump(done, &[of_type.into()]);
        self.switch_to(done);
        index
    }
}
