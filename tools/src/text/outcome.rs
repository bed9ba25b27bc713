//! The result of one run, for people: a table of nodes, a picture of the frame and a verdict.

use std::io::{self, Write};

use lampyr_sim::{Level, Outcome, Scenario, predict};

use super::table::{MAX_ROWS, Table};
use super::units::{count, nanoseconds, range_text, si};

const PICTURE_CELLS: usize = 64;
/// A link with this SNR should be up.
const SOUND_DB: f64 = 8.0;

/// What is being simulated, in one line.
pub(crate) fn headline(scenario: &Scenario, level: Level) -> String {
    let setting = match level {
        Level::Iq => format!(
            "on IQ samples at {}",
            si(scenario.network.sample_rate, "S/s")
        ),
        Level::Ideal => "in the paper's ideal setting".into(),
        _ => "on pulse events".into(),
    };
    let (nodes, frames) = (
        count(scenario.nodes.len(), "node"),
        count(scenario.frames as usize, "frame"),
    );
    format!(
        "{nodes}, {frames} of {}, simulated {setting}",
        si(scenario.frame_s, "s")
    )
}

pub(crate) fn write(
    out: &mut impl Write,
    scenario: &Scenario,
    level: Level,
    outcome: &Outcome,
) -> io::Result<()> {
    writeln!(
        out,
        "{}, seed {}\n",
        headline(scenario, level),
        outcome.seed
    )?;
    let predictions = predict::for_outcome(scenario, outcome);
    let inhibited = scenario.network.sync.alpha < 0.0;
    let mut table = Table::new(
        2,
        [
            "node",
            "state",
            "demand",
            "predicted",
            "measured",
            "goodput",
            "clock error",
        ],
    );
    let only = |shown: bool, text: String| if shown { text } else { String::new() };
    let all_members = outcome.nodes.iter().all(|node| node.state == "member");
    for ((node, measured), predicted) in scenario
        .nodes
        .iter()
        .zip(&outcome.nodes)
        .zip(&predictions)
        .take(MAX_ROWS)
    {
        table.row([
            node.label(),
            only(!all_members, measured.state.into()),
            only(!inhibited, measured.demand.to_string()),
            predicted
                .as_ref()
                .map(|predicted| range_text(predicted.share_range))
                .unwrap_or_default(),
            range_text([measured.share; 2]),
            only(level != Level::Ideal, si(measured.goodput_bps, "bit/s")),
            only(
                !inhibited,
                measured.clock_error_ns.map(nanoseconds).unwrap_or_default(),
            ),
        ]);
    }
    write!(out, "{table}")?;
    if scenario.nodes.len() > MAX_ROWS {
        writeln!(
            out,
            "… and {} more; --json lists them all",
            scenario.nodes.len() - MAX_ROWS
        )?;
    }
    writeln!(out, "\n{}", picture(scenario, outcome))?;

    let mut verdict = Table::new(2, ["Settled".into(), settling(scenario, outcome)]);
    let unheard = unheard_links(scenario, outcome);
    if let Some(text) = &unheard {
        verdict.row(["Links".into(), text.clone()]);
    }
    let steady_s = 0.75 * scenario.duration_s();
    let changed = moves_at_the_end(scenario)
        || scenario
            .changes
            .iter()
            .any(|change| (steady_s..scenario.duration_s()).contains(&change.time_s));
    if changed {
        verdict.row([
            "Fairness".into(),
            "not judged: the network changes in the last quarter, which is what is measured".into(),
        ]);
    } else if let Some((ratio, id)) =
        predict::worst_served(scenario, outcome).filter(|_| unheard.is_none())
    {
        let text = match (100.0 * ratio).round() {
            100.0.. => "every node has its fair share".into(),
            percent => format!("node {id} fares worst, with {percent}% of its fair share"),
        };
        verdict.row(["Fairness".into(), text]);
    }
    if let (Some(rms), Some(max), false) =
        (outcome.sync.neighbor_rms_ns, outcome.sync.max_ns, inhibited)
    {
        let text = format!(
            "{} RMS between neighbours, at most {} between any two",
            nanoseconds(rms),
            nanoseconds(max)
        );
        verdict.row(["Clocks".into(), text]);
    }
    verdict.row(["Collisions".into(), collisions(outcome)]);
    if outcome.weak_interference_losses > 0 {
        let text = format!(
            "{} of {} bursts were lost to senders weaker than the noise",
            outcome.weak_interference_losses, outcome.data_bursts
        );
        verdict.row(["Interference".into(), text]);
    }
    if let Some(note) = predict::floor_note(scenario, predictions.iter().flatten()) {
        verdict.row(["Note".into(), note]);
    }
    write!(out, "{verdict}")
}

