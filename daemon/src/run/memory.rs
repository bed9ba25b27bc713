//! Ends a program that has run out of memory with a sentence, where Rust would abort it.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::io;
use std::sync::atomic::{AtomicBool, Ordering};

const REFUSAL: &[u8] = b"error: this needs more memory than the process may have; \
    use fewer nodes, links or frames or a lower sample rate, or raise the limit (ulimit -v)\n";

/// The system's allocator, for a program's `#[global_allocator]`. When that has no more to give,
/// the program says so and exits with status 1.
///
/// The stated limits each hold alone, but several at their largest may not fit together.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Allocator;

impl Allocator {
    /// The allocator.
    pub const fn new() -> Self {
        Self
    }
}

fn granted(memory: *mut u8) -> *mut u8 {
    if memory.is_null() {
        refuse();
    }
    memory
}

/// It must not allocate, or take a lock that the caller may hold.
#[cold]
fn refuse() -> ! {
    static SAID: AtomicBool = AtomicBool::new(false);
    // Only the first thread to come speaks, and it ends the others.
    while SAID.swap(true, Ordering::Relaxed) {
        nix::unistd::pause();
    }
    let _ = nix::unistd::write(io::stderr(), REFUSAL);
    // SAFETY: `_exit` has no preconditions.
    unsafe { nix::libc::_exit(1) }
}

// SAFETY: every call goes to `System` unchanged, and returns its answer or does not return.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are those that `System` asks for.
        granted(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        granted(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as above, and `memory` came from `System`.
        granted(unsafe { System.realloc(memory, layout, size) })
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(memory, layout) }
    }
}
