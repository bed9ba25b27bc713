//! Requests to the running node, and the line of text that asks for each.

use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, bounded};
use lampyr_node::config::Demand;
use serde::{Deserialize, Serialize};

use super::Report;

/// The status socket, the metrics and a reload can each have one request under way.
const QUEUED_REQUESTS: usize = 4;
const PATIENCE: Duration = Duration::from_secs(2);

/// Asks the node to take this demand, if any, and to report.
pub(crate) struct Request {
    pub(crate) demand: Option<Demand>,
    pub(crate) reply: Sender<Report>,
}

/// Another thread's way to the node.
#[derive(Clone)]
pub(crate) struct Remote(Sender<Request>);

/// The reply to a request that failed.
#[derive(Serialize, Deserialize)]
pub(super) struct Refusal {
    pub(super) error: String,
}

impl Remote {
    pub(crate) fn new() -> (Self, Receiver<Request>) {
        let (sender, receiver) = bounded(QUEUED_REQUESTS);
        (Self(sender), receiver)
    }

    pub(crate) fn ask(&self, demand: Option<Demand>) -> Result<Report, String> {
        let (reply, replies) = bounded(1);
        (self.0.try_send(Request { demand, reply }).ok())
            .and_then(|()| replies.recv_timeout(PATIENCE).ok())
            .ok_or_else(|| {
                "the node is stopping, or stuck in its radio's driver; see its log".into()
            })
    }
}

/// The line of JSON that answers one line from a client.
pub(crate) fn answer(line: &[u8], node: &Remote) -> Vec<u8> {
    let line = String::from_utf8_lossy(line);
    let words: Vec<&str> = line.split_whitespace().take(3).collect();
    let reply = match words[..] {
        ["status"] => node.ask(None).and_then(to_json),
        ["demand", demand] => (demand.parse())
            .and_then(|demand| node.ask(Some(demand)))
            .and_then(to_json),
        ["time"] => node.ask(None).and_then(|report| {
            let reason = "the node has no network time yet; `lampyr status` says why";
            to_json(report.time.ok_or(reason)?)
        }),
        _ => Err("unknown request; send `status`, `time`, `demand N` or `demand auto`".into()),
    };
    let reply = reply.or_else(|error| to_json(Refusal { error }));
    (reply.unwrap_or_default() + "\n").into_bytes()
}

fn to_json(value: impl Serialize) -> Result<String, String> {
    serde_json::to_string(&value).map_err(|error| error.to_string())
}
