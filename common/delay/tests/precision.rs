//! Single precision against double on the public data, which `.ci/run` has and a fresh clone has not.

use std::path::{Path, PathBuf};

use lenslag_curves::Lens;
use lenslag_delay::{Bounds, Job, Method, Settings};
use lenslag_evolve::Stream;
use rayon::prelude::*;

/// What the rule that chooses the precision promises of a log likelihood.
const MOST_ROUNDING: f64 = 0.2;
/// Rounding grows with the misfit, but a start that trails the best by more than this is never drawn.
const HOPELESS: f64 = 36.0;
/// Double precision stays below this, with SIMD or without.
const LEAST_SINGLE_ROUNDING: f64 = 1e-6;

fn data() -> PathBuf {
    let usual = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/data");
    std::env::var_os("LENSLAG_DATA").map_or_else(usual, PathBuf::from)
}

/// The most by which the usual cost differs from that in double precision, among the sampler's starts.
fn rounding(lens: Lens, delay: Option<Bounds<f64>>) -> Option<f64> {
    let settings = Settings {
        method: vec![Method::GP],
        delay,
        ..Settings::default()
    };
    let job = Job::new(lens, &settings).ok()?;
    let (double, fitter) = (job.portable_gp()?, job.prepare());
    let (usual, mut random) = (fitter.search(0)?.problem, Stream::new(1).random());
    let mut starts: Vec<_> = (0..64).filter_map(|_| usual.founder(&mut random)).collect();
    let mut same = starts.clone();
    usual.evaluate(&mut starts);
    double.evaluate(&mut same);
    let best = same
        .iter()
        .map(|one| one.fitness)
        .fold(f64::INFINITY, f64::min);
    let both = starts
        .iter()
        .zip(&same)
        .filter(|(_, double)| double.fitness < best + HOPELESS);
    both.map(|(usual, double)| (usual.fitness - double.fitness).abs())
        .reduce(f64::max)
}

/// Asserts the promise for each lens, and gives the share of them for which single precision was used.
fn share_in_single(lenses: Vec<Lens>, delay: Option<Bounds<f64>>) -> f64 {
    let is_single = |lens: Lens| {
        let name = lens.name().to_owned();
        let rounding = rounding(lens, delay).unwrap_or(f64::INFINITY);
        println!("{name}: {rounding:.1e}");
        assert!(rounding <= MOST_ROUNDING, "{name}: {rounding}");
        rounding > LEAST_SINGLE_ROUNDING
    };
    let count = lenses.len();
    lenses
        .into_par_iter()
        .map(is_single)
        .filter(|&single| single)
        .count() as f64
        / count as f64
}

#[test]
#[ignore = "needs the public data"]
fn single_precision_keeps_its_promise_on_every_real_lens() {
    let files = ["real", "campaigns"].map(|folder| data().join(folder).read_dir().unwrap());
    let paths = files.into_iter().flatten().map(|file| file.unwrap().path());
    let read = |path| {
        lenslag_formats::read(&[path], &Default::default())
            .unwrap()
            .lens(0)
            .unwrap()
    };
    let lenses = paths
        .filter(|path| !path.ends_with("published.csv"))
        .map(read);
    assert!(share_in_single(lenses.collect(), None) > 0.5);
}

#[test]
#[ignore = "needs the public data"]
fn single_precision_is_not_used_where_the_papers_data_are_too_precise() {
    let catalogue = lenslag_formats::read(&[data().join("ds5.csv")], &Default::default()).unwrap();
    let share = |noise: &str| {
        let lenses = (0..catalogue.len()).map(|index| catalogue.lens(index).unwrap());
        let own = lenses.filter(|lens| lens.name().starts_with(noise));
        share_in_single(
            own.collect(),
            Some(Bounds {
                min: 0.0,
                max: 10.0,
            }),
        )
    };
    let [clean, _, high] = ["clean", "low", "high"].map(share);
    assert_eq!([clean, high], [0.0, 1.0]);
}
