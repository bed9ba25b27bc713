//! The once-a-frame steering of the tracking law.

use super::{Jump, RATE_TOLERANCE, Sync, anchor};
use crate::beacon::Standing;
use crate::neighbor::Neighbor;
use crate::timers::{CLOCK_SPLIT, MEMORY};
use crate::{Config, LocalTime, SyncLaw};

/// The part of the mean phase and rate difference that a locked node removes each frame.
const PHASE_GAIN: f64 = 0.8;
const RATE_GAIN: f64 = 0.55;
/// Each frame the rate moves this part of the way to the node's own oscillator, by at most
/// `MAX_LEAK`. That ties the network to its oscillators; a stronger pull bends the phase across a
/// wide network, by ten nanoseconds in 300 nodes at this strength.
const LEAK: f64 = 1e-6;
const MAX_LEAK: f64 = 2e-11;
/// A link whose range rate has this variance, that of 3 m/s, steers the rate half as much.
const DRIFT_DOUBT: f64 = 1e-16;
/// Groups that were once locked keep their rates closer than this while they are out of range.
const SAME_RATE: f64 = 1e-6;
/// Clocks this close, in seconds, are locked.
const LOCK_WINDOW: f64 = 250e-9;

impl Sync {
    /// The once-a-frame update.
    pub(crate) fn steer(
        &mut self,
        now: LocalTime,
        neighbors: &mut [Neighbor],
        config: &Config,
    ) -> Option<Jump> {
        if !neighbors.iter().any(|n| n.is_kin(config)) {
            self.anchors = [0; 2];
            (self.parent, self.backed, self.error) = (None, false, None);
            self.doubt.0 = 0.0;
            return None;
        }
        if config.sync == SyncLaw::Paper || config.tx_uncertainty > 0.0 || self.doubt.0 > 0.0 {
            return None;
        }
        self.check_rate(now, neighbors, config)
            .or_else(|| self.rejoin(now, neighbors, config))
            .or_else(|| self.follow(now, neighbors, config))
            .or_else(|| self.average(now, neighbors, config))
    }

    /// Keeps one faulty oscillator from setting the network's rate.
    fn check_rate(
        &mut self,
        now: LocalTime,
        neighbors: &[Neighbor],
        config: &Config,
    ) -> Option<Jump> {
        let own = self.clock.rate;
        let peers = || {
            let kin = neighbors.iter().filter(|n| n.is_kin(config));
            kin.filter_map(|n| Some((&n.clock.reading, n.clock.rate()?)))
        };
        let alone = peers().all(|(_, rate)| (rate - own).abs() >= RATE_TOLERANCE);
        self.out_of_step = if alone { self.out_of_step + 1 } else { 0 };
        if alone && let Some((reading, rate)) = peers().next() {
            let outvoted = peers().count() > 1 || reading.backed;
            let tied = self.out_of_step > 2 * CLOCK_SPLIT && reading.timebase > self.timebase;
            // A rate that suits our oscillator is not given up for one neighbour's.
            if (outvoted && self.out_of_step > 1) || tied {
                self.clock.correct(now, 0.0, rate);
            }
        } else if own.abs() > RATE_TOLERANCE
            && self.parent.is_none()
            && !self.mute
            && !self.repaired
        {
            // If most oscillators here find the network's rate as wrong as ours does, a faulty node
            // founded it. A new timebase one frame ahead replaces it.
            let agree = peers()
                .filter(|(r, _)| r.relative_rate() * own.signum() > RATE_TOLERANCE)
                .count();
            if agree > 0 && 2 * (agree + 1) > peers().count() + 1 {
                (self.timebase, self.repaired) = (self.timebase.wrapping_add(1), true);
                self.clock.correct(now, 1.0, 0.0);
                return Some(Jump {
                    frames: 1.0,
                    adopted: None,
                });
            }
        }
        None
    }

    /// A node without a slot cannot bring others to its time, so if none has that it takes theirs.
    fn rejoin(&mut self, now: LocalTime, neighbors: &[Neighbor], config: &Config) -> Option<Jump> {
        let members = || {
            neighbors
                .iter()
                .filter(|n| n.is_kin(config) && !n.hold().is_empty())
        };
        if !self.mute || members().any(|n| n.clock.reading.timebase == self.timebase) {
            return None;
        }
        let member = members().find(|n| n.clock.track.is_sound() || n.clock.reading.doubt > 0)?;
        let restarted = member.clock.offset(&self.clock, now) < -1.0;
        if restarted && !config.listen_only {
            return None;
        }
        let jump = self.adopt(member.name, &member.clock, now, config);
        if restarted {
            // The network that a listener followed is gone, and this is another clock.
            self.clock.shown = self.clock.at(now);
        }
        Some(jump)
    }

