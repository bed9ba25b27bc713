//! The radio's thread in real time.

use std::time::Duration;

use lampyr_dsp::Sample;
use lampyrd::config::NetworkConfig;
use lampyrd::radio::Received;
use lampyrd::radio::soapy::{self, SoapyConfig};

use crate::rig::{isolated, succeed};

#[test]
#[ignore = "by hand: a busy host can stall the radio's thread too"]
fn a_stall_of_50_ms_at_ordinary_priority_loses_no_sample() {
    // SoapySDR reads its module path once, so the test runs in a process that starts with it.
    if std::env::var_os("SOAPY_SDR_ROOT").is_none() {
        let mut again = isolated(std::env::current_exe().unwrap());
        print!(
            "{}",
            succeed(again.args(["--ignored", "--nocapture", "stall::"]))
        );
        return;
    }
    // A B2xx's default buffers last 16 ms and 4 ms at these rates.
    for (profile, rate) in [
        ("usrp", 2e6),
        ("usrp", 8e6),
        ("lime", 20e6),
        ("hackrf", 20e6),
    ] {
        stall(profile, rate);
    }
}

fn stall(profile: &str, rate: f64) {
    let mut config = SoapyConfig::default();
    (config.device, config.priority) = (format!("driver=lampyr,profile={profile}"), 0);
    let mut network = NetworkConfig::default();
    network.sample_rate = rate;
    let mut radio = soapy::open(&config, &network).unwrap();
    let (mut buffer, mut next, mut stalls) = (vec![Sample::ZERO; 2048], None, 0);
    while stalls < 20 {
        let Received::Samples { start, len } = radio.receive(&mut buffer).unwrap() else {
            continue;
        };
        assert_eq!(
            next.unwrap_or(start),
            start,
            "{profile}, after {stalls} stalls"
        );
        next = Some(start + len as i64);
        if start > (stalls + 1) * (0.1 * rate) as i64 {
            std::thread::sleep(Duration::from_millis(50));
            stalls += 1;
        }
    }
    let gauges = radio.gauges().unwrap();
    println!(
        "{profile} at {rate:e}: the ring held at most {:.0} ms",
        gauges.rx_ring.peak_s * 1e3
    );
    assert!(gauges.rx_ring.peak_s > 0.045 && !gauges.real_time);
}
