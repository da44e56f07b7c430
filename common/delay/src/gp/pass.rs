//! One pass of the filter over the shifted, merged images, for a few candidates at once.

use lenslag_curves::limits;
use lenslag_evolve::Individual;
use pulp::{Simd, WithSimd};

use super::filter::{Event, Filter, OUTLIER_SIGMAS, Surprise};
use super::genes::{NOISE, SLOPE_DAYS, SMOOTHNESS};
use super::panel::Panel;
use super::track::Datum;
use crate::lanes::{Lanes, MOST_LANES};

/// Events are merged this many at a time, which keeps them in the nearest cache. A product of
/// this many variances cannot overflow.
const CHUNK: usize = 16;

/// A number for each event of a chunk and each lane.
type Sheet = [[f64; MOST_LANES]; CHUNK];

/// One observation, as one candidate predicted it from those before.
pub(super) struct Prediction {
    /// The candidate's place in the batch.
    pub candidate: usize,
    pub image: usize,
    pub point: usize,
    pub residual: f64,
    pub expected: f64,
    pub allowed: f64,
}

/// The cost of many predictions, with one logarithm for many of them.
#[derive(Clone, Copy)]
pub(super) struct Tally {
    sum: f64,
    product: f64,
}

impl Tally {
    pub const EMPTY: Self = Self {
        sum: 0.0,
        product: 1.0,
    };

    pub fn add(
        &mut self,
        Prediction {
            residual,
            expected,
            allowed,
            ..
        }: &Prediction,
    ) {
        self.sum += residual * residual / allowed;
        self.product *= expected;
        if allowed > expected {
            self.sum += OUTLIER_SIGMAS.powi(2) * (allowed / expected).ln();
        }
        if !(1e-200..1e200).contains(&self.product) {
            self.sum += std::mem::replace(&mut self.product, 1.0).ln();
        }
    }

    /// The negative log likelihood, less ½ ln 2π for each point.
    pub fn cost(&self) -> f64 {
        0.5 * (self.sum + self.product.ln())
    }
}

/// Scores up to [`MOST_LANES`] candidates of one smoothness.
pub(super) struct Pass<'a, 'b> {
    pub panel: &'a Panel,
    pub batch: &'a [&'a Individual],
    /// Is shown every prediction, at some cost in speed.
    pub witness: Option<&'a mut (dyn FnMut(Prediction) + 'b)>,
}

impl WithSimd for Pass<'_, '_> {
    /// The negative log likelihood of each candidate, less ½ ln 2π for each point.
    type Output = [f64; MOST_LANES];

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Self::Output {
        let mut costs = [0.0; MOST_LANES];
        for first in (0..self.batch.len()).step_by(Lanes::<S>::COUNT) {
            let found = match self.batch[0].integers[SMOOTHNESS] {
                1 => self.sized::<S, 1>(simd, first),
                2 => self.sized::<S, 2>(simd, first),
                _ => self.sized::<S, 3>(simd, first),
            };
            costs[first..first + Lanes::<S>::COUNT].copy_from_slice(&found[..Lanes::<S>::COUNT]);
        }
        costs
    }
}

/// Where one lane is in each image.
#[derive(Clone, Copy)]
struct Cursor<const IMAGES: usize> {
    next: [usize; IMAGES],
    delays: [f64; IMAGES],
    time: f64,
}

/// The next events of every lane.
struct Chunk {
    gap: Sheet,
    value: Sheet,
    variance: Sheet,
    image: Sheet,
    deviation: Sheet,
    offset: Sheet,
}

/// A product that is kept in range by moving its exponent aside.
#[derive(Clone, Copy)]
struct Product {
    mantissas: [f64; MOST_LANES],
    exponents: [i64; MOST_LANES],
}

impl Product {
    const ONE: Self = Self {
        mantissas: [1.0; MOST_LANES],
        exponents: [0; MOST_LANES],
    };

    #[inline(always)]
    fn times<S: Simd>(&mut self, simd: S, factor: Lanes<S>) {
        (Lanes::load(simd, &self.mantissas) * factor).store(&mut self.mantissas);
        for lane in 0..Lanes::<S>::COUNT {
            let bits = self.mantissas[lane].to_bits();
            self.exponents[lane] += (bits >> 52) as i64 - 1023;
            self.mantissas[lane] = f64::from_bits(bits & ((1 << 52) - 1) | 1.0_f64.to_bits());
        }
    }

    fn ln(&self, lane: usize) -> f64 {
        self.mantissas[lane].ln() + self.exponents[lane] as f64 * std::f64::consts::LN_2
    }
}

