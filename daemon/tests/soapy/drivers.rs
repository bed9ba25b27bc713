//! Rules of the drivers that hold on every run, and that the backend has to work round.

use std::fs;

use lampyr_dsp::Sample;

use crate::networks::form;
use crate::rig::{Network, Node, Rig, TIMED, in_lock_step, json, program};

#[test]
fn a_bladerf_loses_no_burst_to_its_padding_or_its_queue() {
    let rig = form(TIMED, &[Node::new("bladerf"), Node::new("usrp")], 32.0);
    let (own, other) = (rig.status(1).counters, rig.status(2).counters);
    assert_eq!(
        (own.late_bursts, own.overflows, other.bursts_corrupt),
        (0, 0, 0)
    );
}

#[test]
fn every_timed_radio_takes_ten_turns_a_frame() {
    let network = Network {
        rate: 2e6,
        schedule: "cycles = 10",
        ..TIMED
    };
    form(network, &["usrp", "lime", "bladerf"].map(Node::new), 28.0);
}

#[test]
fn a_pluto_takes_turns_as_a_hackrf_does() {
    // It receives 32,768 samples at a time, and is given four blocks of 4,096 before a turn.
    let network = Network {
        frame: 0.4,
        schedule: "guard = '64ms'\ntiming-slack = '2ms'",
        lead: ["16ms", "10ms"],
        hackrf: ",block=4096",
        ..TIMED
    };
    form(network, &[Node::new("pluto"), Node::new("hackrf")], 24.0);
}

#[test]
fn a_b2xx_with_its_default_buffers_keeps_its_lead_short() {
    // Its 16 packets last 8 ms, which is under a quarter of this lead.
    let network = Network {
        rate: 4e6,
        lead: ["36ms"; 2],
        ..TIMED
    };
    let rig = form(network, &[Node::new("usrp"), Node::new("loopback")], 24.0);
    assert!(rig.status(1).lead_s < 0.038, "{}", rig.status(1).lead_s);
}

#[test]
fn a_lime_mini_links_on_the_ports_that_its_driver_chooses_and_warns_of_others() {
    let mini = |radio| Node {
        radio,
        ..Node::new("lime-mini")
    };
    let rig = form(TIMED, &[mini(""), mini("tx.antenna = 'Auto'")], 24.0);
    assert!(!rig.log(1).contains("not matched") && !rig.log(2).contains("not matched"));
    let mut rig = Rig::start(TIMED, &[mini("tx.antenna = 'BAND1'")]);
    rig.run_to(1.0);
    rig.status(1);
    while !rig.log(1).contains("opened the radio") {
        std::thread::yield_now();
    }
    assert!(
        rig.log(1).contains("the driver chooses BAND2"),
        "{}",
        rig.log(1)
    );
}

#[test]
fn a_tune_offset_moves_dc_out_of_the_band_and_leaves_the_link_up() {
    let node = |profile, radio| Node {
        radio,
        top: "record.path = 'heard'".into(),
        ..Node::new(profile)
    };
    let mut usrp = node("usrp", "tune-offset = 2e6");
    usrp.top.clear();
    let rig = form(TIMED, &[node("lime", "tune-offset = 1.5e6"), usrp], 24.0);
    let bytes = fs::read(rig.dir.path().join("heard.sigmf-data")).unwrap();
    // Nobody has spoken yet. Without the offset, DC is 0.002.
    let samples: Vec<Sample> = bytemuck::pod_collect_to_vec(&bytes[..8 * 50_000]);
    let dc = samples.iter().sum::<Sample>().norm() / samples.len() as f32;
    assert!(dc < 0.0004, "{dc}");
}

fn sees_a_silent_loss(profile: &'static str) {
    let listener = Node {
        silent: true,
        device: ",block=16384,faults=silent-loss@0.5".into(),
        ..Node::new(profile)
    };
    let mut rig = Rig::start(TIMED, &[listener]);
    rig.run_to(10.0);
    let counters = rig.status(1).counters;
    assert_eq!(counters.overflows, 1);
    assert!(
        (19_500..20_500).contains(&counters.samples_lost),
        "{counters:?}"
    );
}

#[test]
fn an_rtl_sdr_sees_a_loss_that_its_stamps_hide() {
    sees_a_silent_loss("rtlsdr");
}

#[test]
fn a_pluto_sees_a_loss_though_its_reads_never_time_out() {
    sees_a_silent_loss("pluto");
}

#[test]
fn an_rtl_sdr_whose_gain_is_left_alone_reports_one_that_it_has() {
    let listener = Node {
        silent: true,
        radio: "rx.gains = {}",
        ..Node::new("rtlsdr")
    };
    let mut rig = Rig::start(TIMED, &[listener]);
    rig.run_to(10.0);
    let gain = rig.status(1).streams.unwrap().rx_gain_db;
    assert!((0.0..50.0).contains(&gain), "{gain}");
}

#[test]
fn probe_reads_an_rtl_sdrs_gain_once_it_means_something() {
    let mut probe = in_lock_step(program("lampyr"));
    let device = "--device=driver=lampyr,pace=lock-step,profile=rtlsdr";
    let found = json(probe.args(["probe", "--duration=100ms", device]));
    assert!(
        (28.0..=33.0).contains(&found["rx"]["gain_db"].as_f64().unwrap()),
        "{found}"
    );
}

#[test]
fn automatic_gain_backs_away_from_a_strong_neighbour() {
    for (network, profile) in [(TIMED, "usrp"), (crate::rig::SMALL_HACKRF, "hackrf")] {
        // With the noise where it belongs, 55 dB more is over full scale on any radio.
        let node = |_| Node {
            radio: "rx.gain = 'auto'",
            device: ",snr=55".into(),
            ..Node::new(profile)
        };
        let rig = form(network, &[1, 2].map(node), 48.0);
        // The neighbour is 55 dB over noise of -36.5 dBFS at these gains, and belongs at -12.
        let wanted = if profile == "usrp" { 40.0 } else { 32.0 } - 55.0 + 36.5 - 12.0;
        for status in rig.statuses() {
            let gain = status.streams.unwrap().rx_gain_db;
            assert!((gain - wanted).abs() <= 4.0, "{profile}: {gain}");
        }
    }
}
