//! What the controller knows, for a placement policy in Python.

use pyo3::exceptions::{PyIndexError, PyRuntimeError};
use pyo3::prelude::*;
use testbed::{Basis, RegionId, Supplier, UserId, VideoId};

// A view borrows the controller's state, which a Python object could outlive. So the object holds nothing.
scoped_tls_hkt::scoped_thread_local!(pub static CURRENT: for<'a> testbed::View<'a>);

fn current<T>(read: impl FnOnce(testbed::View) -> T) -> PyResult<T> {
    if !CURRENT.is_set() {
        return Err(PyRuntimeError::new_err(
            "a view can be read only while the testbed calls the policy",
        ));
    }
    Ok(CURRENT.with(read))
}

fn below(kind: &str, number: i64, count: usize) -> PyResult<usize> {
    let missing = || {
        PyIndexError::new_err(format!(
            "there is no {kind} {number}: they count from 0 to {}",
            count - 1
        ))
    };
    usize::try_from(number).ok().filter(|number| *number < count).ok_or_else(missing)
}

pub fn region_id(region: i64) -> PyResult<RegionId> {
    Ok(RegionId(below("region", region, current(|view| view.geography.ids().len())?)? as u16))
}

fn user_id(user: i64) -> PyResult<UserId> {
    Ok(UserId(below("user", user, current(|view| view.users().len())?)? as u32))
}

fn users(ids: &[UserId]) -> Vec<u32> {
    ids.iter().map(|user| user.0).collect()
}

fn regions(ids: &[RegionId]) -> Vec<u16> {
    ids.iter().map(|region| region.0).collect()
}

fn limits(bytes: &[u64]) -> Vec<Option<u64>> {
    bytes.iter().map(|bytes| Some(*bytes).filter(|bytes| *bytes != u64::MAX)).collect()
}

/// What the controller knows now.
#[pyclass(frozen, module = "testbed")]
pub struct View;

#[pymethods]
impl View {
    #[getter]
    fn now(&self) -> PyResult<f64> {
        current(|view| view.now.secs())
    }

    #[getter]
    fn slot(&self) -> PyResult<f64> {
        current(|view| view.slot.secs())
    }

    #[getter]
    fn slot_number(&self) -> PyResult<i64> {
        current(|view| view.slot_number())
    }

    #[getter]
    fn regions(&self) -> PyResult<Vec<Region>> {
        current(|view| view.geography.regions().iter().map(Region::new).collect())
    }

    #[getter]
    fn origin(&self) -> PyResult<u16> {
        current(|view| view.origin.0)
    }

    #[getter]
    fn users(&self) -> PyResult<usize> {
        current(|view| view.users().len())
    }

    #[getter]
    fn capacities(&self) -> PyResult<Vec<Option<u64>>> {
        current(|view| limits(view.capacities))
    }

    #[getter]
    fn uploads(&self) -> PyResult<Vec<Option<u64>>> {
        current(|view| limits(view.uploads))
    }

    #[getter]
    fn has_graph(&self) -> PyResult<bool> {
        current(|view| view.friendships.is_given())
    }

    #[getter]
    fn prices(&self) -> PyResult<std::collections::BTreeMap<&'static str, Price>> {
        current(|view| {
            let testbed::Prices { edge, origin, backbone, peer, dedicated, storage, .. } =
                view.prices;
            let all = [
                ("edge", edge),
                ("origin", origin),
                ("backbone", backbone),
                ("peer", peer),
                ("dedicated", dedicated),
                ("storage", storage),
            ];
            all.into_iter()
                .filter_map(|(name, price)| Some((name, Price(price.clone()?))))
                .collect()
        })
    }

    fn home(&self, user: i64) -> PyResult<u16> {
        let user = user_id(user)?;
        current(|view| view.home(user).0)
    }

    fn homes(&self, user: i64) -> PyResult<Vec<u16>> {
        let user = user_id(user)?;
        current(|view| view.homes(user).map(|region| region.0).collect())
    }

    fn place(&self, user: i64) -> PyResult<Option<(f64, f64)>> {
        let user = user_id(user)?;
        current(|view| view.place(user).map(|place| (place.lat, place.lon)))
    }

    fn friends(&self, user: i64) -> PyResult<Vec<u32>> {
        let user = user_id(user)?;
        current(|view| users(view.friendships.friends(user)))
    }

    fn follows(&self, user: i64) -> PyResult<Vec<u32>> {
        let user = user_id(user)?;
        current(|view| users(view.friendships.follows(user)))
    }

    fn followers(&self, user: i64) -> PyResult<Vec<u32>> {
        let user = user_id(user)?;
        current(|view| users(view.friendships.followers(user)))
    }

    fn distance_km(&self, a: i64, b: i64) -> PyResult<f64> {
        let a = region_id(a)?;
        let b = region_id(b)?;
        current(|view| view.geography.separation_km(a, b))
    }

    fn nearest_first(&self, region: i64) -> PyResult<Vec<u16>> {
        let region = region_id(region)?;
        current(|view| regions(view.geography.nearest_first(region)))
    }

    fn holders(&self, video: u32) -> PyResult<Vec<u16>> {
        current(|view| regions(view.replicas.regions(VideoId(video))))
    }

    fn videos(&self, region: i64) -> PyResult<Vec<u32>> {
        let region = region_id(region)?;
        current(|view| view.replicas.videos(region).map(|video| video.0).collect())
    }

    fn holds(&self, region: i64, video: u32) -> PyResult<bool> {
        let region = region_id(region)?;
        current(|view| view.replicas.holds(region, VideoId(video)))
    }

    fn supplier(&self, video: u32, region: i64) -> PyResult<(&'static str, u16)> {
        let region = region_id(region)?;
        current(|view| match view.supplier(VideoId(video), region) {
            Supplier::Edge(from) => ("edge", from.0),
            Supplier::Shield(from) => ("shield", from.0),
            origin => ("origin", origin.region().0),
        })
    }

    fn nearest_to_friends(&self, video: u32, posters: Vec<i64>) -> PyResult<Option<u16>> {
        let posters = posters.into_iter().map(user_id).collect::<PyResult<Vec<_>>>()?;
        current(|view| view.nearest_to_friends(VideoId(video), &posters).map(|region| region.0))
    }
}

/// A region of the scenario.
#[pyclass(frozen, get_all, module = "testbed")]
pub struct Region {
    name: String,
    place: Option<(f64, f64)>,
    weight: f64,
}

impl Region {
    fn new(region: &testbed::Region) -> Self {
        let place = region.place.map(|place| (place.lat, place.lon));
        Self { name: region.name.clone(), place, weight: region.weight }
    }
}

/// What the operator pays for one thing.
#[pyclass(frozen, module = "testbed")]
pub struct Price(testbed::Price);

#[pymethods]
impl Price {
    #[getter]
    fn currency(&self) -> &str {
        &self.0.currency
    }

    #[getter]
    fn is_by_peak(&self) -> bool {
        self.0.basis != Basis::Volume
    }

    #[getter]
    fn per_request(&self) -> f64 {
        self.0.per_request
    }

    fn of_month(&self, amount: f64) -> f64 {
        self.0.of_month(amount)
    }

    fn marginal(&self, amount: f64) -> f64 {
        self.0.marginal(amount)
    }
}
