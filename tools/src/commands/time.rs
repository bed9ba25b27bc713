//! `lampyr time`.

use std::io::{self, Write};
use std::time::{Duration, UNIX_EPOCH};

use lampyrd::status::Date;

use super::status::Daemon;
use crate::text::units::{count, nanoseconds, si};

/// Show the network's time, paired with the radio's sample clock and with the date.
#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    daemon: Daemon,
    /// Print one JSON object.
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    const NANOS: u64 = 1_000_000_000;
    let time = args.daemon.client()?.time()?;
    let mut out = io::stdout().lock();
    if args.json {
        return Ok(writeln!(out, "{}", serde_json::to_string(&time)?)?);
    }
    let (seconds, nanos) = (time.network_ns / NANOS, time.network_ns % NANOS);
    let (frame, phase) = (time.frame, time.phase);
    let uncertainty = match time.uncertainty_ns.filter(|_| time.locked) {
        Some(ns) => format!("{} RMS", si(ns / 1e9, "s")),
        None => "unknown: not locked to a neighbour".into(),
    };
    writeln!(
        out,
        "radio time     sample {} at {}",
        time.radio_sample,
        si(time.sample_rate, "S/s")
    )?;
    writeln!(
        out,
        "network time   {seconds}.{nanos:09} s (frame {frame}, phase {phase:.9})"
    )?;
    writeln!(
        out,
        "network rate   {:+.3} ppm against the radio",
        time.rate_ppm
    )?;
    writeln!(out, "uncertainty    {uncertainty}")?;
    match &time.date {
        Some(date) => write_date(&mut out, date)?,
        None => writeln!(
            out,
            "date           unknown: no node with `time.source` has been heard of"
        )?,
    }
    if let Some(feed) = time.chrony {
        writeln!(out, "chrony         {feed}")?;
    }
    Ok(())
}

fn write_date(out: &mut impl Write, date: &Date) -> io::Result<()> {
    let text = humantime::format_rfc3339_micros(UNIX_EPOCH + Duration::from_nanos(date.unix_ns));
    writeln!(
        out,
        "date           {text} ± {}",
        nanoseconds(date.error_ns)
    )?;
    let place = match date.hops {
        0 => "this node".into(),
        hops => count(hops.into(), "hop") + " away",
    };
    let stale = if date.stale { ": stale" } else { "" };
    let (source, age_s) = (date.source, date.age_s);
    writeln!(
        out,
        "source         node {source}, {place}, {age_s:.1} s ago{stale}"
    )?;
    if let Some(other) = date.dissent {
        let lead = ahead(other.offset_ns);
        writeln!(out, "disagrees      node {}, {lead}", other.source)?;
    }
    if let Some((offset_ns, error_ns)) = date.host_offset_ns.zip(date.host_error_ns) {
        let (lead, error) = (ahead(-offset_ns), nanoseconds(error_ns));
        writeln!(out, "this host      {lead}, ± {error}")?;
    }
    Ok(())
}

fn ahead(ns: f64) -> String {
    let side = if ns < 0.0 { "behind" } else { "ahead" };
    format!("{} {side}", nanoseconds(ns.abs()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_date_names_its_source_and_the_one_that_disagrees() {
        let date = r#"{"unix_ns": 1000000000250000000, "error_ns": 2e6, "source": 7, "hops": 2,
            "age_s": 12.0, "stale": true, "dissent": {"source": 9, "offset_ns": 3e9},
            "host_offset_ns": 5e6, "host_error_ns": 3e6}"#;
        let mut text = Vec::new();
        write_date(&mut text, &serde_json::from_str(date).unwrap()).unwrap();
        let expected = "\
            date           2001-09-09T01:46:40.250000Z ± 2 ms\n\
            source         node 7, 2 hops away, 12.0 s ago: stale\n\
            disagrees      node 9, 3 s ahead\n\
            this host      5 ms behind, ± 3 ms\n";
        assert_eq!(String::from_utf8(text).unwrap(), expected);
    }
}
