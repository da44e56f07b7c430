//! Joins the images into sources, the most promising pair first.
//!
//! An image joins others only if that explains it better than a source of its own. So one with no
//! signal never disturbs the search for the rest.

use super::cut::Cut;
use super::optimiser::{Held, Peak};
use super::peaks::{CLEAR_EVIDENCE, Peaks};
use super::scan::{Effort, Scan, scan_each};
use crate::gp::model::{Alignment, Images, microlensing, source};
use crate::gp::posterior::{Candidate, Posterior};
use crate::journal::Journal;
use crate::pair::pairs;

/// The minima of a scan that are followed up, where the first is not clearly right.
const FOLLOWED: usize = 3;

/// What a scan assumes of the microlensing, which the images alone cannot tell from the source.
/// A stiff model that is wrong prefers delays at which the images do not overlap.
#[derive(Clone, Copy)]
enum Microlensing {
    /// As the fit so far has it.
    AsFitted,
    /// Each image also walks by this share of the source's change.
    Walk(f64),
    /// As it is fitted with the images at the same delay, where they overlap most. That also finds
    /// how it differs between bands.
    Overlapping,
    /// Each image may drift by as much as it changes, as in a caustic crossing, and the source is as
    /// quiet as the quietest image.
    Drift,
}

/// The first is enough for most lenses.
const ASSUMPTIONS: [Microlensing; 4] = [
    Microlensing::Walk(0.25),
    Microlensing::Overlapping,
    Microlensing::Drift,
    Microlensing::AsFitted,
];

impl Microlensing {
    fn assumed(
        self,
        posterior: &Posterior,
        journal: &Journal,
        candidate: &Candidate,
        cut: Cut,
    ) -> Candidate {
        let (parameters, mut assumed) = (&posterior.model.parameters, candidate.clone());
        let coordinates = &mut assumed.coordinates;
        let change = |image| source_change(posterior, candidate, image);
        let quietest = cut
            .images()
            .iter()
            .map(change)
            .fold(f64::INFINITY, f64::min);
        let mut raise = |name, least: &dyn Fn(usize) -> f64| {
            for (image, strength) in parameters
                .named(name)
                .enumerate()
                .filter(|(image, _)| cut.images().contains(*image))
            {
                let least = least(image) * (microlensing::DAYS / posterior.data.baseline()).sqrt();
                strength.set(coordinates, strength.of(&candidate.coordinates).max(least));
            }
        };
        match self {
            Self::AsFitted => {}
            Self::Walk(share) => raise(microlensing::WALK, &|image| share * change(image)),
            Self::Overlapping => {
                let start = cut.shifted(
                    posterior,
                    &ASSUMPTIONS[0].assumed(posterior, journal, candidate, cut),
                    0.0,
                );
                *coordinates =
                    Peak::recorded_climb(posterior, journal, start, Held::Delays, f64::INFINITY)
                        .candidate
                        .coordinates;
            }
            Self::Drift => {
                raise(microlensing::DRIFT, &change);
                // The source that was fitted may have been the event.
                parameters.reset(&source::SHAPE, coordinates);
                let shrinking = quietest / change(cut.images().first());
                parameters
                    .named(source::VARIABILITY)
                    .for_each(|variability| {
                        variability.set(
                            coordinates,
                            shrinking * variability.of(&candidate.coordinates),
                        )
                    });
            }
        }
        assumed
    }
}

/// The change of an image in [`crate::gp::data::Data::baseline`] days that a fit puts down to its source.
fn source_change(
    posterior: &Posterior,
    Candidate {
        coordinates,
        alignment,
    }: &Candidate,
    image: usize,
) -> f64 {
    let parameters = &posterior.model.parameters;
    let other = alignment.sources[image]
        .checked_sub(1)
        .and_then(|first| parameters.named(source::OTHER_VARIABILITY).nth(first));
    let variability: f64 = parameters
        .named(source::VARIABILITY)
        .chain(other)
        .map(|factor| factor.of(coordinates))
        .product();
    let series = posterior
        .data
        .series
        .partition_point(|series| series.image < image);
    variability * posterior.model.response(coordinates, series).image_gain
}

/// The lowest point of the scan of two images.
struct Promise {
    pair: [usize; 2],
    delay: f64,
    /// Its cost, less that with a source for each.
    excess: f64,
}

