//! Makes the paths of a scenario from its topology, its defaults and its `[[link]]` tables.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use lampyr_dsp::channel::SPEED_OF_LIGHT;
use lampyr_node::config::Interval;

use super::fault::{Fault, require, within};
use super::file::{File, LinkTable, Pair};
use super::ground::Ground;
use super::nodes::Roster;
use super::paths::Path;
use super::topology::{self, Layout};

const DISTANCE_M: f64 = 100.0;
const SNR_DB: f64 = 20.0;
const MAX_ECHOES: usize = 16;

pub(super) fn resolve(
    file: &File,
    layout: Option<&Layout>,
    roster: &Roster,
    ground: &Ground,
) -> Result<Vec<Path>, Fault> {
    let defaults = &file.link_defaults;
    check(defaults, "link-defaults")?;
    for (given, name) in [
        (defaults.nodes.is_some(), "nodes"),
        (defaults.one_way.is_some(), "one-way"),
    ] {
        require(
            !given,
            || format!("link-defaults.{name}"),
            "belongs to one link; move it to a [[link]]",
        )?;
    }
    let (placed, in_field) = (!ground.tracks.is_empty(), ground.field.is_some());
    for (overruled, name) in [
        (placed && defaults.distance_m.is_some(), "distance-m"),
        (in_field && defaults.snr_db.is_some(), "snr-db"),
    ] {
        let reason = "follows from the nodes' places; remove it, or set it in a [[link]]";
        require(!overruled, || format!("link-defaults.{name}"), reason)?;
    }
    let template = |own: &LinkTable| Path {
        delay_follows: placed && own.distance_m.is_none(),
        snr_follows: in_field && own.snr_db.is_none(),
        ..template(own, defaults)
    };
    let all_hear_all = (in_field || (layout.is_none() && file.link.is_empty()))
        .then(|| topology::clique(roster.nodes.len()))
        .transpose()
        .map_err(|reason| {
            (
                String::new(),
                format!("with no [[link]] all hear all; {reason}"),
            )
        })?;
    let laid_out = all_hear_all
        .as_ref()
        .or(layout)
        .map_or(&[][..], |layout| &layout.links);

    let mut paths = Vec::new();
    // When each direction stops, by when it starts. The bits of these floats sort as they do.
    let mut listed: HashMap<(usize, usize), BTreeMap<u64, f64>> = HashMap::new();
    for (number, table) in file.link.iter().enumerate() {
        let key = || format!("link[{number}].nodes");
        let Pair([a, b]) = table
            .nodes
            .ok_or_else(|| (key(), "missing; name the two ends, as in [1, 2]".into()))?;
        require(a != b, key, "a link needs two different nodes")?;
        check(table, &format!("link[{number}]"))?;
        let ends = (roster.index_of(a, key)?, roster.index_of(b, key)?);
        let path = template(table);
        require(
            !path.open_s.is_empty(),
            || format!("link[{number}].stop"),
            "must be later than `start`",
        )?;
        for (from, to) in [ends, (ends.1, ends.0)]
            .into_iter()
            .take(if table.one_way == Some(true) { 1 } else { 2 })
        {
            let times = listed.entry((from, to)).or_default();
            let before = times.range(..path.open_s.end.to_bits()).next_back();
            let apart = before.is_none_or(|(_, &stop_s)| stop_s <= path.open_s.start);
            let reason = format_args!(
                "nodes {a} and {b} are linked already; a link works both ways unless `one-way = true`"
            );
            require(apart, key, reason)?;
            times.insert(path.open_s.start.to_bits(), path.open_s.end);
            paths.push(Path {
                from,
                to,
                ..path.clone()
            });
        }
    }

    // A listed link takes the place of the topology's, in both directions.
    let plain = template(defaults);
    require(
        !plain.open_s.is_empty(),
        || "link-defaults.stop".into(),
        "must be later than `start`",
    )?;
    for &(a, b, distance_m) in laid_out {
        if !listed.contains_key(&(a, b)) && !listed.contains_key(&(b, a)) {
            let delay_s =
                distance_m.map_or(plain.delay_s, |distance_m| distance_m / SPEED_OF_LIGHT);
            paths.extend([(a, b), (b, a)].map(|(from, to)| Path {
                from,
                to,
                delay_s,
                ..plain.clone()
            }));
        }
    }
    paths.iter_mut().for_each(|path| ground.lay(path));
    paths.sort_unstable_by_key(|path| (path.from, path.to, path.open_s.start.to_bits()));
    Ok(paths)
}

/// A path with the settings of `own`, and ends that are still to be filled in.
fn template(own: &LinkTable, defaults: &LinkTable) -> Path {
    let loss = |of: fn(&LinkTable) -> Option<f64>| {
        of(own)
            .or(own.loss)
            .or(of(defaults))
            .or(defaults.loss)
            .unwrap_or(0.0)
    };
    Path {
        from: 0,
        to: 0,
        delay_s: own.distance_m.or(defaults.distance_m).unwrap_or(DISTANCE_M) / SPEED_OF_LIGHT,
        snr_db: own.snr_db.or(defaults.snr_db).unwrap_or(SNR_DB),
        delay_follows: false,
        snr_follows: false,
        moves: false,
        beacon_loss: loss(|table| table.beacon_loss),
        data_loss: loss(|table| table.data_loss),
        multipath: own
            .multipath
            .as_deref()
            .or(defaults.multipath.as_deref())
            .unwrap_or_default()
            .into(),
        fading: own.fading.or(defaults.fading).map(Arc::new),
        open_s: own.start.or(defaults.start).map_or(0.0, Interval::seconds)
            ..own
                .stop
                .or(defaults.stop)
                .map_or(f64::INFINITY, Interval::seconds),
    }
}

fn check(table: &LinkTable, place: &str) -> Result<(), Fault> {
    let key = |name: &'static str| move || format!("{place}.{name}");
    within(table.distance_m, 0.0..=1e9, key("distance-m"))?;
    within(table.snr_db, -60.0..=120.0, key("snr-db"))?;
    within(table.loss, 0.0..=1.0, key("loss"))?;
    within(table.beacon_loss, 0.0..=1.0, key("beacon-loss"))?;
    within(table.data_loss, 0.0..=1.0, key("data-loss"))?;
    if let Some(Err((name, reason))) = table.fading.map(|fading| fading.check()) {
        return Err((format!("{place}.fading.{name}"), reason));
    }
    let echoes = table.multipath.as_deref().unwrap_or_default();
    require(
        echoes.len() <= MAX_ECHOES,
        key("multipath"),
        format_args!("holds at most {MAX_ECHOES} echoes"),
    )?;
    for (number, echo) in echoes.iter().enumerate() {
        let key = |name: &'static str| move || format!("{place}.multipath[{number}].{name}");
        within(Some(echo.delay_ns), 0.0..=1e6, key("delay-ns"))?;
        within(Some(echo.gain_db), -100.0..=40.0, key("gain-db"))?;
        within(Some(echo.phase_deg), -360.0..=360.0, key("phase-deg"))?;
    }
    Ok(())
}
