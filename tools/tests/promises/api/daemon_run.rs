//! `lampyrd::run` as released in 0.1.0.

use std::process::ExitCode;

const _: () = { fn command() -> clap::Command { lampyrd::run::command() } };

const _: () = { fn main() -> ExitCode { lampyrd::run::main() } };
