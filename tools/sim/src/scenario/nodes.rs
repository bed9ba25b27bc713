//! Makes the nodes of a scenario from its topology, its defaults and its `[[node]]` tables.

use std::collections::HashMap;

use lampyr_dsp::channel::OscillatorSpec;
use lampyr_mac::NodeId;
use lampyr_node::config::{Demand, Interval, NetworkConfig, Traffic};
use rand::Rng;

use super::Node;
use super::fault::{Fault, require, within};
use super::file::{File, NodeTable, Pair};

pub(super) const MAX_PPM: f64 = 1000.0;
const MAX_NAME: usize = 32;

pub(super) struct Roster {
    pub(super) nodes: Vec<Node>,
    /// When each node is first powered on, and when off.
    pub(super) power_s: Vec<(f64, Option<f64>)>,
    indexes: HashMap<NodeId, usize>,
}

impl Roster {
    pub(super) fn index_of(
        &self,
        id: NodeId,
        key: impl FnOnce() -> String,
    ) -> Result<usize, Fault> {
        let unknown = || {
            (
                key(),
                format!("there is no node {id}; add a [[node]] with that id"),
            )
        };
        self.indexes.get(&id).copied().ok_or_else(unknown)
    }
}

/// `laid_out` is the number of nodes that the topology makes.
pub(super) fn resolve(
    file: &File,
    network: &NetworkConfig,
    laid_out: usize,
    rng: &mut impl Rng,
) -> Result<Roster, Fault> {
    let (defaults, unset) = (&file.node_defaults, NodeTable::default());
    check_defaults(defaults)?;
    let mut tables: Vec<(NodeId, &NodeTable)> =
        (1..=laid_out).map(|id| (id as NodeId, &unset)).collect();
    let mut indexes: HashMap<_, _> = tables
        .iter()
        .enumerate()
        .map(|(index, &(id, _))| (id, index))
        .collect();
    for (number, table) in file.node.iter().enumerate() {
        let key = || format!("node[{number}].id");
        let id = table.id.ok_or_else(|| {
            (
                key(),
                "missing; give each node an id from 0 to 65534".into(),
            )
        })?;
        check(table, &format!("node[{number}]"))?;
        let index = *indexes.entry(id).or_insert(tables.len());
        if index == tables.len() {
            tables.push((id, &unset));
        }
        let reason = format_args!(
            "id {id} is repeated; give each node its own (to simulate a duplicate on the air, set `air-id`)"
        );
        require(std::ptr::eq(tables[index].1, &unset), key, reason)?;
        tables[index].1 = table;
    }
    require(
        !tables.is_empty(),
        String::new,
        "the scenario has no nodes; add [[node]] tables, or a [topology]",
    )?;

    let demands = file
        .topology
        .as_ref()
        .map_or(&[][..], |topology| &topology.demands);
    let mut keys = HashMap::new();
    let mut roster = Roster {
        nodes: Vec::new(),
        power_s: Vec::new(),
        indexes,
    };
    for (index, (id, own)) in tables.into_iter().enumerate() {
        macro_rules! setting {
            ($key:ident) => {
                own.$key.or(defaults.$key)
            };
        }
        // A node that names its own value is exempt from the spread of the defaults.
        let ppm_spread = own.clock_ppm_spread.or(defaults
            .clock_ppm_spread
            .filter(|_| own.clock_ppm.is_none()));
        let start_spread = own
            .start_spread
            .or(defaults.start_spread.filter(|_| own.start.is_none()));
        let ppm = setting!(clock_ppm).unwrap_or(0.0)
            + ppm_spread.unwrap_or(0.0) * rng.random_range(-1.0..=1.0);
        let start_s = setting!(start).unwrap_or_default().seconds()
            + start_spread.unwrap_or_default().seconds() * rng.random::<f64>();
        let stop_s = setting!(stop).map(Interval::seconds);
        let reason = format_args!(
            "node {id} would stop before it starts; to restart a node, use a [[change]]"
        );
        require(
            stop_s.is_none_or(|stop_s| stop_s > start_s),
            || key_of(file, id, "stop"),
            reason,
        )?;

        let dealt =
            (index < laid_out && !demands.is_empty()).then(|| demands[index % demands.len()]);
        let demand = own.demand.or(dealt).or(defaults.demand).unwrap_or_default();
        let secret = own
            .key
            .as_ref()
            .or(defaults.key.as_ref())
            .filter(|secret| !secret.is_empty());
        let key = secret.map(|secret| *keys.entry(secret).or_insert_with(|| rng.random()));

        // The ideal setting has no beacons, and the others fill in the modem's airtime later.
        let airtime = lampyr_mac::Airtime::new(0, 0, 0.0);
        let mut mac =
            lampyr_mac::Config::new(own.air_id.unwrap_or(id), network.sample_rate, airtime);
        network.apply(&mut mac);

        mac.network = setting!(network_id).unwrap_or(network.network_id);
        mac.slot = own
            .slot
            .map(|Pair([start, end])| [start, end + f64::from(end < start)]);
        if let Demand::Fixed(weight) = demand {
            mac.demand = weight;
        }
        if let Some(lead) = setting!(lead) {
            mac.lead = (lead.seconds() * network.sample_rate).round() as u32;
        }
        let mut clock = OscillatorSpec::tcxo(ppm);
        clock.drift_ppm_per_s = setting!(clock_drift_ppm_per_s).unwrap_or(0.0);
        clock.white_fm = setting!(clock_white_noise).unwrap_or(clock.white_fm);
        clock.random_walk_fm = setting!(clock_random_walk).unwrap_or(clock.random_walk_fm);
        roster.power_s.push((start_s, stop_s));
        roster.nodes.push(Node {
            id,
            name: own.name.clone(),
            mac,
            demand,
            traffic: setting!(traffic).unwrap_or(Traffic::Saturate),
            key,
            clock,
            dc_db: setting!(dc_db),
            adc_bits: setting!(adc_bits),
            faults: setting!(faults).unwrap_or_default(),
            phase: own.phase,
            seed: rng.random(),
        });
    }
    Ok(roster)
}

