//! The Matrix Market exchange format.

use std::collections::HashSet;
use std::path::Path;

use rayon::prelude::*;
use varineq_linalg::parallel;

use crate::error::quote;
use crate::formats::compress_rows::{Entry, compress_rows};
use crate::formats::shape::{Array, Expected};
use crate::text::lines::Lines;
use crate::text::scan::Scanner;
use crate::text::source;
use crate::{Error, Result, limits};

const COMMENT: u8 = b'%';

#[derive(Clone, Copy, PartialEq)]
enum Symmetry {
    General,
    Symmetric,
    Skew,
}

struct Header<'a> {
    file: &'a str,
    /// The line with the sizes, and everything after it.
    sizes: &'a str,
    body: &'a str,
    is_vector: bool,
    is_coordinate: bool,
    is_pattern: bool,
    symmetry: Symmetry,
    rows: usize,
    columns: usize,
    entries: usize,
}

/// The text from the banner on, if only blank lines and comments come before it.
pub(crate) fn find_banner(text: &str) -> Option<&str> {
    let mut rest = text.trim_start();
    while rest.starts_with('%') {
        let banner = rest.trim_start_matches(['%', ' ']);
        if banner.get(..12).is_some_and(|word| word.eq_ignore_ascii_case("MatrixMarket")) {
            return Some(banner);
        }
        rest = rest.split_once('\n')?.1.trim_start();
    }
    None
}

pub(crate) fn parse(text: &str, expected: Expected) -> Result<Array> {
    let read =
        |text: &str| Header::parse(text).and_then(|header| header.read(Lines::Loaded(header.body), expected));
    // Text from a web page has no-break spaces. Looking for them only after a failure keeps plain files fast.
    let is_odd_space = |c: char| c.is_whitespace() && !c.is_ascii();
    match read(text) {
        Err(_) if text.contains(is_odd_space) => read(&text.replace(is_odd_space, " ")),
        array => array,
    }
}

/// A short cut for a large, plain and faultless file. For any other, `parse` has the result or the error.
pub(crate) fn try_from_disk(path: &Path, expected: Expected) -> Option<Array> {
    let (head, end) = Lines::peek_large(path)?;
    let text = source::decode(head.clone().into_bytes()).ok()?;
    let header = Header::parse(&text).ok()?;
    // Decoding shortens line ends, so the body is found by counting lines. A lone CR would spoil the count.
    if head.matches('\n').count() != text.matches('\n').count() {
        return None;
    }
    let header_lines = text[..text.len() - header.body.len()].matches('\n').count();
    let start = head.split_inclusive('\n').take(header_lines).map(str::len).sum::<usize>() as u64;
    header.read(Lines::OnDisk { path, start, end }, expected).ok()
}

impl<'a> Header<'a> {
    fn parse(file: &'a str) -> Result<Self> {
        let banner = find_banner(file).ok_or_else(|| {
            let example = "%%MatrixMarket matrix coordinate real general";
            Error::invalid(format!("the banner is missing; start the file with a line like `{example}`"))
                .at_line(1, 1)
        })?;
        let mut scanner = Scanner::new(file, banner);
        scanner.word();
        let mut choice = |known: &[&'static str]| {
            scanner.has_word(COMMENT);
            let word = scanner.word();
            known.iter().copied().find(|known| known.eq_ignore_ascii_case(word)).ok_or_else(|| {
                let found = if word.is_empty() { "nothing".into() } else { quote(word) };
                Error::invalid(format!("the banner has {found} in place of one of: {}", known.join(", ")))
                    .at(file, word)
            })
        };
        let is_vector = choice(&["matrix", "vector"])? == "vector";
        let is_coordinate = choice(&["coordinate", "array"])? == "coordinate";
        let field = choice(&["real", "double", "integer", "unsigned-integer", "pattern", "complex"])?;
        let symmetry = match choice(&["general", "symmetric", "skew-symmetric", "hermitian"])? {
            "general" => Symmetry::General,
            "skew-symmetric" => Symmetry::Skew,
            _ => Symmetry::Symmetric,
        };
        if field == "complex" {
            return Err(Error::unsupported("the matrix is complex; save a real one").at(file, banner));
        }
        if field == "pattern" && !is_coordinate {
            return Err(Error::invalid("a pattern matrix must be in coordinate form").at(file, banner));
        }

        let found = scanner.find_word(COMMENT);
        let sizes = if found { scanner.rest() } else { &file[file.len()..] };
        let (line, body) = sizes.split_once('\n').unwrap_or((sizes, &file[file.len()..]));
        let words = line.split('%').next().unwrap_or_default().split_whitespace();
        let numbers: Option<Vec<usize>> = words.map(|word| word.parse().ok()).collect();
        let (rows, columns, entries) = match (is_vector, is_coordinate, numbers.as_deref()) {
            (false, true, Some(&[rows, columns, entries])) => (rows, columns, entries),
            (false, false, Some(&[rows, columns])) => (rows, columns, 0),
            (true, true, Some(&[rows, entries])) => (rows, 1, entries),
            (true, false, Some(&[rows])) => (rows, 1, 0),
            _ => {
                let shape = if is_vector { "LENGTH" } else { "ROWS COLUMNS" };
                let count = if is_coordinate { " ENTRIES" } else { "" };
                let cause = format!("expected the sizes `{shape}{count}`, but found {}", quote(line));
                return Err(Error::invalid(cause).at(file, sizes));
            }
        };
        let within_limits = limits::check_dimensions(rows, columns).and(limits::check_entries(entries));
        within_limits.map_err(|error| error.at(file, sizes))?;
        if symmetry != Symmetry::General && rows != columns {
            let cause = format!("a matrix with a symmetry must be square, not {rows} x {columns}");
            return Err(Error::invalid(cause).at(file, sizes));
        }
        let is_pattern = field == "pattern";
        Ok(Self { file, sizes, body, is_vector, is_coordinate, is_pattern, symmetry, rows, columns, entries })
    }

