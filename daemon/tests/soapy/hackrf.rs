//! What people do first with HackRFs, on the virtual one and on the real driver.

use crate::networks::form;
use crate::rig::{HACKRF, Network, Node, REAL_HACKRF, Rig, SMALL_HACKRF};
use crate::rig::{fail, json, on_real_hackrf, program};
use lampyrd::status::LinkState;

fn node(profile: &'static str, device: &str) -> Node {
    Node {
        device: device.into(),
        ..Node::new(profile)
    }
}

/// Runs on from frame `from` until every link is up, which must be within 30 frames.
fn linked_at(rig: &mut Rig, from: f64) -> f64 {
    let linked = |frame: &f64| {
        rig.run_to(*frame);
        let is_up = |other: &lampyrd::status::Neighbor| other.link == LinkState::Up;
        (rig.statuses().iter()).all(|node| node.neighbors.iter().any(is_up))
    };
    let at = (2..=30).map(|frames| from + f64::from(frames)).find(linked);
    let at = at.unwrap_or_else(|| panic!("{:#?}", rig.statuses()));
    println!("linked after {} frames", at - from);
    at
}

/// The second node comes once the first has settled, and again after it was killed.
fn join_late_and_again(network: Network, profile: &'static str, device: &str) {
    let quiet = |late| Node {
        late,
        idle: true,
        ..node(profile, device)
    };
    let mut rig = Rig::start(network, &[quiet(false), quiet(true)]);
    rig.run_to(16.0);
    assert!(rig.status(1).slot.is_some());
    // Alone it can only guess: 3 ms for the firmware, 0.8 to fill its buffer, 0.4 to 1 for the bus.
    let guess = rig.status(1).streams.unwrap().start_delay_s.unwrap();
    assert!((4.2e-3..4.8e-3).contains(&guess), "{guess}");
    rig.power_on(2);
    let joined = linked_at(&mut rig, 16.0);
    rig.run_to(joined + 30.0);
    let ppm = rig.trace.frame_error(1, joined + 10.0) * 1e6;
    let apart = rig.trace.clock_error(&[1, 2], joined + 15.0);
    let delay = rig.status(1).streams.unwrap().start_delay_s.unwrap();
    println!(
        "frames {ppm:.0} ppm long, clocks {:.0} us apart, start delay {:.2} ms",
        apart * 1e6,
        delay * 1e3
    );
    assert!(ppm.abs() <= 200.0, "{ppm}");
    // Two HackRFs learn only the sum of what they could not guess, which is 500 µs each.
    assert!(apart < 600e-6, "{apart}");

    rig.power_off(2);
    rig.run_to(joined + 45.0);
    assert_eq!(rig.status(1).neighbors, []);
    rig.power_on(2);
    linked_at(&mut rig, joined + 45.0);
}

#[test]
fn a_hackrf_with_slow_firmware_joins_late_and_again() {
    join_late_and_again(SMALL_HACKRF, "hackrf", ",firmware=3ms,tx-start=500us");
}

#[test]
#[ignore = "the real driver, at full size"]
fn the_real_driver_joins_late_and_again() {
    join_late_and_again(HACKRF, REAL_HACKRF, ",firmware=3ms,tx-start=500us");
}

/// Each takes the time from the other, so late starts and wrong counts must not add up.
fn keep_the_frame_on_busy_hosts(network: Network, profile: &'static str) {
    let quiet = Node {
        idle: true,
        ..node(profile, ",faults=busy-host")
    };
    let mut rig = Rig::start(network, &[quiet.clone(), quiet]);
    let joined = linked_at(&mut rig, 0.0);
    rig.run_to(joined + 60.0);
    let ppm = [1, 2].map(|id| rig.trace.frame_error(id, joined + 10.0) * 1e6);
    println!("frames {ppm:.0?} ppm long");
    assert!(ppm.iter().all(|ppm| ppm.abs() <= 200.0), "{ppm:?}");
    assert_eq!(rig.trace.collisions(joined), [0.0; 0]);
}

#[test]
fn two_hackrfs_keep_the_frame_on_busy_hosts() {
    keep_the_frame_on_busy_hosts(SMALL_HACKRF, "hackrf");
}

#[test]
#[ignore = "the real driver, at full size"]
fn two_real_drivers_keep_the_frame_on_busy_hosts() {
    keep_the_frame_on_busy_hosts(HACKRF, REAL_HACKRF);
}

