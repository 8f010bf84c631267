//! Putting names and numbers into each kind of output.

use varineq_core::steers_display;

/// The text without control and direction characters, which could steer a terminal, reorder a line or break XML.
pub fn printable(text: &str) -> String {
    text.replace(|c| steers_display(c) || matches!(c, '\u{fffe}' | '\u{ffff}'), " ")
}

/// A time in seconds with three digits and a fitting unit, such as `12.3 ms`.
pub fn duration(seconds: f64) -> String {
    let (value, unit) = match seconds {
        ..0.9995e-3 => (1e6 * seconds, "µs"),
        ..0.9995 => (1e3 * seconds, "ms"),
        _ => (seconds, "s"),
    };
    let decimals = usize::from(value < 99.95) + usize::from(value < 9.995);
    format!("{value:.decimals$} {unit}")
}

pub(crate) fn html(text: &str) -> String {
    printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// A cell that a spreadsheet takes for text, not for a formula.
pub(crate) fn csv(text: &str) -> String {
    let text = printable(text);
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@']) && text.parse::<f64>().is_err();
    let text = if is_formula { format!("'{text}") } else { text };
    if text.contains([',', '"', ';']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}
