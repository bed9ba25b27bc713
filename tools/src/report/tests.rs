//! The page as a whole: its size, its escaping and its file.

use std::fs;
use std::process::Command;

use lampyr_dsp::Sample;
use lampyr_sim::{Level, Scenario};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::input::*;
use super::markup::Text;
use super::page::render;
use super::{check_path, write};

/// A network in which everything changes all the time, so that nothing draws small.
fn restless(nodes: usize, moments: usize, reach: usize) -> Report {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let time_s = |moment: usize| 3600.0 * moment as f64 / moments as f64;
    let node = |id| Node {
        id: id as u16,
        name: Some(format!("a rather long name for station {id}")),
        state: Some("member"),
        share: rng.random(),
        predicted_share: Some([rng.random(); 2]),
        track: (0..moments)
            .map(|moment| Moment {
                time_s: time_s(moment),
                slot: Some([rng.random(), 1.0 + rng.random::<f64>()]),
                clock_offset_ns: Some(rng.random_range(-1e3..1e3)),
                delivered_bytes: 1000 * moment as u64 + rng.random_range(0..1000),
            })
            .collect(),
        ..Node::default()
    };
    let stations = (0..nodes).map(node).collect();
    let pairs = (0..nodes).flat_map(|a| (a.saturating_sub(reach)..a).map(move |b| [a, b]));
    let kinds = [
        MarkKind::End,
        MarkKind::Start,
        MarkKind::Beacon,
        MarkKind::Data,
        MarkKind::Sending,
    ];
    Report {
        duration_s: 3600.0,
        nodes: stations,
        links: pairs
            .map(|nodes| Link {
                nodes,
                snr_db: Some(10.0),
                distance_m: None,
            })
            .collect(),
        events: (0..moments)
            .map(|moment| Event {
                time_s: time_s(moment),
                trouble: true,
                text: "collision".into(),
            })
            .collect(),
        excerpt: Some(Excerpt {
            sample_rate: 2e6,
            samples: (0..50_000)
                .map(|_| Sample::new(rng.random(), rng.random()))
                .collect(),
            marks: (0..moments)
                .map(|n| Mark {
                    kind: kinds[n % 5],
                    start: (n * 50_000 / moments) as f64,
                    len: 512,
                    node: Some(0),
                })
                .collect(),
            ..Excerpt::default()
        }),
        ..Report::default()
    }
}

#[test]
fn a_thousand_nodes_or_an_hour_stay_under_5_mb() {
    for (nodes, moments, reach) in [(1000, 700, 200), (24, 36_000, 24)] {
        let bytes = render(&restless(nodes, moments, reach)).unwrap().len();
        assert!(bytes < 5_000_000, "{bytes} bytes for {nodes} nodes");
    }
}

#[test]
fn the_smallest_runs_draw_no_broken_numbers() {
    let runs = [
        (0, 0, 0),
        (1, 0, 0),
        (1, 1, 0),
        (2, 2, 1),
        (5, 3, 0),
        (30, 1, 0),
    ];
    let reports = runs.map(|(nodes, moments, reach)| Report {
        excerpt: None,
        ..restless(nodes, moments, reach)
    });
    for report in reports.iter().chain([&Report::default()]) {
        let page = render(report).unwrap();
        assert!(!page.contains("NaN") && !page.contains("inf"), "{page}");
    }
}

/// The page as Chromium holds it once loaded.
fn in_browser(page: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("report.html");
    fs::write(&file, page).unwrap();
    let output = Command::new("chromium")
        .args([
            "--headless",
            "--no-sandbox",
            "--dump-dom",
            "--timeout=30000",
        ])
        .args([
            "--disable-background-networking",
            "--host-resolver-rules=MAP * ~NOTFOUND",
        ])
        .arg(format!("--user-data-dir={}", folder.path().display()))
        .arg(&file)
        .output()
        .expect("cannot run chromium");
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(output.stdout).unwrap()
}

#[test]
#[ignore = "needs chromium"]
fn a_node_named_with_html_shows_as_text_in_a_browser() {
    // Short enough that every label holds the first tag whole.
    const NAME: &str = r#"<u>"'</title></svg><script>document.write('x')</script>&amp;"#;
    let mut report = restless(3, 10, 2);
    report.title = NAME.into();
    report.origin = NAME.into();
    report.settings.push(("Device", NAME.into()));
    report.nodes[0].name = Some(NAME.into());
    report.events[0].text = NAME.into();
    report.excerpt.as_mut().unwrap().receiver = NAME.into();
    let page = render(&report).unwrap();
    let document = in_browser(&page);
    // A browser writes elements back as tags, and text with only these three characters escaped.
    let as_text = NAME
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;");
    assert!(document.contains(&format!("<td>0 {as_text}</td>")));
    assert!(!document.contains("<u>") && !document.contains("<script"));
    assert_eq!(document.matches("<section").count(), 10);

    let careless = page.replace(&Text(NAME).to_string(), NAME);
    assert!(in_browser(&careless).contains("<script"));
}

#[test]
fn only_an_earlier_report_is_overwritten() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.html");
    check_path(&path).unwrap();
    assert!(!path.exists());
    write(&path, &Report::default()).unwrap();
    write(&path, &Report::default()).unwrap();

    fs::write(&path, "frames = 200").unwrap();
    let error = write(&path, &Report::default()).unwrap_err();
    assert!(error.to_string().contains("is not a Lampyr report"));
    assert_eq!(fs::read_to_string(&path).unwrap(), "frames = 200");
    assert!(check_path(folder.path()).is_err());
    assert!(check_path(&folder.path().join("missing/out.html")).is_err());
}

#[test]
fn a_simulation_fills_every_panel() {
    let text = "frames = 30\n[[node]]\nid = 1\ndemand = 4\n[[node]]\nid = 2\ndemand = 14\nstart = \"50ms\"";
    let scenario = Scenario::from_toml(text).unwrap();
    let outcome = lampyr_sim::run(&scenario, Level::Iq).unwrap();
    let page = render(&Report::of_simulation("pair", &scenario, &outcome, true)).unwrap();
    assert!(!page.contains(r#"class="empty""#));
    // The law gives the first node 4 / (4 + 1 + 14 + 1).
    for expected in [
        "predicted 20.0%",
        "<title>START node ",
        "<title>END ",
        "data:image/png",
    ] {
        assert!(page.contains(expected), "no {expected:?}");
    }
}

#[test]
fn nodes_with_places_get_a_map_with_north_up_and_their_ranges() {
    let text = "frames = 60\nfield = {}\nnode = [{ id = 1, position-m = [0, 0] },
        { id = 2, position-m = [100, 0], route = [{ at = '5s', position-m = [0, 100] }] }]";
    let scenario = Scenario::from_toml(text).unwrap();
    let outcome = lampyr_sim::run(&scenario, Level::Events).unwrap();
    let page = render(&Report::of_simulation("walk", &scenario, &outcome, false)).unwrap();
    // 100 m take the 264 pixels between the margins, about the middle at (178, 160).
    for expected in [
        r#"cx="46.0" cy="292.0""#,
        r#"cx="46.0" cy="28.0""#,
        r#"d="M46.0 28.0 310.0 292.0 ""#,
        "h52.8v-5",
        ">20 m<",
        "<h2>Range error</h2>",
        "What node 2 measured",
    ] {
        assert!(page.contains(expected), "no {expected:?}");
    }
    assert!(!page.contains("NaN"));
}
