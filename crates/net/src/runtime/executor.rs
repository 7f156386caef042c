//! The executor of virtual time.
//!
//! Tasks run one at a time, in the order in which they were woken, and take no time. When none is
//! ready, the clock jumps to the earliest timer. tokio's paused clock would round to milliseconds, and
//! could not end the tasks of one node as a kill does.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::pin::pin;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Wake, Waker};
use std::time::{Duration, Instant};

use futures::FutureExt;
use futures::channel::oneshot;
use futures::future::LocalBoxFuture;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use rustc_hash::FxHashMap;

use crate::sync::lock;

/// The id of the future that was given to [`run_virtual`].
const MAIN: u64 = 0;

/// How many polls pass between two periodic wake-ups.
const POLLS_A_PERIOD: u64 = 1 << 14;

thread_local! {
    static EXECUTOR: RefCell<Option<Executor>> = const { RefCell::new(None) };
}

/// When a timer is due, then the order in which timers were made.
pub type TimerKey = (Instant, u64);

type ReadyQueue = Arc<Mutex<VecDeque<u64>>>;

pub struct Executor {
    start: Instant,
    now: Instant,
    timers: BTreeMap<TimerKey, Waker>,
    /// A task is taken out while it is polled.
    tasks: FxHashMap<u64, Box<Task>>,
    ready: ReadyQueue,
    /// The group of the task that is being polled or dropped.
    group: Rc<Group>,
    last_id: u64,
    sockets: u32,
    periodic: Vec<oneshot::Sender<()>>,
    random: Pcg64Mcg,
}

struct Task {
    future: LocalBoxFuture<'static, ()>,
    signal: Arc<Signal>,
    group: Rc<Group>,
}

/// Queues its task, once however often it is woken.
struct Signal {
    id: u64,
    is_queued: AtomicBool,
    ready: ReadyQueue,
}

impl Wake for Signal {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        if !self.is_queued.swap(true, Relaxed) {
            lock(&self.ready).push_back(self.id);
        }
    }
}

impl Signal {
    fn queued(id: u64, ready: &ReadyQueue) -> Arc<Self> {
        let signal = Arc::new(Self { id, is_queued: false.into(), ready: ready.clone() });
        signal.wake_by_ref();
        signal
    }

    fn poll<F: Future + ?Sized>(
        self: &Arc<Self>,
        future: std::pin::Pin<&mut F>,
    ) -> Poll<F::Output> {
        self.is_queued.store(false, Relaxed);
        future.poll(&mut Context::from_waker(&self.clone().into()))
    }
}

/// Visits this thread's executor, if it has one. `visit` must neither poll nor drop a future.
pub fn with<T>(visit: impl FnOnce(&mut Executor) -> T) -> Option<T> {
    EXECUTOR.try_with(|executor| executor.borrow_mut().as_mut().map(visit)).ok().flatten()
}

fn with_running<T>(visit: impl FnOnce(&mut Executor) -> T) -> T {
    with(visit).expect("called under `run_virtual`")
}

impl Executor {
    pub fn now(&self) -> Instant {
        self.now
    }

    pub fn elapsed(&self) -> Duration {
        self.now - self.start
    }

    pub fn secret(&mut self) -> [u8; 32] {
        self.random.random()
    }

    /// A number that no task or timer of this run has had.
    pub fn next_id(&mut self) -> u64 {
        self.last_id += 1;
        self.last_id
    }

    /// Counts a socket, and says how many came before it.
    pub fn next_socket(&mut self) -> u32 {
        self.sockets += 1;
        self.sockets - 1
    }

    pub fn set_timer(&mut self, key: TimerKey, waker: &Waker) {
        self.timers.entry(key).or_insert_with(|| waker.clone()).clone_from(waker);
    }

    pub fn cancel_timer(&mut self, key: TimerKey) {
        self.timers.remove(&key);
    }

    pub fn wake_next_period(&mut self, wake: oneshot::Sender<()>) {
        self.periodic.push(wake);
    }

    /// The next task to poll, after a jump of the clock if need be.
    fn next_ready(&mut self) -> Option<u64> {
        loop {
            if let Some(id) = lock(&self.ready).pop_front() {
                return Some(id);
            }
            let ((due, _), waker) = self.timers.pop_first()?;
            self.now = self.now.max(due);
            waker.wake();
        }
    }
}

/// Runs `main`, and all that it spawns, in virtual time on this thread. The same `seed` gives the same
/// run. Tasks that are left at the end are dropped.
///
/// It fails if `main` waits for something that can never happen. A panic outside any [`TaskGroup`]
/// is passed on.
pub fn run_virtual<T>(seed: u64, main: impl Future<Output = T>) -> io::Result<T> {
    // Within a tokio task, its channels would count on tokio to wake them once their budget is spent.
    let run = tokio::task::unconstrained(async { run_to_end(seed, main) });
    run.now_or_never().expect("it awaits nothing")
}

