//! With little memory, the program answers or refuses, and never aborts.

use std::process::Command;

use crate::common::Folder;

/// The exit status and standard error of `lampyr predict` on this scenario.
fn predict(scenario: &str, megabytes: u32) -> (Option<i32>, String) {
    let folder = Folder::new();
    let line = format!("ulimit -v {megabytes}000; exec \"$0\" predict \"$1\"");
    let mut shell = Command::new("sh");
    shell.args(["-c", &line, env!("CARGO_BIN_EXE_lampyr")]);
    let output = shell
        .arg(folder.write("s.toml", scenario))
        .output()
        .unwrap();
    (
        output.status.code(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

#[test]
fn what_does_not_fit_is_refused_in_a_line_or_two() {
    let topology = |kind, nodes| format!("topology = {{ kind = '{kind}', nodes = {nodes} }}");
    assert_eq!(predict(&topology("star", 100), 1000).0, Some(0));
    for (scenario, megabytes, cause) in [
        (topology("star", 65_534), 1000, "within two hops"),
        (
            format!("node = [{}]", "{},".repeat(2_000_000)),
            1000,
            "too many",
        ),
        (topology("clique", 1400), 100, "more memory"),
    ] {
        let (status, said) = predict(&scenario, megabytes);
        assert!(
            status == Some(1) && said.contains(cause) && said.len() < 500,
            "{status:?}: {said}"
        );
    }
}
