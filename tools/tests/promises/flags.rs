//! Every command line of the release is still understood.

use std::fs;

use crate::programs::{Folder, released};

#[test]
fn every_flag_and_value_is_accepted() {
    let folder = Folder::new();
    // Arguments are read in order, so `--help` is reached only if all before it are good.
    let accepts = |line: &str| {
        let output = folder.command(line).arg("--help").output().unwrap();
        output.status.success()
    };
    let lines = fs::read_to_string(released("commands.txt")).unwrap();
    for line in lines.lines().filter(|line| !line.starts_with('#')) {
        assert!(accepts(line), "{line}");
    }
    for line in [
        "lampyr no-such-command",
        "lampyr sim --no-such-flag",
        "lampyr init no-such-radio",
        "lampyrd --log-level no-such-level",
    ] {
        assert!(!accepts(line), "{line}");
    }
}
