//! Asks the kernel never to keep the radio's thread waiting, for a processor or for a page.
#![allow(unsafe_code)]

use std::io;
use std::mem::MaybeUninit;

use nix::libc;

/// Gives the calling thread, and those that it starts from now on, a real-time priority.
pub(super) fn raise(priority: u8) -> io::Result<()> {
    // SAFETY: the parameters are plain numbers, for which zeros are valid, and outlive the call.
    let code = unsafe {
        let mut parameters: libc::sched_param = std::mem::zeroed();
        parameters.sched_priority = priority.into();
        libc::pthread_setschedparam(libc::pthread_self(), libc::SCHED_FIFO, &parameters)
    };
    match code {
        0 => Ok(()),
        _ => Err(io::Error::from_raw_os_error(code)),
    }
}

/// Keeps `memory` out of swap until it is unmapped.
///
/// Locking the whole process would be simpler, but its stack could then not grow once root's
/// privileges are gone.
pub(super) fn lock<T>(memory: &[MaybeUninit<T>]) -> io::Result<()> {
    // SAFETY: the range is that of a live slice, whose contents the call leaves alone.
    match unsafe { libc::mlock(memory.as_ptr().cast(), size_of_val(memory)) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}