    fn read(&self, body: Lines<'_>, expected: Expected) -> Result<Array> {
        if self.is_coordinate { self.coordinate(body, expected) } else { self.array(body, expected) }
    }

    fn check_count<T>(&self, chunks: &[Vec<T>], promised: usize) -> Result<()> {
        let found: usize = chunks.iter().map(Vec::len).sum();
        if found == promised {
            return Ok(());
        }
        let advice = if found < promised { "it may be cut short" } else { "check this line and the banner" };
        let cause = format!("these sizes call for {promised} entries, but the file holds {found}; {advice}");
        Err(Error::invalid(cause).at(self.file, self.sizes))
    }

    fn array(&self, body: Lines<'_>, expected: Expected) -> Result<Array> {
        let Self { rows, columns, .. } = *self;
        let size = limits::dense_entries(rows, columns).map_err(|error| error.at(self.file, self.sizes))?;
        let chunks = body.parse(|chunk| {
            let (mut scanner, mut values) = (Scanner::new(self.file, chunk), one_per_line(chunk));
            while scanner.find_word(COMMENT) {
                values.push(scanner.number(COMMENT, expected.allows_infinities())?);
                // Rows typed out as they look would otherwise be read as columns.
                if scanner.has_word(COMMENT) && rows.min(columns) > 1 {
                    let cause = "the array form takes one number a line, column after column";
                    return Err(Error::ambiguous(cause).at(self.file, scanner.rest()));
                }
            }
            Ok(values)
        })?;
        let (stored, sign) = match self.symmetry {
            Symmetry::General => (size, None),
            Symmetry::Symmetric => ((size + rows) / 2, Some(1.0)),
            Symmetry::Skew => ((size - rows) / 2, Some(-1.0)),
        };
        self.check_count(&chunks, stored)?;
        let Some(sign) = sign else {
            return Ok(Array::Dense { rows, columns, values: by_rows(rows, columns, &chunks) });
        };
        let (mut values, mut stored) = (vec![0.0; size], chunks.iter().flatten());
        for j in 0..columns {
            let first = j + usize::from(self.symmetry == Symmetry::Skew);
            for (i, &value) in (first..rows).zip(&mut stored) {
                (values[i * columns + j], values[j * columns + i]) = (value, sign * value);
            }
        }
        Ok(Array::Dense { rows, columns, values })
    }

