//! All in virtual time: the hosts' clocks are made up.

mod fit;
mod network;
mod sources;
