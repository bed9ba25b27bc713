//! Runs a scenario on IQ samples, and prints what each node got.
//!
//! `cargo run --example run_scenario [SCENARIO.toml]`

use lampyr_sim::{Level, Scenario, run};

/// Nodes 1 and 3 cannot hear each other, yet must not talk at once.
const HIDDEN_NODES: &str = r#"
frames = 60
topology = { kind = "line", nodes = 3, demands = [10, 20, 30] }
node-defaults = { clock-ppm-spread = 20 }
"#;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let scenario = match std::env::args_os().nth(1) {
        Some(path) => Scenario::read(path)?,
        None => Scenario::from_toml(HIDDEN_NODES)?,
    };
    let outcome = run(&scenario, Level::Iq)?;
    for node in &outcome.nodes {
        let (percent, kbps) = (100.0 * node.share, node.goodput_bps / 1e3);
        println!(
            "node {}: {percent:.1}% of the air, {kbps:.0} kbit/s",
            node.id
        );
    }
    println!("{} data collisions", outcome.data_collisions);
    Ok(())
}
