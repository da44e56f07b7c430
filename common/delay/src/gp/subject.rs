//! What the model is fitted to.

use lenslag_curves::Lens;

use crate::curve::{Curve, band_of_channels};
use crate::pair::{Pair, offset_in_magnitudes, pairs, require_epochs};
use crate::{Bounds, Delay, FitError, Settings, range};

/// The filter's cost grows with the square of the number of offsets.
const MOST_OFFSETS: usize = 128;

/// The images that can be fitted together, and the range of each pair.
#[derive(Clone)]
pub(crate) struct Subject {
    pub(super) curves: Vec<Curve>,
    /// The band number of each channel. The best observed band is number 0.
    pub(super) bands: Vec<usize>,
    pub(super) band_names: Vec<String>,
    /// A known offset, in magnitudes.
    pub(super) offset: Option<f64>,
    /// Every pair of the lens: the places of its images here, or why it has no delay.
    pub(super) reported: Vec<Result<[usize; 2], Box<Delay>>>,
    /// In the order of [`pairs`].
    ranges: Vec<Bounds<f64>>,
}

impl Subject {
    /// Leaves out an image that has too few epochs, or no overlap with those before it.
    pub fn new(lens: &Lens, curves: &[Curve], settings: &Settings) -> Result<Self, FitError> {
        let range = |from, to| range::of_pair(curves, from, to, settings.delay);
        let (mut kept, mut faults) = (Vec::<usize>::new(), Vec::new());
        for (image, curve) in curves.iter().enumerate() {
            match require_epochs(curve).and_then(|()| {
                kept.iter()
                    .try_for_each(|&earlier| range(earlier, image).map(drop))
            }) {
                Ok(()) => kept.push(image),
                Err(fault) => faults.push((image, fault)),
            }
        }
        if kept.len() < 2 {
            return Err(faults.swap_remove(0).1);
        }
        let report = |pair: [usize; 2]| match faults.iter().find(|(image, _)| pair.contains(image))
        {
            Some((_, fault)) => Err(Delay::failed(
                &curves[pair[0]].name,
                &curves[pair[1]].name,
                fault.to_string(),
            )
            .into()),
            None => Ok(pair.map(|image| kept.partition_point(|&other| other < image))),
        };
        let (names, mut bands) = (lens.bands(), band_of_channels(lens));
        let mut order: Vec<usize> = (0..names.len()).collect();
        order.sort_by_cached_key(|&band| {
            std::cmp::Reverse(
                lens.points()
                    .filter(|point| bands[point.channel] == band)
                    .count(),
            )
        });
        bands
            .iter_mut()
            .for_each(|band| *band = order.iter().position(|other| other == band).unwrap_or(0));
        let offsets = kept.len() * bands.len();
        if offsets > MOST_OFFSETS {
            return Err(FitError::TooManyOffsets {
                actual: offsets,
                maximum: MOST_OFFSETS,
            });
        }
        Ok(Self {
            curves: kept.iter().map(|&image| curves[image].clone()).collect(),
            offset: offset_in_magnitudes(settings.offset, lens.unit())?.given(),
            reported: pairs(curves.len()).map(report).collect(),
            ranges: pairs(kept.len())
                .map(|[from, to]| range(kept[from], kept[to]))
                .collect::<Result<_, _>>()?,
            band_names: order.into_iter().map(|band| names[band].into()).collect(),
            bands,
        })
    }

    /// The two images of a pairwise method.
    pub fn of_pair(pair: &Pair) -> Self {
        let channels = pair
            .images
            .iter()
            .flat_map(|image| &image.points)
            .map(|point| point.channel + 1)
            .max()
            .unwrap_or(1);
        Self {
            curves: pair.images.to_vec(),
            bands: vec![0; channels],
            band_names: vec![String::new()],
            offset: pair.offset.given(),
            reported: vec![Ok([0, 1])],
            ranges: vec![pair.range],
        }
    }

    /// The range of the days by which image `to` trails image `from`, in either order.
    pub(super) fn range(&self, from: usize, to: usize) -> Bounds<f64> {
        let place = pairs(self.curves.len())
            .position(|pair| pair == [from.min(to), from.max(to)])
            .unwrap_or(0);
        let range = self.ranges[place];
        if from < to {
            range
        } else {
            Bounds {
                min: -range.max,
                max: -range.min,
            }
        }
    }

    /// A rough forecast of the seconds that a fit takes on one core.
    pub fn seconds(&self) -> f64 {
        let (images, points) = (
            self.curves.len() as f64,
            self.curves
                .iter()
                .map(|curve| curve.points.len())
                .sum::<usize>(),
        );
        let states = 2.0 + images * (1.0 + self.bands.len() as f64);
        1e-7 * points as f64 * images.powi(2) * states.powi(2)
    }
}
