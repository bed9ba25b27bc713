//! The schedule that a radio without timed transmit needs.

use std::time::Duration;

use lampyr_mac::{Airtime, Config};

use lampyr_node::config::{Interval, NetworkConfig};

use super::DeviceInfo;

/// The blocks of silence that go out before the first sample of a turn.
pub(super) const SILENT_BLOCKS: usize = 4;

/// The timing error to allow for in a burst that is placed by the host's clock, in seconds.
const TIMING_SLACK: f64 = 2e-3;

/// A frame of fewer guards leaves two nodes no time in which to hear a newcomer.
const GUARDS_A_FRAME: f64 = 6.0;

/// The least settings with which a radio without timed transmit can join a network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ScheduleNeeds {
    /// The least `frame`.
    pub frame: Interval,
    /// The least `schedule.guard`.
    pub guard: Interval,
    /// The least `schedule.timing-slack`.
    pub timing_slack: Interval,
}

impl ScheduleNeeds {
    /// For a driver that moves `block` samples at a time, gets `lead` to change direction, and
    /// sends silent blocks before each turn.
    pub fn new(block: usize, lead: Interval, network: &NetworkConfig) -> Self {
        Self::fed([block; 2], lead, network)
    }

    /// For this radio, if it gets `lead` to change direction.
    pub fn of(info: &DeviceInfo, lead: Interval, network: &NetworkConfig) -> Self {
        match info.preloads_turns {
            true => Self::deaf_for(info.block, lead, network),
            false => Self::new(info.block, lead, network),
        }
    }

    pub(super) fn fed([rx, tx]: [usize; 2], lead: Interval, network: &NetworkConfig) -> Self {
        Self::deaf_for(rx + SILENT_BLOCKS * tx, lead, network)
    }

    /// The radio is deaf from the end of the last whole block before it turns round. The guard
    /// must cover that and the timing errors of both slots. Settings of `network` that are above
    /// their least raise the others.
    fn deaf_for(samples: usize, lead: Interval, network: &NetworkConfig) -> Self {
        let (guard, slack) = guard_and_slack(network);
        let deaf = samples as f64 / network.sample_rate + lead.seconds();
        let least_guard = whole_ms(deaf + 2.0 * slack.max(TIMING_SLACK));
        Self {
            frame: whole_ms(GUARDS_A_FRAME * guard.max(least_guard.seconds())),
            guard: least_guard,
            timing_slack: whole_ms(TIMING_SLACK),
        }
    }

    /// Refuses a network that falls short, naming values that do not.
    pub fn check(&self, network: &NetworkConfig) -> Result<(), String> {
        if network.schedule.cycles > 1 {
            return Err(format!(
                "schedule.cycles: this radio has no timed transmit, and is deaf for {} ms around \
                 each turn, so it can take only one turn a frame. Set cycles = 1 on every node of \
                 its network",
                self.guard.0.as_millis()
            ));
        }
        let (guard, slack) = guard_and_slack(network);
        let short: Vec<_> = [
            ("frame", network.frame.seconds(), self.frame),
            ("schedule.guard", guard, self.guard),
            ("schedule.timing-slack", slack, self.timing_slack),
        ]
        .into_iter()
        .filter(|(_, set, least)| *set < least.seconds())
        .map(|(key, _, least)| format!("{key} = \"{}ms\"", least.0.as_millis()))
        .collect();
        match short.is_empty() {
            true => Ok(()),
            false => Err(format!(
                "this radio has no timed transmit and is deaf around each turn. At this sample \
                 rate, every node of its network needs at least {}. A higher sample-rate \
                 shortens the guard; with transmit = false it listens to any network",
                short.join(", ")
            )),
        }
    }
}

/// The network's guard and timing slack, in seconds.
pub(super) fn guard_and_slack(network: &NetworkConfig) -> (f64, f64) {
    let defaults = Config::new(0, network.sample_rate, Airtime::new(0, 0, 0.0));
    let seconds = |set: Option<Interval>, default: f64| {
        set.map_or(default / defaults.sample_rate, Interval::seconds)
    };
    (
        seconds(network.schedule.guard, defaults.guard),
        seconds(network.schedule.timing_slack, defaults.timing_slack),
    )
}

fn whole_ms(seconds: f64) -> Interval {
    Interval(Duration::from_millis((seconds * 1e3 - 1e-6).ceil() as u64))
}
