//! Keeping the network clock: its state, and what each beacon does to it.

mod anchor;
mod steer;

use rand::Rng;

use crate::beacon::{Name, Reading};
use crate::clock::{Clock, PeerClock, RATE_STEPS, doubt_code};
use crate::neighbor::Neighbor;
use crate::timers::LEASE;
use crate::{Config, LocalTime, SyncLaw, law};

/// Rates further apart than this mean that an oscillator is faulty.
const RATE_TOLERANCE: f64 = 100e-6;
/// How fast an untracked clock is taken to drift.
const DRIFT: f64 = 40e-6;

/// A correction of the clock that may be large.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Jump {
    /// How far it moved ahead.
    pub(crate) frames: f64,
    /// The neighbour whose timebase the node changed to. Without one, it corrected its own error.
    pub(crate) adopted: Option<Name>,
}

/// A node's clock and its place among its neighbours' clocks.
#[derive(Clone, Debug)]
pub(crate) struct Sync {
    pub(crate) clock: Clock,
    /// Whether the node has a time: its own, or one that it heard.
    pub(crate) running: bool,
    pub(crate) timebase: u64,
    /// That clock has replaced one with a faulty rate. Only one that has not is replaced, so that ends.
    repaired: bool,
    anchors: [u8; 2],
    /// The node has no slot, so it cannot range.
    pub(crate) mute: bool,
    /// The neighbour whose clock is being copied, and for how many frames it has been.
    parent: Option<(Name, u32)>,
    /// Whether a neighbour agrees.
    backed: bool,
    /// Variance from gaps in the sample count, in samples², as of the given time.
    doubt: (f64, LocalTime),
    /// Smoothed mean square error against the neighbours, in samples².
    error: Option<f64>,
    /// Frames in a row in which every neighbour ran at another rate.
    out_of_step: u32,
    /// Beacons in a row that were too far from a clock with gaps to be believed.
    wild: u8,
}

/// A name for a new clock. With a key it must be one that no recording holds. The top half of the
/// names is left for the clocks that replace it.
fn name_from(random: u64, config: &Config) -> u64 {
    random >> if config.keyed { 1 } else { 49 }
}

impl Sync {
    pub(crate) fn new(now: LocalTime, config: &Config, random: u64) -> Self {
        Self {
            clock: Clock::new(now, config.frame),
            running: false,
            mute: true,
            timebase: name_from(random, config),
            repaired: false,
            anchors: [0; 2],
            parent: None,
            backed: false,
            doubt: (0.0, now),
            error: None,
            out_of_step: 0,
            wild: 0,
        }
    }

    /// Goes on with the node's own time, if it has taken no other.
    pub(crate) fn start(&mut self) {
        self.running = true;
    }

    /// What a beacon sent at `sample` says.
    pub(crate) fn reading(&self, sample: i64, config: &Config) -> Reading {
        Reading {
            time: self.clock.at(LocalTime::from_sample(sample)),
            sample: sample as u16,
            rate: (self.clock.rate * RATE_STEPS).round() as i32,
            timebase: self.timebase,
            repaired: self.repaired,
            anchors: self.anchors,
            unset: !self.running,
            doubt: doubt_code(self.sigma(config)),
            following: self.parent.is_some(),
            backed: self.backed,
        }
    }

    /// The error in the time of the node's bursts, in samples, beyond what tracking leaves.
    pub(crate) fn sigma(&self, config: &Config) -> f64 {
        (self.doubt.0 + config.tx_uncertainty * config.tx_uncertainty).sqrt()
    }

    /// Whether the node knows the time too poorly to keep to its slot.
    pub(crate) fn is_lost(&self, config: &Config) -> bool {
        2.0 * self.doubt.0.sqrt() > config.timing_slack
    }

    /// Whether the node has been lost for so long that no beacon is going to set its clock. It then
    /// goes on with the time that it has, which is no longer the network's and takes another name.
    pub(crate) fn give_up_waiting(
        &mut self,
        now: LocalTime,
        config: &Config,
        rng: &mut impl Rng,
    ) -> bool {
        let gives_up = self.is_lost(config) && now.since(self.doubt.1) > LEASE * config.frame;
        if gives_up {
            (self.doubt.0, self.timebase) = (0.0, name_from(rng.random(), config));
        }
        gives_up
    }

    pub(crate) fn is_locked(&self) -> bool {
        self.backed
    }

    /// The estimated RMS error against the neighbours, in samples.
    pub(crate) fn error(&self) -> Option<f64> {
        self.error.map(f64::sqrt)
    }

    /// Notes that the sample count slipped by about `sigma` samples.
    pub(crate) fn lose_time(&mut self, now: LocalTime, sigma: f64, neighbors: &mut [Neighbor]) {
        self.doubt = (self.doubt.0 + sigma * sigma, now);
        for neighbor in neighbors {
            neighbor.clock.track.restart();
        }
    }

