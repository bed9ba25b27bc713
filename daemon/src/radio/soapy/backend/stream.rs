//! SoapySDR streams in the driver's native format, behind one interface.

use lampyr_dsp::Sample;
use num_complex::Complex;
use soapysdr::{Device, Direction, Error, ErrorCode, Format, RxStream, StreamSample, TxStream};

/// Reads and writes are at most this long, whatever a driver claims.
const MAX_BLOCK: usize = 1 << 22;

/// A receive stream. Every read asks for exactly one block: a longer one can hide a gap inside it
/// on a LimeSDR, and a shorter one replays old samples on a HackRF.
pub(super) trait Reader: Send {
    fn format(&self) -> &'static str;
    fn block(&self) -> usize;
    fn set_active(&mut self, active: bool) -> Result<(), Error>;
    /// Reads a block. Returns its length and its timestamp, which a driver may leave unchanged.
    fn read(&mut self, timeout_us: i64) -> Result<(usize, i64), Error>;
    /// Converts part of the last block, from sample `offset` on. Full scale becomes 1.
    fn copy(&self, offset: usize, to: &mut [Sample]);
}

/// A transmit stream.
pub(super) trait Writer: Send {
    fn block(&self) -> usize;
    fn set_active(&mut self, active: bool) -> Result<(), Error>;
    /// Writes at most a block, scaled and clipped. Returns how many samples the driver took.
    fn write(&mut self, samples: &[Sample], how: Write) -> Result<usize, Error>;
    /// Takes the next report without waiting. `Ok` is an acknowledgement.
    fn status(&mut self) -> Result<(), ErrorCode>;
}

/// The options of one write.
#[derive(Clone, Copy, Default)]
pub(super) struct Write {
    pub(super) at_ns: Option<i64>,
    pub(super) end_burst: bool,
    pub(super) timeout_us: i64,
}

/// One component of a sample, as a driver stores it.
trait Component: Copy + Default + Into<f32> + Send + 'static {
    const FORMAT: &str;
    fn quantize(value: f32) -> Self;
}

/// The nearest integer to a value under 2²², in the low bits. Adding 1.5 · 2²³ leaves a float no
/// bits for a fraction, and unlike a cast, which saturates, the compiler makes vector code of it.
fn rounded(value: f32) -> u32 {
    (value + 12_582_912.0).to_bits()
}

impl Component for i8 {
    const FORMAT: &str = "CS8";
    fn quantize(value: f32) -> Self {
        rounded(value) as Self
    }
}

impl Component for i16 {
    const FORMAT: &str = "CS16";
    fn quantize(value: f32) -> Self {
        rounded(value) as Self
    }
}

impl Component for f32 {
    const FORMAT: &str = "CF32";
    fn quantize(value: f32) -> Self {
        value
    }
}

fn quantize<T: Component>(samples: &[Sample], scale: f32, limit: f32, out: &mut [Complex<T>]) {
    let convert = |value: f32| T::quantize((value * scale).clamp(-limit, limit));
    for (to, from) in out.iter_mut().zip(samples) {
        *to = Complex::new(convert(from.re), convert(from.im));
    }
}

/// Converts as a writer in CS8 at that `level` does.
pub(super) fn to_cs8(samples: &[Sample], level: f64, out: &mut [Complex<i8>]) {
    let limit = f32::from(i8::MAX);
    quantize(samples, level as f32 * limit, limit, out);
}

pub(super) fn reader(
    device: &Device,
    channel: usize,
    args: &str,
) -> Result<Box<dyn Reader>, Error> {
    match device.native_stream_format(Direction::Rx, channel)? {
        (Format::CS8, scale) if scale >= 1.0 => Rx::<i8>::open(device, channel, args, scale),
        (Format::CS16, scale) if scale >= 1.0 => Rx::<i16>::open(device, channel, args, scale),
        _ => Rx::<f32>::open(device, channel, args, 1.0),
    }
}

/// A writer that sends a sample of 1 at `level` times full scale.
pub(super) fn writer(
    device: &Device,
    channel: usize,
    args: &str,
    level: f64,
) -> Result<Box<dyn Writer>, Error> {
    // An integer format's greatest value is one below its full scale.
    match device.native_stream_format(Direction::Tx, channel)? {
        (Format::CS8, full) if full > 1.0 => {
            Tx::<i8>::open(device, channel, args, level, full - 1.0)
        }
        (Format::CS16, full) if full > 1.0 => {
            Tx::<i16>::open(device, channel, args, level, full - 1.0)
        }
        _ => Tx::<f32>::open(device, channel, args, level, 1.0),
    }
}

