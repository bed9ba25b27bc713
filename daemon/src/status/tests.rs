use super::*;

/// A member with one neighbour, which has run long enough to be judged.
fn healthy() -> (Report, Evidence) {
    let report = Report {
        state: NodeState::Member,
        slot: Some(Slot::default()),
        gate_open: true,
        locked: true,
        headroom: Some(0.8),
        neighbors: vec![Neighbor {
            link: LinkState::Up,
            ..Neighbor::default()
        }],
        ..Report::default()
    };
    let evidence = Evidence {
        recent: Counters {
            pulses: 40,
            headers: 20,
            turns: 20,
            packets_sent: 100,
            ..Counters::default()
        },
        settled_frames: 100.0,
        ..Evidence::default()
    };
    (report, evidence)
}

/// The failing stage and its cure, after `spoil` has done its harm.
fn verdict(spoil: impl FnOnce(&mut Report, &mut Evidence)) -> String {
    let (mut report, mut evidence) = healthy();
    spoil(&mut report, &mut evidence);
    diagnose(&mut report, &evidence);
    let cures = report
        .stages
        .into_iter()
        .filter_map(|stage| Some(stage.name + ": " + &stage.cure?));
    cures.collect()
}

#[test]
fn each_fault_gets_its_own_cure() {
    type Spoil = fn(&mut Report, &mut Evidence);
    #[rustfmt::skip]
    let cases: [(Spoil, &str); 13] = [
        (|_, e| e.stalled_s = 3.0, "samples: check the radio's cable"),
        (|_, e| e.dead_input = true, "samples: raise `radio.soapy.rx.gain`"),
        (|_, e| e.recent.overflows = 5, "samples: the host cannot keep up"),
        (|r, _| r.neighbors[0].link = LinkState::Weak, "headers: one end hears the other too weakly"),
        (|r, _| (r.neighbors[0].link, r.gate_open) = (LinkState::NoRoom, false), "slots: raise `demand`"),
        (|r, _| r.neighbors[0].link = LinkState::OneWay, "headers: raise this node's transmit gain"),
        (|r, e| (r.neighbors[0].link, e.recent.late_bursts) = (LinkState::OneWay, 60), "headers: raise the radio's `lead`"),
        (|r, _| r.locked = false, "clock: give every node the same [sync]"),
        (|r, _| r.state = NodeState::DuplicateId, "slots: change `id`"),
        (|r, _| r.state = NodeState::FrameFull, "slots: lengthen `frame`"),
        (|r, _| r.gate_open = false, "slots: no neighbour has cleared it"),
        (|_, e| e.recent.capped_bursts = 9, "slots: lower `demand`"),
        (|_, e| e.recent.dropped = [("unresolved".into(), 20)].into(), "packets: check `interface.address`"),
    ];
    for (spoil, expected) in cases {
        let found = verdict(spoil);
        assert!(found.starts_with(expected), "{found:?}, not {expected:?}");
    }
}

#[test]
fn congestion_a_rare_loss_and_a_fresh_start_are_no_faults() {
    assert_eq!(
        verdict(|_, e| e.recent.dropped = [("codel".into(), 900)].into()),
        ""
    );
    assert_eq!(
        verdict(|_, e| (e.recent.overflows, e.recent.late_bursts) = (1, 1)),
        ""
    );
    assert_eq!(
        verdict(|r, e| (r.locked, e.settled_frames) = (false, 5.0)),
        ""
    );
}

#[test]
fn a_counter_that_wraps_still_gives_its_increase() {
    let at = |count| Counters {
        samples: count,
        dropped: [("codel".into(), count)].into(),
        ..Counters::default()
    };
    assert_eq!(at(5).since(&at(u64::MAX - 1)), at(7));
}
