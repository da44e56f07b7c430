//! Sudden steps in the fluxes of all the images at once, as when a survey changes the template of its difference images.
//!
//! Such a step is the sharpest feature of the curves, and has no delay. So what follows it gets an offset of its own.

use lenslag_curves::{Channel, Image, Lens, Point, Unit, limits};
use lenslag_kalman::statistics::{DEVIATIONS_IN_MEDIAN, median};

use crate::found::Term;

/// That of its term.
pub(crate) const NAME: &str = "steps";
/// A step is measured between the medians of so many points on each side, which one bad night cannot move.
const SIDE: usize = 3;
/// At least half of it must remain between the medians of so many, since a few nights of bad seeing can brighten blended images.
const LASTING_SIDE: usize = 9;
/// It is this many times the usual change over such a time, in one image and in another. A normal process gives that
/// about once in a million nights, and then only in images that have no delay.
const LEAST_SIGMAS: [f64; 2] = [5.0, 4.0];
/// With fewer points, the usual change is not known.
const LEAST_POINTS: usize = 20;
/// More steps than this in one channel are no templates, but bands that were mixed or a photometry that failed.
const MOST_STEPS: usize = 4;

/// The median of one side of a step. This runs for every point of every lens, so it allocates nothing.
fn middle(side: &[&Point], of: fn(&Point) -> f64) -> f64 {
    let mut all: [f64; SIDE] = std::array::from_fn(|place| of(side[place]));
    all.sort_by(f64::total_cmp);
    all[SIDE / 2]
}

/// The change of one image across the gap between two of its points.
struct Change {
    gap: [f64; 2],
    /// In the usual change over such a time, and in error bars.
    sigmas: f64,
    error_bars: f64,
}

/// Those that could be steps, in the points of one image and channel.
fn large_changes(points: &[&Point]) -> Option<Vec<Change>> {
    let windows = (points.len() >= LEAST_POINTS).then(|| points.windows(2 * SIDE))?;
    let change = |window: &[&Point]| {
        middle(&window[SIDE..], |one| one.value) - middle(window, |one| one.value)
    };
    let days = |window: &[&Point]| window[SIDE + SIDE / 2].time - window[SIDE / 2].time;
    let sizes: Vec<f64> = windows.clone().map(|window| change(window).abs()).collect();
    let usual = DEVIATIONS_IN_MEDIAN * median(sizes.iter().copied())?;
    let usual_days = median(windows.clone().map(days))?;
    let level = |side: &[&Point]| median(side.iter().map(|one| one.value));
    let step = |(start, window): (usize, &[&Point])| {
        let noise = [window, &window[SIDE..]].map(|side| middle(side, |one| one.error));
        // A quasar changes at most in proportion to the time.
        let expected = usual * (days(window) / usual_days).max(1.0);
        let sigmas = sizes[start] / expected.max(noise[0]).max(noise[1]);
        let [last, next] = [window[SIDE - 1], window[SIDE]];
        // The gap that holds most of the change is that of the step.
        let is_sudden =
            sigmas > LEAST_SIGMAS[1] && (next.value - last.value) / change(window) > 0.5;
        let (before, after) = is_sudden.then(|| points.split_at(start + SIDE))?;
        let lasting = level(&after[..after.len().min(LASTING_SIDE)])?
            - level(&before[before.len().saturating_sub(LASTING_SIDE)..])?;
        (lasting / change(window) > 0.5).then_some(Change {
            gap: [last.time, next.time],
            sigmas,
            error_bars: sizes[start] / noise[0].max(noise[1]),
        })
    };
    Some(windows.enumerate().filter_map(step).collect())
}

/// A step that the images share.
#[derive(Clone, Copy)]
pub(crate) struct Step {
    /// That of the first point after it.
    pub time: f64,
    error_bars: f64,
}

/// Those of one channel, in order.
fn of_channel(images: &[Image], channel: usize) -> Vec<Step> {
    let of_image = |image: &Image| {
        large_changes(
            &image
                .points
                .iter()
                .filter(|one| one.channel == channel)
                .collect::<Vec<_>>(),
        )
        .unwrap_or_default()
    };
    let changes: Vec<Vec<Change>> = images.iter().map(of_image).collect();
    let mut found: Vec<([f64; 2], f64)> = Vec::new();
    for (image, own) in changes.iter().enumerate() {
        let others = || {
            (changes.iter().enumerate())
                .filter(|(other, _)| *other != image)
                .flat_map(|(_, all)| all)
        };
        for one in own.iter().filter(|one| one.sigmas > LEAST_SIGMAS[0]) {
            let common =
                |other: &Change| [one.gap[0].max(other.gap[0]), one.gap[1].min(other.gap[1])];
            let shared = others().map(common).find(|[start, end]| start < end);
            let is_new = |own: &[f64; 2]| {
                (found.iter()).all(|(other, _)| own[1] <= other[0] || other[1] <= own[0])
            };
            found.extend(shared.filter(is_new).map(|gap| (gap, one.error_bars)));
        }
    }
    let step = |&([_, time], error_bars): &([f64; 2], f64)| Step { time, error_bars };
    let mut steps: Vec<Step> =
        (found.iter().filter(|_| found.len() <= MOST_STEPS).map(step)).collect();
    steps.sort_by(|a, b| a.time.total_cmp(&b.time));
    steps
}

/// Those of each channel.
pub(crate) fn steps(lens: &Lens) -> Vec<Vec<Step>> {
    let channels = (0..lens.channels().len()).filter(|_| lens.unit() == Unit::Flux);
    let all: Vec<Vec<Step>> = channels
        .map(|channel| of_channel(lens.images(), channel))
        .collect();
    let has_room = all.len() + all.iter().map(Vec::len).sum::<usize>() <= limits::CHANNELS;
    if has_room { all } else { Vec::new() }
}

/// The lens with a channel of their own for the points after each step, and the term of those steps if there are any.
pub fn split_at_steps(lens: Lens) -> (Lens, Option<Term>) {
    let steps = steps(&lens);
    if steps.iter().all(Vec::is_empty) {
        return (lens, None);
    }
    let (mut channels, mut firsts) = (Vec::new(), Vec::new());
    for (channel, own) in lens.channels().iter().zip(&steps) {
        let later = |count: usize| Channel {
            band: channel.band.clone(),
            telescope: format!("{} after step {count}", channel.telescope)
                .trim_start()
                .into(),
        };
        firsts.push(channels.len());
        channels.extend(
            [channel.clone()]
                .into_iter()
                .chain((1..=own.len()).map(later)),
        );
    }
    let mut images = lens.images().to_vec();
    for point in images.iter_mut().flat_map(|image| &mut image.points) {
        point.channel = firsts[point.channel]
            + steps[point.channel].partition_point(|step| step.time <= point.time);
    }
    match Lens::new(lens.name().into(), lens.unit(), &channels, images) {
        Ok(split) => (
            split
                .with_positions(|image| lens.position(image))
                .with_ranges(lens.ranges().into()),
            Some(Term::of(
                NAME,
                steps.iter().flatten().map(|step| step.error_bars),
            )),
        ),
        Err(_) => (lens, None),
    }
}
