//! The channel model.
