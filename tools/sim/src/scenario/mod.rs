//! A scenario: the nodes, links and timed changes that a simulator is to play out.

mod changes;
mod fault;
mod field;
#[cfg(test)]
mod field_tests;
mod file;
mod ground;
mod jams;
mod links;
mod nodes;
mod paths;
mod places;
mod radios;
mod rules;
#[cfg(test)]
mod tests;
mod topology;
mod track;

use std::ops::Range;

use lampyr_dsp::channel::{Fading, OscillatorSpec};
use lampyr_mac::{Conflicts, NodeId, link};
use lampyr_node::config::{Demand, Document, FaultsConfig, FileError, NetworkConfig, Traffic};
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use self::fault::Fault;
use self::file::Ideal;
use self::ground::Ground;
use self::jams::Jam;
pub(crate) use self::paths::{Path, Reach};
use self::topology::Topology;
pub(crate) use self::track::Track;
use crate::graph::Graph;

/// A scenario with every default filled in and every random choice made.
// Nodes are named by their index in `nodes`, and times are true seconds from the start.
#[derive(Clone, Debug)]
pub struct Scenario {
    #[doc(hidden)]
    pub network: NetworkConfig,
    #[doc(hidden)]
    pub frame_s: f64,
    #[doc(hidden)]
    pub frames: u32,
    #[doc(hidden)]
    pub seed: u64,
    #[doc(hidden)]
    pub nodes: Vec<Node>,
    /// Each direction of each link, ordered by sender, receiver and time.
    #[doc(hidden)]
    pub paths: Vec<Path>,
    /// In order of time. Every node is off until its first [`Action::PowerOn`].
    #[doc(hidden)]
    pub changes: Vec<Change>,
    /// Set if the scenario is for the paper's ideal setting.
    #[doc(hidden)]
    pub ideal: Option<Ideal>,
    /// What the user should know of how the file was taken.
    #[doc(hidden)]
    pub notes: Vec<String>,
    /// Where each node's paths begin in `paths`, and where the last node's end.
    first_path: Vec<usize>,
    /// Each node's address on the air and its index, in order.
    addresses: Vec<(NodeId, usize)>,
    ground: Ground,
    /// The jammers at each node.
    pub(crate) jams: Vec<Vec<Jam>>,
    /// The longest delay over which a header may ever be read.
    longest_link_s: f64,
}

#[derive(Clone, Debug)]
#[doc(hidden)]
pub struct Node {
    /// Unique in the scenario. The address on the air is `mac.id`, which a fault may repeat.
    pub id: NodeId,
    pub(crate) name: Option<String>,
    /// Its `lead` is the radio's alone, without what an engine adds.
    pub mac: lampyr_mac::Config,
    pub(crate) demand: Demand,
    pub(crate) traffic: Traffic,
    pub(crate) key: Option<[u8; 32]>,
    pub(crate) clock: OscillatorSpec,
    /// The receiver's DC offset over its noise.
    pub(crate) dc_db: Option<f64>,
    /// The resolution of the receiver's converter.
    pub(crate) adc_bits: Option<u8>,
    pub(crate) faults: FaultsConfig,
    /// The phase of its oscillator at power-on, in the ideal setting.
    pub(crate) phase: Option<f64>,
    /// For the simulator to seed this node's MAC, oscillator and noise from.
    pub(crate) seed: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[doc(hidden)]
pub struct Change {
    pub time_s: f64,
    pub node: usize,
    pub action: Action,
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[doc(hidden)]
pub enum Action {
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
    /// Steady noise this many dB above the receiver's own begins, or with `None` ends.
    Jam(Option<f64>),
}

/// A scenario file that has been parsed, from which each seed makes a [`Scenario`].
#[doc(hidden)]
pub struct Source {
    document: Document,
    network: NetworkConfig,
    file: file::File,
}

impl Source {
    pub const MAX_FRAMES: u32 = 100_000_000;

    pub fn read(path: &std::path::Path) -> Result<Self, FileError> {
        Self::new(Document::read(path)?)
    }

