use std::io::Write;

use varineq_io::{ErrorKind, Place, read_matrix};

use crate::support::{assert_refused, read_rows};

const TEXT: &str = "süd,€\r\n2.5,1\r\n-1,3.25\r\n";
const ROWS: [[f64; 2]; 2] = [[2.5, 1.0], [-1.0, 3.25]];

#[test]
fn every_encoding_gives_the_same_numbers() {
    let mut files = vec![b"s\xfcd,\x80\r2.5,1\r-1,3.25\r\x1a".to_vec()];
    for text in [TEXT.to_owned(), format!("\u{feff}{TEXT}")] {
        files.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
        files.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
        files.push(text.chars().map(u32::from).flat_map(u32::to_le_bytes).collect());
        files.push(text.chars().map(u32::from).flat_map(u32::to_be_bytes).collect());
        files.push(text.into_bytes());
    }
    for file in files {
        assert_eq!(read_rows("m.csv", &file).unwrap(), ROWS, "{file:?}");
    }
}

#[test]
fn compression_is_found_by_content_and_damage_is_noticed() {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    let mut bzip = bzip2::write::BzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(TEXT.as_bytes()).unwrap();
    bzip.write_all(TEXT.as_bytes()).unwrap();
    for packed in [gzip.finish().unwrap(), bzip.finish().unwrap()] {
        assert_eq!(read_rows("m", &packed).unwrap(), ROWS);
        assert_refused(read_rows("m", &packed[..packed.len() - 5]), "cut short");
    }
}

#[test]
fn other_files_are_named_for_what_they_are() {
    assert_refused(read_rows("m.xlsx", b"PK\x03\x04\0\0"), "save the data as CSV");
    assert_refused(read_rows("m.csv", b"1,2\n3,4\n5\0,6\n"), "not text");
    assert_refused(read_rows("m.csv", b"\xff\xfe1\0,"), "damaged UTF-16");
    assert_refused(read_rows("m", "1 2:3\n"), "LIBSVM");
}

#[test]
fn errors_have_a_kind_and_a_place() {
    let error = read_rows("m.csv", "a,b,c\r\n\r\nsüd,1,x\r\n").unwrap_err();
    assert_eq!(
        (error.kind(), error.place()),
        (ErrorKind::Invalid, Some(&Place::Text { line: 3, column: 7 }))
    );
    assert_eq!(error.message(), "`x` is not a number");
    assert_eq!(read_matrix("absent.mtx").unwrap_err().kind(), ErrorKind::Io(std::io::ErrorKind::NotFound));
}
