//! The items of an `.nl` file, which are the same in its text and binary forms.

use crate::error::quote;
use crate::text::scan;
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Encoding {
    Text,
    LittleEndian,
    BigEndian,
}

pub(super) struct Tokens<'a> {
    file: &'a [u8],
    at: usize,
    /// Where the last item began.
    last: usize,
    encoding: Encoding,
}

impl<'a> Tokens<'a> {
    pub(super) fn new(file: &'a [u8], at: usize, encoding: Encoding) -> Self {
        Self { file, at, last: at, encoding }
    }

    /// Places an error at the last item.
    pub(super) fn blame(&self, error: Error) -> Error {
        let before = &self.file[..self.last];
        if self.encoding != Encoding::Text {
            return Error::new(error.kind(), format!("at byte {}: {}", self.last, error.message()));
        }
        let line_start = memchr::memrchr(b'\n', before).map_or(0, |end| end + 1);
        error.at_line(1 + memchr::memchr_iter(b'\n', before).count(), 1 + self.last - line_start)
    }

    /// Moves to the next item, over blanks and comments.
    fn advance(&mut self) {
        while self.encoding == Encoding::Text {
            match &self.file[self.at..] {
                [b' ' | b'\t' | b'\n', ..] => self.at += 1,
                rest @ [b'#', ..] => self.at += memchr::memchr(b'\n', rest).unwrap_or(rest.len()),
                _ => break,
            }
        }
        self.last = self.at;
    }

    pub(super) fn is_at_end(&mut self) -> bool {
        self.advance();
        self.at == self.file.len()
    }

    fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        let bytes = self.file[self.at..].get(..length).ok_or_else(cut_short)?;
        self.at += length;
        Ok(bytes)
    }

    /// The next bytes, least significant first.
    fn binary<const N: usize>(&mut self) -> Result<[u8; N]> {
        self.advance();
        let mut bytes = [0; N];
        bytes.copy_from_slice(self.take(N)?);
        if self.encoding == Encoding::BigEndian {
            bytes.reverse();
        }
        Ok(bytes)
    }

    fn word(&mut self) -> Result<&'a str> {
        self.advance();
        let rest = &self.file[self.at..];
        let length = rest.iter().position(|byte| b" \t\n#".contains(byte)).unwrap_or(rest.len());
        std::str::from_utf8(self.take(length.max(1))?).map_err(|_| Error::invalid("this is not text"))
    }

    /// A letter or a digit that says what follows.
    pub(super) fn tag(&mut self) -> Result<u8> {
        self.binary().map(|[tag]| tag)
    }

    pub(super) fn integer(&mut self) -> Result<i64> {
        if self.encoding != Encoding::Text {
            return self.binary().map(|bytes| i32::from_le_bytes(bytes).into());
        }
        let word = self.word()?;
        word.parse().map_err(|_| Error::invalid(format!("{} is not a whole number", quote(word))))
    }

    pub(super) fn short_integer(&mut self) -> Result<i64> {
        match self.encoding {
            Encoding::Text => self.integer(),
            _ => self.binary().map(|bytes| i16::from_le_bytes(bytes).into()),
        }
    }

    /// The number of one of `count` things, from 0.
    pub(super) fn index(&mut self, count: usize, thing: &str) -> Result<usize> {
        let index = self.integer()?;
        let out_of_range =
            || Error::invalid(format!("there is no {thing} {index}: the header counts {count}"));
        usize::try_from(index).ok().filter(|&index| index < count).ok_or_else(out_of_range)
    }

    /// How many items follow. Each takes a byte at least, so a false count allocates nothing.
    pub(super) fn count(&mut self) -> Result<usize> {
        let count = self.integer()?;
        let wrong =
            || Error::invalid(format!("the file cannot hold {count} more items; it is damaged or cut short"));
        usize::try_from(count).ok().filter(|&count| count <= self.file.len() - self.at).ok_or_else(wrong)
    }

    /// A number, which may be infinite.
    pub(super) fn number(&mut self) -> Result<f64> {
        if self.encoding != Encoding::Text {
            let value = f64::from_le_bytes(self.binary()?);
            return if value.is_nan() { Err(scan::bad_number("NaN")) } else { Ok(value) };
        }
        let word = self.word()?;
        scan::number(word).ok_or_else(|| scan::bad_number(word))
    }

    pub(super) fn name(&mut self) -> Result<String> {
        if self.encoding == Encoding::Text {
            return self.word().map(String::from);
        }
        let length = self.count()?;
        Ok(String::from_utf8_lossy(self.take(length)?).into())
    }
}

pub(super) fn cut_short() -> Error {
    Error::invalid("the file ends too early; it is cut short, so write it again")
}
