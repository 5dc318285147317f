//! What scripts and tenants take in memory. Lua allocates through Rust's allocator too, so one counter serves both.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use crate::many::{Grad, Host, Lua, Request, SCORE, SCRIPTS, rules};
use crate::waiting;

/// More than it takes for a function to be compiled.
const HOT_CALLS: usize = 2500;
const WAITING: usize = 100_000;

thread_local! {
    static LIVE_BYTES: Cell<isize> = const { Cell::new(0) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: the system's allocator does all the work, and the counter does not allocate.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        LIVE_BYTES.set(LIVE_BYTES.get() + layout.size() as isize);
        // SAFETY: the caller's promises are the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        LIVE_BYTES.set(LIVE_BYTES.get() - layout.size() as isize);
        // SAFETY: the caller's promises are the same.
        unsafe { System.dealloc(pointer, layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        LIVE_BYTES.set(LIVE_BYTES.get() + size as isize - layout.size() as isize);
        // SAFETY: the caller's promises are the same.
        unsafe { System.realloc(pointer, layout, size) }
    }
}

/// The bytes that each of many things holds on to, with any garbage that making it has left.
fn each<T>(make: impl FnMut(usize) -> T) -> f64 {
    let before = LIVE_BYTES.get();
    let _things: Vec<T> = (0..SCRIPTS).map(make).collect();
    (LIVE_BYTES.get() - before) as f64 / SCRIPTS as f64
}

/// The bytes that each of many waiting things takes.
fn waiting<T>(make: fn(usize) -> T) -> f64 {
    let before = LIVE_BYTES.get();
    let _things = make(WAITING);
    (LIVE_BYTES.get() - before) as f64 / WAITING as f64
}

fn script<H: Host>() -> f64 {
    let mut host = H::new();
    let _first = host.load(&H::text(0));
    each(|n| host.load(&H::text(n)))
}

fn tenant<H: Host>() -> f64 {
    let template = H::template();
    each(|_| H::tenant(&template))
}

/// The process's resident memory and address space, where Linux tells them.
fn process() -> Option<[f64; 2]> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let field = |name| status.split_once(name)?.1.split_whitespace().next()?.parse::<f64>().ok();
    Some([field("VmRSS:")? * 1024.0, field("VmSize:")? * 1024.0])
}

/// What the process gains by hot scripts, and the scripts, so that their memory is not used again.
fn hot<H: Host>() -> (Option<[f64; 2]>, impl Sized) {
    let (before, mut host, request) = (process(), H::new(), Request::new());
    let rules = rules(&mut host);
    for rule in &rules {
        (0..HOT_CALLS).for_each(|_| assert_eq!(host.call(rule, &request), SCORE));
    }
    (before.zip(process()).map(|(before, after)| [0, 1].map(|at| after[at] - before[at])), (rules, host))
}

/// Each measurement's name, with its bytes in gradvm and in Lua.
pub fn measure() -> Vec<(&'static str, f64, f64)> {
    let ((grad, _grad), (lua, _lua)) = (hot::<Grad>(), hot::<Lua>());
    let mut sizes =
        vec![("further_script", script::<Grad>(), script::<Lua>()), ("tenant", tenant::<Grad>(), tenant::<Lua>())];
    if let Some((grad, lua)) = grad.zip(lua) {
        sizes.extend([("hot_scripts, resident", grad[0], lua[0]), ("hot_scripts, address space", grad[1], lua[1])]);
    }
    let coroutine = waiting(waiting::coroutines);
    sizes.push(("waiting_task", waiting(waiting::tasks), coroutine));
    sizes.push(("waiting_generator", waiting(waiting::generators), coroutine));
    sizes
}
