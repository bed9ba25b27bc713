//! START and END pulses.
