//! How the event simulator's cost grows with the network.

mod common;

fn main() -> anyhow::Result<()> {
    for sizes in [[(100, 1000), (1000, 1000)], [(1000, 200), (10_000, 200)]] {
        let mut smaller_s = None;
        for (nodes, frames) in sizes {
            let scenario = format!(
                "frames = {frames}\n\
                 topology = {{ kind = \"disc\", nodes = {nodes}, neighbors = 10 }}\n\
                 node-defaults = {{ clock-ppm-spread = 20 }}\n"
            );
            let run = common::simulate(&scenario, &["--events"])?;
            let growth = smaller_s
                .replace(run.cpu_s)
                .map(|smaller_s| run.cpu_s / smaller_s);
            println!(
                "{nodes} nodes, {frames} frames: {:.1} s, {:.1} s of CPU{}, peak {} MB, {} collisions",
                run.wall_s,
                run.cpu_s,
                growth.map_or(String::new(), |times| format!(
                    " ({times:.1} times as much)"
                )),
                run.peak_mb,
                run.outcome["data_collisions"],
            );
        }
    }
    Ok(())
}
