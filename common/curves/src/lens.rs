//! The light curves of one lens.

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use crate::{Condition, Conditions, DelayRange, Position, limits};

/// Positions closer than this were copied from one number.
const SAME_ARCSECONDS: f64 = 1e-5;

/// What a light curve's values are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
pub enum Unit {
    /// Magnitudes, with any zero point.
    #[serde(rename = "mag")]
    #[value(name = "mag")]
    Magnitude,
    /// Fluxes, in any one unit.
    #[serde(rename = "flux")]
    Flux,
}

/// The kind of light curve.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Source {
    /// It varies at random for years.
    #[default]
    Quasar,
    /// It brightens once, and fades.
    Supernova,
}

/// One observation of one image.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point {
    /// Days since any fixed moment.
    pub time: f64,
    /// The magnitude or flux.
    pub value: f64,
    /// One standard deviation of the value.
    pub error: f64,
    /// An index into [`Lens::channels`].
    pub channel: usize,
    /// How it was taken, as far as the data say.
    pub conditions: Conditions,
}

/// A band on a telescope. Either name is empty when the data do not give it.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Channel {
    /// The filter.
    pub band: String,
    /// The telescope or instrument.
    pub telescope: String,
}

/// The light curve of one image. Images need not share epochs.
#[derive(Clone, Debug, PartialEq)]
pub struct Image {
    /// Its label, such as `A`.
    pub name: String,
    /// Its observations; within a [`Lens`], in order of time.
    pub points: Vec<Point>,
}

/// Why some light curves do not make a lens.
#[derive(Debug, PartialEq, thiserror::Error)]
#[allow(missing_docs, reason = "each message describes its variant and fields")]
pub enum LensError {
    #[error(
        "a delay needs two images, and there are data for {found:?}; give `fit` one file for each image, \
         or name the image column with `--columns image=COLUMN`"
    )]
    TooFewImages { found: Vec<String> },
    #[error(
        "there are {actual} {what}, and the limit is {maximum}; bin, split or select from the data"
    )]
    TooMany {
        what: &'static str,
        actual: usize,
        maximum: usize,
    },
    #[error("two images are named {0:?}; name each once")]
    RepeatedImage(String),
    #[error("image {image:?} has an unusable point at time {time}: {cause}")]
    BadPoint {
        image: String,
        time: f64,
        cause: &'static str,
    },
    #[error("there is no {what} {wanted:?}; choose from {}", .known.join(", "))]
    Unknown {
        what: &'static str,
        wanted: String,
        known: Vec<String>,
    },
}

/// Two or more light curves of one source, checked and in a canonical order.
///
/// ```
/// use lenslag_curves::{Channel, Image, Lens, Point, Unit};
///
/// let image = |name: &str, times: [f64; 2]| Image {
///     name: name.into(),
///     points: times.map(|time| Point::new(time, 18.0, 0.01)).into(),
/// };
/// let images = vec![image("A", [7.0, 1.0]), image("B", [2.0, 9.0])];
/// let lens = Lens::new("J1234".into(), Unit::Magnitude, &[Channel::default()], images)?;
/// assert_eq!(lens.images()[0].points[0].time, 1.0);
/// assert_eq!(lens.period(), (1.0, 9.0));
/// # Ok::<(), lenslag_curves::LensError>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Lens {
    name: String,
    unit: Unit,
    channels: Vec<Channel>,
    images: Vec<Image>,
    ranges: Vec<DelayRange>,
    /// For each image.
    positions: Vec<Option<Position>>,
}

impl Point {
    /// A point of the first channel, with no conditions.
    pub fn new(time: f64, value: f64, error: f64) -> Self {
        Self {
            time,
            value,
            error,
            channel: 0,
            conditions: Conditions::default(),
        }
    }

    /// The width of a point source in its exposure, if the data give it.
    #[inline]
    pub fn seeing(&self) -> Option<f32> {
        self.conditions.get(Condition::Seeing)
    }

    /// This point with a seeing, unless the number cannot be one.
    pub fn with_seeing(self, seeing: f64) -> Self {
        Self {
            conditions: self.conditions.with(Condition::Seeing, seeing),
            ..self
        }
    }

    /// Why the point cannot be used, if it cannot.
    #[inline]
    pub fn flaw(&self) -> Option<&'static str> {
        let within = |number: f64, bound: f64| number.abs() <= bound;
        if !within(self.time, limits::DAYS) {
            Some("the time is not a number of days below 1e7")
        } else if !within(self.value, limits::VALUE) || !within(self.error, limits::VALUE) {
            Some("the value or its error bar is not a number below 1e60")
        } else if self.error < 1.0 / limits::VALUE {
            Some("the error bar is not positive")
        } else {
            None
        }
    }
}

