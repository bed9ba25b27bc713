//! Turns the backlog into a demand. Each change costs the network some frames of rescheduling, so
//! there are three levels, taken quickly on the way up and slowly on the way down.

/// The automatic demand of a node with little to send, with one cycle to a frame.
pub const IDLE_DEMAND: u16 = 5;
/// That of a node which could fill any slot, and has up to three neighbours. If they are idle, it
/// gets 100 / 119 of the frame at δ = 1.
pub const BUSY_DEMAND: u16 = 100;
/// An idle node's slot must be this many times longer to have a part in most cycles.
const IDLE_IN_CYCLES: u16 = 4;
/// The level between the two, with as few neighbours and one cycle.
const MIDDLE_DEMAND: u16 = 20;
const FEW_NEIGHBORS: usize = 3;

/// The automatic demand of a node with little to send, if the frame has this many cycles.
pub fn idle_demand(cycles: u8) -> u16 {
    match cycles {
        ..=1 => IDLE_DEMAND,
        _ => IDLE_DEMAND * IDLE_IN_CYCLES,
    }
}

/// The automatic demand of a node which could fill any slot. It grows faster than the neighbours
/// do: many idle ones sit at the shortest slot, and only the gaps between them can still shrink.
pub fn busy_demand(neighbors: usize) -> u16 {
    let more = neighbors.saturating_sub(FEW_NEIGHBORS);
    let scaled = more.saturating_mul(2 * usize::from(BUSY_DEMAND)) / FEW_NEIGHBORS
        + usize::from(BUSY_DEMAND);
    scaled.try_into().unwrap_or(u16::MAX)
}

const TURNS_TO_RISE: u32 = 2;
/// A backlog of this many slots outlasts the rescheduling, so there is no need to watch it first.
const FLOOD_SLOTS: f64 = 4.0;
const TURNS_TO_FALL: u32 = 20;
/// The turns that the schedule is given to follow a rise.
const TURNS_TO_SETTLE: u32 = 5;

#[derive(Debug)]
pub(super) struct AutoDemand {
    level: usize,
    cycles: u8,
    /// How many neighbours there are.
    pub(super) neighbors: usize,
    short_turns: u32,
    settling_turns: u32,
    /// The turns since the need last came near the slot's size, and their summed load.
    slack_turns: u32,
    slack_load: f64,
}

impl AutoDemand {
    pub(super) fn new(cycles: u8) -> Self {
        Self {
            level: 0,
            cycles,
            neighbors: 0,
            short_turns: 0,
            settling_turns: 0,
            slack_turns: 0,
            slack_load: 0.0,
        }
    }

    pub(super) fn demand(&self) -> u16 {
        self.levels()[self.level]
    }

    /// The middle one keeps its place between the others, on a log scale.
    fn levels(&self) -> [u16; 3] {
        let (idle, busy) = (idle_demand(self.cycles), busy_demand(self.neighbors));
        let grown = f64::from(idle / IDLE_DEMAND) * f64::from(busy) / f64::from(BUSY_DEMAND);
        [idle, (grown.sqrt() * f64::from(MIDDLE_DEMAND)) as u16, busy]
    }

    /// Takes the samples that the backlog needs and those that the turn offers.
    pub(super) fn begin_turn(&mut self, need: f64, room: f64, frame: f64) {
        self.settling_turns = self.settling_turns.saturating_sub(1);
        self.short_turns = if need > room { self.short_turns + 1 } else { 0 }.min(TURNS_TO_RISE);
        // A closed gate says nothing of the slot's size, so assume a small one.
        let load = need / room.max(frame / 50.0);

        let is_short = self.short_turns == TURNS_TO_RISE || (room > 0.0 && load >= FLOOD_SLOTS);
        if is_short && self.settling_turns == 0 {
            // With no room at all even a small need must raise the demand, but only by one step.
            let level = self.level_for(2.0 * load).max(1);
            if level > self.level {
                *self = Self {
                    level,
                    neighbors: self.neighbors,
                    settling_turns: TURNS_TO_SETTLE,
                    ..Self::new(self.cycles)
                };
            }
        }
        if need > room / 2.0 {
            (self.slack_turns, self.slack_load) = (0, 0.0);
            return;
        }
        self.slack_turns += 1;
        self.slack_load += load;
        if self.slack_turns == TURNS_TO_FALL {
            let mean_load = self.slack_load / f64::from(TURNS_TO_FALL);
            *self = Self {
                level: self.level_for(2.0 * mean_load).min(self.level),
                neighbors: self.neighbors,
                ..Self::new(self.cycles)
            };
        }
    }

    /// The lowest level that is `factor` times the present one.
    fn level_for(&self, factor: f64) -> usize {
        let wanted = factor * f64::from(self.demand());
        let levels = self.levels();
        let enough = levels.iter().position(|&level| f64::from(level) >= wanted);
        enough.unwrap_or(levels.len() - 1)
    }
}