    /// Copies the parent's clock until the link to it is measured well enough to couple both ways.
    fn follow(&mut self, now: LocalTime, neighbors: &[Neighbor], config: &Config) -> Option<Jump> {
        let (name, age) = self.parent.take()?;
        let first = neighbors.iter().find(|n| n.name == name)?;
        // The first node heard may be on a link that is too weak or too busy to be ranged soon. If it
        // follows too, the two may be following each other.
        let better = |n: &&Neighbor| {
            let reading = &n.clock.reading;
            (first.standing != Standing::Usable
                || first.clock.reading.following
                || (first.clock.range.count < 2 && n.clock.range.count >= 2))
                && n.is_arbiter()
                && n.is_kin(config)
                && reading.timebase == self.timebase
                && !reading.following
        };
        let Neighbor {
            name, clock: peer, ..
        } = neighbors.iter().find(better).unwrap_or(first);
        if peer.reading.timebase != self.timebase || peer.reading.doubt > 0 {
            return None;
        }
        let ready = peer.range.count >= 2 && peer.track.count >= 5 && !peer.reading.following;
        if self.mute || (!ready && age < MEMORY as u32) {
            self.parent = Some((*name, age + u32::from(!self.mute)));
        }
        // A parent whose track has just broken may be the one whose clock jumped.
        let frames = if peer.track.is_sound() {
            self.copy(peer, now)
        } else {
            0.0
        };
        self.backed = peer.track.is_sound() && (self.mute || self.backed || peer.range.count > 0);
        self.note_error((frames * config.frame).powi(2));
        Some(Jump {
            frames,
            adopted: None,
        })
    }

    /// Moves toward the mean of the neighbours inside the lock window, and deals with the others.
    fn average(
        &mut self,
        now: LocalTime,
        neighbors: &mut [Neighbor],
        config: &Config,
    ) -> Option<Jump> {
        let (mut weight, mut phase, mut rate, mut square) = (0.0, 0.0, 0.0, 0.0);
        let (mut agreeing, mut dissenting) = (0, 0);
        let mut strongest: Option<(usize, (bool, u32), f64)> = None;
        for (index, neighbor) in neighbors
            .iter_mut()
            .enumerate()
            .filter(|(_, n)| n.is_kin(config))
        {
            let peer = &mut neighbor.clock;
            let offset = peer.offset(&self.clock, now) * config.frame;
            let variance = peer.variance(now, config.sample_rate);
            let tracked = peer.rate().filter(|_| peer.range.count > 0);
            let window = match tracked {
                Some(_) => (LOCK_WINDOW * config.sample_rate).max(8.0 * variance.sqrt()),
                None => config.timing_slack / 2.0 + 3.0 * peer.reading.sigma(),
            };
            if peer.reading.timebase != self.timebase
                || (peer.reading.doubt == 0 && !peer.track.is_sound())
            {
                continue;
            }
            // A lone clock that jumped has found its way back by now. What is still a little apart
            // is a group that was out of range, and is drawn in without a step.
            let near = tracked.is_some_and(|rate| (rate - self.clock.rate).abs() < SAME_RATE)
                && peer.apart > CLOCK_SPLIT / 2
                && offset.abs() < (8.0 * window).min(config.timing_slack / 4.0);
            if offset.abs() <= window || near {
                peer.apart *= u32::from(offset.abs() > window);
                agreeing += 1;
                if let Some(theirs) =
                    tracked.filter(|_| !peer.reading.following && peer.track.count >= 4)
                {
                    weight += 1.0 / variance;
                    phase += offset.clamp(-window, window) / variance;
                    // Doppler shift that is not yet known well would pass for drift.
                    let trust = DRIFT_DOUBT / (DRIFT_DOUBT + peer.range.drift_variance());
                    rate += trust * (theirs - self.clock.rate) / variance;
                    square += offset * offset / variance + 1.0;
                }
            } else if !peer.reading.following {
                peer.apart += 1;
                dissenting += usize::from(peer.reading.doubt == 0);
                let rank = (
                    offset > 0.0 && peer.apart > CLOCK_SPLIT,
                    u32::from(peer.reading.backed),
                );
                if strongest.is_none_or(|(_, best, _)| rank > best) {
                    strongest = Some((index, rank, offset));
                }
            }
        }
        self.backed = agreeing > 0;
        if self.mute {
            // It copies the strongest member that it can track.
            let sound = neighbors
                .iter()
                .filter(|n| n.is_kin(config) && n.clock.track.is_sound());
            let sound =
                sound.filter(|n| n.clock.reading.timebase == self.timebase && !n.hold().is_empty());
            self.parent = sound
                .max_by(|a, b| a.grade.snr_db.total_cmp(&b.grade.snr_db))
                .map(|n| (n.name, 0));
        }
        if let Some((index, (overdue, _), _)) = strongest {
            let (name, peer) = (neighbors[index].name, &neighbors[index].clock);
            let outvoted =
                dissenting > 1 || (dissenting == 1 && peer.reading.backed && peer.apart > 1);
            if agreeing == 0 && (outvoted || overdue) {
                // Ours is the clock that went wrong.
                self.parent = Some((name, 0));
                return Some(Jump {
                    frames: self.copy(peer, now),
                    adopted: None,
                });
            }
            if overdue && peer.reading.backed {
                // Two parts of one network drifted apart. A new name carries the step through ours.
                let jump = self.adopt(name, peer, now, config);
                self.timebase = self.timebase.wrapping_add(1);
                self.parent = None;
                return Some(jump);
            }
        }
        if weight > 0.0 {
            let leak = (LEAK * self.clock.rate).clamp(-MAX_LEAK, MAX_LEAK);
            let same =
                |n: &&Neighbor| n.is_kin(config) && n.clock.reading.timebase == self.timebase;
            let pull;
            (self.anchors, pull) = anchor::pull(
                self.clock.rate,
                neighbors.iter().filter(same).map(|n| &n.clock.reading),
            );
            let rate = self.clock.rate + RATE_GAIN * rate / weight - leak + pull;
            self.clock
                .correct(now, PHASE_GAIN * phase / weight / config.frame, rate);
            self.note_error(square / weight);
        }
        None
    }
}
