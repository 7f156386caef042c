//! Every registered policy obeys the laws, and the laws catch a policy that does not.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicUsize, Ordering};

use testbed::{Access, Eviction, EvictionPolicy, Registry, Seat};
use testbed_experiment::laws::check;

#[test]
fn every_policy_obeys_the_laws_and_only_the_clairvoyant_depend_on_what_comes_later() {
    let registry = Registry::builtin();
    let names: BTreeSet<(&str, bool)> =
        registry.abouts().map(|about| (about.name, about.clairvoyant)).collect();
    for (name, clairvoyant) in names {
        let trials = check(&registry, name).unwrap();
        assert!(!trials.is_empty(), "{name}");
        for trial in trials {
            assert!(trial.broken.is_empty(), "{trial:?}");
            let has_victims = trial.evictions > 0 || trial.keys.starts_with("player.abr");
            assert!(has_victims, "{trial:?} never filled a cache, and so was not tested");
            assert_eq!(trial.sees_future, clairvoyant, "{trial:?}");
        }
    }
}

#[test]
fn state_that_outlives_a_run_is_caught() {
    static VICTIMS: AtomicUsize = AtomicUsize::new(0);

    #[derive(Default)]
    struct Leaky(Vec<Seat>);

    impl Eviction for Leaky {
        fn insert(&mut self, seat: Seat, _: &Access) {
            self.0.push(seat);
        }
        fn hit(&mut self, _: Seat, _: &Access) {}
        fn victim(&mut self, _: &Access) -> Seat {
            self.0[VICTIMS.fetch_add(1, Ordering::Relaxed) / 7 % self.0.len()]
        }
        fn remove(&mut self, seat: Seat) {
            self.0.retain(|other| *other != seat);
        }
    }

    let mut registry = Registry::builtin();
    registry.add_eviction(EvictionPolicy::new("leaky", "", |_| Leaky::default()));
    let trials = check(&registry, "leaky").unwrap();
    assert!(matches!(&trials[0].broken[..], [law] if law.contains("the same seed")), "{trials:?}");
}
