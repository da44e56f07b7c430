//! Ctrl-C, and the SIGTERM of a batch system.

use lenslag_coordinator::{RunError, Stop};
use tokio::runtime::Runtime;

use crate::failure::Failure;

pub(crate) fn runtime() -> Result<Runtime, Failure> {
    tokio::runtime::Builder::new_multi_thread()
        .worker_threads(1)
        .enable_all()
        .build()
        .map_err(Failure::other)
}

/// Resolves when the process is asked to stop. The handlers are in place once this returns.
#[cfg(unix)]
pub(crate) fn stop_request(runtime: &Runtime) -> Result<impl Future<Output = ()> + use<>, Failure> {
    use tokio::signal::unix::{SignalKind, signal};
    let _inside = runtime.enter();
    let mut interrupt = signal(SignalKind::interrupt()).map_err(Failure::other)?;
    let mut terminate = signal(SignalKind::terminate()).map_err(Failure::other)?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

/// Resolves when the process is asked to stop.
#[cfg(not(unix))]
pub(crate) fn stop_request(
    _runtime: &Runtime,
) -> Result<impl Future<Output = ()> + use<>, Failure> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}

/// Takes Ctrl-C and SIGTERM over, and raises `stop` at either for as long as what it returns lives.
pub(crate) fn raise_on_signal(stop: &Stop) -> Result<Runtime, Failure> {
    let (runtime, stop) = (runtime()?, stop.clone());
    let request = stop_request(&runtime)?;
    runtime.spawn(async move {
        request.await;
        stop.raise();
    });
    Ok(runtime)
}

/// Runs work that cannot be asked to stop, and abandons it if `stop` is raised first.
pub(crate) fn unless_stopped<T: Send + 'static>(
    stop: &Stop,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Failure> {
    let thread = std::thread::spawn(work);
    while !thread.is_finished() {
        if stop.is_raised() {
            return Err(RunError::Interrupted.into());
        }
        std::thread::sleep(std::time::Duration::from_millis(20));
    }
    thread
        .join()
        .map_err(|_| Failure::other("an internal error stopped the work; please report it"))
}
