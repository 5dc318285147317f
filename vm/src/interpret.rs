//! The dispatch loop, and the fast path of each instruction. What misses it goes to [`Store::execute`].

use gradvm_runtime::bytecode::{Args, FunctionId, GlobalId, Instr, Reg};
use gradvm_runtime::coercion::Pending;
use gradvm_runtime::fault::{Fault, Limit};
use gradvm_runtime::heap::Object;
use gradvm_runtime::layout::{Class, Form, Header};
use gradvm_runtime::ops::{self, Arithmetic, Comparison};
use gradvm_runtime::types::Kind;
use gradvm_runtime::word::{self, Word};
use gradvm_runtime::{CHECKED, slow_only};

use crate::Store;
use crate::execute::fields_header;
use crate::frame::{Frame, Regs};
use crate::proto::ProtoRef;
use crate::quick::object_in;
use crate::unwind::Thrown;
use crate::value::Typed;

impl Store {
    /// Runs until the entry frame below `frame` has its result. `METERED` counts fuel and depth, and `STATS` the rest.
    #[inline(never)]
    pub(crate) fn interpret<const METERED: bool, const STATS: bool>(&mut self, frame: Frame) -> Result<Word, Thrown> {
        let Frame { mut proto, mut ip, mut regs } = frame;

        macro_rules! here {
            () => {
                Frame { proto, ip, regs }
            };
        }
        macro_rules! go_to {
            ($frame:expr) => {{
                Frame { proto, ip, regs } = $frame;
                continue;
            }};
        }
        // Writes the result of a fast path, or else of the slow one.
        macro_rules! fast_path {
            ($dst:expr, $fast:expr) => {
                match $fast {
                    Some(result) => regs.set($dst, Word::from(result)),
                    None => regs.set($dst, self.step_slowly(proto, ip, regs)?),
                }
            };
            ($fast:expr) => {
                if $fast.is_none() {
                    self.step_slowly(proto, ip, regs)?;
                }
            };
        }
        macro_rules! jump_if {
            ($condition:expr, $to:expr) => {
                if $condition {
                    ip = ip.wrapping_offset($to.0 as isize);
                    continue;
                } else {
                    // Without this, LLVM picks the next instruction with a conditional move, which cannot be predicted.
                    keep_branch();
                }
            };
        }
        // Gives the word in a register, for an instruction that the native tier needs feedback on.
        macro_rules! observed {
            (callee $reg:expr) => {{
                observed!($reg);
                regs.callee($reg)
            }};
            ($reg:expr) => {{
                if proto.is_due(ip) {
                    self.observe(proto, ip, regs);
                }
                regs.get($reg)
            }};
        }
        macro_rules! burn_fuel {
            () => {
                if METERED {
                    self.shared.fuel -= 1;
                    if self.shared.fuel < 0 {
                        self.refuel_at(proto, ip, regs)?;
                    }
                }
            };
        }
        macro_rules! loop_back {
            ($to:expr) => {{
                burn_fuel!();
                ip = ip.wrapping_offset($to.0 as isize);
                if proto.spend_turn() {
                    std::hint::cold_path();
                    go_to!(self.on_hot_loop(here!())?);
                }
                continue;
            }};
        }
        macro_rules! start {
            ($callee:expr, $regs:expr) => {{
                Frame { proto, ip, regs } = Frame::start($callee, $regs);
                if proto.spend_call() {
                    std::hint::cold_path();
                    go_to!(self.on_hot_call(here!())?);
                }
                continue;
            }};
        }
        macro_rules! call {
            ($callee:expr, $closure:expr, $args:expr) => {{
                let callee: ProtoRef = $callee;
                if !self.fiber.stack.has_room(here!().above(), callee.frame_words) {
                    regs = self.grow_for_call(proto, ip, regs, callee)?;
                }
                burn_fuel!();
                if METERED {
                    self.shared.depth = self.shared.depth.wrapping_add(1);
                    if self.shared.depth > self.shared.max_depth {
                        return Err(here!().throw(Fault::Limit(Limit::Depth).into()));
                    }
                }
                if STATS {
                    self.shared.deepest = self.shared.deepest.max(self.shared.depth);
                }
                let above = here!().link_above();
                if let Some(closure) = $closure {
                    above.set(Reg::SELF, regs.get(closure));
                }
                pass_arguments(proto, $args, regs, above);
                start!(callee, above)
            }};
        }
        macro_rules! tail_call {
            ($callee:expr, $closure:expr, $args:expr, $casts:expr) => {{
                let (callee, closure, args): (ProtoRef, Word, &Args) = ($callee, $closure, $args);
                burn_fuel!();
                if args.count() > Args::INLINE {
                    let replacement = self.long_tail_call(proto, regs, closure, args, $casts)?;
                    start!(callee, replacement)
                }
                let values = args.inline.map(|reg| regs.get(reg));
                if $casts != Pending::NONE || !self.fiber.stack.has_room(regs, callee.frame_words) {
                    regs = self.prepare_tail_call_slowly(regs, $casts, callee)?;
                }
                regs.set(Reg::SELF, closure);
                (1..).zip(values).for_each(|(index, value)| regs.set(Reg(index), value));
                start!(callee, regs)
            }};
        }

        loop {
            let instr = here!().instr();
            if CHECKED {
                self.check_assumptions(here!());
            }
            if self.records_coverage() {
                self.record_interpreted(here!());
            }
            if STATS {
                self.shared.casts += u64::from(instr.is_cast());
            }
            match *instr {
                Instr::Move { dst, src } | Instr::InjectObject { dst, src, .. } => regs.set(dst, regs.get(src)),
                Instr::LoadInt { dst, value } => regs.set_int(dst, value),
                Instr::LoadFloat { dst, value } => regs.set_float(dst, value),
                Instr::LoadWord { dst, word } => regs.set(dst, Word::from_bits(word)),
                Instr::LoadFunction { dst, function } => regs.set(dst, self.known(function).closure()),
                Instr::GetGlobal { dst, global } => regs.set(dst, *self.global(global)),
                Instr::SetGlobal { src, global } => *self.global(global) = regs.get(src),

                Instr::AddInt { dst, a, b } => fast_path!(dst, regs.int(a).checked_add(regs.int(b))),
                Instr::SubInt { dst, a, b } => fast_path!(dst, regs.int(a).checked_sub(regs.int(b))),
                Instr::MulInt { dst, a, b } => fast_path!(dst, regs.int(a).checked_mul(regs.int(b))),
                Instr::AddIntImm { dst, a, b } => fast_path!(dst, regs.int(a).checked_add(b)),
                Instr::MulIntImm { dst, a, b } => fast_path!(dst, regs.int(a).checked_mul(b)),
                Instr::DivIntImm { dst, a, b } => regs.set_int(dst, regs.int(a) / b),
                Instr::RemIntImm { dst, a, b } => regs.set_int(dst, regs.int(a) % b),
                Instr::WrappingAdd { dst, a, b } => regs.set_int(dst, regs.int(a).wrapping_add(regs.int(b))),
                Instr::WrappingSub { dst, a, b } => regs.set_int(dst, regs.int(a).wrapping_sub(regs.int(b))),
                Instr::WrappingMul { dst, a, b } => regs.set_int(dst, regs.int(a).wrapping_mul(regs.int(b))),
                Instr::WrappingAddImm { dst, a, b } => regs.set_int(dst, regs.int(a).wrapping_add(b)),
                Instr::MulAddInt { dst, a, b, c } => {
                    fast_path!(dst, regs.int(a).checked_mul(regs.int(b)).and_then(|ab| ab.checked_add(regs.int(c))))
                }
                Instr::IntOp { op, dst, a, b } => fast_path!(dst, op.checked(regs.int(a), regs.int(b))),
                Instr::IntOpImm { op, dst, a, b } => fast_path!(dst, op.checked(regs.int(a), b)),
                Instr::IntSign { op, dst, a } => fast_path!(dst, op.on_int(regs.int(a)).ok()),
                Instr::CompareInt { op, dst, a, b } => regs.set(dst, op.holds(regs.int(a), regs.int(b)).into()),

                Instr::AddFloat { dst, a, b } => regs.set_float(dst, regs.float(a) + regs.float(b)),
                Instr::SubFloat { dst, a, b } => regs.set_float(dst, regs.float(a) - regs.float(b)),
                Instr::MulFloat { dst, a, b } => regs.set_float(dst, regs.float(a) * regs.float(b)),
                Instr::DivFloat { dst, a, b } => regs.set_float(dst, regs.float(a) / regs.float(b)),
                Instr::AddFloatImm { dst, a, b } => regs.set_float(dst, regs.float(a) + b),
                Instr::MulFloatImm { dst, a, b } => regs.set_float(dst, regs.float(a) * b),
                Instr::DivFloatImm { dst, a, b } => regs.set_float(dst, regs.float(a) / b),
                Instr::SubFromImm { dst, a, b } => regs.set_float(dst, a - regs.float(b)),
                Instr::DivIntoImm { dst, a, b } => regs.set_float(dst, a / regs.float(b)),
                Instr::AddProduct { dst, c, a, b } => {
                    regs.set_float(dst, regs.float(c) + regs.float(a) * regs.float(b))
                }
                Instr::SubProduct { dst, c, a, b } => {
                    regs.set_float(dst, regs.float(c) - regs.float(a) * regs.float(b))
                }
                Instr::FloatOp { op, dst, a, b } => regs.set_float(dst, op.apply(regs.float(a), regs.float(b))),
                Instr::Sqrt { dst, a } => regs.set_float(dst, regs.float(a).sqrt()),
                Instr::Math { op, dst, a } => regs.set_float(dst, op.apply(regs.float(a))),
                Instr::CompareFloat { op, dst, a, b } => regs.set(dst, op.holds(regs.float(a), regs.float(b)).into()),
                Instr::IntToFloat { dst, a } => regs.set_float(dst, regs.int(a) as f64),
                Instr::FloatToInt { dst, a } => fast_path!(dst, ops::float_to_int(regs.float(a)).ok()),

                Instr::Jump { to } => jump_if!(true, to),
                Instr::Loop { to } => loop_back!(to),
                Instr::ForLoop { counter, limit, to } => {
                    let next = regs.int(counter) + 1;
                    regs.set_int(counter, next);
                    if next < regs.int(limit) {
                        loop_back!(to)
                    }
                }
                Instr::JumpIfEq { a, b, to } => jump_if!(regs.int(a) == regs.int(b), to),
                Instr::JumpIfNe { a, b, to } => jump_if!(regs.int(a) != regs.int(b), to),
                Instr::JumpIfLt { a, b, to } => jump_if!(regs.int(a) < regs.int(b), to),
                Instr::JumpIfLe { a, b, to } => jump_if!(regs.int(a) <= regs.int(b), to),
                Instr::JumpIfEqImm { a, b, to } => jump_if!(regs.int(a) == b, to),
                Instr::JumpIfNeImm { a, b, to } => jump_if!(regs.int(a) != b, to),
                Instr::JumpIfLtImm { a, b, to } => jump_if!(regs.int(a) < b, to),
                Instr::JumpIfGeImm { a, b, to } => jump_if!(regs.int(a) >= b, to),
                Instr::JumpFloatEq { when, a, b, to } => jump_if!((regs.float(a) == regs.float(b)) == when, to),
                Instr::JumpFloatLt { when, a, b, to } => jump_if!((regs.float(a) < regs.float(b)) == when, to),
                Instr::JumpFloatLe { when, a, b, to } => jump_if!((regs.float(a) <= regs.float(b)) == when, to),
                Instr::Switch { index, count, first } => {
                    ip = case_target(here!(), regs.int(index).wrapping_sub(first) as u64, count);
                    continue;
                }
                Instr::Case { .. } => unreachable!("its `Switch` takes the jump"),
                // The slow path charges for reading a String.
                Instr::FindLiteral { dst, ty, .. } if METERED && ty.kind() == Kind::Traced => {
                    fast_path!(dst, None::<Word>)
                }
                Instr::FindLiteral { dst, src, ty, literals } => {
                    regs.set(dst, self.find_literal(Typed { word: regs.get(src), ty }, literals).0);
                }

                Instr::Call { function, ref args, .. } => call!(self.known(function), None::<Reg>, args),
                Instr::CallClosure { callee, ref args, .. } => call!(observed!(callee callee), Some(callee), args),
                Instr::TailCall { function, ref args } => {
                    let callee = self.known(function);
                    tail_call!(callee, callee.closure(), args, Pending::NONE)
                }
                Instr::TailCallClosure { callee, ref args } => {
                    tail_call!(observed!(callee callee), regs.get(callee), args, Pending::NONE)
                }
                Instr::TailCallCast { callee, casts, ref args } => {
                    tail_call!(observed!(callee callee), regs.get(callee), args, casts)
                }
                Instr::Return { src } => {
                    if METERED {
                        self.shared.depth = self.shared.depth.wrapping_sub(1);
                    }
                    go_to!(regs.caller().resume(regs.get(src)))
                }

                Instr::ReturnPending { src } => {
                    let result = self.finish_pending(proto, ip, regs, regs.get(src))?;
                    go_to!(regs.caller().resume(result))
                }
                Instr::Leave { src } => {
                    if METERED {
                        self.shared.depth = self.shared.depth.wrapping_add(1);
                    }
                    return Ok(regs.get(src));
                }

                Instr::NewClosure { dst, function, ref args } => {
                    let function = self.known(function);
                    let closure = self.try_object(function.function.header, 1, proto, args, regs);
                    fast_path!(dst, closure.inspect(|closure| closure.init_slot(0, function.word())).map(Object::word))
                }
                Instr::NewFields { traced, dst, ty, ref args } => {
                    let header = fields_header(ty, args.count(), traced);
                    fast_path!(dst, self.try_object(header, 0, proto, args, regs).map(Object::word))
                }
                Instr::NewCell { dst, src, header } => {
                    let cell = self.heap.try_allocate(header);
                    fast_path!(dst, cell.inspect(|cell| cell.init_slot(0, regs.get(src))).map(Object::word))
                }
                Instr::GetSlot { dst, object, slot } => regs.set(dst, regs.object(object).slot(slot.into())),
                Instr::SetSlot { object, src, slot } => regs.object(object).init_slot(slot.into(), regs.get(src)),
                Instr::SetSlotTraced { object, src, slot } => {
                    self.heap.set_slot(regs.object(object), slot.into(), regs.get(src));
                }
                Instr::NewStruct { traced, dst, ty, ref args } => {
                    let header = crate::struct_header(ty, args.count(), traced);
                    fast_path!(dst, self.try_object(header, 0, proto, args, regs).map(Object::word))
                }
                Instr::GetField { dst, object, slot, .. } => {
                    fast_path!(dst, plain_struct(regs, object).map(|object| object.slot(slot.into())))
                }
                Instr::SetField { object, src, slot, .. } => {
                    fast_path!(plain_struct(regs, object).map(|it| self.set_any_slot(it, slot.into(), regs.get(src))))
                }
                Instr::RefGet { dst, cell } => fast_path!(dst, plain_ref(regs, cell).map(|cell| cell.slot(0))),
                Instr::RefSet { cell, src } => {
                    fast_path!(plain_ref(regs, cell).map(|it| it.init_slot(0, regs.get(src))))
                }
                Instr::RefSetTraced { cell, src } => {
                    fast_path!(plain_ref(regs, cell).map(|cell| self.heap.set_slot(cell, 0, regs.get(src))))
                }
                Instr::ArrayGet { dst, array, index } | Instr::SnapshotGet { dst, snapshot: array, index } => {
                    fast_path!(dst, regs.object(array).element(regs.get(index).index()))
                }
                Instr::ArrayGetImm { dst, array, index } => fast_path!(dst, regs.object(array).element(index as usize)),
                Instr::ArraySet { array, index, src } => {
                    fast_path!(regs.object(array).set_raw_element(regs.get(index).index(), regs.get(src)))
                }
                Instr::ArraySetImm { array, src, index } => {
                    fast_path!(regs.object(array).set_raw_element(index as usize, regs.get(src)))
                }
                Instr::ArraySetTraced { array, index, src } => {
                    fast_path!(self.heap.set_element(regs.object(array), regs.get(index).index(), regs.get(src)))
                }
                Instr::ArrayLength { dst, array } => regs.set(dst, Word::from(regs.object(array).bare().length())),
                Instr::ArrayPush { array, src } => fast_path!(self.heap.try_push(regs.object(array), regs.get(src))),
                Instr::ArrayPop { dst, array } => fast_path!(dst, self.heap.pop(regs.object(array))),
                Instr::MapGet { dst, map, key } => {
                    fast_path!(dst, plain_map(observed!(map)).and_then(|map| self.try_map_get(map, regs.get(key))))
                }
                Instr::MapHas { dst, map, key } => {
                    let entry = plain_map(observed!(map)).and_then(|map| self.try_entry(map, regs.get(key)));
                    fast_path!(dst, entry.map(|entry| entry.is_some()))
                }
                Instr::MapSet { map, key, src } => {
                    let map = plain_map(observed!(map));
                    fast_path!(map.and_then(|map| self.try_map_set(map, regs.get(key), regs.get(src))))
                }

                Instr::InjectInt { dst, src } => fast_path!(dst, word::from_int(regs.int(src))),
                Instr::InjectFloat { dst, src } => regs.set(dst, word::from_float(regs.float(src))),
                Instr::InjectSmall { dst, src, ty } => fast_path!(dst, word::from_small(ty, regs.get(src))),
                Instr::ProjectInt { dst, src, .. } => fast_path!(dst, word::to_int(regs.get(src))),
                Instr::ProjectFloat { dst, src, .. } => {
                    fast_path!(dst, word::to_float(regs.get(src)).map(f64::to_bits))
                }
                Instr::ProjectSmall { dst, src, ty, .. } => fast_path!(dst, word::to_small(ty, regs.get(src))),
                Instr::ProjectObject { dst, src, class, .. } | Instr::ProjectCallee { dst, src, class, .. } => {
                    fast_path!(dst, of_class(observed!(src), class).map(Object::word))
                }
                Instr::DynArithmetic { op, dst, a, b } => {
                    fast_path!(dst, dyn_arithmetic(op, observed!(a), regs.get(b)))
                }
                Instr::Compare { op, dst, a, b } => match dyn_compare(op, observed!(a), regs.get(b)) {
                    Some(holds) => regs.set(dst, holds.into()),
                    None => regs.set(dst, self.compare_objects(proto, ip, regs)?),
                },
                Instr::DynArrayGet { dst, array, index, .. } => {
                    let array = of_class(observed!(array), self.shared.dyn_array);
                    fast_path!(dst, array.and_then(|array| array.element(regs.get(index).index())))
                }
                Instr::DynArraySet { array, index, src, .. } => {
                    let array = of_class(observed!(array), self.shared.dyn_array);
                    fast_path!(array.and_then(|it| self.heap.set_element(it, regs.get(index).index(), regs.get(src))))
                }
                Instr::DynArrayLength { dst, array, .. }
                | Instr::DynLength { dst, container: array, .. }
                | Instr::DynTurns { dst, container: array, .. } => {
                    fast_path!(dst, of_class(observed!(array), self.shared.dyn_array).map(Object::length))
                }
                Instr::DynRecordField { dst, src, name, .. } => {
                    let record = observed!(src);
                    fast_path!(dst, self.caches.fields.read(record, name))
                }
                Instr::DynSetField { object, src, name, .. } => {
                    let object = observed!(object);
                    fast_path!(self.try_set_field(object, name, regs.get(src)))
                }
                Instr::HasType { dst, src, ty } => {
                    let value = observed!(src);
                    regs.set(dst, self.has_type(value, ty).into());
                }
                Instr::HasMethod { dst, a, .. } => fast_path!(dst, (!word::is_pointer(observed!(a))).then_some(false)),
                Instr::DynIndex { dst, container, key, .. } => {
                    let (container, key) = (object_in(observed!(container)), regs.get(key));
                    fast_path!(dst, container.and_then(|container| self.try_index(container, key)))
                }
                Instr::DynSetIndex { container, key, src, .. } => {
                    let (container, key) = (object_in(observed!(container)), regs.get(key));
                    fast_path!(container.and_then(|container| self.try_set_index(container, key, regs.get(src))))
                }
                Instr::DynElements { dst, container, .. } => {
                    fast_path!(dst, of_class(observed!(container), self.shared.dyn_array).map(Object::word))
                }
                Instr::TextLength { dst, text } => {
                    fast_path!(dst, Some(regs.object(text)).filter(|text| text.is_ascii()).map(Object::length))
                }
                Instr::TextAt { dst, text, index } => fast_path!(dst, ascii_at(regs.object(text), regs.get(index))),

                Instr::Taken { dst, generator } => {
                    let generator = Some(regs.object(generator)).filter(|it| it.class().is(Form::Generator));
                    fast_path!(dst, generator.map(|generator| generator.slot(crate::coroutine::VALUE)))
                }
                // Unless these are cold, LLVM gives up the register that has the address of the dispatch table.
                Instr::Advance { .. } => {
                    std::hint::cold_path();
                    go_to!(self.advance(proto, ip, regs)?)
                }
                Instr::Give { .. } => {
                    std::hint::cold_path();
                    go_to!(self.give(proto, ip, regs)?)
                }
                Instr::Await { .. } => return self.begin_awaiting(proto, ip, regs),
                Instr::Finish { .. } => {
                    std::hint::cold_path();
                    go_to!(self.finish_coroutine(proto, ip, regs))
                }
                Instr::Unpark { .. } => {
                    std::hint::cold_path();
                    go_to!(self.unpark(regs)?)
                }

                Instr::CallHost {} => go_to!(self.call_host_from_frame(proto, regs)?),
                Instr::LoadString { .. } => unreachable!("loading replaces it"),

                slow_only!(dst) => regs.set(dst, self.step_slowly(proto, ip, regs)?),
                slow_only!() => _ = self.step_slowly(proto, ip, regs)?,
            }
            ip = ip.wrapping_add(1);
        }
    }

