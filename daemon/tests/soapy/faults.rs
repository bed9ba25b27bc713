//! After each fault, data flows again within ten frames, and none leaves its slot.

use lampyrd::status::Counters;

use crate::rig::{Network, Node, Rig, SMALL_HACKRF, TIMED};

/// The frame by which two nodes have settled.
const SETTLED: f64 = 22.0;

/// Node 1 has `fault`, which lasts `lasts` seconds. Returns what it counted from then on.
///
/// The fault strikes `into` frames after the start of its slot.
fn survive(
    network: Network,
    profile: &'static str,
    fault: &str,
    into: f64,
    lasts: f64,
) -> Counters {
    // Fixed first slots in the first frames put both turns at known times.
    let node = |profile, slot: &str| Node {
        top: format!("slot = {slot}"),
        ..Node::new(profile)
    };
    let at = SETTLED + into;
    let mut faulty = node(profile, "[0.05, 0.4]");
    faulty.device = format!(
        ",faults={}",
        fault.replace('T', &(at * network.frame).to_string())
    );
    let mut rig = Rig::start(network, &[faulty, node("usrp", "[0.55, 0.9]")]);
    rig.run_to(SETTLED - 0.5);
    let settled = rig.statuses();
    assert!(
        settled
            .iter()
            .all(|node| node.counters.packets_received > 0),
        "{settled:#?}"
    );

    let over = at + lasts / network.frame;
    rig.run_to(over + 8.0);
    let before = rig.statuses();
    rig.run_to(over + 10.0);
    let after = rig.statuses();
    for (before, after) in before.iter().zip(&after) {
        assert!(
            after.counters.packets_received > before.counters.packets_received,
            "{after:#?}"
        );
    }
    assert_eq!(rig.trace.collisions(SETTLED - 1.0), [0.0; 0]);
    let slack = match profile {
        // The transmitter is stopped a timing slack after the slot, and the virtual one has then
        // put up to 5 ms more on the air.
        _ if fault.contains("tx-dropout") => 2e-3 + 5.1e-3,
        "hackrf" => 2e-3,
        _ => 100e-6,
    };
    let trespass = rig.trace.trespass(1, 2, SETTLED - 0.5);
    assert!(trespass <= slack, "{trespass} s outside its slot");
    after[0].counters.since(&settled[0].counters)
}

fn timed(profile: &'static str, fault: &str) -> Counters {
    survive(TIMED, profile, fault, 0.2, 0.0)
}

fn hackrf(fault: &str) -> Counters {
    survive(SMALL_HACKRF, "hackrf", fault, 0.6, 0.0)
}

/// On a module without direct buffers, whose turns are written while they go out.
fn fed_hackrf(fault: &str) -> Counters {
    hackrf(&format!("{fault},direct=false"))
}

#[test]
fn usrp_overflow() {
    let counted = timed("usrp", "overflow@T");
    assert_eq!(
        (counted.overflows, counted.stamp_jumps, counted.clock_resets),
        (1, 0, 0)
    );
}

#[test]
fn usrp_receiver_dies_after_an_overflow() {
    let counted = timed("usrp", "dead-rx@T");
    assert_eq!(
        (counted.overflows, counted.clock_resets, counted.reopens),
        (1, 0, 0)
    );
}

#[test]
fn usrp_is_unplugged_and_its_clock_starts_afresh() {
    let counted = survive(TIMED, "usrp", "unplug@T", 0.2, 0.5);
    assert_eq!((counted.reopens, counted.clock_resets), (1, 1));
}

#[test]
fn usrp_with_a_huge_clock_refuses_a_late_burst() {
    let counted = timed("usrp", "big-clock+host-stall@T");
    assert!(
        counted.late_bursts > 0 && counted.clock_resets == 0,
        "{counted:?}"
    );
}

#[test]
fn x310_sends_no_rest_of_a_late_burst_out_of_place() {
    assert!(timed("x310", "host-stall@T").late_bursts > 0);
}

#[test]
fn usrp_clock_is_set_forward() {
    let counted = timed("usrp", "clock-forward@T");
    assert_eq!((counted.clock_resets, counted.stamp_jumps), (1, 0));
}

#[test]
fn usrp_bursts_fade() {
    assert!(survive(TIMED, "usrp", "fade@T", 0.2, 0.2).bursts_unacknowledged > 0);
}

#[test]
fn usrp_has_a_stray_burst() {
    assert_eq!(timed("usrp", "stray-burst@T").underflows, 1);
}

#[test]
fn usrp_slips_a_sample() {
    assert_eq!(timed("usrp", "slip@T").stamp_jumps, 0);
}

#[test]
fn lime_reports_falsely_and_jumps_at_the_start() {
    let counted = timed("lime", "false-late+start-jump");
    assert_eq!((counted.late_bursts, counted.underflows), (0, 0));
}

#[test]
fn lime_takes_a_late_burst_and_says_nothing() {
    assert!(timed("lime", "false-late+host-stall@T").late_bursts > 0);
}

#[test]
fn lime_loses_samples_without_a_read_error() {
    let counted = timed("lime", "silent-loss@T");
    assert_eq!((counted.stamp_jumps, counted.samples_lost), (1, 20_000));
}

#[test]
fn lime_clock_goes_back() {
    assert_eq!(timed("lime", "clock-back@T+start-jump").clock_resets, 1);
}

#[test]
fn bladerf_drops_a_late_burst() {
    assert!(timed("bladerf", "host-stall@T").late_bursts > 0);
}

#[test]
fn hackrf_overflows() {
    assert_eq!(hackrf("overflow@T").overflows, 1);
}

#[test]
fn hackrf_loses_samples_in_silence() {
    assert_eq!(hackrf("silent-loss@T").overflows, 1);
}

#[test]
fn hackrf_read_times_out_and_loses_samples() {
    assert_eq!(hackrf("read-timeout@T").overflows, 1);
}

#[test]
fn hackrf_write_times_out_after_taking_samples() {
    assert_eq!(fed_hackrf("write-timeout@T").underflows, 1);
}

#[test]
fn hackrf_host_stalls_in_a_turn() {
    assert_eq!(fed_hackrf("host-stall@T").underflows, 1);
}

#[test]
fn hackrf_turns_round_slowly_within_its_guard() {
    assert_eq!(hackrf("slow-turnaround@T").late_bursts, 0);
}

#[test]
fn hackrf_drops_out_while_it_transmits() {
    assert!(hackrf("tx-dropout@T").bursts_unacknowledged > 0);
}

#[test]
fn hackrf_is_unplugged() {
    assert_eq!(
        survive(SMALL_HACKRF, "hackrf", "unplug@T", 0.6, 0.5).reopens,
        1
    );
}

#[test]
fn hackrf_carrier_stays_inside_the_guard() {
    let mut leaky = Node::new("hackrf");
    leaky.device = format!(
        ",direct=false,faults=carrier@{}",
        (SETTLED - 1.0) * SMALL_HACKRF.frame
    );
    let mut rig = Rig::start(SMALL_HACKRF, &[leaky, Node::new("usrp")]);
    rig.run_to(SETTLED);
    let before = rig.status(2).counters;
    rig.run_to(SETTLED + 4.0);
    let counted = rig.status(2).counters.since(&before);
    assert!(
        counted.packets_received > 0 && counted.bursts_corrupt == 0,
        "{counted:?}"
    );
    assert_eq!(rig.trace.collisions(SETTLED), [0.0; 0]);
    // The carrier starts four blocks and the rest of the guard before the slot.
    let early = rig.trace.trespass(1, 2, SETTLED - 1.5);
    assert!((0.01..0.035).contains(&early), "{early}");
}
