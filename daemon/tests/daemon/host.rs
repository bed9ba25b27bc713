//! What happens to a daemon's host: privileges, its interface, and what `--check` foresees.

use std::fs::{self, Permissions};
use std::net::UdpSocket;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use lampyrd::radio::loopback::Pace;
use nix::sys::signal::Signal;
use nix::unistd::{Group, User};
use tempfile::TempDir;

use crate::air::Air;
use crate::process::{Daemon, eventually, fails, lampyrd, succeeds};

#[test]
fn check_refuses_what_the_start_refuses_and_makes_nothing() {
    let dir = TempDir::new().unwrap();
    fs::write(dir.path().join("notes"), "precious").unwrap();
    let port = UdpSocket::bind("127.0.0.1:0").unwrap();
    let taken = format!("udp.listen = '{}'", port.local_addr().unwrap());
    let air = "radio.loopback.dir = 'air'";
    let run = |keys: &str, radio: &str, flags: &[&str]| {
        let text = format!("id = 64001\nsample-rate = 5e5\n{keys}\n{radio}");
        fs::write(dir.path().join("n.toml"), text).unwrap();
        let mut command = lampyrd(dir.path());
        command.args(["--config", "n.toml"]).args(flags);
        command
    };
    let fine = "record.path = 'new/r'\ncapture.file = 'c.pcapng'\nstatus.socket = 's.sock'";
    succeeds(&mut run(fine, air, &["--check"]));
    assert_eq!(fs::read_dir(dir.path()).unwrap().count(), 2);
    for (keys, radio, cause) in [
        (&*taken, air, "udp.listen"),
        (
            "udp = { listen = '127.0.0.1:9', deliver-to = '[::1]:9' }",
            air,
            "udp.deliver-to",
        ),
        ("capture.file = 'notes'", air, "capture.file"),
        ("capture.file = 'gone/c.pcapng'", air, "capture.file"),
        ("record.path = 'notes/r'", air, "notes"),
        ("status.socket = 'notes'", air, "in the way"),
        ("status.socket = 'gone/s'", air, "status.socket"),
        ("", "radio.loopback.dir = 'notes'", "notes"),
        ("", "radio.recording.path = 'gone.cs8'", "gone.cs8"),
    ] {
        for flags in [&["--check"][..], &["--duration", "1s"]] {
            let error = fails(&mut run(keys, radio, flags), 1);
            assert!(error.contains(cause), "{keys} {radio} {flags:?}: {error}");
        }
    }
}

#[test]
fn check_passes_the_file_of_a_running_node() {
    let air = Air::new(Pace::LockStep, 1);
    let node = air.start_slow(1, "status.socket = 'own.sock'");
    let verdict = succeeds(
        lampyrd(air.dir())
            .arg("--check")
            .arg("--config")
            .arg(&node.config),
    );
    assert!(verdict.contains("it is running"), "{verdict}");
}

#[test]
fn a_name_stays_text_in_the_log() {
    for format in ["text", "json"] {
        let air = Air::new(Pace::LockStep, 1);
        let keys = format!("log.format = '{format}'\nrecord.path = \"a\\u001b[2J\\n\\u009bz\"");
        let node = air.start_slow(1, &keys);
        let line = node.await_log("[2J");
        assert!(
            line.contains('z') && !line.contains(char::is_control),
            "{line:?}"
        );
    }
}

