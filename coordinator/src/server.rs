//! The hub over gRPC, behind TLS and a secret.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Once};
use std::time::{Duration, Instant};

use lenslag_delay::{Build, Settings};
use lenslag_proto::v1::coordinator_server::{Coordinator, CoordinatorServer};
use lenslag_proto::{Access, MESSAGE_BYTES, PROTOCOL, SLOWEST_CALL_LEASES, VERSION, v1};
use subtle::ConstantTimeEq;
use tonic::body::Body;
use tonic::codegen::http;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::ServerTlsConfig;
use tonic::transport::server::TlsConnectInfo;
use tonic::{Request, Response, Status};
use tower::ServiceExt;

use crate::connections::{Capacity, Seldom};
use crate::hub::Hub;
use crate::identity::Identity;
use crate::waiting::Waiting;
use crate::{RunError, access};

/// How long a complete run waits for its workers to hear of it: more than one heartbeat.
const FAREWELL: Duration = Duration::from_secs(3);
/// The calls of gRPC's standard health check, which alone need no secret.
const HEALTH_PATH: &str = "/grpc.health.v1.Health/";

/// How a coordinator serves.
#[derive(Clone, Debug)]
pub struct ServerOptions {
    /// `HOST:PORT` to listen on; port 0 takes a free one.
    pub listen: String,
    /// `HOST` or `HOST:PORT` for workers to dial, if not the one listened on.
    pub advertise: Option<String>,
    /// How long a worker may be silent before its tasks go to others.
    pub lease: Duration,
    /// Nothing is handed out until this many workers have joined.
    pub least_workers: usize,
    /// Threads that serve calls.
    pub threads: usize,
}

impl ServerOptions {
    /// Refuses settings under which the draws of even a small lens would not fit in a message.
    pub fn check(settings: &Settings) -> Result<(), RunError> {
        /// Each is kept eight times or more, with about fifty genes of eight bytes.
        const MOST_INDIVIDUALS: usize = MESSAGE_BYTES / (8 * 50 * 8);
        match settings.individuals() {
            count if count > MOST_INDIVIDUALS => {
                Err(RunError::TooManyIndividuals(count, MOST_INDIVIDUALS))
            }
            _ => Ok(()),
        }
    }
}

struct Service {
    hub: Arc<Hub>,
    lease: Duration,
    most_workers: usize,
    said_full: Once,
}

#[tonic::async_trait]
impl Coordinator for Service {
    async fn join(
        &self,
        request: Request<v1::JoinRequest>,
    ) -> tonic::Result<Response<v1::JoinReply>> {
        let request = request.into_inner();
        let plain = |text: &str| {
            text.chars()
                .filter(|c| !c.is_control())
                .take(100)
                .collect::<String>()
        };
        let (name, version) = (plain(&request.name), plain(&request.version));
        if request.protocol != PROTOCOL || version != VERSION {
            tracing::warn!(
                worker = name,
                version,
                "refused a worker of another release"
            );
            return Err(Status::failed_precondition(format!(
                "the coordinator is lenslag {VERSION} (protocol {PROTOCOL}) and the worker {version} (protocol {}); install one release on both",
                request.protocol
            )));
        }
        let settings_json = serde_json::to_string(&self.hub.settings)
            .map_err(|error| Status::internal(error.to_string()))?;
        let build = Build::from(request.build);
        // Before it joins, so that it is never given a part of a lens.
        if !build.has_current_model() {
            self.hub.keep_lenses_whole();
        }
        let threads = request.threads.clamp(1, 4096) as usize;
        let worker = self.hub.join(name.clone(), threads).ok_or_else(|| {
            let why = format!(
                "the coordinator's limit on open files leaves room for {} workers, and turns the rest away; raise it with `ulimit -n`, or use fewer workers with more --threads",
                self.most_workers
            );
            self.said_full.call_once(|| tracing::warn!("{why}"));
            Status::resource_exhausted(why)
        })?;
        tracing::info!(worker = name, threads, "a worker joined");
        if let Some(difference) = build.difference() {
            tracing::warn!(
                worker = name,
                "a worker's results can differ from this coordinator's: {difference}"
            );
        }
        Ok(Response::new(v1::JoinReply {
            build: Build::current().to_string(),
            settings_json,
            worker,
            lease_milliseconds: self.lease.as_millis().try_into().unwrap_or(u32::MAX),
        }))
    }

    async fn pull(
        &self,
        request: Request<v1::PullRequest>,
    ) -> tonic::Result<Response<v1::PullReply>> {
        self.hub
            .pull(request.get_ref().worker)
            .await
            .map(Response::new)
    }

    async fn report(
        &self,
        request: Request<v1::ReportRequest>,
    ) -> tonic::Result<Response<v1::ReportReply>> {
        let v1::ReportRequest {
            worker,
            task,
            outcome,
        } = request.into_inner();
        self.hub
            .report(worker, task, outcome)
            .map(|()| Response::new(v1::ReportReply {}))
    }

    async fn heartbeat(
        &self,
        request: Request<v1::HeartbeatRequest>,
    ) -> tonic::Result<Response<v1::HeartbeatReply>> {
        Ok(Response::new(v1::HeartbeatReply {
            complete: self.hub.heartbeat(request.get_ref())?,
        }))
    }

    async fn leave(
        &self,
        request: Request<v1::LeaveRequest>,
    ) -> tonic::Result<Response<v1::LeaveReply>> {
        self.hub.leave(request.get_ref().worker);
        Ok(Response::new(v1::LeaveReply {}))
    }
}