impl Lens {
    /// Checks the curves, drops empty images, unused channels and copies of a point, and sorts the
    /// points, so that nothing later depends on the order of the rows. Images keep their order.
    pub fn new(
        name: String,
        unit: Unit,
        channels: &[Channel],
        mut images: Vec<Image>,
    ) -> Result<Self, LensError> {
        images.retain(|image| !image.points.is_empty());
        if images.len() < 2 {
            return Err(LensError::TooFewImages {
                found: images.into_iter().map(|image| image.name).collect(),
            });
        }
        at_most("images", images.len(), limits::IMAGES)?;
        at_most(
            "points",
            images.iter().map(|image| image.points.len()).sum(),
            limits::POINTS,
        )?;
        let mut used = vec![false; channels.len()];
        for (index, image) in images.iter().enumerate() {
            if images[..index].iter().any(|other| other.name == image.name) {
                return Err(LensError::RepeatedImage(image.name.clone()));
            }
            for point in &image.points {
                let stray =
                    (point.channel >= channels.len()).then_some("its channel is not listed");
                if let Some(cause) = point.flaw().or(stray) {
                    return Err(LensError::BadPoint {
                        image: image.name.clone(),
                        time: point.time,
                        cause,
                    });
                }
                used[point.channel] = true;
            }
        }
        let mut kept: Vec<Channel> = channels
            .iter()
            .zip(used)
            .filter(|(_, used)| *used)
            .map(|(c, _)| c.clone())
            .collect();
        kept.sort();
        kept.dedup();
        at_most(
            "combinations of band and telescope",
            kept.len(),
            limits::CHANNELS,
        )?;
        let renumbered: Vec<usize> = channels
            .iter()
            .map(|channel| kept.partition_point(|other| other < channel))
            .collect();
        for image in &mut images {
            image
                .points
                .iter_mut()
                .for_each(|point| point.channel = renumbered[point.channel]);
            image.points.sort_by(|a, b| {
                (a.time.total_cmp(&b.time).then(a.channel.cmp(&b.channel)))
                    .then(a.value.total_cmp(&b.value))
                    .then(a.error.total_cmp(&b.error))
                    .then(b.conditions.cmp(&a.conditions))
            });
            image.points.dedup_by_key(|point| Point {
                conditions: Conditions::default(),
                ..*point
            });
        }
        Ok(Self {
            name,
            unit,
            channels: kept,
            positions: vec![None; images.len()],
            images,
            ranges: Vec::new(),
        })
    }

    /// The lens with ranges of its own to search.
    pub fn with_ranges(self, ranges: Vec<DelayRange>) -> Self {
        Self { ranges, ..self }
    }

    /// The lens with the positions of its images, which are asked for by name. Images that all
    /// have one position were given that of the lens, which says nothing of them.
    pub fn with_positions(self, of: impl Fn(&str) -> Option<Position>) -> Self {
        let mut positions: Vec<_> = self.images.iter().map(|image| of(&image.name)).collect();
        let known: Vec<Position> = positions.iter().flatten().copied().collect();
        if known
            .iter()
            .all(|one| one.separation(known[0]) < SAME_ARCSECONDS)
        {
            positions.fill(None);
        }
        Self { positions, ..self }
    }

    /// The position of the image of this name, if it is known.
    pub fn position(&self, image: &str) -> Option<Position> {
        self.positions[self.images.iter().position(|one| one.name == image)?]
    }

    /// The arcseconds between two images, if both have positions.
    pub fn separation(&self, from: &str, to: &str) -> Option<f64> {
        Some(self.position(from)?.separation(self.position(to)?))
    }

    /// Whether any point has a seeing.
    pub fn has_seeing(&self) -> bool {
        self.points().any(|point| point.seeing().is_some())
    }

    /// The ranges of its own to search, if any. They may name images that were not selected.
    pub fn ranges(&self) -> &[DelayRange] {
        &self.ranges
    }

    /// The lens's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What the values are.
    pub fn unit(&self) -> Unit {
        self.unit
    }

    /// The bands and telescopes in use, sorted.
    pub fn channels(&self) -> &[Channel] {
        &self.channels
    }

    /// The bands in use, sorted.
    pub fn bands(&self) -> Vec<&str> {
        let mut bands: Vec<&str> = self
            .channels
            .iter()
            .map(|channel| channel.band.as_str())
            .collect();
        bands.dedup();
        bands
    }

    /// The images: at least two, none empty.
    pub fn images(&self) -> &[Image] {
        &self.images
    }

    /// Every point of every image.
    pub fn points(&self) -> impl Iterator<Item = &Point> {
        self.images.iter().flat_map(|image| &image.points)
    }

