//! The data in a chart, and how each kind is drawn.

use std::collections::HashSet;

use super::plot::Plot;
use crate::report::markup::{Text, put};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Line,
    Points,
    Bars,
    Area,
}

/// Points drawn one way, in one colour. However many there are, the drawing stays small.
#[derive(Clone, Debug)]
pub(crate) struct Series {
    /// Shown in the legend, unless empty.
    pub(super) name: String,
    pub(super) kind: Kind,
    pub(super) points: Vec<(f64, f64)>,
    pub(super) class: Option<String>,
    dashed: bool,
}

impl Series {
    fn new(kind: Kind, name: String, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self {
            name,
            kind,
            points: points.into_iter().collect(),
            class: None,
            dashed: false,
        }
    }

    /// A line, broken wherever a point does not fit the axes, as NaN does not.
    pub(crate) fn line(
        name: impl Into<String>,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        Self::new(Kind::Line, name.into(), points)
    }

    pub(crate) fn points(
        name: impl Into<String>,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        Self::new(Kind::Points, name.into(), points)
    }

    /// Bars from zero, nearly as wide as the least distance between two of them.
    pub(crate) fn bars(
        name: impl Into<String>,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        Self::new(Kind::Bars, name.into(), points)
    }

    /// The polygon with these corners.
    pub(crate) fn area(
        name: impl Into<String>,
        corners: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        Self::new(Kind::Area, name.into(), corners)
    }

    pub(crate) fn dashed(mut self) -> Self {
        self.dashed = true;
        self
    }

    /// Takes this colour of the palette, instead of the next in turn.
    pub(crate) fn color(self, color: usize) -> Self {
        self.class(super::color_class(color))
    }

    pub(in crate::report) fn class(mut self, class: String) -> Self {
        self.class = Some(class);
        self
    }

    /// The corners of what is drawn, for the axes to fit.
    pub(super) fn extent(&self) -> Vec<(f64, f64)> {
        if self.kind != Kind::Bars {
            return self.points.clone();
        }
        let half = self.spacing() / 2.0;
        let corners = |&(x, y): &(f64, f64)| [(x - half, 0.0), (x + half, y)];
        self.points.iter().flat_map(corners).collect()
    }

    fn spacing(&self) -> f64 {
        let gaps = self.points.windows(2).map(|w| (w[1].0 - w[0].0).abs());
        gaps.reduce(f64::min).unwrap_or(1.0)
    }

    /// A path in this series' style.
    fn path(&self, data: &str) -> String {
        let style = match self.kind {
            Kind::Line if self.dashed => "line dashed",
            Kind::Line => "line",
            Kind::Points => "dots",
            Kind::Bars | Kind::Area => "fill",
        };
        format!(
            r#"<path class="{style} {}" d="{data}"><title>{}</title></path>"#,
            self.class.as_deref().unwrap_or_default(),
            Text(&self.name)
        )
    }

    /// The series' entry in a legend, 16 pixels wide.
    pub(super) fn swatch(&self, x: f64, y: f64) -> String {
        self.path(&match self.kind {
            Kind::Line => format!("M{x:.0} {y}h16"),
            Kind::Points => format!("M{:.0} {y}h0", x + 10.0),
            Kind::Bars | Kind::Area => format!("M{:.0} {}h10v10h-10z", x + 6.0, y - 5.0),
        })
    }

    pub(super) fn draw(&self, plot: &Plot) -> String {
        let fits = |&(x, y): &(f64, f64)| plot.axes[0].holds(x) && plot.axes[1].holds(y);
        let place = |&(x, y): &(f64, f64)| (plot.x(x), plot.y(y));
        let mut data = String::new();
        match self.kind {
            Kind::Line | Kind::Area => {
                for run in self.points.split(|point| !fits(point)) {
                    let pixels: Vec<_> = run.iter().map(place).collect();
                    for (n, (x, y)) in thin(&pixels).enumerate() {
                        put!(data, "{}{x:.1} {y:.1}", if n == 0 { 'M' } else { ' ' });
                    }
                    if pixels.len() == 1 {
                        data += "h0";
                    }
                }
            }
            Kind::Points => {
                let mut taken = HashSet::new();
                for (x, y) in self.points.iter().filter(|point| fits(point)).map(place) {
                    if taken.insert((x as u32 / 2, y as u32 / 2)) {
                        put!(data, "M{x:.1} {y:.1}h0");
                    }
                }
            }
            Kind::Bars => {
                let half = 0.42 * self.spacing();
                for &(x, y) in self.points.iter().filter(|point| fits(point)) {
                    data += &plot.rectangle([x - half, x + half], [0.0, y]);
                }
            }
        }
        self.path(&data)
    }
}

/// Keeps the highest and lowest of each run of points in one pixel column, so no spike is lost.
fn thin(pixels: &[(f64, f64)]) -> impl Iterator<Item = (f64, f64)> {
    pixels
        .chunk_by(|a, b| a.0.floor() == b.0.floor())
        .flat_map(|column| {
            let by_row = |a: &usize, b: &usize| column[*a].1.total_cmp(&column[*b].1);
            let low = (0..column.len()).min_by(by_row).unwrap_or(0);
            let high = (0..column.len()).max_by(by_row).unwrap_or(0);
            let second = (low != high).then(|| column[low.max(high)]);
            [column[low.min(high)]].into_iter().chain(second)
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_a_single_spike() {
        let mut pixels: Vec<_> = (0..100_000)
            .map(|n| (f64::from(n) / 1000.0, 50.0))
            .collect();
        pixels[54_321].1 = 3.0;
        let kept: Vec<_> = thin(&pixels).collect();
        assert!(kept.len() <= 200);
        assert!(kept.contains(&pixels[54_321]));
    }
}
