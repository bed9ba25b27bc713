//! Real `lampyrd` processes on the file loopback, watched through their sockets and from the air.

mod air;
mod commands;
mod control;
mod date;
mod host;
mod network;
mod process;
mod soak;
mod zmq;
