//! The charts of the posterior's draws.

use lenslag_delay::{Delay, Samples, Status};

use crate::{Axis, Chart, Mark};

/// The bars over the whole range, and in the close view.
const BARS: [usize; 2] = [80, 21];
/// A close view reaches this many error bars from the delay.
const REACH: f64 = 4.0;
/// The cells along each side of a panel of the corner plot.
const CELLS: usize = 15;
/// Beyond this many delays its panels would be too small to read.
const MOST_CORNER_DELAYS: usize = 3;

fn close_view(delay: &Delay) -> Option<[f64; 2]> {
    let (centre, reach) = (delay.delay?, REACH * delay.error?);
    Some([centre - reach, centre + reach])
}

/// Which of so many equal bins a delay is in.
fn bin(delay: f64, [low, high]: [f64; 2], bins: usize) -> Option<usize> {
    ((low..=high).contains(&delay))
        .then(|| (((delay - low) / (high - low) * bins as f64) as usize).min(bins - 1))
}

/// The probability of each bin, or with `per_day` its density.
fn bars(draws: &[Option<f64>], view: [f64; 2], bins: usize, per_day: bool) -> Mark {
    let width = (view[1] - view[0]) / bins as f64;
    let edge = |bin: usize| view[0] + width * bin as f64;
    let mut bars: Vec<[f64; 3]> = (0..bins)
        .map(|bin| [edge(bin), edge(bin + 1), 0.0])
        .collect();
    for bin in draws.iter().filter_map(|&draw| bin(draw?, view, bins)) {
        bars[bin][2] += 1.0 / draws.len() as f64 / if per_day { width } else { 1.0 };
    }
    Mark::Bars(bars)
}

fn delay_axis(delay: &Delay, view: [f64; 2]) -> Axis {
    Axis::new(format!("{} behind {} (days)", delay.to, delay.from)).within(view)
}

/// The main peak, with a rule at the delay.
fn close(samples: &Samples, delay: &Delay, shape: f64) -> Option<Chart> {
    let view = close_view(delay)?;
    let title = match delay.status {
        Status::Ok => format!("{} days", delay.rounded()?),
        _ => "The highest peak alone".into(),
    };
    let mut chart = Chart::new(
        title,
        delay_axis(delay, view),
        Axis::new("Probability a day"),
        shape,
    );
    chart.add(
        bars(&samples.delays(&delay.from, &delay.to), view, BARS[1], true),
        Some(5),
        "",
    );
    chart.add(Mark::Rules(vec![delay.delay?]), None, "");
    Some(chart)
}

/// The probability against one pair's delay over its whole range, and a close view of the main peak.
pub(crate) fn of_pair(samples: &Samples, delay: &Delay) -> Option<[Chart; 2]> {
    const SHAPE: f64 = 0.21;
    let (draws, range) = (
        samples.delays(&delay.from, &delay.to),
        delay.range.filter(|_| delay.is_measured())?,
    );
    let unrelated =
        draws.iter().filter(|draw| draw.is_none()).count() as f64 / draws.len().max(1) as f64;
    let mut title = format!("{} → {}", delay.from, delay.to);
    if unrelated >= 0.005 {
        title += &format!("; no shared source: {unrelated:.2}");
    }
    let y = Axis::new("Probability").within([0.0, 1.0]);
    let mut whole = Chart::new(title, delay_axis(delay, range), y, SHAPE);
    whole.add(bars(&draws, range, BARS[0], false), Some(0), "");
    Some([whole, close(samples, delay, SHAPE)?])
}

/// The draws of two delays together, near their main peaks.
fn joint(samples: &Samples, pair: [&Delay; 2], shape: f64) -> Option<Chart> {
    let views @ [across, up] = [close_view(pair[0])?, close_view(pair[1])?];
    let [xs, ys] = pair.map(|delay| samples.delays(&delay.from, &delay.to));
    let mut counts = [[0.0; CELLS]; CELLS];
    let cell = |(x, y): (Option<f64>, Option<f64>)| bin(x?, across, CELLS).zip(bin(y?, up, CELLS));
    for (column, row) in xs.into_iter().zip(ys).filter_map(cell) {
        counts[column][row] += 1.0;
    }
    let most = counts.as_flattened().iter().copied().fold(1.0, f64::max);
    let size = views.map(|[low, high]| (high - low) / CELLS as f64);
    let centre = |axis: usize, bin: usize| views[axis][0] + size[axis] * (bin as f64 + 0.5);
    let drawn = (counts.as_flattened().iter().enumerate()).filter(|(_, count)| **count > 0.0);
    let cells = drawn.map(|(index, count)| {
        [
            centre(0, index / CELLS),
            centre(1, index % CELLS),
            count / most,
        ]
    });
    let mut chart = Chart::new(
        "",
        delay_axis(pair[0], across),
        delay_axis(pair[1], up),
        shape,
    );
    chart.add(Mark::Cells(size, cells.collect()), Some(0), "");
    Some(chart)
}

/// The rows of a corner plot of the delays behind the first image. A double has none.
pub(crate) fn corner(samples: &Samples, delays: &[Delay]) -> Vec<Vec<Chart>> {
    let measured = || delays.iter().filter(|delay| delay.is_measured());
    let first = measured().next().map(|delay| &delay.from);
    let behind: Vec<&Delay> = measured()
        .filter(|delay| Some(&delay.from) == first)
        .take(MOST_CORNER_DELAYS)
        .collect();
    if behind.len() < 2 {
        return Vec::new();
    }
    let shape = 0.87 / behind.len() as f64;
    let row = |(place, &own): (usize, &&Delay)| {
        let joints = behind[..place]
            .iter()
            .map(|&other| joint(samples, [other, own], shape));
        joints
            .chain([close(samples, own, shape)])
            .flatten()
            .collect()
    };
    behind.iter().enumerate().map(row).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bars_hold_the_share_of_all_draws_that_falls_in_them() {
        let draws = [Some(0.5), Some(3.0), Some(4.0), Some(9.0), None];
        for (per_day, expected) in [(false, [0.2, 0.4]), (true, [0.1, 0.2])] {
            let Mark::Bars(bars) = bars(&draws, [0.0, 4.0], 2, per_day) else {
                panic!()
            };
            assert_eq!(bars, [[0.0, 2.0, expected[0]], [2.0, 4.0, expected[1]]]);
        }
    }
}
