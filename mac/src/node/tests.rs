//! A few nodes on a perfect channel, for what only a radio or a stalled host can do to one.

use crate::{Airtime, Arrival, Beacon, Config, LocalTime, Mac, State, Turn};

const FRAME: i64 = 200_000;
const STEP: i64 = 2000;

struct Air {
    nodes: Vec<Mac>,
    /// A node that is not polled and hears nothing.
    away: Option<usize>,
    now: i64,
    flying: Vec<(usize, Turn)>,
}

fn node(id: u16, now: i64) -> Mac {
    let config = Config::new(id, 2e6, Airtime::new(512, 400, 25.0));
    Mac::new(
        config,
        LocalTime::from_sample(now),
        now as u64 + u64::from(id),
    )
    .unwrap()
}

impl Air {
    fn settled(count: u16) -> Self {
        let mut air = Self {
            nodes: (1..=count).map(|id| node(id, 0)).collect(),
            away: None,
            now: 0,
            flying: Vec::new(),
        };
        air.run(30);
        air
    }

    /// Runs for some frames, and returns the turns that were handed out, each with its node.
    fn run(&mut self, frames: i64) -> Vec<(usize, Turn)> {
        let mut turns = Vec::new();
        for _ in 0..frames * FRAME / STEP {
            self.now += STEP;
            for (index, node) in self
                .nodes
                .iter_mut()
                .enumerate()
                .filter(|(index, _)| Some(*index) != self.away)
            {
                while let Some(turn) = node.poll_turn(LocalTime::from_sample(self.now)) {
                    assert!(turn.start > self.now + 1, "a turn came too late to be sent");
                    turns.push((index, turn.clone()));
                    self.flying.push((index, turn));
                }
            }
            for (sender, turn) in self
                .flying
                .extract_if(.., |(_, turn)| turn.start < self.now)
            {
                let mut bytes = Vec::new();
                turn.beacon.encode(&mut bytes);
                let beacon = Beacon::decode(&bytes).unwrap();
                for (index, node) in self.nodes.iter_mut().enumerate() {
                    if index != sender && Some(index) != self.away {
                        node.handle_beacon(
                            Arrival::new(LocalTime::from_sample(turn.start), 0.004, 15.0),
                            &beacon,
                            None,
                        );
                    }
                }
            }
        }
        turns
    }

    fn assert_even(&self) {
        for node in &self.nodes {
            let status = node.status(LocalTime::from_sample(self.now));
            assert!(
                status.state == State::Member && status.gate_open,
                "{status:?}"
            );
            assert!(
                (status.slot.unwrap().share * self.nodes.len() as f64 - 20.0 / 21.0).abs() < 1e-3
            );
        }
    }
}

#[test]
fn a_node_that_was_stalled_asks_for_its_slot_again() {
    let mut air = Air::settled(3);
    air.away = Some(0);
    air.run(25);
    air.away = None;
    let turns = air.run(30);
    assert!(
        turns
            .iter()
            .find(|(index, _)| *index == 0)
            .unwrap()
            .1
            .beacon
            .is_hello()
    );
    air.assert_even();
}

#[test]
fn a_short_stall_costs_no_more_than_the_turns_missed() {
    for node in 0..3 {
        let mut air = Air::settled(3);
        air.away = Some(node);
        air.run(2);
        air.away = None;
        assert!(air.run(3).iter().all(|(_, turn)| !turn.beacon.is_hello()));
        air.assert_even();
    }
}

#[test]
fn a_node_that_lost_the_time_is_silent_until_it_hears_it() {
    let mut air = Air::settled(2);
    air.nodes[0].handle_gap(LocalTime::from_sample(air.now), 1e5);
    air.away = Some(1);
    air.flying.clear();
    assert!(air.run(3).is_empty());
    air.away = None;
    air.run(8);
    air.assert_even();
}

#[test]
fn a_lost_node_whose_neighbour_restarted_does_not_wait_for_ever() {
    let mut air = Air::settled(2);
    air.nodes[0].handle_gap(LocalTime::from_sample(air.now), 1e5);
    air.nodes[1] = node(2, air.now);
    air.flying.clear();
    air.run(60);
    air.assert_even();
}
