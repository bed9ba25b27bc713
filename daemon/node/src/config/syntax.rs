//! Says what is wrong with a line that is not TOML, and how to write it.

use crate::units::Unit;

/// `complaint` is the parser's, and only chooses among our own words.
pub(super) fn explain(line: &str, complaint: &str) -> String {
    let code = line.split('#').next().unwrap_or_default().trim_ascii();
    let (key, value) = code.split_once('=').unwrap_or((code, ""));
    let (key, value) = (key.trim(), value.trim());
    let odd_space = code.contains(|c: char| c.is_whitespace() && !c.is_ascii());
    let bare = !value.is_empty() && !odd_space && !value.contains(['[', '{', '"', '\'', '=']);
    let digits_around = |w: &[u8]| w[0].is_ascii_digit() && w[1] == b',' && w[2].is_ascii_digit();
    let says = |words| complaint.contains(words);
    if line.contains('\r') {
        "save the file with LF or CRLF line ends".into()
    } else if line.starts_with("```") {
        "remove the Markdown fences around the text".into()
    } else if bare && value.as_bytes().windows(3).any(digits_around) {
        "write numbers with a decimal point and no commas".into()
    } else if let Some(advice) = bare.then(|| number_advice(key, value)).flatten() {
        advice
    } else if let Some(odd) = unquoted(code).find(|c| !c.is_ascii()) {
        let code_point = u32::from(odd);
        format!("the line holds `{odd}` (U+{code_point:04X}): retype it in plain ASCII")
    } else if line.contains(|c: char| c.is_control() && c != '\t') {
        "the line holds a control character: retype it".into()
    } else if says("escape") || says("unicode") {
        "in double quotes a backslash starts an escape; put the text in 'single quotes'".into()
    } else if says("recurs") {
        "it is nested too deeply".into()
    } else if code.starts_with([';', '/']) {
        "a comment starts with #".into()
    } else if says("unclosed") {
        "a bracket is opened and not closed".into()
    } else if says("comma") {
        "put one comma between the values of a list".into()
    } else if code.contains('=') && value.is_empty() {
        "has no value; give one, or remove the line".into()
    } else if bare && ["true", "false", "yes", "no"].contains(&&*value.to_lowercase()) {
        "write true or false, in small letters".into()
    } else if bare && !key.contains(' ') && !key.is_empty() {
        format!("text goes in quotes, as \"{value:.60}\"")
    } else if code.matches('"').count() % 2 == 1 {
        "a quote is opened and not closed".into()
    } else {
        "write one `key = value` or [table] on a line, with text and units in quotes".into()
    }
}

/// The characters outside double quotes.
fn unquoted(code: &str) -> impl Iterator<Item = char> {
    code.split('"').step_by(2).flat_map(str::chars)
}

/// The spellings that work of a number that TOML does not take, such as `915M` or `.5`.
fn number_advice(key: &str, value: &str) -> Option<String> {
    if let Ok(number) = value.parse::<f64>() {
        return Some(format!("write the number as {number}"));
    }
    let quoted = format!("a value with a unit goes in quotes, as \"{value:.60}\"");
    match Unit::of_key(key.rsplit('.').next()?) {
        Some(Unit::Hertz) => {
            let megahertz = Unit::Hertz.parse(value)? / 1e6;
            Some(format!("{quoted}; or write {megahertz}e6"))
        }
        _ => (value.starts_with(|c: char| c.is_ascii_digit() || c == '.')
            && value.ends_with(|c: char| c.is_alphabetic() || c == '%'))
        .then_some(quoted),
    }
}
