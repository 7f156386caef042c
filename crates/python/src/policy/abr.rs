//! A bit-rate rule in Python.

use std::sync::Arc;

use pyo3::exceptions::PyIndexError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use testbed::{Abr, Encoding};
use toml::Value;

use super::host::{Class, wrong_answer};

pub struct PythonAbr {
    class: Arc<Class>,
    rung: Py<PyAny>,
}

impl PythonAbr {
    pub fn new(class: &Arc<Class>, arguments: &[(String, Value)]) -> Self {
        let rung = class
            .call(|py| Ok(class.instance(PyDict::new(py), arguments)?.getattr("rung")?.unbind()));
        Self { class: class.clone(), rung }
    }
}

impl Abr for PythonAbr {
    fn rung(&mut self, player: &testbed::Player) -> usize {
        let rungs = player.video.ladder().len();
        let player = Player {
            video: player.video.clone(),
            known: player.estimate,
            segment: player.segment,
            last_rung: player.last_rung,
            buffer: player.buffer.secs(),
            max_buffer: player.max_buffer.secs(),
            bit_rate: player.bit_rate.0,
            rates: player.rates.to_vec(),
        };
        self.class.call(|py| {
            let answer = self.rung.bind(py).call1((player,))?;
            let rung = answer.extract().ok().filter(|rung| *rung < rungs);
            rung.ok_or_else(|| {
                wrong_answer("rung", &answer, &format!("a rung from 0 to {}", rungs - 1))
            })
        })
    }
}

/// What a player knows as it is about to ask for a segment.
#[pyclass(frozen, module = "testbed")]
pub struct Player {
    video: Encoding,
    known: Option<testbed::Estimate>,
    #[pyo3(get)]
    segment: usize,
    #[pyo3(get)]
    last_rung: Option<usize>,
    #[pyo3(get)]
    buffer: f64,
    #[pyo3(get)]
    max_buffer: f64,
    #[pyo3(get)]
    bit_rate: u64,
    #[pyo3(get)]
    rates: Vec<f64>,
}

#[pymethods]
impl Player {
    #[getter]
    fn ladder(&self) -> Vec<u64> {
        self.video.ladder().iter().map(|rate| rate.0).collect()
    }

    #[getter]
    fn segments(&self) -> usize {
        self.video.segments()
    }

    #[getter]
    fn throughput(&self) -> Option<f64> {
        self.known.map(|estimate| estimate.rate)
    }

    #[getter]
    fn latency(&self) -> Option<f64> {
        self.known.map(|estimate| estimate.latency)
    }

    fn length(&self, segment: usize) -> PyResult<f64> {
        self.check(segment, 0).map(|()| self.video.length(segment).secs())
    }

    fn size(&self, segment: usize, rung: usize) -> PyResult<u64> {
        self.check(segment, rung).map(|()| self.video.size(segment, rung))
    }

    fn rung_under(&self, rate: f64) -> usize {
        testbed::Player::new(&self.video).rung_under(rate)
    }

    fn sustainable_rung(&self, share: f64) -> usize {
        let mut player = testbed::Player::new(&self.video);
        player.segment = self.segment;
        player.estimate = self.known;
        player.sustainable_rung(share)
    }
}

impl Player {
    fn check(&self, segment: usize, rung: usize) -> PyResult<()> {
        let (segments, rungs) = (self.video.segments(), self.video.ladder().len());
        if segment < segments && rung < rungs {
            return Ok(());
        }
        Err(PyIndexError::new_err(format!(
            "the video has {segments} segments and {rungs} rungs, which count from 0"
        )))
    }
}
