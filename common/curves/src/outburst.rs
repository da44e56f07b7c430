//! Curves that brighten once and fade, as a supernova's do. The model of a quasar is too sure of their delays.

use crate::{Image, Lens, Unit};

/// The peak is seen at this many sigma.
const LEAST_SIGMAS: f64 = 5.0;
/// The flux then fades below this share of it, which is 1.5 magnitudes. A quasar takes years for that, if it ever does.
const FADED: f64 = 0.25;
/// It stays above half of the peak for less than this many days.
const LONGEST_DAYS: f64 = 400.0;
/// A difference flux that falls below zero by this share of the peak is of something that was there before.
const MOST_NEGATIVE: f64 = 0.15;

/// The time, the flux and its error bar at each point of the channel in which an image is clearest.
fn clearest(lens: &Lens, image: &Image) -> Option<Vec<[f64; 3]>> {
    let zero_point = image.points.first()?.value;
    let mut channels = vec![Vec::new(); lens.channels().len()];
    for point in &image.points {
        let flux = || 10_f64.powf(0.4 * (zero_point - point.value));
        channels[point.channel].push(match lens.unit() {
            Unit::Flux => [point.time, point.value, point.error],
            Unit::Magnitude => [
                point.time,
                flux(),
                0.4 * std::f64::consts::LN_10 * flux() * point.error,
            ],
        });
    }
    let signal = |points: &[[f64; 3]]| {
        points
            .iter()
            .map(|[_, flux, error]| (flux / error).powi(2))
            .sum::<f64>()
    };
    channels
        .into_iter()
        .max_by(|a, b| signal(a).total_cmp(&signal(b)))
}

/// `None` if no peak is clearly seen.
fn is_outburst(points: &[[f64; 3]]) -> Option<bool> {
    // The lower of two neighbours, so that one wild point makes no peak.
    let heights = points
        .array_windows()
        .map(|[a, b]| if a[1] < b[1] { a } else { b });
    let seen = heights.filter(|[_, flux, error]| *flux > LEAST_SIGMAS * error);
    let peak = seen.map(|[_, flux, _]| *flux).reduce(f64::max)?;
    let is_bright = |[_, flux, error]: &[f64; 3]| flux - 2.0 * error > 0.5 * peak;
    let (first, last) = (
        points.iter().position(is_bright)?,
        points.iter().rposition(is_bright)?,
    );
    let below = |some: &[[f64; 3]], share: f64, sigmas: f64| {
        (some
            .iter()
            .filter(|[_, flux, error]| flux + sigmas * error < share * peak))
        .count()
    };
    Some(
        points[last][0] - points[first][0] < LONGEST_DAYS
            && below(&points[first..last], FADED, 3.0) == 0
            && below(&points[last..], FADED, 0.0) >= 2
            && below(points, -MOST_NEGATIVE, 3.0) == 0,
    )
}

impl Lens {
    /// Whether most of the images that are clearly seen brighten once and fade.
    pub fn is_one_outburst(&self) -> bool {
        let each = (self.images().iter()).filter_map(|image| is_outburst(&clearest(self, image)?));
        let (outbursts, others): (Vec<bool>, Vec<bool>) = each.partition(|&one| one);
        outbursts.len() > others.len()
    }
}