    #[inline(always)]
    fn global(&mut self, id: GlobalId) -> &mut Word {
        assert!(!CHECKED || self.code.globals.infos.contains(id.0));
        // SAFETY: the verifier has seen that the id is in range, loading has renumbered it, and the code keeps it alive.
        unsafe { &mut *self.shared.globals.add(id.0 as usize) }
    }

    #[inline(always)]
    fn known(&self, id: FunctionId) -> ProtoRef {
        // SAFETY: as in `global`.
        unsafe { self.code.protos.get_unchecked(id) }
    }

    #[inline(always)]
    fn try_index(&mut self, container: Object, key: Word) -> Option<Word> {
        if container.class() == self.shared.dyn_array {
            return container.element(word::to_int(key)? as usize);
        }
        if self.needs_no_casts(container, key) { self.try_map_get(container, key) } else { None }
    }

    #[inline(always)]
    fn try_set_index(&mut self, container: Object, key: Word, value: Word) -> Option<()> {
        if container.class() == self.shared.dyn_array {
            return self.heap.set_element(container, word::to_int(key)? as usize, value);
        }
        if self.needs_no_casts(container, key) { self.try_map_set(container, key, value) } else { None }
    }

    /// Whether a container in a Dyn is a map that takes this key, and any value, as they are.
    #[inline(always)]
    fn needs_no_casts(&self, container: Object, key: Word) -> bool {
        container.class() == self.shared.dyn_map
            || (self.caches.classes.string_map == Some(container.class())
                && object_in(key).is_some_and(Object::is_text))
    }

