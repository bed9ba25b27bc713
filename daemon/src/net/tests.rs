//! The datagram port, the capture and the settings. `tools/net-check` covers the interface.

use std::net::UdpSocket;

use pcap_file::pcapng::{Block, PcapNgReader};

use super::*;

const FRAME: Duration = Duration::from_millis(100);

fn parse<T: serde::de::DeserializeOwned>(text: &str) -> Result<T, String> {
    toml::from_str(text).map_err(|error| error.message().to_owned())
}

#[test]
fn bad_settings_name_the_cure() {
    for (text, cure) in [
        ("address = '10.0.0.1'", "prefix length"),
        ("address = ['fd00::1/64', 'x']", "prefix length"),
        ("mtu = 100000", "1280 to 9000"),
        ("name = 'a-very-long-interface'", "1 to 15"),
        ("kind = 'tin'", "`tun` or `tap`"),
    ] {
        let message = parse::<InterfaceConfig>(text).unwrap_err();
        assert!(message.contains(cure), "{text}: {message}");
    }
    let message = parse::<UdpConfig>("listen = '0.0.0.0:7300'").unwrap_err();
    assert!(message.contains("loopback"), "{message}");
}

#[test]
fn datagrams_go_out_by_id_and_come_back_to_the_last_client() {
    let config = parse("listen = '127.0.0.1:0'").unwrap();
    let mut net = Net::open(1, FRAME, None, Some(&config), None).unwrap();
    net.deliver(None, 2, 1, b"\x02early");
    assert_eq!(net.counters().dropped["no_listener"], 1);

    let client = UdpSocket::bind("127.0.0.1:0").unwrap();
    client
        .set_read_timeout(Some(Duration::from_secs(10)))
        .unwrap();
    client
        .connect(net.port.as_ref().unwrap().address())
        .unwrap();
    client.send(b"\x01").unwrap();
    client.send(b"\x01\x02hello").unwrap();
    let mut sent = Vec::new();
    let deadline = Instant::now() + Duration::from_secs(10);
    while sent.is_empty() && Instant::now() < deadline {
        net.poll(Instant::now(), None, |to, packet| {
            sent.push((to, packet.to_vec()))
        });
    }
    assert_eq!(sent, [(0x0102, b"\x02hello".to_vec())]);
    assert_eq!(net.counters().dropped["malformed"], 1);

    net.deliver(None, 7, 1, &sent[0].1);
    let mut reply = [0; 16];
    let len = client.recv(&mut reply).unwrap();
    assert_eq!(&reply[..len], b"\x00\x07hello");
}

#[test]
fn a_restart_adds_to_the_capture_in_network_time() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("air.pcapng");
    let config = parse(&format!("file = {file:?}")).unwrap();
    for frames in [12.25, 4e9] {
        let mut net = Net::open(1, FRAME, None, None, Some(&config)).unwrap();
        net.deliver(
            Some(NetworkTime::default().plus(frames / 2.0).plus(frames / 2.0)),
            2,
            1,
            b"\x02data",
        );
        net.close();
    }
    let bytes = std::fs::read(&file).unwrap();
    let data = b"data".to_vec();
    assert_eq!(
        packets_in(&bytes),
        [(1225, data.clone()), (400_000_000_000, data)]
    );

    // Wherever a full disk cut it, the next start keeps the whole packets and adds its own.
    for len in 1..bytes.len() {
        std::fs::write(&file, &bytes[..len]).unwrap();
        let mut net = Net::open(1, FRAME, None, None, Some(&config)).unwrap();
        net.deliver(None, 2, 1, b"\x02more");
        net.close();
        let kept = usize::from(len >= bytes.len() / 2);
        let found = packets_in(&std::fs::read(&file).unwrap());
        assert_eq!(
            (found.len(), &found[kept].1[..]),
            (kept + 1, &b"more"[..]),
            "{len}"
        );
    }
    for other in [b"notes".to_vec(), [&bytes[..], &[0; 100_000]].concat()] {
        std::fs::write(&file, &other).unwrap();
        assert!(Net::open(1, FRAME, None, None, Some(&config)).is_err());
        assert!(std::fs::read(&file).unwrap() == other);
    }
}

/// The time in milliseconds and the bytes of each.
fn packets_in(bytes: &[u8]) -> Vec<(u128, Vec<u8>)> {
    let mut reader = PcapNgReader::new(bytes).unwrap();
    let mut packets = Vec::new();
    while let Some(block) = reader.next_block() {
        if let (Block::EnhancedPacket(packet), _) = block.unwrap() {
            packets.push((packet.timestamp.as_millis(), packet.data.to_vec()));
        }
    }
    packets
}
