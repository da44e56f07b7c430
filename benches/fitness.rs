//! Micro-benchmarks of the two fitness functions.
//! Given `gp` or `kernel` and a file, it prints the seconds of an evaluation as JSON,
//! which `compare.py` sets against the peers.

use std::hint::black_box;
use std::time::Instant;

use lenslag_curves::Lens;
use lenslag_delay::{Bounds, Cv, Job, Method, Offset, Preset, Settings};
use lenslag_evolve::{Individual, Problem, Stream};
use lenslag_study::StudyError;
use serde_json::{Value, json};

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

/// The seconds for each candidate in a scan of the delay.
fn gp_candidate(problem: &dyn Problem, best: &Individual) -> f64 {
    let mut batch = vec![best.clone(); 256];
    batch
        .iter_mut()
        .zip(-128..)
        .for_each(|(one, delay)| one.reals[0] = f64::from(delay));
    seconds(|_| problem.evaluate(black_box(&mut batch))) / 256.0
}

/// With a known offset, the plain model is one that celerite2 has too.
fn gp_figures(lens: Lens) -> Result<Value, StudyError> {
    let settings = Settings {
        method: vec![Method::GP],
        offset: Offset::Given(0.0),
        delay: Some(Bounds {
            min: -130.0,
            max: 130.0,
        }),
        ..Settings::default()
    };
    let job = Job::new(lens, &settings)?;
    let (portable, fitter) = (job.portable_gp().ok_or("no gp")?, job.prepare());
    let problem = fitter.search(0).ok_or("no search")?.problem;
    let best = &problem
        .founder(&mut Stream::new(1).random())
        .ok_or("no founder")?;
    Ok(json!({
        "plain": fitter.run()[0].models[0].parameters["plain"],
        "simd": gp_candidate(problem, best),
        "portable": gp_candidate(&*portable, best),
    }))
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
    // `cargo bench` adds a flag of its own.
    let words: Vec<String> = std::env::args()
        .skip(1)
        .filter(|word| !word.starts_with("--"))
        .collect();
    let [method, path] = &words[..] else {
        return Err("give gp or kernel, and a file".into());
    };
    let lens = lenslag_formats::read(&[path.into()], &Default::default())?.lens(0)?;
    let figures = if method == "gp" {
        gp_figures(lens)?
    } else {
        json!({
            "exact": kernel_evaluation(lens.clone(), Cv::Exact)?,
            "fast": kernel_evaluation(lens, Cv::Fast)?,
        })
    };
    println!("{figures}");
    Ok(())
}
