//! The detector against signals whose truth is known by construction.

mod accuracy;
mod protocol;
mod rejection;
mod scene;
mod streaming;
