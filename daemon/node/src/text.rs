//! Other people's text: decoded as editors save it, and made safe and short for a terminal.

/// The most characters that [`brief`] keeps from each end of a text.
const KEPT: usize = 400;

/// Decodes UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, which is left out. So are
/// the zeros and the end-of-file mark that some programs leave behind. No error quotes the text.
pub fn decode(bytes: &[u8]) -> Result<String, String> {
    // Without a mark, the zeros in a first character that is ASCII tell the encoding.
    let wide = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..=127, 0, 0, 0, ..] => Some(utf32(bytes, u32::from_le_bytes)),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=127, ..] => Some(utf32(bytes, u32::from_be_bytes)),
        [0xff, 0xfe, ..] | [1..=127, 0, ..] => Some(utf16(bytes, u16::from_le_bytes)),
        [0xfe, 0xff, ..] | [0, 1..=127, ..] => Some(utf16(bytes, u16::from_be_bytes)),
        _ => None,
    };
    let not_text = || "not UTF-8 or UTF-16 text; if it is text, save it as UTF-8".to_owned();
    let mut text = match (wide, str::from_utf8(bytes)) {
        (Some(wide), _) => wide.ok_or_else(not_text)?,
        (None, Ok(text)) => text.to_owned(),
        (None, Err(_)) if bytes.contains(&0) => return Err(not_text()),
        (None, Err(error)) => {
            let line = bytes[..error.valid_up_to()].split(|&b| b == b'\n').count();
            return Err(format!(
                "line {line} is not UTF-8 text; save the file as UTF-8"
            ));
        }
    };
    text.truncate(text.trim_end_matches(['\0', '\x1a']).len());
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    match text.contains('\0') {
        true => Err(not_text()),
        false => Ok(text),
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (units, []) = bytes.as_chunks() else {
        return None;
    };
    let chars = char::decode_utf16(units.iter().copied().map(unit));
    chars.map(Result::ok).collect()
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Option<String> {
    let (units, []) = bytes.as_chunks() else {
        return None;
    };
    units.iter().map(|&u| char::from_u32(unit(u))).collect()
}

/// Whether a terminal would act on `c`: a control character, or one that reorders or breaks a line.
pub fn is_command(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// `text` as one line that a terminal only shows.
pub fn printable(text: &str) -> String {
    text.replace('\t', " ").replace(is_command, "\u{fffd}")
}

/// `text` with its middle left out if it is long. A message has its cause first and its cure last.
pub fn brief(text: &str) -> String {
    let head = text.char_indices().nth(KEPT);
    let tail = text.char_indices().nth_back(KEPT);
    match head.zip(tail) {
        Some(((head, _), (tail, _))) if head < tail => {
            format!("{}…{}", &text[..head], &text[tail..])
        }
        _ => text.to_owned(),
    }
}

/// An error or a note as it is shown: brief, printable, and without the system's error numbers.
/// A line that is indented goes on from the one before; no other line break is kept.
pub fn message(text: &str) -> String {
    let mut text = brief(text);
    while let Some(start) = text.find(" (os error ")
        && let Some(len) = text[start..].find(')')
    {
        text.drain(start..=start + len);
    }
    let lines: Vec<_> = text.split("\n  ").map(printable).collect();
    lines.join("\n  ")
}

/// JSON with those commands to a terminal escaped that JSON allows as they are.
pub fn printable_json(json: &str) -> String {
    let mut escaped = String::with_capacity(json.len());
    for c in json.chars() {
        match c > '~' && is_command(c) {
            true => escaped += &format!("\\u{:04x}", u32::from(c)),
            false => escaped.push(c),
        }
    }
    escaped
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_unicode_encoding_gives_the_same_text() {
        let plain = "id = 3 # née\n";
        for text in [
            plain,
            &format!("\u{feff}{plain}"),
            &format!("{plain}\x1a\0"),
        ] {
            let points = || text.chars().map(u32::from);
            let encodings: [Vec<u8>; 5] = [
                text.into(),
                text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                points().flat_map(u32::to_le_bytes).collect(),
                points().flat_map(u32::to_be_bytes).collect(),
            ];
            for bytes in encodings {
                assert_eq!(decode(&bytes).as_deref(), Ok(plain), "{bytes:?}");
            }
        }
        assert!(decode(b"ab\0cd").is_err());
    }

    #[test]
    fn no_command_reaches_a_terminal() {
        assert_eq!(printable("é\x1b[2J\u{9b}\r\n\u{202e}"), "é�[2J����");
        assert_eq!(
            message("a\nb: gone (os error 2); mend it\n  line 1: \x07"),
            "a�b: gone; mend it\n  line 1: �"
        );
        assert_eq!(
            printable_json("[\"é\x7f\u{9b}\"]\n"),
            "[\"é\\u007f\\u009b\"]\n"
        );
        let long = message(&format!("cause {} cure", "é".repeat(100_000)));
        assert!(long.starts_with("cause") && long.ends_with("cure") && long.len() < 2000);
    }
}
