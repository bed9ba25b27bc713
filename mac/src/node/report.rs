//! What a node tells the program around it.

use super::Mac;
use crate::beacon::Standing;
use crate::neighbor::Neighbor;
use crate::secure::Stamp;
use crate::timers::PATIENCE;
use crate::{LinkGrade, LinkState, LocalTime, NeighborStatus, NetworkTime, NodeId, State, Status};

impl Mac {
    /// The network's time at `local`, once the node has one. It never runs backwards.
    pub fn network_time(&self, local: LocalTime) -> Option<NetworkTime> {
        self.sync.running.then(|| self.sync.clock.shown_at(local))
    }

    /// Names the clock that [`network_time`](Self::network_time) shows. Nodes whose times can be
    /// compared have the same name for it.
    pub fn timebase(&self) -> Option<u64> {
        self.sync.running.then_some(self.sync.timebase)
    }

    /// For a radio without timestamps: how many samples later than planned its bursts leave, if a
    /// neighbour has reported that since the last call. A report has the error of two bursts.
    pub fn take_lateness(&mut self) -> Option<f64> {
        self.lateness.take()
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

    fn is_starved(&self) -> bool {
        self.state == State::Member && self.plan.gate_open && self.now - self.plan.served > PATIENCE
    }

    /// The node's own state.
    pub fn status(&self, now: LocalTime) -> Status {
        let slot = self
            .own
            .claim
            .hold
            .slot()
            .filter(|_| self.state == State::Member);
        let kin = self.neighbors.iter().filter(|n| n.is_kin(&self.config));
        let unseen = kin.map(|n| n.clock.unseen_offset()).fold(0.0, f64::max);
        Status {
            state: self.state,
            demand: self.config.demand,
            slot,
            gate_open: self.plan.gate_open && slot.is_some() && !self.is_starved(),
            time: self.network_time(now),
            locked: self.sync.is_locked(),
            clock_error_ns: self
                .sync
                .error()
                .map(|seen| seen.hypot(unseen) / self.config.sample_rate * 1e9),
            rate_ppm: self.sync.clock.rate() * 1e6,
        }
    }

    fn link(&self, neighbor: &Neighbor) -> LinkState {
        match neighbor.standing {
            _ if !neighbor.live => LinkState::Unverified,
            _ if !neighbor.is_kin(&self.config) => LinkState::Foreign,
            Standing::Deaf => LinkState::OneWay,
            Standing::Interferer | Standing::Noise => LinkState::Weak,
            Standing::Usable if !self.is_receiver(neighbor) => LinkState::Heard,
            Standing::Usable if self.is_starved() => LinkState::NoRoom,
            Standing::Usable => LinkState::Up,
        }
    }

    /// The nodes that it hears.
    pub fn neighbors(&self, now: LocalTime) -> impl Iterator<Item = NeighborStatus> {
        let (frames, sample_rate) = (self.frames_at(now), self.config.sample_rate);
        self.neighbors.iter().map(move |n| {
            let distance = n.clock.distance(now, sample_rate);
            NeighborStatus {
                id: n.name.id(),
                link: self.link(n),
                grade: match n.grade.standing() {
                    Standing::Usable => LinkGrade::Usable,
                    Standing::Interferer | Standing::Deaf => LinkGrade::Interferer,
                    Standing::Noise => LinkGrade::Noise,
                },
                demand: n.said.demand,
                slot: n.hold().slot().filter(|_| n.live),
                snr_db: n.grade.snr_db,
                beacon_loss: n.grade.loss,
                silent_frames: (frames - n.account.heard).max(0.0),
                offset_ns: n.clock.offset(&self.sync.clock, now) * self.config.frame / sample_rate
                    * 1e9,
                distance_m: distance.map(|(metres, _)| metres),
                distance_error_m: distance.map(|(_, error)| error),
                range_rate_m_per_s: n.clock.range.metres_a_second(),
            }
        })
    }
}
