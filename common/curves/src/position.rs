//! Where an image is on the sky.

/// Arcseconds in a radian.
const ARCSECONDS: f64 = 180.0 * 3600.0 / std::f64::consts::PI;

/// A place on the sky.
///
/// ```
/// use lenslag_curves::Position;
///
/// let [west, east] = [359.9999, 0.0001].map(|ra| Position::new(ra, 60.0).expect("on the sky"));
/// assert!((west.separation(east) - 0.36).abs() < 1e-6);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Position([f64; 2]);

impl Position {
    /// From the right ascension and the declination in degrees, unless they cannot be those.
    /// Catalogues write two zeros for a position that they lack.
    pub fn new(ra: f64, dec: f64) -> Option<Self> {
        (ra.abs() <= 360.0 && dec.abs() <= 90.0 && [ra, dec] != [0.0; 2]).then_some(Self([ra, dec]))
    }

    /// The right ascension and the declination.
    pub fn degrees(self) -> [f64; 2] {
        self.0
    }

    /// The unit vector that points there.
    pub fn direction(self) -> [f64; 3] {
        let [ra, dec] = self.0.map(f64::to_radians);
        [dec.cos() * ra.cos(), dec.cos() * ra.sin(), dec.sin()]
    }

    /// The angle to another, in arcseconds.
    pub fn separation(self, other: Self) -> f64 {
        let [a, b] = [self, other].map(Self::direction);
        let chord = (a[0] - b[0]).hypot(a[1] - b[1]).hypot(a[2] - b[2]);
        2.0 * (0.5 * chord).min(1.0).asin() * ARCSECONDS
    }

    /// The arcseconds by which it lies east and north of a place nearby.
    pub fn offset_from(self, origin: Self) -> [f64; 2] {
        let [east, north] = [0, 1].map(|axis| (self.0[axis] - origin.0[axis]).to_radians());
        [east.sin() * self.0[1].to_radians().cos(), north].map(|angle| angle * ARCSECONDS)
    }
}
