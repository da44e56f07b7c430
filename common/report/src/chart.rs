//! Charts described as data, and drawn by `plotters`.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::canvas::Canvas;
use crate::html::escape;

/// Twice the size on a page, since `plotters` rounds to whole units.
const WIDTH: u32 = 1800;
const FONT: (&str, i32) = ("sans-serif", 27);
const LEFT: i32 = 170;
const TOP: i32 = 56;
/// Okabe and Ito's colours, which readers with any kind of colour blindness tell apart.
const PALETTE: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(213, 94, 0),
    RGBColor(86, 180, 233),
    RGBColor(150, 150, 150),
];
const BAND_OPACITY: f64 = 0.2;
const INK: RGBColor = RGBColor(34, 34, 34);

/// One axis of a chart.
#[derive(Clone, Default)]
pub struct Axis {
    label: String,
    downwards: bool,
    logarithmic: bool,
    range: Option<[f64; 2]>,
}

impl Axis {
    /// A linear axis. The label should carry the unit.
    pub fn new(label: impl Into<String>) -> Self {
        Self {
            label: label.into(),
            ..Self::default()
        }
    }

    /// The same, in powers of ten.
    pub fn logarithmic(self) -> Self {
        Self {
            logarithmic: true,
            ..self
        }
    }

    /// The same, growing downwards as magnitudes do.
    pub(crate) fn downwards(self) -> Self {
        Self {
            downwards: true,
            ..self
        }
    }

    /// The same, with fixed ends.
    pub(crate) fn within(self, range: [f64; 2]) -> Self {
        Self {
            range: Some(range),
            ..self
        }
    }

    fn place(&self, value: f64) -> f64 {
        (if self.logarithmic {
            value.log10()
        } else {
            value
        }) * if self.downwards { -1.0 } else { 1.0 }
    }

    fn span(&self, values: impl Iterator<Item = f64>) -> std::ops::Range<f64> {
        let places: Vec<f64> = self
            .range
            .map_or_else(|| values.collect(), Vec::from)
            .into_iter()
            .map(|value| self.place(value))
            .filter(|place| place.is_finite())
            .collect();
        let (low, high) = (
            places.iter().copied().reduce(f64::min).unwrap_or(0.0),
            places.iter().copied().reduce(f64::max).unwrap_or(1.0),
        );
        let margin = if high - low > 1e-9 * high.abs() + 1e-200 {
            0.03 * (high - low)
        } else {
            (0.01 * high.abs()).max(0.01)
        };
        low - margin..high + margin
    }

    fn tick(&self, place: f64, scale: f64) -> String {
        let value = if self.downwards { -place } else { place };
        let (value, digits) = if self.logarithmic {
            (10_f64.powf(value), 1)
        } else {
            (value, 8)
        };
        // Rounding through text drops the noise in the last bits.
        let value: f64 = format!("{value:.digits$e}").parse().unwrap_or(value);
        match value.abs() {
            size if !self.logarithmic && size < 1e-9 * scale => "0".into(),
            size if (1e-4..1e7).contains(&size) => value.to_string().replace('-', "−"),
            _ => format!("{value:e}").replace('-', "−"),
        }
    }
}

/// What a layer of a chart shows.
#[derive(Clone)]
pub enum Mark {
    /// x, y and the error bar of y.
    Dots(Vec<[f64; 3]>),
    /// x and y. A y that is not finite breaks the line.
    Line(Vec<[f64; 2]>),
    /// x, and the least and greatest y of a shaded band.
    Band(Vec<[f64; 3]>),
    /// Dashed upright lines at these x.
    Rules(Vec<f64>),
    /// The left edge, the right edge and the height.
    Bars(Vec<[f64; 3]>),
    /// Cells of a given width and height: x, y, and a darkness from 0 to 1.
    Cells([f64; 2], Vec<[f64; 3]>),
}

#[derive(Clone)]
struct Layer {
    mark: Mark,
    colour: RGBColor,
    label: String,
}

/// A pair of axes and what is drawn on them.
#[derive(Clone)]
pub struct Chart {
    title: String,
    x: Axis,
    y: Axis,
    height: u32,
    layers: Vec<Layer>,
}

impl Chart {
    /// An empty chart. `shape` is its height as a share of the page's width.
    pub fn new(title: impl Into<String>, x: Axis, y: Axis, shape: f64) -> Self {
        Self {
            title: title.into(),
            x,
            y,
            height: (shape * f64::from(WIDTH)) as u32,
            layers: Vec::new(),
        }
    }

