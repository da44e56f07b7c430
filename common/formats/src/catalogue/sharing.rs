//! When one lens may come from several files or tables. Two lenses under one name must never pass for one.

use std::path::Path;
use std::sync::Arc;

use lenslag_curves::Point;

/// What a later file or table may add to a lens.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sharing {
    No,
    /// Other images.
    ByImage,
    /// Those, or other bands and telescopes.
    BySeries,
    /// Those, or other stretches of time.
    BySeason,
    Freely,
}

/// The first and the last time that one file or table gave one image in one channel.
struct Span {
    series: [usize; 2],
    times: [f64; 2],
}

/// What a lens had before the present table.
pub(super) struct Earlier {
    sharing: Sharing,
    /// The last file that gave it points, unless that is the present one.
    pub file: Option<Arc<Path>>,
    /// Those of the earlier tables in order of series and time, and those of the present one.
    closed: Vec<Span>,
    open: Vec<Span>,
}

impl Earlier {
    /// Every point of the lens, so far and later, must be given to [`Self::note`].
    pub fn new() -> Self {
        Self {
            sharing: Sharing::No,
            file: None,
            closed: Vec::new(),
            open: Vec::new(),
        }
    }

    /// Begins another table.
    pub fn reopen(&mut self, sharing: Sharing, file: Option<Arc<Path>>) {
        (self.sharing, self.file) = (sharing, file);
        for span in self.open.drain(..) {
            let place = self.closed.partition_point(|other| {
                (other.series, other.times[0]) <= (span.series, span.times[0])
            });
            self.closed.insert(place, span);
        }
    }

    pub fn note(&mut self, image: usize, point: &Point) {
        let series = [image, point.channel];
        match self.open.iter_mut().find(|span| span.series == series) {
            Some(span) => {
                span.times = [span.times[0].min(point.time), span.times[1].max(point.time)]
            }
            None => self.open.push(Span {
                series,
                times: [point.time; 2],
            }),
        }
    }

    pub fn clashes(&self, image: usize, point: &Point) -> bool {
        let series = [image, point.channel];
        let next = self
            .closed
            .partition_point(|span| (span.series, span.times[0]) <= (series, point.time));
        let mut around = self.closed[next.saturating_sub(1)..].iter().take(2);
        around.any(|span| match self.sharing {
            Sharing::No | Sharing::ByImage => span.series[0] == image,
            Sharing::BySeries => span.series == series,
            Sharing::BySeason => {
                span.series == series && (span.times[0]..=span.times[1]).contains(&point.time)
            }
            Sharing::Freely => false,
        })
    }
}
