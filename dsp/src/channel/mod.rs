//! A model of the air between radios, and of the oscillators and converters in them.
//!
//! Each simulated radio is a [`Mixer`]. It turns its own bursts into [`Emission`]s on the true
//! time axis, and renders what it receives from the emissions of others.
//!
//! ```
//! use std::sync::Arc;
//! use lampyr_dsp::Sample;
//! use lampyr_dsp::channel::*;
//!
//! let radio = |ppm, seed| {
//!     let oscillator = Oscillator::new(OscillatorSpec::tcxo(ppm), 2e6, TrueTime::ZERO, seed);
//!     Mixer::new(oscillator, FrontEnd::new(915e6), seed)
//! };
//! let (mut sender, mut receiver) = (radio(12.5, 1), radio(-3.0, 2));
//! let burst = Arc::new(sender.emit(1000, vec![Sample::ONE; 500]));
//! receiver.add(&burst, &Propagation::new(300.0, 30.0));
//! let mut heard = vec![Sample::ZERO; 2000];
//! receiver.render(0, &mut heard);
//! assert!(heard[1250].norm() > 25.0 && heard[500].norm() < 5.0);
//! ```

mod fading;
mod faults;
mod front_end;
mod jammer;
mod mixer;
mod noise;
mod oscillator;
mod propagation;
mod resample;
#[cfg(test)]
mod tests;
mod time;

pub use fading::{Fading, Profile};
pub use faults::Faults;
pub use front_end::{Converter, FrontEnd};
pub use jammer::Jammer;
pub use mixer::Mixer;
pub use oscillator::{Oscillator, OscillatorSpec};
pub use propagation::{Emission, Propagation, SPEED_OF_LIGHT};
pub use time::TrueTime;
