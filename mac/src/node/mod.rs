//! The protocol of one node: pulses and beacons in, turns out.

mod arbitrate;
mod hello;
mod join;
mod receive;
mod report;
mod turn;

use std::collections::VecDeque;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

pub use turn::Turn;

use crate::beacon::{Name, Wish};
use crate::claim::{Claim, History};
use crate::geometry::Geometry;
use crate::liveness::Liveness;
use crate::neighbor::Neighbor;
use crate::rivals::Rivals;
use crate::schedule::Scheduler;
use crate::span::steps;
use crate::stray::Strays;
use crate::sync::{Jump, Sync};
use crate::table::Table;
use crate::{Config, ConfigError, Event, LocalTime, State};

/// Events beyond this many unread ones are dropped.
const MAX_EVENTS: usize = 256;

/// One node's protocol: its clock, its neighbours and its slot.
///
/// Hand it what the radio hears, and call [`poll_turn`](Self::poll_turn) by
/// [`next_deadline`](Self::next_deadline) to learn what to send. The sample count must not go back:
/// if a radio's does, carry on counting and call [`handle_gap`](Self::handle_gap).
///
/// ```
/// use lampyr_mac::{Airtime, Arrival, Config, LocalTime, Mac};
///
/// let airtime = Airtime::new(512, 400, 25.0);
/// let start = |id| Mac::new(Config::new(id, 2e6, airtime), LocalTime::default(), id.into());
/// let mut nodes = [start(1)?, start(2)?];
///
/// // Five seconds on a perfect channel, a millisecond at a time.
/// let mut air = Vec::new();
/// for sample in (0..10_000_000).step_by(2000) {
///     for (index, node) in nodes.iter_mut().enumerate() {
///         air.extend(node.poll_turn(LocalTime::from_sample(sample)).map(|turn| (index, turn)));
///     }
///     for (index, turn) in air.extract_if(.., |(_, turn)| turn.start < sample) {
///         let arrival = Arrival::new(LocalTime::from_sample(turn.start), 0.004, 15.0);
///         nodes[1 - index].handle_beacon(arrival, &turn.beacon, None);
///     }
/// }
///
/// // Each has a demand of 20 and a gap of 1.
/// let slot = nodes[0].status(LocalTime::from_sample(10_000_000)).slot.unwrap();
/// assert!((slot.share - 20.0 / 42.0).abs() < 1e-4);
/// assert_eq!(nodes[0].receivers().collect::<Vec<_>>(), [2]);
/// # Ok::<(), lampyr_mac::ConfigError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Mac {
    config: Config,
    geometry: Geometry,
    name: Name,
    /// Of the settings that all nodes must share.
    digest: u8,
    rng: Xoshiro256PlusPlus,
    born: LocalTime,
    /// The latest time handed in, in frames since `born`. The other `f64` times are alike.
    now: f64,
    state: State,
    /// When `state` was entered.
    since: f64,
    boot: u16,
    seq: u8,
    sync: Sync,
    neighbors: Vec<Neighbor>,
    rivals: Rivals,
    strays: Strays,
    liveness: Liveness,
    table: Table,
    scheduler: Scheduler,
    /// What the node wishes for now, and will announce next.
    wish: Wish,
    /// What it holds, what it last announced, and what it has set aside for itself.
    claim: Claim,
    history: History,
    /// What it has found of its own slot, as an arbiter.
    verdict: arbitrate::OwnVerdict,
    joining: join::Joining,
    hellos: hello::Hellos,
    plan: turn::Plan,
    /// When a START pulse was last heard in a hello window without its header.
    knocked: f64,
    /// An id in use twice, the boot that must fall silent, and until when to say so.
    twin: Option<(crate::NodeId, u16, f64)>,
    events: VecDeque<Event>,
    /// The warnings given, each with its time, so that a lasting cause is not repeated each frame.
    warned: VecDeque<(Event, f64)>,
}

