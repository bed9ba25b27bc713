//! The `lampyrd` command.

use lampyrd::run::Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator::new();

fn main() -> std::process::ExitCode {
    lampyrd::run::main()
}
