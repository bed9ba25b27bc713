//! Real `lampyrd` processes on virtual radios, in lock-step with a monitor.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};

use lampyrd::radio::loopback::{LoopbackConfig, Monitor, Pace};
use lampyrd::status::{Client, Report};
use serde_json::Value;
use tempfile::TempDir;

use crate::trace::Trace;

/// The settings that a network shares.
#[derive(Clone, Copy)]
pub(crate) struct Network {
    pub(crate) rate: f64,
    pub(crate) frame: f64,
    pub(crate) schedule: &'static str,
    /// The `lead` of its timed radios, and of the others.
    pub(crate) lead: [&'static str; 2],
    /// Device arguments for its HackRFs.
    pub(crate) hackrf: &'static str,
}

pub(crate) const TIMED: Network = Network {
    rate: 1e6,
    frame: 0.1,
    schedule: "",
    lead: ["16ms"; 2],
    hackrf: "",
};

/// A HackRF with an eighth of the rate and a thirty-second of the block, which takes a fraction
/// of the samples and so of the time.
pub(crate) const SMALL_HACKRF: Network = Network {
    rate: 1e6,
    frame: 0.25,
    schedule: "guard = '35ms'\ntiming-slack = '2ms'",
    lead: ["16ms", "10ms"],
    hackrf: ",block=4096",
};

/// As in `configs/radios/hackrf.toml`.
pub(crate) const HACKRF: Network = Network {
    rate: 8e6,
    frame: 0.336,
    schedule: "guard = '28ms'\ntiming-slack = '2ms'",
    lead: ["16ms", "7ms"],
    hackrf: "",
};

/// The profile of a node on Debian's SoapyHackRF and libhackrf, over the emulated USB device.
pub(crate) const REAL_HACKRF: &str = "real-hackrf";

/// The oscillator errors of nodes 1, 2 and so on.
const PPM: [f64; 4] = [-12.0, 17.0, 3.0, -6.0];

#[derive(Clone, Default)]
pub(crate) struct Node {
    /// A profile of the virtual device, or `loopback` for no SoapySDR at all.
    pub(crate) profile: &'static str,
    /// Further device arguments, top-level keys, and keys of the radio's table.
    pub(crate) device: String,
    pub(crate) top: String,
    pub(crate) radio: &'static str,
    pub(crate) silent: bool,
    pub(crate) calibrated: bool,
    /// Whether it has no data to send.
    pub(crate) idle: bool,
    /// Whether it waits for [`Rig::power_on`].
    pub(crate) late: bool,
}

impl Node {
    pub(crate) fn new(profile: &'static str) -> Self {
        Self {
            profile,
            ..Self::default()
        }
    }

    pub(crate) fn text(&self, id: usize, network: Network, place: &str) -> String {
        let Network {
            rate,
            frame,
            schedule,
            lead,
            ..
        } = network;
        let Self {
            profile,
            device,
            top,
            radio,
            silent,
            ..
        } = self;
        let lead = lead[usize::from(["hackrf", "pluto", REAL_HACKRF].contains(profile))];
        let ppm = PPM[id - 1];
        let gains = self.gains();
        let traffic = if self.idle { "none" } else { "saturate" };
        let table = match *profile {
            "loopback" => format!("[radio.loopback]\n{place}\nclock-ppm = {ppm}\nsnr-db = 25"),
            REAL_HACKRF => format!(
                "[radio.soapy]\ntransmit = {}\ndevice = 'driver=hackrf'",
                !silent
            ),
            _ => format!(
                "[radio.soapy]\ntransmit = {}\ndevice = 'driver=lampyr,profile={profile},id={id},\
                 ppm={ppm}{place}{device}{}'",
                !silent,
                if *profile == "hackrf" {
                    network.hackrf
                } else {
                    ""
                }
            ),
        };
        format!(
            "id = {id}\nsample-rate = {rate}\nfrequency = 915e6\nframe = '{frame}s'\n\
             traffic = '{traffic}'\n{top}\n[schedule]\n{schedule}\n[status]\nsocket = '{id}.sock'\n\
             {table}\nlead = '{lead}'\n{radio}\n{gains}"
        )
    }

