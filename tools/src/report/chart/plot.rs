//! A pair of axes drawn in SVG, and the mapping from values to places between them.

use super::axis::Axis;
use crate::report::markup::{Text, put};

/// A generous width for a character of the 12-pixel font.
pub(in crate::report) const CHAR_WIDTH: f64 = 6.8;

/// The size of a figure, and the room to keep free above and right of the axes, in pixels.
#[derive(Clone, Copy, Debug)]
pub(in crate::report) struct Size {
    pub(in crate::report) width: f64,
    pub(in crate::report) height: f64,
    pub(in crate::report) top: f64,
    pub(in crate::report) right: f64,
}

impl Size {
    pub(in crate::report) const fn new(width: f64, height: f64) -> Self {
        Self {
            width,
            height,
            top: 10.0,
            right: 22.0,
        }
    }

    /// The tag that opens a figure of this size.
    pub(in crate::report) fn open(self, description: &str) -> String {
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" class="chart" viewBox="0 0 {0} {1}" width="{0}" height="{1}" role="img" aria-label="{2}">"#,
            self.width,
            self.height,
            Text(description)
        )
    }
}

/// A figure with its axes drawn. The caller appends the rest to `svg`.
pub(in crate::report) struct Plot {
    pub(in crate::report) svg: String,
    pub(in crate::report) left: f64,
    pub(in crate::report) right: f64,
    pub(in crate::report) top: f64,
    pub(in crate::report) bottom: f64,
    pub(super) axes: [Axis; 2],
}

impl Plot {
    pub(in crate::report) fn new(size: Size, x: Axis, y: Axis, description: &str) -> Self {
        let room_for = |axis: &Axis| if axis.title.is_empty() { 0.0 } else { 20.0 };
        let (top, bottom) = (size.top, size.height - 24.0 - room_for(&x));
        let y_marks = y.marks((bottom - top) / 30.0);
        let widest = y_marks.iter().map(|(_, label)| label.chars().count()).max();
        let left = (10.0 + room_for(&y) + CHAR_WIDTH * widest.unwrap_or(0) as f64).round();
        let right = size.width - size.right;
        let x_marks = x.marks((right - left) / 64.0);

        let mut svg = size.open(description);
        put!(
            svg,
            r#"<text class="mid" x="{:.0}" y="{}">{}</text><text class="mid" transform="translate(12 {:.0}) rotate(-90)">{}</text>"#,
            (left + right) / 2.0,
            size.height - 6.0,
            Text(&x.title),
            (top + bottom) / 2.0,
            Text(&y.title)
        );
        let mut plot = Self {
            svg,
            left,
            right,
            top,
            bottom,
            axes: [x, y],
        };
        for (value, label) in x_marks {
            let x = plot.x(value);
            put!(
                plot.svg,
                r#"<path class="grid" d="M{x:.1} {top}V{}"/><text class="mid" x="{x:.1}" y="{}">{}</text>"#,
                bottom + 4.0,
                bottom + 18.0,
                Text(&label)
            );
        }
        for (value, label) in y_marks {
            let y = plot.y(value);
            put!(
                plot.svg,
                r#"<path class="grid" d="M{} {y:.1}H{right}"/><text class="end" x="{}" y="{:.1}">{}</text>"#,
                left - 4.0,
                left - 7.0,
                y + 4.0,
                Text(&label)
            );
        }
        put!(
            plot.svg,
            r#"<path class="axis" d="M{left} {top}V{bottom}H{right}"/>"#
        );
        plot
    }

    /// The pixel column of a value, kept between the axes' ends.
    pub(in crate::report) fn x(&self, value: f64) -> f64 {
        self.left + (self.right - self.left) * bounded(self.axes[0].fraction(value))
    }

    /// The pixel row of a value, kept between the axes' ends.
    pub(in crate::report) fn y(&self, value: f64) -> f64 {
        self.bottom - (self.bottom - self.top) * bounded(self.axes[1].fraction(value))
    }

    /// Path data for the rectangle between two values on each axis.
    pub(in crate::report) fn rectangle(&self, x: [f64; 2], y: [f64; 2]) -> String {
        let ([x0, x1], [y0, y1]) = (x.map(|x| self.x(x)), y.map(|y| self.y(y)));
        format!("M{x0:.1} {y0:.1}H{x1:.1}V{y1:.1}H{x0:.1}z")
    }

    pub(in crate::report) fn finish(self) -> String {
        self.svg + "</svg>"
    }
}

fn bounded(fraction: f64) -> f64 {
    if fraction > 0.0 {
        fraction.min(1.0)
    } else {
        0.0
    }
}
