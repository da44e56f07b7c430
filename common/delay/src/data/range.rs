//! Which delays are searched.

use lenslag_curves::{Lens, Ranges};

use crate::{Bounds, FitError, Source};
use lenslag_photometry::{Curve, steady_images};

/// The default range reaches this share of the campaign in each direction...
const SHARE_OF_CAMPAIGN: f64 = 0.7;
/// ...but no further than this, which covers the lenses that a single galaxy makes.
const LONGEST_DEFAULT: f64 = 500.0;
/// The widest range worth advising reaches this share, and covers the lenses that a cluster makes.
const WIDEST_SHARE_OF_CAMPAIGN: f64 = 0.9;
const LONGEST_ADVISED: f64 = 3000.0;
/// A reach above this many days is rounded to whole ones.
const ROUNDED_ABOVE: f64 = 10.0;

fn either_way(reach: f64) -> Bounds<f64> {
    Bounds {
        min: -reach,
        max: reach,
    }
}

/// A range that reaches a share of two images' campaign in each direction.
fn of_campaign([from, to]: [&Curve; 2], share: f64, longest: f64) -> Bounds<f64> {
    let ((first, last), (other_first, other_last)) = (from.period(), to.period());
    let reach = (share * (last.max(other_last) - first.min(other_first))).min(longest);
    either_way(if reach > ROUNDED_ABOVE {
        reach.round()
    } else {
        reach
    })
}

/// A range to try when two images look unrelated within `searched`, if there is a much wider one.
pub(crate) fn wider(images: [&Curve; 2], searched: Bounds<f64>) -> Option<Bounds<f64>> {
    const MUCH_WIDER: f64 = 1.2;
    Some(of_campaign(
        images,
        WIDEST_SHARE_OF_CAMPAIGN,
        LONGEST_ADVISED,
    ))
    .filter(|wider| wider.width() > MUCH_WIDER * searched.width())
}

/// The ranges that a lens's own and the settings ask for.
pub(crate) struct Requested<'a> {
    curves: &'a [Curve],
    /// Of each image's delay behind the first.
    delay: Option<Bounds<f64>>,
    /// Of every pair, if the lens has ranges for some pairs.
    listed: Option<Ranges>,
    source: Source,
    /// The images that do not vary.
    steady: Vec<String>,
}

impl<'a> Requested<'a> {
    pub fn new(
        lens: &Lens,
        curves: &'a [Curve],
        delay: Option<Bounds<f64>>,
        source: Source,
    ) -> Result<Self, FitError> {
        let whole = lens.ranges().iter().find(|range| range.images.is_none());
        let mut requested = Self {
            curves,
            delay: whole.map(|range| range.days.into()).or(delay),
            listed: None,
            source,
            steady: match source {
                Source::Quasar => steady_images(lens).into_iter().map(String::from).collect(),
                Source::Supernova => Vec::new(),
            },
        };
        let place = |name: &String| curves.iter().position(|curve| curve.name == *name);
        for range in lens.ranges() {
            let Some([Some(from), Some(to)]) = range
                .images
                .as_ref()
                .map(|names| names.each_ref().map(place))
            else {
                continue;
            };
            if !requested
                .listed
                .get_or_insert_with(|| Ranges::unbounded(curves.len()))
                .narrow([from, to], range.days)
            {
                return Err(FitError::ConflictingRanges(
                    [from, to].map(|image| curves[image].name.clone()),
                ));
            }
        }
        // Images that the listed ranges tie together count as one, so the usual range cannot contradict them.
        if let Some(mut listed) = requested.listed.take() {
            let is_first = |image: &usize| {
                (0..*image).all(|earlier| listed.get([earlier, *image])[1].is_infinite())
            };
            let firsts: Vec<usize> = (0..curves.len()).filter(is_first).collect();
            for (place, &to) in firsts.iter().enumerate() {
                for &from in &firsts[..place] {
                    if !listed.narrow([from, to], requested.usual([from, to]).into()) {
                        return Err(FitError::ConflictingRanges(
                            [from, to].map(|image| curves[image].name.clone()),
                        ));
                    }
                }
            }
            requested.listed = Some(listed);
        }
        Ok(requested)
    }

    /// `--delay` bounds each image's delay behind the first. It bounds the other pairs too if it
    /// spans zero; otherwise they may differ by its width.
    fn usual(&self, pair: [usize; 2]) -> Bounds<f64> {
        let images = pair.map(|image| &self.curves[image]);
        match self.delay {
            // An outburst needs no long overlap, and a campaign may end soon after its last image.
            None if self.source == Source::Supernova => of_campaign(images, 1.0, LONGEST_ADVISED),
            None => of_campaign(images, SHARE_OF_CAMPAIGN, LONGEST_DEFAULT),
            Some(range) if pair[0] == 0 => range,
            Some(range) if range.min < 0.0 && range.max > 0.0 => {
                either_way(range.max.max(-range.min))
            }
            Some(range) => either_way(range.width()),
        }
    }

    /// Refuses an image that does not vary, for which no delay is worth a search.
    pub fn require_variation(&self, image: usize) -> Result<(), FitError> {
        let name = &self.curves[image].name;
        if self.steady.contains(name) {
            return Err(FitError::Steady(name.clone()));
        }
        Ok(())
    }

    /// The ranges of some images, in rising order, without the delays that leave a pair no overlap.
    pub fn of(&self, images: &[usize]) -> Result<Ranges, FitError> {
        let mut ranges = Ranges::unbounded(images.len());
        for (second, &to) in images.iter().enumerate() {
            for (first, &from) in images[..second].iter().enumerate() {
                let range = self.listed.as_ref().map_or_else(
                    || self.usual([from, to]),
                    |listed| listed.get([from, to]).into(),
                );
                let ((start, end), (other_start, other_end)) =
                    (self.curves[from].period(), self.curves[to].period());
                let possible = Bounds {
                    min: other_start - end,
                    max: other_end - start,
                };
                if !ranges.narrow(
                    [first, second],
                    [range.min.max(possible.min), range.max.min(possible.max)],
                ) {
                    return Err(FitError::NoOverlap {
                        from: self.curves[from].name.clone(),
                        to: self.curves[to].name.clone(),
                        range,
                        possible,
                    });
                }
            }
        }
        Ok(ranges)
    }
}
