//! An eviction policy in Python. It knows objects by their keys, where Rust's know seats.

use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyInt};
use rustc_hash::FxHashMap;
use testbed::{Cause, Eviction, Seat, Tier, VideoId};
use toml::Value;

use super::host::{Class, wrong_answer};
use super::placement::Advice;

pub struct PythonEviction {
    class: Arc<Class>,
    /// Bound methods, looked up once.
    insert: Py<PyAny>,
    hit: Py<PyAny>,
    victim: Py<PyAny>,
    remove: Py<PyAny>,
    admits: Option<Py<PyAny>>,
    observe: Option<Py<PyAny>>,
    victim_sees_incoming: bool,
    keys: Keys,
    seats: FxHashMap<u64, Seat>,
    last_access: LastAccess,
}

/// By seat. Python's dicts find the very same object faster than an equal one.
#[derive(Default)]
struct Keys(Vec<Option<(u64, Py<PyInt>)>>);

impl Keys {
    fn set(&mut self, py: Python<'_>, seat: Seat, bits: u64) -> &Py<PyInt> {
        self.0.resize_with(self.0.len().max(seat.index() + 1), || None);
        &self.0[seat.index()].insert((bits, PyInt::new(py, bits).unbind())).1
    }

    fn of(&self, seat: Seat) -> &(u64, Py<PyInt>) {
        self.0[seat.index()].as_ref().expect("the cache names only seats that are taken")
    }
}

/// The `Access` of the last call. Unless the policy has kept it, the next call uses it again.
#[derive(Default)]
struct LastAccess(Option<Py<Access>>);

impl LastAccess {
    #[allow(deprecated, reason = "what replaces `get_refcnt` is unsafe")]
    fn set(&mut self, py: Python<'_>, access: &testbed::Access) -> PyResult<&Py<Access>> {
        let object = match self.0.take().filter(|object| object.get_refcnt(py) == 1) {
            Some(object) => {
                object.borrow_mut(py).0 = *access;
                object
            }
            None => Py::new(py, Access(*access))?,
        };
        Ok(self.0.insert(object))
    }
}

impl PythonEviction {
    pub fn new(
        class: &Arc<Class>,
        config: &testbed::CacheConfig,
        arguments: &[(String, Value)],
    ) -> Self {
        class.call(|py| {
            let instance = class
                .instance([("config", CacheConfig(config.clone()))].into_py_dict(py)?, arguments)?;
            let method = |name: &str| instance.getattr(name).map(Bound::unbind);
            let optional = |name| class.has(name).then(|| method(name)).transpose();
            Ok(Self {
                class: class.clone(),
                insert: method("insert")?,
                hit: method("hit")?,
                victim: method("victim")?,
                remove: method("remove")?,
                admits: optional("admits")?,
                observe: optional("observe")?,
                victim_sees_incoming: class.has("victim(incoming)"),
                keys: Keys::default(),
                seats: FxHashMap::default(),
                last_access: LastAccess::default(),
            })
        })
    }
}

impl Eviction for PythonEviction {
    fn insert(&mut self, seat: Seat, access: &testbed::Access) {
        let bits = access.object.id().to_bits();
        self.seats.insert(bits, seat);
        self.class.call(|py| {
            let key = self.keys.set(py, seat, bits);
            self.insert.bind(py).call1((key, self.last_access.set(py, access)?)).map(drop)
        })
    }

    fn hit(&mut self, seat: Seat, access: &testbed::Access) {
        self.class.call(|py| {
            let access = self.last_access.set(py, access)?;
            self.hit.bind(py).call1((&self.keys.of(seat).1, access)).map(drop)
        })
    }

    fn victim(&mut self, incoming: &testbed::Access) -> Seat {
        self.class.call(|py| {
            let victim = self.victim.bind(py);
            let key = if self.victim_sees_incoming {
                victim.call1((Access(*incoming),))?
            } else {
                victim.call0()?
            };
            let seat = key.extract().ok().and_then(|key: u64| self.seats.get(&key).copied());
            seat.ok_or_else(|| {
                wrong_answer("victim", &key, "the key of an object that this cache holds")
            })
        })
    }

    fn remove(&mut self, seat: Seat) {
        let (bits, _) = *self.keys.of(seat);
        self.seats.remove(&bits);
        self.class.call(|py| self.remove.bind(py).call1((&self.keys.of(seat).1,)).map(drop))
    }

    fn admits(&mut self, incoming: &testbed::Access, needs_room: bool) -> bool {
        let Some(admits) = &self.admits else { return true };
        self.class.call(|py| {
            let answer = admits.bind(py).call1((Access(*incoming), needs_room))?;
            answer.extract().map_err(|_| wrong_answer("admits", &answer, "True or False"))
        })
    }

    fn observe(&mut self, signal: &testbed::Signal) {
        let Some(observe) = &self.observe else { return };
        let Some(signal) = Signal::new(signal, |seat| self.keys.of(seat).0) else { return };
        self.class.call(|py| observe.bind(py).call1((signal,)).map(drop))
    }
}

