//! Numbers and words in text.

use crate::error::quote;
use crate::{Error, Result};

/// A number in C or Fortran notation, or an infinity. NaN is not one.
pub(crate) fn number(word: &str) -> Option<f64> {
    let respelt = || {
        let unusual = word.contains(['d', 'D', '−', '∞']);
        let usual = unusual.then(|| word.replace(['d', 'D'], "e").replace('−', "-").replace('∞', "inf"))?;
        fast_float2::parse(usual).ok()
    };
    fast_float2::parse(word).ok().or_else(respelt).filter(|value: &f64| !value.is_nan())
}

/// The finite number in `word`, which is a slice of `file`.
pub(crate) fn finite_number(file: &str, word: &str) -> Result<f64> {
    number(word).filter(|value| value.is_finite()).ok_or_else(|| bad_number(word).at(file, word))
}

/// Why `word` cannot stand where a number must, finite or not.
pub(crate) fn bad_number(word: &str) -> Error {
    let shown = quote(word);
    Error::invalid(if word.is_empty() {
        "a number is missing here".into()
    } else if number(word).is_some() {
        format!("{shown} is infinite, and only finite numbers can stand here")
    } else if is_missing_value(word) {
        format!("{shown} marks a missing or undefined value (NaN); put a number in its place")
    } else if number(&word.replace(',', ".")).is_some() {
        format!("{shown} is not a number here; use a decimal point and no thousands separators")
    } else {
        format!("{shown} is not a number")
    })
}

/// Whether spreadsheets or statistics packages write `word` for a value that they do not have.
pub(crate) fn is_missing_value(word: &str) -> bool {
    const MARKS: &str = "nan -nan +nan na n/a <na> null none missing - -- ? . #n/a #nv #name? #div/0! #value! \
                         #ref! #num! #null! #spill! #calc! #wert! #zahl! #bezug!";
    MARKS.split(' ').any(|mark| word.eq_ignore_ascii_case(mark))
}

/// Reads a piece of a file word by word, and never past a line's end unless told to.
pub(crate) struct Scanner<'a> {
    file: &'a str,
    piece: &'a str,
    at: usize,
}

impl<'a> Scanner<'a> {
    /// `piece` is a slice of `file`.
    pub(crate) fn new(file: &'a str, piece: &'a str) -> Self {
        Self { file, piece, at: 0 }
    }

    pub(crate) fn rest(&self) -> &'a str {
        &self.piece[self.at..]
    }

    #[inline]
    fn peek(&self) -> Option<u8> {
        self.piece.as_bytes().get(self.at).copied()
    }

    #[inline]
    pub(crate) fn skip(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.at += usize::from(found);
        found
    }

    /// Skips blanks, and tells whether the line holds more before its end or a `comment` byte.
    #[inline]
    pub(crate) fn has_word(&mut self, comment: u8) -> bool {
        while matches!(self.peek(), Some(b' ' | b'\t')) {
            self.at += 1;
        }
        self.peek().is_some_and(|byte| byte != b'\n' && byte != comment)
    }

    /// Moves to the next word, over line ends and comments. False at the end of the piece.
    #[inline]
    pub(crate) fn find_word(&mut self, comment: u8) -> bool {
        while !self.has_word(comment) {
            if !self.skip(b'\n') {
                let Some(length) = self.rest().find('\n') else { return false };
                self.at += length + 1;
            }
        }
        true
    }

    /// The word that starts here, which may be empty.
    pub(crate) fn word(&mut self) -> &'a str {
        let word = self.rest().split([' ', '\t', '\n']).next().unwrap_or_default();
        self.at += word.len();
        word
    }

    /// The digits that start here. Too many give `usize::MAX`, so that range checks also catch overflow.
    #[inline]
    pub(crate) fn digits(&mut self) -> Option<usize> {
        let (mut length, mut value) = (0, 0_u64);
        for byte in self.piece.as_bytes()[self.at..].iter().take_while(|byte| byte.is_ascii_digit()) {
            (length, value) = (length + 1, value.wrapping_mul(10).wrapping_add(u64::from(byte & 0xf)));
        }
        self.at += length;
        (length > 0).then(|| usize::try_from(value).ok().filter(|_| length < 20).unwrap_or(usize::MAX))
    }

    #[inline]
    pub(crate) fn at_word_end(&self) -> bool {
        matches!(self.peek(), None | Some(b' ' | b'\t' | b'\n'))
    }

    /// The number that starts here, and ends at a blank or a `comment` byte.
    #[inline(always)]
    pub(crate) fn number(&mut self, comment: u8, allow_infinite: bool) -> Result<f64> {
        let rest = &self.piece.as_bytes()[self.at..];
        if let Ok((value, length)) = fast_float2::parse_partial::<f64, _>(rest)
            && value.is_finite()
            && rest.get(length).is_none_or(|&next| matches!(next, b' ' | b'\t' | b'\n') || next == comment)
        {
            self.at += length;
            return Ok(value);
        }
        self.unusual_number(allow_infinite)
    }

    #[cold]
    fn unusual_number(&mut self, allow_infinite: bool) -> Result<f64> {
        let word = self.word();
        let value = number(word).filter(|value| allow_infinite || value.is_finite());
        value.ok_or_else(|| bad_number(word).at(self.file, word))
    }

    /// An error about the word that starts at `start`, which `cause` receives quoted.
    #[cold]
    pub(crate) fn error_at(&self, start: usize, cause: impl FnOnce(&str) -> Error) -> Error {
        let word = Self { at: start, ..*self }.word();
        cause(&quote(word)).at(self.file, word)
    }

    #[inline]
    pub(crate) fn position(&self) -> usize {
        self.at
    }
}
