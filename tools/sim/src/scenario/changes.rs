//! Makes one timeline of a scenario's power-ons, `[[change]]` tables and jamming.

use super::fault::{Fault, require, within};
use super::file::{File, Power};
use super::jams::Jam;
use super::nodes::{MAX_PPM, Roster};
use super::{Action, Change};

#[derive(Clone, Copy, PartialEq)]
enum Running {
    No,
    Yes,
    Leaving,
}

pub(super) fn resolve(
    file: &File,
    roster: &Roster,
    jams: &[Vec<Jam>],
) -> Result<Vec<Change>, Fault> {
    // Each change with the number of the table that asked for it, if one did.
    let mut timeline = Vec::new();
    for (node, &(start_s, stop_s)) in roster.power_s.iter().enumerate() {
        timeline.push((
            Change {
                time_s: start_s,
                node,
                action: Action::PowerOn,
            },
            None,
        ));
        timeline.extend(stop_s.map(|time_s| {
            (
                Change {
                    time_s,
                    node,
                    action: Action::PowerOff,
                },
                None,
            )
        }));
    }
    for (number, table) in file.change.iter().enumerate() {
        let key = |name: &'static str| move || format!("change[{number}]{name}");
        let node = roster.index_of(table.node, key(".node"))?;
        within(table.clock_step_us, -1e7..=1e7, key(".clock-step-us"))?;
        within(
            table.clock_step_ppm,
            -MAX_PPM..=MAX_PPM,
            key(".clock-step-ppm"),
        )?;
        let actions = [
            table.power.map(|power| match power {
                Power::On => Action::PowerOn,
                Power::Off => Action::PowerOff,
                Power::Leave => Action::Leave,
            }),
            table.demand.map(Action::Demand),
            table
                .clock_step_us
                .map(|step_us| Action::ClockStep(step_us * 1e-6)),
            table.clock_step_ppm.map(Action::PpmStep),
        ];
        let reason = "changes nothing; add `power`, `demand`, `clock-step-us` or `clock-step-ppm`";
        require(actions.iter().any(Option::is_some), key(""), reason)?;
        let changes = actions.into_iter().flatten().map(|action| Change {
            time_s: table.at.seconds(),
            node,
            action,
        });
        timeline.extend(changes.map(|change| (change, Some(number))));
    }
    timeline.extend(jamming(jams).into_iter().map(|change| (change, None)));
    timeline.sort_by(|a, b| a.0.time_s.total_cmp(&b.0.time_s));

    let mut running = vec![Running::No; roster.nodes.len()];
    let mut changes = Vec::new();
    for (change, table) in timeline {
        let state = &mut running[change.node];
        let refusal = match (change.action, *state) {
            (Action::PowerOn, Running::Yes) => Some("is on already; turn it off first"),
            (Action::PowerOff, Running::No)
            | (Action::Leave | Action::Demand(_), Running::No | Running::Leaving) => {
                Some("is not running then; check its `start` and `stop`")
            }
            _ => None,
        };
        match (refusal, table) {
            (Some(reason), Some(number)) => {
                return Err((
                    format!("change[{number}].at"),
                    format!("node {} {reason}", roster.nodes[change.node].id),
                ));
            }
            (Some(_), None) => continue,
            (None, _) => {}
        }
        if (change.action, *state) == (Action::PowerOn, Running::Leaving) {
            changes.push(Change {
                action: Action::PowerOff,
                ..change
            });
        }
        *state = match change.action {
            Action::PowerOn => Running::Yes,
            Action::PowerOff => Running::No,
            Action::Leave => Running::Leaving,
            _ => *state,
        };
        changes.push(change);
    }
    Ok(changes)
}

/// A change for each moment at which the sum of the plain jammers at a node changes.
fn jamming(jams: &[Vec<Jam>]) -> Vec<Change> {
    let mut changes = Vec::new();
    for (node, jams) in jams.iter().enumerate() {
        let plain = jams.iter().filter(|jam| jam.is_plain());
        let jammers: Vec<_> = plain
            .map(|jam| (&jam.time_s, 10f64.powf(jam.power_db / 10.0)))
            .collect();
        for time_s in jammers
            .iter()
            .flat_map(|(time, _)| [time.start, time.end])
            .filter(|time| time.is_finite())
        {
            let power: f64 = jammers
                .iter()
                .filter(|(time, _)| time.contains(&time_s))
                .map(|(_, power)| power)
                .sum();
            changes.push(Change {
                time_s,
                node,
                action: Action::Jam((power > 0.0).then(|| 10.0 * power.log10())),
            });
        }
    }
    changes
}
