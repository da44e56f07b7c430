//! The penalised normal equations, solved in time that is linear in the kernels.
//!
//! Eliminating them also cross-validates: the determinant and the penalised squares give the
//! likelihood of each point as predicted from the points before it. Unlike folds of fixed epochs, that
//! holds out the same share of the information at every delay.

use nalgebra::{DMatrix, DVector};
use pulp::{Arch, Simd, WithSimd};

use super::design::{Design, Genes, Kernels, Lattice, MICROLENSING_KERNELS as WIDE, REACH, Row};
use crate::numerics::lanes::Lanes;
use crate::numerics::statistics::dot;

const YEAR: f64 = 365.25;
/// Microlensing keeps its slope for about this many days.
const MICROLENSING_MEMORY: f64 = 1000.0;
/// Entries decay along the elimination. Below this share of the diagonal they change nothing, and are dropped.
const NEGLIGIBLE: f64 = 1e-12;
/// The share of the data's squares below which what is left of them is rounding error.
const LEAST_LEFT: f64 = 1e-13;

/// The equation of one of the source's kernels.
#[derive(Clone, Copy, Default)]
#[repr(C, align(64))]
struct Equation {
    /// With itself and the next kernels.
    band: [f64; REACH],
    /// With those of the microlensing.
    border: [f64; WIDE],
    data: f64,
}

/// The equations, and after elimination their upper triangle.
pub(super) struct NormalEquations {
    lattice: Lattice,
    source: Vec<Equation>,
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

struct Eliminating<'a>(&'a Design, &'a Genes);

impl WithSimd for Eliminating<'_> {
    type Output = NormalEquations;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> NormalEquations {
        let mut system = NormalEquations::penalties(self.0, self.1);
        for row in &self.0.rows {
            system.add(simd, row, self.1);
        }
        system.eliminate_source(simd);
        system
    }
}

impl NormalEquations {
    /// The system with the source's kernels eliminated.
    pub fn new(design: &Design, genes: &Genes) -> Self {
        Arch::new().dispatch(Eliminating(design, genes))
    }

    fn penalties(design: &Design, genes: &Genes) -> Self {
        let lattice = design.lattice(genes);
        // Spare equations at the end let every step of the elimination be the same.
        let mut source = vec![Equation::default(); lattice.count + REACH];
        let stiffness = 1.0 / (genes.roughness.powi(2) * lattice.spacing);
        for step in 0..lattice.count - 1 {
            source[step].band[0] += stiffness;
            source[step].band[1] -= stiffness;
            source[step + 1].band[0] += stiffness;
        }
        let mut log_determinant = -((lattice.count - 1) as f64) * stiffness.ln();
        let mut microlensing = [[0.0; WIDE]; WIDE];
        let mut penalise = |difference: &[f64], stiffness: f64| {
            for first in 0..=WIDE - difference.len() {
                for (row, factor) in microlensing[first..].iter_mut().zip(difference) {
                    for (entry, other) in row[first..].iter_mut().zip(difference) {
                        *entry += stiffness * factor * other;
                    }
                }
            }
        };
        if let Some(spacing) = design.microlensing_spacing {
            let stiffness = 1.0 / (genes.microlensing.powi(2) * (spacing / YEAR).powi(3));
            penalise(&[1.0, -2.0, 1.0], stiffness);
            penalise(
                &[1.0, -1.0],
                stiffness * (spacing / MICROLENSING_MEMORY).powi(2),
            );
            log_determinant -= (WIDE - 1) as f64 * stiffness.ln();
        } else {
            penalise(&[1.0], 1.0);
        }
        let levels = 1 + usize::from(design.microlensing_spacing.is_some());
        Self {
            lattice,
            source,
            microlensing,
            microlensing_data: [0.0; WIDE],
            squares: 0.0,
            log_determinant,
            freedom: design.rows.len() as f64 - levels as f64,
        }
    }

    #[inline(always)]
    fn add<S: Simd>(&mut self, simd: S, row: &Row, genes: &Genes) {
        let Kernels { first, values } = self.lattice.at(row.source_time(genes));
        let (weight, amplitude) = (row.error.powi(-2), row.amplitude(genes));
        let mut padded = [0.0; 2 * REACH];
        add_vectors(simd, &mut padded, amplitude, &values);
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
        let least = LEAST_LEFT * self.squares;
        for index in 0..self.lattice.count {
            let (done, later) = self.source.split_at_mut(index + 1);
            let Equation { band, border, data } = &mut done[index];
            let (mut padded, scale) = ([0.0; 2 * REACH], -1.0 / band[0]);
            padded[..REACH].copy_from_slice(band);
            let (later, data) = (&mut later[..REACH - 1], *data);
            for (step, later) in (1..REACH).zip(&mut *later) {
                let factor = scale * band[step];
                add_vectors(simd, &mut later.band, factor, &padded[step..step + REACH]);
                later.data += factor * data;
            }
            for entry in &mut *border {
                *entry = if entry.abs() < NEGLIGIBLE * band[0] {
                    0.0
                } else {
                    *entry
                };
            }
            // A kernel is tied to the microlensing near its own time, so most blocks are zeros.
            let (blocks, mut first_tied) = (border.as_chunks::<REACH>().0, WIDE);
            for (start, block) in (0..).step_by(REACH).zip(blocks) {
                if *block == [0.0; REACH] {
                    continue;
                }
                first_tied = first_tied.min(start);
                for (factor, later) in band[1..].iter().zip(&mut *later) {
                    add_vectors(simd, &mut later.border[start..], scale * factor, block);
                }
                let tied = first_tied..start + REACH;
                for (equation, entry) in self.microlensing[tied.clone()]
                    .iter_mut()
                    .zip(&border[tied])
                {
                    add_vectors(simd, &mut equation[start..], scale * entry, block);
                }
                add_vectors(
                    simd,
                    &mut self.microlensing_data[start..],
                    scale * data,
                    block,
                );
            }
            self.squares += scale * data * data;
            self.log_determinant += band[0].ln();
        }
        self.squares = self.squares.max(least);
    }

    /// The weights of the microlensing, and the log determinant of its equations.
    fn solve_microlensing(&self) -> Option<(DVector<f64>, f64)> {
        let factor =
            DMatrix::from_column_slice(WIDE, WIDE, self.microlensing.as_flattened()).cholesky()?;
        let weights = factor.solve(&DVector::from_column_slice(&self.microlensing_data));
        Some((weights, factor.ln_determinant()))
    }

    /// The negative log likelihood of the sequential predictions, with the best common factor on their
    /// errors, but for a constant. It is never NaN.
    pub fn cost(&self) -> f64 {
        let cost = self.solve_microlensing().map(|(weights, log_determinant)| {
            let explained = weights.dot(&DVector::from_column_slice(&self.microlensing_data));
            let left = (self.squares - explained)
                .max(LEAST_LEFT * self.squares)
                .max(f64::MIN_POSITIVE);
            0.5 * (self.freedom * (left / self.freedom).ln()
                + self.log_determinant
                + log_determinant)
        });
        cost.filter(|cost| cost.is_finite())
            .unwrap_or(f64::INFINITY)
    }

    pub fn solve(&self) -> Option<Weights> {
        let microlensing: Vec<f64> = self.solve_microlensing()?.0.data.into();
        let mut source = vec![0.0; self.source.len()];
        for (index, equation) in self.source[..self.lattice.count].iter().enumerate().rev() {
            let known =
                dot(&equation.band, &source[index..]) + dot(&equation.border, &microlensing);
            source[index] = (equation.data - known) / equation.band[0];
        }
        Some(Weights {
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