struct Rx<T: Component>
where
    Complex<T>: StreamSample,
{
    stream: RxStream<Complex<T>>,
    block: Vec<Complex<T>>,
    scale: f32,
}

impl<T: Component> Rx<T>
where
    Complex<T>: StreamSample,
{
    fn open(
        device: &Device,
        channel: usize,
        args: &str,
        full: f64,
    ) -> Result<Box<dyn Reader>, Error> {
        let stream = device.rx_stream_args(&[channel], args)?;
        let block = vec![Complex::default(); stream.mtu()?.clamp(1, MAX_BLOCK)];
        Ok(Box::new(Self {
            stream,
            block,
            scale: (1.0 / full) as f32,
        }))
    }
}

impl<T: Component> Reader for Rx<T>
where
    Complex<T>: StreamSample,
{
    fn format(&self) -> &'static str {
        T::FORMAT
    }

    fn block(&self) -> usize {
        self.block.len()
    }

    fn set_active(&mut self, active: bool) -> Result<(), Error> {
        match (self.stream.active(), active) {
            (false, true) => self.stream.activate(None),
            (true, false) => self.stream.deactivate(None),
            _ => Ok(()),
        }
    }

    fn read(&mut self, timeout_us: i64) -> Result<(usize, i64), Error> {
        let len = self.stream.read(&mut [&mut self.block], timeout_us)?;
        Ok((len.min(self.block.len()), self.stream.time_ns()))
    }

    fn copy(&self, offset: usize, to: &mut [Sample]) {
        for (to, from) in to.iter_mut().zip(&self.block[offset..]) {
            *to = Sample::new(from.re.into() * self.scale, from.im.into() * self.scale);
        }
    }
}

struct Tx<T: Component>
where
    Complex<T>: StreamSample,
{
    stream: TxStream<Complex<T>>,
    block: Vec<Complex<T>>,
    scale: f32,
    limit: f32,
}

impl<T: Component> Tx<T>
where
    Complex<T>: StreamSample,
{
    fn open(
        device: &Device,
        channel: usize,
        args: &str,
        level: f64,
        limit: f64,
    ) -> Result<Box<dyn Writer>, Error> {
        let stream = device.tx_stream_args(&[channel], args)?;
        let block = vec![Complex::default(); stream.mtu()?.clamp(1, MAX_BLOCK)];
        Ok(Box::new(Self {
            stream,
            block,
            scale: (level * limit) as f32,
            limit: limit as f32,
        }))
    }
}

impl<T: Component> Writer for Tx<T>
where
    Complex<T>: StreamSample,
{
    fn block(&self) -> usize {
        self.block.len()
    }

    fn set_active(&mut self, active: bool) -> Result<(), Error> {
        match (self.stream.active(), active) {
            (false, true) => self.stream.activate(None),
            (true, false) => self.stream.deactivate(None),
            _ => Ok(()),
        }
    }

    fn write(&mut self, samples: &[Sample], how: Write) -> Result<usize, Error> {
        let block = &mut self.block[..samples.len()];
        quantize(samples, self.scale, self.limit, block);
        let taken = (self.stream).write(&[block], how.at_ns, how.end_burst, how.timeout_us)?;
        Ok(taken.min(samples.len()))
    }

    fn status(&mut self) -> Result<(), ErrorCode> {
        match self.stream.read_status(&mut 0, &mut 0, &mut 0, 0) {
            Ok(_) => Ok(()),
            Err(error) => Err(error.code),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn samples_are_rounded_and_clipped_at_both_ends() {
        let samples = [(0.4, -0.6), (126.7, -3.2), (1e9, -32768.0)].map(|(a, b)| Sample::new(a, b));
        let (mut narrow, mut wide) = ([Complex::default(); 3], [Complex::default(); 3]);
        quantize::<i8>(&samples, 1.0, 127.0, &mut narrow);
        quantize::<i16>(&samples, 1.0, 32767.0, &mut wide);
        assert_eq!(
            narrow.map(|z| (z.re, z.im)),
            [(0, -1), (127, -3), (127, -127)]
        );
        assert_eq!(
            wide.map(|z| (z.re, z.im)),
            [(0, -1), (127, -3), (32767, -32767)]
        );
    }
}
