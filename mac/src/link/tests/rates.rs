//! Rate adaptation against the best fixed rate.

use super::air::{Air, MODEM, config};
use crate::link::rate::{LONGEST_BURST, Rate, RateControl};

/// The bytes that arrive in 150 frames, from the first on.
fn goodput(fixed_rate: Option<usize>, seed: u64, channel: impl Fn(usize, &mut Air)) -> f64 {
    let mut air = Air::new(2, seed);
    channel(0, &mut air);
    let mut sender = config(0);
    sender.fixed_rate = fixed_rate;
    air.restart(0, sender, true);
    air.room = vec![45_000; 2];
    for frame in 0..150 {
        channel(frame, &mut air);
        air.saturate(0, 1);
        air.run(1);
    }
    air.links[1].counters().bytes_received as f64
}

fn share_of_best_fixed(seed: u64, channel: impl Fn(usize, &mut Air) + Copy) -> f64 {
    let fixed = (0..MODEM.len()).map(|rate| goodput(Some(rate), seed, channel));
    goodput(None, seed, channel) / fixed.fold(0.0, f64::max)
}

fn assert_adapts(penalty_db: f64, loss: f64) {
    for step in 2..48 {
        let snr_db = f64::from(step) / 2.0 + penalty_db;
        let share = share_of_best_fixed(step as u64, |_, air| {
            (air.snr_db, air.penalty_db, air.loss) = (snr_db, penalty_db, loss);
        });
        assert!(share >= 0.85, "{share:.3} of the best at {snr_db} dB");
    }
}

#[test]
fn adapts_in_noise() {
    assert_adapts(0.0, 0.0);
}

#[test]
fn adapts_when_the_snr_flatters_the_channel() {
    assert_adapts(5.0, 0.0);
}

#[test]
fn adapts_when_the_snr_belittles_the_channel() {
    assert_adapts(-2.0, 0.0);
}

#[test]
fn does_not_slow_down_for_loss_that_strikes_every_rate() {
    assert_adapts(0.0, 0.1);
}

#[test]
fn a_rate_beyond_the_snr_must_gain_more_than_a_little_for_losing_half() {
    // The second rate is twice as fast, so by airtime alone it pays from one burst in two.
    let choice = |arrived_of_15: usize| {
        let mut control = RateControl::new(&[Rate::new(1.0, 0.5), Rate::new(2.0, 3.5)], None);
        control.handle_heard(3.0);
        control.begin_turn(LONGEST_BURST);
        assert_eq!(control.best(), 1);
        for n in 0..300 {
            control.handle_outcome(1, 1500, n * arrived_of_15 % 15 < arrived_of_15);
        }
        control.begin_turn(LONGEST_BURST);
        control.best()
    };
    assert_eq!([choice(8), choice(10)], [0, 1]);
}

#[test]
fn beats_every_fixed_rate_when_the_channel_changes() {
    let share = share_of_best_fixed(1, |frame, air| {
        air.snr_db = [24.0, 8.0, 15.0][frame / 25 % 3];
    });
    assert!(share > 1.2, "{share}");
}

#[test]
fn shortens_its_bursts_under_the_packets_of_another_system() {
    for (seed, snr_db) in [(1, 30.0), (2, 25.0), (3, 14.0), (4, 11.0)] {
        let with = |strikes| {
            goodput(None, seed, |_, air| {
                (air.snr_db, air.strikes) = (snr_db, strikes)
            })
        };
        // Of the longest bursts 44% would arrive. Those of 4,000 samples bring 75% of the goodput.
        let share = with(1.0 / 20_000.0) / with(0.0);
        assert!(share > 0.6, "{share} at {snr_db} dB");
    }
}

#[test]
fn late_acknowledgements_leave_the_top_rate_in_short_turns_both_ways() {
    let mut air = Air::new(2, 1);
    (air.lead_turns, air.room) = (5, vec![4500; 2]);
    for frame in 0..100 {
        air.saturate(0, 1);
        air.saturate(1, 0);
        air.run(1);
        let rates = air
            .links
            .iter()
            .flat_map(|link| link.neighbors())
            .map(|peer| peer.rate);
        assert!(frame < 20 || rates.eq([7, 7]), "frame {frame}");
    }
    assert!(air.links[0].counters().retransmissions > 0);
}

#[test]
fn a_long_good_record_does_not_hold_a_rate_at_which_nothing_arrives() {
    let rates = [
        Rate::new(1.0, 0.5),
        Rate::new(2.0, 3.5),
        Rate::new(3.0, 6.0),
    ];
    let mut control = RateControl::new(&rates, None);
    control.handle_heard(20.0);
    // One burst a turn, as in a short slot.
    let mut turn = |arrived: bool| {
        control.handle_outcome(control.best(), 1500, arrived);
        control.begin_turn(LONGEST_BURST);
        control.best()
    };
    assert_eq!((0..100).map(|_| turn(true)).last(), Some(2));
    let news = [false, true, false, false, false, true, true];
    assert_eq!(news.map(turn), [2, 2, 2, 1, 0, 1, 2]);
}

#[test]
fn a_receiver_that_had_no_room_to_acknowledge_does_not_slow_the_link_for_long() {
    let mut air = Air::new(2, 1);
    air.room = vec![20_000, 0];
    for frame in 0..20 {
        if frame == 14 {
            air.room = vec![4500; 2];
        }
        air.saturate(0, 1);
        air.run(1);
    }
    // At 30 dB nothing was lost, so the top rate is the best.
    assert_eq!(air.links[0].neighbors().next().unwrap().rate, 7);
}
