//! The sample path does not allocate.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use lampyr_dsp::modem::{Demodulator, MAX_BURST_BYTES, Mcs, Modulator, burst_len};

thread_local!(static ALLOCATIONS: Cell<u64> = const { Cell::new(0) });

struct Counting;

// SAFETY: every call is passed on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller upholds the same contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller upholds the same contract.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn nothing_is_allocated_after_the_first_burst() {
    let (mut modulator, mut demodulator) = (Modulator::new(), Demodulator::new());
    let sent = vec![7; MAX_BURST_BYTES];
    let mut samples = Vec::with_capacity(burst_len(Mcs::LOWEST, MAX_BURST_BYTES));
    let mut received = Vec::with_capacity(MAX_BURST_BYTES);
    let mut round_trip = |mcs, bytes| {
        samples.clear();
        modulator.modulate(mcs, &sent[..bytes], &mut samples);
        assert_eq!(demodulator.find(&samples, 0.0), Some(0));
        demodulator
            .demodulate(&samples, 0.0, &mut received)
            .unwrap();
    };
    round_trip(Mcs::LOWEST, 1);
    let before = ALLOCATIONS.get();
    assert!(before > 0);
    for &mcs in Mcs::ALL {
        round_trip(mcs, MAX_BURST_BYTES);
    }
    assert_eq!(ALLOCATIONS.get(), before);
}
