//! Strong microlensing events, which are found before any delay is tried and left out of every fit.
//!
//! The models take microlensing to be equally strong in all years. An event is far stronger for a season or two, so a
//! fit takes part of it for the source, and prefers a delay that hides it in another image's season gap. A flare of the
//! source shows in the other images too. If it fell into their gaps, nothing could have been matched with it anyway.

use super::photometry::{Event, Photometry};
use super::tuning::{EVENTS, VISITS};
use lenslag_curves::Source;
use lenslag_kalman::statistics::{DEVIATIONS_IN_MEDIAN, median};
use lenslag_kalman::{Observation, Track};

/// The visits of one image in a few weeks.
struct Stretch {
    times: Event,
    /// The magnitudes by which they are brighter than the years around them.
    brightening: f64,
}

/// How one image strays from its running median.
struct Excursions {
    stretches: Vec<Stretch>,
    /// The place of the brightest.
    peak: usize,
    /// A standard deviation of their brightenings that an event hardly changes.
    usual: f64,
}

impl Excursions {
    /// `None` if the campaign is too short to say what is usual.
    fn new(track: &Track) -> Option<Self> {
        let visits = track.observations();
        let (first, last) = (visits.first()?.time, visits.last()?.time);
        let number = |visit: &Observation| ((visit.time - first) / EVENTS.stretch_days).floor();
        let level = |own: &[Observation]| {
            // The calibration has widened the error bars of outliers, and bands differ greatly in their noise.
            let sum = |term: fn(&Observation) -> f64| own.iter().map(term).sum::<f64>();
            let magnitude = sum(|one| one.value / one.variance) / sum(|one| one.variance.recip());
            Some(([own.first()?.time, own.last()?.time], magnitude))
        };
        let stretches = visits.chunk_by(|a, b| number(a) == number(b));
        let levels: Vec<(Event, f64)> = stretches.filter_map(level).collect();
        if last - first < 2.0 * EVENTS.reach_days || levels.len() < EVENTS.least_stretches {
            return None;
        }
        let stretch = |&(times, magnitude): &(Event, f64)| {
            let end = |days: f64| levels.partition_point(|(own, _)| own[0] < times[0] + days);
            let around = &levels[end(-EVENTS.reach_days)..end(EVENTS.reach_days)];
            let brightening = median(around.iter().map(|(_, own)| *own))? - magnitude;
            Some(Stretch { times, brightening })
        };
        let stretches: Vec<Stretch> = levels.iter().map(stretch).collect::<Option<_>>()?;
        let brightening = |place: &usize| stretches[*place].brightening;
        Some(Self {
            peak: (0..stretches.len()).max_by(|a, b| brightening(a).total_cmp(&brightening(b)))?,
            usual: DEVIATIONS_IN_MEDIAN
                * median(stretches.iter().map(|one| one.brightening.abs()))?,
            stretches,
        })
    }

    fn height(&self) -> f64 {
        self.stretches[self.peak].brightening
    }

    /// Whether its peak is far beyond another image's. It must also be so for its own variation, as constant light may shrink the other's.
    fn exceeds(&self, other: &Self) -> bool {
        self.height() > EVENTS.least_ratio * other.height()
            && self.height() * other.usual > other.height() * self.usual
    }

    /// The stretches around the peak that are brighter than is usual, if the peak is an event by its own height and length.
    fn event(&self) -> Option<Event> {
        let is_bright = |stretch: &&Stretch| stretch.brightening > self.usual;
        let (before, after) = self.stretches.split_at(self.peak);
        let first = self.peak - before.iter().rev().take_while(is_bright).count();
        let all = &self.stretches[first..self.peak + after.iter().take_while(is_bright).count()];
        let times = [all.first()?.times[0], all.last()?.times[1]];
        let is_high = self.height() > EVENTS.least_deviations * self.usual;
        (is_high && all.len() >= EVENTS.shortest).then_some(times)
    }
}