    /// The gains at which a link has the air's SNR, for each direction that the test leaves alone.
    fn gains(&self) -> String {
        let stages = match self.profile {
            "loopback" => ["", ""],
            "lime" | "lime-mini" => ["", "PAD = 40"],
            "hackrf" | REAL_HACKRF => ["", "VGA = 30"],
            "bladerf" => ["", "txvga2 = 15"],
            "rtlsdr" => ["TUNER = 30", ""],
            _ => ["PGA = 40", "PGA = 60"],
        };
        let paths = ["rx.gain", "tx.gain"].into_iter().zip(stages);
        paths
            .filter(|(key, stage)| !stage.is_empty() && !self.radio.contains(key))
            .map(|(key, stage)| format!("{key}s = {{ {stage} }}\n"))
            .collect()
    }
}

/// The folder of the test's binaries.
fn bin() -> &'static Path {
    Path::new(env!("CARGO_BIN_EXE_lampyrd")).parent().unwrap()
}

pub(crate) fn module_dir() -> PathBuf {
    let dir = bin().with_file_name("soapy");
    assert!(
        dir.join("liblampyrSupport.so").exists(),
        "run tools/soapy-device/build first"
    );
    dir
}

/// One of the project's programs, with the virtual device as its only SoapySDR module.
pub(crate) fn program(name: &str) -> Command {
    isolated(bin().join(name))
}

/// Leaves the system's modules out, since SoapyRemote's would search the network.
pub(crate) fn isolated(program: impl AsRef<Path>) -> Command {
    let mut command = Command::new(program.as_ref());
    command
        .env("SOAPY_SDR_ROOT", module_dir())
        .env("SOAPY_SDR_PLUGIN_PATH", module_dir());
    command
}

pub(crate) fn in_lock_step(mut command: Command) -> Command {
    command.env("LD_PRELOAD", module_dir().join("preload/clock.so"));
    command
}

/// Gives a command one of the system's modules and no other, and the emulation under it.
pub(crate) fn with_system_module(mut command: Command, name: &str, preload: &[&str]) -> Command {
    let libraries = succeed(Command::new("pkg-config").args(["--variable=libdir", "SoapySDR"]));
    let module =
        Path::new(libraries.trim()).join(format!("SoapySDR/modules0.8/lib{name}Support.so"));
    let preload: Vec<_> = (preload
        .iter()
        .map(|file| module_dir().join("preload").join(file)))
    .collect();
    assert!(
        module.exists() && preload.iter().all(|file| file.exists()),
        "{name} or its emulation is missing; .ci/slow/05-real-drivers installs and builds them"
    );
    command
        .env("SOAPY_SDR_PLUGIN_PATH", module)
        .env("LD_PRELOAD", std::env::join_paths(preload).unwrap());
    command
}

pub(crate) fn on_real_hackrf(command: Command, args: &str) -> Command {
    let mut command = with_system_module(command, "HackRF", &["clock.so", "usb.so"]);
    command.env("LAMPYR_HACKRF", args);
    command
}

/// The standard output of a command that must succeed.
pub(crate) fn succeed(command: &mut Command) -> String {
    let Output {
        status,
        stdout,
        stderr,
    } = command.output().unwrap();
    assert!(status.success(), "{}", String::from_utf8_lossy(&stderr));
    String::from_utf8(stdout).unwrap()
}

pub(crate) fn json(command: &mut Command) -> Value {
    serde_json::from_str(&succeed(command.arg("--json"))).unwrap()
}

/// The standard error of a command that must fail without a panic or a signal.
pub(crate) fn fail(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert!(
        matches!(output.status.code(), Some(1 | 2 | 78)),
        "{}: {said}",
        output.status
    );
    said
}

