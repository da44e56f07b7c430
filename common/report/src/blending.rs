//! The charts of where a lens's images are, and of how their fluxes follow the seeing.

use lenslag_curves::{Lens, Unit};

use crate::curves::thinned;
use crate::{Axis, Chart, Mark};

/// The shape of a chart that is half a page wide.
const SHAPE: f64 = 0.42;

/// The images on the sky, with north up and east to the left, if they have positions.
pub(crate) fn positions(lens: &Lens) -> Option<Chart> {
    let known = || {
        (lens.images().iter().enumerate())
            .filter_map(|(index, image)| Some((index, &image.name, lens.position(&image.name)?)))
    };
    let (_, first, origin) = known().next()?;
    let reach = 1.2
        * known()
            .map(|one| one.2.separation(origin))
            .fold(0.0, f64::max);
    let axis = |way: &str| Axis::new(format!("{way} of {first} (arcsec)")).within([-reach, reach]);
    let mut chart = Chart::new("Positions", axis("East").downwards(), axis("North"), SHAPE);
    for (index, name, position) in known() {
        let [east, north] = position.offset_from(origin);
        // A dot alone is too small to find.
        let ring = (0..=24).map(|step| (f64::from(step) * std::f64::consts::TAU / 24.0).sin_cos());
        let ring = ring.map(|(sin, cos)| [east + 0.04 * reach * cos, north + 0.04 * reach * sin]);
        chart.add(Mark::Line(ring.collect()), Some(index), "");
        chart.add(Mark::Dots(vec![[east, north, 0.0]]), Some(index), name);
    }
    Some(chart)
}

/// Each image against the seeing, in the best observed band, if there is a seeing.
pub(crate) fn against_seeing(lens: &Lens, title: &str) -> Option<Chart> {
    let band_of = |channel: usize| lens.channels()[channel].band.as_str();
    let count = |band: &&str| {
        (lens
            .points()
            .filter(|one| one.seeing().is_some() && band_of(one.channel) == *band))
        .count()
    };
    let band = lens
        .bands()
        .into_iter()
        .max_by_key(count)
        .filter(|band| count(band) > 0)?;
    let y = match lens.unit() {
        Unit::Flux => Axis::new("Flux"),
        Unit::Magnitude => Axis::new("Magnitude (mag)").downwards(),
    };
    let title = if band.is_empty() {
        title.into()
    } else {
        format!("{title}, band {band}")
    };
    let mut chart = Chart::new(title, Axis::new("Seeing (the file's unit)"), y, SHAPE);
    for (index, image) in lens.images().iter().enumerate() {
        let points = image
            .points
            .iter()
            .filter(|one| band_of(one.channel) == band);
        let dots = points.filter_map(|one| Some([one.seeing()?.into(), one.value, one.error]));
        chart.add(
            Mark::Dots(thinned(dots.collect())),
            Some(index),
            &image.name,
        );
    }
    Some(chart)
}
