//! A placement policy in Python.

use std::sync::Arc;

use pyo3::call::PyCallArgs;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::IntoPyDict;
use testbed::{InputError, Order, Placement, RegionId, Settings, SourceKind, VideoId};

use super::host::{Class, wrong_answer};
use super::view::{CURRENT, View, region_id};

pub struct PythonPlacement {
    class: Arc<Class>,
    instance: Py<PyAny>,
    /// By video, whether anybody has asked for it.
    requested: Vec<bool>,
}

impl PythonPlacement {
    pub fn new(class: &Arc<Class>, settings: &Settings, seed: u64) -> Result<Self, InputError> {
        let arguments = class.arguments(settings)?;
        let instance = Python::attach(|py| {
            let instance =
                [("seed", seed)].into_py_dict(py).and_then(|it| class.instance(it, &arguments));
            instance.map(Bound::unbind).map_err(|error| InputError::new(class.describe(py, error)))
        })?;
        Ok(Self { class: class.clone(), instance, requested: Vec::new() })
    }

    /// Calls a method while `view` is the current one, and reads its answer. `None` if the class lacks it.
    fn ask<T>(
        &self,
        method: &str,
        view: &testbed::View,
        arguments: impl for<'py> PyCallArgs<'py>,
        expected: &str,
        read: impl FnOnce(&Bound<'_, PyAny>) -> Option<T>,
    ) -> Option<T> {
        let call = |py: Python<'_>| {
            let answer =
                CURRENT.set(*view, || self.instance.bind(py).call_method1(method, arguments))?;
            read(&answer).ok_or_else(|| wrong_answer(method, &answer, expected))
        };
        self.class.has(method).then(|| self.class.call(call))
    }

    /// Lets `call` give orders, and passes them on.
    fn take_orders(
        &self,
        view: &testbed::View,
        orders: &mut testbed::Orders,
        call: impl FnOnce(&Bound<'_, PyAny>, &Bound<'_, Orders>) -> PyResult<()>,
    ) {
        self.class.call(|py| {
            let given = Bound::new(py, Orders(Some(Vec::new())))?;
            CURRENT.set(*view, || call(self.instance.bind(py), &given))?;
            for (region, order) in given.borrow_mut().0.take().unwrap_or_default() {
                match order {
                    Order::Push(video) if self.is_known(video, view) => orders.push(video, region),
                    Order::Push(video) => {
                        let problem =
                            format!("it pushed video {}, which nobody has asked for yet", video.0);
                        return Err(PyValueError::new_err(problem));
                    }
                    Order::Drop(video) => orders.drop_copy(video, region),
                    Order::Advise(advice) => orders.advise(region, advice),
                    _ => unreachable!("`Orders` makes no other"),
                }
            }
            Ok(())
        })
    }

    fn is_known(&self, video: VideoId, view: &testbed::View) -> bool {
        self.requested.get(video.index()) == Some(&true) || !view.replicas.regions(video).is_empty()
    }

    fn note(&mut self, request: &testbed::Request) -> Request {
        let video = request.video.id.index();
        self.requested.resize(self.requested.len().max(video + 1), false);
        self.requested[video] = true;
        Request(*request)
    }
}

impl Placement for PythonPlacement {
    fn on_request(
        &mut self,
        request: &testbed::Request,
        source: SourceKind,
        view: &testbed::View,
        orders: &mut testbed::Orders,
    ) {
        let request = self.note(request);
        if self.class.has("on_request") {
            self.take_orders(view, orders, |policy, orders| {
                policy.call_method1("on_request", (request, source.name(), View, orders)).map(drop)
            });
        }
    }

    fn first_copy(&mut self, request: &testbed::Request, view: &testbed::View) -> Option<RegionId> {
        let exists = |region: &Option<u16>| {
            region.is_none_or(|region| usize::from(region) < view.geography.ids().len())
        };
        let read = |answer: &Bound<'_, PyAny>| answer.extract().ok().filter(exists);
        let arguments = (self.note(request), View);
        let chosen = self.ask("first_copy", view, arguments, "a region's number or None", read);
        chosen.flatten().map(RegionId)
    }

    fn on_new_video(
        &mut self,
        request: &testbed::Request,
        region: Option<RegionId>,
        view: &testbed::View,
    ) {
        let arguments = (self.note(request), region.map(|region| region.0), View);
        self.ask("on_new_video", view, arguments, "", |_| Some(()));
    }

