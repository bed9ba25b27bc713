//! Compares the nodes' network clocks, all read at one true instant.

use std::collections::BTreeMap;

use lampyr_mac::NetworkTime;

use crate::outcome::ClockAgreement;
use crate::scenario::Scenario;

/// How far `a` is ahead of `b` within the frame, in frames, from -0.5 to 0.5.
fn lead(a: NetworkTime, b: NetworkTime) -> f64 {
    f64::from(a.to_bits().wrapping_sub(b.to_bits()) as i32) / 2f64.powi(32)
}

#[derive(Clone, Copy, Default)]
struct Squares {
    sum: f64,
    count: f64,
}

impl Squares {
    fn add(&mut self, other: Self) {
        self.sum += other.sum;
        self.count += other.count;
    }

    fn rms(self) -> Option<f64> {
        (self.count > 0.0).then(|| (self.sum / self.count).sqrt())
    }
}

/// The clocks of one network, as leads over the first of them.
struct Spread {
    reference: NetworkTime,
    low: f64,
    high: f64,
    sum: f64,
    count: f64,
}

pub(super) struct Clocks {
    pub(super) times: Vec<Option<NetworkTime>>,
    spreads: BTreeMap<u16, Spread>,
    frame_ns: f64,
    /// At the last reading.
    pub(super) neighbor_rms_ns: Option<f64>,
    pub(super) max_ns: Option<f64>,
    /// Over the steady readings.
    steady: Vec<Squares>,
    steady_max_ns: Option<f64>,
    first_steady: Option<(usize, f64, NetworkTime)>,
    rate_ppm: Option<f64>,
    backward_steps: u64,
}

impl Clocks {
    pub(super) fn new(scenario: &Scenario) -> Self {
        Self {
            times: vec![None; scenario.nodes.len()],
            spreads: BTreeMap::new(),
            frame_ns: scenario.frame_s * 1e9,
            neighbor_rms_ns: None,
            max_ns: None,
            steady: vec![Squares::default(); scenario.nodes.len()],
            steady_max_ns: None,
            first_steady: None,
            rate_ppm: None,
            backward_steps: 0,
        }
    }

    pub(super) fn read(
        &mut self,
        scenario: &Scenario,
        time_s: f64,
        steady: bool,
        mut clock: impl FnMut(usize) -> Option<NetworkTime>,
    ) {
        self.spreads.clear();
        for (index, node) in scenario.nodes.iter().enumerate() {
            let before = self.times[index];
            self.times[index] = clock(index);
            let Some(time) = self.times[index] else {
                continue;
            };
            self.backward_steps += u64::from(before.is_some_and(|before| time.since(before) < 0.0));
            let first = Spread {
                reference: time,
                low: 0.0,
                high: 0.0,
                sum: 0.0,
                count: 0.0,
            };
            let spread = self.spreads.entry(node.mac.network).or_insert(first);
            let lead = lead(time, spread.reference);
            (spread.low, spread.high) = (spread.low.min(lead), spread.high.max(lead));
            spread.sum += lead;
            spread.count += 1.0;
        }
        self.max_ns = (self.spreads.values().filter(|spread| spread.count > 1.0))
            .map(|spread| (spread.high - spread.low).min(0.5) * self.frame_ns)
            .reduce(f64::max);

        let mut all = Squares::default();
        for node in 0..self.times.len() {
            let squares = self.against_neighbors(scenario, node, time_s);
            all.add(squares);
            if steady {
                self.steady[node].add(squares);
            }
        }
        self.neighbor_rms_ns = all.rms();
        if steady {
            self.steady_max_ns = self
                .steady_max_ns
                .into_iter()
                .chain(self.max_ns)
                .reduce(f64::max);
            self.follow_rate(time_s / scenario.frame_s);
        }
    }

    fn against_neighbors(&self, scenario: &Scenario, node: usize, time_s: f64) -> Squares {
        let mut squares = Squares::default();
        let Some(own) = self.times[node] else {
            return squares;
        };
        let one_network = self.spreads.len() == 1;
        for (path, _) in scenario.links_from(node, time_s) {
            if let Some(other) = self.times[path.to]
                && (one_network
                    || scenario.nodes[path.to].mac.network == scenario.nodes[node].mac.network)
            {
                squares.add(Squares {
                    sum: (lead(own, other) * self.frame_ns).powi(2),
                    count: 1.0,
                });
            }
        }
        squares
    }

    /// Times one node's clock against the true one, for as long as that node keeps it.
    fn follow_rate(&mut self, now: f64) {
        if let Some((node, then, first)) = self.first_steady
            && let Some(time) = self.times[node]
        {
            self.rate_ppm = Some((time.since(first) / (now - then) - 1.0) * 1e6);
        } else {
            self.first_steady = (self.times.iter().enumerate())
                .find_map(|(node, time)| Some((node, now, (*time)?)));
        }
    }

    /// How far a node's clock was ahead of the mean of its network's at the last reading.
    pub(super) fn offset_ns(&self, scenario: &Scenario, node: usize) -> Option<f64> {
        let spread = self.spreads.get(&scenario.nodes[node].mac.network)?;
        Some(
            (lead(self.times[node]?, spread.reference) - spread.sum / spread.count) * self.frame_ns,
        )
    }

    /// The RMS difference between a node's clock and its neighbours' over the steady readings.
    pub(super) fn error_ns(&self, node: usize) -> Option<f64> {
        self.steady[node].rms()
    }

    pub(super) fn agreement(&self) -> ClockAgreement {
        let mut all = Squares::default();
        self.steady.iter().for_each(|&squares| all.add(squares));
        ClockAgreement {
            neighbor_rms_ns: all.rms(),
            max_ns: self.steady_max_ns,
            rate_ppm: self.rate_ppm,
            backward_steps: self.backward_steps,
        }
    }
}
