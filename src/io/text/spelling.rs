//! Text as it is compared, and as a message shows it.

use unicode_normalization::UnicodeNormalization;

use super::encoding::decode;

/// The same text for all spellings that differ only in letter case or in how Unicode composes them.
pub(crate) fn comparable(text: &str) -> String {
    if text.is_ascii() { text.to_ascii_lowercase() } else { text.nfkc().collect::<String>().to_lowercase() }
}

/// A piece of a file as a message shows it: quoted, short and on one line.
pub(crate) fn excerpt(bytes: &[u8]) -> String {
    const LONGEST: usize = 40;
    let text = decode(bytes);
    let shown: String = text.chars().take(LONGEST).collect();
    format!("\"{}{}\"", printable(&shown), if shown.len() < text.len() { "…" } else { "" })
}

/// Text with its control characters escaped, so that it cannot break a line or drive a terminal.
pub(crate) fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { c.escape_default().to_string() } else { c.into() }).collect()
}