#[test]
#[ignore = "needs root"]
fn root_is_given_up_and_nothing_is_missed_later() {
    let mut air = Air::new(Pace::LockStep, 2);
    fs::set_permissions(air.dir(), Permissions::from_mode(0o700)).unwrap();
    let mut node = air.start_slow(1, "demand = 10\nrecord.path = 'r'");
    node.await_log("gave up root");
    let nobody = User::from_name("nobody").unwrap().unwrap().uid;
    assert!(
        node.kernel_status("Uid")
            .starts_with(&format!("{nobody}\t{nobody}"))
    );

    // It still finds a newcomer in a folder that it could not reach by name.
    let _other = air.start_slow(2, "");
    air.run_until(2.0);
    assert_eq!(node.status().neighbors.len(), 1);

    // An editor puts a new private file in the old one's place.
    let (draft, text) = (
        air.dir().join("draft"),
        fs::read_to_string(&node.config).unwrap(),
    );
    fs::write(&draft, text.replace("demand = 10", "demand = 33")).unwrap();
    fs::set_permissions(&draft, Permissions::from_mode(0o600)).unwrap();
    fs::rename(&draft, &node.config).unwrap();
    node.signal(Signal::SIGHUP);
    node.await_log("demand=33");

    node.signal(Signal::SIGTERM);
    node.await_log("saying goodbye");
    air.run_until(3.0);
    node.await_success();
    assert!(!node.socket.exists() && node.log().contains("recording complete"));
}

#[test]
#[ignore = "needs root"]
fn a_user_who_could_not_work_is_refused_or_passed_over() {
    let air = Air::new(Pace::LockStep, 1);
    fs::set_permissions(air.dir().join("air"), Permissions::from_mode(0o700)).unwrap();
    for (keys, cause) in [
        ("user = 'nobody'", "could not read"),
        ("user = 'no one'", "no user"),
    ] {
        fs::write(air.dir().join("n.toml"), air.config(1, keys, "")).unwrap();
        for flags in [&["--check"][..], &[]] {
            let error = fails(
                lampyrd(air.dir()).args(["--config", "n.toml"]).args(flags),
                78,
            );
            assert!(error.contains(cause), "{error}");
        }
    }
    let node = air.start_slow(1, "");
    node.await_log("staying root");
    assert!(node.kernel_status("Uid").starts_with("0\t0"));
}

/// A daemon with a network namespace of its own, which it starts in the group `plugdev`.
fn isolated(dir: &TempDir, kind: &str) -> Daemon {
    let config = format!(
        "id = 1\nsample-rate = 25e4\nframe = '400ms'\nradio.loopback = {{ dir = 'air', lead = '80ms' }}\n\
         interface = {{ name = 'air0', kind = '{kind}', address = '10.77.0.1/24' }}"
    );
    Daemon::start(dir.path(), 1, &config, |command| {
        let mut wrapped = Command::new("setpriv");
        wrapped
            .args(["--groups", "plugdev", "unshare", "--net"])
            .arg(command.get_program());
        wrapped
            .args(command.get_args())
            .env("LAMPYR_SOCKET_DIR", dir.path());
        wrapped.stderr(fs::File::create(dir.path().join("1.log")).unwrap());
        *command = wrapped;
    })
}

#[test]
#[ignore = "needs root"]
fn whatever_is_done_to_the_interface_shows_until_it_is_undone() {
    for kind in ["tun", "tap"] {
        let dir = TempDir::new().unwrap();
        let node = isolated(&dir, kind);
        node.await_log("gave up root");
        let plugdev = Group::from_name("plugdev").unwrap().unwrap().gid;
        assert_eq!(node.kernel_status("Groups"), plugdev.to_string());
        for (line, fault) in [
            ("link set air0 down", Some("is down")),
            ("link set air0 up", None),
            (
                "address flush dev air0",
                Some("lost its address 10.77.0.1/24"),
            ),
            ("address add 10.77.0.1/24 dev air0", None),
            (
                "route delete 10.77.0.0/24",
                Some("lost its route to 10.77.0.0/24"),
            ),
            ("route add 10.77.0.0/24 dev air0", None),
            ("link delete air0", Some("was deleted")),
        ] {
            let target = ["--net", "--target", &node.kernel_status("Pid"), "ip"];
            succeeds(Command::new("nsenter").args(target).args(line.split(' ')));
            eventually(line, || {
                let report = node.status();
                let failing = report.failing_stage.as_deref() == Some("interface");
                let stage = report
                    .stages
                    .iter()
                    .find(|stage| stage.name == "interface")?;
                let shown = stage.detail.contains(fault.unwrap_or("is up"));
                (shown && failing == fault.is_some()).then_some(())
            });
        }
    }
}