    /// An object with `args` in its slots from `first` on, if the nursery has room.
    #[inline(always)]
    fn try_object(&mut self, header: Header, first: usize, proto: ProtoRef, args: &Args, regs: Regs) -> Option<Object> {
        let object = self.heap.try_allocate(header)?;
        for (index, &reg) in args.regs(&proto.function.lists).iter().enumerate() {
            object.init_slot(first + index, regs.get(reg));
            keep_branch();
        }
        Some(object)
    }
}

/// Emits nothing, but keeps LLVM from turning the code around it into a conditional move or a vector loop.
#[inline(always)]
fn keep_branch() {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    // SAFETY: there is no instruction.
    unsafe {
        std::arch::asm!("", options(nomem, nostack, preserves_flags));
    }
}

#[inline(always)]
fn pass_arguments(caller: ProtoRef, args: &Args, from: Regs, to: Regs) {
    if args.count() <= Args::INLINE {
        (1..).zip(args.inline).for_each(|(index, reg)| to.set(Reg(index), from.get(reg)));
    } else {
        for (index, &reg) in args.regs(&caller.function.lists).iter().enumerate() {
            to.set(Reg(index as u16 + 1), from.get(reg));
            keep_branch();
        }
    }
}

#[inline(always)]
fn plain_ref(regs: Regs, cell: Reg) -> Option<Object> {
    Some(regs.object(cell)).filter(|cell| cell.class().is(Form::Ref))
}

