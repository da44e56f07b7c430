//! A compact SVG backend for `plotters`.
//!
//! Its own writes an element for each dot and each error bar, some 400 kB for an ordinary lens and
//! gigabytes for a catalogue. This one joins runs of marks in one style into a single path.

use std::convert::Infallible;

use plotters_backend::text_anchor::{HPos, VPos};
use plotters_backend::{
    BackendColor, BackendCoord, BackendStyle, BackendTextStyle, DrawingBackend, DrawingErrorKind,
    FontTransform,
};

use crate::html::escape;

type Drawn = Result<(), DrawingErrorKind<Infallible>>;

/// Appends elements to a string. They are complete once the canvas is dropped.
pub(crate) struct Canvas<'a> {
    elements: &'a mut String,
    size: (u32, u32),
    /// The attributes of the path that is open.
    style: Option<String>,
}

fn paint(
    BackendColor {
        alpha,
        rgb: (red, green, blue),
    }: BackendColor,
) -> String {
    format!(
        "\"#{red:02x}{green:02x}{blue:02x}\"{}",
        if alpha < 1.0 {
            format!(" opacity=\"{alpha}\"")
        } else {
            String::new()
        }
    )
}

fn moves(path: impl IntoIterator<Item = BackendCoord>) -> String {
    let mut last = None;
    let step = |(x, y)| match last.replace((x, y)) {
        None => format!("M{x} {y}"),
        Some((last_x, last_y)) if last_x == x => format!("v{}", y - last_y),
        Some((last_x, last_y)) => format!("l{} {}", x - last_x, y - last_y),
    };
    path.into_iter().map(step).collect()
}

impl<'a> Canvas<'a> {
    pub fn new(elements: &'a mut String, size: (u32, u32)) -> Self {
        Self {
            elements,
            size,
            style: None,
        }
    }

    fn close(&mut self) {
        if self.style.take().is_some() {
            self.elements.push_str("\"/>\n");
        }
    }

    fn trace(&mut self, style: String, moves: &str) -> Drawn {
        if self.style.as_ref() != Some(&style) {
            self.close();
            self.elements.push_str(&format!("<path {style} d=\""));
            self.style = Some(style);
        }
        self.elements.push_str(moves);
        Ok(())
    }

    fn stroke(&mut self, colour: BackendColor, width: u32, moves: &str) -> Drawn {
        if colour.alpha == 0.0 {
            Ok(())
        } else {
            self.trace(
                format!("stroke={} stroke-width=\"{width}\"", paint(colour)),
                moves,
            )
        }
    }
}

impl Drop for Canvas<'_> {
    fn drop(&mut self) {
        self.close();
    }
}

impl DrawingBackend for Canvas<'_> {
    type ErrorType = Infallible;

    fn get_size(&self) -> (u32, u32) {
        self.size
    }

    fn ensure_prepared(&mut self) -> Drawn {
        Ok(())
    }

    fn present(&mut self) -> Drawn {
        Ok(())
    }

    fn draw_pixel(&mut self, (x, y): BackendCoord, colour: BackendColor) -> Drawn {
        self.stroke(colour, 1, &format!("M{x} {y}h0"))
    }

    fn draw_line<S: BackendStyle>(
        &mut self,
        from: BackendCoord,
        to: BackendCoord,
        style: &S,
    ) -> Drawn {
        self.draw_path([from, to], style)
    }

    fn draw_path<S: BackendStyle, I: IntoIterator<Item = BackendCoord>>(
        &mut self,
        path: I,
        style: &S,
    ) -> Drawn {
        self.stroke(style.color(), style.stroke_width(), &moves(path))
    }

    fn fill_polygon<S: BackendStyle, I: IntoIterator<Item = BackendCoord>>(
        &mut self,
        outline: I,
        style: &S,
    ) -> Drawn {
        self.trace(format!("fill={}", paint(style.color())), &moves(outline))
    }

    fn draw_rect<S: BackendStyle>(
        &mut self,
        (left, top): BackendCoord,
        (right, bottom): BackendCoord,
        style: &S,
        fill: bool,
    ) -> Drawn {
        let moves = format!("M{left} {top}H{right}V{bottom}H{left}z");
        if fill {
            self.trace(
                format!(
                    "fill={} shape-rendering=\"crispEdges\"",
                    paint(style.color())
                ),
                &moves,
            )
        } else {
            self.stroke(style.color(), style.stroke_width(), &moves)
        }
    }

    /// A line of no length with round caps is a dot.
    fn draw_circle<S: BackendStyle>(
        &mut self,
        (x, y): BackendCoord,
        radius: u32,
        style: &S,
        _fill: bool,
    ) -> Drawn {
        self.stroke(style.color(), 2 * radius, &format!("M{x} {y}h0"))
    }

    fn draw_text<S: BackendTextStyle>(
        &mut self,
        text: &str,
        style: &S,
        (x, y): BackendCoord,
    ) -> Drawn {
        self.close();
        let anchor = match style.anchor().h_pos {
            HPos::Left => "start",
            HPos::Center => "middle",
            HPos::Right => "end",
        };
        let drop = match style.anchor().v_pos {
            VPos::Top => 0.8,
            VPos::Center => 0.35,
            VPos::Bottom => -0.2,
        };
        let turn = if matches!(style.transform(), FontTransform::Rotate270) {
            format!(" transform=\"rotate(-90 {x} {y})\"")
        } else {
            String::new()
        };
        let (size, text) = (style.size(), escape(text));
        self.elements.push_str(&format!("<text x=\"{x}\" y=\"{y}\" dy=\"{drop}em\" font-size=\"{size}\" text-anchor=\"{anchor}\" fill=\"#222\"{turn}>{text}</text>\n"));
        Ok(())
    }
}
