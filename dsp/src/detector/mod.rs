//! The pulse detector.
