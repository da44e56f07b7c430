//! Whether some curves brighten once and fade, as a supernova's do.
//!
//! A quasar may flare, but it was there before and stays after. Its difference flux may fall to zero, but also below.

use lenslag_curves::{Image, Lens, Unit};

/// A peak counts from this many sigma, and so does a flux below zero.
const LEAST_SIGMAS: f64 = 4.0;
/// A supernova is seen below this share of its peak, which is 1.3 magnitudes fainter.
const FADED: f64 = 0.3;
/// Magnitudes lack the faint epochs, so a fall to this share within so many days of the peak will do, if there are several bands. In one band it
/// would take in quick flares such as those of the paper's DS-5.
const QUICK_FALL: [f64; 2] = [0.65, 50.0];
/// An outburst stays above half of its peak for less than this many days.
const LONGEST_DAYS: f64 = 400.0;
/// So many days before those, the flux stays within the second number's share of the peak; and likewise after them. SN Refsdal's tail was a quarter of its peak.
const BEFORE: [f64; 2] = [100.0, 0.15];
const AFTER: [f64; 2] = [300.0, 0.3];
/// A supernova rises and then falls. A quasar turns back on its way, by more than this share of its flux, in most bands.
const MOST_REVERSAL: f64 = 0.03;
/// A flux within this share, for so many days before a peak of so many sigma, shows that nothing was there. No fading is then needed.
const QUIET: [f64; 3] = [0.05, 50.0, 8.0];
/// The errors of a template can put a flux below zero by this share of the peak.
const MOST_NEGATIVE: f64 = 0.03;

/// The median of three neighbouring fluxes, so that one wild point makes no peak.
#[derive(Clone, Copy)]
struct Smoothed {
    time: f64,
    flux: f64,
    error: f64,
}

/// Of each channel of an image.
fn smoothed(lens: &Lens, image: &Image) -> Vec<Vec<Smoothed>> {
    /// The error of such a median, in those of one point.
    const OF_MEDIAN: f64 = 0.67;
    let mut channels = vec![Vec::new(); lens.channels().len()];
    for point in &image.points {
        let scale = 0.4 * std::f64::consts::LN_10;
        let [flux, error] = match lens.unit() {
            Unit::Flux => [point.value, point.error],
            Unit::Magnitude => [1.0, scale * point.error]
                .map(|factor| factor * (scale * (image.points[0].value - point.value)).exp()),
        };
        channels[point.channel].push(Smoothed {
            time: point.time,
            flux,
            error,
        });
    }
    let middle = |three @ [a, b, c]: &[Smoothed; 3]| Smoothed {
        time: b.time,
        flux: a.flux.min(b.flux).max(a.flux.max(b.flux).min(c.flux)),
        error: OF_MEDIAN
            * (three.iter().map(|point| point.error.powi(2)).sum::<f64>() / 3.0).sqrt(),
    };
    channels
        .iter()
        .map(|points| points.array_windows().map(middle).collect())
        .collect()
}

/// What one channel shows around its highest flux.
struct Shape {
    sigmas: f64,
    /// Whether it is bright for too long, twice, or far from its peak.
    lasts: bool,
    is_negative: bool,
    /// Whether it clearly turns back on its way to the peak, or from it.
    wanders: bool,
    falls_quickly: bool,
    was_absent: bool,
    /// The least flux before the peak and after it, as shares of it that are at least that low.
    least: [f64; 2],
}

/// Whether some points, from a peak outwards, clearly rise again.
fn turns_back<'a>(mut points: impl Iterator<Item = &'a Smoothed>) -> bool {
    const SIGMAS: f64 = 2.5;
    let mut lowest = f64::INFINITY;
    points.any(|point| {
        lowest = lowest.min(point.flux + SIGMAS * point.error);
        point.flux - SIGMAS * point.error > (1.0 + MOST_REVERSAL) * lowest
    })
}

