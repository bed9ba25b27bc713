//! The radios that the daemon can run on.

pub mod loopback;
pub mod recording;
pub mod soapy;
pub mod zmq;

pub use lampyr_node::radio::{
    Capabilities, Radio, RadioCounters, RadioError, RadioGauges, Received, RingDepth,
};
