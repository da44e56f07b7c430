//! The encrypted, authenticated channel to a coordinator.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::time::Duration;

use lenslag_proto::v1::coordinator_client::CoordinatorClient;
use lenslag_proto::{Access, AccessError, MESSAGE_BYTES, SERVER_NAME};
use tokio::time::timeout;
use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};
use tonic::{Code, Request, Status};
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};

/// Why a worker gave up.
#[derive(Debug, thiserror::Error)]
pub enum WorkerError {
    /// The access file is of no use.
    #[error("{}: {}", .0.display(), .1)]
    Access(PathBuf, AccessError),
    /// Trying again would not help.
    #[error("the coordinator and this worker refuse each other: {0}")]
    Refused(String),
    /// Trying again might.
    #[error("no coordinator could be reached: {0}")]
    Unreachable(String),
    /// The coordinator of an access file has never answered.
    #[error(
        "{0}. Its run has probably ended; if its coordinator is yet to start, give --idle-timeout to wait longer"
    )]
    Gone(Box<WorkerError>),
    /// Trying again helps once another worker has left.
    #[error("{0}")]
    NoRoom(String),
}

impl From<Status> for WorkerError {
    fn from(status: Status) -> Self {
        match status.code() {
            Code::Unauthenticated | Code::FailedPrecondition | Code::InvalidArgument => {
                Self::Refused(status.message().into())
            }
            Code::ResourceExhausted => Self::NoRoom(status.message().into()),
            _ => Self::Unreachable(status.message().into()),
        }
    }
}

#[derive(Clone)]
pub(crate) struct Bearer(AsciiMetadataValue);

impl Interceptor for Bearer {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        request
            .metadata_mut()
            .insert("authorization", self.0.clone());
        Ok(request)
    }
}

pub(crate) type Client = CoordinatorClient<InterceptedService<Channel, Bearer>>;

/// The last cause of a transport error, which alone says what happened.
fn root_cause(error: &(dyn Error + 'static)) -> String {
    std::iter::successors(Some(error), |&error| error.source())
        .last()
        .unwrap_or(error)
        .to_string()
}

async fn open(access: &Access) -> Result<Channel, WorkerError> {
    let unusable = |error| {
        WorkerError::Refused(format!(
            "the access file's address or certificate is malformed ({})",
            root_cause(&error)
        ))
    };
    let tls = ClientTlsConfig::new()
        .ca_certificate(Certificate::from_pem(&access.certificate))
        .domain_name(SERVER_NAME);
    let endpoint = Endpoint::from_shared(format!("https://{}", access.address))
        .and_then(|endpoint| endpoint.tls_config(tls.timeout(Duration::from_secs(10))));
    let endpoint = endpoint
        .map_err(unusable)?
        .connect_timeout(Duration::from_secs(5));
    endpoint
        .connect()
        .await
        .map_err(|error| match root_cause(&error) {
            cause if cause.contains("certificate") => {
                WorkerError::Refused(format!("{cause}; use the access.json of this run"))
            }
            cause => WorkerError::Unreachable(format!("{}: {cause}", access.address)),
        })
}

pub(crate) async fn connect(access: &Access) -> Result<Client, WorkerError> {
    let bearer = format!("Bearer {}", access.secret)
        .parse()
        .map_err(|_| WorkerError::Refused("the secret is malformed".into()))?;
    Ok(
        CoordinatorClient::with_interceptor(open(access).await?, Bearer(bearer))
            .max_decoding_message_size(MESSAGE_BYTES),
    )
}

/// The answer to a call, if it comes in time.
pub(crate) async fn within<T>(
    limit: Duration,
    call: impl Future<Output = tonic::Result<tonic::Response<T>>>,
) -> Result<T, WorkerError> {
    Ok(timeout(limit, call)
        .await
        .map_err(|_| WorkerError::Unreachable("it does not answer".into()))??
        .into_inner())
}

/// Asks the coordinator of an access file whether it is serving, by the standard gRPC check.
pub async fn check_health(path: &Path) -> Result<(), WorkerError> {
    let access = Access::load(path).map_err(|error| WorkerError::Access(path.into(), error))?;
    let reply = HealthClient::new(open(&access).await?)
        .check(HealthCheckRequest::default())
        .await?;
    match reply.get_ref().status() {
        ServingStatus::Serving => Ok(()),
        status => Err(WorkerError::Unreachable(status.as_str_name().into())),
    }
}
