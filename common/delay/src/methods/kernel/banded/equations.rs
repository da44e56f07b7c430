//! The penalised normal equations, solved in time that is linear in the kernels.
//!
//! Eliminating them also cross-validates: the determinant and the penalised squares give the
//! likelihood of each point as predicted from the points before it. Unlike folds of fixed epochs, that
//! holds out the same share of the information at every delay.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::design::{Design, Genes, Kernels, Lattice, MICROLENSING_KERNELS as WIDE, REACH, Row};
use lenslag_kalman::lanes::Lanes;
use lenslag_kalman::product::Product;
use lenslag_kalman::real::Real;
use lenslag_kalman::statistics::dot;

const YEAR: f64 = 365.25;
/// Microlensing keeps its slope for about this many days.
const MICROLENSING_MEMORY: f64 = 1000.0;
/// The equations that are eliminated before they are taken from the microlensing's. They stay in the nearest cache.
const SLAB: usize = 32;
/// The share of the data's squares below which what is left of them is rounding error.
const LEAST_LEFT: f64 = 1e-13;

/// The equation of one of the source's kernels.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Equation {
    /// With those of the microlensing.
    border: [f64; WIDE],
    /// With itself and the next kernels, and then zeros, so that a vector can start at any of them.
    band: [f64; 2 * REACH - 1],
    data: f64,
}

impl Equation {
    const ZERO: Self = Self {
        border: [0.0; WIDE],
        band: [0.0; 2 * REACH - 1],
        data: 0.0,
    };
}

/// The equations, and after elimination their upper triangle.
pub(super) struct NormalEquations {
    lattice: Lattice,
    source: Vec<Equation>,
    /// For each of the source's equations, the end of what its own rows have put into its border.
    tied: Vec<usize>,
    /// Only the entries from the diagonal on are kept up.
    microlensing: [[f64; WIDE]; WIDE],
    microlensing_data: [f64; WIDE],
    squares: f64,
    /// Of the equations over that of the penalty, but for a constant.
    log_determinant: f64,
    /// The points, less the levels that nothing penalises.
    freedom: f64,
}

/// The weights of the kernels.
pub(super) struct Weights {
    lattice: Lattice,
    source: Vec<f64>,
    microlensing: Vec<f64>,
}

/// Adds a multiple of some numbers to the start of `target`. They fill whole vectors, so unlike
/// `lanes::add_scaled` it needs no masks.
#[inline(always)]
fn add_vectors<S: Simd>(simd: S, target: &mut [f64], factor: f64, other: &[f64]) {
    let factor = Lanes::splat(simd, factor);
    for start in (0..other.len()).step_by(Lanes::<S>::COUNT) {
        let sum = factor.mul_add(
            Lanes::load(simd, &other[start..]),
            Lanes::load(simd, &target[start..]),
        );
        sum.store(&mut target[start..]);
    }
}

/// The source's kernels in one row, times its amplitude, and then zeros, so that a vector can start at any of them.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Padded([f64; 2 * REACH]);

/// Eliminates the source, and then the microlensing with each of some strengths.
struct Eliminating<'a>(&'a Design, &'a Genes, &'a [f64], &'a mut dyn FnMut(f64));

impl WithSimd for Eliminating<'_> {
    type Output = NormalEquations;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> NormalEquations {
        let Self(design, genes, strengths, on_cost) = self;
        let mut system = NormalEquations::with_roughness(design, genes);
        system.add_rows(simd, &design.rows, genes);
        let least = LEAST_LEFT * system.squares;
        system.eliminate_source(simd);
        let squares = system.squares.max(least);
        let reduced = (
            system.microlensing,
            system.microlensing_data,
            system.log_determinant,
        );
        for &strength in strengths {
            (
                system.microlensing,
                system.microlensing_data,
                system.log_determinant,
            ) = reduced;
            system.squares = squares;
            system.penalise_microlensing(design, strength);
            system.eliminate_microlensing(simd);
            system.squares = (system.squares.max(LEAST_LEFT * squares)).max(f64::MIN_POSITIVE);
            on_cost(system.cost());
        }
        system
    }
}

impl NormalEquations {
    /// The system with every kernel eliminated.
    pub fn new(design: &Design, genes: &Genes) -> Self {
        Self::eliminated(design, genes, &[genes.microlensing], &mut |_| ())
    }

    /// [`Self::cost`] with each of some strengths of the microlensing, in little more time than one takes.
    pub fn costs(design: &Design, genes: &Genes, strengths: &[f64]) -> Vec<f64> {
        let mut costs = Vec::new();
        Self::eliminated(design, genes, strengths, &mut |cost| costs.push(cost));
        costs
    }

    fn eliminated(
        design: &Design,
        genes: &Genes,
        strengths: &[f64],
        on_cost: &mut dyn FnMut(f64),
    ) -> Self {
        Arch::new().dispatch(Eliminating(design, genes, strengths, on_cost))
    }

