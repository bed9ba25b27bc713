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
    frame: 1.4,
    schedule: "guard = '116ms'\ntiming-slack = '2ms'",
    lead: ["16ms", "30ms"],
    hackrf: "",
};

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
        let lead = lead[usize::from(["hackrf", "pluto"].contains(profile))];
        let ppm = PPM[id - 1];
        let table = match *profile {
            "loopback" => format!("[radio.loopback]\n{place}\nclock-ppm = {ppm}\nsnr-db = 25"),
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
             traffic = 'saturate'\n{top}\n[schedule]\n{schedule}\n[status]\nsocket = '{id}.sock'\n\
             {table}\nlead = '{lead}'\n{radio}\n"
        )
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
    pub(crate) processes: Vec<Process>,
    network: Network,
    monitor: Monitor,
    pub(crate) dir: TempDir,
}

impl Rig {
    /// `LAMPYR_SEED` chooses another run than the usual one.
    pub(crate) fn start(network: Network, nodes: &[Node]) -> Self {
        let seed: usize = std::env::var("LAMPYR_SEED").map_or(0, |seed| seed.parse().unwrap());
        let dir = TempDir::new().unwrap();
        let mut air = LoopbackConfig::new(dir.path().join("air"));
        (air.pace, air.nodes) = (Pace::LockStep, nodes.len());
        let monitor = Monitor::open(&air).unwrap();
        let (place, count) = (air.dir.display(), nodes.len());
        let start = |(node, id): (&Node, usize)| {
            let file = dir.path().join(format!("{id}.toml"));
            if node.calibrated {
                fs::write(&file, node.text(id, network, ",pace=lock-step")).unwrap();
                succeed(
                    in_lock_step(program("lampyr"))
                        .args(["calibrate", "--config"])
                        .arg(&file),
                );
            }
            let place = match node.profile {
                "loopback" => {
                    format!("dir = '{place}'\npace = 'lock-step'\nnodes = {count}\nseed = {seed}")
                }
                _ => format!(",air={place},pace=lock-step,nodes={count},seed={seed},latency=4ms"),
            };
            fs::write(&file, node.text(id, network, &place)).unwrap();
            let log = fs::File::create(file.with_extension("log")).unwrap();
            let mut command = in_lock_step(program("lampyrd"));
            command
                .arg("--config")
                .arg(&file)
                .arg(format!("--seed={}", 16 * seed + id));
            Process(command.stdout(Stdio::null()).stderr(log).spawn().unwrap())
        };
        Self {
            trace: Trace::new(network.rate, network.frame),
            processes: nodes.iter().zip(1..).map(start).collect(),
            network,
            monitor,
            dir,
        }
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
            let log = fs::read_to_string(self.dir.path().join(format!("{id}.log")));
            eprintln!("node {id}:\n{}", log.unwrap_or_default());
        }
    }
}