/// The strongest event of each image, if it has one that most of the other images lack. With a known offset there is no
/// microlensing, and a supernova is all one event.
pub(super) fn find_events(photometry: &Photometry) -> Vec<Option<Event>> {
    let all: Vec<Option<Excursions>> = photometry.tracks.iter().map(Excursions::new).collect();
    let event = |own: &Option<Excursions>| {
        let own = (own.as_ref())
            .filter(|_| photometry.offset.is_none() && photometry.source == Source::Quasar)?;
        let exceeded = all.iter().flatten().filter(|other| own.exceeds(other));
        own.event().filter(|_| 2 * exceeded.count() > all.len() - 1)
    };
    all.iter().map(event).collect()
}

/// Takes an event's visits out of an image, but for those of a series that would be left with too few.
pub(super) fn leave_out(photometry: &mut Photometry, image: usize, event: Event) {
    let visits = photometry.tracks[image].observations();
    let is_outside = |visit: &Observation| !(event[0]..=event[1]).contains(&visit.time);
    let mut left = vec![0; photometry.series.len()];
    (visits.iter().filter(|visit| is_outside(visit))).for_each(|visit| left[visit.series] += 1);
    photometry.retain(image, |visit| {
        is_outside(visit) || left[visit.series] < VISITS.least_epochs
    });
    photometry.events[image] = Some(event);
}

#[cfg(test)]
mod tests {
    use lenslag_curves::{Channel, Image, Lens, Point, Unit};

    use super::*;
    use crate::Exposures;

    fn source(time: f64) -> f64 {
        0.03 * ((time / 37.0).sin() + (time / 83.0).sin() + (time / 19.0).cos())
    }

    /// Some seasons of the source in two images 60 days apart. `extra` adds to an image at a time.
    fn photometry(seasons: u32, extra: impl Fn(usize, f64) -> f64) -> Photometry {
        let times = || (0..seasons * 40).map(|visit| f64::from(visit / 40 * 365 + visit % 40 * 5));
        let image = |image: usize| {
            let value = |time: f64| source(time - 60.0 * image as f64) + extra(image, time);
            let points = times().map(|time| Point::new(time, value(time), 0.01));
            Image {
                name: image.to_string(),
                points: points.collect(),
            }
        };
        let lens = Lens::new(
            "x".into(),
            Unit::Magnitude,
            &[Channel::default()],
            vec![image(0), image(1)],
        )
        .unwrap();
        Photometry::new(&Exposures::new(&lens, &lens), Source::Quasar, None)
    }

    /// A caustic crossing: a slow rise, and a sudden fall on day 1,230.
    fn crossing(time: f64) -> f64 {
        if time < 1230.0 {
            -0.5 * ((time - 1230.0) / 120.0).exp()
        } else {
            0.0
        }
    }

    #[test]
    fn an_event_in_one_image_is_left_out_of_that_image_alone() {
        let mut all = photometry(8, |image, time| image as f64 * crossing(time));
        let [None, Some(event @ [first, last])] = find_events(&all)[..] else {
            panic!("{:?}", find_events(&all));
        };
        assert!(
            (730.0..=1100.0).contains(&first) && (1200.0..=1290.0).contains(&last),
            "{event:?}"
        );
        leave_out(&mut all, 1, event);
        let [whole, rest] = [0, 1].map(|image| all.tracks[image].observations());
        let outside = whole
            .iter()
            .filter(|visit| visit.time < first || visit.time > last);
        assert!(
            outside
                .map(|visit| visit.time)
                .eq(rest.iter().map(|visit| visit.time))
        );
        assert_eq!(all.visits[1].len(), rest.len());
    }

    #[test]
    fn a_flare_of_the_source_a_trend_and_a_short_campaign_have_no_event() {
        let flare = |image: usize, time: f64| crossing(time - 60.0 * image as f64);
        for all in [
            photometry(8, flare),
            // Half of the second image's light is constant.
            photometry(8, |image, time| {
                let own = source(time - 60.0 * image as f64);
                flare(image, time) - 0.5 * image as f64 * (flare(image, time) + own)
            }),
            photometry(8, |image, time| image as f64 * time / 1e4),
            photometry(2, |image, time| image as f64 * crossing(time + 730.0)),
        ] {
            assert_eq!(find_events(&all), [None, None]);
        }
    }
}
