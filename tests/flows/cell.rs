//! One cell of the grid on which the sim's times are held against the virtual engine's.

use std::fmt;

use testbed::Experiment;

use crate::common::Sandbox;

/// Downloads of one size that start together at the origin, and share one link.
#[derive(Clone, Copy, Debug)]
pub struct Cell {
    pub rtt_ms: f64,
    pub megabits: f64,
    pub bytes: u64,
    pub flows: usize,
    pub loss_percent: f64,
}

impl Cell {
    /// The median time in ms over these seeds, without the look-ups that come before the fetch.
    pub fn median_ms(self, engine: &str, seeds: i64) -> f64 {
        let Self { rtt_ms, megabits, bytes, flows, loss_percent } = self;
        let rows: String =
            (0..flows).map(|flow| format!("0,u{flow},v{flow},B,{bytes}\n")).collect();
        let scenario = format!(
            "region = [{{ name = 'A', lat = 0, lon = 0 }}, {{ name = 'B', lat = 0, lon = 1 }}]\n\
             link = [{{ from = 'A', to = 'B', rtt = '{rtt_ms} ms', capacity = '{megabits} Mbit/s', loss = '{loss_percent}%' }}]\n\
             workload.trace = 'trace.csv'\nedge = {{ policy = 'pull', fill = false }}\npeer.policy = 'off'\n\
             replay = {{ order = 'paced', speed = 1, request_time = '0s', handshake_time = '0s' }}\n\
             network = {{ payload = 'full', deadline = '1h', base_rtt = '0 ms', peer_delay = '0 ms', peer_down = '1 Gbit/s' }}\n"
        );
        let sandbox = Sandbox::new();
        sandbox
            .write("s.toml", scenario)
            .write("trace.csv", format!("time,user,video,region,size\n{rows}"));
        let experiment =
            Experiment::from_file(sandbox.path("s.toml")).set("engine", engine).set("seeds", seeds);
        // So that cells do not share their luck.
        let experiment = experiment.set("seed", bytes as i64);
        let results = experiment.keep_logs().run().unwrap();
        let rows = results.runs().iter().flat_map(|run| run.log().unwrap().requests());
        let mut times: Vec<f64> =
            rows.map(|row| row.download_ms.unwrap_or(f64::INFINITY)).collect();
        times.sort_by(f64::total_cmp);
        // The tracker is one round trip away, and the user's edge none.
        (times[(times.len() - 1) / 2] + times[times.len() / 2]) / 2.0 - rtt_ms
    }

    /// The sim's median over the virtual engine's. Under loss, that is of at least 30 downloads.
    pub fn ratio(self) -> f64 {
        let seeds = if self.loss_percent > 0.0 { 30usize.div_ceil(self.flows) } else { 1 };
        self.median_ms("sim", 1) / self.median_ms("virtual", seeds as i64)
    }
}

impl fmt::Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { rtt_ms, megabits, bytes, flows, loss_percent } = self;
        write!(
            f,
            "{rtt_ms:>4} ms {megabits:>4} Mbit/s {:>5} kB {flows:>3} flows {loss_percent:>4}% loss",
            bytes / 1000
        )
    }
}
