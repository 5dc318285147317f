//! The ways into and out of native code. All the assembly is here.
//!
//! No Rust frame ever lies between an activation's entry and the trampoline that is running, so an error goes
//! straight to the frame that catches it, or to the entry's.

use std::arch::naked_asm;
use std::mem::offset_of;

use gradvm_runtime::word::Word;
use gradvm_vm::{FLOAT_ARGS, INT_ARGS, Store};

use super::activation::Activation;
use super::{helpers, parking};

pub const EXCHANGE: usize = offset_of!(Store, shared.exchange);
const KEPT: usize = offset_of!(Store, shared.kept_registers);

const _: () = assert!(INT_ARGS == 6 && FLOAT_ARGS == 8);

/// Saves what [`leave`] restores, and moves to the native stack.
macro_rules! begin_activation {
    () => {
        "push rbp; mov rbp, rsp
         push rbx; push r12; push r13; push r14; push r15; push rax
         mov r15, rdi
         mov [rdx + {frame}], rbp
         test rcx, rcx; cmovnz rsp, rcx"
    };
}

/// Calls `code` on the arguments in the exchange buffer, on the stack that ends at `stack_top` unless that is 0.
///
/// # Safety
/// `code` was compiled for `vm`, whose innermost activation is `activation`, and a native stack is given or in use.
#[unsafe(naked)]
pub unsafe extern "sysv64" fn enter(
    store: *mut Store,
    code: usize,
    activation: *mut Activation,
    stack_top: usize,
) -> Word {
    naked_asm!(
        begin_activation!(),
        "mov rax, rsi",
        "mov rdi, [r15 + {exchange}]; mov rsi, [r15 + {exchange} + 8]; mov rdx, [r15 + {exchange} + 16]",
        "mov rcx, [r15 + {exchange} + 24]; mov r8, [r15 + {exchange} + 32]; mov r9, [r15 + {exchange} + 40]",
        ".irp n, 0, 1, 2, 3, 4, 5, 6, 7",
        "movsd xmm\\n, qword ptr [r15 + {exchange} + 48 + 8 * \\n]",
        ".endr",
        "call rax",
        "jmp {leave}",
        frame = const offset_of!(Activation, waiting.frame),
        exchange = const EXCHANGE,
        leave = sym leave,
    )
}

/// As [`enter`], for parked frames that take so many `bytes`. They go on as if the bridge returned to them.
///
/// # Safety
/// As for `enter`, and for [`parking::restore`], which gets `resumption`.
#[unsafe(naked)]
pub unsafe extern "sysv64" fn resume(
    store: *mut Store,
    resumption: *mut parking::Resumption,
    activation: *mut Activation,
    stack_top: usize,
    bytes: usize,
) -> Word {
    naked_asm!(
        begin_activation!(),
        "sub rsp, r8; mov rdx, rsp",
        "call {restore}",
        "test rdx, rdx; jnz {unwind}",
        "mov rbx, [r15 + {kept}]; mov r12, [r15 + {kept} + 8]; mov r13, [r15 + {kept} + 16]; mov r14, [r15 + {kept} + 24]",
        // No call matches this return, so a `ret` would be mispredicted.
        "pop rbp; pop rcx; jmp rcx",
        frame = const offset_of!(Activation, waiting.frame),
        kept = const KEPT,
        restore = sym parking::restore,
        unwind = sym unwind,
    )
}

/// As [`leave`], and saves the registers that parked frames need.
///
/// # Safety
/// As for `leave`. The outermost of the frames that were resumed returns here.
#[unsafe(naked)]
pub unsafe extern "sysv64" fn leave_keeping_registers() {
    naked_asm!(
        "mov [r15 + {kept}], rbx; mov [r15 + {kept} + 8], r12; mov [r15 + {kept} + 16], r13; mov [r15 + {kept} + 24], r14",
        "jmp {leave}",
        kept = const KEPT,
        leave = sym leave,
    )
}

