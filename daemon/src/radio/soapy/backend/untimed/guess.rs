//! A first guess at a HackRF's start delay, from how long its receiver takes to start.
//!
//! Two HackRFs can learn only the sum of their delays from each other, so each had better begin
//! near its own.

use soapysdr::ErrorCode;

use super::super::fault::Fault;
use super::super::host::HostTime;
use super::super::session::Session;

/// The seconds that a transmitter takes longer. The firmware changes mode alike for both, but sends
/// only once 32 KiB have crossed the bus, at about 40 MB/s.
const LONGER: f64 = 0.8e-3;

/// The blocks that are timed. The least late one tells.
const BLOCKS: usize = 6;

/// In seconds. It restarts the receiver, and nothing radiates.
pub(in super::super) fn hackrf_start_delay(session: &mut Session, rate: f64) -> Result<f64, Fault> {
    session.reader.set_active(false)?;
    // From the start of the call, as the transmitter is timed: the change of mode comes first in it.
    let started = session.listen()?.start;
    let (mut samples, mut delay) = (0, f64::INFINITY);
    while samples < BLOCKS * session.reader.block() {
        match session.reader.read(100_000) {
            Ok((len, _)) => samples += len,
            Err(error) if [ErrorCode::Timeout, ErrorCode::Overflow].contains(&error.code) => {}
            Err(error) => return Err(error.into()),
        }
        let late = HostTime::now().since(started) - samples as f64 / rate;
        if samples > 0 {
            delay = delay.min(late);
        }
        if late > 1.0 {
            return delay
                .is_finite()
                .then_some(delay + LONGER)
                .ok_or(Fault::Stalled);
        }
    }
    Ok(delay + LONGER)
}
