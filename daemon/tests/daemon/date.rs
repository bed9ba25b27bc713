//! The date in real daemons, up to a real chronyd.

use std::fs::{self, File};
use std::process::{Child, Command};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use lampyrd::config::NodeConfig;
use lampyrd::radio::loopback::Pace;
use lampyrd::status::Feed;
use nix::unistd::{User, geteuid};
use pcap_file::pcapng::{Block, PcapNgReader};
use tempfile::TempDir;

use crate::air::Air;
use crate::process::{eventually, lampyr, succeeds};

#[test]
fn wrong_time_settings_are_refused_with_their_key() {
    let dir = TempDir::new().unwrap();
    let path = dir.path().join("node.toml");
    let (air, tape) = ("loopback.dir = 'air'", "recording.path = 'x.cf32'");
    let too_long = format!("chrony-socket = '{}'", "x".repeat(200));
    for (radio, keys, expected) in [
        (air, "source = 'gps'", "`time.source`"),
        (air, "max-error = '0s'", "`time.max-error`"),
        (air, "latency = '2s'", "`time.latency`"),
        (air, "latency-error = '2s'", "`time.latency-error`"),
        (air, &too_long, "107 bytes"),
        (tape, "chrony-socket = 's'", "the time of a recording"),
    ] {
        fs::write(&path, format!("id = 1\nradio.{radio}\n[time]\n{keys}")).unwrap();
        let error = NodeConfig::load(&path).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}

struct Chronyd(Child);

impl Drop for Chronyd {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// All three nodes are on this host, so the truth is known. The source is told of a latency that
/// is not there, which puts its date behind by as much: only the air can tell node 3 of that.
#[test]
#[ignore = "by hand: it runs in real time, with chronyd on the PATH"]
fn chronyd_selects_a_source_two_hops_away() {
    const BEHIND_S: f64 = 0.375;
    let air = Air::new(Pace::RealTime, 3);
    let (dir, name) = (air.dir(), air.dir().display());
    // No servers, no ports and no command socket; -x keeps it from setting the clock.
    let settings = format!(
        "refclock SOCK {name}/chrony.sock refid LAMP poll 0 delay 0.02\nport 0\ncmdport 0\n\
         bindcmdaddress /\npidfile {name}/chronyd.pid\nlogdir {name}\nlog refclocks\nlogbanner 0\n"
    );
    fs::write(dir.join("chrony.conf"), settings).unwrap();
    let user = User::from_uid(geteuid()).unwrap().unwrap().name;
    let mut command = Command::new("chronyd");
    command.args(["-x", "-d", "-U", "-u", &user, "-f"]);
    command.arg(dir.join("chrony.conf"));
    command.stderr(File::create(dir.join("chronyd.log")).unwrap());
    let _chronyd = Chronyd(command.spawn().expect("chronyd is not on the PATH"));

    let links = "lead = '100ms'\nlink = [{ nodes = [1, 2] }, { nodes = [2, 3] }]";
    let nodes = [
        (1, -20, "time = { source = 'host', latency = '375ms' }"),
        (2, 5, ""),
        (
            3,
            20,
            "time.chrony-socket = 'chrony.sock'\ncapture.file = 'capture'",
        ),
    ]
    .map(|(id, ppm, keys)| {
        let keys = format!("sample-rate = 1e6\n{keys}");
        air.start(id, &keys, &format!("clock-ppm = {ppm}\n{links}"))
    });
    let read = |file| fs::read_to_string(dir.join(file)).unwrap_or_default();
    let offsets = eventually("chronyd to select the source, and 100 samples", || {
        // The seventh column is a sample's offset from the host's clock; a filtered one has none.
        let log = read("refclocks.log");
        let offsets = (log.lines()).filter_map(|line| line.split_whitespace().nth(6)?.parse().ok());
        let offsets: Vec<f64> = offsets.collect();
        (offsets.len() >= 100 && read("chronyd.log").contains("Selected source LAMP"))
            .then_some(offsets)
    });
    let errors = offsets.iter().map(|offset| (offset + BEHIND_S).abs());
    let worst_s = errors.fold(0.0, f64::max);
    let time = succeeds(lampyr(dir).args(["time", "--node", "3"]));
    println!("{}{time}", read("chronyd.log"));
    println!("the worst sample is {:.0} µs off", worst_s * 1e6);
    assert!(worst_s < 200e-6, "{offsets:?}");
    let pair = nodes[2].client().time().unwrap();
    let date = pair.date.unwrap();
    assert_eq!((date.source, date.hops), (1, 2));
    assert_eq!(pair.chrony, Some(Feed::Feeding));

    drop(nodes);
    let mut capture = PcapNgReader::new(File::open(dir.join("capture")).unwrap()).unwrap();
    let mut newest = Duration::ZERO;
    while let Some(block) = capture.next_block() {
        if let (Block::EnhancedPacket(packet), _) = block.unwrap() {
            newest = packet.timestamp;
        }
    }
    let age = SystemTime::now().duration_since(UNIX_EPOCH + newest);
    assert!(age.unwrap() < Duration::from_secs(5));
}
