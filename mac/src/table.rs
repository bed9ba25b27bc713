//! Choosing which parts of the neighbour table go in a beacon that has no room for them all.

use arrayvec::ArrayVec;

use crate::beacon::{Beacon, Entry, Grant, Name, Standing, size};
use crate::limits::MAX_NEIGHBORS;
use crate::neighbor::Neighbor;
use crate::rivals::{OWN_BIT, Rivals};

/// A part is due once its age times its weight reaches this.
const DUE: u32 = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Part {
    Answer,
    Wish,
    Echo,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Table {
    /// Departed neighbours, and how many more beacons are to say so.
    gone: Vec<(Name, u8)>,
}

/// The entry for a neighbour, with no optional part.
pub(crate) fn answer(neighbor: &Neighbor, heads: bool) -> Entry {
    let verdict = neighbor.verdict;
    let standing = match () {
        () if verdict.refused => Standing::Refused,
        () if neighbor.is_deaf() => Standing::Deaf,
        () if heads && neighbor.relays => Standing::Head,
        () => Standing::Neighbor,
    };
    let grant = Grant::new(verdict.grant, neighbor.claim.wish);
    let heeds = matches!(standing, Standing::Neighbor | Standing::Head);
    let (overlap, clear) = (heeds && verdict.overlap, heeds && verdict.clear);
    Entry {
        name: neighbor.name,
        seq: neighbor.seq,
        standing,
        overlap,
        clear,
        grant,
        ..Entry::default()
    }
}

impl Table {
    pub(crate) fn note_gone(&mut self, name: Name) {
        if self.gone.len() < 8 && self.gone.iter().all(|known| known.0 != name) {
            self.gone.push((name, 4));
        }
    }

    /// Adds the most urgent entries to `beacon`, up to `room` bytes in all. `roomy` says that the
    /// slot can spare an answer to every neighbour every time.
    pub(crate) fn fill(
        &mut self,
        beacon: &mut Beacon,
        neighbors: &mut [Neighbor],
        rivals: &Rivals,
        room: usize,
        roomy: bool,
    ) {
        let (network, heads) = (beacon.network(), beacon.vote.is_some());
        let mut room = room.min(size::MAX).saturating_sub(beacon.encoded_len());
        let everyone = neighbors.iter().fold(OWN_BIT, |all, n| all | n.bit);
        // While tables rotate it is not known who hears whom, but nodes of one clique have one degree.
        let alike = !roomy
            && neighbors
                .iter()
                .all(|n| n.degree == beacon.degree || n.claim.hold.is_empty());
        // The parts that are due, with their urgency and neighbour.
        let mut due = ArrayVec::<(u32, Part, u8), { 3 * MAX_NEIGHBORS }>::new();
        for (index, neighbor) in neighbors.iter_mut().enumerate() {
            let entry = answer(neighbor, heads);
            let drowned = neighbor.pulse_heard - neighbor.heard > 1.9;
            let waiting = drowned
                || neighbor.claim.hold != neighbor.claim.wish
                || Entry { seq: 0, ..entry } != neighbor.ages.said;
            let hidden = rivals
                .get(neighbor.name)
                .is_some_and(|r| (r.via | r.bit) & everyone != everyone);
            let relayed = beacon.relays || entry.standing == Standing::Head;
            let ages = &mut neighbor.ages;
            (ages.answer, ages.wish, ages.echo) = (
                ages.answer + 1,
                ages.wish.saturating_add(1),
                ages.echo.saturating_add(1),
            );
            let answer = if waiting {
                2 * DUE
            } else if roomy {
                DUE
            } else {
                DUE / 2
            };
            let wish = match (relayed && hidden, ages.repeats) {
                (false, _) => 0,
                (true, _) if alike => DUE / 8,
                (true, 0) => DUE / 8,
                (true, repeats) => DUE * u32::from(repeats),
            };
            let echo = match neighbor.clock.echo() {
                None => 0,
                Some(_) if neighbor.clock.range.count < 6 || neighbor.clock.reading.following => {
                    DUE
                }
                Some(_) => DUE / 4,
            };
            // Answers lapse, so their urgency grows faster than that of the other parts.
            let urgencies = [
                (answer * ages.answer.min(32).pow(2), Part::Answer),
                (wish * ages.wish.min(64), Part::Wish),
                (echo * ages.echo.min(64), Part::Echo),
            ];
            due.extend(
                urgencies
                    .into_iter()
                    .filter(|&(u, _)| u >= DUE)
                    .map(|(u, part)| (u, part, index as u8)),
            );
        }
        self.gone.retain_mut(|(name, repeats)| {
            let entry = Entry {
                name: *name,
                standing: Standing::Gone,
                ..Entry::default()
            };
            if neighbors.iter().any(|n| n.name == *name) {
                return false;
            }
            if let Some(left) = room.checked_sub(entry.encoded_len(network))
                && beacon.entries.len() < 2
            {
                beacon.entries.push(entry);
                (room, *repeats) = (left, *repeats - 1);
            }
            *repeats > 0
        });
        beacon.entries.reserve(neighbors.len());
        if due.len() * (size::ENTRY + size::SPAN) > room {
            due.sort_unstable_by(|a, b| b.0.cmp(&a.0).then((a.1, a.2).cmp(&(b.1, b.2))));
        }
        let mut places = [u8::MAX; 64];
        for &(_, part, index) in &due {
            let (neighbor, place) = (
                &mut neighbors[usize::from(index)],
                &mut places[usize::from(index)],
            );
            let listed = beacon.entries.get(usize::from(*place)).copied();
            let mut entry = listed.unwrap_or_else(|| answer(neighbor, heads));
            match part {
                Part::Answer => {}
                Part::Wish => entry.wish = rivals.get(neighbor.name).map(|rival| rival.wish),
                Part::Echo => entry.echo = neighbor.clock.echo(),
            }
            let cost =
                entry.encoded_len(network) - listed.map_or(0, |entry| entry.encoded_len(network));
            let Some(left) = room.checked_sub(cost) else {
                continue;
            };
            room = left;
            let ages = &mut neighbor.ages;
            (ages.answer, ages.said) = (
                0,
                Entry {
                    seq: 0,
                    wish: None,
                    echo: None,
                    ..entry
                },
            );
            match part {
                Part::Answer => {}
                Part::Wish => (ages.wish, ages.repeats) = (0, ages.repeats.saturating_sub(1)),
                Part::Echo => ages.echo = 0,
            }
            if listed.is_none() {
                *place = beacon.entries.len() as u8;
                beacon.entries.push(entry);
            }
            beacon.entries[usize::from(*place)] = entry;
        }
    }
}
