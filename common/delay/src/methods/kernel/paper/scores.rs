//! The fitness of every rank θ and every trend, from the decompositions at one (Δ, k).

use std::cell::RefCell;

use pulp::{Arch, Simd, WithSimd};

use super::basis::{Basis, Shape};
use super::design::{BLOCKS, Design, Row};
use lenslag_kalman::lanes::{Lanes, MOST_DOUBLES, add_scaled, dot};

/// What is scored.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Loss {
    /// Held-out squared error, with the basis of all the data.
    FastCv,
    /// Held-out squared error, with a basis for each fold.
    ExactCv,
    /// The paper's Q.
    Likelihood,
}

/// A fitness for each degree of the trend and each rank θ.
#[derive(Debug)]
pub(crate) struct Scores {
    ranks: usize,
    table: Vec<f64>,
    /// Those of the last decomposition.
    singular_values: Vec<f64>,
}

impl Scores {
    /// The rank that a threshold λ on the singular values keeps.
    pub fn rank_above(&self, threshold: f64) -> usize {
        self.singular_values
            .partition_point(|&value| value >= threshold)
    }

    /// A rank beyond the numerical rank scores as that does.
    pub fn get(&self, degree: usize, rank: usize) -> f64 {
        self.table[degree * self.ranks + rank.min(self.ranks - 1)]
    }
}

#[derive(Default)]
struct Workspace {
    basis: Basis,
    rows: Vec<Row>,
    residuals: Vec<f64>,
    coefficients: Vec<f64>,
    /// Numbers by fold and slot, laid out for the lanes.
    lanes: Vec<f64>,
    places: Vec<usize>,
    /// The score after each column of the basis.
    running: Vec<f64>,
}

thread_local! {
    static WORKSPACE: RefCell<Workspace> = RefCell::default();
}

/// Scores every rank, and every trend up to `most_degree`. Only the result is allocated.
pub(crate) fn score(design: &Design, shape: Shape, loss: Loss, most_degree: usize) -> Scores {
    WORKSPACE.with_borrow_mut(|workspace| {
        Arch::new().dispatch(Scoring {
            design,
            shape,
            loss,
            most_degree,
            workspace,
        })
    })
}

struct Scoring<'a> {
    design: &'a Design,
    shape: Shape,
    loss: Loss,
    most_degree: usize,
    workspace: &'a mut Workspace,
}

impl WithSimd for Scoring<'_> {
    type Output = Scores;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Scores {
        let Self {
            design,
            shape,
            loss,
            most_degree,
            workspace,
        } = self;
        let ranks = design.rows.iter().filter(|row| !row.trails).count() + 1;
        let mut table = vec![0.0; ranks * (most_degree + 1)];
        let passes = if loss == Loss::ExactCv {
            design.folds
        } else {
            1
        };
        for pass in 0..passes {
            let is_held = |row: &&Row| loss == Loss::ExactCv && row.fold == pass;
            workspace.rows.clear();
            workspace
                .rows
                .extend(design.rows.iter().filter(|row| !is_held(row)));
            let fitted = workspace.rows.len();
            workspace.rows.extend(design.rows.iter().filter(is_held));
            workspace.basis.build(simd, &workspace.rows, fitted, shape);
            for (degree, scores) in table.chunks_exact_mut(ranks).enumerate() {
                if degree > 0 {
                    workspace.basis.add_trend(simd, &workspace.rows, degree);
                }
                workspace.fit(simd, shape, fitted, loss);
                if loss == Loss::FastCv {
                    workspace.hold_out(simd, shape, design.folds);
                }
                let running = &workspace.running[workspace.basis.free_terms..];
                for (rank, score) in scores.iter_mut().enumerate() {
                    *score += running[rank.min(running.len() - 1)] / passes as f64;
                }
            }
        }
        table
            .iter_mut()
            .filter(|score| score.is_nan())
            .for_each(|score| *score = f64::INFINITY);
        Scores {
            ranks,
            table,
            singular_values: workspace.basis.svd.values.clone(),
        }
    }
}

/// The most rows in a fold.
const SLOTS: usize = 2 * BLOCKS;

