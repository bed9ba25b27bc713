//! Taking in a pulse that came without a neighbour's header: whose it is, or that it is a stray.

use super::Mac;
use super::place::MOST_DELAY;
use crate::beacon::Standing;
use crate::grade::LOUD_DB;
use crate::neighbor::{Neighbor, Said};
use crate::span::steps;
use crate::timers::FRESH;
use crate::{Arrival, Edge};

/// Where a pulse lies.
#[derive(Clone, Copy)]
struct Sighting {
    edge: Edge,
    position: u32,
    /// It is a START in a hello window.
    in_window: bool,
    /// It is a START as a window closes, where a beacon comes that the window has put off.
    put_off: bool,
}

impl Mac {
    /// Takes in a START pulse whose header came whole, but was not authentic or not a beacon.
    pub fn handle_refused_header(&mut self, heard: Arrival) {
        self.advance(heard.time);
        self.hear_pulse(heard, Edge::Start, false);
    }

    /// Takes in an END pulse, or a START pulse whose header was lost.
    pub fn handle_pulse(&mut self, heard: Arrival, edge: Edge) {
        self.advance(heard.time);
        self.hear_pulse(heard, edge, true);
    }

    /// Takes in a pulse, which `may_be_known` unless its header has shown that it is no neighbour's.
    pub(super) fn hear_pulse(&mut self, heard: Arrival, edge: Edge, may_be_known: bool) {
        if !heard.is_finite() {
            return;
        }
        let seen = self.sight(heard, edge);
        let sender = may_be_known.then(|| self.credit(heard, seen)).flatten();
        if heard.level_db < LOUD_DB {
            return;
        }
        if !may_be_known {
            self.strays.foreign = Some(self.now);
        }
        if edge == Edge::Start && (seen.in_window || sender.is_none_or(|said| said.parked)) {
            self.hellos.knocked = self.now;
        }
        // An interferer's air holds no data for this node, and it would not pause if asked.
        let interferes = |n: &Neighbor| n.interferes_at(seen.position, self.reach(), self.now);
        let harmless = || self.arbiter.open && self.neighbors.iter().any(interferes);
        if sender.is_none() && !seen.in_window && !harmless() {
            let warm = self.heeded().any(|n| n.said.open);
            let tolerance = steps(self.geometry.slack / 2.0);
            (self.strays).hear((edge, seen.position), tolerance, warm, self.now);
        }
    }

    /// How far from where it was last read a neighbour's pulse may be, in frames.
    fn reach(&self) -> f64 {
        (MOST_DELAY * self.geometry.min_turn).min(0.5)
    }

    fn sight(&self, heard: Arrival, edge: Edge) -> Sighting {
        let time = self.sync.clock.at(heard.time);
        let (len, slack) = (self.geometry.window, self.geometry.slack);
        // How long ago a window opened, if it is open or has only just closed.
        let opened = (self.geometry.windows(time.plus(-slack)).next())
            .map(|start| time.since(start))
            .filter(|&since| since >= 0.0 && edge == Edge::Start);
        let put_off = opened.is_some_and(|since| since >= len - slack);
        Sighting {
            edge,
            position: time.to_bits() as u32,
            in_window: opened.is_some() && !put_off,
            put_off,
        }
    }

    /// Tells each neighbour that can have sent a pulse, and returns what one of them last said.
    ///
    /// Two whose turns coincide drown each other's headers, so a pulse shows that both are there.
    /// But it is the START of only one, and the other's may still come.
    fn credit(&mut self, heard: Arrival, seen: Sighting) -> Option<Said> {
        let (edge, position, now) = (seen.edge, seen.position, self.now);
        let reach = self.reach();
        let starts = edge == Edge::Start && !seen.in_window;
        let (mut sender, mut most_due) = (None, None);
        for (index, neighbor) in self.neighbors.iter_mut().enumerate() {
            if edge == Edge::Start {
                neighbor.watch_wish(position, &self.geometry, now);
            }
            let late = neighbor.live
                && neighbor.standing != Standing::Noise
                && ((starts && neighbor.may_start_late(position, reach, now))
                    || (seen.put_off && neighbor.turn.contains(position)));
            if !late && !neighbor.accounts_for((edge, position), &self.geometry, now) {
                continue;
            }
            neighbor.hear_pulse(heard, edge, now);
            // A parked node that goes unread may have been seated since, or be another.
            if !neighbor.said.parked || now - neighbor.account.heard <= FRESH {
                sender.get_or_insert(neighbor.said);
            }
            if edge == Edge::Start && neighbor.is_yet_to_start(reach, now) {
                let overdue = position.wrapping_sub(neighbor.turn.start).cast_signed();
                most_due = most_due.max(Some((overdue, index)));
            }
        }
        if let Some((_, index)) = most_due {
            self.neighbors[index].started = now;
        }
        sender
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::beacon::{Beacon, Kind, Name};
    use crate::span::Span;
    use crate::{Airtime, Config, LocalTime};

    #[test]
    fn two_turns_in_one_place_have_two_starts() {
        let config = Config::new(1, 2e6, Airtime::new(512, 400, 25.0));
        let mut mac = Mac::new(config, LocalTime::default(), 1).unwrap();
        let heard = Arrival::new(LocalTime::default(), 0.01, 20.0);
        for id in [2, 3] {
            let beacon = Beacon {
                kind: Kind::Slot,
                name: Name::new(0, id),
                hold: Span::between(0.0, 0.3),
                ..Beacon::default()
            };
            let mut neighbor = Neighbor::new(&beacon, 1 << id, heard, 0.0);
            neighbor.hear(&beacon, 0, &mac.geometry, 0.0);
            (neighbor.live, neighbor.standing) = (true, Standing::Usable);
            mac.neighbors.push(neighbor);
        }
        let known = [0.01, 0.015, 0.02].map(|at| {
            mac.now = 1.0 + at;
            let seen = Sighting {
                edge: Edge::Start,
                position: steps(at),
                in_window: false,
                put_off: false,
            };
            mac.credit(heard, seen).is_some()
        });
        assert_eq!(known, [true, true, false]);
    }
}
