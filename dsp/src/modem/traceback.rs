//! Follows the best path back through the decoder's decisions.
//!
//! Each step waits for the bit of the one before, which leaves most of a processor idle. So several
//! stretches are followed at once, all but the last from a guessed state. Paths soon merge, and the
//! few bytes before they do are then followed again, so the result is that of a single sweep.

use super::trellis::{Decisions, STATES};
use crate::simd;

const STRETCHES: usize = 4;

/// A state as the number of its bit among both words of a step's decisions.
#[derive(Clone, Copy)]
struct Place(u8);

impl Place {
    /// For each place, the one a step earlier on a path from the lower half of the states.
    const EARLIER: [u8; 256] = {
        let mut earlier = [0; 256];
        let mut place = 0;
        while place < STATES {
            earlier[place] = Self::of(Self(place as u8).state() >> 1).0;
            place += 1;
        }
        earlier
    };

    const fn of(state: u8) -> Self {
        Self(state >> 1 | (state & 1) << 5)
    }

    const fn state(self) -> u8 {
        (self.0 & 31) << 1 | self.0 >> 5
    }

    /// Goes back through the steps of one byte, and returns that byte.
    #[inline(always)]
    fn back(&mut self, steps: &[Decisions; 8]) -> u8 {
        let mut byte = self.state();
        for (n, &[even, odd]) in steps.iter().rev().enumerate() {
            let decisions = u64::from(even) | u64::from(odd) << 32;
            let oldest = decisions.wrapping_shr(self.0.into()) as u8 & 1;
            self.0 = Self::EARLIER[usize::from(self.0)] | oldest << 4;
            if n == 1 {
                byte |= self.0 << 3;
            }
        }
        byte
    }
}

/// Writes the `bytes` of the best path that is in `state` after them, and returns where it began.
#[inline(never)]
pub(super) fn trace(decisions: &[Decisions], state: u8, bytes: &mut [u8]) -> u8 {
    let steps = &decisions.as_chunks::<8>().0[..bytes.len()];
    let len = bytes.len() / STRETCHES;
    simd::run(
        #[inline(always)]
        || {
            let mut place = Place::of(state);
            for n in (STRETCHES * len..bytes.len()).rev() {
                bytes[n] = place.back(&steps[n]);
            }
            let mut places = [place; STRETCHES];
            for n in (0..len).rev() {
                for (stretch, place) in places.iter_mut().enumerate() {
                    bytes[stretch * len + n] = place.back(&steps[stretch * len + n]);
                }
            }
            for stretch in (0..STRETCHES).rev() {
                for n in (stretch * len..(stretch + 1) * len).rev() {
                    // A byte ends with the state after it.
                    if bytes[n] % STATES as u8 == place.state() {
                        place = places[stretch];
                        break;
                    }
                    bytes[n] = place.back(&steps[n]);
                }
            }
            place.state()
        },
    )
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn stretches_give_the_path_of_a_single_sweep() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for len in (0..60).cycle().take(600) {
            // Under random decisions paths merge later than under any that a decoder makes.
            let decisions: Vec<Decisions> = (0..8 * len).map(|_| rng.random()).collect();
            let last = rng.random_range(0..STATES as u8);
            let (mut state, mut expected) = (last, vec![0; len]);
            for (step, decisions) in decisions.iter().enumerate().rev() {
                expected[step / 8] |= (state & 1) << (7 - step % 8);
                let upper = decisions[usize::from(state % 2)] >> (state / 2) & 1;
                state = state / 2 + 32 * upper as u8;
            }
            let mut bytes = vec![0; len];
            assert_eq!(trace(&decisions, last, &mut bytes), state);
            assert_eq!(bytes, expected);
        }
    }
}
