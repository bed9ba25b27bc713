//! The protocol of one node: pulses and beacons in, turns out.

mod admit;
mod arbitrate;
mod compose;
mod exposure;
mod gate;
mod hello;
mod join;
mod park;
mod place;
mod pulse;
mod receive;
mod report;
mod turn;
mod window;
mod wish;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

pub use gate::Part;
pub use turn::Turn;

use crate::beacon::{Name, Standing, Wish};
use crate::events::Events;
use crate::geometry::Geometry;
use crate::lease::Tenancy;
use crate::liveness::OtherClocks;
use crate::neighbor::Neighbor;
use crate::rivals::Rivals;
use crate::schedule::Scheduler;
use crate::span::steps;
use crate::stray::Strays;
use crate::sync::{Jump, Sync};
use crate::table::Table;
use crate::{Config, ConfigError, Event, LocalTime, NodeId, State};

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
    digests: [u8; 2],
    rng: Xoshiro256PlusPlus,
    born: LocalTime,
    /// The latest time handed in, in frames since `born`. The other `f64` times are alike.
    now: f64,
    state: State,
    /// When `state` was entered.
    since: f64,
    sync: Sync,
    neighbors: Vec<Neighbor>,
    /// None of them is strong, so weak links have to do.
    remote: bool,
    /// The distance to one of them is changing.
    moving: bool,
    rivals: Rivals,
    strays: Strays,
    other_clocks: OtherClocks,
    table: Table,
    scheduler: Scheduler,
    /// What the node wishes for now, and will announce next.
    wish: Wish,
    own: Tenancy,
    arbiter: arbitrate::Arbiter,
    joining: join::Joining,
    hellos: hello::Hellos,
    plan: turn::Plan,
    /// An id in use twice, the boot that must fall silent, and until when to say so.
    twin: Option<(NodeId, u16, f64)>,
    /// How many samples late a neighbour has reported the node's bursts.
    lateness: Option<f64>,
    events: Events,
}

impl Mac {
    /// A node that is switched on at `now`. With a key, `seed` must be unpredictable.
    pub fn new(config: Config, now: LocalTime, seed: u64) -> Result<Self, ConfigError> {
        config.validate()?;
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        Ok(Self {
            geometry: Geometry::new(&config),
            name: Name::new(config.network, config.id),
            digests: config.digests(),
            born: now,
            now: 0.0,
            state: State::Listening,
            since: 0.0,
            sync: Sync::new(now, &config, rng.random()),
            neighbors: Vec::new(),
            remote: true,
            moving: false,
            rivals: Rivals::default(),
            strays: Strays::default(),
            other_clocks: OtherClocks::default(),
            table: Table::default(),
            scheduler: Scheduler::new(&config),
            wish: Wish {
                demand: config.demand,
                ..Wish::default()
            },
            own: Tenancy::new(rng.random()),
            arbiter: arbitrate::Arbiter::default(),
            joining: join::Joining::new(&mut rng),
            hellos: hello::Hellos::default(),
            plan: turn::Plan::new(now, config.frame, &mut rng),
            twin: None,
            lateness: None,
            events: Events::default(),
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
        self.events.poll()
    }

    fn frames_at(&self, time: LocalTime) -> f64 {
        time.since(self.born) / self.config.frame
    }

    /// The lead, in frames.
    fn lead(&self) -> f64 {
        f64::from(self.config.lead) / self.config.frame
    }

    fn advance(&mut self, time: LocalTime) {
        self.now = self.now.max(self.frames_at(time));
    }

    fn warn(&mut self, event: Event) {
        self.events.warn(event, self.now);
    }

    fn enter(&mut self, state: State) {
        if state != self.state {
            (self.state, self.since) = (state, self.now);
            self.events.emit(Event::State(state));
        }
    }

    fn is_seated(&self) -> bool {
        !self.own.claim.hold.is_empty()
    }

    /// The neighbours that are more than noise.
    fn heeded(&self) -> impl Iterator<Item = &Neighbor> + Clone {
        self.neighbors
            .iter()
            .filter(|n| n.standing != Standing::Noise)
    }

    /// Follows a step of the clock.
    ///
    /// A small step moves all slots with it. After a large one they keep their places on the air
    /// and change their positions in the frame, so a change of time cannot make them overlap.
    fn follow_jump(&mut self, jump: Jump) {
        if let Some(from) = jump.adopted {
            self.events.emit(Event::ClockAdopted(from.id()));
        }
        self.other_clocks.shift(jump.frames);
        if jump.frames.abs() <= self.geometry.slack {
            return;
        }
        self.hellos.planned = None;
        self.plan.parts.clear();
        self.strays.shift(steps(jump.frames.fract()));
        let by = self.turned_by(jump.frames);
        self.rivals.shift(by);
        self.joining.taken = self.joining.taken.map(|span| span.shifted(by));
        // A node that corrects an error of its own returns to the slot that it had strayed from.
        let own = if jump.adopted.is_some() { by } else { 0 };
        self.wish = self.wish.shifted(own);
        self.own.shift(own);
        for neighbor in &mut self.neighbors {
            neighbor.follow_step(by, own);
            // It may be left on the old clock, and no hello so far has told it of the new one.
            neighbor.greeted = None;
            let ahead = neighbor.ahead.unwrap_or(0.0) - jump.frames;
            neighbor.ahead = (ahead.abs() > self.geometry.slack).then_some(ahead);
        }
    }

    /// How far a clock that is `frames` ahead moves the positions of slots. Slots in several parts
    /// cannot be turned, so they keep their positions and are apart again once the clocks agree.
    fn turned_by(&self, frames: f64) -> u32 {
        if self.geometry.cycles.is_split() {
            0
        } else {
            steps(frames.fract())
        }
    }
}
