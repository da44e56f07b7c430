//! The elimination against dense algebra, and against predictions made one point at a time.

use lenslag_curves::Point;
use lenslag_evolve::Stream;
use nalgebra::{DMatrix, DVector};
use rand::RngExt;

use super::design::{Design, Genes, MICROLENSING_KERNELS, REACH};
use super::equations::NormalEquations;
use lenslag_photometry::Curve;

const GENES: Genes = Genes {
    delay: 13.7,
    amplitude: 0.8,
    roughness: 0.01,
    microlensing: 0.3,
    neighbours: 2,
};

fn design(offset: Option<f64>) -> Design {
    let mut random = Stream::new(5).random();
    let images = [0.0, 13.0].map(|delay| {
        let point = |epoch: i32| {
            let time = f64::from(5 * epoch + 90 * (epoch / 15)) + random.random_range(0.0..4.0);
            Point {
                time,
                value: 0.1 * ((time - delay) / 17.0).sin() + random.random_range(-0.02..0.02),
                error: random.random_range(0.01..0.02),
                channel: 0,
                conditions: Default::default(),
            }
        };
        Curve::new(String::new(), (0..30).map(point).collect())
    });
    Design::new(&images, offset)
}

/// Each row's kernels, and the penalty, as docs/methods.md gives them.
fn dense(design: &Design, genes: &Genes) -> (DMatrix<f64>, DMatrix<f64>) {
    let lattice = design.lattice(genes);
    let wide = design
        .microlensing_spacing
        .map_or(0, |_| MICROLENSING_KERNELS);
    let size = lattice.count + wide;
    let (mut kernels, mut penalty) = (
        DMatrix::zeros(design.rows.len(), size),
        DMatrix::zeros(size, size),
    );
    for (index, row) in design.rows.iter().enumerate() {
        let source = lattice.at(row.source_time(genes));
        for step in 0..REACH {
            kernels[(index, source.first + step)] = row.amplitude(genes) * source.values[step];
            if wide > 0 {
                let column = lattice.count + row.microlensing.first + step;
                kernels[(index, column)] = row.microlensing.values[step];
            }
        }
    }
    let mut penalise = |columns: std::ops::Range<usize>, difference: &[f64], variance: f64| {
        for first in columns.start..=columns.end - difference.len() {
            let mut vector = DVector::zeros(size);
            vector.as_mut_slice()[first..][..difference.len()].copy_from_slice(difference);
            penalty += &vector * vector.transpose() / variance;
        }
    };
    penalise(
        0..lattice.count,
        &[1.0, -1.0],
        genes.roughness.powi(2) * lattice.spacing,
    );
    if let Some(spacing) = design.microlensing_spacing {
        let variance = genes.microlensing.powi(2) * (spacing / 365.25).powi(3);
        penalise(lattice.count..size, &[1.0, -2.0, 1.0], variance);
        penalise(
            lattice.count..size,
            &[1.0, -1.0],
            variance * (1000.0 / spacing).powi(2),
        );
    }
    (kernels, penalty)
}

/// Refits before each point, and scores its prediction. The first points of the images set their levels.
fn sequential_cost(design: &Design, genes: &Genes) -> f64 {
    let (kernels, mut normal) = dense(design, genes);
    let mut data = DVector::zeros(normal.nrows());
    let levels: &[usize] = if design.microlensing_spacing.is_some() {
        &[0, 30]
    } else {
        &[0]
    };
    let order = (levels.iter().copied()).chain((0..60).filter(|index| !levels.contains(index)));
    let (mut squares, mut logs) = (0.0, 0.0);
    for index in order {
        let (row, own) = (&design.rows[index], kernels.row(index).transpose());
        if !levels.contains(&index) {
            let solved = normal.clone().cholesky().unwrap().solve(&own);
            let variance = row.error.powi(2) + solved.dot(&own);
            squares += (row.value - solved.dot(&data)).powi(2) / variance;
            logs += variance.ln();
        }
        normal += &own * own.transpose() / row.error.powi(2);
        data += own * row.value / row.error.powi(2);
    }
    let freedom = (60 - levels.len()) as f64;
    0.5 * (freedom * (squares / freedom).ln() + logs)
}

#[test]
fn the_cost_is_that_of_predicting_each_point_from_those_before() {
    let other = Genes {
        delay: -60.2,
        amplitude: 1.3,
        roughness: 0.03,
        microlensing: 0.02,
        neighbours: 3,
    };
    for design in [design(None), design(Some(0.01))] {
        let [first, second] = [GENES, other].map(|genes| {
            NormalEquations::new(&design, &genes).cost() - sequential_cost(&design, &genes)
        });
        assert!((first - second).abs() < 1e-5, "{first} against {second}");
    }
}

#[test]
fn the_weights_match_a_dense_solution() {
    let design = design(None);
    let (kernels, penalty) = dense(&design, &GENES);
    let weighted = DMatrix::from_fn(kernels.ncols(), 60, |column, row| {
        kernels[(row, column)] / design.rows[row].error.powi(2)
    });
    let values = DVector::from_iterator(60, design.rows.iter().map(|row| row.value));
    let expected = &kernels
        * (&weighted * &kernels + penalty)
            .cholesky()
            .unwrap()
            .solve(&(weighted * values));
    let weights = NormalEquations::new(&design, &GENES).solve().unwrap();
    for (row, expected) in design.rows.iter().zip(&expected) {
        let found = row.amplitude(&GENES) * weights.source(row.source_time(&GENES))
            + weights.microlensing(row);
        assert!((found - expected).abs() < 1e-9);
    }
}

#[test]
fn the_kernels_are_gaussians_that_follow_a_straight_line_wherever_the_lattice_lies() {
    let lattice = design(None).lattice(&GENES);
    let place = |time: f64| {
        let kernels = lattice.at(time);
        let curvature = (kernels.values[2] * kernels.values[4] / kernels.values[3].powi(2)).ln();
        assert!((curvature + 2.0 / 1.15_f64.powi(2)).abs() < 1e-12);
        let centres = (kernels.first..).zip(kernels.values);
        centres
            .map(|(centre, value)| centre as f64 * value)
            .sum::<f64>()
    };
    for step in 1..100 {
        let time = 0.37 * f64::from(step);
        assert!((place(time) - place(0.0) - time / lattice.spacing).abs() < 1e-4);
    }
}
