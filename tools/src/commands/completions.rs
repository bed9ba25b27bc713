//! `lampyr completions`.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use clap::CommandFactory;
use clap_complete::Shell;

/// Print a shell's completion script, or write the manual pages.
///
/// For bash: lampyr completions bash > ~/.local/share/bash-completion/completions/lampyr
#[derive(clap::Args)]
pub(crate) struct Args {
    /// The shell.
    #[arg(required_unless_present = "man")]
    shell: Option<Shell>,
    /// The program to complete.
    #[arg(long, default_value = "lampyr", value_parser = ["lampyr", "lampyrd"])]
    program: String,
    /// Write the manual pages of both programs into this folder instead.
    #[arg(long, value_name = "DIR", conflicts_with_all = ["shell", "program"])]
    man: Option<PathBuf>,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    if let Some(dir) = &args.man {
        write_pages(dir).with_context(|| format!("cannot write to {}", dir.display()))?;
    }
    // The generator panics if it cannot write, as to a closed pipe, so it gets a buffer.
    let mut script = Vec::new();
    for mut command in programs() {
        if let Some(shell) = args.shell.filter(|_| command.get_name() == args.program) {
            clap_complete::generate(shell, &mut command, &args.program, &mut script);
        }
    }
    Ok(io::stdout().write_all(&script)?)
}

fn programs() -> [clap::Command; 2] {
    [super::Cli::command(), lampyrd::run::command()]
}

fn write_pages(dir: &Path) -> io::Result<()> {
    fs::create_dir_all(dir)?;
    (programs().into_iter()).try_for_each(|command| clap_mangen::generate_to(command, dir))
}
