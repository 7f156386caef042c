//! Links the command at a fixed address. Otherwise each of a live run's thousands of processes keeps
//! its own relocated copy of the program's tables, which is about 460 KB.

fn main() {
    println!("cargo::rerun-if-changed=testbed/build.rs");
    let target = |key| std::env::var(format!("CARGO_CFG_TARGET_{key}")).unwrap_or_default();
    if target("OS") == "linux"
        && target("ENV") == "gnu"
        && !target("FEATURE").contains("crt-static")
    {
        println!("cargo::rustc-link-arg-bins=-no-pie");
    }
}
