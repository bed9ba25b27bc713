//! The iq module.
