//! Peers that should not be there, or that misbehave, against a coordinator on loopback.

use std::os::unix::fs::PermissionsExt;

use lenslag_proto::v1::coordinator_client::CoordinatorClient;
use lenslag_proto::{Access, MESSAGE_BYTES, PROTOCOL, SERVER_NAME, VERSION, v1};
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint};
use tonic::{Code, Request};

use crate::cluster::WORKER;
use crate::harness::{Process, Scratch, wait_for};

const LENSES: &str = "examples/catalogue --delay=-130:130";

fn coordinator(scratch: &Scratch, folder: &str) -> (Process, Access) {
    let process = scratch.spawn(&format!("coordinator {LENSES} --out {folder}"));
    (
        process,
        wait_for(|| Access::load(&scratch.path(&format!("{folder}/access.json"))).ok()),
    )
}

/// Returns the coordinator's log.
fn the_run_goes_on(scratch: &Scratch, coordinator: Process) -> String {
    assert!(!scratch.spawn(WORKER).exits_with(0).contains("differ"));
    let log = coordinator.exits_with(0);
    scratch.ok(&format!("batch {LENSES} --out alone"));
    assert_eq!(
        scratch.read("run/results.csv"),
        scratch.read("alone/results.csv")
    );
    log
}

fn join(protocol: u32) -> v1::JoinRequest {
    v1::JoinRequest {
        protocol,
        version: VERSION.into(),
        name: "test".into(),
        threads: 1,
        // As a peer that was written against the first release sends it.
        build: String::new(),
    }
}

#[tokio::test]
async fn a_wrong_secret_a_wrong_certificate_and_plain_text_are_refused() {
    let scratch = Scratch::new();
    let ((coordinator, access), (_other, foreign)) =
        (coordinator(&scratch, "run"), coordinator(&scratch, "other"));
    for file in ["access.json", "coordinator-key.json"] {
        assert_eq!(
            scratch
                .path("run")
                .join(file)
                .metadata()
                .unwrap()
                .permissions()
                .mode()
                & 0o777,
            0o600
        );
    }
    let forged = [
        (
            "secret",
            Access {
                secret: foreign.secret,
                ..access.clone()
            },
        ),
        (
            "certificate",
            Access {
                certificate: foreign.certificate,
                ..access.clone()
            },
        ),
    ];
    for (wrong, access) in forged {
        scratch.write(
            &format!("{wrong}.json"),
            serde_json::to_string(&access).unwrap(),
        );
        let log = scratch
            .spawn(&format!("worker --access {wrong}.json"))
            .exits_with(1);
        assert!(log.lines().last().unwrap().contains(wrong), "{log}");
    }
    // The health check alone needs no secret.
    scratch.ok("worker --access secret.json --health-check");
    let plain = Endpoint::from_shared(format!("http://{}", access.address))
        .unwrap()
        .connect_lazy();
    let mut request = Request::new(join(PROTOCOL));
    request.metadata_mut().insert(
        "authorization",
        format!("Bearer {}", access.secret).parse().unwrap(),
    );
    assert!(CoordinatorClient::new(plain).join(request).await.is_err());
    assert_eq!(scratch.json("status run")["workers"], serde_json::json!([]));
    the_run_goes_on(&scratch, coordinator);
}

#[tokio::test]
async fn whatever_a_worker_sends_is_checked() {
    let scratch = Scratch::new();
    let (coordinator, access) = coordinator(&scratch, "run");
    let tls = ClientTlsConfig::new()
        .ca_certificate(Certificate::from_pem(&access.certificate))
        .domain_name(SERVER_NAME);
    let channel = Endpoint::from_shared(format!("https://{}", access.address))
        .unwrap()
        .tls_config(tls)
        .unwrap()
        .connect_lazy();
    assert_eq!(
        CoordinatorClient::new(channel.clone())
            .join(join(PROTOCOL))
            .await
            .unwrap_err()
            .code(),
        Code::Unauthenticated
    );
    let mut client = CoordinatorClient::with_interceptor(channel, |mut request: Request<()>| {
        request.metadata_mut().insert(
            "authorization",
            format!("Bearer {}", access.secret).parse().unwrap(),
        );
        Ok(request)
    });
    assert_eq!(
        client.join(join(PROTOCOL + 1)).await.unwrap_err().code(),
        Code::FailedPrecondition
    );
    assert_eq!(
        client
            .pull(v1::PullRequest { worker: 7 })
            .await
            .unwrap_err()
            .code(),
        Code::NotFound
    );
    client
        .report(v1::ReportRequest {
            worker: 7,
            task: 99,
            outcome: None,
        })
        .await
        .unwrap();

    let fits = |json: String| {
        Some(v1::outcome::Kind::Fits(v1::Fits {
            lenses_json: vec![json],
        }))
    };
    let of_another_lens = format!("[{}]", scratch.ok("fit double.csv --method gp --json"));
    let outcomes = [
        (None, Code::InvalidArgument),
        (fits("{".into()), Code::InvalidArgument),
        (fits("[]".into()), Code::InvalidArgument),
        (fits(of_another_lens), Code::InvalidArgument),
        (
            Some(v1::outcome::Kind::Island(v1::Island::default())),
            Code::InvalidArgument,
        ),
        (fits("x".repeat(MESSAGE_BYTES)), Code::OutOfRange),
    ];
    for (kind, code) in outcomes {
        let worker = client
            .join(join(PROTOCOL))
            .await
            .unwrap()
            .into_inner()
            .worker;
        let task = client
            .pull(v1::PullRequest { worker })
            .await
            .unwrap()
            .into_inner()
            .task
            .unwrap()
            .id;
        assert_eq!(
            client
                .report(v1::ReportRequest {
                    worker,
                    task,
                    outcome: Some(v1::Outcome {
                        kind,
                        microseconds: 0
                    })
                })
                .await
                .unwrap_err()
                .code(),
            code
        );
        client.leave(v1::LeaveRequest { worker }).await.unwrap();
    }
    assert!(the_run_goes_on(&scratch, coordinator).contains("their models differ"));
}
