//! The SoapySDR backend. [`driver`] moves the samples, on the thread that [`thread`] gives it.

mod diagnose;
mod driver;
mod duty;
mod family;
mod fault;
mod first_gain;
mod gain;
mod host;
mod knob;
mod lead;
mod logging;
mod outbox;
mod preload;
mod queue;
mod receiver;
mod restarts;
mod session;
mod stream;
mod thread;
mod timed;
mod tuning;
mod untimed;

use lampyr_node::config::NetworkConfig;

pub(super) use self::logging::route_driver_log;
pub(super) use self::thread::ThreadedRadio;

use self::driver::Driver;
use self::gain::AutoGain;
use self::thread::Plan;
use super::{DeviceInfo, SoapyConfig};
use crate::radio::RadioError;

/// Opens a radio and starts its receiver.
pub(super) fn open(
    config: &SoapyConfig,
    network: &NetworkConfig,
) -> Result<(DeviceInfo, ThreadedRadio), RadioError> {
    let plan = Plan {
        rate: network.sample_rate,
        frame: f64::from(config.transmit) * network.frame_samples(),
        priority: config.priority,
        threaded: !host::is_virtual(),
    };
    let (own_config, own_network) = (config.clone(), network.clone());
    let (info, mut radio) = ThreadedRadio::start(plan, move || {
        let driver = Driver::open(&own_config, &own_network)?;
        Ok((driver.info.clone(), driver))
    })?;
    if config.rx.auto_gain {
        radio.follow(AutoGain::new(&info, network.frame_samples()));
    }
    Ok((info, radio))
}