/// Where the file sets, or would set, `name` for node `id`.
pub(super) fn key_of(file: &File, id: NodeId, name: &str) -> String {
    match file.node.iter().position(|table| table.id == Some(id)) {
        Some(number) => format!("node[{number}].{name}"),
        None => format!("node-defaults.{name}"),
    }
}

fn check_defaults(table: &NodeTable) -> Result<(), Fault> {
    for (given, name) in [
        (table.id.is_some(), "id"),
        (table.name.is_some(), "name"),
        (table.air_id.is_some(), "air-id"),
        (table.slot.is_some(), "slot"),
        (table.phase.is_some(), "phase"),
        (table.position_m.is_some(), "position-m"),
        (table.route.is_some(), "route"),
    ] {
        require(
            !given,
            || format!("node-defaults.{name}"),
            "belongs to one node; move it to a [[node]]",
        )?;
    }
    check(table, "node-defaults")
}

fn check(table: &NodeTable, place: &str) -> Result<(), Fault> {
    let key = |name: &'static str| move || format!("{place}.{name}");
    within(table.id, 0..=NodeId::MAX - 1, key("id"))?;
    within(table.air_id, 0..=NodeId::MAX - 1, key("air-id"))?;
    within(table.phase, 0.0..=1.0, key("phase"))?;
    within(table.clock_ppm, -MAX_PPM..=MAX_PPM, key("clock-ppm"))?;
    within(
        table.clock_ppm_spread,
        0.0..=MAX_PPM,
        key("clock-ppm-spread"),
    )?;
    within(
        table.clock_drift_ppm_per_s,
        -10.0..=10.0,
        key("clock-drift-ppm-per-s"),
    )?;
    within(
        table.clock_white_noise,
        0.0..=1e-5,
        key("clock-white-noise"),
    )?;
    within(
        table.clock_random_walk,
        0.0..=1e-6,
        key("clock-random-walk"),
    )?;
    within(table.dc_db, -100.0..=100.0, key("dc-db"))?;
    within(table.adc_bits, 2..=24, key("adc-bits"))?;
    if let Some(Err((name, reason))) = table.faults.map(|faults| faults.check()) {
        return Err((format!("{place}.faults.{name}"), reason));
    }
    let slot = table.slot.is_none_or(|Pair([start, end])| {
        (0.0..1.0).contains(&start) && start != end && (0.0..start + 1.0).contains(&end)
    });
    let reason =
        "must be [start, end] in frames, from 0 to 1, and neither empty nor the whole frame";
    require(slot, key("slot"), reason)?;
    let plain = (table.name.as_ref())
        .is_none_or(|name| name.chars().count() <= MAX_NAME && !name.contains(char::is_control));
    require(
        plain,
        key("name"),
        format_args!("must be at most {MAX_NAME} printable characters"),
    )
}
