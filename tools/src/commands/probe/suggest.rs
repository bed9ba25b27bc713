//! A node's file that suits a radio.

use std::fmt::{self, Write};
use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use lampyr_mac::NodeId;
use lampyrd::config::{Interval, NetworkConfig};
use lampyrd::engine::EngineConfig;
use lampyrd::radio::soapy::{DeviceInfo, PathConfig, PathInfo, ScheduleNeeds};

/// The time allowed a radio without timed transmit to change direction: where its turn is loaded
/// beforehand, and where it is not.
const TURNAROUND_MS: [u64; 2] = [7, 30];

/// The frame that is suggested to such a radio, over the least that works.
const FRAME_MARGIN: u32 = 2;

/// Where in its range the transmit gain starts: 20 to 30 dB below full power on most radios.
const TX_GAIN_PART: f64 = 2.0 / 3.0;

/// A B2xx has 16 each way by default, which last 1.6 ms at 20 MS/s.
const B2XX_BUFFERS: [&str; 2] = ["num_recv_frames", "num_send_frames"];

/// What the user has chosen.
pub(super) struct Choices<'a> {
    pub(super) device: &'a str,
    pub(super) id: Option<NodeId>,
    pub(super) transmit: bool,
    pub(super) tx_gain: Option<f64>,
}

/// Transmit stays off in it unless the user has switched it on.
pub(super) fn config(
    choices: &Choices,
    network: &NetworkConfig,
    info: &DeviceInfo,
) -> Result<String, fmt::Error> {
    let id = choices.id.unwrap_or_else(|| id_of(&info.serial));
    let mut text = format!("version = 1\nid = {id}  # each node needs its own\n");
    writeln!(text, "sample-rate = {:e}", network.sample_rate)?;
    match network.frequency {
        Some(hz) => writeln!(text, "frequency = {}e6", hz / 1e6)?,
        None => writeln!(text, "# frequency = 915e6  # name one that you may use")?,
    }
    let turnaround = Duration::from_millis(TURNAROUND_MS[usize::from(!info.preloads_turns)]);
    let untimed = info.tx.is_some() && !info.timed_tx;
    if untimed {
        let needs = ScheduleNeeds::of(info, Interval(turnaround), network);
        let [frame, guard, slack] = [
            needs.frame.0 * FRAME_MARGIN,
            needs.guard.0,
            needs.timing_slack.0,
        ]
        .map(|time| time.as_millis());
        writeln!(text, "frame = \"{frame}ms\"")?;
        writeln!(
            text,
            "\n[schedule]  # every node of the network needs these, and the frame"
        )?;
        writeln!(text, "guard = \"{guard}ms\"\ntiming-slack = \"{slack}ms\"")?;
    } else {
        writeln!(
            text,
            "\n[schedule]  # the same on every node; a network with a HackRF needs 1"
        )?;
        writeln!(text, "cycles = {}", cycles(network))?;
    }
    let device = quoted(&with_buffers(choices.device, info));
    writeln!(text, "\n[radio.soapy]\ndevice = {device}")?;
    writeln!(text, "transmit = {}", choices.transmit && info.tx.is_some())?;
    if untimed {
        writeln!(text, "lead = \"{}\"", Interval(turnaround))?;
    }
    writeln!(
        text,
        "\n[radio.soapy.rx]\n{}gain = \"auto\"",
        antenna(&info.rx)
    )?;
    if let Some(tx) = &info.tx {
        write!(text, "\n[radio.soapy.tx]\n{}", antenna(tx))?;
        let settings = transmit_path(info, choices.tx_gain);
        let stages = settings
            .gains
            .iter()
            .map(|(name, db)| format!("{name} = {db}"));
        match settings.gain {
            Some(db) => write!(text, "gain = {db}")?,
            None => write!(text, "gains = {{ {} }}", Vec::from_iter(stages).join(", "))?,
        }
        writeln!(text, "  # raise it until neighbours see 20 dB or more")?;
    }
    let [high, low] = id.to_be_bytes();
    let options = include_str!("../init/options.toml");
    Ok(text + &options.replace("10.77.0.1/24", &format!("10.77.{high}.{low}/16")))
}

/// As many turns a frame as fit at this sample rate, up to ten. A key makes beacons longer, and
/// may be added later.
fn cycles(network: &NetworkConfig) -> u8 {
    let fits = |&cycles: &u8| {
        let mut network = network.clone();
        network.schedule.cycles = cycles;
        EngineConfig::new(network, 1).mac_config(true).is_ok()
    };
    [10, 5, 2].into_iter().find(fits).unwrap_or(1)
}

/// The transmit gains to start with. Most radios come on at their least, which reaches nobody.
pub(super) fn transmit_path(info: &DeviceInfo, chosen: Option<f64>) -> PathConfig {
    let mut path = PathConfig::default();
    match &info.tx {
        _ if chosen.is_some() => path.gain = chosen,
        // An overall gain of 24 dB or more would switch its fragile amplifier on.
        Some(_) if info.driver.eq_ignore_ascii_case("hackrf") => {
            path.gains = [("VGA".into(), 30.0), ("AMP".into(), 0.0)].into();
        }
        Some(tx) => {
            let [least, greatest] = tx.gain_range_db;
            path.gain = Some((least + TX_GAIN_PART * (greatest - least)).round());
        }
        None => {}
    }
    path
}

/// The end of the serial number, read as hexadecimal, so that two radios get two ids.
fn id_of(serial: &str) -> NodeId {
    let digits = serial
        .bytes()
        .rev()
        .take_while(u8::is_ascii_hexdigit)
        .take(4);
    let end = &serial[serial.len() - digits.count()..];
    let ids = 1..NodeId::MAX;
    let from_serial = NodeId::from_str_radix(end, 16).ok();
    from_serial
        .filter(|id| ids.contains(id))
        .unwrap_or_else(|| {
            let random = RandomState::new().hash_one(serial);
            ids.start + (random % ids.len() as u64) as NodeId
        })
}

fn with_buffers(device: &str, info: &DeviceInfo) -> String {
    let missing =
        (B2XX_BUFFERS.iter()).filter(|key| info.driver == "b200" && !device.contains(*key));
    let args = (!device.is_empty()).then(|| device.to_owned()).into_iter();
    Vec::from_iter(args.chain(missing.map(|key| format!("{key}=256")))).join(",")
}

/// The line that names the port.
fn antenna(path: &PathInfo) -> String {
    let offers = |name: &&str| path.antennas.iter().any(|offer| offer == name);
    // A LimeSDR Mini can choose by the frequency. On the other boards, LNAW has the widest band.
    let name = ["Auto", "LNAW", &path.antenna].into_iter().find(offers);
    name.map(|name| format!("antenna = {}\n", quoted(name)))
        .unwrap_or_default()
}

fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_is_the_end_of_the_serial_number_or_else_random() {
        assert_eq!(
            ["31C92E4", "0x1d3ac", "radio-7"].map(id_of),
            [0x92E4, 0xD3AC, 7]
        );
        for serial in ["", "é", "120000", "12ffff"] {
            let ids = [serial; 8].map(id_of);
            assert!(ids.iter().all(|id| (1..NodeId::MAX).contains(id)));
            assert!(ids.iter().any(|&id| id != ids[0]));
        }
    }
}
