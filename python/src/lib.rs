//! The native half of the Python package. It takes the command line's own arguments, so the two
//! cannot drift apart.

use std::ffi::OsString;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use lenslag::Failure;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

fn to_python(failure: Failure) -> PyErr {
    if failure.exit_code() == 2 {
        PyValueError::new_err(failure.to_string())
    } else {
        PyRuntimeError::new_err(failure.to_string())
    }
}

/// Runs `work` on a thread of its own, without the GIL, and looks out for Ctrl-C meanwhile.
/// After one, `work` is asked to stop and given a moment to store what it has.
fn interruptibly<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce(&(dyn Fn() -> bool + Sync)) -> Result<T, Failure> + Send + 'static,
) -> PyResult<T> {
    let (stop, (sender, receiver)) = (Arc::new(AtomicBool::new(false)), mpsc::channel());
    let flag = stop.clone();
    std::thread::Builder::new()
        .stack_size(8 << 20)
        .spawn(move || sender.send(work(&|| flag.load(Ordering::Relaxed))).is_ok())?;
    py.detach(move || {
        loop {
            match receiver.recv_timeout(Duration::from_millis(50)) {
                Ok(outcome) => return outcome.map_err(to_python),
                Err(mpsc::RecvTimeoutError::Disconnected) => {
                    return Err(PyRuntimeError::new_err(
                        "an internal error stopped the fit; please report it",
                    ));
                }
                Err(mpsc::RecvTimeoutError::Timeout) => {}
            }
            if let Err(interrupt) = Python::attach(|py| py.check_signals()) {
                stop.store(true, Ordering::Relaxed);
                let _ = receiver.recv_timeout(Duration::from_secs(1));
                return Err(interrupt);
            }
        }
    })
}

/// A fitted lens.
#[pyclass(frozen)]
struct Answer(lenslag::Answer);

#[pymethods]
impl Answer {
    fn json(&self) -> Vec<String> {
        self.0.json()
    }

    fn text(&self) -> Vec<String> {
        self.0.text()
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings.clone()
    }

    fn samples(&self) -> Option<String> {
        self.0.samples()
    }

    fn documents(&self, py: Python<'_>) -> [String; 3] {
        py.detach(|| self.0.documents())
    }
}

#[pyfunction]
fn fit(py: Python<'_>, arguments: Vec<OsString>) -> PyResult<Answer> {
    interruptibly(py, |stop| lenslag::fit(arguments, stop)).map(Answer)
}

#[pyfunction]
fn batch(py: Python<'_>, arguments: Vec<OsString>) -> PyResult<Vec<String>> {
    interruptibly(py, |stop| lenslag::batch(arguments, stop))
}

#[pyfunction]
fn main(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| lenslag::run(arguments))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<Answer>()?;
    module.add_function(wrap_pyfunction!(fit, module)?)?;
    module.add_function(wrap_pyfunction!(batch, module)?)?;
    module.add_function(wrap_pyfunction!(main, module)?)
}
