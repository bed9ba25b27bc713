//! Finds a first receive gain from the noise, before the node starts.

use lampyr_dsp::Sample;
use soapysdr::Direction;

use super::fault::Fault;
use super::gain::Levels;
use super::receiver::Receiver;
use super::session::Session;
use crate::radio::soapy::DeviceInfo;
use crate::radio::{RadioCounters, Received};

/// How long to listen at each gain, in seconds.
const LOOK: f64 = 0.03;

const MOST_LOOKS: usize = 6;

/// The greatest step up, in decibels. Noise below the converter's own cannot be measured.
const GREATEST_STEP: f64 = 20.0;

/// Sets the gain, and notes it in `info` with the range that it may move in.
pub(super) fn find(session: &mut Session, info: &mut DeviceInfo) -> Result<(), Fault> {
    let [least, greatest] = session.path(Direction::Rx).found_gains(&info.rx);
    let mut gain_db = ((least + greatest) / 2.0).round();
    let mut buffer = vec![Sample::ZERO; 1 << 14];
    for _ in 0..MOST_LOOKS {
        session.path(Direction::Rx).set_found_gain(gain_db)?;
        info.rx.gain_db = gain_db;
        // The first half of the look lets what was buffered at the old gain pass.
        let reader = session.reader.as_mut();
        let mut receiver = Receiver::start(reader, info.sample_rate, false)?;
        let (mut levels, mut left) = (Levels::default(), 2.0 * LOOK * info.sample_rate);
        while left > 0.0 {
            let received = receiver.receive(reader, &mut buffer, &mut RadioCounters::default())?;
            if let Received::Samples { len, .. } = received {
                left -= len as f64;
                if left < LOOK * info.sample_rate {
                    levels.add(&buffer[..len]);
                }
            }
        }
        let change = levels.change_for_noise(info.format).min(GREATEST_STEP);
        let next = (gain_db + change).round().max(least).min(greatest);
        // A HackRF's steps are 2 dB.
        if (next - gain_db).abs() < 2.0 {
            break;
        }
        gain_db = next;
    }
    info.rx.gain_range_db = [least, greatest];
    Ok(())
}
