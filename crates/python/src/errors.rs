//! The library's errors as the package's exceptions.

use pyo3::prelude::*;

pyo3::import_exception!(testbed._errors, InputError);
pyo3::import_exception!(testbed._errors, RunError);

pub fn bad_input(error: testbed::InputError) -> PyErr {
    InputError::new_err(error.to_string())
}

pub fn exception(error: testbed::Error) -> PyErr {
    match error {
        testbed::Error::Input(error) => bad_input(error),
        other => RunError::new_err(message(&other)),
    }
}

/// The engines take a policy's exception for a panic, which would only puzzle its author.
pub fn message(error: &testbed::Error) -> String {
    error.to_string().replace("it panicked: the policy `", "the policy `")
}
