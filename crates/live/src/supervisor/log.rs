//! Passes the nodes' records to the sink, with the requests in the order of the trace.

use std::cell::RefCell;

use futures::channel::mpsc::{UnboundedReceiver, UnboundedSender, unbounded};
use testbed_model::RowOrder;
use testbed_model::log::{Record, Sink};
use testbed_scenario::Monitor;

pub struct Log<'a> {
    monitor: &'a Monitor,
    state: RefCell<State<'a>>,
}

struct State<'a> {
    sink: &'a mut dyn Sink,
    order: RowOrder,
    answered: Option<UnboundedSender<usize>>,
}

impl<'a> Log<'a> {
    pub fn new(sink: &'a mut dyn Sink, monitor: &'a Monitor) -> Self {
        let state = State { sink, order: RowOrder::default(), answered: None };
        Self { monitor, state: RefCell::new(state) }
    }

    /// From now on, each row whose user has the video or has given up.
    pub fn answered_rows(&self) -> UnboundedReceiver<usize> {
        let (answered, rows) = unbounded();
        self.state.borrow_mut().answered = Some(answered);
        rows
    }

    pub fn record(&self, record: &Record) {
        let state = &mut *self.state.borrow_mut();
        if let Some(request) = record.row() {
            self.monitor.advance(1);
            state.answered.iter().for_each(|rows| _ = rows.unbounded_send(request.row as usize));
        }
        state.order.pass(record, state.sink);
    }
}