impl Mac {
    /// A node that is switched on at `now`. With a key, `seed` must be unpredictable.
    pub fn new(config: Config, now: LocalTime, seed: u64) -> Result<Self, ConfigError> {
        config.validate()?;
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        Ok(Self {
            geometry: Geometry::new(&config),
            name: Name::new(config.network, config.id),
            digest: config.digest(),
            born: now,
            now: 0.0,
            state: State::Listening,
            since: 0.0,
            boot: rng.random(),
            seq: rng.random(),
            // The top half is left for the new timebases that repairs need.
            sync: Sync::new(now, &config, rng.random::<u16>() >> 1),
            neighbors: Vec::new(),
            rivals: Rivals::default(),
            strays: Strays::default(),
            liveness: Liveness::default(),
            table: Table::default(),
            scheduler: Scheduler::new(&config),
            wish: Wish {
                demand: config.demand,
                ..Wish::default()
            },
            claim: Claim::default(),
            history: History::default(),
            verdict: arbitrate::OwnVerdict::default(),
            joining: join::Joining::new(&mut rng),
            hellos: hello::Hellos::default(),
            plan: turn::Plan::new(now),
            knocked: f64::NEG_INFINITY,
            twin: None,
            events: VecDeque::new(),
            warned: VecDeque::new(),

            rng,
            config,
        })
    }

    /// Changes the node's demand. Zero counts as one.
    pub fn set_demand(&mut self, demand: u16) {
        self.config.demand = demand.max(1);
    }

    /// Changes how many samples before its start a turn is handed out.
    pub fn set_lead(&mut self, lead: u32) {
        self.plan
            .change_lead(f64::from(lead) - f64::from(self.config.lead));
        self.config.lead = lead;
    }

    /// Leaves the network. A member says goodbye in its next turn, which frees its air at once.
    pub fn leave(&mut self) {
        self.plan.leaving = true;
        if self.state != State::Member {
            self.enter(State::Left);
        }
    }

    /// The oldest event not yet taken.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    fn frames_at(&self, time: LocalTime) -> f64 {
        time.since(self.born) / self.config.frame
    }

    fn advance(&mut self, time: LocalTime) {
        self.now = self.now.max(self.frames_at(time));
    }

    fn emit(&mut self, event: Event) {
        if self.events.len() < MAX_EVENTS {
            self.events.push_back(event);
        }
    }

    /// Emits `event` unless it was emitted in the last ten minutes' worth of default frames.
    fn warn(&mut self, event: Event) {
        self.warned.retain(|&(_, time)| self.now - time < 6000.0);
        if self.warned.len() < 32 && self.warned.iter().all(|&(old, _)| old != event) {
            self.warned.push_back((event, self.now));
            self.emit(event);
        }
    }

    fn enter(&mut self, state: State) {
        if state != self.state {
            (self.state, self.since) = (state, self.now);
            self.emit(Event::State(state));
        }
    }

    fn drop_neighbor(&mut self, index: usize, event: fn(crate::NodeId) -> Event) {
        let neighbor = self.neighbors.remove(index);
        self.rivals.forget(neighbor.bit);
        self.table.note_gone(neighbor.name);
        self.liveness.retire();
        if neighbor.is_kin(&self.config) {
            self.emit(event(neighbor.name.id()));
        }
    }

    /// Follows a step of the clock.
    ///
    /// A small step moves all slots with it. After a large one they keep their places on the air
    /// and change their positions in the frame, so a change of time cannot make them overlap.
    fn follow_jump(&mut self, jump: Jump) {
        if let Some(from) = jump.adopted {
            self.emit(Event::ClockAdopted(from.id()));
        }
        if jump.frames.abs() <= self.geometry.slack {
            return;
        }
        let by = steps(jump.frames.fract());
        self.plan.hello = None;
        self.rivals.shift(by);
        self.strays.shift(by);
        for stranger in &mut self.liveness.strangers {
            stranger.ahead -= jump.frames;
        }
        // A node that corrects an error of its own returns to the slot that it had strayed from.
        let own = if jump.adopted.is_some() { by } else { 0 };
        self.wish = self.wish.shifted(own);
        self.claim.shift(own);
        self.history.shift(own);
        for neighbor in &mut self.neighbors {
            if let Some(answer) = &mut neighbor.answer {
                answer.grant = answer.grant.shifted(own);
            }
            neighbor.follow_shift(by);
            let ahead = neighbor.off_time.map_or(0.0, |(_, ahead)| ahead) - jump.frames;
            neighbor.off_time = (ahead.abs() > self.geometry.slack).then_some((self.now, ahead));
        }
    }
}
