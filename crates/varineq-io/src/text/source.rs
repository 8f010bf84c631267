//! The one place where a file becomes bytes, and bytes become text.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::limits::MAX_BYTES;
use crate::{Error, Result};

/// The decompressed and decoded content of a file, with `\n` for every line ending.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    decode(read_bytes(path)?).map_err(|error| error.in_file(path))
}

/// The content of a file, decompressed if it starts as gzip or bzip2 do.
pub(crate) fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    load(path).and_then(|bytes| decompress(bytes, MAX_BYTES)).map_err(|error| error.in_file(path))
}

/// The extension in lower case, looking behind that of a compressor. It is empty if there is none.
pub(crate) fn extension(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let name = name.strip_suffix(".gz").or(name.strip_suffix(".bz2")).unwrap_or(&name);
    name.rsplit_once('.').map_or("", |(_, extension)| extension).to_owned()
}

fn load(path: &Path) -> Result<Vec<u8>> {
    let failed = |error| Error::io("read the file", &error);
    let file = File::open(path).map_err(failed)?;
    let metadata = file.metadata().map_err(failed)?;
    let size = if metadata.is_file() { metadata.len() } else { 0 };
    read_bounded(file, size, MAX_BYTES, failed)
}

fn read_bounded(
    reader: impl Read,
    size: u64,
    limit: u64,
    failed: impl Fn(io::Error) -> Error,
) -> Result<Vec<u8>> {
    let too_large = || Error::too_large(format!("the content is past the limit of {} GiB", limit >> 30));
    if size > limit {
        return Err(too_large());
    }
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(size as usize).map_err(|error| failed(error.into()))?;
    reader.take(limit + 1).read_to_end(&mut bytes).map_err(failed)?;
    if bytes.len() as u64 > limit { Err(too_large()) } else { Ok(bytes) }
}

fn decompress(bytes: Vec<u8>, limit: u64) -> Result<Vec<u8>> {
    let failed = |error: io::Error| match error.kind() {
        io::ErrorKind::OutOfMemory => Error::io("decompress the file", &error),
        _ => Error::invalid(format!("the compressed data is damaged or cut short ({error}); fetch it again")),
    };
    match bytes[..] {
        [0x1f, 0x8b, ..] => read_bounded(flate2::bufread::MultiGzDecoder::new(&bytes[..]), 0, limit, failed),
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => {
            read_bounded(bzip2::bufread::MultiBzDecoder::new(&bytes[..]), 0, limit, failed)
        }
        _ => Ok(bytes),
    }
}

/// Text from bytes in UTF-8, UTF-16, UTF-32 or a legacy code page, with `\n` for every line ending.
pub(crate) fn decode(bytes: Vec<u8>) -> Result<String> {
    if let Some(advice) = foreign_format(&bytes) {
        return Err(Error::unsupported(advice));
    }
    let mut bytes = from_wide(&bytes)?.map_or(bytes, String::into_bytes);
    // A file that was converted or saved twice can carry two marks.
    let marks = bytes.chunks(3).take_while(|chunk| *chunk == "\u{feff}".as_bytes()).count();
    bytes.drain(..3 * marks);
    // DOS ends a file with Ctrl-Z.
    bytes.pop_if(|last| *last == 0x1a);
    let not_text = || Error::invalid("the file is not text: it holds zero bytes; save it as UTF-8 text");
    let length = unify_line_endings(&mut bytes).ok_or_else(not_text)?;
    bytes.truncate(length);
    // Code pages agree on digits and punctuation, so a wrong guess can only garble a name.
    Ok(String::from_utf8(bytes).unwrap_or_else(|error| {
        encoding_rs::WINDOWS_1252.decode_without_bom_handling(error.as_bytes()).0.into_owned()
    }))
}

