//! Ctrl-C, SIGTERM and SIGHUP: the output is flushed, the script's position is reported, and the process then dies of
//! the signal, as its parent expects.
//!
//! Until a signal comes there is no thread, no timer and no test in a script's loops. The handler asks the machines to
//! stop, and starts a timer. Each tick cuts short a system call that waits, and stops native code if it finds the
//! thread in some. If the script has not stopped after half a second, a tick ends the process without a position.

mod output;

use std::ffi::{c_int, c_void};
use std::io::{self, BufReader};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU32, AtomicUsize};
use std::time::Duration;
use std::{mem, ptr};

use gradvm_driver::{Error, ErrorKind};
use gradvm_runtime::builtins::Io;
use gradvm_runtime::stop::{self, Stoppable};

use crate::streams;

const SIGNALS: [(c_int, &str); 3] = [(libc::SIGINT, "SIGINT"), (libc::SIGTERM, "SIGTERM"), (libc::SIGHUP, "SIGHUP")];

const TICK: Duration = Duration::from_millis(1);
const MOST_TICKS: u32 = 500;

/// How long one of the last writes waits for a reader that takes nothing.
const PATIENCE: Duration = Duration::from_secs(2);

const NO_POSITION: &str = "error: interrupted\n";

/// The first that came, or 0. Later ones change nothing: `timeout`, for one, sends its signal twice.
static SIGNAL: AtomicI32 = AtomicI32::new(0);
static TICKS: AtomicU32 = AtomicU32::new(0);
static IS_ENDING: AtomicBool = AtomicBool::new(false);
static MAIN_THREAD: AtomicUsize = AtomicUsize::new(0);

/// Like [`streams::standard_io`], but a signal ends their waiting and does not lose the output.
pub fn standard_io() -> Io {
    let output = output::Output::take().map_or_else(|| streams::standard_io().output, |output| Box::new(output));
    Io::new(output, Box::new(BufReader::new(Stoppable(io::stdin()))))
}

/// Call this on the thread that runs the script, and [`release`] once the script has ended.
pub fn catch() {
    // SAFETY: it has no preconditions.
    MAIN_THREAD.store(unsafe { libc::pthread_self() } as usize, Relaxed);
    accept_ticks();
    // A write past the limit on a file's size is then an error that the script can catch.
    set_handler(libc::SIGXFSZ, libc::SIG_IGN, 0);
    // A signal that the parent ignores, as `nohup` does, stays ignored.
    for (signal, _) in SIGNALS.into_iter().filter(|&(signal, _)| handler_of(signal) != libc::SIG_IGN) {
        set_handler(signal, on_signal as *const () as usize, libc::SA_RESTART);
    }
}

/// Like [`catch`], and native code is stopped too. That spoils its machine, which must run only this one script.
pub fn catch_and_preempt() {
    #[cfg(feature = "jit")]
    gradvm_jit::allow_preemption();
    catch();
}

/// Ends the process if a signal has come. Otherwise signals end it at once from now on.
pub fn release(error: Option<&Error>) {
    end_if_signalled(error);
    for (signal, _) in SIGNALS.into_iter().filter(|&(it, _)| handler_of(it) == on_signal as *const () as usize) {
        set_handler(signal, libc::SIG_DFL, 0);
    }
    end_if_signalled(error);
}

/// `error` is what stopped the script.
pub fn end_if_signalled(error: Option<&Error>) {
    if SIGNAL.load(Relaxed) != 0 {
        let is_reported = |error: &&Error| !matches!(error.kind(), ErrorKind::Exit(_) | ErrorKind::OutputClosed);
        let placed = error.filter(is_reported).filter(|error| error.span().is_some());
        end(&placed.map_or(NO_POSITION.into(), |error| error.render(streams::error_colour()) + "\n"));
    }
}

extern "C" fn on_signal(signal: c_int) {
    if SIGNAL.compare_exchange(0, signal, Relaxed, Relaxed).is_ok() {
        set_handler(libc::SIGALRM, on_tick as *const () as usize, libc::SA_SIGINFO);
        tick_every(TICK);
        stop::REQUESTED.store(true, Relaxed);
    }
}

#[cfg_attr(not(feature = "jit"), expect(unused_variables))]
extern "C" fn on_tick(_: c_int, _: *mut libc::siginfo_t, context: *mut c_void) {
    let main = MAIN_THREAD.load(Relaxed);
    // SAFETY: it has no preconditions.
    if unsafe { libc::pthread_self() } as usize != main {
        // SAFETY: the main thread lasts as long as the process.
        unsafe { libc::pthread_kill(main as libc::pthread_t, libc::SIGALRM) };
    } else if !IS_ENDING.load(Relaxed) {
        if TICKS.fetch_add(1, Relaxed) >= MOST_TICKS && !output::is_being_sent() {
            end(NO_POSITION);
        }
        #[cfg(feature = "jit")]
        // SAFETY: the system gave this context, and the handler runs on the thread's own stack. The caller of
        // `catch_and_preempt` has no more use for its machine.
        unsafe {
            gradvm_jit::preempt(context);
        }
    }
}

/// This may run in a handler, so it neither allocates nor locks.
fn end(report: &str) -> ! {
    let signal = SIGNAL.load(Relaxed);
    let name = SIGNALS.iter().find(|it| it.0 == signal).map_or("", |it| it.1);
    IS_ENDING.store(true, Relaxed);
    tick_every(PATIENCE);
    accept_ticks();
    output::send_last();
    tick_every(PATIENCE);
    let parts = [report, "note: the signal was ", name, "\n"];
    let _ = parts.iter().try_for_each(|part| output::send_all(libc::STDERR_FILENO, part.as_bytes()));
    set_handler(signal, libc::SIG_DFL, 0);
    // SAFETY: neither touches the program's memory. The first process of a container outlives its own signal.
    unsafe {
        libc::raise(signal);
        libc::_exit(128 + signal)
    }
}

fn handler_of(signal: c_int) -> libc::sighandler_t {
    // SAFETY: zeros are a valid action, and the pointer is to a live one.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        libc::sigaction(signal, ptr::null(), &mut action);
        action.sa_sigaction
    }
}

fn set_handler(signal: c_int, handler: libc::sighandler_t, flags: c_int) {
    // SAFETY: zeros are a valid action. The handlers in this file have the signatures that their flags say, and use
    // only atomics and system calls, except in `preempt`.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        (action.sa_sigaction, action.sa_flags) = (handler, flags);
        libc::sigaction(signal, &action, ptr::null_mut());
    }
}

/// They are blocked within their own handler, and a parent may have left them so.
fn accept_ticks() {
    // SAFETY: the pointers are to a live set.
    unsafe {
        let mut set = mem::zeroed();
        libc::sigemptyset(&mut set);
        libc::sigaddset(&mut set, libc::SIGALRM);
        libc::pthread_sigmask(libc::SIG_UNBLOCK, &set, ptr::null_mut());
    }
}

fn tick_every(period: Duration) {
    let time = libc::timeval { tv_sec: period.as_secs() as _, tv_usec: period.subsec_micros() as _ };
    let timer = libc::itimerval { it_interval: time, it_value: time };
    // SAFETY: the pointer is to a live timer.
    unsafe { libc::setitimer(libc::ITIMER_REAL, &timer, ptr::null_mut()) };
}
