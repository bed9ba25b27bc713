//! The command line: one module a subcommand.

mod calibrate;
mod completions;
mod demand;
mod detect;
mod init;
mod keygen;
mod paper;
mod predict;
mod probe;
mod pulse;
mod replay;
mod sim;
mod status;
mod time;
mod top;

/// Simulate, predict, inspect and watch Lampyr networks.
#[derive(clap::Parser)]
#[command(name = "lampyr", version)]
pub(crate) struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    Sim(sim::Args),
    Predict(predict::Args),
    Paper(paper::Args),
    Pulse(pulse::Args),
    Detect(detect::Args),
    Replay(replay::Args),
    Probe(probe::Args),
    Calibrate(calibrate::Args),
    Init(init::Args),
    Keygen(keygen::Args),
    Status(status::Args),
    Top(top::Args),
    Demand(demand::Args),
    Time(time::Args),
    Completions(completions::Args),
}

impl Cli {
    pub(crate) fn run(self) -> anyhow::Result<()> {
        match self.command {
            Command::Sim(args) => sim::run(args),
            Command::Predict(args) => predict::run(args),
            Command::Paper(args) => paper::run(args),
            Command::Pulse(args) => pulse::run(args),
            Command::Detect(args) => detect::run(args),
            Command::Replay(args) => replay::run(args),
            Command::Probe(args) => probe::run(args),
            Command::Calibrate(args) => calibrate::run(args),
            Command::Init(args) => init::run(args),
            Command::Keygen(args) => keygen::run(args),
            Command::Status(args) => status::run(args),
            Command::Top(args) => top::run(args),
            Command::Demand(args) => demand::run(args),
            Command::Time(args) => time::run(args),
            Command::Completions(args) => completions::run(args),
        }
    }
}