    pub fn new(document: Document) -> Result<Self, FileError> {
        let (network, mut file): (NetworkConfig, file::File) = document.parse_with_network()?;
        // Only the ideal setting has firings that inhibitory coupling can spread out.
        if network.sync.alpha < 0.0 {
            file.ideal.get_or_insert_default();
        }
        if file.topology.as_ref().is_some_and(Topology::needs_field) {
            file.field.get_or_insert_default();
        }
        Ok(Self {
            document,
            network,
            file,
        })
    }

    pub fn from_toml(text: &str) -> Result<Self, FileError> {
        Self::new(Document::from_text("scenario", text))
    }

    /// Acts as if the file had an `[ideal]` table.
    pub fn make_ideal(&mut self) {
        self.file.ideal.get_or_insert_default();
    }

    pub fn set_frames(&mut self, frames: u32) {
        self.file.frames = frames;
    }

    /// The scenario for `seed`, or for the file's own.
    pub fn scenario(&self, seed: Option<u64>) -> Result<Scenario, FileError> {
        self.resolve(seed.unwrap_or(self.file.seed))
            .map_err(|(key, reason)| self.error(&key, reason))
    }

    /// An error that points to `key` in the file.
    pub fn error(&self, key: &str, reason: impl std::fmt::Display) -> FileError {
        self.document.error(key, reason)
    }

