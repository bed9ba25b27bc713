//! The one grade of a link, from its level and loss at both ends.

use crate::Arrival;
use crate::beacon::{Hearing, Standing};
use crate::timers::MEMORY;

/// The level from which a link is worth a place in the schedule. Under it, the lowest rate gains
/// less than keeping two more hops apart costs.
pub(crate) const LOUD_DB: f64 = 3.0;
/// The same where one end has nothing better: the least that carries data at all.
pub(crate) const REMOTE_DB: f64 = 0.5;
/// The same where many share the frame and links of this level offer a way round.
pub(crate) const STRONG_DB: f64 = 7.0;
/// The rivals that count as many. With fewer, a slow link costs the others little.
pub(crate) const CONTENDED: usize = 8;
/// The level from which a sender is avoided: where it doubles the noise.
const FAINT_DB: f64 = 0.0;
/// The same where nodes move, so that slots have parted by then.
const NEARING_DB: f64 = -1.5;
/// The loss of beacons above which a link counts as a step weaker than its level.
const LOSSY: f64 = 0.6;
/// How much worse a link must get to lose what it has reached, in level and in loss.
const HYSTERESIS: (f64, f64) = (1.0, 0.2);
/// Hellos that a node must pass over, while it says that it missed nothing, to count as deaf.
const DEAF_HELLOS: u8 = 5;
/// How many hellos count as one of those while it says that it did miss something. Others may have
/// drowned them, but a node in a busy place says so for ever.
const EXCUSED: u8 = 8;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Grade {
    /// The smoothed power of its pulses over the noise alone.
    pub(crate) level_db: f64,
    /// The same over noise and interference.
    pub(crate) snr_db: f64,
    /// The smoothed part of its beacons that are lost.
    pub(crate) loss: f64,
    /// How many beacons that stands for. It starts as if a few had all come.
    beacons: f64,
    /// How well this node hears it.
    pub(crate) ours: Hearing,
    /// How well it hears this node, if it has said.
    theirs: Option<Hearing>,
    /// Counted in excused hellos.
    ignored_hellos: u8,
}

impl Grade {
    pub(crate) fn new(heard: Arrival) -> Self {
        Self {
            level_db: heard.level_db,
            snr_db: heard.snr_db,
            loss: 0.0,
            beacons: 6.0,
            ours: Hearing::Barely,
            theirs: None,
            ignored_hellos: 0,
        }
    }

    /// Takes in a beacon that came after `missed` lost ones. The link is worth using from `bar_db`.
    /// Among nodes that are `moving`, a sender is avoided before it does harm.
    pub(crate) fn hear(&mut self, heard: Arrival, missed: u8, bar_db: f64, moving: bool) {
        let missed = f64::from(missed.min(16));
        self.beacons = (self.beacons + missed + 1.0).min(MEMORY);
        self.loss += (missed - self.loss * (missed + 1.0)) / self.beacons;
        self.snr_db += (heard.snr_db - self.snr_db) / 4.0;
        self.level_db += (heard.level_db - self.level_db) / 4.0;
        let passes = |bar_db: f64, step: Hearing| {
            let (db, loss) = if self.ours >= step {
                HYSTERESIS
            } else {
                (0.0, 0.0)
            };
            (self.level_db >= bar_db - db, self.loss <= LOSSY + loss)
        };
        let strong = passes(STRONG_DB, Hearing::Strong);
        self.ours = match (
            passes(bar_db, Hearing::Loud),
            passes(if moving { NEARING_DB } else { FAINT_DB }, Hearing::Faint),
        ) {
            _ if strong == (true, true) => Hearing::Strong,
            ((true, true), _) => Hearing::Loud,
            (_, (true, _)) => Hearing::Faint,
            _ => Hearing::Barely,
        };
    }

    /// Takes in how well the neighbour says that it hears this node.
    pub(crate) fn hear_report(&mut self, theirs: Hearing) {
        (self.theirs, self.ignored_hellos) = (Some(theirs), 0);
    }

    pub(crate) fn note_ignored_hello(&mut self, excused: bool) {
        let weight = if excused { 1 } else { EXCUSED };
        self.ignored_hellos = self.ignored_hellos.saturating_add(weight);
    }

    pub(crate) fn is_deaf(&self) -> bool {
        self.ignored_hellos >= DEAF_HELLOS * EXCUSED
    }

    /// Until the neighbour has said otherwise, a link is taken to be the same both ways.
    pub(crate) fn standing(&self) -> Standing {
        use Hearing::{Faint, Loud};
        match [self.ours, self.theirs.unwrap_or(self.ours)].map(|hearing| hearing.min(Loud)) {
            [Loud, _] if self.is_deaf() => Standing::Deaf,
            _ if self.is_deaf() => Standing::Noise,
            [Loud, Loud] => Standing::Usable,
            // A faint sender is avoided whatever it reports, since its report goes stale once this
            // node's beacons are drowned there.
            [Faint | Loud, _] | [_, Loud] => Standing::Interferer,
            _ => Standing::Noise,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::LocalTime;

    /// The standing after many beacons at each level in turn, of which `missed` are lost for each one heard.
    fn standings(levels: &[f64], missed: u8, bar_db: f64) -> Vec<Standing> {
        let at = |db| Arrival::new(LocalTime::default(), 0.01, db);
        let mut grade = Grade::new(at(levels[0]));
        let settle = |&db: &f64| {
            (0..60).for_each(|_| grade.hear(at(db), missed, bar_db, false));
            grade.standing()
        };
        levels.iter().map(settle).collect()
    }

    #[test]
    fn a_link_keeps_its_grade_until_it_is_a_decibel_under_the_bar() {
        use Standing::{Interferer, Noise, Usable};
        let levels = [-0.5, 0.5, 2.5, 3.5, 2.5, 1.5, -0.5, -1.5];
        assert_eq!(
            standings(&levels, 0, LOUD_DB),
            [
                Noise, Interferer, Interferer, Usable, Usable, Interferer, Interferer, Noise
            ]
        );
    }

    #[test]
    fn a_remote_node_uses_a_weak_link_and_nobody_uses_one_that_loses_most() {
        assert_eq!(standings(&[1.0], 0, REMOTE_DB), [Standing::Usable]);
        assert_eq!(standings(&[20.0], 1, LOUD_DB), [Standing::Usable]);
        assert_eq!(
            standings(&[20.0, 0.0, -2.0], 9, LOUD_DB),
            [Standing::Interferer, Standing::Interferer, Standing::Noise]
        );
    }

    #[test]
    fn a_link_with_a_way_round_must_be_strong() {
        use Standing::{Interferer, Usable};
        let found = standings(&[6.5, 7.5, 6.5, 5.5], 0, STRONG_DB);
        assert_eq!(found, [Interferer, Usable, Usable, Interferer]);
    }
}
