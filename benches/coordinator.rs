//! How many lenses a second one coordinator serves to 500 workers whose tasks cost nothing, and in
//! how much memory; and how soon `status` answers meanwhile. Everything is on loopback. It reads `/proc`, so it needs Linux.

use std::process::{Command, Stdio};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use lenslag_delay::{Job, Settings};
use lenslag_proto::v1::{self, outcome::Kind, task::Work};
use lenslag_simulate::{CSV_FILES, Survey, write_csv};
use lenslag_study::StudyError;
use lenslag_worker::{Execute, WorkerOptions, serve};

const LENSES: usize = 100_000;
const WORKERS: usize = 500;

/// Answers every lens with one real fit, under that lens's name.
struct Instantly {
    fit: String,
    first_task: OnceLock<Instant>,
}

impl Execute for Instantly {
    fn execute(&self, task: v1::Task) -> v1::Outcome {
        self.first_task.get_or_init(Instant::now);
        let kind = match task.work {
            Some(Work::Shard(shard)) => Kind::Fits(v1::Fits {
                lenses_json: shard
                    .lenses
                    .iter()
                    .map(|lens| self.fit.replace("lens-000000", &lens.name))
                    .collect(),
            }),
            _ => Kind::Refusal("whole lenses only".into()),
        };
        v1::Outcome {
            microseconds: 0,
            kind: Some(kind),
        }
    }
}

/// The peak memory in megabytes, and the seconds of processor time.
fn usage(process: u32) -> Option<(f64, f64)> {
    let read = |file: &str| std::fs::read_to_string(format!("/proc/{process}/{file}")).ok();
    let kilobytes: f64 = read("status")?
        .split_once("VmHWM:")?
        .1
        .split_whitespace()
        .next()?
        .parse()
        .ok()?;
    let ticks: f64 = read("stat")?
        .split_whitespace()
        .skip(13)
        .take(2)
        .filter_map(|field| field.parse::<f64>().ok())
        .sum();
    Some((kilobytes / 1e3, ticks / 100.0))
}

fn main() -> Result<(), StudyError> {
    let (folder, survey) = (
        tempfile::tempdir()?,
        Survey {
            years: 2,
            bands: vec!["r".into()],
            images: Some(2),
            ..Survey::default()
        },
    );
    let [curves, truths] = CSV_FILES.map(|name| std::fs::File::create(folder.path().join(name)));
    write_csv(
        [curves?, truths?],
        (0..LENSES).map(|index| survey.lens(1, index)),
    )?;
    let settings = Settings {
        method: vec![lenslag_delay::Method::GP],
        ..Settings::default()
    };
    let fit = serde_json::to_string(
        &Job::new(survey.lens(1, 0)?.lens, &settings)?
            .prepare()
            .run(),
    )?;
    let executor = Arc::new(Instantly {
        fit,
        first_task: OnceLock::new(),
    });
    let mut coordinator = Command::new(env!("CARGO_BIN_EXE_lenslag"))
        .args([
            "coordinator",
            "curves.csv",
            "--out",
            "run",
            "--method",
            "gp",
            "--quiet",
            &format!("--min-workers={WORKERS}"),
        ])
        .current_dir(folder.path())
        .stdin(Stdio::null())
        .spawn()?;

    let runtime = tokio::runtime::Runtime::new()?;
    let access = folder.path().join("run/access.json");
    let worker = |_| {
        let (executor, options) = (
            executor.clone(),
            WorkerOptions {
                access: access.clone(),
                threads: 1,
                idle_timeout: Some(Duration::from_secs(300)),
            },
        );
        runtime.spawn(
            async move { serve(&options, |_| executor.clone(), std::future::pending()).await },
        )
    };
    let workers: Vec<_> = (0..WORKERS).map(worker).collect();
    let (mut peak, mut at_start, mut served) = ((0.0, 0.0), 0.0, None);
    let (mut asked, mut slowest_status) = (Instant::now(), 0.0_f64);
    while coordinator.try_wait()?.is_none() {
        if asked.elapsed() > Duration::from_secs(2) {
            asked = Instant::now();
            let mut status = Command::new(env!("CARGO_BIN_EXE_lenslag"));
            status
                .args(["status", "run"])
                .current_dir(folder.path())
                .output()?;
            slowest_status = slowest_status.max(asked.elapsed().as_secs_f64());
        }
        peak = usage(coordinator.id()).unwrap_or(peak);
        match executor.first_task.get() {
            None => at_start = peak.1,
            Some(start) if workers.iter().any(|worker| worker.is_finished()) => {
                served = served.or(Some((start.elapsed().as_secs_f64(), peak.1 - at_start)))
            }
            Some(_) => {}
        }
        std::thread::sleep(Duration::from_millis(20));
    }
    let ((seconds, busy), progress) = (
        served.ok_or("no lens was served")?,
        lenslag_coordinator::status(&folder.path().join("run"))?,
    );
    let figures = serde_json::json!({
        "lenses": progress.done,
        "failed": progress.failed,
        "lenses_per_second": LENSES as f64 / seconds,
        "processor_seconds_per_lens": busy / LENSES as f64,
        "peak_megabytes": peak.0,
        "slowest_status_seconds": slowest_status,
    });
    println!("{figures}");
    Ok(())
}