    /// Adds a layer in the `colour`th colour, or in black. One with a label is in the legend.
    pub fn add(&mut self, mark: Mark, colour: Option<usize>, label: &str) {
        self.layers.push(Layer {
            mark,
            colour: colour.map_or(INK, |index| PALETTE[index % PALETTE.len()]),
            label: label.into(),
        });
    }

    fn extent(&self) -> Vec<[f64; 2]> {
        let of = |layer: &Layer| match &layer.mark {
            Mark::Dots(dots) => dots.iter().map(|&[x, y, _]| [x, y]).collect(),
            Mark::Line(points) => points.clone(),
            Mark::Band(_) => Vec::new(),
            Mark::Rules(places) => places.iter().map(|&x| [x, f64::NAN]).collect(),
            Mark::Bars(bars) => bars
                .iter()
                .flat_map(|&[left, right, height]| [[left, 0.0], [right, height]])
                .collect(),
            Mark::Cells(_, cells) => cells.iter().map(|&[x, y, _]| [x, y]).collect::<Vec<_>>(),
        };
        self.layers.iter().flat_map(of).collect()
    }

    /// The title and the legend share one line above the axes, where they hide no data.
    fn draw_heading(&self, area: &DrawingArea<Canvas, Shift>) -> Option<()> {
        let width = |text: &str| 15 * text.chars().count() as i32;
        let style = TextStyle::from(FONT).pos(Pos::new(HPos::Left, VPos::Center));
        area.draw(&Text::new(self.title.as_str(), (LEFT, TOP / 2), &style))
            .ok()?;
        let mut labelled: Vec<&Layer> = self
            .layers
            .iter()
            .filter(|layer| !layer.label.is_empty())
            .collect();
        labelled.sort_by_key(|layer| &layer.label);
        let mut x = (area.dim_in_pixel().0 as i32
            - labelled
                .iter()
                .map(|layer| 64 + width(&layer.label))
                .sum::<i32>())
        .max(LEFT + width(&self.title) + 20);
        for Layer {
            mark,
            colour,
            label,
        } in labelled
        {
            match mark {
                Mark::Line(_) => area.draw(&PathElement::new(
                    [(x, TOP / 2), (x + 28, TOP / 2)],
                    colour.stroke_width(4),
                )),
                Mark::Rules(_) => area.draw(&PathElement::new(
                    [(x + 16, TOP / 2 - 12), (x + 16, TOP / 2 + 12)],
                    colour.stroke_width(3),
                )),
                Mark::Band(_) => area.draw(&Rectangle::new(
                    [(x, TOP / 2 - 10), (x + 28, TOP / 2 + 10)],
                    colour.mix(BAND_OPACITY).filled(),
                )),
                _ => area.draw(&Circle::new((x + 16, TOP / 2), 9, colour.filled())),
            }
            .ok()?;
            area.draw(&Text::new(label.as_str(), (x + 36, TOP / 2), &style))
                .ok()?;
            x += 64 + width(label);
        }
        Some(())
    }

    /// Drawing on a string cannot fail, so `None` only means that `plotters` refused the axes.
    fn draw(&self, area: &DrawingArea<Canvas, Shift>) -> Option<()> {
        self.draw_heading(area)?;
        let extent = self.extent();
        let (xs, ys) = (
            self.x.span(extent.iter().map(|point| point[0])),
            self.y.span(extent.iter().map(|point| point[1])),
        );
        let mut builder = ChartBuilder::on(area);
        builder
            .margin_top(TOP)
            .margin_right(30)
            .margin_left(8)
            .margin_bottom(8)
            .y_label_area_size(LEFT - 8)
            .x_label_area_size(if self.x.label.is_empty() { 44 } else { 84 });
        let mut chart = builder.build_cartesian_2d(xs.clone(), ys.clone()).ok()?;
        let (x_tick, y_tick) = (
            |place: &f64| self.x.tick(*place, xs.end - xs.start),
            |place: &f64| self.y.tick(*place, ys.end - ys.start),
        );
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0)
            .bold_line_style(RGBColor(232, 232, 232).stroke_width(2))
            .axis_style(INK.stroke_width(2))
            .set_all_tick_mark_size(8);
        mesh.label_style(FONT)
            .x_labels((area.dim_in_pixel().0 as usize / 170).max(4))
            .y_labels((self.height as usize / 70).max(4))
            .x_label_formatter(&x_tick)
            .y_label_formatter(&y_tick);
        mesh.x_desc(&self.x.label)
            .y_desc(&self.y.label)
            .draw()
            .ok()?;

