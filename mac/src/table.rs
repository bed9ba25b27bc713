//! Choosing what goes in a beacon's table: news first, then what is about to lapse.

use crate::beacon::{Answer, Beacon, Entry, Grant, Name, Standing};
use crate::geometry::Geometry;
use crate::neighbor::Neighbor;
use crate::rivals::{OWN_BIT, Rivals};
use crate::timers::{PATIENCE, RENEWAL};

/// A part's urgency is its age over its period: it is worth air that would go unused from `RIPE` on,
/// and any air from `DUE`. News comes before all that is less than `NEWS` periods old.
const RIPE: f32 = 0.6;
pub(crate) const DUE: f32 = 1.0;
pub(crate) const NEWS: f32 = 2.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Part {
    Answer,
    Wish,
    Echo,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Table {
    /// Departed neighbours, and how many more beacons are to say so.
    gone: Vec<(Name, u8)>,
    /// The parts that are ripe for the next beacon, most urgent first, each with its neighbour.
    ripe: Vec<(f32, Part, u8)>,
    /// The next entry for each neighbour, with no optional part.
    entries: Vec<Entry>,
}

/// The entry for a neighbour, with no optional part.
pub(crate) fn entry(neighbor: &Neighbor, heads: bool, geometry: &Geometry) -> Entry {
    let (account, (grant, verdict)) = (&neighbor.account, neighbor.ruling);
    let asks = account.lease.is_none() || neighbor.misses_us();
    Entry {
        name: neighbor.name,
        answer: Answer {
            seq: account.seq,
            boot: (asks || !neighbor.bound).then_some(neighbor.boot),
            grant: Grant::new(grant, account.claim.wish),
            verdict,
        },
        hearing: neighbor.grade.ours,
        standing: neighbor.standing,
        class: geometry.class_for(neighbor.grade.snr_db, neighbor.grade.loss),
        head: heads && neighbor.said.relays,
        asks,
        wish: None,
        echo: None,
    }
}

/// What of an entry is news if it changes.
fn gist(entry: Entry) -> Entry {
    Entry {
        answer: Answer {
            seq: 0,
            boot: None,
            ..entry.answer
        },
        class: 0,
        wish: None,
        echo: None,
        ..entry
    }
}

impl Table {
    pub(crate) fn note_gone(&mut self, name: Name) {
        if self.gone.len() < 8 && self.gone.iter().all(|known| known.0 != name) {
            self.gone.push((name, RENEWAL as u8));
        }
    }

    /// Ages all parts by a beacon, and returns the bytes that `beacon` needs to carry those that are due.
    pub(crate) fn review(
        &mut self,
        beacon: &Beacon,
        neighbors: &mut [Neighbor],
        rivals: &Rivals,
        geometry: &Geometry,
        (now, lead): (f64, f64),
    ) -> usize {
        // A lease loses one lead while it is answered, and another because turns are planned ahead.
        let renewal = (RENEWAL - 2.0 * lead).max(1.0);
        let planners = neighbors.iter().filter(|n| n.standing != Standing::Noise);
        let everyone = planners.fold(OWN_BIT, |all, n| all | n.bit);
        let mut bytes = beacon.encoded_len();
        self.ripe.clear();
        self.entries.clear();
        for (index, neighbor) in neighbors.iter_mut().enumerate() {
            let entry = entry(neighbor, beacon.vote.is_some(), geometry);
            self.entries.push(entry);
            if !neighbor.live {
                continue;
            }
            let (claim, counts) = (neighbor.account.claim, neighbor.standing != Standing::Noise);
            let hidden = || {
                rivals
                    .get(neighbor.name)
                    .is_some_and(|r| (r.via | r.bit) & everyone != everyone)
            };
            let relayed = neighbor.is_heeded(now) && (beacon.relays || entry.head) && hidden();
            let ages = &mut neighbor.ages;
            (ages.answer, ages.wish, ages.echo) =
                (ages.answer + 1.0, ages.wish + 1.0, ages.echo + 1.0);
            // A lossy link needs more tries to a lease. A tenant that has yet to take what it was
            // granted may have lost the answer.
            let period = if counts {
                renewal * (1.0 - 1.5 * neighbor.grade.loss).max(0.3)
            } else {
                PATIENCE
            };
            let waiting = counts && !claim.hold.covers(neighbor.ruling.0);
            let news = (ages.asked && (counts || neighbor.account.lease.is_none()))
                || gist(entry) != ages.said;
            let answer = ages.answer / period as f32
                + if news {
                    NEWS + DUE
                } else if waiting {
                    NEWS
                } else {
                    0.0
                };
            let wish = match ages.repeats {
                _ if !relayed => 0.0,
                0 => (ages.wish / PATIENCE as f32).min(1.5),
                repeats => f32::from(repeats) * NEWS - 0.9 + ages.wish.min(8.0) / 8.0,
            };
            let echo = neighbor
                .clock
                .echo_period()
                .filter(|_| counts)
                .map_or(0.0, |period| {
                    (ages.echo / period).min(if neighbor.clock.range.count < 2 {
                        NEWS + DUE
                    } else {
                        1.4
                    })
                });
            let parts = [
                (answer, Part::Answer),
                (wish, Part::Wish),
                (echo, Part::Echo),
            ];
            self.ripe.extend(
                parts
                    .iter()
                    .filter(|part| part.0 >= RIPE)
                    .map(|&(urgency, part)| (urgency, part, index as u8)),
            );
            if answer.max(wish).max(echo) >= DUE {
                let due = Entry {
                    wish: (wish >= DUE).then(Default::default),
                    echo: (echo >= DUE).then_some(0),
                    ..entry
                };
                bytes += due.encoded_len(beacon.network());
            }
        }
        // Parts that wait share the highest urgency; of those, the neighbour named longest ago goes first.
        let waited = |&(_, part, index): &(f32, Part, u8)| {
            let ages = &neighbors[usize::from(index)].ages;
            [ages.answer, ages.wish, ages.echo][part as usize]
        };
        self.ripe.sort_unstable_by(|a, b| {
            b.0.total_cmp(&a.0)
                .then_with(|| waited(b).total_cmp(&waited(a)))
        });
        bytes
    }

    /// Adds parts to `beacon`. `room` gives the length that it may reach for a part of some urgency,
    /// from the length that it has. `echo` gives a neighbour's echo.
    pub(crate) fn fill(
        &mut self,
        beacon: &mut Beacon,
        neighbors: &mut [Neighbor],
        rivals: &Rivals,
        room: impl Fn(f32, usize) -> usize,
        echo: impl Fn(&Neighbor) -> Option<u32>,
    ) {
        let (network, mut len) = (beacon.network(), beacon.encoded_len());
        beacon.entries.reserve(self.ripe.len().min(neighbors.len()));
        let mut places = [u8::MAX; 64];
        for &(urgency, part, index) in &self.ripe {
            let (neighbor, place) = (
                &mut neighbors[usize::from(index)],
                &mut places[usize::from(index)],
            );
            let listed = beacon.entries.get(usize::from(*place)).copied();
            let mut entry = listed.unwrap_or(self.entries[usize::from(index)]);
            match part {
                Part::Answer => {}
                Part::Wish => {
                    entry.wish = rivals
                        .get(neighbor.name)
                        .map(|rival| rival.wish)
                        .filter(|wish| wish.demand > 0);
                }
                Part::Echo => entry.echo = echo(neighbor),
            }
            let longer = len + entry.encoded_len(network)
                - listed.map_or(0, |entry| entry.encoded_len(network));
            if longer > len && longer > room(urgency, len) {
                // Whoever asked must not take the silence for deafness.
                beacon.missed |= part == Part::Answer && neighbor.ages.asked;
                continue;
            }
            len = longer;
            let ages = &mut neighbor.ages;
            (ages.answer, ages.asked, ages.said) = (0.0, false, gist(entry));
            match part {
                Part::Answer => {}
                Part::Wish => (ages.wish, ages.repeats) = (0.0, ages.repeats.saturating_sub(1)),
                Part::Echo => ages.echo = 0.0,
            }
            if listed.is_none() {
                *place = beacon.entries.len() as u8;
                beacon.entries.push(entry);
            }
            beacon.entries[usize::from(*place)] = entry;
        }
        self.gone.retain_mut(|(name, repeats)| {
            let entry = Entry {
                name: *name,
                ..Entry::default()
            };
            if neighbors.iter().any(|n| n.name == *name) {
                return false;
            }
            if len + entry.encoded_len(network) <= room(DUE, len) {
                beacon.entries.push(entry);
                (len, *repeats) = (len + entry.encoded_len(network), *repeats - 1);
            }
            *repeats > 0
        });
    }
}