/// The object in a Dyn, if it has this class.
#[inline(always)]
fn of_class(value: Word, class: Class) -> Option<Object> {
    object_in(value).filter(|object| object.class() == class)
}

#[inline(always)]
fn plain_map(map: Word) -> Option<Object> {
    Some(Typed::dynamic(map).object()).filter(|map| map.class().is(Form::Map))
}

#[inline(always)]
fn ascii_at(text: Object, index: Word) -> Option<u32> {
    text.is_ascii().then(|| text.text().as_bytes().get(index.index()).map(|&byte| byte.into()))?
}

#[inline(always)]
fn dyn_arithmetic(op: Arithmetic, a: Word, b: Word) -> Option<Word> {
    if let (Some(a), Some(b)) = (word::to_int(a), word::to_int(b)) {
        return word::from_int(op.on_ints().checked(a, b)?);
    }
    Some(word::from_float(op.on_floats().apply(word::to_float(a)?, word::to_float(b)?)))
}

#[inline(always)]
fn dyn_compare(op: Comparison, a: Word, b: Word) -> Option<bool> {
    if let (Some(a), Some(b)) = (word::to_int(a), word::to_int(b)) {
        return Some(op.holds(a, b));
    }
    if let (Some(a), Some(b)) = (word::to_float(a), word::to_float(b)) {
        return Some(op.holds(a, b));
    }
    // Any other scalar has one word, which no other value has.
    let is_by_word = matches!(op, Comparison::Eq | Comparison::Ne) && !(word::is_pointer(a) && word::is_pointer(b));
    is_by_word.then_some((a == b) == (op == Comparison::Eq))
}

/// Where the `Switch` of a frame goes. If this is inlined, LLVM makes every instruction's dispatch a fifth longer.
#[inline(never)]
fn case_target(switch: Frame, case: u64, count: u32) -> *const Instr {
    let ip = switch.ip.wrapping_add(case.min(count.into()) as usize + 1);
    match *(Frame { ip, ..switch }).instr() {
        Instr::Case { to } => ip.wrapping_offset(to.0 as isize),
        _ => ip,
    }
}

#[inline(always)]
fn plain_struct(regs: Regs, reg: Reg) -> Option<Object> {
    Some(regs.object(reg)).filter(|object| object.class().is(Form::Struct))
}
