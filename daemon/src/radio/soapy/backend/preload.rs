//! Fills a HackRF's transmit ring before its transmitter starts.
//!
//! A write starts the transmitter first, and libhackrf then sends four blocks from the empty ring.
//! SoapyHackRF's direct buffers start nothing. The `soapysdr` crate lacks them, so this makes a
//! second handle to the device, which SoapySDR shares between all who name the same one.
#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_int};
use std::ptr::{self, NonNull};

use num_complex::Complex;
use soapysdr::{Args, Direction, Error, ErrorCode};
use soapysdr_sys::{self as sys, SoapySDRDevice, SoapySDRStream};

/// A second handle to an open HackRF, and the transmit stream that is set up through it.
pub(super) struct Preloader {
    device: NonNull<SoapySDRDevice>,
    stream: Option<NonNull<SoapySDRStream>>,
}

// SAFETY: SoapySDR's devices and streams may move between threads, and every call takes `&mut self`.
unsafe impl Send for Preloader {}

impl Preloader {
    /// For the open radio that `args` and `serial` name, if its module has direct buffers. No
    /// stream may be set up.
    pub(super) fn open(args: &str, serial: &str) -> Option<Self> {
        let args = CString::new(format!("{args},serial={serial}")).ok()?;
        // SAFETY: the arguments are a C string that outlives the call.
        let device = NonNull::new(unsafe { sys::SoapySDRDevice_makeStrArgs(args.as_ptr()) })?;
        let mut preloader = Self {
            device,
            stream: None,
        };
        // The receive stream is asked, since a radio that may not transmit gets no other.
        let (_, buffers) = preloader.set_up(Direction::Rx, "buffers=2").ok()?;
        preloader.unload();
        (buffers == 2).then_some(preloader)
    }

    /// Sets up a transmit stream of `blocks` blocks of `len` samples, and has `fill` write each.
    pub(super) fn load(
        &mut self,
        args: &str,
        (blocks, len): (usize, usize),
        mut fill: impl FnMut(usize, &mut [Complex<i8>]),
    ) -> Result<(), Error> {
        let (stream, buffers) = self.set_up(Direction::Tx, &format!("{args},buffers={blocks}"))?;
        let device = self.device.as_ptr();
        // SAFETY: the stream is one of this device's.
        if (buffers, unsafe {
            sys::SoapySDRDevice_getStreamMTU(device, stream)
        }) != (blocks, len)
        {
            return Err(failure("the transmit ring is not as it was asked for"));
        }
        for block in 0..blocks {
            let mut address = ptr::null_mut();
            // SAFETY: the stream has one channel and `blocks` buffers, each of `len` samples in
            // CS8. The driver reads none of them before the stream is activated.
            unsafe {
                sys::SoapySDRDevice_getDirectAccessBufferAddrs(device, stream, block, &mut address);
                if address.is_null() {
                    return Err(failure("the transmit ring has no memory"));
                }
                let samples = address.cast::<Complex<i8>>();
                samples.write_bytes(0, len);
                fill(block, std::slice::from_raw_parts_mut(samples, len));
                sys::SoapySDRDevice_releaseWriteBuffer(device, stream, block, len, &mut 0, 0);
            }
        }
        Ok(())
    }

    /// Starts to send what was loaded. Zeros follow it.
    pub(super) fn start(&mut self) -> Result<(), Error> {
        let stream = self.stream.ok_or_else(|| failure("nothing is loaded"))?;
        let device = self.device.as_ptr();
        // SAFETY: the stream is one of this device's, and is set up.
        match unsafe { sys::SoapySDRDevice_activateStream(device, stream.as_ptr(), 0, 0, 0) } {
            0 => Ok(()),
            _ => Err(failure("the transmitter did not start")),
        }
    }

    /// Stops the transmitter if it runs, and discards what it has not sent.
    pub(super) fn unload(&mut self) {
        if let Some(stream) = self.stream.take() {
            // SAFETY: the stream is one of this device's, and is not used again. It is stopped
            // first, because SoapyHackRF 0.3.3 would go on reading the ring that it frees.
            unsafe {
                sys::SoapySDRDevice_deactivateStream(self.device.as_ptr(), stream.as_ptr(), 0, 0);
                sys::SoapySDRDevice_closeStream(self.device.as_ptr(), stream.as_ptr());
            }
        }
    }

    /// Returns the new stream, and the number of its direct buffers.
    fn set_up(
        &mut self,
        direction: Direction,
        args: &str,
    ) -> Result<(*mut SoapySDRStream, usize), Error> {
        self.unload();
        let (device, args) = (self.device.as_ptr(), Args::from(args));
        let (direction, format) = (c_int::from(direction), c"CS8".as_ptr());
        // SAFETY: the device is open, the list of channels holds one, the other arguments outlive
        // the call, and the last error is always a C string.
        unsafe {
            let stream = sys::SoapySDRDevice_setupStream(
                device,
                direction,
                format,
                &0,
                1,
                args.as_raw_const(),
            );
            self.stream = NonNull::new(stream);
            if self.stream.is_none() {
                let said = CStr::from_ptr(sys::SoapySDRDevice_lastError());
                return Err(failure(&said.to_string_lossy()));
            }
            let buffers = sys::SoapySDRDevice_getNumDirectAccessBuffers(device, stream);
            Ok((stream, buffers))
        }
    }
}

impl Drop for Preloader {
    fn drop(&mut self) {
        self.unload();
        // SAFETY: the handle came from `make`, and is not used again.
        unsafe { sys::SoapySDRDevice_unmake(self.device.as_ptr()) };
    }
}

fn failure(message: &str) -> Error {
    Error {
        code: ErrorCode::Other,
        message: message.into(),
    }
}
