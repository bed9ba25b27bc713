//! Where a node is over time: straight lines between waypoints, each at a steady speed.

/// Of all routes together, and of all wandering.
pub(super) const MAX_WAYPOINTS: usize = 100_000;
/// Faster than any satellite, and far slower than light.
pub(super) const FASTEST_MPS: f64 = 10_000.0;

/// Metres east, north and up.
pub(crate) type Place = [f64; 3];

pub(super) fn distance_m(a: Place, b: Place) -> f64 {
    let squares = (0..3).map(|axis| (a[axis] - b[axis]).powi(2));
    squares.sum::<f64>().sqrt()
}

/// A moment of a track.
#[derive(Clone, Copy, Debug)]
#[doc(hidden)]
pub struct Waypoint {
    pub time_s: f64,
    pub place: Place,
    /// The length of the track so far.
    pub(crate) travelled_m: f64,
}

/// A node rests at its last waypoint.
#[derive(Clone, Debug)]
#[doc(hidden)]
pub struct Track {
    /// In order of time, the first at 0.
    waypoints: Vec<Waypoint>,
}

impl Track {
    pub(super) fn new(place: Place) -> Self {
        let start = Waypoint {
            time_s: 0.0,
            place,
            travelled_m: 0.0,
        };
        Self {
            waypoints: vec![start],
        }
    }

    /// `time_s` must be later than the last waypoint's.
    pub(super) fn go_to(&mut self, time_s: f64, place: Place) {
        let last = self.last();
        self.waypoints.push(Waypoint {
            time_s,
            place,
            travelled_m: last.travelled_m + distance_m(last.place, place),
        });
    }

    pub fn waypoints(&self) -> &[Waypoint] {
        &self.waypoints
    }

    pub(super) fn last(&self) -> Waypoint {
        self.waypoints[self.waypoints.len() - 1]
    }

    pub(crate) fn moves(&self) -> bool {
        self.last().travelled_m > 0.0
    }

    pub fn at(&self, time_s: f64) -> Waypoint {
        let passed = (self.waypoints).partition_point(|point| point.time_s <= time_s);
        let from = self.waypoints[passed.saturating_sub(1)];
        let Some(to) = self.waypoints.get(passed).filter(|_| passed > 0) else {
            return Waypoint { time_s, ..from };
        };
        let part = (time_s - from.time_s) / (to.time_s - from.time_s);
        let between = |a: f64, b: f64| a + part * (b - a);
        Waypoint {
            time_s,
            place: [0, 1, 2].map(|axis| between(from.place[axis], to.place[axis])),
            travelled_m: between(from.travelled_m, to.travelled_m),
        }
    }

    /// The furthest that two tracks are apart until `end_s`. Between waypoints the distance is
    /// convex, so it peaks at one.
    pub(super) fn furthest_m(&self, other: &Self, end_s: f64) -> f64 {
        let times = (self.waypoints.iter().chain(&other.waypoints)).map(|point| point.time_s);
        (times.filter(|&time_s| time_s < end_s).chain([end_s]))
            .map(|time_s| distance_m(self.at(time_s).place, other.at(time_s).place))
            .fold(0.0, f64::max)
    }
}
