//! `regions`: a scenario's regions from a bundled set or another file.

use crate::common::Sandbox;

const REST: &str = "engine = 'sim'\nworkload.trace = 'posts.csv'\n";

fn sandbox(regions: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("in/s.toml", format!("regions = '{regions}'\n{REST}"));
    sandbox.write("in/posts.csv", "time,user,video,region\n0,ann,v,31\n");
    sandbox
}

fn region_of_the_row(sandbox: &Sandbox, out: &str, args: &[&str]) -> String {
    sandbox.succeed(&[&["run", "--out", out], args].concat());
    sandbox.log(out, 0, "requests.csv")[0]["region"].clone()
}

#[test]
fn a_bundled_set_has_aliases_and_can_be_amended_or_replaced_by_flags() {
    let sandbox = sandbox("china-provinces");
    assert_eq!(region_of_the_row(&sandbox, "a", &["in/s.toml"]), "Shanghai");
    assert_eq!(
        region_of_the_row(&sandbox, "b", &["in/s.toml", "--set", "region[0].name=Hu"]),
        "Hu"
    );
    sandbox.write("mine.toml", "[[region]]\nname = '31'\nlat = 0\nlon = 0\n");
    assert_eq!(
        region_of_the_row(&sandbox, "c", &["in/s.toml", "--set", "regions=mine.toml"]),
        "31"
    );
}

#[test]
fn the_resolved_scenario_stands_without_the_file() {
    let sandbox = sandbox("other.toml");
    sandbox.write(
        "in/other.toml",
        "seed = 9\nregion = [{ name = 'Here', aliases = [31], lat = 0, lon = 0 }]",
    );
    assert_eq!(region_of_the_row(&sandbox, "a", &["in/s.toml"]), "Here");
    assert_eq!(sandbox.runs("a")[0]["seed"], 1);
    std::fs::remove_file(sandbox.path("in/other.toml")).unwrap();
    assert_eq!(region_of_the_row(&sandbox, "b", &["a/scenario.toml"]), "Here");
}

#[test]
fn a_fault_is_placed_in_the_file_that_has_it() {
    let refuse = |sandbox: &Sandbox, phrases| sandbox.refuse(&["check", "in/s.toml"], phrases);
    refuse(&sandbox("china-province"), &["s.toml:1", "did you mean `china-provinces`"]);
    refuse(&sandbox("s.toml"), &["circle"]);
    let sandbox = sandbox("other.toml");
    sandbox.write("in/other.toml", "seed = 1");
    refuse(&sandbox, &["s.toml:1", "has no [[region]]"]);
    sandbox.write("in/other.toml", "[[region]]\nname = 'A'\nlat = 95\nlon = 0");
    refuse(&sandbox, &["other.toml:3", "out of range"]);
    sandbox.write("in/s.toml", format!("regions = 'other.toml'\n{REST}[[region]]\nname = 'B'"));
    refuse(&sandbox, &["s.toml:1", "keep one of the two"]);
}
