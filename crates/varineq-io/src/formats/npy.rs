//! NumPy's `.npy` format.

use crate::error::quote;
use crate::formats::shape::{Array, Expected};
use crate::text::scan::bad_number;
use crate::{Error, Result, limits};

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";

pub(crate) fn parse(bytes: &[u8], expected: Expected) -> Result<Array> {
    let (shape, values) = parse_axes(bytes)?;
    let (rows, columns) = match shape[..] {
        [] => (1, 1),
        [length] if expected.prefers((1, length), (length, 1)) == Some(true) => (1, length),
        [length] => (length, 1),
        [rows, columns] => (rows, columns),
        _ => {
            let cause = format!("the array has {} axes, and only one or two can stand here", shape.len());
            return Err(Error::unsupported(cause).at_field("shape"));
        }
    };
    if let Some(at) = values
        .iter()
        .position(|value| value.is_nan() || (value.is_infinite() && !expected.allows_infinities()))
    {
        let place = if rows.min(columns) == 1 {
            format!("[{at}]")
        } else {
            format!("[{}, {}]", at / columns, at % columns)
        };
        return Err(bad_number(&values[at].to_string()).at_field(place));
    }
    Ok(Array::Dense { rows, columns, values })
}

/// The shape, and the values with the last axis varying fastest. They need not be finite.
pub(crate) fn parse_axes(bytes: &[u8]) -> Result<(Vec<usize>, Vec<f64>)> {
    let (header, data) = split_header(bytes)?;
    let element = Element::parse(field(header, "descr")?).map_err(|error| error.at_field("descr"))?;
    let by_columns = match field(header, "fortran_order")? {
        order if order.starts_with("True") => true,
        order if order.starts_with("False") => false,
        _ => return Err(Error::invalid("expected True or False").at_field("fortran_order")),
    };
    let shape = shape(field(header, "shape")?).map_err(|error| error.at_field("shape"))?;
    let (rows, columns) =
        (shape.first().copied().unwrap_or(1), shape.iter().skip(1).copied().fold(1, usize::saturating_mul));
    let size = limits::dense_entries(rows, columns).map_err(|error| error.at_field("shape"))?;
    let needed = size.saturating_mul(element.width);
    if data.len() != needed {
        let advice = if data.len() < needed { "it may be cut short" } else { "save one array to a file" };
        let cause =
            format!("{rows} x {columns} numbers take {needed} bytes, but the file holds {}", data.len());
        return Err(Error::invalid(format!("{cause}; {advice}")).at_field("shape"));
    }
    let place = |k: usize| if by_columns { place_by_columns(&shape, k) } else { k };
    let values =
        (0..size).map(|k| element.value(&data[place(k) * element.width..][..element.width])).collect();
    Ok((shape, values))
}

/// Where the entry `k` stands if the first axis varies fastest.
fn place_by_columns(shape: &[usize], mut k: usize) -> usize {
    let mut place = 0;
    for &len in shape.iter().rev() {
        (place, k) = (place * len + k % len, k / len);
    }
    place
}

fn split_header(bytes: &[u8]) -> Result<(&str, &[u8])> {
    let damaged =
        || Error::invalid("the .npy header is damaged or cut short; write the file with numpy.save");
    let (length, rest) = match bytes.strip_prefix(MAGIC) {
        None => {
            return Err(Error::invalid("this is not a .npy file; write it with numpy.save, or rename it"));
        }
        Some([1, _, a, b, rest @ ..]) => (u32::from_le_bytes([*a, *b, 0, 0]), rest),
        Some([2 | 3, _, a, b, c, d, rest @ ..]) => (u32::from_le_bytes([*a, *b, *c, *d]), rest),
        Some([version @ 4..=u8::MAX, ..]) => {
            return Err(Error::unsupported(format!(
                "this is .npy version {version}, and 1 to 3 are supported"
            )));
        }
        Some(_) => return Err(damaged()),
    };
    let (header, data) = rest.split_at_checked(length as usize).ok_or_else(damaged)?;
    Ok((str::from_utf8(header).map_err(|_| damaged())?, data))
}

/// The header, which is a Python dictionary, from the value of `key` on.
fn field<'a>(header: &'a str, key: &str) -> Result<&'a str> {
    let value = header.split_once(key).and_then(|(_, rest)| rest.split_once(':'));
    value
        .map(|(_, value)| value.trim_start())
        .ok_or_else(|| Error::invalid("missing from the header").at_field(key))
}

fn shape(value: &str) -> Result<Vec<usize>> {
    let sizes = value.strip_prefix('(').and_then(|rest| rest.split_once(')')).and_then(|(tuple, _)| {
        let words = tuple.split(',').map(str::trim).filter(|word| !word.is_empty());
        // Python 2 wrote an L after long integers.
        words.map(|word| word.trim_end_matches('L').parse().ok()).collect::<Option<Vec<usize>>>()
    });
    sizes.ok_or_else(|| Error::invalid("expected a tuple of sizes"))
}

struct Element {
    big_endian: bool,
    width: usize,
    from_bits: fn(u64) -> f64,
}

impl Element {
    fn parse(value: &str) -> Result<Self> {
        let name = value.strip_prefix(['\'', '"']).and_then(|rest| rest.split(['\'', '"']).next());
        let name = name.ok_or_else(|| Error::unsupported("the array has named fields; save a plain one"))?;
        let (width, from_bits): (_, fn(u64) -> f64) = match name.trim_start_matches(['<', '>', '|', '=']) {
            "f8" => (8, f64::from_bits),
            "f4" => (4, |bits| f32::from_bits(bits as u32).into()),
            "f2" => (2, half_precision),
            "i8" => (8, |bits| bits as i64 as f64),
            "i4" => (4, |bits| (bits as i32).into()),
            "i2" => (2, |bits| (bits as i16).into()),
            "i1" => (1, |bits| (bits as i8).into()),
            "u8" => (8, |bits| bits as f64),
            "u4" => (4, |bits| bits as f64),
            "u2" => (2, |bits| bits as f64),
            "u1" => (1, |bits| bits as f64),
            "b1" => (1, |bits| (bits != 0).into()),
            code if code.starts_with('c') => {
                return Err(Error::unsupported("the array is complex; save a real one"));
            }
            _ => {
                let cause = format!("the type {} is not supported; save `array.astype(float)`", quote(name));
                return Err(Error::unsupported(cause));
            }
        };
        Ok(Self { big_endian: name.starts_with('>'), width, from_bits })
    }

    fn value(&self, bytes: &[u8]) -> f64 {
        let push = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        (self.from_bits)(if self.big_endian {
            bytes.iter().fold(0, push)
        } else {
            bytes.iter().rfold(0, push)
        })
    }
}

fn half_precision(bits: u64) -> f64 {
    let (exponent, fraction) = (bits >> 10 & 0x1f, bits & 0x3ff);
    let smallest = 1.0 / f64::from(1 << 24);
    let magnitude = match (exponent, fraction) {
        (0, _) => fraction as f64 * smallest,
        (0x1f, 0) => f64::INFINITY,
        (0x1f, _) => f64::NAN,
        _ => ((0x400 | fraction) << (exponent - 1)) as f64 * smallest,
    };
    if bits & 0x8000 == 0 { magnitude } else { -magnitude }
}
