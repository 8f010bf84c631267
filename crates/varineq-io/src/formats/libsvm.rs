//! The LIBSVM, or SVMlight, format.

use varineq_linalg::SparseMatrix;

use crate::formats::compress_rows::sort_row;
use crate::formats::samples::{LabelledData, Labels};
use crate::limits::{self, MAX_DIMENSION};
use crate::text::lines::Lines;
use crate::text::scan::{Scanner, is_missing_value, number};
use crate::{Error, Result};

const COMMENT: u8 = b'#';

/// Whether an early line has an `index:value` pair after its label.
pub(crate) fn is_libsvm(text: &str) -> bool {
    sample_lines(text).take(1000).any(|line| {
        let mut words = line.split_ascii_whitespace();
        let is_label = |word: &str| is_word(word) || word.split(',').all(|label| number(label).is_some());
        let is_index = |word: &str| word.eq_ignore_ascii_case("qid") || word.parse::<u64>().is_ok();
        words.next().is_some_and(is_label)
            && words.next().and_then(|pair| pair.split_once(':')).is_some_and(|pair| is_index(pair.0))
    })
}

fn is_word(label: &str) -> bool {
    label.starts_with(char::is_alphabetic)
        && !label.contains([':', ',', ';'])
        && !is_missing_value(label)
        && number(label).is_none()
}

fn sample_lines(text: &str) -> impl Iterator<Item = &str> {
    let lines = text.lines().map(|line| line.trim_start_matches([' ', '\t']));
    lines.filter(|line| !line.is_empty() && !line.starts_with('#'))
}

#[derive(Default)]
struct Samples {
    labels: Vec<f64>,
    ends: Vec<usize>,
    indices: Vec<u32>,
    values: Vec<f64>,
    uses_zero: bool,
    largest: usize,
}

pub(crate) fn parse(text: &str) -> Result<LabelledData> {
    let has_words =
        sample_lines(text).next().and_then(|line| line.split_ascii_whitespace().next()).is_some_and(is_word);
    let chunks = Lines::Loaded(text).parse(|chunk| Samples::parse(text, chunk, has_words))?;
    let entries = chunks.iter().map(|chunk| chunk.values.len()).sum();
    if entries == 0 {
        return Err(Error::invalid("the file has no features; a sample looks like `1 3:0.5 7:1`"));
    }
    let base = usize::from(!chunks.iter().any(|chunk| chunk.uses_zero));
    let columns = chunks.iter().map(|chunk| chunk.largest).max().unwrap_or(0) + 1 - base;
    limits::check_dimensions(chunks.iter().map(|chunk| chunk.labels.len()).sum(), columns)?;
    limits::check_entries(entries)?;

    let (mut labels, mut offsets) = (Vec::new(), vec![0]);
    let (mut indices, mut values) = (Vec::with_capacity(entries), Vec::with_capacity(entries));
    for chunk in chunks {
        offsets.extend(chunk.ends.iter().map(|end| values.len() + end));
        indices.extend(chunk.indices.iter().map(|&index| index as usize - base));
        values.extend(chunk.values);
        labels.extend(chunk.labels);
    }
    let features = SparseMatrix::new(columns, offsets, indices, values).map_err(Error::linalg)?.into();
    let labels = match has_words {
        true => {
            Labels::Words(sample_lines(text).filter_map(|line| line.split([' ', '\t', '#']).next()).collect())
        }
        false => Labels::Numbers(labels),
    };
    LabelledData::new(features, labels)
        .map_err(|(row, error)| error.at(text, sample_lines(text).nth(row).unwrap_or(text)))
}

impl Samples {
    fn parse(file: &str, chunk: &str, has_words: bool) -> Result<Self> {
        let pairs = memchr::memchr_iter(b':', chunk.as_bytes()).count();
        let mut samples =
            Self { indices: Vec::with_capacity(pairs), values: Vec::with_capacity(pairs), ..Self::default() };
        let (mut scanner, mut scratch) = (Scanner::new(file, chunk), Vec::new());
        while scanner.find_word(COMMENT) {
            let (start, first) = (scanner.position(), samples.values.len());
            let label = match has_words {
                true => is_word(scanner.word()).then_some(0.0),
                false => scanner.number(COMMENT, false).ok(),
            };
            let expected = if has_words { "word" } else { "number" };
            samples.labels.push(label.ok_or_else(|| {
                scanner.error_at(start, |word| {
                    Error::invalid(format!("expected one {expected} as the label, but found {word}"))
                })
            })?);
            while scanner.has_word(COMMENT) {
                samples.read_pair(&mut scanner)?;
            }
            let indices = &mut samples.indices[first..];
            if let Some(index) = sort_row(indices, &mut samples.values[first..], &mut scratch) {
                let cause = format!("this sample has the index {index} twice; keep one");
                return Err(scanner.error_at(start, |_| Error::invalid(cause)));
            }
            samples.uses_zero |= indices.first() == Some(&0);
            samples.largest = samples.largest.max(indices.last().map_or(0, |&index| index as usize));
            samples.ends.push(samples.values.len());
        }
        Ok(samples)
    }

    #[inline]
    fn read_pair(&mut self, scanner: &mut Scanner<'_>) -> Result<()> {
        let start = scanner.position();
        match scanner.digits() {
            Some(index) if index > MAX_DIMENSION => Err(scanner.error_at(start, |word| {
                Error::too_large(format!("the index of {word} is past the limit of {MAX_DIMENSION}"))
            })),
            Some(index) if scanner.skip(b':') => {
                self.values.push(scanner.number(COMMENT, false)?);
                self.indices.push(index as u32);
                Ok(())
            }
            None if is_query_id(scanner.word()) => Ok(()),
            _ => Err(scanner
                .error_at(start, |word| Error::invalid(format!("expected `index:value`, but found {word}")))),
        }
    }
}

fn is_query_id(word: &str) -> bool {
    word.split_once(':').is_some_and(|(key, id)| key.eq_ignore_ascii_case("qid") && id.parse::<i64>().is_ok())
}
