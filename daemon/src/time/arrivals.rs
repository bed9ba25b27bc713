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
/// A count that falls further behind the host has stood still, and is not just being read late.
const MAX_LAG_S: f64 = 1.0;
/// A radio without timestamps guesses its count after each of its turns, too often to start a new
/// fit every time. A guess with a standard deviation up to this only widens the bound.
const MAX_GUESS_S: f64 = 2e-3;
const GUESS_SIGMAS: f64 = 3.0;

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
    /// When the count was last guessed, and the bound on that guess.
    guess: Option<(f64, f64)>,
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
            guess: None,
        }
    }

    /// The count from `raw_s` on is a guess, with this standard deviation in samples.
    pub(super) fn guessed(&mut self, uncertainty: f64, raw_s: f64) {
        match uncertainty / self.sample_rate {
            sigma_s @ ..=MAX_GUESS_S => self.guess = Some((raw_s, GUESS_SIGMAS * sigma_s)),
            _ => *self = Self::new(self.sample_rate),
        }
    }

    /// All samples before index `end` had come by `raw_s`.
    pub(super) fn add(&mut self, end: i64, raw_s: f64) {
        let late = |origin| raw_s - end.saturating_sub(origin) as f64 / self.sample_rate;
        let mut point = Point {
            at: raw_s,
            late: late(self.origin),
        };
        if (self.newest).is_none_or(|last| (point.late - last.late).abs() > MAX_LAG_S) {
            point.late = late(end);
            *self = Self::new(self.sample_rate);
            self.origin = end;
        }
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
        let in_window = |&(at, _): &(f64, f64)| self.spans.front().is_some_and(|p| p.at < at);
        let guess_s = self.guess.filter(in_window).map_or(0.0, |(_, bound)| bound);
        (behind_s.abs() < MAX_LAG_S).then_some(Present {
            unseen: behind_s * self.sample_rate,
            // An arrival under the line shows that the line is wrong by as much.
            error_s: line.error_s + guess_s + (-delay).max(0.0),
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
