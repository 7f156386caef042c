//! The paper's population against ten times that. Linux only.

#[path = "shared/command.rs"]
mod command;

fn main() {
    command::run_parts(&[("growth", growth)]);
}

fn growth() {
    println!("topologies/weibo-full.toml");
    let [one, ten] = [1, 10].map(|scale| {
        let sizes = [("users", 1_465_328), ("videos", 350_860), ("posts", 1_923_507)];
        let settings = sizes.map(|(key, size)| format!("workload.{key}={}", size * scale));
        let measured = command::run("weibo-full", "sim", &settings.each_ref().map(String::as_str));
        println!(
            "  {scale:>2}x  {:.1} s  {:.2} GiB",
            measured.processor_seconds, measured.peak_gib
        );
        measured
    });
    println!(
        "  growth: {:.1} times the time, {:.1} times the memory",
        ten.processor_seconds / one.processor_seconds,
        ten.peak_gib / one.peak_gib
    );
}
