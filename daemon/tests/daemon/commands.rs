//! The commands of `lampyr` that set a daemon up and talk to it, and the files that ship with it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use lampyrd::config::NodeConfig;
use lampyrd::radio::loopback::Pace;
use serde_json::Value;
use tempfile::TempDir;

use crate::air::Air;
use crate::process::{eventually, fails, lampyr, lampyr_path, lampyrd, outside_tool, succeeds};

fn shipped(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

#[test]
fn commands_find_the_only_daemon_and_ask_which_of_several() {
    let mut air = Air::new(Pace::LockStep, 2);
    let dir = air.dir().to_owned();
    let run = |line: &str| succeeds(lampyr(&dir).args(line.split(' ')));
    assert!(fails(lampyr(&dir).arg("status"), 1).contains("no daemon is running"));
    let [_first, second] = [1, 2].map(|id| air.start_slow(id, "traffic = 'saturate'"));
    air.run_until(3.0);
    assert!(fails(lampyr(&dir).arg("status"), 1).contains("choose with --node"));
    let text = run("status --node 2 --counters");
    for part in [
        "Node 2 of network 0: member",
        "2 (this)",
        "█",
        "QAM",
        "dropped: codel",
    ] {
        assert!(text.contains(part), "{part} is not in:\n{text}");
    }

    // A killed daemon leaves its socket behind.
    drop(second);
    let status: Value = serde_json::from_str(&run("status --json")).unwrap();
    assert_eq!(
        (&status["id"], &status["locked"]),
        (&1.into(), &true.into())
    );
    assert_eq!(run("demand 33"), "node 1: demand 33\n");
    assert!(run("demand auto").ends_with("(auto)\n"));
    assert!(fails(lampyr(&dir).args(["demand", "0"]), 2).contains("1 to 65535"));
    assert!(run("time").contains("network time"));
    assert!(fails(lampyr(&dir).arg("top"), 1).contains("needs a terminal"));
}

#[test]
#[ignore = "needs tmux"]
fn top_draws_in_a_terminal_and_quits() {
    let mut air = Air::new(Pace::LockStep, 2);
    let nodes = [1, 2].map(|id| air.start_slow(id, ""));
    air.run_until(3.0);
    let server = air.dir().join("tmux");
    let tmux = |line: &[&str]| {
        let mut command = Command::new("tmux");
        outside_tool(
            command
                .args(["-u", "-f", "/dev/null", "-S"])
                .arg(&server)
                .args(line),
            "",
        )
    };
    let (program, socket) = (lampyr_path(), &nodes[0].socket);
    let top = format!("timeout --foreground 90 {program:?} top --socket {socket:?}");
    tmux(&["new-session", "-d", "-x", "80", "-y", "24", &top]);
    let await_screen = |parts: &[&str]| {
        eventually(parts[0], || {
            let screen = String::from_utf8(tmux(&["capture-pane", "-p"]).stdout).ok()?;
            parts.iter().all(|part| screen.contains(part)).then_some(())
        });
    };
    await_screen(&[
        "Clock: locked",
        "1 (this)",
        "█",
        "data loss",
        "packets",
        "received",
    ]);
    drop(nodes);
    await_screen(&["Out of date"]);
    tmux(&["send-keys", "q"]);
    eventually("top to quit", || {
        (!tmux(&["has-session"]).status.success()).then_some(())
    });
}

#[test]
fn init_writes_configs_that_load_and_do_not_radiate() {
    let dir = TempDir::new().unwrap();
    for radio in ["loopback", "usrp", "lime", "hackrf", "rtlsdr"] {
        let file = format!("{radio}.toml");
        let line = [
            "init",
            radio,
            "--id",
            "77",
            "--frequency",
            "433.5e6",
            "--output",
            &file,
        ];
        succeeds(lampyr(dir.path()).args(line));
        let verdict = succeeds(lampyrd(dir.path()).args(["--config", &file, "--check"]));
        assert_eq!(
            verdict.contains("only listens"),
            radio != "loopback",
            "{verdict}"
        );
        let config = NodeConfig::load(&dir.path().join(&file)).unwrap();
        assert_eq!((config.id, config.network.frequency), (77, Some(433.5e6)));
        assert!(fails(lampyr(dir.path()).args(line), 1).contains("exists"));
    }
    // The options that it offers in comments must work too.
    let text = succeeds(lampyr(dir.path()).args(["init", "loopback"]));
    let uncommented: Vec<&str> = (text.lines())
        .map(|line| {
            line.strip_prefix("# ")
                .filter(|l| l.starts_with('[') || l.contains(" = "))
                .unwrap_or(line)
        })
        .collect();
    assert!(uncommented.contains(&"[interface]"));
    fs::write(dir.path().join("all.toml"), uncommented.join("\n")).unwrap();
    NodeConfig::load(&dir.path().join("all.toml")).unwrap();
}

#[test]
fn the_loopback_examples_load() {
    let files = fs::read_dir(shipped("configs/loopback")).unwrap();
    let configs: Vec<_> = files
        .map(|file| NodeConfig::load(&file.unwrap().path()).unwrap())
        .collect();
    assert!(configs.len() >= 4);
}

#[test]
fn bash_completes_and_the_manual_has_a_page_for_each_command() {
    let dir = TempDir::new().unwrap();
    for (program, word, expected) in [
        ("lampyr", "stat", "status\n"),
        ("lampyrd", "--che", "--check\n"),
    ] {
        let script =
            succeeds(lampyr(dir.path()).args(["completions", "bash", "--program", program]));
        let call = format!(
            "COMP_WORDS=({program} {word}); COMP_CWORD=1; _{program} {program} {word} {program}"
        );
        let input = format!("{script}\n{call}; echo \"${{COMPREPLY[@]}}\"");
        let output = outside_tool(&mut Command::new("bash"), &input);
        assert_eq!(
            String::from_utf8_lossy(&output.stdout),
            expected,
            "{output:?}"
        );
    }
    succeeds(lampyr(dir.path()).args(["completions", "--man", "man"]));
    for page in ["lampyr", "lampyr-status", "lampyr-sim", "lampyrd"] {
        let text = fs::read_to_string(dir.path().join(format!("man/{page}.1"))).unwrap();
        assert!(text.contains(".SH SYNOPSIS"));
    }
}

#[test]
#[ignore = "needs systemd-analyze"]
fn systemd_accepts_the_unit() {
    let dir = TempDir::new().unwrap();
    let unit = fs::read_to_string(shipped("pkg/lampyrd.service")).unwrap();
    let path = dir.path().join("lampyrd.service");
    fs::write(
        &path,
        unit.replace("/usr/bin/lampyrd", env!("CARGO_BIN_EXE_lampyrd")),
    )
    .unwrap();
    let mut verify = Command::new("systemd-analyze");
    let output = outside_tool(verify.args(["verify", "--man=no"]).arg(&path), "");
    let complaints = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.success() && !complaints.contains("lampyrd"),
        "{complaints}"
    );
}
