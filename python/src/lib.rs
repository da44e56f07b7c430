//! The native half of the Python package.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::time::Duration;

use lenslag::python::{Call, Document, Done, Failure, Stop, Watch};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

fn to_python(failure: Failure) -> PyErr {
    if failure.exit_code() == 2 {
        PyValueError::new_err(failure.to_string())
    } else {
        PyRuntimeError::new_err(failure.to_string())
    }
}

/// Runs `work` on a thread of its own, without the GIL. Meanwhile it tells `show` what is done, and looks out for
/// Ctrl-C. After one, `work` is asked to stop and given a moment to store what it has.
fn interruptibly<T: Send + 'static>(
    py: Python<'_>,
    show: Py<PyAny>,
    work: impl FnOnce(&Stop, &Watch) -> Result<T, Failure> + Send + 'static,
) -> PyResult<T> {
    let shared = Arc::new((Stop::default(), Mutex::new(None::<Done>)));
    let (own, (sender, receiver)) = (shared.clone(), mpsc::channel());
    let stop = shared.0.clone();
    let watch = move |done: Done| {
        *own.1.lock().unwrap_or_else(PoisonError::into_inner) = Some(done);
        own.0.is_raised()
    };
    std::thread::Builder::new()
        .stack_size(8 << 20)
        .spawn(move || sender.send(work(&stop, &watch)).is_ok())?;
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
            let done = *shared.1.lock().unwrap_or_else(PoisonError::into_inner);
            let done = done.map(|done| (done.things, done.count, done.total));
            let shown = Python::attach(|py| {
                py.check_signals()
                    .and_then(|()| show.call1(py, (done,)).map(drop))
            });
            if let Err(interrupt) = shown {
                shared.0.raise();
                let _ = receiver.recv_timeout(Duration::from_secs(1));
                return Err(interrupt);
            }
        }
    })
}

fn call(arguments: Vec<OsString>, tables: Vec<(PathBuf, PyBackedBytes)>) -> Call {
    let tables = tables
        .into_iter()
        .map(|(path, bytes)| (path, bytes.to_vec()));
    Call {
        arguments,
        tables: tables.collect(),
    }
}

/// A fitted lens.
#[pyclass(frozen)]
struct Answer(lenslag::python::Answer);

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

    fn figure(&self, py: Python<'_>) -> String {
        py.detach(|| self.0.figure())
    }

    fn model(&self, py: Python<'_>) -> String {
        py.detach(|| self.0.model())
    }

    fn save(&self, py: Python<'_>, document: &str, path: PathBuf, overwrite: bool) -> PyResult<()> {
        let document = Document::ALL
            .into_iter()
            .find(|known| known.flag() == document);
        let document =
            document.ok_or_else(|| PyValueError::new_err("there is no such document"))?;
        py.detach(|| self.0.save(&[(document, &path)], overwrite))
            .map_err(to_python)
    }
}

#[pyfunction]
fn fit(
    py: Python<'_>,
    arguments: Vec<OsString>,
    tables: Vec<(PathBuf, PyBackedBytes)>,
    show: Py<PyAny>,
) -> PyResult<Answer> {
    let call = call(arguments, tables);
    interruptibly(py, show, |_, watch| call.fit(watch)).map(Answer)
}

#[pyfunction]
fn batch(
    py: Python<'_>,
    arguments: Vec<OsString>,
    tables: Vec<(PathBuf, PyBackedBytes)>,
    show: Py<PyAny>,
) -> PyResult<Vec<String>> {
    let call = call(arguments, tables);
    interruptibly(py, show, |stop, watch| call.batch(stop, watch))
}

#[pyfunction]
fn flags(command: &str) -> String {
    lenslag::python::flags(command)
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
    module.add_function(wrap_pyfunction!(flags, module)?)?;
    module.add_function(wrap_pyfunction!(main, module)?)
}