fn foreign_format(bytes: &[u8]) -> Option<&'static str> {
    const SIGNATURES: [(usize, &[u8], &str); 8] = [
        (0, b"PK\x03\x04", "this is a zip archive, such as .xlsx or .npz; save the data as CSV or .npy"),
        (0, b"\xd0\xcf\x11\xe0", "this is an Excel workbook; save the sheet as CSV"),
        (0, b"MATLAB 5.0 MAT", "this is a MAT-file; save the matrix with writematrix"),
        (0, b"MATLAB 7.3 MAT", "this is a MAT-file; save the matrix with writematrix"),
        (0, b"\x93NUMPY", "this is a NumPy array, but text is needed here"),
        (0, b"\xfd7zXZ\0", "xz is not supported; unpack the file, or use gzip or bzip2"),
        (0, b"\x28\xb5\x2f\xfd", "Zstandard is not supported; unpack the file, or use gzip or bzip2"),
        (257, b"ustar", "this is a tar archive; unpack it and name a file from inside"),
    ];
    let is_binary = bytes.iter().take(512).any(|&byte| byte == 0);
    let matches = |at: usize, magic: &[u8]| bytes.get(at..).is_some_and(|rest| rest.starts_with(magic));
    SIGNATURES
        .iter()
        .find(|&&(at, magic, _)| (at == 0 || is_binary) && matches(at, magic))
        .map(|found| found.2)
}

/// The text, if the bytes are UTF-16 or UTF-32.
fn from_wide(bytes: &[u8]) -> Result<Option<String>> {
    // Without a mark, the zero bytes of ASCII characters give the width and the order away.
    let mostly_zero = |first: usize, width: usize| {
        let units = bytes.chunks_exact(width).take(2048);
        2 * units.clone().filter(|unit| unit[first] == 0).count() > units.len()
    };
    let (width, big_endian) = match bytes {
        [0xff, 0xfe, 0, 0, ..] => (4, false),
        [0, 0, 0xfe, 0xff, ..] => (4, true),
        [0xff, 0xfe, ..] => (2, false),
        [0xfe, 0xff, ..] => (2, true),
        _ if mostly_zero(2, 4) && mostly_zero(3, 4) => (4, false),
        _ if mostly_zero(0, 4) && mostly_zero(1, 4) => (4, true),
        _ if mostly_zero(1, 2) => (2, false),
        _ if mostly_zero(0, 2) => (2, true),
        _ => return Ok(None),
    };
    let text = if width == 2 {
        let encoding = if big_endian { encoding_rs::UTF_16BE } else { encoding_rs::UTF_16LE };
        encoding.decode_without_bom_handling_and_without_replacement(bytes).map(String::from)
    } else {
        let code = if big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
        bytes.chunks(4).map(|unit| char::from_u32(code(unit.try_into().ok()?))).collect()
    };
    let damaged = || format!("the file is damaged UTF-{}, or is not text; save it as UTF-8 text", 8 * width);
    text.map(Some).ok_or_else(|| Error::invalid(damaged()))
}

/// Turns CR and CRLF into LF and gives the new length, or `None` if a zero byte shows that this is no text.
pub(crate) fn unify_line_endings(bytes: &mut [u8]) -> Option<usize> {
    let (mut read, mut written) = (0, 0);
    while let Some(length) = memchr::memchr2(b'\r', 0, &bytes[read..]) {
        if bytes[read + length] == 0 {
            return None;
        }
        bytes.copy_within(read..read + length, written);
        bytes[written + length] = b'\n';
        (read, written) = (read + length + 1, written + length + 1);
        read += usize::from(bytes.get(read) == Some(&b'\n'));
    }
    if written < read {
        bytes.copy_within(read.., written);
    }
    Some(bytes.len() - (read - written))
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;
    use crate::ErrorKind;

    #[test]
    fn decompression_stops_at_the_limit() {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(&[b'0'; 1001]).unwrap();
        let packed = encoder.finish().unwrap();
        assert_eq!(decompress(packed.clone(), 1001).unwrap().len(), 1001);
        assert_eq!(decompress(packed, 1000).unwrap_err().kind(), ErrorKind::TooLarge);
    }

    #[test]
    fn the_extension_is_found_behind_a_compressor() {
        let found = ["a.b/M.MTX.GZ", "a.b/data", "data.bz2", "x.Csv"].map(|path| extension(Path::new(path)));
        assert_eq!(found, ["mtx", "", "", "csv"]);
    }
}
