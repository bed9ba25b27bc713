//! Changes settings away from the radio's thread.
//!
//! A change of gain takes a driver many round trips over USB, and so longer than a B2xx's
//! buffers last.

use std::io;
use std::thread::{Builder, JoinHandle};

use crossbeam_channel::{Sender, bounded};

use super::host;

type Change = Box<dyn FnOnce() + Send>;

/// Makes one change at a time. Without a worker, it makes each at once.
#[derive(Default)]
pub(super) struct Knob {
    worker: Option<(Sender<Change>, JoinHandle<()>)>,
}

impl Knob {
    pub(super) fn start() -> io::Result<Self> {
        if host::is_virtual() {
            return Ok(Self::default());
        }
        let (changes, waiting) = bounded::<Change>(1);
        let work = move || waiting.into_iter().for_each(|change| change());
        let thread = Builder::new().name("radio-gain".into()).spawn(work)?;
        Ok(Self {
            worker: Some((changes, thread)),
        })
    }

    /// Returns false, and does nothing, if an earlier change is still waiting.
    pub(super) fn turn(&self, change: impl FnOnce() + Send + 'static) -> bool {
        let Some((changes, _)) = &self.worker else {
            change();
            return true;
        };
        changes.try_send(Box::new(change)).is_ok()
    }
}

impl Drop for Knob {
    /// A change holds the device open, so the last one is waited for.
    fn drop(&mut self) {
        if let Some((changes, thread)) = self.worker.take() {
            drop(changes);
            let _ = thread.join();
        }
    }
}
