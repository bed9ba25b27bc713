//! IQ over ZeroMQ as srsRAN speaks it, so that any GNU Radio flowgraph can be the channel.
//!
//! The settings are always read; the radio itself needs the cargo feature `zmq`.

#[cfg(feature = "zmq")]
mod backend;
#[cfg_attr(not(feature = "zmq"), allow(dead_code))]
mod config;

pub use config::ZmqConfig;

use lampyr_node::config::NetworkConfig;

use super::{Radio, RadioError};

/// Binds `tx`. The peer may come later.
#[cfg(feature = "zmq")]
pub(crate) fn open(
    config: &ZmqConfig,
    network: &NetworkConfig,
) -> Result<Box<dyn Radio>, RadioError> {
    Ok(Box::new(backend::Zmq::open(config, network.sample_rate)?))
}

#[cfg(not(feature = "zmq"))]
pub(crate) fn open(_: &ZmqConfig, _: &NetworkConfig) -> Result<Box<dyn Radio>, RadioError> {
    Err(RadioError::new(
        "this lampyrd was built without ZeroMQ; build it with `--features zmq`, \
         or install the Debian package",
    ))
}
