//! Tells the coordinator that a worker is alive, even while its link is full of a task's data.

use std::time::Duration;

use lenslag_proto::{Access, SLOWEST_CALL_LEASES, v1};
use tokio::time::sleep;

use crate::connection::{Client, WorkerError, connect, within};

/// A lease outlasts this many pauses between heartbeats.
const BEATS_IN_A_LEASE: u32 = 5;
const LONGEST_PAUSE: Duration = Duration::from_secs(2);

pub(crate) struct Heartbeat<F> {
    pub access: Access,
    pub lease: Duration,
    /// Says what the worker holds just now.
    pub request: F,
}

impl<F: Fn() -> v1::HeartbeatRequest> Heartbeat<F> {
    fn pause(&self) -> Duration {
        (self.lease / BEATS_IN_A_LEASE).min(LONGEST_PAUSE)
    }

    /// Returns when the run is complete. It runs beside the pool rather than on it, so busy cores do not
    /// silence it. It also finds a connection that has died without a word.
    pub async fn keep(self, mut client: Client) -> Result<(), WorkerError> {
        let mut second = None;
        loop {
            sleep(self.pause()).await;
            let call = within(
                SLOWEST_CALL_LEASES * self.lease,
                client.heartbeat((self.request)()),
            );
            tokio::select! {
                reply = call => if reply?.complete {
                    return Ok(());
                },
                ended = self.stand_in(&mut second) => return ended,
            }
        }
    }

    /// Beats on a second connection while a heartbeat waits behind data on the first. That is opened only when
    /// it is needed, since each takes one of the coordinator's file descriptors.
    async fn stand_in(&self, second: &mut Option<Client>) -> Result<(), WorkerError> {
        loop {
            sleep(self.pause()).await;
            let beat = async {
                let client = match second {
                    Some(client) => client,
                    None => match connect(&self.access).await {
                        Ok(client) => second.insert(client),
                        // The first connection still has the rest of the lease.
                        Err(_) => std::future::pending().await,
                    },
                };
                client.heartbeat((self.request)()).await
            };
            if within(self.lease, beat).await?.complete {
                return Ok(());
            }
        }
    }
}
