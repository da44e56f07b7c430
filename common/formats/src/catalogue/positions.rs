//! The mean position of an image's rows.

use lenslag_curves::Position;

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

    /// Most tables repeat one position for many rows.
    pub fn of_each(positions: &[Option<Position>]) -> Vec<Option<Self>> {
        positions
            .chunk_by(PartialEq::eq)
            .flat_map(|run| std::iter::repeat_n(run[0].map(Self::of), run.len()))
            .collect()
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
