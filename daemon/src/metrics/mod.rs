//! Prometheus metrics over HTTP.

mod families;

use prometheus_client::encoding::prometheus_text;
use prometheus_client::registry::Registry;

use crate::status::{Remote, Report};

/// What ends a request's head. No request has a body.
pub(crate) const TERMINATOR: &[u8] = b"\r\n\r\n";

/// The response to one HTTP request, after which the connection closes.
pub(crate) fn answer(request: &[u8], node: &Remote) -> Vec<u8> {
    let mut words = request.split(u8::is_ascii_whitespace);
    let method = words.next().unwrap_or_default();
    let path = (words.next()).and_then(|target| target.split(|&byte| byte == b'?').next());
    let (status, body) = match (method, path) {
        (b"GET" | b"HEAD", Some(b"/metrics")) => match node.ask(None).and_then(encode) {
            Ok(text) => ("200 OK", text),
            Err(reason) => ("503 Service Unavailable", reason + "\n"),
        },
        (b"GET" | b"HEAD", _) => ("404 Not Found", "The metrics are at /metrics.\n".into()),
        _ => ("405 Method Not Allowed", "Use GET.\n".into()),
    };
    format!(
        "HTTP/1.1 {status}\r\nContent-Type: {}\r\nContent-Length: {}\r\n\
         Allow: GET, HEAD\r\nConnection: close\r\n\r\n{}",
        prometheus_text::CONTENT_TYPE,
        body.len(),
        if method == b"HEAD" { "" } else { &body },
    )
    .into_bytes()
}

fn encode(report: Report) -> Result<String, String> {
    let mut registry = Registry::with_prefix("lampyr");
    registry.register_collector(Box::new(families::Families(report)));
    let mut text = String::new();
    prometheus_text::encode(&mut text, &registry).map_err(|error| error.to_string())?;
    Ok(text)
}
