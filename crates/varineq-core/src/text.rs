//! What all output knows of text.

/// Whether this is a control or direction character, which could steer a terminal or reorder a line.
#[doc(hidden)]
pub fn steers_display(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}
