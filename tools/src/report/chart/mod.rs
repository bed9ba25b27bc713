//! SVG charts, for the report and for the paper's figures.
//!
//! Every colour comes from a style sheet, so one drawing serves light and dark screens.

mod axis;
mod plot;
mod series;

pub(crate) use self::axis::Axis;
pub(super) use self::plot::{CHAR_WIDTH, Plot, Size};
pub(crate) use self::series::Series;
use super::markup::{Text, put};

pub(super) const STYLE: &str = include_str!("chart.css");
/// The colours in the style sheet's palette.
pub(super) const COLORS: usize = 12;

pub(super) fn color_class(color: usize) -> String {
    format!("c{}", color % COLORS)
}

/// Series on a pair of axes, under a legend.
#[derive(Clone, Debug)]
pub(crate) struct Chart {
    title: String,
    x: Axis,
    y: Axis,
    series: Vec<Series>,
}

impl Chart {
    pub(crate) fn new(x: Axis, y: Axis) -> Self {
        Self {
            title: String::new(),
            x,
            y,
            series: Vec::new(),
        }
    }

    pub(crate) fn title(mut self, title: impl Into<String>) -> Self {
        self.title = title.into();
        self
    }

    /// Adds a series, drawn over the earlier ones.
    pub(crate) fn with(mut self, mut series: Series) -> Self {
        series
            .class
            .get_or_insert_with(|| color_class(self.series.len()));
        self.series.push(series);
        self
    }

    /// The chart as an SVG file.
    pub(crate) fn to_svg(&self) -> String {
        let size = Size {
            top: 40.0,
            ..Size::new(720.0, 440.0)
        };
        let mut plot = self.plot(size);
        put!(
            plot.svg,
            r#"<style>{STYLE}:root{{background:var(--card)}}</style><text class="title" x="{}" y="22">{}</text>"#,
            plot.left,
            Text(&self.title)
        );
        plot.finish() + "\n"
    }

    /// The chart without title or style sheet, open to further drawing.
    pub(super) fn plot(&self, mut size: Size) -> Plot {
        const INDENT: f64 = 48.0;
        const ROW: f64 = 18.0;
        let mut legend = String::new();
        let (mut x, mut y) = (INDENT, size.top);
        for series in self.series.iter().filter(|series| !series.name.is_empty()) {
            let width = 32.0 + CHAR_WIDTH * series.name.chars().count() as f64;
            if x + width > size.width && x > INDENT {
                (x, y) = (INDENT, y + ROW);
            }
            legend += &series.swatch(x, y);
            put!(
                legend,
                r#"<text x="{:.0}" y="{}">{}</text>"#,
                x + 21.0,
                y + 4.0,
                Text(&series.name)
            );
            x += width;
        }
        if !legend.is_empty() {
            size.top = y + ROW;
        }

        let extent: Vec<_> = self.series.iter().flat_map(Series::extent).collect();
        let x = self.x.clone().fit(extent.iter().map(|point| point.0));
        let y = self.y.clone().fit(extent.iter().map(|point| point.1));
        let mut plot = Plot::new(size, x, y, &self.title);
        for series in &self.series {
            let drawing = series.draw(&plot);
            plot.svg += &drawing;
        }
        plot.svg += &legend;
        plot
    }
}