        let at = |x: f64, y: f64| {
            (
                self.x.place(x).clamp(xs.start, xs.end),
                self.y.place(y).clamp(ys.start, ys.end),
            )
        };
        let is_inside =
            |x: f64, y: f64| xs.contains(&self.x.place(x)) && ys.contains(&self.y.place(y));
        for Layer { mark, colour, .. } in &self.layers {
            match mark {
                Mark::Dots(dots) => {
                    let shown = || dots.iter().filter(|&&[x, y, _]| is_inside(x, y));
                    let bar = |&[x, y, error]: &[f64; 3]| {
                        PathElement::new(
                            [at(x, y - error), at(x, y + error)],
                            colour.mix(0.35).stroke_width(2),
                        )
                    };
                    chart
                        .draw_series(shown().filter(|dot| dot[2] > 0.0).map(bar))
                        .ok()?;
                    let radius = if dots.len() > 500 { 3 } else { 5 };
                    chart.draw_series(
                        shown().map(|&[x, y, _]| Circle::new(at(x, y), radius, colour.filled())),
                    )
                }
                Mark::Line(points) => {
                    let runs = points
                        .split(|point| !self.y.place(point[1]).is_finite())
                        .filter(|run| run.len() > 1);
                    chart.draw_series(runs.map(|run| {
                        PathElement::new(
                            run.iter().map(|&[x, y]| at(x, y)).collect::<Vec<_>>(),
                            colour.stroke_width(3),
                        )
                    }))
                }
                Mark::Band(band) => {
                    let there = band.iter().map(|&[x, least, _]| at(x, least));
                    let back = band.iter().rev().map(|&[x, _, most]| at(x, most));
                    let outline: Vec<_> = there.chain(back).collect();
                    chart.draw_series([Polygon::new(outline, colour.mix(BAND_OPACITY).filled())])
                }
                Mark::Rules(places) => {
                    let height =
                        |step: i32| ys.start + (ys.end - ys.start) * f64::from(step) / 25.0;
                    let dashes = places
                        .iter()
                        .flat_map(|&x| (0..25).step_by(2).map(move |step| (self.x.place(x), step)));
                    chart.draw_series(dashes.map(|(x, step)| {
                        PathElement::new(
                            [(x, height(step)), (x, height(step + 1))],
                            colour.stroke_width(2),
                        )
                    }))
                }
                Mark::Bars(bars) => chart.draw_series(bars.iter().filter(|bar| bar[2] > 0.0).map(
                    |&[left, right, height]| {
                        Rectangle::new([at(left, height), at(right, 0.0)], colour.filled())
                    },
                )),
                Mark::Cells([width, height], cells) => {
                    chart.draw_series(cells.iter().map(|&[x, y, darkness]| {
                        let shade = |full: u8| (255.0 - darkness * f64::from(255 - full / 2)) as u8;
                        let corners = [
                            at(x - 0.5 * width, y + 0.5 * height),
                            at(x + 0.5 * width, y - 0.5 * height),
                        ];
                        Rectangle::new(
                            corners,
                            RGBColor(shade(colour.0), shade(colour.1), shade(colour.2)).filled(),
                        )
                    }))
                }
            }
            .ok()?;
        }
        Some(())
    }
}

/// The charts one above another, as an SVG document.
pub fn svg(charts: &[Chart]) -> String {
    grid(&charts.chunks(1).collect::<Vec<_>>())
}

/// The same for rows of charts. The columns are equal, and a short row leaves its last ones empty.
pub(crate) fn grid(rows: &[&[Chart]]) -> String {
    let height_of = |row: &&[Chart]| row.iter().map(|chart| chart.height).max().unwrap_or(0);
    let (mut elements, height) = (String::new(), rows.iter().map(height_of).sum::<u32>());
    let columns = rows.iter().map(|row| row.len()).max().unwrap_or(1);
    {
        let mut rest = Canvas::new(&mut elements, (WIDTH, height)).into_drawing_area();
        for row in rows {
            let area;
            (area, rest) = rest.split_vertically(height_of(row));
            for (chart, area) in row.iter().zip(area.split_evenly((1, columns))) {
                chart.draw(&area);
            }
        }
    }
    let first = rows.iter().flat_map(|row| *row).next();
    let title = escape(first.map_or("", |chart| &chart.title));
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" role=\"img\" aria-label=\"{title}\" width=\"{}\" height=\"{}\" viewBox=\"0 0 {WIDTH} {height}\" \
         font-family=\"Helvetica, Arial, sans-serif\" fill=\"none\" stroke-linecap=\"round\" stroke-linejoin=\"round\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n{elements}</svg>\n",
        WIDTH / 2,
        height / 2,
    )
}
