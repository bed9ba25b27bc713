use super::*;
use crate::beacon::Grant;
use crate::span::steps;

fn sixteenths(start: u8, end: u8) -> Span {
    Span::between(f64::from(start) / 16.0, f64::from(end) / 16.0)
}

#[test]
fn shrinking_is_free_and_growing_needs_a_grant() {
    let (hold, min) = (sixteenths(2, 6), [steps(1.0 / 16.0); 2]);
    assert_eq!(
        next_hold(hold, Span::EMPTY, sixteenths(3, 9), min),
        sixteenths(3, 6)
    );
    assert_eq!(
        next_hold(hold, sixteenths(5, 8), sixteenths(3, 9), min),
        sixteenths(3, 8)
    );
    assert_eq!(
        next_hold(hold, Span::EMPTY, sixteenths(8, 11), min),
        sixteenths(5, 6)
    );
    assert_eq!(
        next_hold(hold, sixteenths(8, 10), sixteenths(8, 11), min),
        sixteenths(8, 10)
    );
}

#[test]
fn a_late_grant_does_not_bring_back_air_that_was_given_up() {
    let (mut own, mut account) = (Tenancy::new(7), Account::new(0.0));
    for wish in [sixteenths(0, 8), sixteenths(0, 4), sixteenths(0, 8)] {
        own.announce((wish, false), (0.0, None), [].into_iter());
    }
    let mut granted = |seq| {
        let answer = Answer {
            seq,
            boot: Some(7),
            grant: Grant::Whole,
            verdict: Verdict::Wait,
        };
        account.take(&answer, &own);
        account.lease.unwrap().grant
    };
    assert_eq!(granted(1), sixteenths(0, 4));
    assert_eq!(granted(3), sixteenths(0, 8));
}

#[test]
fn an_answer_counts_only_once_it_has_named_this_boot() {
    let (mut own, mut account) = (Tenancy::new(7), Account::new(0.0));
    own.announce((sixteenths(0, 8), false), (0.0, None), [].into_iter());
    let leased = [None, Some(6), Some(7), None, Some(6), None].map(|boot| {
        account.take(
            &Answer {
                seq: 1,
                boot,
                ..Answer::default()
            },
            &own,
        );
        account.lease.is_some()
    });
    assert_eq!(leased, [false, false, true, true, false, false]);
}

#[test]
fn a_slot_that_waits_for_its_wish_keeps_ample_air() {
    let lens = [1.0, 2.0].map(|len| steps(len / 16.0));
    let next = |hold, wish| next_hold(hold, Span::EMPTY, wish, lens);
    assert_eq!(next(sixteenths(2, 6), sixteenths(5, 9)), sixteenths(4, 6));
    assert_eq!(next(sixteenths(4, 8), sixteenths(0, 3)), sixteenths(4, 6));
    // One that has less takes none that was not granted.
    assert_eq!(next(sixteenths(5, 6), sixteenths(5, 9)), sixteenths(5, 6));
}