fn run_to_end<T>(seed: u64, main: impl Future<Output = T>) -> io::Result<T> {
    let start = Instant::now();
    let ready = ReadyQueue::default();
    let signal = Signal::queued(MAIN, &ready);
    let executor = Executor {
        start,
        now: start,
        timers: BTreeMap::new(),
        tasks: FxHashMap::default(),
        ready,
        group: Rc::default(),
        last_id: MAIN,
        sockets: 0,
        periodic: Vec::new(),
        random: Pcg64Mcg::seed_from_u64(seed),
    };
    if with(|_| ()).is_some() {
        return Err(io::Error::other("a virtual run cannot start another"));
    }
    EXECUTOR.set(Some(executor));
    let _shutdown = Shutdown;
    let mut main = pin!(main);
    for polls in 1u64.. {
        match with_running(Executor::next_ready) {
            Some(MAIN) => {
                if let Poll::Ready(output) = signal.poll(main.as_mut()) {
                    return Ok(output);
                }
            }
            Some(id) => poll_task(id),
            None => break,
        }
        if polls.is_multiple_of(POLLS_A_PERIOD) {
            with_running(|executor| executor.periodic.drain(..).for_each(|wake| _ = wake.send(())));
        }
    }
    Err(io::Error::other("every task waits, and no timer is set"))
}

/// Drops the tasks while their timers can still be cancelled, and then the executor.
struct Shutdown;

impl Drop for Shutdown {
    fn drop(&mut self) {
        // Dropping a task may spawn another.
        while let tasks = with_running(|executor| std::mem::take(&mut executor.tasks))
            && !tasks.is_empty()
        {
            drop(tasks);
        }
        drop(EXECUTOR.take());
    }
}

/// Adds a task to the current group.
pub fn spawn(future: LocalBoxFuture<'static, ()>) {
    with_running(|executor| {
        let id = executor.next_id();
        let group = executor.group.clone();
        group.tasks.borrow_mut().insert(id);
        let signal = Signal::queued(id, &executor.ready);
        executor.tasks.insert(id, Box::new(Task { future, signal, group }));
    });
}

fn poll_task(id: u64) {
    let Some(mut task) = with_running(|executor| executor.tasks.remove(&id)) else { return };
    let group = task.group.clone();
    let polled = group.enter(|| {
        catch_unwind(AssertUnwindSafe(|| {
            if !group.is_killed.get() && task.signal.poll(task.future.as_mut()).is_pending() {
                // A task that has killed its own group goes with the rest.
                if !group.is_killed.get() {
                    return Some(task);
                }
            }
            drop(task);
            None
        }))
    });
    match polled {
        Ok(Some(task)) => _ = with_running(|executor| executor.tasks.insert(id, task)),
        Ok(None) => _ = group.tasks.borrow_mut().remove(&id),
        Err(panic) => {
            let Some(on_panic) = &group.on_panic else { resume_unwind(panic) };
            group.kill();
            on_panic(message_of(&*panic));
        }
    }
}

fn message_of(panic: &(dyn Any + Send)) -> &str {
    let owned = panic.downcast_ref::<String>().map(String::as_str);
    owned.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a panic without a message")
}

type PanicHandler = Box<dyn Fn(&str)>;

#[derive(Default)]
struct Group {
    tasks: RefCell<BTreeSet<u64>>,
    is_killed: Cell<bool>,
    on_panic: Option<PanicHandler>,
}

impl Group {
    fn enter<T>(self: &Rc<Self>, work: impl FnOnce() -> T) -> T {
        let outer = with_running(|executor| std::mem::replace(&mut executor.group, self.clone()));
        let output = work();
        with_running(|executor| std::mem::replace(&mut executor.group, outer));
        output
    }

    fn kill(self: &Rc<Self>) {
        self.is_killed.set(true);
        self.enter(|| {
            let next = || self.tasks.borrow_mut().pop_first();
            while let Some(id) = next() {
                drop(with_running(|executor| executor.tasks.remove(&id)));
            }
        });
    }
}

/// What stands for a process under [`run_virtual`]: some tasks, and all that they spawn.
#[derive(Clone)]
pub struct TaskGroup(Rc<Group>);

impl TaskGroup {
    /// An empty group. If one of its tasks panics, all are killed, and `on_panic` gets the message.
    pub fn new(on_panic: impl Fn(&str) + 'static) -> Self {
        Self(Rc::new(Group { on_panic: Some(Box::new(on_panic)), ..Group::default() }))
    }

    /// Starts a task in the group.
    pub fn spawn(&self, task: impl Future<Output = ()> + 'static) {
        self.0.enter(|| spawn(Box::pin(task)));
    }

    /// Drops every task of the group at once. As after a SIGKILL, its nodes send nothing more.
    pub fn kill(&self) {
        self.0.kill();
    }
}