    /// With no rows, and only the source's penalty.
    fn with_roughness(design: &Design, genes: &Genes) -> Self {
        let lattice = design.lattice(genes);
        let mut source = vec![Equation::ZERO; lattice.count];
        let stiffness = 1.0 / (genes.roughness.powi(2) * lattice.spacing);
        for step in 0..lattice.count - 1 {
            source[step].band[0] += stiffness;
            source[step].band[1] -= stiffness;
            source[step + 1].band[0] += stiffness;
        }
        let levels = 1 + usize::from(design.microlensing_spacing.is_some());
        Self {
            lattice,
            tied: vec![0; source.len()],
            source,
            microlensing: [[0.0; WIDE]; WIDE],
            microlensing_data: [0.0; WIDE],
            squares: 0.0,
            log_determinant: -((lattice.count - 1) as f64) * stiffness.ln(),
            freedom: design.rows.len() as f64 - levels as f64,
        }
    }

    fn penalise_microlensing(&mut self, design: &Design, strength: f64) {
        let mut penalise = |difference: &[f64], stiffness: f64| {
            for first in 0..=WIDE - difference.len() {
                for (row, factor) in self.microlensing[first..].iter_mut().zip(difference) {
                    for (entry, other) in row[first..].iter_mut().zip(difference) {
                        *entry += stiffness * factor * other;
                    }
                }
            }
        };
        if let Some(spacing) = design.microlensing_spacing {
            let stiffness = 1.0 / (strength.powi(2) * (spacing / YEAR).powi(3));
            penalise(&[1.0, -2.0, 1.0], stiffness);
            penalise(
                &[1.0, -1.0],
                stiffness * (spacing / MICROLENSING_MEMORY).powi(2),
            );
            self.log_determinant -= (WIDE - 1) as f64 * stiffness.ln();
        } else {
            penalise(&[1.0], 1.0);
        }
    }

    #[inline(always)]
    fn add_rows<S: Simd>(&mut self, simd: S, rows: &[Row], genes: &Genes) {
        let (mut firsts, mut kernels) = ([0; SLAB], [Padded([0.0; 2 * REACH]); SLAB]);
        // The kernels of a row take a long chain of steps, so those of many rows are found first, side by side.
        for rows in rows.chunks(SLAB) {
            for start in (0..rows.len()).step_by(Lanes::<S>::COUNT) {
                let row = |lane: usize| &rows[(start + lane).min(rows.len() - 1)];
                let times = Lanes::from_fn(simd, |lane| row(lane).source_time(genes));
                let amplitudes = Lanes::from_fn(simd, |lane| row(lane).amplitude(genes));
                let (first, mut values) = self.lattice.at_each(times);
                for value in &mut values {
                    *value = *value * amplitudes;
                }
                for lane in 0..Lanes::<S>::COUNT {
                    firsts[start + lane] = first.lane(lane) as usize;
                    for (own, value) in kernels[start + lane].0.iter_mut().zip(&values) {
                        *own = value.lane(lane);
                    }
                }
            }
            for ((row, &first), kernels) in rows.iter().zip(&firsts).zip(&kernels) {
                self.add(simd, row, first, kernels);
            }
        }
    }

    #[inline(always)]
    fn add<S: Simd>(&mut self, simd: S, row: &Row, first: usize, Padded(padded): &Padded) {
        let weight = row.error.powi(-2);
        let (wide, place) = (&row.microlensing.values, row.microlensing.first);
        for (step, equation) in self.source[first..first + REACH].iter_mut().enumerate() {
            let factor = weight * padded[step];
            add_vectors(
                simd,
                &mut equation.band,
                factor,
                &padded[step..step + REACH],
            );
            if row.trails {
                add_vectors(
                    simd,
                    &mut equation.border[place..place + REACH],
                    factor,
                    wide,
                );
            }
            equation.data += factor * row.value;
        }
        if row.trails {
            self.tied[first] = self.tied[first].max(place + REACH);
            for (equation, value) in self.microlensing[place..place + REACH].iter_mut().zip(wide) {
                add_vectors(
                    simd,
                    &mut equation[place..place + REACH],
                    weight * value,
                    wide,
                );
            }
            add_vectors(
                simd,
                &mut self.microlensing_data[place..place + REACH],
                weight * row.value,
                wide,
            );
        }
        self.squares += weight * row.value * row.value;
    }

