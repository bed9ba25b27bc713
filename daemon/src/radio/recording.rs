//! A recording as a radio.
