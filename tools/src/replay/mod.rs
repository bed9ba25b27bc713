//! Looking into recordings: what `detect` and `replay` share, and the listening node of `replay`.

mod args;
mod input;
mod orientation;

pub(crate) use args::CaptureArgs;
pub(crate) use input::Input;
