//! The rough shape that all supernovae have: a quick rise and a slow fall.

/// The envelope stays above this, since the filter divides by it. No photometry shows so small a share of a peak.
const FLOOR: f64 = 1e-4;

/// E(p) = sigmoid(p/τr) / (1 + τr softplus(p/τr) / (2 τf))², for the days p since the explosion.
#[derive(Clone, Copy)]
pub(super) struct Envelope {
    /// τr and τf, in days.
    pub rise: f64,
    pub fall: f64,
}

impl Envelope {
    /// Of a type Ia at a redshift of about 0.5.
    pub const USUAL: Self = Self {
        rise: 4.0,
        fall: 30.0,
    };

    pub fn at(self, days: f64) -> f64 {
        let rises = days / self.rise;
        let small = (-rises.abs()).exp();
        let sigmoid = (if rises < 0.0 { small } else { 1.0 }) / (1.0 + small);
        let softplus = rises.max(0.0) + small.ln_1p();
        FLOOR + sigmoid / (1.0 + 0.5 * self.rise * softplus / self.fall).powi(2)
    }

    /// A clock that keeps pace with the days while the supernova rises, and slows as it ages, as its changes do.
    pub fn warped(self, days: f64) -> f64 {
        /// In rise times: when the first light comes, and how long the clock keeps pace.
        const START: f64 = -2.0;
        const YOUTH: f64 = 6.0;
        YOUTH * self.rise * ((days / self.rise - START) / YOUTH).asinh()
    }

    /// The days from before the first light until the envelope has lost about 97 % of its height.
    pub fn span(self) -> [f64; 2] {
        [-10.0 * self.rise, 12.0 * self.fall]
    }
}
