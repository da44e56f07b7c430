//! The guard against bands, or anything else with a level of its own, mixed in one series.
//!
//! Every image then jumps on the same nights, which looks like a sharp feature with no delay.

use crate::{Lens, Point, Sampling};

/// The scatter is at least this many error bars, and the images' correlation at least this.
const LEAST_EXCESS: f64 = 3.0;
const LEAST_CORRELATION: f64 = 0.7;
/// With fewer steps in common, such a correlation could be chance.
const LEAST_STEPS: usize = 20;
/// Points within this many days are of one exposure.
const SAME_DAYS: f64 = 0.01;
/// A source changes more over this many epochs than over one, by at least this factor in the
/// square. A random walk has 4, and scatter has 1.
const LONG_LAG: usize = 4;
const LEAST_GROWTH: f64 = 2.0;
/// Its steps are also alike: the mean of their squares is below this many medians, where a normal
/// distribution has 2.2. A band that changes every few weeks makes a few large ones.
const MOST_SKEW: f64 = 10.0;
/// A longer step, in cadences, spans a gap.
const LONGEST_STEP: f64 = 3.0;

/// The exposures that two images share, each channel by itself.
fn exposures<'a>(images: [&'a [Point]; 2], channel: usize) -> Vec<[&'a Point; 2]> {
    let [first, second] =
        images.map(|points| points.iter().filter(move |point| point.channel == channel));
    let mut second = second.peekable();
    let partner = |point: &'a Point| {
        while second
            .next_if(|other| other.time < point.time - SAME_DAYS)
            .is_some()
        {}
        Some([
            point,
            second.next_if(|other| other.time <= point.time + SAME_DAYS)?,
        ])
    };
    first.filter_map(partner).collect()
}

/// The scatter that two images share, in error bars, if it is no source's.
fn of_pair(images: [&[Point]; 2], channels: usize) -> Option<f64> {
    let (mut steps, mut leaps) = (Vec::new(), Vec::new());
    for shared in (0..channels)
        .map(|channel| exposures(images, channel))
        .filter(|shared| shared.len() > LONG_LAG)
    {
        let cadence = Sampling::of(
            &shared
                .iter()
                .map(|[point, _]| point.time)
                .collect::<Vec<_>>(),
        )
        .cadence;
        for (lag, changes) in [(1, &mut steps), (LONG_LAG, &mut leaps)] {
            let ends = shared.iter().zip(&shared[lag..]);
            let near = ends.filter(|(from, to)| {
                to[0].time - from[0].time <= LONGEST_STEP * lag as f64 * cadence
            });
            changes.extend(near.map(|(from, to)| {
                [0, 1].map(|image| {
                    (to[image].value - from[image].value) / to[image].error.hypot(from[image].error)
                })
            }));
        }
    }
    let mean = |changes: &[[f64; 2]], [a, b]: [usize; 2]| {
        changes
            .iter()
            .map(|change| change[a] * change[b])
            .sum::<f64>()
            / changes.len() as f64
    };
    let (shared, own) = (
        mean(&steps, [0, 1]),
        (mean(&steps, [0, 0]) * mean(&steps, [1, 1])).sqrt(),
    );
    let mut squares: Vec<f64> = steps.iter().map(|step| (step[0] * step[1]).abs()).collect();
    squares.sort_by(f64::total_cmp);
    let is_source = mean(&leaps, [0, 1]) > LEAST_GROWTH * shared
        && shared < MOST_SKEW * squares.get(squares.len() / 2)?;
    (steps.len() >= LEAST_STEPS
        && shared >= LEAST_CORRELATION * own
        && shared.sqrt() >= LEAST_EXCESS
        && !is_source)
        .then(|| shared.sqrt())
}

impl Lens {
    /// What a user should know of the curves themselves, before they are fitted as a quasar's.
    pub fn warnings(&self) -> Vec<String> {
        if self.is_one_outburst() {
            // The other warnings would take its rise for a flaw.
            return vec!["the curves brighten once and fade, as a supernova's do, and a quasar's model is too sure of such delays; give `--source supernova`".into()];
        }
        let steady = self.steady_images().into_iter();
        let steady = steady.map(|name| format!("image {name:?} does not vary, so it may be a comparison star; it is left out of the fit"));
        // With a seeing, the fit may explain the scatter. If not, its reason says the same.
        let scatter = self.shared_scatter().filter(|_| !self.has_seeing());
        let steps = self.steps_warning();
        let scatter = if steps.is_some() {
            self.clone().split_at_steps().shared_scatter().and(scatter)
        } else {
            scatter
        };
        scatter.into_iter().chain(steps).chain(steady).collect()
    }

    /// A warning, if the points scatter far beyond their error bars in the same way in every image.
    pub fn shared_scatter(&self) -> Option<String> {
        let (first, others) = self.images().split_first()?;
        let each = others
            .iter()
            .map(|other| of_pair([&first.points, &other.points], self.channels().len()));
        let least = each
            .collect::<Option<Vec<f64>>>()?
            .into_iter()
            .fold(f64::INFINITY, f64::min);
        Some(format!(
            "the points scatter by {least:.0} error bars in the same way in every image, as when bands or telescopes are mixed, or close images are blended; name the column with `--columns band=COLUMN` or `--columns seeing=COLUMN`"
        ))
    }
}
