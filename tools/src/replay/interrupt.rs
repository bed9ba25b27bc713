//! Ctrl-C ends the samples instead of the process, so that a live capture still gets its result.

use std::sync::atomic::{AtomicBool, Ordering};
use std::{process, thread};

use nix::sys::signal::{SigSet, Signal};

static PRESSED: AtomicBool = AtomicBool::new(false);

/// Call before any other thread starts. A second Ctrl-C ends the process.
pub(super) fn watch() -> anyhow::Result<()> {
    let signals = SigSet::from(Signal::SIGINT);
    signals.thread_block()?;
    thread::Builder::new().spawn(move || {
        while signals.wait().is_ok() {
            if PRESSED.swap(true, Ordering::Relaxed) {
                process::exit(128 + Signal::SIGINT as i32);
            }
        }
    })?;
    Ok(())
}

pub(super) fn was_pressed() -> bool {
    PRESSED.load(Ordering::Relaxed)
}