impl Workspace {
    /// Fits the columns one by one, and scores what each leaves.
    #[inline(always)]
    fn fit<S: Simd>(&mut self, simd: S, shape: Shape, fitted: usize, loss: Loss) {
        self.residuals.clear();
        self.residuals
            .extend(self.rows.iter().map(|row| shape.weighted(row)));
        self.coefficients.clear();
        self.running.clear();
        let mut columns = self.basis.columns.iter();
        loop {
            let held = self.residuals[fitted..].iter().zip(&self.rows[fitted..]);
            self.running.push(match loss {
                Loss::FastCv => 0.0,
                Loss::ExactCv => {
                    held.map(|(residual, row)| (residual * row.error).powi(2))
                        .sum::<f64>()
                        / (self.rows.len() - fitted) as f64
                }
                Loss::Likelihood => dot(simd, &self.residuals, &self.residuals),
            });
            let Some(column) = columns.next() else { return };
            let coefficient = dot(simd, &column[..fitted], &self.residuals);
            add_scaled(simd, &mut self.residuals, -coefficient, column);
            self.coefficients.push(coefficient);
        }
    }

    /// The held-out residuals of fold V are (I − U_V U_Vᵀ)⁻¹ r_V. Each column of U changes that
    /// inverse by rank one, and each lane follows one fold.
    #[inline(always)]
    fn hold_out<S: Simd>(&mut self, simd: S, shape: Shape, folds: usize) {
        let stride = folds.next_multiple_of(MOST_DOUBLES);
        let layer = SLOTS * stride;
        self.places.clear();
        self.places
            .extend(self.rows.iter().map(|row| row.slot * stride + row.fold));
        // The layers: each fold's size, the rows' weights in the mean, the data, then the columns.
        self.lanes.clear();
        self.lanes
            .resize(layer * (3 + self.coefficients.len()), 0.0);
        for row in &self.rows {
            self.lanes[row.fold] += 1.0;
        }
        for (row, &place) in self.rows.iter().zip(&self.places) {
            self.lanes[layer + place] = row.error.powi(2) / (self.lanes[row.fold] * folds as f64);
            self.lanes[2 * layer + place] = shape.weighted(row);
        }
        for (layer, column) in self
            .lanes
            .chunks_exact_mut(layer)
            .skip(3)
            .zip(self.basis.columns.iter())
        {
            for (&place, &entry) in self.places.iter().zip(column) {
                layer[place] = entry;
            }
        }
        let zero = Lanes::splat(simd, 0.0);
        for first in (0..folds).step_by(Lanes::<S>::COUNT) {
            let (mut weights, mut held, mut inverse) =
                ([zero; SLOTS], [zero; SLOTS], [[zero; SLOTS]; SLOTS]);
            for slot in 0..SLOTS {
                weights[slot] = Lanes::load(simd, &self.lanes[layer + slot * stride + first..]);
                held[slot] = Lanes::load(simd, &self.lanes[2 * layer + slot * stride + first..]);
                inverse[slot][slot] = zero + 1.0;
                self.running[0] += (weights[slot] * held[slot] * held[slot]).sum();
            }
            let columns = self
                .lanes
                .chunks_exact(layer)
                .skip(3)
                .zip(&self.coefficients);
            for ((column, &coefficient), score) in columns.zip(&mut self.running[1..]) {
                let (mut entries, mut image) = ([zero; SLOTS], [zero; SLOTS]);
                for (slot, entry) in entries.iter_mut().enumerate() {
                    *entry = Lanes::load(simd, &column[slot * stride + first..]);
                }
                let (mut slack, mut surprise) = (zero + 1.0, zero - coefficient);
                for slot in 0..SLOTS {
                    for other in 0..SLOTS {
                        image[slot] = inverse[slot][other].mul_add(entries[other], image[slot]);
                    }
                    slack = (-entries[slot]).mul_add(image[slot], slack);
                    surprise = entries[slot].mul_add(held[slot], surprise);
                }
                // A column that lives in one fold alone cannot be fitted without that fold.
                let gain = slack.if_above(zero + 1e-12, (zero + 1.0) / slack, zero + f64::NAN);
                let mut squares = zero;
                for slot in 0..SLOTS {
                    let step = image[slot] * gain;
                    for other in 0..SLOTS {
                        inverse[slot][other] = step.mul_add(image[other], inverse[slot][other]);
                    }
                    held[slot] = step.mul_add(surprise, held[slot]);
                    squares = (weights[slot] * held[slot]).mul_add(held[slot], squares);
                }
                *score += squares.sum();
            }
        }
    }
}
