//! Sealing against libsodium, and what must be refused.

use proptest::prelude::*;

use crate::secure::{Key, Keyring, Mode, OpenError, Stamp, peek};

const SESSION: u64 = 0x0102_0304_0506_0708;
/// An empty data burst from node 2.
const BURST: &[u8] = b"\xd1\x00\x00\x00\x02";

fn keyring(mode: Mode, session: u64) -> Keyring {
    Keyring::new(
        &Key::from_bytes(std::array::from_fn(|i| i as u8)),
        mode,
        session,
    )
}

fn sealed(keyring: &mut Keyring, content: &[u8]) -> Vec<u8> {
    let mut message = content.to_vec();
    keyring.seal_data(&mut message);
    message
}

fn open(
    keyring: &mut Keyring,
    message: &[u8],
    live: Option<(u64, u64)>,
) -> Result<Vec<u8>, OpenError> {
    let live = live.map(|(session, counter)| Stamp { session, counter });
    (keyring.open_data(&mut message.to_vec(), |id| live.filter(|_| id == 2))).map(<[u8]>::to_vec)
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The expected values are from libsodium's `crypto_aead_xchacha20poly1305_ietf_encrypt`.
#[test]
fn agrees_with_libsodium() {
    let mut sender = keyring(Mode::Encrypt, SESSION);
    let mut beacon = b"beacon".to_vec();
    sender.seal_beacon(&mut beacon);
    assert_eq!(
        hex(&beacon),
        "e401020304050607080000000000626561636f6e445139c30254098038efda0176166c8e"
    );
    let secret = sealed(&mut sender, b"secret");
    assert_eq!(
        hex(&secret),
        "e30102030405060708000000000110dc4941e596adba7106d8f0e0f05a5b34ab638035a5"
    );
    let clear = sealed(&mut keyring(Mode::Authenticate, SESSION), b"clear");
    assert_eq!(
        hex(&clear),
        "e201020304050607080000000000636c6561721414e9d44f37f45d6977a4b63d1699cd"
    );

    assert_eq!(beacon.len(), 6 + Keyring::BEACON_OVERHEAD);
    assert_eq!(secret.len(), 6 + Keyring::OVERHEAD);
    let readable = [&beacon, &clear, &secret].map(|message| peek(message));
    assert_eq!(readable, [Some(&b"beacon"[..]), Some(&b"clear"[..]), None]);
}

/// The tags are the first 96 bits of libsodium's.
#[test]
fn a_short_tag_vouches_only_for_a_beacon_of_version_1() {
    let open = |version: u8, tag: &[u8]| {
        let message = [
            &[0xe1],
            &SESSION.to_be_bytes()[..],
            &[0, 0, 0, 0, 0, version],
            tag,
        ]
        .concat();
        keyring(Mode::Encrypt, 5)
            .open_beacon(&message)
            .map(|(_, content)| content.to_vec())
    };
    assert_eq!(
        open(1, b"\x80\xda\xef\xbd\x3b\x44\x2e\xca\x41\x62\x96\x2e"),
        Ok(vec![1])
    );
    assert_eq!(open(1, &[0; 12]), Err(OpenError::Forged));
    assert_eq!(
        open(2, b"\x33\xb6\x11\xf2\x29\x9b\x5f\x69\x5e\xbd\x5b\x07"),
        Err(OpenError::NotSealed)
    );
}

#[test]
fn data_is_accepted_once_and_only_after_the_proof_of_life() {
    let (mut sender, mut receiver) = (keyring(Mode::Encrypt, 5), keyring(Mode::Encrypt, 6));
    let messages = [(); 4].map(|()| sealed(&mut sender, BURST));
    let mut open = |index: usize, live| open(&mut receiver, &messages[index], live);
    assert_eq!(open(2, None), Err(OpenError::Unverified));
    assert_eq!(open(2, Some((4, 0))), Err(OpenError::Unverified));
    assert_eq!(open(1, Some((5, 1))), Err(OpenError::Replayed));
    assert_eq!(open(3, Some((5, 1))), Ok(BURST.to_vec()));
    assert_eq!(open(3, Some((5, 1))), Err(OpenError::Replayed));
    assert_eq!(open(2, Some((5, 1))), Err(OpenError::Replayed));
}

#[test]
fn a_restarted_sender_is_accepted_and_its_past_is_not() {
    let mut receiver = keyring(Mode::Encrypt, 1);
    let [old, new] = [5, 6].map(|session| {
        let mut sender = keyring(Mode::Encrypt, session);
        sender.skip_to(100 - session);
        sealed(&mut sender, BURST)
    });
    assert!(open(&mut receiver, &old, Some((5, 0))).is_ok());
    assert!(open(&mut receiver, &new, Some((6, 0))).is_ok());
    assert_eq!(
        open(&mut receiver, &old, Some((6, 0))),
        Err(OpenError::Unverified)
    );
}

#[test]
fn a_spent_counter_starts_a_new_session() {
    let mut sender = keyring(Mode::Encrypt, 5);
    sender.skip_to((1 << 40) - 1);
    let stamps = [(); 2].map(|()| {
        let mut beacon = Vec::new();
        sender.seal_beacon(&mut beacon);
        let (stamp, _) = sender.open_beacon(&beacon).unwrap();
        (stamp.session, stamp.counter)
    });
    assert_eq!(stamps, [(5, (1 << 40) - 1), (6, 0)]);
}

#[test]
fn another_key_or_none_is_refused_and_no_key_is_printed() {
    let key = Key::from_bytes([77; 32]);
    let mut stranger = Keyring::new(&key, Mode::Encrypt, 5);
    let mut receiver = keyring(Mode::Encrypt, 6);
    let mut beacon = vec![1; 40];
    assert_eq!(receiver.open_beacon(&beacon), Err(OpenError::NotSealed));
    stranger.seal_beacon(&mut beacon);
    assert_eq!(receiver.open_beacon(&beacon), Err(OpenError::Forged));
    let data = sealed(&mut stranger, BURST);
    assert_eq!(
        open(&mut receiver, &data, Some((5, 0))),
        Err(OpenError::Forged)
    );
    assert_eq!(
        open(&mut receiver, BURST, Some((5, 0))),
        Err(OpenError::NotSealed)
    );
    assert!(!format!("{key:?} {stranger:?}").contains("77"));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn any_change_is_refused(kind in 0..3, tail: Vec<u8>, at: prop::sample::Index, flip in 1..=255u8) {
        let mut sender = keyring([Mode::Encrypt, Mode::Authenticate][kind as usize % 2], 5);
        sender.skip_to(1);
        let mut message = [BURST, &tail].concat();
        if kind == 2 { sender.seal_beacon(&mut message) } else { sender.seal_data(&mut message) }
        let accepts = |message: &[u8]| {
            let mut receiver = keyring(Mode::Encrypt, 6);
            [receiver.open_beacon(message).is_ok(), open(&mut receiver, message, Some((5, 0))).is_ok()]
        };
        prop_assert_eq!(accepts(&message), [kind == 2, kind != 2]);
        let at = at.index(message.len());
        prop_assert_eq!(accepts(&message[..at]), [false; 2]);
        message[at] ^= flip;
        prop_assert_eq!(accepts(&message), [false; 2]);
    }
}