/// A process that ends with the test.
pub(crate) struct Process(pub(crate) Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub(crate) struct Rig {
    pub(crate) trace: Trace,
    /// By id, less one.
    pub(crate) processes: Vec<Option<Process>>,
    nodes: Vec<Node>,
    network: Network,
    monitor: Monitor,
    starts: usize,
    pub(crate) dir: TempDir,
}

impl Rig {
    pub(crate) fn start(network: Network, nodes: &[Node]) -> Self {
        let dir = TempDir::new().unwrap();
        let mut air = LoopbackConfig::new(dir.path().join("air"));
        (air.pace, air.nodes) = (Pace::LockStep, nodes.iter().filter(|n| !n.late).count());
        let mut rig = Self {
            trace: Trace::new(network.rate, network.frame),
            processes: nodes.iter().map(|_| None).collect(),
            nodes: nodes.to_vec(),
            network,
            monitor: Monitor::open(&air).unwrap(),
            starts: 0,
            dir,
        };
        for (id, _) in (1..).zip(nodes).filter(|(_, node)| !node.late) {
            rig.spawn(id);
        }
        rig
    }

    /// `LAMPYR_SEED` chooses another run than the usual one.
    fn spawn(&mut self, id: usize) {
        let seed: usize = std::env::var("LAMPYR_SEED").map_or(0, |seed| seed.parse().unwrap());
        let (node, network) = (&self.nodes[id - 1], self.network);
        let file = self.dir.path().join(format!("{id}.toml"));
        if node.calibrated {
            fs::write(&file, node.text(id, network, ",pace=lock-step")).unwrap();
            let mut calibrate = in_lock_step(program("lampyr"));
            succeed(calibrate.args(["calibrate", "--config"]).arg(&file));
        }
        let air = self.dir.path().join("air");
        let (air, count) = (air.display(), self.nodes.iter().filter(|n| !n.late).count());
        let place = match node.profile {
            "loopback" => {
                format!("dir = '{air}'\npace = 'lock-step'\nnodes = {count}\nseed = {seed}")
            }
            _ => format!(",air={air},pace=lock-step,nodes={count},seed={seed},latency=4ms"),
        };
        fs::write(&file, node.text(id, network, &place)).unwrap();
        let mut command = match node.profile {
            REAL_HACKRF => {
                let args = format!("id={id},ppm={}{place}{}", PPM[id - 1], node.device);
                on_real_hackrf(program("lampyrd"), &args)
            }
            _ => in_lock_step(program("lampyrd")),
        };
        self.starts += 1;
        let seed = format!("--seed={}", 16 * seed + self.starts);
        command
            .arg("--config")
            .arg(&file)
            .arg(seed)
            .stdout(Stdio::null());
        command.stderr(fs::File::create(file.with_extension("log")).unwrap());
        self.processes[id - 1] = Some(Process(command.spawn().unwrap()));
    }

    /// Starts a node while the air stands still, and waits until its radio is on that air.
    pub(crate) fn power_on(&mut self, id: usize) {
        let before = self.monitor.nodes().unwrap();
        self.spawn(id);
        while self.monitor.nodes().unwrap() == before {
            let process = self.processes[id - 1].as_mut().unwrap();
            assert_eq!(process.0.try_wait().unwrap(), None, "node {id} has ended");
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
    }

    /// Kills a node, which so says no goodbye.
    pub(crate) fn power_off(&mut self, id: usize) {
        self.processes[id - 1] = None;
    }

    pub(crate) fn log(&self, id: usize) -> String {
        fs::read_to_string(self.dir.path().join(format!("{id}.log"))).unwrap_or_default()
    }

    /// Lets the air run until `frames` after power-on.
    pub(crate) fn run_to(&mut self, frames: f64) {
        let sink = |id, emission| self.trace.add(id, &emission);
        self.monitor
            .advance(frames * self.network.frame, sink)
            .unwrap();
    }

    pub(crate) fn status(&self, id: usize) -> Report {
        Client::new(self.dir.path().join(format!("{id}.sock")))
            .status()
            .unwrap()
    }

    pub(crate) fn statuses(&self) -> Vec<Report> {
        (1..=self.processes.len())
            .map(|id| self.status(id))
            .collect()
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        for id in (1..=self.processes.len()).filter(|_| std::thread::panicking()) {
            eprintln!("node {id}:\n{}", self.log(id));
        }
    }
}
