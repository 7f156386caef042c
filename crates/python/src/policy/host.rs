//! Calls into one Python class, and what happens when they go wrong.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use pyo3::prelude::*;
use pyo3::types::PyDict;
use testbed::{InputError, Parameter, Settings};
use toml::Value;

use crate::values::to_python;

/// What the policies of one call share.
#[derive(Default)]
pub struct Failures {
    /// The first exception, for a debugger.
    pub first: Mutex<Option<PyErr>>,
    /// In a node, nothing would catch the unwinding.
    pub exits: AtomicBool,
}

/// A policy's class.
pub struct Class {
    pub name: &'static str,
    /// Takes a dict of attributes and one of parameters, and returns an instance.
    pub make: Py<PyAny>,
    /// The optional methods that it has.
    pub methods: Vec<String>,
    pub parameters: Vec<Parameter>,
    pub failures: Arc<Failures>,
}

impl Class {
    pub fn has(&self, method: &str) -> bool {
        self.methods.iter().any(|other| other == method)
    }

    /// The values of its parameters, each of the type of its default.
    pub fn arguments(&self, settings: &Settings) -> Result<Vec<(String, Value)>, InputError> {
        let mut arguments = Vec::new();
        for Parameter { name, default, .. } in &self.parameters {
            let value = match default {
                Some(Value::Boolean(_)) => settings.get::<bool>(name)?.into(),
                Some(Value::Integer(_)) => settings.get::<i64>(name)?.into(),
                Some(Value::Float(_)) => settings.get::<f64>(name)?.into(),
                _ => settings.get::<String>(name)?.into(),
            };
            arguments.push((name.clone(), value));
        }
        Ok(arguments)
    }

    pub fn instance<'py>(
        &self,
        attributes: Bound<'py, PyDict>,
        arguments: &[(String, Value)],
    ) -> PyResult<Bound<'py, PyAny>> {
        let py = attributes.py();
        let keywords = PyDict::new(py);
        for (name, value) in arguments {
            keywords.set_item(name, to_python(py, value)?)?;
        }
        self.make.bind(py).call1((attributes, keywords))
    }

    /// Takes the interpreter's lock for `work`, and ends the run if that raises.
    #[inline]
    pub fn call<T>(&self, work: impl FnOnce(Python<'_>) -> PyResult<T>) -> T {
        Python::attach(|py| work(py).map_err(|error| self.describe(py, error)))
            .unwrap_or_else(|text| self.fail(text))
    }

    /// An exception with its traceback.
    #[cold]
    pub fn describe(&self, py: Python<'_>, error: PyErr) -> String {
        let traceback = error.traceback(py).and_then(|traceback| traceback.format().ok());
        let text = match traceback {
            Some(traceback) => {
                format!("the policy `{}` raised an exception\n{traceback}{error}", self.name)
            }
            None => format!("the policy `{}` failed: {error}", self.name),
        };
        self.failures.first.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error);
        text
    }

    #[cold]
    fn fail(&self, problem: String) -> ! {
        if self.failures.exits.load(Ordering::Relaxed) {
            eprintln!("{problem}");
            std::process::exit(1);
        }
        // Unlike a panic, this prints nothing.
        std::panic::resume_unwind(Box::new(problem))
    }
}

/// The error for an answer that the testbed cannot follow.
#[cold]
pub fn wrong_answer(method: &str, answer: &Bound<'_, PyAny>, expected: &str) -> PyErr {
    let answer = answer.repr().map_or_else(|_| "an object".to_owned(), |text| text.to_string());
    pyo3::exceptions::PyValueError::new_err(format!(
        "`{method}` returned {answer}, which is not {expected}"
    ))
}
