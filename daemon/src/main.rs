//! The `lampyrd` command.

fn main() -> std::process::ExitCode {
    lampyrd::run::main()
}
