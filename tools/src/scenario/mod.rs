//! A scenario: the nodes, links and timed changes that a simulator is to play out.

mod changes;
mod file;
mod links;
mod nodes;
mod radios;
mod rules;
#[cfg(test)]
mod tests;
mod topology;

use std::ops::Range;
use std::sync::Arc;

use lampyr_dsp::channel::{OscillatorSpec, SPEED_OF_LIGHT};
use lampyr_mac::{NodeId, link};
use lampyrd::config::{Demand, Document, FileError, NetworkConfig, Traffic};
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

pub(crate) use self::file::{Echo, Ideal};

/// A scenario with every default filled in and every random choice made.
///
/// Nodes are named by their index in `nodes`, and times are true seconds from the start.
#[derive(Clone, Debug)]
pub(crate) struct Scenario {
    pub(crate) network: NetworkConfig,
    pub(crate) frame_s: f64,
    pub(crate) frames: u32,
    pub(crate) seed: u64,
    pub(crate) nodes: Vec<Node>,
    /// Each direction of each link, ordered by sender and then receiver.
    pub(crate) paths: Vec<Path>,
    /// In order of time. Every node is off until its first [`Action::PowerOn`].
    pub(crate) changes: Vec<Change>,
    /// Set if the scenario is for the paper's ideal setting.
    pub(crate) ideal: Option<Ideal>,
    /// What the user should know of how the file was taken.
    pub(crate) notes: Vec<String>,
    /// Where each node's paths begin in `paths`, and where the last node's end.
    first_path: Vec<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct Node {
    /// Unique in the scenario. The address on the air is `mac.id`, which a fault may repeat.
    pub(crate) id: NodeId,
    pub(crate) name: Option<String>,
    /// Its `lead` is the radio's alone, without what an engine adds.
    pub(crate) mac: lampyr_mac::Config,
    pub(crate) demand: Demand,
    pub(crate) traffic: Traffic,
    pub(crate) key: Option<[u8; 32]>,
    pub(crate) clock: OscillatorSpec,
    /// The receiver's DC offset over its noise.
    pub(crate) dc_db: Option<f64>,
    /// The resolution of the receiver's converter.
    pub(crate) adc_bits: Option<u8>,
    /// The phase of its oscillator at power-on, in the ideal setting.
    pub(crate) phase: Option<f64>,
    /// For the simulator to seed this node's MAC, oscillator and noise from.
    pub(crate) seed: u64,
}

/// One direction of a link.
#[derive(Clone, Debug)]
pub(crate) struct Path {
    pub(crate) from: usize,
    pub(crate) to: usize,
    pub(crate) delay_s: f64,
    pub(crate) snr_db: f64,
    /// The chance that a beacon's header is lost. Its pulse still arrives.
    pub(crate) beacon_loss: f64,
    /// The chance that a data burst is lost.
    pub(crate) data_loss: f64,
    /// Later copies, beside the direct one.
    pub(crate) multipath: Arc<[Echo]>,
    /// The path carries the transmissions that start in this time.
    pub(crate) open_s: Range<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Change {
    pub(crate) time_s: f64,
    pub(crate) node: usize,
    pub(crate) action: Action,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Action {
    /// The node starts afresh with its configured demand. Only the first start uses `mac.slot`.
    PowerOn,
    /// The node falls silent at once, even in the middle of a burst.
    PowerOff,
    /// The node says goodbye. A `PowerOff` always comes before the next `PowerOn`.
    Leave,
    Demand(Demand),
    /// The oscillator jumps ahead by this many seconds, unknown to the node.
    ClockStep(f64),
    /// The oscillator speeds up by this many ppm.
    PpmStep(f64),
    /// Noise this many dB above the receiver's own begins, or with `None` ends.
    Jam(Option<f64>),
}

/// A scenario file that has been parsed, from which each seed makes a [`Scenario`].
pub(crate) struct Source {
    document: Document,
    network: NetworkConfig,
    file: file::File,
}

/// A setting that cannot work: its key and the reason.
type Fault = (String, String);

fn require(
    holds: bool,
    key: impl FnOnce() -> String,
    reason: impl std::fmt::Display,
) -> Result<(), Fault> {
    if holds {
        Ok(())
    } else {
        Err((key(), reason.to_string()))
    }
}

impl Source {
    pub(crate) const MAX_FRAMES: u32 = 100_000_000;

    pub(crate) fn read(path: &std::path::Path) -> Result<Self, FileError> {
        Self::new(Document::read(path)?)
    }

    pub(crate) fn new(document: Document) -> Result<Self, FileError> {
        let (network, mut file): (NetworkConfig, file::File) = document.parse_with_network()?;
        // Only the ideal setting has firings that inhibitory coupling can spread out.
        if network.sync.alpha < 0.0 {
            file.ideal.get_or_insert_default();
        }
        Ok(Self {
            document,
            network,
            file,
        })
    }

    pub(crate) fn from_toml(text: &str) -> Result<Self, FileError> {
        Self::new(Document::from_text("scenario", text))
    }

    /// Acts as if the file had an `[ideal]` table.
    pub(crate) fn make_ideal(&mut self) {
        self.file.ideal.get_or_insert_default();
    }

    pub(crate) fn set_frames(&mut self, frames: u32) {
        self.file.frames = frames;
    }

    /// The scenario for `seed`, or for the file's own.
    pub(crate) fn scenario(&self, seed: Option<u64>) -> Result<Scenario, FileError> {
        self.resolve(seed.unwrap_or(self.file.seed))
            .map_err(|(key, reason)| self.error(&key, reason))
    }

    /// An error that points to `key` in the file.
    pub(crate) fn error(&self, key: &str, reason: impl std::fmt::Display) -> FileError {
        self.document.error(key, reason)
    }

    fn resolve(&self, seed: u64) -> Result<Scenario, Fault> {
        let (file, network) = (&self.file, &self.network);
        rules::check_run(file, network)?;
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let layout = file
            .topology
            .as_ref()
            .map(|topology| topology.lay_out(&mut rng))
            .transpose()?;
        let roster = nodes::resolve(
            file,
            network,
            layout.as_ref().map_or(0, |layout| layout.nodes),
            &mut rng,
        )?;
        let mut paths = links::resolve(file, layout.as_ref(), &roster)?;
        if file.ideal.is_some_and(|ideal| !ideal.delays) {
            paths.iter_mut().for_each(|path| path.delay_s = 0.0);
        }
        let changes = changes::resolve(file, &roster)?;
        let mut scenario = Scenario {
            notes: Vec::new(),
            network: network.clone(),
            frame_s: network.frame.seconds(),
            frames: file.frames,
            seed,
            first_path: (0..=roster.nodes.len())
                .map(|node| paths.partition_point(|path| path.from < node))
                .collect(),
            nodes: roster.nodes,
            paths,
            changes,
            ideal: file.ideal,
        };
        rules::check(&scenario, file)?;
        if scenario.ideal.is_none() {
            radios::configure(&mut scenario, file)?;
        }
        Ok(scenario)
    }
}

impl Scenario {
    /// The scenario that `text` describes, with the seed that it names.
    #[cfg(test)]
    pub(crate) fn from_toml(text: &str) -> Result<Self, FileError> {
        Source::from_toml(text)?.scenario(None)
    }

    pub(crate) fn duration_s(&self) -> f64 {
        f64::from(self.frames) * self.frame_s
    }

    /// The refractory periods, in frames, that the paper allows for these link delays.
    pub(crate) fn refractory_range(&self) -> Range<f64> {
        let delays = || self.paths.iter().map(|path| path.delay_s / self.frame_s);
        2.0 * delays().fold(0.0, f64::max)..0.5 + delays().reduce(f64::min).unwrap_or(0.0)
    }

    /// Each node's demand when the run ends, or `None` if it is not running then.
    pub(crate) fn final_demands(&self) -> Vec<Option<Demand>> {
        let mut demands = vec![None; self.nodes.len()];
        for change in self
            .changes
            .iter()
            .take_while(|change| change.time_s < self.duration_s())
        {
            demands[change.node] = match change.action {
                Action::PowerOn => Some(self.nodes[change.node].demand),
                Action::Demand(demand) => Some(demand),
                Action::PowerOff | Action::Leave => None,
                Action::ClockStep(_) | Action::PpmStep(_) | Action::Jam(_) => continue,
            };
        }
        demands
    }

    /// The paths on which others hear `node`, open or not.
    pub(crate) fn paths_from(&self, node: usize) -> &[Path] {
        &self.paths[self.first_path[node]..self.first_path[node + 1]]
    }
}

impl Node {
    /// The weight at which `demand` comes to rest under this node's traffic.
    pub(crate) fn weight(&self, demand: Demand) -> u16 {
        match (demand, self.traffic) {
            (Demand::Fixed(weight), _) => weight,
            (Demand::Auto, Traffic::None) => link::IDLE_DEMAND,
            (Demand::Auto, _) => link::BUSY_DEMAND,
        }
    }

    /// Its id, and its name if it has one.
    pub(crate) fn label(&self) -> String {
        match &self.name {
            Some(name) => format!("{} {name}", self.id),
            None => self.id.to_string(),
        }
    }
}

impl Path {
    pub(crate) fn is_open(&self, time_s: f64) -> bool {
        self.open_s.contains(&time_s)
    }

    pub(crate) fn distance_m(&self) -> f64 {
        self.delay_s * SPEED_OF_LIGHT
    }
}
