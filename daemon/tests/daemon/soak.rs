//! Ten minutes of daemons under traffic, with random kills and restarts.

use lampyrd::radio::loopback::Pace;
use lampyrd::status::LinkState;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::air::Air;
use crate::process::Daemon;

const LENGTH_S: f64 = 600.0;
const LOOK_S: f64 = 0.25;
/// By this long after its start, a node must be locked and linked to all the others.
const JOIN_S: f64 = 10.0;

struct Soak {
    air: Air,
    /// With whether each has been seen locked.
    nodes: Vec<(Daemon, bool)>,
}

impl Soak {
    fn start(&mut self, id: u16) {
        let keys = format!(
            "sample-rate = 1e6\ndemand = {}\ntraffic = 'saturate'",
            4 * id
        );
        let ppm = 10 * i32::from(id) - 30;
        let radio = format!("clock-ppm = {ppm}\nsnr-db = 15\nloss = 0.01\nlead = '150ms'");
        self.nodes.push((self.air.start(id, &keys, &radio), false));
    }

    fn watch_for(&mut self, seconds: f64) {
        for _ in 0..(seconds / LOOK_S) as usize {
            let now = self.air.monitor.time().as_secs() + LOOK_S;
            self.air.run_until(now);
            for (node, was_locked) in &mut self.nodes {
                let report = node.status();
                assert!(
                    report.locked || !*was_locked,
                    "at {now} s: {report:#?}\n{}",
                    node.log()
                );
                assert_eq!(report.counters.test_packets_damaged, 0);
                // Nodes that start together may lock in pairs first, and then merge.
                *was_locked = report.locked && now >= JOIN_S;
            }
        }
    }
}

#[test]
#[ignore = "by hand: takes ten minutes, and a host that never stalls for 150 ms"]
fn in_real_time() {
    kill_and_restart(Pace::RealTime);
}

#[test]
#[ignore = "takes minutes"]
fn in_lock_step() {
    kill_and_restart(Pace::LockStep);
}

fn kill_and_restart(pace: Pace) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(8);
    let mut soak = Soak {
        air: Air::new(pace, 5),
        nodes: Vec::new(),
    };
    (1..=5).for_each(|id| soak.start(id));
    soak.watch_for(JOIN_S);
    let (mut kills, mut peaks_kb) = (0, Vec::new());
    while soak.air.monitor.time().as_secs() < LENGTH_S {
        // The first node is spared, so that its memory can be followed throughout.
        let (victim, _) = soak.nodes.remove(random.random_range(1..soak.nodes.len()));
        let id = victim.id;
        drop(victim);
        kills += 1;
        soak.watch_for(random.random_range(0.0..4.0));
        soak.start(id);
        soak.watch_for(JOIN_S);
        for (node, locked) in &soak.nodes {
            let report = node.status();
            let up = report.neighbors.iter().filter(|n| n.link == LinkState::Up);
            assert!(*locked && up.count() == 4, "{report:#?}\n{}", node.log());
            assert!(report.counters.test_packets > 0 && node.peak_kb() < 64_000);
        }
        peaks_kb.push(soak.nodes[0].0.peak_kb());
    }
    let (bursts, collisions) = soak.air.collisions();
    let (early_kb, last_kb) = (peaks_kb[peaks_kb.len() / 5], peaks_kb[peaks_kb.len() - 1]);
    println!("{kills} kills, {bursts} data bursts, peak memory {early_kb} kB, then {last_kb} kB");
    println!("{:?}", soak.nodes[0].0.status().counters);
    assert_eq!(collisions, Vec::<[_; 2]>::new());
    assert!(last_kb < early_kb + 1000, "{peaks_kb:?}");
}
