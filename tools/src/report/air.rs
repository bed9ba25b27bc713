//! The spectrograms, with the pulses and bursts marked on them.

use std::ops::Range;

use anyhow::Result;

use super::chart::{Axis, CHAR_WIDTH, Plot, Size};
use super::input::{Excerpt, Mark, MarkKind};
use super::markup::{Text, put, shorten};
use super::spectrum::{COLOR_STOPS, Spectrogram};
use super::view::{Panel, View};
use crate::text::units::si;

const TITLE: &str = "On the air";
const SIZE: Size = Size {
    top: 42.0,
    right: 64.0,
    ..Size::new(1156.0, 250.0)
};
const MAX_MARKS: usize = 1500;

pub(super) fn panel(view: &View) -> Result<Panel> {
    let excerpt = view.report.excerpt.as_ref();
    let Some(excerpt) = excerpt.filter(|excerpt| !excerpt.samples.is_empty()) else {
        return Ok(Panel::empty(
            TITLE,
            "This run has no samples to show. A simulation without <code>--events</code> has them.",
        ));
    };
    let whole = 0..excerpt.samples.len().min(Excerpt::MAX_SAMPLES);
    let mut marks: Vec<_> = excerpt
        .marks
        .iter()
        .filter(|mark| overlaps(mark, &whole))
        .copied()
        .collect();
    marks.sort_by(|a, b| a.start.total_cmp(&b.start));
    marks.truncate(MAX_MARKS);
    attribute_pulses(&mut marks);
    let figure = Figure {
        view,
        excerpt,
        marks,
    };

    let mut caption = format!(
        "{} from {} on, as heard by {}. ▶ is a START pulse and ◀ an END; the bars between them are bursts. Power is relative.",
        si(whole.len() as f64 / excerpt.sample_rate, "s"),
        si(excerpt.start_s, "s"),
        shorten(&excerpt.receiver, 60)
    );
    let mut overview = figure.draw(whole.clone(), 160)?;
    let mut body = String::new();
    if let Some(detail) = figure.detail(whole.end) {
        let [left, right] =
            [detail.start, detail.end].map(|at| overview.x(figure.seconds(at as f64)));
        let (top, height) = (overview.top, overview.bottom - overview.top);
        put!(
            overview.svg,
            r#"<rect class="lens" x="{left:.1}" y="{top}" width="{:.1}" height="{height}"/>"#,
            right - left
        );
        caption += " The lower picture enlarges the framed part.";
        body = figure.draw(detail, 40)?.finish();
    }
    Ok(Panel {
        title: TITLE,
        caption,
        body: overview.finish() + &body,
    })
}

/// A pulse does not name its sender, but a burst that adjoins it does.
fn attribute_pulses(marks: &mut [Mark]) {
    for n in 1..marks.len() {
        let (before, after) = (marks[n - 1], marks[n]);
        let gap = after.start - before.start - before.len as f64;
        match (before.kind, after.kind) {
            (MarkKind::Start, MarkKind::Beacon) if gap < before.len as f64 => {
                marks[n - 1].node = before.node.or(after.node);
            }
            (MarkKind::Beacon | MarkKind::Data, MarkKind::End) if gap < 8.0 * after.len as f64 => {
                marks[n].node = after.node.or(before.node);
            }
            _ => {}
        }
    }
}

fn overlaps(mark: &Mark, span: &Range<usize>) -> bool {
    mark.start < span.end as f64 && mark.start + mark.len as f64 > span.start as f64
}

struct Figure<'a> {
    view: &'a View<'a>,
    excerpt: &'a Excerpt,
    /// In order of time.
    marks: Vec<Mark>,
}