    fn on_slot(&mut self, view: &testbed::View, orders: &mut testbed::Orders) {
        if self.class.has("on_slot") {
            self.take_orders(view, orders, |policy, orders| {
                policy.call_method1("on_slot", (View, orders)).map(drop)
            });
        }
    }

    fn is_waiting(&self) -> bool {
        self.class.has("is_waiting")
            && self.class.call(|py| self.instance.bind(py).call_method0("is_waiting")?.is_truthy())
    }

    fn advice(
        &mut self,
        video: VideoId,
        region: RegionId,
        view: &testbed::View,
    ) -> Option<testbed::Advice> {
        let read = |answer: &Bound<'_, PyAny>| match answer.cast::<Advice>() {
            Ok(advice) => Some(Some(advice.get().0)).filter(|_| advice.get().0.video == video),
            Err(_) => answer.is_none().then_some(None),
        };
        self.ask(
            "advice",
            view,
            (video.0, region.0, View),
            "None or an `Advice` on that video",
            read,
        )
        .flatten()
    }

    fn weight(&mut self, video: VideoId, region: RegionId, view: &testbed::View) -> f64 {
        let read = |answer: &Bound<'_, PyAny>| {
            answer.extract().ok().filter(|weight| (0.0..f64::INFINITY).contains(weight))
        };
        self.ask("weight", view, (video.0, region.0, View), "a finite number from 0 up", read)
            .unwrap_or(0.0)
    }
}

/// One row of the trace.
#[pyclass(frozen, module = "testbed")]
pub struct Request(testbed::Request);

#[pymethods]
impl Request {
    #[getter]
    fn row(&self) -> u32 {
        self.0.row
    }

    #[getter]
    fn time(&self) -> f64 {
        self.0.time.secs()
    }

    #[getter]
    fn user(&self) -> u32 {
        self.0.user.0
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
    fn action(&self) -> &'static str {
        self.0.action.name()
    }

    #[getter]
    fn parent(&self) -> Option<u32> {
        self.0.parent.map(|user| user.0)
    }

    #[getter]
    fn tree_root(&self) -> Option<u32> {
        self.0.tree.root
    }

    #[getter]
    fn tree_born(&self) -> f64 {
        self.0.tree.born.secs()
    }

    #[getter]
    fn hops(&self) -> u32 {
        self.0.tree.hops
    }

    #[getter]
    fn joins(&self) -> bool {
        self.0.tree.joins
    }

    #[getter]
    fn is_first(&self) -> bool {
        self.0.is_first
    }

    fn __repr__(&self) -> String {
        format!(
            "Request(row={}, time={}, user={}, video={})",
            self.row(),
            self.time(),
            self.user(),
            self.video()
        )
    }
}

/// The controller's opinion of one video, for one edge.
#[pyclass(frozen, module = "testbed")]
#[derive(Clone)]
pub struct Advice(pub testbed::Advice);

#[pymethods]
impl Advice {
    #[new]
    #[pyo3(signature = (video, score, protected = false))]
    fn new(video: u32, score: f64, protected: bool) -> PyResult<Self> {
        if score.is_nan() {
            return Err(PyValueError::new_err("the score is not a number"));
        }
        Ok(Self(testbed::Advice::new(VideoId(video), score).protect(protected)))
    }

    #[getter]
    fn video(&self) -> u32 {
        self.0.video.0
    }

    #[getter]
    fn score(&self) -> f64 {
        self.0.score
    }

    #[getter]
    fn protected(&self) -> bool {
        self.0.protected
    }
}

/// Instructions to edges. It takes them only during the call that it was given to.
#[pyclass(module = "testbed")]
pub struct Orders(Option<Vec<(RegionId, Order)>>);

#[pymethods]
impl Orders {
    fn push(&mut self, video: u32, region: i64) -> PyResult<()> {
        self.add(region, Order::Push(VideoId(video)))
    }

    fn drop_copy(&mut self, video: u32, region: i64) -> PyResult<()> {
        self.add(region, Order::Drop(VideoId(video)))
    }

    fn advise(&mut self, region: i64, advice: &Advice) -> PyResult<()> {
        self.add(region, Order::Advise(advice.0))
    }
}

impl Orders {
    fn add(&mut self, region: i64, order: Order) -> PyResult<()> {
        let late =
            || PyValueError::new_err("these orders have been sent: use those of the current call");
        self.0.as_mut().ok_or_else(late)?.push((region_id(region)?, order));
        Ok(())
    }
}
