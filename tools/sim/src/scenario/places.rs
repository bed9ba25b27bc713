//! Gives the nodes their tracks, from `position-m`, `route` and the topology.

use super::fault::{Fault, require};
use super::field;
use super::file::{File, NodeTable};
use super::nodes::Roster;
use super::topology::Layout;
use super::track::{FASTEST_MPS, MAX_WAYPOINTS, Place, Track, distance_m};

const FURTHEST_M: f64 = 1e8;

/// A track for each node, or none at all.
pub(super) fn resolve(
    file: &File,
    layout: Option<&Layout>,
    roster: &Roster,
) -> Result<Vec<Track>, Fault> {
    let count = roster.nodes.len();
    let mut tracks: Vec<Option<Track>> = vec![None; count];
    if let Some(field) = &file.field {
        field.check()?;
        field::check_size(count, || "field".into())?;
        let laid_out = layout.iter().flat_map(|layout| &layout.tracks);
        for (track, laid_out) in tracks.iter_mut().zip(laid_out) {
            *track = Some(laid_out.clone());
        }
    }
    let mut waypoints = 0;
    for (number, table) in file.node.iter().enumerate() {
        let place = format!("node[{number}]");
        waypoints += table.route.as_ref().map_or(0, Vec::len);
        let reason = format_args!("routes hold at most {MAX_WAYPOINTS} waypoints in all");
        require(
            waypoints <= MAX_WAYPOINTS,
            || format!("{place}.route"),
            reason,
        )?;
        let index = roster.index_of(table.id.unwrap_or_default(), String::new)?;
        if table.position_m.is_some() || table.route.is_some() {
            let laid_out = tracks[index].as_ref().map(|track| track.at(0.0).place);
            tracks[index] = Some(track(table, laid_out, &place)?);
        }
    }
    if file.field.is_none() && tracks.iter().all(Option::is_none) {
        return Ok(Vec::new());
    }
    let placed = tracks.into_iter().zip(&roster.nodes).map(|(track, node)| {
        track.ok_or_else(|| {
            let listed = file.node.iter().position(|table| table.id == Some(node.id));
            let key = listed.map_or("topology".into(), |number| format!("node[{number}].id"));
            let reason = format!(
                "node {} has no place; in a [field], or once one node has a `position-m`, \
                 each needs one, or a topology of kind \"scatter\"",
                node.id
            );
            (key, reason)
        })
    });
    placed.collect()
}

fn track(table: &NodeTable, laid_out: Option<Place>, node: &str) -> Result<Track, Fault> {
    let route = table.route.as_deref().unwrap_or_default();
    let at_the_start = route.first().filter(|stop| stop.at.seconds() == 0.0);
    let start = match (&table.position_m, at_the_start, laid_out) {
        (Some(given), ..) => place(given, || format!("{node}.position-m"))?,
        (None, Some(stop), _) => place(&stop.position_m, || format!("{node}.route[0].position-m"))?,
        (None, None, Some(place)) => place,
        (None, None, None) => {
            let reason = "needs a place to start from; give the node a `position-m`";
            return Err((format!("{node}.route"), reason.into()));
        }
    };
    let mut track = Track::new(start);
    for (number, stop) in route.iter().enumerate() {
        let key = |name: &'static str| move || format!("{node}.route[{number}].{name}");
        let (to, from) = (place(&stop.position_m, key("position-m"))?, track.last());
        let (metres, seconds) = (distance_m(from.place, to), stop.at.seconds() - from.time_s);
        if number == 0 && seconds == 0.0 && metres == 0.0 {
            continue;
        }
        let reason = "must be later than the waypoint before, or than the start";
        require(seconds > 0.0, key("at"), reason)?;
        let speed = metres / seconds;
        let reason = format_args!(
            "takes {speed:.0} m/s to reach, and the limit is {FASTEST_MPS}; allow more time"
        );
        require(speed <= FASTEST_MPS, key("at"), reason)?;
        track.go_to(stop.at.seconds(), to);
    }
    Ok(track)
}

fn place(given: &[f64], key: impl FnOnce() -> String) -> Result<Place, Fault> {
    let sound = (2..=3).contains(&given.len()) && given.iter().all(|m| m.abs() <= FURTHEST_M);
    let reason =
        format_args!("must be [east, north] or [east, north, up], each within {FURTHEST_M:e} m");
    require(sound, key, reason)?;
    Ok([0, 1, 2].map(|axis| given.get(axis).copied().unwrap_or(0.0)))
}