/// Stops take longer than the guard at frame 26, and all HackRFs stand still at frame 36.
fn recover(network: Network, profiles: [&'static str; 3]) {
    let (slow, frozen) = (26.0 * network.frame, 36.0 * network.frame);
    let nodes = [0, 1, 2].map(|index| match (index, profiles[index]) {
        (0, profile) => node(
            profile,
            &format!(",faults=slow-spell@{slow}+freeze@{frozen}"),
        ),
        (_, profile) => node(profile, &format!(",faults=freeze@{frozen}")),
    });
    let mut rig = form(network, &nodes, 25.0);
    // The driver's own receive gains are in force, though it never sends them by itself.
    assert!(
        rig.status(1)
            .neighbors
            .iter()
            .all(|other| other.snr_db > 22.0)
    );
    for (from, to) in [(32.5, 35.5), (54.0, 57.0)] {
        rig.run_to(from);
        let before = rig.statuses();
        rig.run_to(to);
        for (before, after) in before.iter().zip(rig.statuses()) {
            let new = after.counters.since(&before.counters);
            let goodput = new.received_bytes as f64 * 8.0 / ((to - from) * network.frame);
            println!("frame {to}, node {}: {goodput:.0} bit/s in", after.id);
            assert!(new.packets_received > 0 && new.late_bursts == 0, "{new:?}");
            assert!(new.headers >= 5, "{new:?}");
            // A node that has lost its slot says hello. It is deaf for a guard before that, which
            // cuts one burst short. And at 24 dB the top rate loses one in thousands to noise.
            let excused = new.hellos + new.bursts_received / 100;
            assert!(new.bursts_corrupt <= excused, "{new:?}");
        }
    }
    assert!(rig.status(1).counters.late_bursts > 0);
    assert_eq!(rig.trace.collisions(10.0), [0.0; 0]);
}

#[test]
#[ignore = "long, and the real driver's run covers the same"]
fn three_hackrfs_recover_from_slow_turnarounds_and_from_stalling_together() {
    recover(SMALL_HACKRF, ["hackrf"; 3]);
}

#[test]
#[ignore = "the real driver, at full size"]
fn three_real_drivers_recover_from_slow_turnarounds_and_from_stalling_together() {
    recover(HACKRF, [REAL_HACKRF; 3]);
}

/// Until its delay is learned, its bursts come 3 ms late, which is more than the timing slack.
fn beside_a_usrp(network: Network, profile: &'static str) {
    let usrp = node("usrp", ",num_send_frames=256,num_recv_frames=256");
    let mut rig = form(network, &[usrp, node(profile, ",tx-start=3ms")], 36.0);
    let apart = rig.trace.clock_error(&[1, 2], 26.0);
    println!("clocks {:.0} us apart", apart * 1e6);
    assert!(apart < 1e-3, "{apart} is over half the timing slack");
    assert!(rig.trace.frame_error(1, 20.0).abs() < 20e-6);
}

#[test]
fn a_hackrf_with_slow_firmware_works_beside_a_usrp() {
    beside_a_usrp(SMALL_HACKRF, "hackrf");
}

#[test]
#[ignore = "the real driver, at full size"]
fn the_real_driver_works_beside_a_usrp() {
    beside_a_usrp(HACKRF, REAL_HACKRF);
}

#[test]
fn a_module_without_direct_buffers_is_fed_and_its_letters_stay_out_of_the_log() {
    let nodes = [node("hackrf", ",direct=false"), node("hackrf", "")];
    let rig = form(SMALL_HACKRF, &nodes, 24.0);
    assert!(
        !rig.log(1).lines().any(|line| line.ends_with(" U")),
        "{}",
        rig.log(1)
    );
}

#[test]
#[ignore = "the real driver"]
fn probe_finds_the_real_drivers_buffers_filter_and_lack_of_permission() {
    let dir = tempfile::TempDir::new().unwrap();
    let probe = |args: &str| {
        let args = format!("air={},{args}", dir.path().display());
        let mut command = on_real_hackrf(program("lampyr"), &args);
        command.args(["probe", "--device=driver=hackrf", "--duration=100ms"]);
        command
    };
    let found = json(&mut probe(""));
    assert_eq!(found["preloads_turns"], true);
    assert_eq!(found["rx"]["bandwidth_hz"], 8e6);
    assert!(
        (found["noise_dbfs"].as_f64().unwrap() + 36.0).abs() < 2.5,
        "{found}"
    );
    assert!(
        found["config"]
            .as_str()
            .unwrap()
            .contains("frame = \"336ms\""),
        "{found}"
    );
    assert!(fail(&mut probe("permission=false")).contains("udev rules"));
}

#[test]
#[ignore = "the real driver, at full size"]
fn the_real_driver_keeps_its_amplifier_on_and_survives_being_unplugged() {
    let first = Node {
        // The amplifier adds 11 dB, and the firmware turns it off at every stop.
        radio: "tx.gains = { VGA = 19, AMP = 14 }",
        ..node(
            REAL_HACKRF,
            &format!(",faults=unplug@{}", 20.0 * HACKRF.frame),
        )
    };
    let nodes = [first, node(REAL_HACKRF, "")].map(|node| Node { idle: true, ..node });
    let mut rig = Rig::start(HACKRF, &nodes);
    rig.run_to(19.0);
    assert!(rig.status(2).neighbors[0].snr_db > 22.0);
    rig.run_to(26.0);
    let before = rig.statuses();
    assert_eq!(before[0].counters.reopens, 1);
    rig.run_to(34.0);
    for (before, after) in before.iter().zip(rig.statuses()) {
        assert!(after.counters.since(&before.counters).headers >= 6);
        assert!(after.neighbors[0].link == LinkState::Up && after.neighbors[0].snr_db > 22.0);
    }
}
