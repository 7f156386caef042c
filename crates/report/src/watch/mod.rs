//! `--watch`: the map and the running metrics on loopback, for a browser and for Prometheus.

mod http;

use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde::Serialize;
use serde_json::json;
use testbed_model::log::{Record, Sink};

use crate::details::Atlas;
use crate::page::html;
use crate::quantity::{HEADLINE, OCCASIONAL, Scale};
use crate::{DetailCollector, Meter, Metrics, RunContext};

const MARKUP: &str = include_str!("../../web/watch.html");
const SCRIPT: &str = include_str!("../../web/watch.js");
/// A run waits this many times as long as its last snapshot took before it takes another.
const REST: u32 = 100;
const LONGEST_REST: Duration = Duration::from_secs(1);

/// A web server that shows runs as they go, until it is dropped.
pub struct Watch {
    server: http::Server,
    board: Board,
}

#[derive(Clone, Default)]
struct Board(Arc<Mutex<State>>);

#[derive(Clone, Default)]
struct State {
    runs: Vec<Progress>,
    /// The map of the run that began last.
    atlas: Option<Arc<Atlas>>,
}

#[derive(Clone, Serialize)]
struct Progress {
    label: String,
    answered: usize,
    rows: usize,
    running: bool,
    metrics: Metrics,
}

impl Watch {
    /// Listens on 127.0.0.1. Port 0 takes any free one.
    pub fn serve(port: u16) -> io::Result<Self> {
        let board = Board::default();
        let shown = board.clone();
        let server = http::Server::start(port, move |path| {
            // A copy, so that the run never waits for a slow reader.
            let state = || shown.lock().clone();
            match path {
                "/" => Some(("text/html", page())),
                "/state.json" => Some(("application/json", state().json())),
                "/metrics" => Some(("text/plain; version=0.0.4", state().prometheus())),
                _ => None,
            }
        })?;
        Ok(Self { server, board })
    }

    /// Where it listens; the page is `http://{address}/`.
    pub fn address(&self) -> SocketAddr {
        self.server.address
    }

    /// The sink for a run's records. Dropping it ends the run. No two runs share a `label`.
    pub fn begin_run<'a>(
        &self,
        label: &str,
        context: RunContext<'a>,
    ) -> impl Sink + Send + use<'a> {
        let (label, rows) = (label.to_owned(), context.workload.posts().len());
        let mut state = self.board.lock();
        state.runs.push(Progress {
            label,
            answered: 0,
            rows,
            running: true,
            metrics: Metrics::default(),
        });
        let index = state.runs.len() - 1;
        drop(state);
        let mut run = WatchedRun {
            board: self.board.clone(),
            index,
            meter: Meter::new(context),
            collector: DetailCollector::new(context),
            answered: 0,
            due: Instant::now(),
        };
        run.publish(true);
        run
    }
}

fn page() -> String {
    html::document("testbed watch", &MARKUP.replace("{map}", &html::map()), SCRIPT, "'self'")
}

impl Board {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    /// The runs with their metrics, the same as text for the page's table, and the map.
    fn json(&self) -> String {
        let columns = HEADLINE.iter().chain(&OCCASIONAL).filter_map(|quantity| {
            let values = || self.runs.iter().map(|run| run.metrics.get(quantity.key));
            let scale = Scale::fitting(quantity.unit, values().flatten());
            let cells: Vec<_> = values().map(|value| Some(scale.number(value?))).collect();
            let shown = HEADLINE.contains(quantity) || values().flatten().any(|value| value > 0.0);
            shown.then(|| json!({ "title": scale.titled(quantity.label), "cells": cells }))
        });
        json!({ "runs": self.runs, "columns": columns.collect::<Vec<_>>(), "atlas": self.atlas })
            .to_string()
    }

    /// Prometheus's text format: a gauge for each column of `summary.csv`, and three for progress.
    fn prometheus(&self) -> String {
        let mut gauges: Vec<(String, String)> = Vec::new();
        for run in &self.runs {
            let label = run.label.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
            let progress = [
                ("rows", run.rows),
                ("rows_answered", run.answered),
                ("running", run.running.into()),
            ];
            let progress = progress.map(|(key, count)| (key.to_owned(), Some(count as f64)));
            for (index, (key, value)) in
                progress.into_iter().chain(run.metrics.flattened()).enumerate()
            {
                let sample =
                    value.map(|value| format!("testbed_{key}{{run=\"{label}\"}} {value}\n"));
                if index == gauges.len() {
                    gauges.push((key, String::new()));
                }
                gauges[index].1.extend(sample);
            }
        }
        gauges.retain(|(_, samples)| !samples.is_empty());
        gauges
            .iter()
            .map(|(key, samples)| format!("# TYPE testbed_{key} gauge\n{samples}"))
            .collect()
    }
}

struct WatchedRun<'a> {
    board: Board,
    index: usize,
    meter: Meter<'a>,
    collector: DetailCollector<'a>,
    answered: usize,
    /// When the next snapshot may be taken.
    due: Instant,
}

impl WatchedRun<'_> {
    fn publish(&mut self, running: bool) {
        let started = Instant::now();
        let (metrics, atlas) = (self.meter.finish(), self.collector.atlas());
        let mut state = self.board.lock();
        let run = &mut state.runs[self.index];
        (run.answered, run.running, run.metrics) = (self.answered, running, metrics);
        if self.index + 1 == state.runs.len() {
            state.atlas = Some(Arc::new(atlas));
        }
        self.due = started + (started.elapsed() * REST).min(LONGEST_REST);
    }
}

impl Sink for WatchedRun<'_> {
    fn record(&mut self, record: &Record) {
        self.meter.record(record);
        self.collector.record(record);
        if let Record::Request(_) = record {
            self.answered += 1;
            if Instant::now() >= self.due {
                self.publish(true);
            }
        }
    }
}

impl Drop for WatchedRun<'_> {
    fn drop(&mut self) {
        self.publish(false);
    }
}