    /// The first and the last time.
    pub fn period(&self) -> (f64, f64) {
        let times = self.points().map(|point| point.time);
        times.fold((f64::INFINITY, f64::NEG_INFINITY), |(first, last), time| {
            (first.min(time), last.max(time))
        })
    }

    /// Keeps the named images, in the order given, and the named bands. An empty list keeps all.
    pub fn select(&self, images: &[String], bands: &[String]) -> Result<Self, LensError> {
        if images.is_empty() && bands.is_empty() {
            return Ok(self.clone());
        }
        let names: Vec<&str> = self
            .images
            .iter()
            .map(|image| image.name.as_str())
            .collect();
        let mut chosen = images
            .iter()
            .map(|wanted| Ok(self.images[find("image", &names, wanted)?].clone()))
            .collect::<Result<Vec<_>, _>>()?;
        if chosen.is_empty() {
            chosen.clone_from(&self.images);
        }
        if !bands.is_empty() {
            // A lens of a catalogue may lack some of the bands asked for, but not all of them.
            let known = self.bands();
            let found: Vec<_> = bands
                .iter()
                .map(|wanted| find("band", &known, wanted))
                .collect();
            let kept: Vec<&str> = found.iter().flatten().map(|&index| known[index]).collect();
            if let (true, Some(Err(error))) = (kept.is_empty(), found.into_iter().next()) {
                return Err(error);
            }
            for image in &mut chosen {
                image
                    .points
                    .retain(|point| kept.contains(&self.channels[point.channel].band.as_str()));
            }
        }
        let lens = Self::new(self.name.clone(), self.unit, &self.channels, chosen)?;
        Ok(lens
            .with_ranges(self.ranges.clone())
            .with_positions(|image| self.position(image)))
    }

    /// A hash of everything that a fit can depend on.
    pub fn fingerprint(&self) -> [u8; 32] {
        let [seeing, others @ ..] = Condition::ALL.map(|condition| -> Vec<u8> {
            let bits = self
                .points()
                .map(|point| point.conditions.0[condition as usize]);
            bits.flat_map(u32::to_le_bytes).collect()
        });
        let positions = self
            .positions
            .iter()
            .flat_map(|one| one.map_or([0.0; 2], Position::degrees));
        let positions: Vec<u8> = positions.flat_map(f64::to_le_bytes).collect();
        // What a lens lacks adds nothing, so that it keeps the fingerprint that earlier releases stored.
        let given = [seeing, positions, others.concat()]
            .into_iter()
            .filter(|bytes| bytes.iter().any(|&byte| byte != 0));
        given.fold(self.photometry_fingerprint(), |hash, bytes| {
            blake3::keyed_hash(&hash, &bytes).into()
        })
    }

    /// The fingerprint without the conditions and the positions, which is what release 0.1.0 stored.
    pub fn photometry_fingerprint(&self) -> [u8; 32] {
        let mut bytes = vec![u8::from(self.unit == Unit::Flux), self.channels.len() as u8];
        let labels = self
            .channels
            .iter()
            .flat_map(|channel| [&channel.band, &channel.telescope]);
        for text in [&self.name]
            .into_iter()
            .chain(labels)
            .chain(self.images.iter().map(|image| &image.name))
        {
            bytes.extend((text.len() as u64).to_le_bytes());
            bytes.extend(text.as_bytes());
        }
        for image in &self.images {
            bytes.extend((image.points.len() as u64).to_le_bytes());
            for point in &image.points {
                for number in [point.time, point.value, point.error] {
                    bytes.extend_from_slice(&number.to_le_bytes());
                }
                bytes.push(point.channel as u8);
            }
        }
        for range in &self.ranges {
            for name in range.images.iter().flatten() {
                bytes.extend(name.bytes().chain([0xff]));
            }
            bytes.extend(range.days.iter().flat_map(|days| days.to_le_bytes()));
        }
        blake3::hash(&bytes).into()
    }
}

fn at_most(what: &'static str, actual: usize, maximum: usize) -> Result<(), LensError> {
    if actual > maximum {
        Err(LensError::TooMany {
            what,
            actual,
            maximum,
        })
    } else {
        Ok(())
    }
}

/// An exact match wins, since `r` and `R` are different bands.
fn find(what: &'static str, known: &[&str], wanted: &str) -> Result<usize, LensError> {
    (known.iter().position(|name| *name == wanted))
        .or_else(|| {
            known
                .iter()
                .position(|name| name.eq_ignore_ascii_case(wanted))
        })
        .ok_or_else(|| LensError::Unknown {
            what,
            wanted: wanted.into(),
            known: known.iter().map(|name| format!("{name:?}")).collect(),
        })
}