/// The cache that a policy is built for.
#[pyclass(frozen, module = "testbed")]
pub struct CacheConfig(testbed::CacheConfig);

#[pymethods]
impl CacheConfig {
    #[getter]
    fn tier(&self) -> &'static str {
        if self.0.tier == Tier::Peer { "peer" } else { "edge" }
    }

    #[getter]
    fn capacity(&self) -> Option<u64> {
        Some(self.0.capacity).filter(|bytes| *bytes != u64::MAX)
    }

    #[getter]
    fn slot(&self) -> f64 {
        self.0.slot.secs()
    }

    #[getter]
    fn seed(&self) -> u64 {
        self.0.seed
    }

    fn next_request(&self, video: u32, row: u32) -> Option<u32> {
        self.0.foresight.next_request(VideoId(video), row)
    }
}

/// A use of an object at one cache.
#[pyclass(module = "testbed")]
#[derive(Clone)]
pub struct Access(testbed::Access);

#[pymethods]
impl Access {
    #[getter]
    fn key(&self) -> u64 {
        self.0.object.id().to_bits()
    }

    #[getter]
    fn time(&self) -> f64 {
        self.0.time.secs()
    }

    #[getter]
    fn row(&self) -> u32 {
        self.0.row
    }

    #[getter]
    fn size(&self) -> u64 {
        self.0.object.size()
    }

    #[getter]
    fn video(&self) -> u32 {
        self.0.video.id.0
    }

    #[getter]
    fn category(&self) -> u32 {
        self.0.video.category.0
    }

    #[getter]
    fn video_size(&self) -> u64 {
        self.0.video.size
    }

    #[getter]
    fn video_born(&self) -> f64 {
        self.0.video.born.secs()
    }

    #[getter]
    fn segment(&self) -> Option<usize> {
        self.0.object.id().part().map(|part| part.segment())
    }

    #[getter]
    fn rung(&self) -> Option<usize> {
        self.0.object.id().part().map(|part| part.rung())
    }

    #[getter]
    fn tree_born(&self) -> f64 {
        self.0.tree_born.secs()
    }

    #[getter]
    fn cause(&self) -> &'static str {
        match self.0.cause {
            Cause::Own => "own",
            Cause::Friend(_) => "friend",
            Cause::User(_) => "user",
            Cause::Push(_) => "push",
            _ => "restart",
        }
    }

    #[getter]
    fn user(&self) -> Option<u32> {
        match self.0.cause {
            Cause::Friend(user) | Cause::User(user) => Some(user.0),
            _ => None,
        }
    }

    #[getter]
    fn advice(&self) -> Option<Advice> {
        match self.0.cause {
            Cause::Push(advice) => advice.map(Advice),
            _ => None,
        }
    }

    fn __repr__(&self) -> String {
        format!(
            "Access(key={}, time={}, size={}, cause='{}')",
            self.key(),
            self.time(),
            self.size(),
            self.cause()
        )
    }
}

/// What a node learns beside the uses of its cache.
#[pyclass(frozen, get_all, module = "testbed")]
#[derive(Default)]
pub struct Signal {
    kind: &'static str,
    time: Option<f64>,
    video: Option<u32>,
    key: Option<u64>,
    access: Option<Access>,
    friend: Option<u32>,
    friends: Option<usize>,
    fresh: bool,
    video_size: Option<u64>,
    video_born: Option<f64>,
    category: Option<u32>,
    advice: Option<Advice>,
}

impl Signal {
    fn new(signal: &testbed::Signal, key: impl Fn(Seat) -> u64) -> Option<Self> {
        let about = |kind, time: testbed::Time, video: VideoId, seat: Option<Seat>| Self {
            kind,
            time: Some(time.secs()),
            video: Some(video.0),
            key: seat.map(&key),
            ..Self::default()
        };
        Some(match *signal {
            testbed::Signal::Refused { access, seat } => Self {
                access: Some(Access(access)),
                ..about("refused", access.time, access.video.id, seat)
            },
            testbed::Signal::Friends(count) => {
                Self { kind: "friends", friends: Some(count), ..Self::default() }
            }
            testbed::Signal::FriendGained { time, friend, video, seat, fresh } => Self {
                friend: Some(friend.0),
                fresh,
                video_size: Some(video.size),
                video_born: Some(video.born.secs()),
                category: Some(video.category.0),
                ..about("friend_gained", time, video.id, seat)
            },
            testbed::Signal::FriendLost { time, friend, video, seat } => {
                Self { friend: Some(friend.0), ..about("friend_lost", time, video, seat) }
            }
            testbed::Signal::Advice { time, advice, seat } => {
                Self { advice: Some(Advice(advice)), ..about("advice", time, advice.video, seat) }
            }
            _ => return None,
        })
    }
}