impl Shape {
    fn of(points: &[Smoothed]) -> Option<Self> {
        let seen = (0..points.len())
            .filter(|&place| points[place].flux > LEAST_SIGMAS * points[place].error);
        let top = seen.max_by(|&a, &b| points[a].flux.total_cmp(&points[b].flux))?;
        let peak = points[top];
        let share = |point: &Smoothed, sigmas: f64| (point.flux + sigmas * point.error) / peak.flux;
        let is_bright = |point: &Smoothed| share(point, -2.0) > 0.5;
        let first = points[..top].iter().position(is_bright).unwrap_or(top);
        let last = points
            .iter()
            .rposition(is_bright)
            .map_or(top, |last| last.max(top));
        let early =
            &points[..points.partition_point(|point| point.time < points[first].time - BEFORE[0])];
        let late =
            &points[points.partition_point(|point| point.time <= points[last].time + AFTER[0])..];
        // The root mean square that the noise does not explain, if its error bars are about right.
        let level = |some: &[Smoothed]| {
            let excess: f64 = some
                .iter()
                .map(|point| point.flux.powi(2) - 1.5 * point.error.powi(2))
                .sum();
            (some.len() > 2).then(|| (excess.max(0.0) / some.len() as f64).sqrt() / peak.flux)
        };
        let sigmas = peak.flux / peak.error;
        Some(Self {
            sigmas,
            lasts: points[last].time - points[first].time > LONGEST_DAYS
                || points[first..last]
                    .iter()
                    .any(|point| share(point, 3.0) < FADED)
                || level(early) > Some(BEFORE[1])
                || level(late) > Some(AFTER[1]),
            wanders: turns_back(points[..=top].iter().rev()) || turns_back(points[top..].iter()),
            falls_quickly: points[top..].iter().any(|point| {
                point.time < peak.time + QUICK_FALL[1] && share(point, 1.5) < QUICK_FALL[0]
            }),
            is_negative: points
                .iter()
                .any(|point| share(point, LEAST_SIGMAS) < -MOST_NEGATIVE),
            was_absent: level(early).is_some_and(|level| level < QUIET[0])
                && early[early.len() - 1].time - early[0].time > QUIET[1]
                && sigmas > QUIET[2],
            least: [&points[..=top], &points[top..]].map(|some| {
                some.iter()
                    .map(|point| share(point, 1.5))
                    .fold(f64::INFINITY, f64::min)
            }),
        })
    }
}

/// Whether no image speaks against one outburst, half of those that are seen change as much as in one, and
/// some image shows its end or that nothing was there before.
pub fn is_one_outburst(lens: &Lens) -> bool {
    let is_in_magnitudes = lens.unit() == Unit::Magnitude;
    let has_colours = lens
        .channels()
        .iter()
        .any(|channel| channel.band != lens.channels()[0].band);
    let fades = |shape: &Shape| {
        shape.least[1] < FADED || (is_in_magnitudes && has_colours && shape.falls_quickly)
    };
    let (mut seen, mut changing, mut is_passing) = (0, 0, false);
    for image in lens.images() {
        let mut shapes = Vec::new();
        for points in smoothed(lens, image) {
            match Shape::of(&points) {
                Some(shape) if !shape.is_negative => shapes.push(shape),
                None if points
                    .iter()
                    .all(|point| point.flux > -(LEAST_SIGMAS + 1.0) * point.error) => {}
                _ => return false,
            }
        }
        let Some(clearest) = shapes.iter().max_by(|a, b| a.sigmas.total_cmp(&b.sigmas)) else {
            continue;
        };
        if shapes
            .iter()
            .any(|shape| shape.lasts && 2.0 * shape.sigmas > clearest.sigmas)
        {
            return false;
        }
        // Fluxes show that nothing was there before or after. Magnitudes have only their shape to go by, so most bands must have it.
        let needed = if is_in_magnitudes {
            shapes.len().div_ceil(2)
        } else {
            1
        };
        let shows = |holds: &dyn Fn(&Shape) -> bool| {
            shapes.iter().filter(|shape| holds(shape)).count() >= needed
        };
        if is_in_magnitudes && !shows(&|shape| !shape.wanders) {
            return false;
        }
        is_passing |= clearest.was_absent || shows(&fades);
        seen += 1;
        changing += usize::from(shows(&|shape| fades(shape) || shape.least[0] < FADED));
    }
    is_passing && 2 * changing >= seen
}
