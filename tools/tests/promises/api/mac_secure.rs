//! `lampyr_mac::secure` as released in 0.1.0.

use lampyr_mac::NodeId;
use lampyr_mac::secure::{Key, Keyring, Mode, OpenError, Stamp};
use std::fmt::{Debug, Display};

const _: () = {
    fn from_bytes(bytes: [u8; 32]) -> Key { Key::from_bytes(bytes) }
    implements!(Key: Clone + Debug + Send + Sync);
};

const _: () = {
    const OVERHEAD: usize = Keyring::OVERHEAD;
    const BEACON_OVERHEAD: usize = Keyring::BEACON_OVERHEAD;
    fn new(key: &Key, mode: Mode, session: u64) -> Keyring { Keyring::new(key, mode, session) }
    fn seal_beacon(this: &mut Keyring, message: &mut Vec<u8>) { Keyring::seal_beacon(this, message) }
    fn seal_data(this: &mut Keyring, message: &mut Vec<u8>) { Keyring::seal_data(this, message) }
    fn open_beacon<'a>(this: &Keyring, message: &'a [u8]) -> Result<(Stamp, &'a [u8]), OpenError> { Keyring::open_beacon(this, message) }
    fn open_data<'a>(this: &mut Keyring, message: &'a mut [u8], live: impl Fn(NodeId) -> Option<Stamp>) -> Result<&'a [u8], OpenError> { Keyring::open_data(this, message, live) }
    implements!(Keyring: Debug + Send + Sync);
};

const _: () = {
    fn variants(it: Mode) {
        match it {
            Mode::Encrypt => {}
            Mode::Authenticate => {}
            _ => {}
        }
    }
    implements!(Mode: Clone + Copy + Debug + Default + Eq + PartialEq + Send + Sync);
};

const _: () = {
    fn variants(it: OpenError) {
        match it {
            OpenError::NotSealed => {}
            OpenError::Forged => {}
            OpenError::Unverified => {}
            OpenError::Replayed => {}
            _ => {}
        }
    }
    const ALL: &[OpenError] = OpenError::ALL;
    fn name(this: OpenError) -> &'static str { OpenError::name(this) }
    implements!(OpenError: Clone + Copy + Debug + Display + Eq + PartialEq + Send + Sync + std::error::Error);
};

const _: () = {
    fn literal(session: u64, counter: u64) -> Stamp { Stamp { session, counter } }
    implements!(Stamp: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);
};

const _: () = { fn peek(message: &[u8]) -> Option<&[u8]> { lampyr_mac::secure::peek(message) } };
