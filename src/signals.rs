//! Ctrl-C, and the SIGTERM of a batch system.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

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

/// The same request, for code that polls.
pub(crate) struct StopFlag {
    raised: Arc<AtomicBool>,
    _runtime: Runtime,
}

impl StopFlag {
    pub fn new() -> Result<Self, Failure> {
        let (runtime, raised) = (runtime()?, Arc::new(AtomicBool::new(false)));
        let (request, flag) = (stop_request(&runtime)?, raised.clone());
        runtime.spawn(async move {
            request.await;
            flag.store(true, Ordering::Relaxed);
        });
        Ok(Self {
            raised,
            _runtime: runtime,
        })
    }

    /// Runs work that cannot be asked to stop, and abandons it if the flag goes up first.
    pub fn unless_raised<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Failure> {
        let thread = std::thread::spawn(work);
        while !thread.is_finished() {
            if self.is_raised() {
                return Err(lenslag_coordinator::RunError::Interrupted.into());
            }
            std::thread::sleep(std::time::Duration::from_millis(20));
        }
        thread
            .join()
            .map_err(|_| Failure::other("an internal error stopped the work; please report it"))
    }

    pub fn is_raised(&self) -> bool {
        self.raised.load(Ordering::Relaxed)
    }
}
