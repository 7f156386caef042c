//! An outside policy in a virtual run, which needs no second process.

use testbed::{
    Access, CacheConfig, Error, Eviction, EvictionPolicy, Experiment, Handle, Registry, Results,
    Seat,
};

/// Calls a function at each eviction, and drops the newest video.
struct Calls<F>(F, Vec<Seat>);

impl<F: Fn() + Send + 'static> Eviction for Calls<F> {
    fn insert(&mut self, seat: Seat, _: &Access) {
        self.1.push(seat);
    }

    fn hit(&mut self, _: Seat, _: &Access) {}

    fn victim(&mut self, _: &Access) -> Seat {
        self.0();
        self.1[self.1.len() - 1]
    }

    fn remove(&mut self, seat: Seat) {
        self.1.retain(|other| *other != seat);
    }
}

fn calling(function: impl Fn() + Clone + Send + Sync + 'static) -> Experiment {
    let mut registry = Registry::builtin();
    registry.add_eviction(EvictionPolicy::configured("calls", "", move |_| {
        let function = function.clone();
        Ok(move |_: &CacheConfig| Calls(function.clone(), Vec::new()))
    }));
    Experiment::bundled("tiny").policies(&registry).set("engine", "virtual")
}

fn incomplete(experiment: Experiment) -> Box<Results> {
    let Err(Error::Incomplete(results)) = experiment.run() else { panic!("it ran to its end") };
    results
}

#[test]
fn a_policy_that_panics_fails_its_own_run_alone() {
    let results = incomplete(calling(|| panic!("no room")).set("peer.policy", ["calls", "lru"]));
    let [failed] = results.failed_runs() else { panic!("{results:?}") };
    let message = failed.to_string();
    assert!(message.contains("peer:") && message.contains("no room"), "{message}");
    assert_eq!(results.runs().len(), 1);
}

#[test]
fn a_run_can_be_stopped() {
    let handle = Handle::new();
    let stopper = handle.clone();
    let experiment = calling(move || stopper.stop()).set("peer.policy", "calls");
    assert!(incomplete(experiment.handle(&handle)).was_stopped());
    assert!(handle.answered() < 120);
}