    /// Reacts to a beacon from a node of this network, which `peer` has taken in.
    pub(crate) fn hear(&mut self, name: Name, peer: &PeerClock, config: &Config) -> Option<Jump> {
        let now = peer.heard;
        let offset = peer.offset(&self.clock, now);
        let same = peer.reading.timebase == self.timebase;
        if peer.reading.unset {
            return None;
        }
        if !self.running {
            self.running = true;
            let jump = self.adopt(name, peer, now, config);
            self.clock.shown = self.clock.at(now);
            return Some(jump);
        }
        if same && (self.doubt.0 > 0.0 || config.tx_uncertainty > 0.0) {
            return Some(self.reanchor(name, peer, offset, config));
        }
        if config.sync == SyncLaw::Paper {
            return Some(self.couple(name, peer, config));
        }
        // Of two timebases the one ahead wins, so that time never goes back; in a tie, the higher.
        // Nothing else counts, or each of two groups could refuse the other's for good.
        let tie = (config.timing_slack + 3.0 * peer.reading.sigma().hypot(self.sigma(config)))
            / config.frame;
        let wins = offset > tie || (offset >= -tie && peer.reading.timebase > self.timebase);
        (!same && wins).then(|| self.adopt(name, peer, now, config))
    }

    /// Changes to a neighbour's timebase.
    fn adopt(&mut self, name: Name, peer: &PeerClock, now: LocalTime, config: &Config) -> Jump {
        (self.timebase, self.repaired) = (peer.reading.timebase, peer.reading.repaired);
        self.parent = (config.sync == SyncLaw::Tracking).then_some((name, 0));
        Jump {
            frames: self.copy(peer, now),
            adopted: Some(name),
        }
    }

    /// Sets the clock to a neighbour's, and returns the step.
    fn copy(&mut self, peer: &PeerClock, now: LocalTime) -> f64 {
        let offset = peer.offset(&self.clock, now);
        self.clock
            .correct(now, offset, peer.rate().unwrap_or(self.clock.rate));
        offset
    }

    /// Weighs a beacon against a clock that has gaps, by their variances.
    fn reanchor(&mut self, name: Name, peer: &PeerClock, offset: f64, config: &Config) -> Jump {
        let ours = self.doubt.0 + (DRIFT * peer.heard.since(self.doubt.1)).powi(2) + 1.0;
        let theirs = peer.reading.sigma().powi(2);
        // One neighbour whose clock has jumped is not followed; if ours has, all will say so.
        let wild =
            (offset * config.frame).abs() > config.timing_slack + 4.0 * (ours + theirs).sqrt();
        self.wild = if wild && config.tx_uncertainty > 0.0 {
            self.wild.saturating_add(1)
        } else {
            0
        };
        let gain = match self.wild {
            0 => ours / (ours + theirs),
            1..=2 => {
                return Jump {
                    frames: 0.0,
                    adopted: None,
                };
            }
            _ => 1.0,
        };
        // Each of two late radios would find the other behind, and both would go back without end.
        // What both directions share is therefore left out, unless a slip of our count is in it.
        let shared = !wild && !self.is_lost(config) && peer.both_late.abs() < config.timing_slack;
        let offset = offset + f64::from(shared) * peer.both_late / config.frame;
        self.clock
            .correct(peer.heard, gain * offset, self.clock.rate);
        self.note_error((offset * config.frame).powi(2));
        self.backed = true;
        if config.tx_uncertainty > 0.0 {
            self.doubt = (gain * theirs, peer.heard);
        } else {
            self.doubt = (0.0, peer.heard);
            self.parent = (config.sync == SyncLaw::Tracking).then_some((name, 0));
        }
        Jump {
            frames: gain * offset,
            adopted: None,
        }
    }

    /// The paper's law. The beacon's stamp tells when its sender last fired, as seen from here.
    fn couple(&mut self, name: Name, peer: &PeerClock, config: &Config) -> Jump {
        let behind = peer.reading.time.since(self.clock.at(peer.heard));
        let phase = (-behind).rem_euclid(1.0);
        let rough = peer.reading.doubt > 0 && behind.abs() * config.frame < config.timing_slack;
        let mut frames = if rough {
            0.0
        } else {
            law::pco(phase, config.alpha, config.refractory) - phase
        };
        // Oscillators that fire together also share the higher of their period counts.
        let left = behind - frames;
        let together = (left - left.round()).abs() <= config.refractory;
        if together {
            frames += left.round().max(0.0);
            self.timebase = self.timebase.max(peer.reading.timebase);
            self.note_error(((left - left.round()) * config.frame).powi(2));
        }
        self.backed = together;
        self.clock.correct(peer.heard, frames, 0.0);
        Jump {
            frames,
            adopted: (frames * config.frame > config.timing_slack).then_some(name),
        }
    }

    fn note_error(&mut self, square: f64) {
        self.error = Some(
            self.error
                .map_or(square, |old| old.min(100.0 * square) * 0.8 + square * 0.2),
        );
    }

    /// How many frames a neighbour's last beacon was ahead of our clock, if that is too much for the
    /// two to count as one.
    pub(crate) fn disagreement(&self, peer: &PeerClock, config: &Config) -> Option<f64> {
        let ahead = peer.reading.time.since(self.clock.at(peer.heard))
            + peer.range.delay_at(peer.heard) / config.frame;
        let rough = peer.reading.doubt > 0 && config.tx_uncertainty > 0.0;
        (ahead.abs() * config.frame > config.timing_slack * if rough { 2.0 } else { 1.0 })
            .then_some(ahead)
    }
}