    fn resolve(&self, seed: u64) -> Result<Scenario, Fault> {
        let (file, network) = (&self.file, &self.network);
        rules::check_run(file, network)?;
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let duration_s = f64::from(file.frames) * network.frame.seconds();
        let layout = file
            .topology
            .as_ref()
            .map(|topology| topology.lay_out(duration_s, &mut rng))
            .transpose()?;
        let roster = nodes::resolve(
            file,
            network,
            layout.as_ref().map_or(0, |layout| layout.nodes),
            &mut rng,
        )?;
        let ground = Ground {
            tracks: places::resolve(file, layout.as_ref(), &roster)?,
            field: file.field,
            seed,
        };
        let mut paths = links::resolve(file, layout.as_ref(), &roster, &ground)?;
        if file.ideal.is_some() {
            paths.retain(|path| Ground::is_link(path, ground.reach(path, 0.0)));
        }
        if file.ideal.is_some_and(|ideal| !ideal.delays) {
            paths.iter_mut().for_each(|path| path.delay_s = 0.0);
        }
        let jams = jams::resolve(file, &roster, network.sample_rate)?;
        let changes = changes::resolve(file, &roster, &jams)?;
        let mut addresses = Vec::from_iter(roster.nodes.iter().map(|node| node.mac.id).zip(0..));
        addresses.sort_unstable();
        let mut scenario = Scenario {
            addresses,
            longest_link_s: ground.longest_link_s(&paths, duration_s),
            ground,
            jams,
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
    pub fn from_toml(text: &str) -> Result<Self, FileError> {
        Source::from_toml(text)?.scenario(None)
    }

    /// The scenario in the file at `path`, with the seed that it names.
    pub fn read(path: impl AsRef<std::path::Path>) -> Result<Self, FileError> {
        Source::read(path.as_ref())?.scenario(None)
    }

    /// The paths that are open at `time_s`, but for those of a field that are too weak for data.
    #[doc(hidden)]
    pub fn links(&self, time_s: f64) -> impl Iterator<Item = (&Path, Reach)> {
        (0..self.nodes.len()).flat_map(move |node| self.links_from(node, time_s))
    }

    /// Those of them on which others hear `node`.
    pub(crate) fn links_from(
        &self,
        node: usize,
        time_s: f64,
    ) -> impl Iterator<Item = (&Path, Reach)> {
        (self.open_paths(node, time_s))
            .map(move |path| (path, self.reach(path, time_s)))
            .filter(|&(path, reach)| Ground::is_link(path, reach))
    }

    /// That one of them from `from` to `to`.
    pub(crate) fn link(&self, from: usize, to: usize, time_s: f64) -> Option<Reach> {
        let path = self.path(from, to, time_s)?;
        Some(self.reach(path, time_s)).filter(|&reach| Ground::is_link(path, reach))
    }

    /// What `path` is like for what starts at `time_s`.
    pub(crate) fn reach(&self, path: &Path, time_s: f64) -> Reach {
        self.ground.reach(path, time_s)
    }

    /// The fading of `path`, if it fades, and the Doppler cycles that pass in `time_s`.
    pub(crate) fn fading(&self, path: &Path, time_s: &Range<f64>) -> Option<(Fading, Range<f64>)> {
        self.ground.fading(path, time_s, self.network.carrier_hz())
    }

    /// What the jammers add to the noise of `node`, in units of it, for a signal in `time_s`.
    pub(crate) fn jamming(&self, node: usize, time_s: &Range<f64>) -> f64 {
        (self.jams[node].iter()).fold(0.0, |sum, jam| sum + jam.as_noise(time_s))
    }

    /// One for each node, or none if the nodes have no places.
    #[doc(hidden)]
    pub fn tracks(&self) -> &[Track] {
        &self.ground.tracks
    }

    /// The pairs with a link between them at `time_s`, in either direction.
    #[doc(hidden)]
    pub fn hearing(&self, time_s: f64) -> Graph {
        let pairs = self.links(time_s).map(|(path, _)| (path.from, path.to));
        Graph::new(self.nodes.len(), pairs)
    }

    /// The conflict graph that the scenario's rule makes of a hearing graph.
    pub(crate) fn conflicts(&self, hearing: &Graph) -> Graph {
        match self.network.schedule.conflicts {
            Conflicts::Heard => hearing.clone(),
            Conflicts::Clusters => hearing.clusters(|node| self.nodes[node].mac.id.into()),
            _ => hearing.relayed(|_, _, _| true),
        }
    }

    /// The length of the run, in true seconds.
    pub fn duration_s(&self) -> f64 {
        f64::from(self.frames) * self.frame_s
    }

    /// The refractory periods, in frames, that the paper allows for these link delays.
    pub(crate) fn refractory_range(&self) -> Range<f64> {
        let delays = self.paths.iter().map(|path| path.delay_s / self.frame_s);
        2.0 * self.longest_link_s / self.frame_s..0.5 + delays.reduce(f64::min).unwrap_or(0.0)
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

    /// The weight at which `demand` comes to rest for `node`, with its links at `time_s`.
    pub(crate) fn weight(&self, node: usize, demand: Demand, time_s: f64) -> u16 {
        self.nodes[node].weight(demand, self.links_from(node, time_s).count())
    }

    /// The paths on which others hear `node`, open or not.
    pub(crate) fn paths_from(&self, node: usize) -> &[Path] {
        &self.paths[self.first_path[node]..self.first_path[node + 1]]
    }

    /// Those of them that are open at `time_s`.
    pub(crate) fn open_paths(&self, node: usize, time_s: f64) -> impl Iterator<Item = &Path> {
        paths::open(self.paths_from(node), time_s)
    }

    /// The path on which `to` hears what `from` starts to send at `time_s`.
    pub(crate) fn path(&self, from: usize, to: usize, time_s: f64) -> Option<&Path> {
        paths::open_to(self.paths_from(from), to, time_s)
    }

    /// The length at `time_s` of the path that was last open by then from `from` to `to`.
    pub(crate) fn distance_m(&self, from: usize, to: usize, time_s: f64) -> Option<f64> {
        paths::latest_to(self.paths_from(from), to, time_s)
            .map(|path| self.reach(path, time_s).distance_m())
    }

    /// No signal is on its way for longer than this.
    pub(crate) fn longest_delay_s(&self) -> f64 {
        self.ground.longest_delay_s(&self.paths)
    }

    /// The nodes with this address on the air. Only a fault makes them more than one.
    pub(crate) fn addressed(&self, id: NodeId) -> impl Iterator<Item = usize> {
        let first = self.addresses.partition_point(|&(other, _)| other < id);
        (self.addresses[first..].iter())
            .map_while(move |&(other, node)| (other == id).then_some(node))
    }
}

impl Node {
    /// The weight at which `demand` comes to rest under this node's traffic, among `neighbors`.
    pub(crate) fn weight(&self, demand: Demand, neighbors: usize) -> u16 {
        match (demand, self.traffic) {
            (Demand::Fixed(weight), _) => weight,
            (Demand::Auto, Traffic::None) => link::idle_demand(self.mac.cycles),
            (Demand::Auto, _) => link::busy_demand(neighbors),
        }
    }

    /// Its id, and its name if it has one.
    pub fn label(&self) -> String {
        match &self.name {
            Some(name) => format!("{} {name}", self.id),
            None => self.id.to_string(),
        }
    }
}
