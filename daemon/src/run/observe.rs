//! What the engine hears and does, as log lines.

use tracing::{debug, info, trace, warn};

use crate::engine::Observation;

pub(super) fn log(observation: &Observation) {
    match observation {
        Observation::Event(event) if event.is_warning() => warn!("{event}"),
        Observation::Event(event) => info!("{event}"),
        Observation::Gap { sample, len } => debug!(sample, len, "samples lost"),
        Observation::Beacon { pulse, beacon, .. } => {
            let (sample, snr_db) = (pulse.sample, pulse.snr_db);
            debug!(sample, snr_db, from = beacon.sender(), "beacon");
        }
        Observation::HeaderLost { pulse, unauthentic } => {
            let (sample, snr_db) = (pulse.sample, pulse.snr_db);
            debug!(sample, snr_db, unauthentic, "header lost");
        }
        Observation::DataLost { sample, len } => debug!(sample, len, "data burst lost"),
        Observation::Pulse(pulse) => {
            let (sample, snr_db) = (pulse.sample, pulse.snr_db);
            trace!(sample, snr_db, kind = ?pulse.kind, "pulse");
        }
        Observation::Data {
            sample,
            len,
            mcs,
            snr_db,
            from,
        } => {
            trace!(sample, len, %mcs, snr_db, from, "data burst");
        }
        Observation::TestPacket {
            from,
            bytes,
            intact: false,
        } => {
            warn!(from, bytes, "a test packet arrived damaged");
        }
        _ => {}
    }
}