/// The end of [`enter`], from any depth within its activation.
///
/// # Safety
/// Only the other trampolines jump here, and native code that is preempted.
#[unsafe(naked)]
pub unsafe extern "sysv64" fn leave() {
    naked_asm!(
        "mov rbp, [r15 + {activation}]",
        "mov rbp, [rbp + {frame}]",
        "lea rsp, [rbp - 40]",
        "pop r15; pop r14; pop r13; pop r12; pop rbx; pop rbp",
        "ret",
        activation = const offset_of!(Store, shared.activation),
        frame = const offset_of!(Activation, waiting.frame),
    )
}

/// Goes to the landing pad in `rax`, or leaves if that is 0. A pad expects nothing of any register but `r15`.
///
/// # Safety
/// Only the other trampolines jump here, with the reply of their helper.
#[unsafe(naked)]
unsafe extern "sysv64" fn unwind() {
    naked_asm!(
        "test rax, rax; jz {leave}",
        "mov rcx, [r15 + {activation}]",
        "mov rbp, [rcx + {landing}]; mov rsp, [rcx + {landing} + 8]",
        "jmp rax",
        activation = const offset_of!(Store, shared.activation),
        landing = const offset_of!(Activation, landing),
        leave = sym leave_keeping_registers,
    )
}

/// Stands in for the code of every function that has none, whatever its signature. No argument is on the stack, so the
/// tail convention is System V's.
///
/// # Safety
/// Only native code calls this, with the store in `r15`.
#[unsafe(naked)]
pub unsafe extern "sysv64" fn bridge() {
    naked_asm!(
        "push rbp; mov rbp, rsp",
        "mov [r15 + {exchange}], rdi; mov [r15 + {exchange} + 8], rsi; mov [r15 + {exchange} + 16], rdx",
        "mov [r15 + {exchange} + 24], rcx; mov [r15 + {exchange} + 32], r8; mov [r15 + {exchange} + 40], r9",
        ".irp n, 0, 1, 2, 3, 4, 5, 6, 7",
        "movsd qword ptr [r15 + {exchange} + 48 + 8 * \\n], xmm\\n",
        ".endr",
        "mov rdi, r15; mov rsi, rbp",
        "call {interpret}",
        "test rdx, rdx; jnz {unwind}",
        "pop rbp; ret",
        exchange = const EXCHANGE,
        interpret = sym helpers::interpret,
        unwind = sym unwind,
    )
}

/// Carries out the action of the safepoint in `rdi`, and returns its result.
///
/// # Safety
/// As for [`bridge`].
#[unsafe(naked)]
pub unsafe extern "sysv64" fn act() {
    naked_asm!(
        "push rbp; mov rbp, rsp",
        "mov rsi, r15; mov rdx, rbp",
        "call {act}",
        "test rdx, rdx; jnz {unwind}",
        "pop rbp; ret",
        act = sym helpers::act,
        unwind = sym unwind,
    )
}

/// As [`act`], but it keeps every register, so that a cold call costs the hot code around it nothing. The result is
/// left at the start of the exchange buffer.
///
/// # Safety
/// As for [`bridge`]. The caller keeps nothing in the upper part of a vector register.
#[unsafe(naked)]
pub unsafe extern "sysv64" fn act_preserving() {
    naked_asm!(
        "push rbp; mov rbp, rsp",
        "push rax; push rcx; push rdx; push rsi; push rdi; push r8; push r9; push r10; push r11",
        "sub rsp, 136",
        ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15",
        "movsd qword ptr [rsp + 8 * \\n], xmm\\n",
        ".endr",
        "mov rsi, r15; mov rdx, rbp",
        "call {act}",
        "test rdx, rdx; jnz {unwind}",
        "mov [r15 + {exchange}], rax",
        ".irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15",
        "movsd xmm\\n, qword ptr [rsp + 8 * \\n]",
        ".endr",
        "add rsp, 136",
        "pop r11; pop r10; pop r9; pop r8; pop rdi; pop rsi; pop rdx; pop rcx; pop rax",
        "pop rbp; ret",
        exchange = const EXCHANGE,
        act = sym helpers::act,
        unwind = sym unwind,
    )
}