impl Pass<'_, '_> {
    /// One or two images in one channel each are most of all the work, and get code of their own.
    #[inline(always)]
    fn sized<S: Simd, const SOURCE: usize>(&mut self, simd: S, first: usize) -> [f64; MOST_LANES] {
        let zero = Lanes::splat(simd, 0.0);
        let (images, offsets) = (self.panel.tracks.len(), self.panel.offsets);
        let is_plain = offsets == 0 && self.panel.genes.bands == 1;
        if is_plain && images == 1 {
            self.run::<S, SOURCE, 1>(
                simd,
                first,
                1,
                0,
                [&mut [zero; 5], &mut [zero; 25], &mut [zero; 5]],
            )
        } else if is_plain && images == 2 {
            self.run::<S, SOURCE, 2>(
                simd,
                first,
                2,
                0,
                [&mut [zero; 7], &mut [zero; 49], &mut [zero; 7]],
            )
        } else {
            let size = SOURCE + 2 * images + offsets;
            let mut memory = vec![zero; size * (size + 2)];
            let (mean, rest) = memory.split_at_mut(size);
            let (link, covariance) = rest.split_at_mut(size);
            self.run::<S, SOURCE, { limits::IMAGES }>(
                simd,
                first,
                images,
                offsets,
                [mean, covariance, link],
            )
        }
    }

