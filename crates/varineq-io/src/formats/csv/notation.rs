//! Numbers as spreadsheets write them, with either decimal mark and with thousands separators.

use crate::text::scan::number;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mark {
    Point,
    Comma,
}

pub(super) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn unsigned(text: &str) -> &str {
    text.strip_prefix(['-', '+', '−']).unwrap_or(text)
}

pub(super) fn is_integer(text: &str) -> bool {
    is_digits(unsigned(text))
}

pub(super) fn has_leading_zero(text: &str) -> bool {
    matches!(unsigned(text).as_bytes(), [b'0', b'0'..=b'9', ..])
}

/// Whether the text is a number in some notation.
pub(super) fn is_number(text: &str) -> bool {
    any_value(text).is_some()
}

pub(super) fn any_value(text: &str) -> Option<f64> {
    value(text, Mark::Point).or_else(|| value(text, Mark::Comma))
}

pub(super) fn value(text: &str, decimal: Mark) -> Option<f64> {
    let (mark, other) = if decimal == Mark::Point { ('.', ',') } else { (',', '.') };
    if (decimal == Mark::Point || !text.contains(other))
        && let Some(value) = number(text)
    {
        return Some(value);
    }
    if let Some(truth) = ["false", "true"].iter().position(|word| word.eq_ignore_ascii_case(text)) {
        return Some(truth as f64);
    }
    let separators = [other, '\'', '’', ' ', '\u{a0}', '\u{202f}'];
    let (whole, fraction) = text.split_once(mark).unwrap_or((text, ""));
    if whole.contains(separators) {
        let mut groups = unsigned(whole).split(separators);
        if !groups.next().is_some_and(is_leading_group)
            || !groups.all(|group| group.len() == 3 && is_digits(group))
        {
            return None;
        }
    }
    number(&format!("{}.{fraction}", whole.replace(separators, "")))
}

fn is_leading_group(text: &str) -> bool {
    text.len() <= 3 && is_digits(text) && !text.starts_with('0')
}
