//! How an exposure shows the images' fluxes, and with what noise, once a model has its values.

use super::exposures::{Channel, Exposure, Matrix, Vector};

/// The overlap of two objects at one place, which keeps the matrix invertible.
const FULL_OVERLAP: f64 = 0.998;

/// A model at some coordinates.
pub(super) struct Values<const N: usize> {
    pub is_blended: bool,
    /// Each pair with its u at the median seeing. Its overlap is (1 + u) to the power of −`wings`.
    pub reach: Vec<([usize; 2], f64)>,
    pub wings: f64,
    /// An image that is drawn out along a line, and a number for each image. Its own is its size: half its variance along
    /// the line, over that of the overlap at the median seeing. Another's is the squared cosine of its direction to the line.
    pub merged: Option<(usize, Vec<f64>)>,
    /// From the fluxes w to the images' own: if blended, the inverse of the overlaps at the median seeing.
    pub unmixing: Matrix<N>,
    /// [`Response::mixing`] at the median seeing.
    pub usual: Matrix<N>,
    pub noise: [f64; 3],
    pub floors: [f64; 3],
    pub seeing_errors: [f64; 2],
    pub slopes: Vector<N>,
    /// The prior deviation of each term of the galaxy, as a share of a channel's level.
    pub galaxy: f64,
    pub leak: Matrix<N>,
    /// The covariance that the walks gain in a day, for a channel of amplitude 1.
    pub diffusion: Matrix<N>,
    /// The same for the slopes on the seeing.
    pub drift: f64,
}

/// A covariance as a correlation.
pub(super) fn normalised<const N: usize>(covariance: Matrix<N>) -> Matrix<N> {
    let scales = covariance.diagonal().map(|one| one.sqrt().recip());
    covariance.component_mul(&(scales * scales.transpose()))
}

/// How one exposure shows the fluxes w.
pub(super) struct Response<const N: usize> {
    /// Of points, which is the correlation of the sky's noise.
    pub overlap: Matrix<N>,
    /// The share of each image's own flux that each measured one holds.
    pub mixing: Matrix<N>,
    pub matrix: Matrix<N>,
    /// Its derivative by the logarithm of the seeing.
    pub slope: Matrix<N>,
}

impl<const N: usize> Values<N> {
    /// The overlap at some u, and its derivative by the logarithm of the seeing.
    fn of_pair(&self, reach: f64) -> [f64; 2] {
        let own = FULL_OVERLAP * (1.0 + reach).powf(-self.wings);
        [own, own * 2.0 * self.wings * reach / (1.0 + reach)]
    }

    /// The overlaps of points at the logarithm of a seeing over the median, and their derivatives by that.
    pub fn overlap(&self, seeing: f64) -> [Matrix<N>; 2] {
        let (mut overlap, mut slope, factor) =
            (Matrix::identity(), Matrix::zeros(), (-2.0 * seeing).exp());
        for &([a, b], reach) in &self.reach {
            let [own, change] = self.of_pair(reach * factor);
            (overlap[(a, b)], overlap[(b, a)]) = (own, own);
            (slope[(a, b)], slope[(b, a)]) = (change, change);
        }
        [overlap, slope]
    }

    /// The same for the images' light. That of a merged one reaches further, and a sharp PSF misses some of it.
    pub fn mixing(&self, seeing: f64, [mut mixing, mut slope]: [Matrix<N>; 2]) -> [Matrix<N>; 2] {
        let Some((image, ref shape)) = self.merged else {
            return [mixing, slope];
        };
        let factor = (-2.0 * seeing).exp();
        let size = shape[image];
        let dimming = 1.0 + size * factor;
        for &([a, b], reach) in self.reach.iter().filter(|(pair, _)| pair.contains(&image)) {
            let widening = 1.0 + 2.0 * shape[a + b - image] * size * factor;
            let (place, [own, change]) = (
                (a + b - image, image),
                self.of_pair(reach * factor / widening),
            );
            (mixing[place], slope[place]) = (own, change / widening);
        }
        let own = mixing.column(image) * ((1.0 + size) / dimming);
        let change =
            slope.column(image) * ((1.0 + size) / dimming) + own * (2.0 * size * factor / dimming);
        mixing.set_column(image, &own);
        slope.set_column(image, &change);
        [mixing, slope]
    }

    pub fn response(&self, exposure: &Exposure<N>) -> Response<N> {
        let seeing = exposure.seeing.unwrap_or(0.0);
        let of_points @ [overlap, _] = self.overlap(seeing);
        let [mixing, slope] = if self.is_blended {
            self.mixing(seeing, of_points)
        } else {
            [Matrix::identity() + self.leak * seeing, self.leak]
        };
        Response {
            overlap,
            mixing,
            matrix: mixing * self.unmixing,
            slope: slope * self.unmixing,
        }
    }

    /// The covariance of an exposure's noise. It is given the fluxes that are predicted for it, and how those follow
    /// the logarithm of the seeing: a noise that grew with the measured ones would explain any of them.
    pub fn noise(
        &self,
        channel: &Channel<N>,
        exposure: &Exposure<N>,
        overlap: &Matrix<N>,
        [fluxes, slopes]: [Vector<N>; 2],
    ) -> Option<Matrix<N>> {
        let ([own, sky, sources], [stated, shared, floor]) = (self.noise, self.floors);
        let (of_sky, of_sources) = if self.is_blended {
            (*overlap, normalised(overlap * overlap))
        } else {
            (normalised(overlap.try_inverse()?), Matrix::identity())
        };
        let correlated = Matrix::identity() * own + of_sky * sky + of_sources * sources;
        // What is left of an error bar without its floor, and never quite nothing.
        let errors = exposure.errors.zip_map(&fluxes, |error, flux| {
            let left = error * error - (stated * flux).powi(2);
            (0.5 * (left + (left * left + 0.04 * error.powi(4)).sqrt())).sqrt()
        });
        let scatter = (slopes + self.slopes * channel.level)
            * self.seeing_errors[usize::from(exposure.seeing.is_none())];
        let (shared, floor) = (fluxes * shared, fluxes * floor);
        let mut noise = correlated.component_mul(&(errors * errors.transpose()));
        noise += scatter * scatter.transpose() + shared * shared.transpose();
        Some(noise + Matrix::from_diagonal(&floor.component_mul(&floor)))
    }
}