    /// Runs the candidates from `first` on, one in each lane. `ROOM` is at least `images`.
    #[inline(always)]
    fn run<S: Simd, const SOURCE: usize, const ROOM: usize>(
        &mut self,
        simd: S,
        first: usize,
        images: usize,
        offsets: usize,
        memory: [&mut [Lanes<S>]; 3],
    ) -> [f64; MOST_LANES] {
        let (panel, genes, lanes) = (self.panel, self.panel.genes, Lanes::<S>::COUNT);
        let (is_plain, zero) = (ROOM <= 2, Lanes::splat(simd, 0.0));
        // Spare lanes repeat the last candidate.
        let batch = &self.batch[first..self.batch.len().min(first + lanes)];
        let candidate = |lane: usize| batch[lane.min(batch.len() - 1)];
        let across = |number: &dyn Fn(&Individual) -> f64| {
            let mut numbers = [0.0; MOST_LANES];
            (0..lanes).for_each(|lane| {
                numbers[lane] = if lane < batch.len() {
                    number(batch[lane])
                } else {
                    numbers[lane - 1]
                }
            });
            numbers
        };
        let noise = Lanes::load(simd, &across(&|one| (2.0 * one.reals[NOISE]).exp()));
        let main_deviation = Lanes::load(simd, &across(&|one| genes.deviation(one, 0)));
        let deviations: Vec<_> = (0..if is_plain { 0 } else { genes.bands })
            .map(|band| across(&|one| genes.deviation(one, band)))
            .collect();
        let mut diffusion = [[zero; 2]; ROOM];
        let mut tracks: [&[Datum]; ROOM] = [&[]; ROOM];
        let mut cursors = [Cursor {
            next: [0; ROOM],
            delays: [0.0; ROOM],
            time: f64::INFINITY,
        }; MOST_LANES];
        for image in 0..images {
            tracks[image] = panel.tracks[image].with_end();
            let mut fields = [[0.0; MOST_LANES]; 2];
            for (lane, cursor) in cursors.iter_mut().enumerate().take(lanes) {
                [fields[0][lane], fields[1][lane]] =
                    genes.microlensing_variances(candidate(lane), image);
                cursor.delays[image] = genes.delay(candidate(lane), image);
                cursor.time = cursor
                    .time
                    .min(tracks[image][0].time - cursor.delays[image]);
            }
            diffusion[image] = [Lanes::load(simd, &fields[0]), Lanes::load(simd, &fields[1])];
        }
        let [mean, covariance, link] = memory;
        let rate = Lanes::load(simd, &across(&|one| genes.rate(one)));
        let mut filter = Filter {
            smoothness: SOURCE,
            images,
            offsets,
            rate,
            diffusion: &diffusion,
            mean,
            covariance,
            link,
        };
        filter.start(panel.tied);

        let blank = [[0.0; MOST_LANES]; CHUNK];
        let mut chunk = Chunk {
            gap: blank,
            value: blank,
            variance: blank,
            image: blank,
            deviation: blank,
            offset: blank,
        };
        let mut surprises = [Surprise {
            residual: zero,
            expected: zero,
            allowed: zero,
            square: zero,
        }; CHUNK];
        let (mut kept, mut seen) = ([[zero; 2]; CHUNK], [[0; ROOM]; MOST_LANES]);
        let (mut squares, mut expected, mut allowed) = (zero, Product::ONE, Product::ONE);
        // Lanes that share their delays share their order of events, and one merge serves them all.
        let in_step = cursors[1..lanes]
            .iter()
            .all(|cursor| cursor.delays == cursors[0].delays);
        for start in (0..panel.points).step_by(CHUNK) {
            let count = CHUNK.min(panel.points - start);
            for event in 0..count {
                if in_step {
                    let (image, datum, gap) = cursors[0].advance(&tracks, images);
                    (zero + gap).store(&mut chunk.gap[event]);
                    zero.like(datum.value).store(&mut chunk.value[event]);
                    zero.like(datum.variance).store(&mut chunk.variance[event]);
                    zero.like(image as f64).store(&mut chunk.image[event]);
                    if !is_plain {
                        chunk.deviation[event] = deviations[usize::from(datum.band)];
                        zero.like(panel.offset_of(image, datum))
                            .store(&mut chunk.offset[event]);
                    }
                    continue;
                }
                for (lane, cursor) in cursors.iter_mut().enumerate().take(lanes) {
                    let (image, datum, gap) = cursor.advance(&tracks, images);
                    chunk.gap[event][lane] = gap;
                    chunk.value[event][lane] = datum.value;
                    chunk.variance[event][lane] = datum.variance;
                    chunk.image[event][lane] = image as f64;
                    if !is_plain {
                        chunk.deviation[event][lane] = deviations[usize::from(datum.band)][lane];
                        chunk.offset[event][lane] = panel.offset_of(image, datum);
                    }
                }
            }
            for (kept, gap) in kept.iter_mut().zip(&chunk.gap).take(count) {
                let gap = Lanes::load(simd, gap);
                *kept = [(-rate * gap).exp(), (gap * (-1.0 / SLOPE_DAYS)).exp()];
            }
            let (mut chunk_expected, mut chunk_allowed) = (zero + 1.0, zero + 1.0);
            for index in 0..count {
                let event = Event {
                    gap: Lanes::load(simd, &chunk.gap[index]),
                    value: Lanes::load(simd, &chunk.value[index]),
                    variance: Lanes::load(simd, &chunk.variance[index]) * noise,
                    deviation: if is_plain {
                        main_deviation
                    } else {
                        Lanes::load(simd, &chunk.deviation[index])
                    },
                    image: if ROOM == 1 {
                        zero
                    } else {
                        Lanes::load(simd, &chunk.image[index])
                    },
                    offset: Lanes::load(simd, &chunk.offset[index]),
                };
                let surprise = filter.step(&event, kept[index]);
                squares += surprise.square;
                chunk_expected = chunk_expected * surprise.expected;
                chunk_allowed = chunk_allowed * surprise.allowed;
                surprises[index] = surprise;
            }
            expected.times(simd, chunk_expected);
            allowed.times(simd, chunk_allowed);
            if let Some(witness) = &mut self.witness {
                for (surprise, images) in surprises.iter().zip(&chunk.image).take(count) {
                    let (residual, expected, allowed) = (
                        surprise.residual.numbers(),
                        surprise.expected.numbers(),
                        surprise.allowed.numbers(),
                    );
                    for lane in 0..batch.len() {
                        let image = images[lane] as usize;
                        let point = seen[lane][image];
                        seen[lane][image] += 1;
                        witness(Prediction {
                            candidate: first + lane,
                            image,
                            point,
                            residual: residual[lane],
                            expected: expected[lane],
                            allowed: allowed[lane],
                        });
                    }
                }
            }
        }
        // What a `Tally` would come to, with two logarithms for the whole curve.
        let (squares, tail) = (squares.numbers(), OUTLIER_SIGMAS.powi(2));
        let mut costs = [0.0; MOST_LANES];
        for lane in 0..batch.len() {
            costs[lane] =
                0.5 * (squares[lane] + tail * allowed.ln(lane) - (tail - 1.0) * expected.ln(lane));
        }
        costs
    }
}

impl<const ROOM: usize> Cursor<ROOM> {
    /// The image whose next point is earliest in the source's time, that point, and the days to it.
    #[inline(always)]
    fn advance<'a>(
        &mut self,
        tracks: &[&'a [Datum]; ROOM],
        images: usize,
    ) -> (usize, &'a Datum, f64) {
        let (mut earliest, mut datum) = (0, &tracks[0][self.next[0]]);
        let mut time = datum.time;
        for image in 1..images {
            let other = &tracks[image][self.next[image]];
            let other_time = other.time - self.delays[image];
            // Which image comes next is as good as random, so a branch would be mispredicted.
            (earliest, datum) = std::hint::select_unpredictable(
                other_time < time,
                (image, other),
                (earliest, datum),
            );
            time = if other_time < time { other_time } else { time };
        }
        self.next[earliest] += 1;
        (
            earliest,
            datum,
            time - std::mem::replace(&mut self.time, time),
        )
    }
}
