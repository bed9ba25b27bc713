//! Relates the radio's sample clock to the host's oscillator, from when blocks of samples arrive.
//!
//! A block can be late by any amount but never early, so the truth is a line under all arrivals.
//! The one that lies closest to them, in sum, is the edge of their lower convex hull that spans
//! their mean.

use std::collections::VecDeque;

/// Only the promptest arrival in each span of this length is kept.
const SPAN_S: f64 = 0.25;
/// Long enough to outlast a busy spell, and short enough for a crystal to hold its rate.
const MAX_SPANS: usize = 64;
const MIN_SPANS: usize = 8;
/// The newest spans, one of which must touch the line if that still holds.
const LATELY: usize = 4;
/// No oscillator is this far off: such samples are not paced by one.
const MAX_SKEW: f64 = 2e-3;
/// After a longer wait for samples, the count may have stood still.
const MAX_WAIT_S: f64 = 1.0;

/// When a block arrived, and that less the time which its last sample stands for, in seconds.
#[derive(Clone, Copy, Debug)]
struct Point {
    at: f64,
    late: f64,
}

#[derive(Clone, Copy, Debug)]
struct Line {
    through: Point,
    slope: f64,
    error_s: f64,
    slope_error: f64,
}

/// Where the radio's clock stands at one moment of the host's.
#[derive(Clone, Copy, Debug)]
pub(super) struct Present {
    /// How many samples have been taken that the daemon has yet to see.
    pub(super) unseen: f64,
    pub(super) error_s: f64,
    /// How much faster than nominal the samples come, as a fraction.
    pub(super) skew: f64,
    pub(super) skew_error: f64,
}

pub(super) struct Arrivals {
    sample_rate: f64,
    /// Points count from this index, which keeps them exact however large the indexes are.
    origin: i64,
    newest: Option<Point>,
    /// When the open span ends, and its promptest point.
    open: Option<(f64, Point)>,
    spans: VecDeque<Point>,
    line: Option<Line>,
}

impl Arrivals {
    pub(super) fn new(sample_rate: f64) -> Self {
        Self {
            sample_rate,
            origin: 0,
            newest: None,
            open: None,
            spans: VecDeque::new(),
            line: None,
        }
    }

    pub(super) fn forget(&mut self) {
        *self = Self::new(self.sample_rate);
    }

    /// All samples before index `end` had come by `raw_s`.
    pub(super) fn add(&mut self, end: i64, raw_s: f64) {
        if self.newest.is_none_or(|last| raw_s - last.at > MAX_WAIT_S) {
            self.forget();
            self.origin = end;
        }
        let point = Point {
            at: raw_s,
            late: raw_s - end.saturating_sub(self.origin) as f64 / self.sample_rate,
        };
        self.newest = Some(point);
        if let Some((_, best)) = self.open.take_if(|(ends, _)| raw_s >= *ends) {
            if self.spans.len() == MAX_SPANS {
                self.spans.pop_front();
            }
            self.spans.push_back(best);
            self.line = fit(self.spans.make_contiguous());
        }
        let slope = self.line.map_or(0.0, |line| line.slope);
        let (_, best) = self.open.get_or_insert((raw_s + SPAN_S, point));
        if height(point, *best, slope) < 0.0 {
            *best = point;
        }
    }

    /// `None` until there is a fit, and while the samples do not keep pace with the host.
    pub(super) fn present(&self, raw_s: f64) -> Option<Present> {
        let (line, newest) = (self.line?, self.newest?);
        let delay = height(newest, line.through, line.slope);
        let behind_s = delay + (raw_s - newest.at) * (1.0 - line.slope);
        (behind_s.abs() < MAX_WAIT_S).then_some(Present {
            unseen: behind_s * self.sample_rate,
            // An arrival under the line shows that the line is wrong by as much.
            error_s: line.error_s + (-delay).max(0.0),
            skew: -line.slope,
            skew_error: line.slope_error,
        })
    }
}

fn height(point: Point, through: Point, slope: f64) -> f64 {
    point.late - through.late - slope * (point.at - through.at)
}

fn slope(from: Point, to: Point) -> f64 {
    (to.late - from.late) / (to.at - from.at)
}

fn fit(points: &[Point]) -> Option<Line> {
    if points.len() < MIN_SPANS {
        return None;
    }
    let mut hull: Vec<Point> = Vec::with_capacity(points.len());
    for &point in points {
        while matches!(hull[..], [.., a, b] if slope(a, b) >= slope(b, point)) {
            hull.pop();
        }
        hull.push(point);
    }
    let mean = points.iter().map(|point| point.at).sum::<f64>() / points.len() as f64;
    let &[through, to] = hull.array_windows().find(|[_, to]| to.at >= mean)?;
    let slope = slope(through, to);

    let mut heights: Vec<f64> = (points.iter())
        .map(|&point| height(point, through, slope).max(0.0))
        .collect();
    let lately = (heights.iter().rev().take(LATELY)).fold(f64::INFINITY, |a, &b| a.min(b));
    heights.sort_by(f64::total_cmp);
    // The line rests on two of the points, so it is as unsure as they are scattered; the fewer
    // they are, the less that scatter is known. The tests measure how often this bound holds.
    let caution = 2.0 + MAX_SPANS as f64 / points.len() as f64;
    let error_s = caution * heights[heights.len() * 3 / 4] + lately;
    let length_s = points.last()?.at - points.first()?.at;
    (slope.abs() <= MAX_SKEW).then_some(Line {
        through,
        slope,
        error_s,
        slope_error: 2.0 * error_s / length_s,
    })
}