impl Figure<'_> {
    fn seconds(&self, sample: f64) -> f64 {
        sample / self.excerpt.sample_rate
    }

    /// The samples around a START, with the END before it if that is near: a change of speaker.
    fn detail(&self, len: usize) -> Option<Range<usize>> {
        let of_kind = |kind| {
            self.marks
                .iter()
                .filter(move |mark| mark.kind == kind && mark.start >= 0.0)
        };
        let gap = |start: &Mark| {
            let end = of_kind(MarkKind::End).rfind(|end| end.start < start.start);
            end.map_or(f64::MAX, |end| start.start - end.start)
        };
        let start = of_kind(MarkKind::Start).min_by(|a, b| gap(a).total_cmp(&gap(b)))?;
        let pulse = start.len as f64;
        let before = if gap(start) < 12.0 * pulse {
            gap(start)
        } else {
            0.0
        };
        let span = (start.start - before - 2.0 * pulse) as usize
            ..len.min((start.start + 9.0 * pulse) as usize);
        (span.len() * 2 < len).then_some(span)
    }

    fn draw(&self, span: Range<usize>, window: usize) -> Result<Plot> {
        let picture = Spectrogram::new(&self.excerpt.samples, span.clone(), window);
        let levels = picture.levels();
        let rate = self.excerpt.sample_rate;
        let time = Axis::linear("").unit("s").range(
            self.seconds(span.start as f64),
            self.seconds(span.end as f64),
        );
        let frequency = Axis::linear("").unit("Hz").range(-rate / 2.0, rate / 2.0);
        let mut plot = Plot::new(SIZE, time, frequency, "Spectrogram");
        put!(
            plot.svg,
            r#"<image x="{}" y="{}" width="{}" height="{}" preserveAspectRatio="none" href="{}"/>"#,
            plot.left,
            plot.top,
            plot.right - plot.left,
            plot.bottom - plot.top,
            picture.to_url(levels)?
        );
        color_bar(&mut plot, levels[1] - levels[0], window);
        let mut free_from = 0.0;
        for mark in self.marks.iter().filter(|mark| overlaps(mark, &span)) {
            self.mark(&mut plot, mark, &mut free_from);
        }
        Ok(plot)
    }

    /// Draws one mark. A sender's name is left out if it would start before `free_from`.
    fn mark(&self, plot: &mut Plot, mark: &Mark, free_from: &mut f64) {
        let [left, right] =
            [mark.start, mark.start + mark.len as f64].map(|at| plot.x(self.seconds(at)));
        let (width, top) = (right - left, plot.top);
        let node = mark.node.and_then(|id| self.view.find(id));
        let class = node.map_or("other".into(), |node| self.view.class(node));
        let sender = node
            .map(|node| self.view.label(node, 14))
            .unwrap_or_default();
        let (name, style) = match mark.kind {
            MarkKind::Start => ("START", "pulse"),
            MarkKind::End => ("END", "pulse"),
            MarkKind::Beacon => ("beacon", "beacon"),
            MarkKind::Data => ("data", "data"),
            MarkKind::Sending => ("sending", "sending"),
        };
        put!(
            plot.svg,
            r#"<g class="{class} {style}"><title>{name} {} at {}</title><rect class="fill" x="{left:.1}" y="{}" width="{:.1}" height="15"/>"#,
            Text(&sender),
            si(self.seconds(mark.start), "s"),
            top - 18.0,
            (width - 0.6).max(1.0)
        );
        let middle = (left + right) / 2.0;
        if width > CHAR_WIDTH * name.len() as f64 + 6.0 {
            put!(
                plot.svg,
                r#"<text class="mid" x="{middle:.1}" y="{}">{name}</text>"#,
                top - 6.5
            );
        }
        let flag = top - 33.0;
        match mark.kind {
            MarkKind::Start => put!(
                plot.svg,
                r#"<path class="fill" d="M{left:.1} {flag}l9 5.5-9 5.5z"/>"#
            ),
            MarkKind::End => put!(
                plot.svg,
                r#"<path class="fill" d="M{right:.1} {flag}l-9 5.5 9 5.5z"/>"#
            ),
            MarkKind::Sending => put!(
                plot.svg,
                r#"<rect class="deaf" x="{left:.1}" y="{top}" width="{width:.1}" height="{}"/>"#,
                plot.bottom - top
            ),
            MarkKind::Beacon | MarkKind::Data => {}
        }
        let text_end = left + 13.0 + CHAR_WIDTH * sender.chars().count() as f64;
        let opens = matches!(mark.kind, MarkKind::Start | MarkKind::Sending);
        let crowded = self.marks.iter().any(|next| {
            let at = plot.x(self.seconds(next.start));
            next.start > mark.start
                && matches!(next.kind, MarkKind::Start | MarkKind::End)
                && at < (text_end + 8.0).min(plot.right)
        });
        if opens && !crowded && left >= *free_from && text_end < SIZE.width {
            *free_from = text_end;
            put!(
                plot.svg,
                r#"<text class="tinted" x="{:.1}" y="{}">{}</text>"#,
                left + 13.0,
                flag + 10.0,
                Text(&sender)
            );
        }
        plot.svg += "</g>";
    }
}

/// The key to the colours. `id` tells its gradient from the others on the page.
fn color_bar(plot: &mut Plot, range_db: f32, id: usize) {
    put!(
        plot.svg,
        r#"<linearGradient id="heat{id}" x2="0" y1="1" y2="0">"#
    );
    for (n, [r, g, b]) in COLOR_STOPS.into_iter().enumerate() {
        let offset = n as f64 / (COLOR_STOPS.len() - 1) as f64;
        put!(
            plot.svg,
            r#"<stop offset="{offset}" stop-color="rgb({r},{g},{b})"/>"#
        );
    }
    let (x, top, bottom) = (plot.right + 8.0, plot.top, plot.bottom);
    put!(
        plot.svg,
        r#"</linearGradient><rect x="{x}" y="{top}" width="8" height="{}" fill="url(#heat{id})"/><text x="{1}" y="{2}">{range_db:.0} dB</text><text x="{1}" y="{bottom}">0 dB</text>"#,
        bottom - top,
        x + 13.0,
        top + 9.0
    );
}
