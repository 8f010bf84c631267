//! Rounding in decimal, as AMPL's solver library does it: by the exact value of a double, with ties to even.
//!
//! Scaling by a power of ten would round twice. Printing a number does not, so these print it and read it back.

use std::io::Write;

/// No double has a digit other than 0 past these places, or beyond 17 that matters.
const MOST_PLACES: f64 = 350.0;
const MOST_DIGITS: f64 = 17.0;
/// Room for 309 digits before the point and all the places after it.
const LONGEST: usize = 700;

/// Prints on the stack, since an evaluation must not allocate.
fn with_text<T>(number: std::fmt::Arguments<'_>, read: impl FnOnce(&str) -> Option<T>) -> Option<T> {
    let mut buffer = [0; LONGEST];
    let mut free = &mut buffer[..];
    free.write_fmt(number).ok()?;
    let length = LONGEST - free.len();
    read(std::str::from_utf8(&buffer[..length]).ok()?)
}

fn reread(number: std::fmt::Arguments<'_>) -> f64 {
    with_text(number, |text| text.parse().ok()).unwrap_or(f64::NAN)
}

pub(crate) fn round(x: f64, places: f64) -> f64 {
    let places = places.trunc().clamp(-MOST_PLACES, MOST_PLACES);
    if places == 0.0 || !x.is_finite() {
        return x.round_ties_even();
    } else if places > 0.0 {
        return reread(format_args!("{x:.*}", places as usize));
    }
    let whole_digits =
        with_text(format_args!("{:.0}", x.abs().trunc()), |text| Some(text.len())).unwrap_or(0);
    let (digits, unit) = (whole_digits as f64 + places, reread(format_args!("1e{}", -places)));
    if digits >= 1.0 {
        precision(x, digits)
    } else if x.abs() > unit / 2.0 {
        unit.copysign(x)
    } else {
        0.0
    }
}

/// The nearest decimal if that is x, as 0.29 is although its double is smaller, and otherwise the next towards 0.
pub(crate) fn truncate(x: f64, places: f64) -> f64 {
    if places.trunc() == 0.0 {
        return x.trunc();
    }
    let nearest = round(x, places);
    if nearest.abs() <= x.abs() {
        nearest
    } else {
        round(x - (0.5 * 10f64.powf(-places.trunc())).copysign(x), places)
    }
}

pub(crate) fn precision(x: f64, digits: f64) -> f64 {
    if digits.trunc() == 0.0 {
        return x;
    }
    reread(format_args!("{x:.*e}", digits.clamp(1.0, MOST_DIGITS) as usize - 1))
}
