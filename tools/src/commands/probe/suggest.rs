//! A node's file that suits a radio.

use std::fmt::Write;
use std::time::Duration;

use lampyrd::config::{Interval, NetworkConfig};
use lampyrd::radio::soapy::{DeviceInfo, PathInfo, ScheduleNeeds};

use super::listen::Reception;

/// The time allowed a radio without timed transmit to change direction.
const TURNAROUND: Interval = Interval(Duration::from_millis(30));

/// The frame that is suggested to such a radio, over the least that works.
const FRAME_MARGIN: u32 = 2;

/// Transmit stays off in it unless the user has switched it on.
pub(super) fn config(
    device: &str,
    transmit: bool,
    network: &NetworkConfig,
    info: &DeviceInfo,
    reception: &Reception,
) -> Result<String, std::fmt::Error> {
    let quoted = |text: &str| toml::Value::from(text).to_string();
    let untimed = info.tx.is_some() && !info.timed_tx;
    let mut text = String::from("id = 1  # each node needs its own\n");
    writeln!(text, "sample-rate = {:e}", network.sample_rate)?;
    match network.frequency {
        Some(hz) => writeln!(text, "frequency = {}e6", hz / 1e6)?,
        None => writeln!(text, "# frequency = 915e6  # name one that you may use")?,
    }
    if untimed {
        let needs = ScheduleNeeds::new(info.block, TURNAROUND, network);
        let ms = |time: Interval| time.0.as_millis();
        writeln!(
            text,
            "frame = \"{}ms\"",
            ms(Interval(needs.frame.0 * FRAME_MARGIN))
        )?;
        writeln!(
            text,
            "\n[schedule]  # every node of the network needs these, and the frame"
        )?;
        writeln!(text, "guard = \"{}ms\"", ms(needs.guard))?;
        writeln!(text, "timing-slack = \"{}ms\"", ms(needs.timing_slack))?;
    }
    writeln!(text, "\n[radio.soapy]\ndevice = {}", quoted(device))?;
    writeln!(text, "transmit = {}", transmit && info.tx.is_some())?;
    if untimed {
        writeln!(text, "lead = \"{TURNAROUND}\"")?;
    }
    let mut path = |table: &str, path: &PathInfo, gain_db: f64, note: &str| {
        writeln!(text, "\n[radio.soapy.{table}]")?;
        if path.antennas.contains(&path.antenna) {
            writeln!(text, "antenna = {}", quoted(&path.antenna))?;
        }
        let [least, greatest] = path.gain_range_db;
        writeln!(
            text,
            "gain = {}  # {note}",
            gain_db.round().max(least).min(greatest)
        )
    };
    path(
        "rx",
        &info.rx,
        rx_gain(info, reception),
        "puts the noise above the converter's own",
    )?;
    if let Some(tx) = &info.tx {
        path(
            "tx",
            tx,
            tx.gain_db,
            "raise it until neighbours see 20 dB or more",
        )?;
    }
    Ok(text)
}

/// Noise of a few steps of the converter hides its rounding, and leaves the most room above.
fn rx_gain(info: &DeviceInfo, reception: &Reception) -> f64 {
    let wanted_dbfs = if info.format == "CS8" { -36.0 } else { -48.0 };
    let most_db = if reception.clipping > 1e-4 {
        -10.0
    } else {
        30.0
    };
    info.rx.gain_db + (wanted_dbfs - reception.noise_dbfs).min(most_db)
}
