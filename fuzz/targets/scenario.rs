#![no_main]

use std::path::Path;
use std::sync::LazyLock;

use testbed_policy::Registry;
use testbed_scenario::{Overrides, Scenario};

static REGISTRY: LazyLock<Registry> = LazyLock::new(Registry::builtin);

fn parse(text: &str) -> Result<Scenario, testbed_model::InputError> {
    Scenario::parse(text, Path::new("fuzz.toml"), &Overrides::default(), &REGISTRY)
}

// It stops short of `Scenario::world`, which would open whatever paths the input names.
libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(scenario) = parse(text) {
        let again = parse(&scenario.resolved()).unwrap_or_else(|error| panic!("{error}"));
        assert_eq!(again.variants().len(), scenario.variants().len());
    }
});