/// Of every pair of images, the best first.
fn promises(posterior: &Posterior, journal: &Journal, unrelated: &Candidate) -> Vec<Promise> {
    let all: Vec<[usize; 2]> = pairs(posterior.data.tracks.len()).collect();
    let start = |&[from, to]: &[usize; 2]| {
        let cut = Cut {
            moving: Images::of([to]),
            staying: Images::of([from]),
        };
        (
            cut,
            ASSUMPTIONS[0].assumed(posterior, journal, unrelated, cut),
        )
    };
    let starts: Vec<(Cut, Candidate)> = all.iter().map(start).collect();
    let scans: Vec<(Cut, &Candidate)> = starts.iter().map(|(cut, start)| (*cut, start)).collect();
    let promise =
        |((pair, (_, start)), Scan { profile, apart }): (([usize; 2], &(Cut, Candidate)), _)| {
            let shift = profile
                .minima()
                .first()
                .map(|&lowest| profile.delays[lowest]);
            Promise {
                pair,
                delay: start.alignment.delay(pair) + shift.unwrap_or(0.0),
                excess: profile.lowest() - apart,
            }
        };
    let each = all.into_iter().zip(&starts);
    let mut promises: Vec<Promise> = each
        .zip(scan_each(posterior, journal, &scans, Effort::Quick))
        .map(promise)
        .collect();
    promises.sort_by(|a, b| a.excess.total_cmp(&b.excess));
    promises
}

/// The peak with one source, if the scans of the pairs place every image beyond doubt. One climb
/// then does for all the links.
fn link_at_once(
    posterior: &Posterior,
    journal: &Journal,
    unrelated: &Peak,
    promises: &[Promise],
) -> Option<Peaks> {
    let mut alignment = unrelated.candidate.alignment.clone();
    for promise in promises
        .iter()
        .filter(|promise| promise.excess < -CLEAR_EVIDENCE)
    {
        alignment.link(promise.pair, promise.delay);
    }
    if alignment.groups().count() > 1 || !alignment.cost(&posterior.data).is_finite() {
        return None;
    }
    let needed = unrelated.cost - CLEAR_EVIDENCE * (alignment.delays.len() - 1) as f64;
    let mut peaks = Peaks::new(unrelated.clone());
    let start = start_at(posterior, unrelated, alignment);
    (peaks.explore(posterior, journal, start) < needed).then_some(peaks)
}

/// The peaks that are found on the way from unrelated images to as few sources as the data allow.
pub(crate) fn link_images(posterior: &Posterior, journal: &Journal, unrelated: Peak) -> Peaks {
    let mut order = vec![[0, 1]];
    if posterior.data.tracks.len() > 2 {
        let promises = promises(posterior, journal, &unrelated.candidate);
        if let Some(peaks) = link_at_once(posterior, journal, &unrelated, &promises) {
            return peaks;
        }
        order = promises.iter().map(|promise| promise.pair).collect();
    }
    let (mut peaks, mut tried) = (Peaks::new(unrelated), Vec::new());
    for pair in order {
        let mut groups = pair.map(|image| peaks.best().candidate.alignment.relatives(image));
        groups.sort();
        if groups[0] != groups[1] && !tried.contains(&groups) {
            tried.push(groups);
            link(
                posterior,
                journal,
                &mut peaks,
                Cut {
                    staying: groups[0],
                    moving: groups[1],
                },
            );
        }
    }
    peaks
}

/// Adds the peaks at which two sources of the best peak are one.
fn link(posterior: &Posterior, journal: &Journal, peaks: &mut Peaks, cut: Cut) {
    let (apart, mut climbed) = (peaks.best().clone(), Vec::new());
    // Most lenses need only a quick scan, as the search for competitors will be thorough.
    let thorough = ASSUMPTIONS.map(|assumption| (assumption, Effort::Thorough, FOLLOWED));
    for (assumption, effort, followed) in [(ASSUMPTIONS[0], Effort::Quick, 1)]
        .into_iter()
        .chain(thorough)
    {
        let start = assumption.assumed(posterior, journal, &apart.candidate, cut);
        let scan = scan_each(posterior, journal, &[(cut, &start)], effort)
            .remove(0)
            .profile;
        for minimum in scan.minima().into_iter().take(followed) {
            let start = cut.shifted(posterior, &start, scan.delays[minimum]);
            let known = peaks.find(posterior, &start.alignment);
            // The thorough scan may well give the quick one's start again.
            if known.is_none_or(|known| scan.costs[minimum] < known.cost)
                && !climbed.contains(&start)
                && peaks.explore(posterior, journal, climbed.push_mut(start).clone())
                    < apart.cost - CLEAR_EVIDENCE
            {
                return;
            }
        }
    }
}

/// Where to climb from to the best fit at given delays.
fn start_at(posterior: &Posterior, unrelated: &Peak, alignment: Alignment) -> Candidate {
    let staying = Images::of([0]);
    let cut = Cut {
        moving: alignment.relatives(0).without(staying),
        staying,
    };
    let start = Candidate {
        alignment,
        ..unrelated.candidate.clone()
    };
    ASSUMPTIONS[0].assumed(posterior, &Journal::finishing(&[]), &start, cut)
}

/// The best fit at given delays.
pub(crate) fn fit_at(posterior: &Posterior, unrelated: &Peak, alignment: Alignment) -> Peak {
    let start = start_at(posterior, unrelated, alignment);
    Peak::climb(posterior, start, Held::Delays, f64::INFINITY)
}
