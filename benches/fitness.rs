//! Micro-benchmarks of the two fitness functions, and of the SVDs that the kernel method could use.
//! It prints one JSON object, which `compare.py` sets against the peers.

use std::hint::black_box;
use std::time::Instant;

use lenslag_curves::{Image, Lens};
use lenslag_delay::{Bounds, Cv, Job, Method, Offset, Preset, Settings};
use lenslag_evolve::{Individual, Problem, Stream};
use lenslag_study::StudyError;
use lenslag_study::simulate::Survey;
use serde_json::json;

/// The median seconds of nine calls, each told its number.
fn seconds(mut call: impl FnMut(u32)) -> f64 {
    let mut taken = [0; 9].map(f64::from);
    for (number, seconds) in (0..).zip(&mut taken) {
        let start = Instant::now();
        call(number);
        *seconds = start.elapsed().as_secs_f64();
    }
    taken.sort_by(f64::total_cmp);
    taken[4]
}

fn double(epochs: usize) -> Result<Lens, StudyError> {
    let lens = Survey {
        bands: vec!["r".into()],
        images: Some(2),
        ..Survey::default()
    }
    .lens(1, 0)?
    .lens;
    let images = lens.images().iter().map(|image| Image {
        name: image.name.clone(),
        points: image.points[..epochs].into(),
    });
    Ok(Lens::new(
        lens.name().into(),
        lens.unit(),
        lens.channels(),
        images.collect(),
    )?)
}

/// Nanoseconds for each point of each candidate, in a scan of the delay.
fn gp_point(problem: &dyn Problem, best: &Individual, points: usize) -> f64 {
    let mut batch = vec![best.clone(); 256];
    batch
        .iter_mut()
        .zip(-128..)
        .for_each(|(one, delay)| one.reals[0] = f64::from(delay));
    1e9 * seconds(|_| problem.evaluate(black_box(&mut batch))) / (256 * points) as f64
}

/// The seconds of one evaluation that the cache cannot serve, at the reference's own genes.
fn kernel_evaluation(lens: Lens, cv: Cv) -> Result<f64, StudyError> {
    let rank = lens.images()[0].points.len() as i32 / 3;
    let settings = Settings {
        preset: Some(Preset::Paper),
        cv: Some(cv),
        offset: Offset::Given(0.1),
        delay: Some(Bounds {
            min: 0.0,
            max: 60.0,
        }),
        ..Settings::default()
    };
    let fitter = Job::new(lens, &settings)?.prepare();
    let problem = fitter.search(0).ok_or("no search")?.problem;
    Ok(seconds(|number| {
        problem.evaluate(black_box(&mut [Individual::new(
            vec![10.35 + 5.0 * f64::from(number)],
            vec![rank, 3],
        )]))
    }))
}

fn main() -> Result<(), StudyError> {
    rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .use_current_thread()
        .build_global()?;
    let settings = Settings {
        method: vec![Method::GP],
        delay: Some(Bounds {
            min: -130.0,
            max: 130.0,
        }),
        ..Settings::default()
    };
    let job = Job::new(double(400)?, &settings)?;
    let (portable, fitter) = (job.portable_gp().ok_or("no gp")?, job.prepare());
    let problem = fitter.search(0).ok_or("no search")?.problem;
    let best = &problem
        .founder(&mut Stream::new(1).random())
        .ok_or("no founder")?;

    // `cargo bench` adds a flag of its own to the files.
    let mut kernel = serde_json::Map::new();
    for path in std::env::args()
        .skip(1)
        .filter(|argument| !argument.starts_with("--"))
    {
        let lens = lenslag_curves::read(&[path.clone().into()], &Default::default())?.lens(0)?;
        kernel.insert(path, json!({ "exact": kernel_evaluation(lens.clone(), Cv::Exact)?, "fast": kernel_evaluation(lens, Cv::Fast)? }));
    }

    let entry =
        |row: usize, column: usize| (-((row as f64 / 2.0 - column as f64) / 12.0).powi(2)).exp();
    let (for_faer, for_nalgebra) = (
        faer::Mat::from_fn(194, 97, entry),
        nalgebra::DMatrix::from_fn(194, 97, entry),
    );
    let figures = json!({
        "gp_nanoseconds": { "simd": gp_point(problem, best, 800), "portable": gp_point(&*portable, best, 800) },
        "kernel_seconds": kernel,
        "svd_seconds": {
            "faer": seconds(|_| drop(black_box(for_faer.thin_svd()))),
            "nalgebra": seconds(|_| drop(black_box(for_nalgebra.clone().svd(true, true)))),
        },
    });
    println!("{figures}");
    Ok(())
}
