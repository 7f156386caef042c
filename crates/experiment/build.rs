//! Lists the files of `topologies/`, so that a new one is bundled without an edit.
//! The folder is linked into this crate, so that `cargo package` takes it along.

use std::path::PathBuf;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=topologies");
    let mut names = Vec::new();
    for entry in fs::read_dir("topologies")? {
        let file = entry?.file_name();
        let name = file.to_str().and_then(|file| file.strip_suffix(".toml"));
        // Editors keep their lock files under names that start with a dot.
        names.extend(name.filter(|name| !name.starts_with('.')).map(String::from));
    }
    names.sort();
    let entry = |name: &String| {
        let path = format!("/topologies/{name}.toml");
        format!("({name:?}, include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), {path:?}))),")
    };
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets it"));
    fs::write(out.join("bundled.rs"), format!("&[{}]", names.iter().map(entry).collect::<String>()))
}
