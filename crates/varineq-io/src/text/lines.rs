//! Hands runs of whole lines to a parser, in parallel.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use rayon::prelude::*;
use varineq_linalg::parallel;

use crate::limits::MAX_BYTES;
use crate::text::source;
use crate::{Error, Result};

const CHUNK_BYTES: usize = 1 << 19;

/// Text that starts at the start of a line.
#[derive(Clone, Copy)]
pub(crate) enum Lines<'a> {
    Loaded(&'a str),
    /// A plain file from the byte `start` on. Parsing each chunk while it is in the cache is much faster than
    /// loading the file, but errors have no place: after one, load the file and parse it again.
    OnDisk {
        path: &'a Path,
        start: u64,
        end: u64,
    },
}

impl<'a> Lines<'a> {
    /// The first lines of a large file of plain UTF-8, exactly as they are stored, and the size of the file.
    pub(crate) fn peek_large(path: &Path) -> Option<(String, u64)> {
        let size = path.metadata().ok().filter(|metadata| metadata.is_file())?.len();
        if !(2 * CHUNK_BYTES as u64..=MAX_BYTES).contains(&size) {
            return None;
        }
        let mut head = Vec::new();
        File::open(path).ok()?.take(1 << 16).read_to_end(&mut head).ok()?;
        head.truncate(memchr::memrchr(b'\n', &head)? + 1);
        Some((String::from_utf8(head).ok()?, size))
    }

    /// The results keep their order, and the earliest error wins.
    pub(crate) fn parse<T: Send>(self, parse: impl Fn(&str) -> Result<T> + Sync) -> Result<Vec<T>> {
        match self {
            Self::Loaded(text) if text.len() <= CHUNK_BYTES => Ok(vec![parse(text)?]),
            Self::Loaded(text) if parallel::threads() == 1 => split(text).into_iter().map(parse).collect(),
            Self::Loaded(text) => {
                split(text).into_par_iter().map(&parse).collect::<Vec<_>>().into_iter().collect()
            }
            Self::OnDisk { path, start, end } => {
                let firsts: Vec<u64> = (start..end).step_by(CHUNK_BYTES).collect();
                let parse_at = |buffer: &mut Vec<u8>, first: u64| {
                    let chunk = read_chunk(path, first, first == start, buffer);
                    parse(chunk.ok_or_else(|| Error::invalid("the file is not plain text"))?)
                };
                if parallel::threads() == 1 {
                    let mut buffer = Vec::new();
                    return firsts.into_iter().map(|first| parse_at(&mut buffer, first)).collect();
                }
                firsts.into_par_iter().map_init(Vec::new, parse_at).collect()
            }
        }
    }
}

fn split(mut text: &str) -> Vec<&str> {
    let mut chunks = Vec::new();
    while !text.is_empty() {
        let line_end = text.as_bytes().get(CHUNK_BYTES..).and_then(|tail| memchr::memchr(b'\n', tail));
        let (chunk, tail) = text.split_at(line_end.map_or(text.len(), |end| CHUNK_BYTES + end + 1));
        chunks.push(chunk);
        text = tail;
    }
    chunks
}

/// The lines that follow a line end within `CHUNK_BYTES` of `first`, and the opening line too if `is_first`.
fn read_chunk<'b>(path: &Path, first: u64, is_first: bool, buffer: &'b mut Vec<u8>) -> Option<&'b str> {
    let mut file = File::open(path).ok()?;
    file.seek(SeekFrom::Start(first)).ok()?;
    buffer.clear();
    buffer.reserve(2 * CHUNK_BYTES);
    (&file).take(CHUNK_BYTES as u64).read_to_end(buffer).ok()?;
    let start = if is_first { 0 } else { memchr::memchr(b'\n', buffer)? + 1 };
    let tail = BufReader::new(file).take(CHUNK_BYTES as u64).read_until(b'\n', buffer).ok()?;
    if tail == CHUNK_BYTES {
        return None;
    }
    let chunk = &mut buffer[start..];
    let length = source::unify_line_endings(chunk)?;
    simdutf8::basic::from_utf8(&chunk[..length]).ok()
}