/// The address that workers dial.
fn advertised(bound: SocketAddr, asked: Option<&str>) -> String {
    let port = bound.port();
    match asked {
        Some(host) if host.parse::<std::net::Ipv6Addr>().is_ok() => format!("[{host}]:{port}"),
        Some(address)
            if address
                .rsplit_once(':')
                .is_some_and(|(_, port)| port.parse::<u16>().is_ok()) =>
        {
            address.into()
        }
        Some(host) => format!("{host}:{port}"),
        None if bound.ip().is_unspecified() => {
            format!("{}:{port}", gethostname::gethostname().to_string_lossy())
        }
        None => bound.to_string(),
    }
}

/// Serves for as long as its runtime lives.
pub(crate) struct Server {
    hub: Arc<Hub>,
    access: Access,
    path: PathBuf,
    started: Instant,
    waiting: Waiting,
}

impl Server {
    pub async fn start(
        hub: Arc<Hub>,
        folder: &Path,
        options: &ServerOptions,
    ) -> Result<Self, RunError> {
        let cannot_listen = |cause| RunError::Listen {
            address: options.listen.clone(),
            cause,
        };
        let listener = tokio::net::TcpListener::bind(&options.listen)
            .await
            .map_err(|error| cannot_listen(error.into()))?;
        let bound = listener
            .local_addr()
            .map_err(|error| cannot_listen(error.into()))?;
        let Identity {
            certificate,
            key,
            secret,
            ..
        } = Identity::of(folder)?;

        let expected = format!("Bearer {secret}");
        let authenticate = move |request: Request<()>| match request.metadata().get("authorization")
        {
            Some(shown) if bool::from(shown.as_bytes().ct_eq(expected.as_bytes())) => Ok(request),
            _ => {
                static SAID: Seldom = Seldom::new();
                if SAID.is_due() {
                    let connection = request.extensions().get::<TlsConnectInfo<SocketAddr>>();
                    let peer = connection.map(|connection| connection.get_ref().ip().to_string());
                    tracing::warn!(
                        peer,
                        "refused a worker with the wrong secret; give it the access.json of this run"
                    );
                }
                Err(Status::unauthenticated(
                    "wrong secret; use the access.json of this run",
                ))
            }
        };
        let capacity = Capacity::measure();
        hub.limit_workers(capacity.workers);
        let service = CoordinatorServer::new(Service {
            hub: hub.clone(),
            most_workers: capacity.workers,
            said_full: Once::new(),
            lease: options.lease,
        })
        .max_decoding_message_size(MESSAGE_BYTES);
        let tls = ServerTlsConfig::new()
            .identity(tonic::transport::Identity::from_pem(&certificate, key))
            .timeout(Duration::from_secs(10));
        let server = (tonic::transport::Server::builder()
            .tls_config(tls)
            .map_err(|error| cannot_listen(error.into()))?)
        // Frees the connections of workers that vanished without a word. On a slow link the ping waits behind a task's data.
        .http2_keepalive_interval(Some(Duration::from_secs(60)))
        .http2_keepalive_timeout(Some(
            (SLOWEST_CALL_LEASES * options.lease).max(Duration::from_secs(60)),
        ));
        let health = tonic_health::server::health_reporter().1;
        let service = InterceptedService::new(service, authenticate);
        // Two services need no router, which would add a web framework to the build.
        let route = tower::service_fn(move |request: http::Request<Body>| {
            let (health, service) = (health.clone(), service.clone());
            async move {
                if request.uri().path().starts_with(HEALTH_PATH) {
                    health.oneshot(request).await
                } else {
                    Ok(service.oneshot(request).await?.map(Body::new))
                }
            }
        });
        tokio::spawn(server.serve_with_incoming(route, capacity.accept(listener)));

        let address = advertised(bound, options.advertise.as_deref());
        let path = folder.join(access::FILE);
        let server = Self {
            hub,
            started: Instant::now(),
            waiting: Waiting::new(address.clone(), bound, path.clone()),
            access: Access {
                version: Access::VERSION,
                address,
                certificate,
                secret,
                complete: false,
            },
            path,
        };
        access::publish(&server.access, &server.path)?;
        tracing::info!(
            "listening on {bound}; start workers with: lenslag worker --access {}",
            server.path.display()
        );
        Ok(server)
    }

    /// To be called every so often.
    pub fn warn_if_waiting(&mut self) {
        let (present, needed) = self.hub.attendance();
        if let Some(warning) = self
            .waiting
            .warning(self.started.elapsed(), present, needed)
        {
            tracing::warn!("{warning}");
        }
    }

    /// Tells workers that the run is complete: those present by call, and later ones by the file.
    pub async fn finish(mut self) -> Result<(), RunError> {
        self.access.complete = true;
        access::publish(&self.access, &self.path)?;
        let start = Instant::now();
        while self.hub.has_workers() && start.elapsed() < FAREWELL {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::advertised;

    #[test]
    fn an_advertised_host_takes_the_bound_port_unless_it_has_its_own() {
        let bound = "127.0.0.1:7000".parse().unwrap();
        let cases = [
            (None, "127.0.0.1:7000"),
            (Some("head"), "head:7000"),
            (Some("head:80"), "head:80"),
            (Some("::1"), "[::1]:7000"),
            (Some("[::1]"), "[::1]:7000"),
        ];
        for (asked, expected) in cases {
            assert_eq!(advertised(bound, asked), expected);
        }
    }
}
