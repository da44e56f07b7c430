//! Curves that do not vary, as that of a comparison star beside a quasar's images.

use lenslag_curves::{Image, Lens, Unit};

/// A steady curve's slow variation is below this many magnitudes, and this share of that of two other images. A faint
/// image's noise could hide more than that, and a quasar that varies so little has no delay to give.
const MOST_MAGNITUDES: f64 = 0.02;
const MOST_SHARE: f64 = 0.2;
/// Each of those must hold by this many standard errors.
const SIGMAS: f64 = 3.0;
const LEAST_POINTS: usize = 20;

/// The least and the greatest variance of an image's slow variation, in magnitudes squared. It is the covariance of
/// neighbouring points, which the noise does not enter, whatever the error bars say.
fn variation(lens: &Lens, image: &Image) -> Option<[f64; 2]> {
    let (mut products, mut squares, mut count) = (0.0, 0.0, 0);
    for channel in 0..lens.channels().len() {
        let own = image.points.iter().filter(|one| one.channel == channel);
        let values: Vec<f64> = own.map(|one| one.value).collect();
        let level = values.iter().sum::<f64>() / values.len() as f64;
        let scale = if lens.unit() == Unit::Flux {
            2.5 / std::f64::consts::LN_10 / level
        } else {
            1.0
        };
        for [earlier, later] in values.array_windows() {
            let product = (earlier - level) * (later - level) * scale * scale;
            (products, squares, count) =
                (products + product, squares + product * product, count + 1);
        }
    }
    let [mean, error] = [products, SIGMAS * f64::sqrt(squares)].map(|sum| sum / count as f64);
    (count >= LEAST_POINTS).then_some([mean - error, mean.max(0.0) + error])
}

/// The names of the images that plainly do not vary, where two others do. One with a position may hold
/// the lens galaxy's light, which hides its variation, and is never among them.
pub fn steady_images(lens: &Lens) -> Vec<&str> {
    let images = lens.images().iter().filter(|_| lens.images().len() > 2);
    let all: Vec<(&Image, [f64; 2])> = images
        .filter_map(|image| Some((image, variation(lens, image)?)))
        .collect();
    let is_steady = |(image, [_, most]): &&(&Image, [f64; 2])| {
        let varying = all
            .iter()
            .filter(|(_, [least, _])| *most < MOST_SHARE.powi(2) * least);
        *most < MOST_MAGNITUDES.powi(2)
            && varying.count() >= 2
            && lens.position(&image.name).is_none()
    };
    all.iter()
        .filter(is_steady)
        .map(|(image, _)| image.name.as_str())
        .collect()
}
