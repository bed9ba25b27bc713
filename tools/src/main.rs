//! The `lampyr` command.

mod commands;
mod paper;
mod replay;
mod report;
mod statistics;
mod text;

use std::io::{self, Write};
use std::process::ExitCode;

use lampyr_node::text::message;
use lampyrd::run::{Allocator, parse_command_line};

#[global_allocator]
static ALLOCATOR: Allocator = Allocator::new();

fn main() -> ExitCode {
    match parse_command_line::<commands::Cli>().run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if reader_left(&error) => ExitCode::SUCCESS,
        Err(error) => {
            let _ = writeln!(io::stderr(), "error: {}", message(&format!("{error:#}")));
            ExitCode::FAILURE
        }
    }
}

/// Whether standard output was closed, as by `| head`.
fn reader_left(error: &anyhow::Error) -> bool {
    error
        .downcast_ref::<io::Error>()
        .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}