    fn coordinate(&self, body: Lines<'_>, expected: Expected) -> Result<Array> {
        let Self { rows, columns, .. } = *self;
        let mut chunks = body.parse(|chunk| {
            let mut scanner = Scanner::new(self.file, chunk);
            let mut entries = one_per_line(chunk);
            while scanner.find_word(COMMENT) {
                entries.push(self.entry(&mut scanner, expected.allows_infinities())?);
            }
            Ok(entries)
        })?;
        self.check_count(&chunks, self.entries)?;
        if self.symmetry != Symmetry::General {
            self.check_one_triangle(&chunks)?;
            let sign = if self.symmetry == Symmetry::Skew { -1.0 } else { 1.0 };
            let mirror = |&(i, j, value): &Entry| (i != j).then_some((j, i, sign * value));
            let mirrored: Vec<_> =
                chunks.iter().map(|chunk| chunk.iter().filter_map(mirror).collect()).collect();
            chunks.extend(mirrored);
        }
        if !matches!(expected, Expected::Vector { .. }) || rows.min(columns) > 1 {
            return compress_rows(rows, columns, chunks).map(Array::Sparse);
        }
        let mut values = vec![0.0; rows * columns];
        for &(i, j, value) in chunks.iter().flatten() {
            let sum = &mut values[(i + j) as usize];
            *sum += value;
            if sum.is_nan() {
                return Err(Error::invalid(format!("entry {} is given as both infinities", i + j + 1)));
            }
        }
        Ok(Array::Dense { rows, columns, values })
    }

    #[inline]
    fn entry(&self, scanner: &mut Scanner<'_>, allow_infinite: bool) -> Result<Entry> {
        let start = scanner.position();
        let i = index(scanner, "row", self.rows)?;
        let j = if self.is_vector { 0 } else { index(scanner, "column", self.columns)? };
        let value = if self.is_pattern { 1.0 } else { scanner.number(COMMENT, allow_infinite)? };
        if scanner.has_word(COMMENT) {
            let cause =
                |word: &str| Error::invalid(format!("{word} is one word more than the banner allows"));
            return Err(scanner.error_at(scanner.position(), cause));
        }
        if self.symmetry == Symmetry::Skew && i == j && value != 0.0 {
            return Err(
                scanner.error_at(start, |_| Error::invalid("a skew-symmetric matrix has a zero diagonal"))
            );
        }
        Ok((i, j, value))
    }

    /// Mirroring a full matrix that is marked as symmetric would double it.
    fn check_one_triangle(&self, chunks: &[Vec<Entry>]) -> Result<()> {
        let places = || chunks.iter().flatten().map(|&(i, j, _)| (i, j));
        if places().all(|(i, j)| i >= j) || places().all(|(i, j)| i <= j) {
            return Ok(());
        }
        let upper: HashSet<_> = places().filter(|(i, j)| i < j).collect();
        let Some((i, j)) = places().find(|&(i, j)| upper.contains(&(j, i))) else { return Ok(()) };
        let (i, j) = (i + 1, j + 1);
        Err(Error::ambiguous(format!(
            "both ({i}, {j}) and ({j}, {i}) are given, though the banner declares a symmetry; keep one triangle, \
             or declare the matrix `general`"
        )))
    }
}

fn one_per_line<T>(chunk: &str) -> Vec<T> {
    Vec::with_capacity(1 + memchr::memchr_iter(b'\n', chunk.as_bytes()).count())
}

/// The values row after row, from chunks that hold them column after column.
fn by_rows(rows: usize, columns: usize, chunks: &[Vec<f64>]) -> Vec<f64> {
    let mut starts = vec![0];
    starts.extend(chunks.iter().scan(0, |end, chunk| {
        *end += chunk.len();
        Some(*end)
    }));
    // A band of rows is written column by column, so it should stay in the cache.
    let height = ((1 << 15) / columns).max(64);
    let fill = |(band, values): (usize, &mut [f64])| {
        for j in 0..columns {
            let first = j * rows + band * height;
            let mut chunk = starts.partition_point(|&start| start <= first) - 1;
            let mut stored = &chunks[chunk][first - starts[chunk]..];
            for row in values.chunks_exact_mut(columns) {
                while stored.is_empty() {
                    chunk += 1;
                    stored = &chunks[chunk];
                }
                (row[j], stored) = (stored[0], &stored[1..]);
            }
        }
    };
    let mut values = vec![0.0; rows * columns];
    if chunks.len() == 1 || parallel::threads() == 1 {
        values.chunks_mut(height * columns).enumerate().for_each(fill);
    } else {
        values.par_chunks_mut(height * columns).enumerate().for_each(fill);
    }
    values
}

#[inline]
fn index(scanner: &mut Scanner<'_>, what: &str, size: usize) -> Result<u32> {
    let start = scanner.position();
    match scanner.digits() {
        Some(index) if (1..=size).contains(&index) && scanner.at_word_end() => {
            scanner.has_word(COMMENT);
            Ok(index as u32 - 1)
        }
        _ => Err(scanner.error_at(start, |word| {
            Error::invalid(format!("expected a {what} number from 1 to {size}, but found {word}"))
        })),
    }
}
