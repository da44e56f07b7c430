//! When one lens may come from several files or tables. Two lenses under one name must never pass for one.

use std::path::Path;
use std::sync::Arc;

use crate::Point;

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

/// The points that one earlier file or table gave one image in one channel.
struct Span {
    image: usize,
    channel: usize,
    times: [f64; 2],
}

impl Span {
    fn holds(&self, sharing: Sharing, image: usize, point: &Point) -> bool {
        match sharing {
            Sharing::No | Sharing::ByImage => self.image == image,
            Sharing::BySeries => (self.image, self.channel) == (image, point.channel),
            Sharing::BySeason => {
                self.holds(Sharing::BySeries, image, point)
                    && (self.times[0]..=self.times[1]).contains(&point.time)
            }
            Sharing::Freely => false,
        }
    }
}

/// What a lens had before the present table.
pub(super) struct Earlier {
    pub sharing: Sharing,
    /// The last file that gave it points, unless that is the present one.
    pub file: Option<Arc<Path>>,
    spans: Vec<Span>,
    /// The number of spans that earlier tables had closed when the last one began.
    closed: usize,
}

impl Earlier {
    pub fn new() -> Self {
        Self {
            sharing: Sharing::No,
            file: None,
            spans: Vec::new(),
            closed: 0,
        }
    }

    /// Begins another table. Every point so far must then be given to [`Self::note`].
    pub fn reopen(&mut self, sharing: Sharing, file: Option<Arc<Path>>) {
        (self.sharing, self.file, self.closed) = (sharing, file, self.spans.len());
    }

    pub fn note(&mut self, image: usize, point: Point) {
        let (closed, open) = self.spans.split_at_mut(self.closed);
        if closed
            .iter()
            .any(|span| span.holds(Sharing::BySeason, image, &point))
        {
            return;
        }
        match open
            .iter_mut()
            .find(|span| span.holds(Sharing::BySeries, image, &point))
        {
            Some(span) => {
                span.times = [span.times[0].min(point.time), span.times[1].max(point.time)]
            }
            None => self.spans.push(Span {
                image,
                channel: point.channel,
                times: [point.time; 2],
            }),
        }
    }

    pub fn clashes(&self, image: usize, point: &Point) -> bool {
        self.spans
            .iter()
            .any(|span| span.holds(self.sharing, image, point))
    }
}
