//! `lampyrd::net` as released in 0.1.0.

use lampyr_mac::{Event, NetworkTime, NodeId};
use lampyr_mac::secure::{Key, Keyring};
use lampyrd::net::{Capture, CaptureConfig, Counters, InterfaceConfig, Net, SecurityConfig, UdpConfig};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::collections::BTreeMap;
use std::fmt::Debug;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use super::is;

const _: () = {
    fn new<W: Write>(out: W, frame: Duration) -> std::io::Result<Capture<W>> { Capture::new(out, frame) }
    fn write<W: Write>(this: &mut Capture<W>, time: NetworkTime, from: NodeId, to: NodeId, packet: &[u8]) -> std::io::Result<()> { Capture::write(this, time, from, to, packet) }
    fn flush<W: Write>(this: &mut Capture<W>) -> std::io::Result<()> { Capture::flush(this) }
};

const _: () = {
    fn fields(it: CaptureConfig) {
        is::<PathBuf>(&it.file);
    }
    implements!(CaptureConfig: Clone + Debug + DeserializeOwned + PartialEq + Send + Sync);
};

const _: () = {
    fn fields(it: Counters) {
        is::<u64>(&it.from_host);
        is::<u64>(&it.to_host);
        is::<BTreeMap<String, u64>>(&it.dropped);
        is::<u64>(&it.capture_missed);
    }
    implements!(Counters: Clone + Debug + Default + DeserializeOwned + Eq + PartialEq + Send + Serialize + Sync);
};

const _: () = {
    implements!(InterfaceConfig: Clone + Debug + Default + DeserializeOwned + PartialEq + Send + Sync);
};

const _: () = {
    fn open(id: NodeId, frame: Duration, interface: Option<&InterfaceConfig>, udp: Option<&UdpConfig>, capture: Option<&CaptureConfig>) -> anyhow::Result<Net> { Net::open(id, frame, interface, udp, capture) }
    fn handle_event(this: &mut Net, event: &Event) { Net::handle_event(this, event) }
    fn poll(this: &mut Net, now: Instant, time: Option<NetworkTime>, send: impl FnMut(NodeId, &[u8])) { Net::poll(this, now, time, send) }
    fn deliver(this: &mut Net, time: Option<NetworkTime>, from: NodeId, to: NodeId, packet: &[u8]) { Net::deliver(this, time, from, to, packet) }
    fn counters(this: &Net) -> &Counters { Net::counters(this) }
    fn close(this: Net) { Net::close(this) }
    implements!(Net: Send + Sync);
};

const _: () = {
    fn fields(it: SecurityConfig) {
        is::<PathBuf>(&it.key_file);
    }
    fn keyring(this: &SecurityConfig) -> anyhow::Result<Keyring> { SecurityConfig::keyring(this) }
    implements!(SecurityConfig: Clone + Debug + DeserializeOwned + PartialEq + Send + Sync);
};

const _: () = {
    implements!(UdpConfig: Clone + Debug + DeserializeOwned + PartialEq + Send + Sync);
};

const _: () = { fn generate_key() -> anyhow::Result<impl std::ops::Deref<Target = String>> { lampyrd::net::generate_key() } };

const _: () = { fn read_key(path: &Path) -> anyhow::Result<Key> { lampyrd::net::read_key(path) } };
