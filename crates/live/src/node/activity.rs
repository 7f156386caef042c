//! Counts the work that a node has under way, so that a run can wait until there is none.

use std::cell::Cell;
use std::rc::Rc;

use tokio::sync::Notify;

#[derive(Default)]
pub struct Activity {
    tasks: Cell<usize>,
    ended: Notify,
}

/// Work is under way for as long as this lives.
pub struct Busy(Rc<Activity>);

impl Activity {
    pub fn begin(self: &Rc<Self>) -> Busy {
        self.tasks.set(self.tasks.get() + 1);
        Busy(self.clone())
    }

    /// Waits until nothing is under way, and says whether it had to.
    pub async fn wait_until_idle(&self) -> bool {
        let had_work = self.tasks.get() > 0;
        while self.tasks.get() > 0 {
            self.ended.notified().await;
        }
        had_work
    }
}

impl Drop for Busy {
    fn drop(&mut self) {
        self.0.tasks.set(self.0.tasks.get() - 1);
        self.0.ended.notify_waiters();
    }
}
