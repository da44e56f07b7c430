//! Keeps the workers' connections from taking the file descriptors that the store needs.

use std::cell::Cell;
use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tonic::codegen::tokio_stream::wrappers::ReceiverStream;
use tonic::transport::server::Connected;

/// Descriptors kept for files: five tables with two each, SQLite's journal and its folder, the overflow twice, and live.json.
const FOR_FILES: usize = 15;
/// One connection in so many is kept for health checks, and to tell workers that there is no room.
const SPARE_SHARE: usize = 32;
/// Linux allows no more descriptors than this unless it is told to.
const MOST_DESCRIPTORS: u64 = 1 << 20;

/// Raises the soft limit on open files as far as is allowed, and returns it.
#[cfg(unix)]
fn raise_limit() -> u64 {
    use rustix::process::{Resource::Nofile, Rlimit, getrlimit, setrlimit};
    let limit = getrlimit(Nofile);
    let [soft, hard] = [limit.current, limit.maximum]
        .map(|limit| limit.map_or(MOST_DESCRIPTORS, |limit| limit.min(MOST_DESCRIPTORS)));
    // Some systems refuse the very hard limit that they report.
    std::iter::successors(Some(hard), |wanted| Some(wanted / 2))
        .take_while(|&wanted| wanted > soft)
        .find(|&wanted| {
            let current = Some(wanted);
            setrlimit(Nofile, Rlimit { current, ..limit }).is_ok()
        })
        .unwrap_or(soft)
}

#[cfg(not(unix))]
fn raise_limit() -> u64 {
    MOST_DESCRIPTORS
}

/// How many peers there are descriptors for.
#[derive(Clone, Copy)]
pub(crate) struct Capacity {
    connections: usize,
    pub workers: usize,
}

impl Capacity {
    /// To be called once all that stays open during the run is open.
    pub fn measure() -> Self {
        /// More than a coordinator opens, for a system that does not list them.
        const ASSUMED_OPEN: usize = 32;
        let open = std::fs::read_dir("/dev/fd").map_or(ASSUMED_OPEN, Iterator::count);
        let limit = usize::try_from(raise_limit()).unwrap_or(usize::MAX);
        let connections = limit.saturating_sub(open + FOR_FILES).max(2);
        Self {
            connections,
            workers: connections - connections.div_ceil(SPARE_SHARE),
        }
    }

    /// Accepts connections while there is room. The others wait in the system's queue.
    pub fn accept(self, listener: TcpListener) -> ReceiverStream<io::Result<Counted>> {
        let (sender, receiver) = mpsc::channel(1);
        let room = Arc::new(Semaphore::new(self.connections));
        tokio::spawn(async move {
            while let Ok(_permit) = room.clone().acquire_owned().await {
                let Ok((stream, peer)) = listener.accept().await else {
                    // The whole machine may be short of descriptors, which asking again at once cannot mend.
                    tokio::time::sleep(Duration::from_millis(100)).await;
                    continue;
                };
                let counted = (stream.set_nodelay(true)).map(|()| Counted {
                    stream,
                    peer,
                    has_spoken: false,
                    is_secure: Cell::new(false),
                    _permit,
                });
                if sender.send(counted).await.is_err() {
                    return;
                }
            }
        });
        ReceiverStream::new(receiver)
    }
}

/// A connection that gives its place back when it closes.
pub(crate) struct Counted {
    stream: TcpStream,
    peer: SocketAddr,
    has_spoken: bool,
    /// Whether TLS was agreed, which is when the server asks who the peer is.
    is_secure: Cell<bool>,
    _permit: OwnedSemaphorePermit,
}

impl Connected for Counted {
    type ConnectInfo = SocketAddr;

    fn connect_info(&self) -> SocketAddr {
        self.is_secure.set(true);
        self.peer
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        static SAID: Seldom = Seldom::new();
        if self.has_spoken && !self.is_secure.get() && SAID.is_due() {
            tracing::warn!(
                peer = %self.peer.ip(),
                "a connection ended before TLS was agreed; if it was a worker, it has the access.json of another run"
            );
        }
    }
}

/// Keeps a warning that peers can cause from filling the log.
pub(crate) struct Seldom(Mutex<Option<Instant>>);

impl Seldom {
    pub const fn new() -> Self {
        Self(Mutex::new(None))
    }

    /// True at most once a minute.
    pub fn is_due(&self) -> bool {
        let mut last = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let is_due = last.is_none_or(|last| last.elapsed() > Duration::from_secs(60));
        *last = is_due.then(Instant::now).or(*last);
        is_due
    }
}

impl AsyncRead for Counted {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let read = Pin::new(&mut self.stream).poll_read(context, buffer);
        self.has_spoken |= !buffer.filled().is_empty();
        read
    }
}

impl AsyncWrite for Counted {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
