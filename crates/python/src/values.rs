//! Between Python's values and a scenario's.

use std::path::PathBuf;

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyMapping};
use toml::Value;

use crate::errors::bad_input;

/// A list that holds itself would otherwise overflow the stack.
const DEEPEST: usize = 16;

/// Errors name `key`.
pub fn to_value(key: &str, object: &Bound<'_, PyAny>) -> PyResult<Value> {
    nested(key, object, 0)
}

fn nested(key: &str, object: &Bound<'_, PyAny>, depth: usize) -> PyResult<Value> {
    let refuse = |problem: String| {
        let error = testbed::InputError::new(problem).for_key(key);
        Err(bad_input(error.cure("use text, a number, a flag, a path, or a list or dict of those")))
    };
    if depth > DEEPEST {
        return refuse("is nested too deeply".to_owned());
    }
    if let Ok(flag) = object.extract::<bool>() {
        return Ok(flag.into());
    }
    if let Ok(number) = object.extract::<i64>() {
        return Ok(number.into());
    }
    if let Ok(path) = object.extract::<PathBuf>() {
        return Ok(path.to_string_lossy().into_owned().into());
    }
    if let Ok(table) = object.cast::<PyMapping>() {
        let entry = |item: Bound<'_, PyAny>| {
            let (name, value): (Bound<'_, PyAny>, Bound<'_, PyAny>) = item.extract()?;
            let name = name.to_string();
            let key = if key.is_empty() { name.clone() } else { format!("{key}.{name}") };
            Ok((name, nested(&key, &value, depth + 1)?))
        };
        return table.items()?.iter().map(entry).collect::<PyResult<_>>().map(Value::Table);
    }
    // Only what has a length, since an iterator may never end.
    if object.len().is_ok() && !object.is_instance_of::<PyBytes>() {
        let items = object.try_iter()?.map(|item| nested(key, &item?, depth + 1));
        return items.collect::<PyResult<_>>().map(Value::Array);
    }
    match object.extract::<f64>() {
        Ok(number) => Ok(number.into()),
        Err(_) => refuse(format!("cannot be a `{}`", object.get_type().name()?)),
    }
}

/// For a policy's parameters, which are never lists or tables.
pub fn to_python(py: Python<'_>, value: &Value) -> PyResult<Py<PyAny>> {
    match value {
        Value::String(text) => text.into_py_any(py),
        Value::Integer(number) => number.into_py_any(py),
        Value::Float(number) => number.into_py_any(py),
        Value::Boolean(flag) => flag.into_py_any(py),
        other => other.to_string().into_py_any(py),
    }
}
