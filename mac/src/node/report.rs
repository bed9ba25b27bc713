//! What a node tells the program around it.

use super::Mac;
use crate::secure::Stamp;
use crate::{LinkState, LocalTime, NeighborStatus, NetworkTime, NodeId, Status};

impl Mac {
    /// The network's time at `local`, once the node has one. It never runs backwards.
    pub fn network_time(&self, local: LocalTime) -> Option<NetworkTime> {
        self.sync.running.then(|| self.sync.clock.shown_at(local))
    }

    /// The neighbours that data may be sent to.
    pub fn receivers(&self) -> impl Iterator<Item = NodeId> {
        let sent = self.now + f64::from(self.config.lead) / self.config.frame;
        self.neighbors
            .iter()
            .filter(move |n| n.is_receiver(sent))
            .map(|n| n.name.id())
    }

    /// In a keyed network, the stamp with which a neighbour proved to be live. Data from it is
    /// fresh only if it is of that session and later.
    pub fn session_of(&self, id: NodeId) -> Option<Stamp> {
        let neighbor = self
            .neighbors
            .iter()
            .find(|n| n.name.id() == id && n.is_kin(&self.config))?;
        neighbor.session.map(|(first, _)| first)
    }

    /// The node's own state.
    pub fn status(&self, now: LocalTime) -> Status {
        let slot = self
            .claim
            .hold
            .slot()
            .filter(|_| self.state == crate::State::Member);
        Status {
            state: self.state,
            demand: self.config.demand,
            slot,
            gate_open: self.plan.gate_open && slot.is_some(),
            time: self.network_time(now),
            locked: self.sync.is_locked(),
            clock_error_ns: self
                .sync
                .error()
                .map(|samples| samples / self.config.sample_rate * 1e9),
            rate_ppm: self.sync.clock.rate() * 1e6,
        }
    }

    /// The nodes that it hears.
    pub fn neighbors(&self, now: LocalTime) -> impl Iterator<Item = NeighborStatus> {
        let frames = self.frames_at(now);
        let frame_ns = self.config.frame / self.config.sample_rate * 1e9;
        let known = self.neighbors.iter().map(move |n| {
            let distance = n.clock.range.metres(self.config.sample_rate);
            NeighborStatus {
                id: n.name.id(),
                link: n.link(frames, &self.config),
                demand: n.demand,
                slot: n.claim.hold.slot(),
                snr_db: n.snr_db,
                beacon_loss: n.loss,
                silent_frames: (frames - n.heard).max(0.0),
                offset_ns: n.clock.offset(&self.sync.clock, now) * frame_ns,
                distance_m: distance.map(|(metres, _)| metres),
                distance_error_m: distance.map(|(_, error)| error),
            }
        });
        known.chain(
            self.liveness
                .strangers
                .iter()
                .map(move |stranger| NeighborStatus {
                    id: stranger.name.id(),
                    link: LinkState::Unverified,
                    demand: stranger.demand,
                    slot: None,
                    snr_db: stranger.snr_db,
                    beacon_loss: 0.0,
                    silent_frames: (frames - stranger.heard).max(0.0),
                    offset_ns: stranger.ahead * frame_ns,
                    distance_m: None,
                    distance_error_m: None,
                }),
        )
    }
}
