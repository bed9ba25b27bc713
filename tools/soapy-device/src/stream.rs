//! The outcomes of stream calls, in SoapySDR's codes.

use lampyrd::radio::RadioError;

pub(crate) const TX: usize = 0;
pub(crate) const RX: usize = 1;

pub(crate) const TIMEOUT: i32 = -1;
pub(crate) const STREAM_ERROR: i32 = -2;
pub(crate) const OVERFLOW: i32 = -4;
pub(crate) const NOT_SUPPORTED: i32 = -5;
pub(crate) const TIME_ERROR: i32 = -6;
pub(crate) const UNDERFLOW: i32 = -7;

pub(crate) const END_BURST: i32 = 2;
pub(crate) const HAS_TIME: i32 = 4;

/// What a call returns: a count or an error code, flags, and a time.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Reply {
    pub(crate) code: i32,
    pub(crate) flags: i32,
    pub(crate) time_ns: i64,
}

/// The outcome of one try at a call.
pub(crate) enum Attempt {
    Done(Reply),
    /// There is no point in trying again before this index.
    Wait(i64),
}

pub(crate) type Tried = Result<Attempt, RadioError>;

/// A call that ends with a count or an error code alone.
pub(crate) fn done(code: i32) -> Tried {
    Ok(Attempt::Done(Reply {
        code,
        ..Reply::default()
    }))
}
