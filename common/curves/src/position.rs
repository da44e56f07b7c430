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

    fn direction(self) -> [f64; 3] {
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

/// The sum of the positions that an image's rows give. It is kept in whole numbers, so that the
/// order of the rows cannot change it.
#[derive(Clone, Copy, Default)]
pub(crate) struct PositionSum([i64; 3]);

impl PositionSum {
    /// Finer than a microarcsecond, with room for [`crate::limits::POINTS`] rows.
    const UNIT: f64 = (1_u64 << 42) as f64;

    pub fn of(position: Position) -> Self {
        Self(
            position
                .direction()
                .map(|part| (part * Self::UNIT).round() as i64),
        )
    }

    pub fn add(&mut self, other: Self) {
        self.0 = [0, 1, 2].map(|axis| self.0[axis].saturating_add(other.0[axis]));
    }

    /// To a microarcsecond or better, so that one position written many times stays as it is.
    pub fn mean(self) -> Option<Position> {
        let [x, y, z] = self.0.map(|part| part as f64);
        let rounded = |angle: f64| (angle * 1e10).round() / 1e10;
        let (ra, dec) = (y.atan2(x).to_degrees(), z.atan2(x.hypot(y)).to_degrees());
        Position::new(rounded(ra.rem_euclid(360.0)), rounded(dec))
    }
}
