//! Looking into recordings: what `detect` and `replay` share, and the listening node of `replay`.

mod args;
mod census;
mod collisions;
mod excerpt;
mod headers;
mod input;
mod interference;
mod interrupt;
mod listener;
mod page;
mod summary;
mod text;
mod trials;

pub(crate) use args::CaptureArgs;
pub(crate) use input::Input;
pub(crate) use listener::{Outputs, listen};
pub(crate) use page::report;
pub(crate) use text::write_text;
