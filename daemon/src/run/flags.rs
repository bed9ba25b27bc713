//! Parses a command line, and says in plain words what is wrong with it.

use std::error::Error;
use std::io::{self, Write};
use std::num::{ParseFloatError, ParseIntError};
use std::{env, process};

use clap::Parser;
use lampyr_node::text::{brief, printable};

/// As [`Parser::parse`], but an error is brief, quotes no control character, and does not speak of
/// Rust's types and ranges.
pub fn parse_command_line<T: Parser>() -> T {
    let error = match T::try_parse() {
        Ok(parsed) => return parsed,
        Err(error) => error,
    };
    let harmless = env::args_os().map(|word| brief(&printable(&word.to_string_lossy())));
    let error = T::try_parse_from(harmless).err().unwrap_or(error);
    let Some((inner, plain)) = error.source().and_then(|e| Some((e, plainly(e)?))) else {
        error.exit()
    };
    let text = error.to_string().replace(&inner.to_string(), &plain);
    let _ = io::stderr().write_all(text.as_bytes());
    process::exit(error.exit_code())
}

fn plainly(error: &(dyn Error + 'static)) -> Option<String> {
    if error.is::<ParseIntError>() {
        return Some("write a whole number, 0 or more, in digits alone".into());
    } else if error.is::<ParseFloatError>() {
        return Some("write a number, such as 0.5".into());
    }
    let text = error.to_string();
    let (least, most) = text.split_once(" is not in ")?.1.split_once("..")?;
    let below = most.parse::<i128>().ok().map(|end| (end - 1).to_string());
    Some(match most.strip_prefix('=').or(below.as_deref()) {
        Some(most) => format!("write a whole number from {least} to {most}"),
        None => format!("write a whole number, {least} or more"),
    })
}