    #[inline(always)]
    fn eliminate_source<S: Simd>(&mut self, simd: S) {
        let (mut scales, mut tied) = (vec![0.0; self.source.len()], 0);
        for first in (0..self.source.len()).step_by(SLAB) {
            let slab = first..self.source.len().min(first + SLAB);
            // A kernel is tied to no microlensing that is later than its own time, so those entries stay zeros.
            tied = (self.tied[slab.clone()].iter())
                .fold(tied, |most, own| most.max(own.next_multiple_of(REACH)));
            let mut pivots = Product::ONE;
            for index in slab.clone() {
                let (done, rest) = self.source.split_at_mut(index);
                let own = &mut rest[0];
                let (mut earlier, mut factors) = ([&Equation::ZERO; REACH - 1], [0.0; REACH - 1]);
                for back in 1..REACH {
                    if let Some(other) = index.checked_sub(back) {
                        earlier[back - 1] = &done[other];
                        factors[back - 1] = scales[other] * done[other].band[back];
                    }
                }
                // Adds the multiples of the earlier equations to some vectors of this one. The last is ready last.
                macro_rules! reduce {
                    ($field:ident, $end:expr, $shift:literal, $floor:expr) => {
                        for start in (0..$end).step_by(Lanes::<S>::COUNT) {
                            let mut sum = Lanes::load(simd, &own.$field[start..]) + $floor;
                            for back in (1..REACH).rev() {
                                let other = Lanes::load(
                                    simd,
                                    &earlier[back - 1].$field[start + $shift * back..],
                                );
                                sum = other.mul_add(sum.like(factors[back - 1]), sum);
                            }
                            sum.store(&mut own.$field[start..]);
                        }
                    };
                }
                reduce!(band, REACH, 1, 0.0);
                reduce!(border, tied.min(WIDE), 0, f64::NEGLIGIBLE);
                for back in (0..REACH - 1).rev() {
                    own.data += factors[back] * earlier[back].data;
                }
                scales[index] = -1.0 / own.band[0];
                self.squares += scales[index] * own.data * own.data;
                pivots.times(own.band[0]);
            }
            self.log_determinant += pivots.ln();
            self.take_from_microlensing(simd, slab.clone(), &scales[slab], tied.min(WIDE));
        }
    }

    /// Takes some of the source's equations, each times its scale, from the first `tied` of the microlensing.
    #[inline(always)]
    fn take_from_microlensing<S: Simd>(
        &mut self,
        simd: S,
        slab: Range<usize>,
        scales: &[f64],
        tied: usize,
    ) {
        for start in (0..tied).step_by(Lanes::<S>::COUNT) {
            for first in (0..=start).step_by(REACH) {
                let zero = Lanes::splat(simd, 0.0);
                let (mut sums, mut data) = ([zero; REACH], zero);
                for (equation, &scale) in self.source[slab.clone()].iter().zip(scales) {
                    let own = Lanes::load(simd, &equation.border[start..]) * scale;
                    for (sum, &entry) in sums.iter_mut().zip(&equation.border[first..first + REACH])
                    {
                        *sum = own.mul_add(zero.like(entry), *sum);
                    }
                    data = own.mul_add(zero.like(equation.data), data);
                }
                for (row, sum) in self.microlensing[first..].iter_mut().zip(sums) {
                    (Lanes::load(simd, &row[start..]) + sum).store(&mut row[start..]);
                }
                if first == 0 {
                    let all = &mut self.microlensing_data[start..];
                    (Lanes::load(simd, all) + data).store(all);
                }
            }
        }
    }

    #[inline(always)]
    fn eliminate_microlensing<S: Simd>(&mut self, simd: S) {
        let mut pivots = Product::ONE;
        for index in 0..WIDE {
            let (own, data) = (self.microlensing[index], self.microlensing_data[index]);
            let scale = -1.0 / own[index];
            for later in index + 1..WIDE {
                let (factor, start) = (scale * own[later], later / REACH * REACH);
                add_vectors(
                    simd,
                    &mut self.microlensing[later][start..],
                    factor,
                    &own[start..],
                );
                self.microlensing_data[later] += factor * data;
            }
            self.squares += scale * data * data;
            pivots.times(own[index]);
        }
        self.log_determinant += pivots.ln();
    }

    /// The negative log likelihood of the sequential predictions, with the best common factor on their
    /// errors, but for a constant. It is never NaN.
    pub fn cost(&self) -> f64 {
        let cost = 0.5 * (self.freedom * (self.squares / self.freedom).ln() + self.log_determinant);
        if cost.is_finite() {
            cost
        } else {
            f64::INFINITY
        }
    }

    /// `None` unless the equations are positive definite.
    pub fn solve(&self) -> Option<Weights> {
        let mut microlensing = vec![0.0; WIDE];
        for (index, row) in self.microlensing.iter().enumerate().rev() {
            let known = dot(&row[index..], &microlensing[index..]);
            microlensing[index] = (self.microlensing_data[index] - known) / row[index];
        }
        let mut source = vec![0.0; self.source.len()];
        for (index, equation) in self.source.iter().enumerate().rev() {
            let known =
                dot(&equation.band, &source[index..]) + dot(&equation.border, &microlensing);
            source[index] = (equation.data - known) / equation.band[0];
        }
        self.log_determinant.is_finite().then_some(Weights {
            lattice: self.lattice,
            source,
            microlensing,
        })
    }
}

impl Weights {
    /// At a time of the first image, within [`Design::period`].
    pub fn source(&self, time: f64) -> f64 {
        let Kernels { first, values } = self.lattice.at(time);
        dot(&values, &self.source[first..])
    }

    /// With the offset.
    pub fn microlensing(&self, row: &Row) -> f64 {
        dot(
            &row.microlensing.values,
            &self.microlensing[row.microlensing.first..],
        )
    }
}