/// Says which members ended the run without hearing a member that they have a link from.
fn unheard_links(scenario: &Scenario, outcome: &Outcome) -> Option<String> {
    let is_member = |index: usize| outcome.nodes[index].state == "member";
    let links = scenario.links(0.99 * scenario.duration_s());
    // Where nodes have places, some links are always at the edge of range, and that is no fault.
    let sound = links.filter(|(_, reach)| scenario.tracks().is_empty() || reach.snr_db >= SOUND_DB);
    let mut unheard = sound.map(|(path, _)| path).filter(|path| {
        let hears = outcome.nodes[path.to]
            .neighbors
            .iter()
            .any(|n| n.id == scenario.nodes[path.from].mac.id);
        scenario.ideal.is_none() && is_member(path.from) && is_member(path.to) && !hears
    });
    let first = unheard.next()?;
    Some(format!(
        "node {} does not hear node {}{}, so their slots may overlap; check `snr-db`, `clock-ppm` and `key`",
        scenario.nodes[first.to].id,
        scenario.nodes[first.from].id,
        match unheard.count() {
            0 => String::new(),
            more => format!(" (and {more} more)"),
        },
    ))
}

/// Whether a node moves in the last quarter of the run.
fn moves_at_the_end(scenario: &Scenario) -> bool {
    let times_s = [0.75, 1.0].map(|part| part * scenario.duration_s());
    (scenario.tracks().iter()).any(|track| track.at(times_s[0]).place != track.at(times_s[1]).place)
}

fn settling(scenario: &Scenario, outcome: &Outcome) -> String {
    let is_late = |frame| 4 * u64::from(frame) > 3 * u64::from(scenario.frames);
    match outcome.settled_frame {
        settled if settled.is_none_or(is_late) && moves_at_the_end(scenario) => {
            "no: the shares follow the nodes as they move".into()
        }
        Some(frame) if is_late(frame) => {
            format!("only at frame {frame}, so the shares may still be moving; try more `frames`")
        }
        Some(frame) => format!(
            "at frame {frame} ({})",
            si(f64::from(frame) * scenario.frame_s, "s")
        ),
        None => {
            "not by the end of the run; try more `frames`, though in a field some turns always vary"
                .into()
        }
    }
}

fn collisions(outcome: &Outcome) -> String {
    match (outcome.collisions.first(), outcome.last_collision_frame) {
        (Some(first), Some(last)) => format!(
            "{} of {} bursts, in frames {} to {last}; first, node {} talked over data from {} to {}",
            outcome.data_collisions,
            outcome.data_bursts,
            first.frame,
            first.interferer,
            first.sender,
            first.receiver
        ),
        _ => "none".into(),
    }
}

/// Each node's slot at the end of the run, on the network's clock.
fn picture(scenario: &Scenario, outcome: &Outcome) -> Table {
    let length = si(scenario.frame_s, "s");
    let mut table = Table::new(
        2,
        ["frame".into(), format!("0{length:>0$}", PICTURE_CELLS + 1)],
    );
    let last = outcome
        .history
        .iter()
        .last()
        .into_iter()
        .flat_map(|snapshot| &snapshot.nodes);
    for (node, last) in scenario.nodes.iter().zip(last).take(MAX_ROWS) {
        table.row([
            node.label(),
            format!(
                "│{}│",
                bar(last.slot_start.unwrap_or(0.0), last.share(), PICTURE_CELLS)
            ),
        ]);
    }
    table
}

/// A slot drawn to the nearest half cell. One too short for that still shows.
pub(crate) fn bar(start: f64, share: f64, cells: usize) -> String {
    let halves = 2 * cells;
    let [first, end] = [start, start + share].map(|edge| (edge * halves as f64).round() as usize);
    let len = if share > 0.0 { (end - first).max(1) } else { 0 };
    let filled = |half: usize| (half + halves - first % halves) % halves < len;
    let cell = |cell: usize| match (filled(2 * cell), filled(2 * cell + 1)) {
        (true, true) => '█',
        (true, false) => '▌',
        (false, true) => '▐',
        (false, false) => '·',
    };
    (0..cells).map(cell).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slot_wraps_round_the_frame() {
        let expected = format!("{}▌{}{}", "█".repeat(8), "·".repeat(39), "█".repeat(16));
        assert_eq!(bar(0.75, 0.375 + 1.0 / 128.0, 64), expected);
    }

    #[test]
    fn the_shortest_slot_shows_and_no_slot_does_not() {
        assert_eq!(bar(0.5, 1e-6, 64).trim_matches('·'), "▌");
        assert_eq!(bar(0.5, 0.0, 64).trim_matches('·'), "");
    }
}
