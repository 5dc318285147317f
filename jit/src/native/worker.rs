//! The one thread that compiles for every store in the process. It starts with the first task, and ends when it has been
//! idle for a while.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, PoisonError, Weak};
use std::time::Duration;

use gradvm_runtime::lock;

use super::backend::{Outcome, Task};

const IDLE_TIME: Duration = Duration::from_secs(1);
const STACK_BYTES: usize = 4 << 20;

/// Where an outcome arrives. Dropping it withdraws the task.
#[derive(Default)]
pub struct Delivery(Arc<Mutex<Option<Outcome>>>);

struct Queue {
    tasks: VecDeque<(Task, Weak<Mutex<Option<Outcome>>>)>,
    has_thread: bool,
}

static QUEUE: Mutex<Queue> = Mutex::new(Queue { tasks: VecDeque::new(), has_thread: false });
static HAS_TASKS: Condvar = Condvar::new();

impl Delivery {
    /// Runs the task on this thread.
    pub fn now(task: Task) -> Delivery {
        Delivery(Arc::new(Mutex::new(Some(task.run()))))
    }

    /// Has the worker run the task, or else this thread if the system refuses another.
    pub fn later(task: Task) -> Delivery {
        let mut queue = lock(&QUEUE);
        queue.has_thread = queue.has_thread || start_thread();
        if !queue.has_thread {
            drop(queue);
            return Delivery::now(task);
        }
        let delivery = Delivery::default();
        queue.tasks.push_back((task, Arc::downgrade(&delivery.0)));
        HAS_TASKS.notify_one();
        delivery
    }

    pub fn take(&self) -> Option<Outcome> {
        lock(&self.0).take()
    }
}

/// The thread blocks every signal, so that the host's handlers run only on threads that the host knows of.
fn start_thread() -> bool {
    // SAFETY: the sets are plain data, which these calls fill before they read them.
    unsafe {
        let (mut all, mut before) = std::mem::zeroed();
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_BLOCK, &all, &mut before);
        let thread = std::thread::Builder::new().name("gradvm-jit".into()).stack_size(STACK_BYTES).spawn(work);
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, std::ptr::null_mut());
        thread.is_ok()
    }
}

fn work() {
    loop {
        let waited = HAS_TASKS.wait_timeout_while(lock(&QUEUE), IDLE_TIME, |queue| queue.tasks.is_empty());
        let (mut queue, _) = waited.unwrap_or_else(PoisonError::into_inner);
        let Some((task, delivery)) = queue.tasks.pop_front() else {
            queue.has_thread = false;
            return;
        };
        drop(queue);
        if let Some(delivery) = delivery.upgrade() {
            let outcome = task.run();
            *lock(&delivery) = Some(outcome);
        }
    }
}
