use varineq_io::read_vector;

use crate::support::{assert_refused, entries, generators, random_rows, read, read_rows};

pub(crate) fn file(descr: &str, order: &str, shape: &str, data: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let header = format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': {shape}, }}\n");
    let start = [&b"\x93NUMPY\x01\0"[..], &(header.len() as u16).to_le_bytes(), header.as_bytes()].concat();
    start.into_iter().chain(data).collect()
}

#[test]
fn every_element_type_is_read() {
    for (descr, data, value) in [
        ("<f4", &(-1.5_f32).to_le_bytes()[..], -1.5),
        ("<f2", &[0x00, 0xbe], -1.5),
        (">f2", &[0x7c, 0x00], f64::INFINITY),
        ("|i1", &[0xfe], -2.0),
        (">i2", &[0xff, 0xfe], -2.0),
        ("<i4", &(-2_i32).to_le_bytes(), -2.0),
        (">i8", &(-2_i64).to_be_bytes(), -2.0),
        ("<u2", &[0xfe, 0xff], 65534.0),
        ("|b1", &[1], 1.0),
    ] {
        assert_eq!(read("v.npy", file(descr, "False", "(1,)", data.to_vec()), read_vector).unwrap(), [value]);
    }
}

#[test]
fn faults_are_refused() {
    for (descr, shape, words) in [
        ("<c8", "(1,)", "complex"),
        ("|O", "(1,)", "astype"),
        ("<f8", "(1, 1, 1)", "3 axes"),
        ("<f8", "(4000000000, 4000000000)", "limit"),
        ("<f8", "(20000, 20000)", "cut short"),
        ("<f8", "(0,)", "no numbers"),
        ("<f8", "(1, 1)", "NaN"),
    ] {
        assert_refused(read_rows("m.npy", file(descr, "False", shape, f64::NAN.to_le_bytes())), words);
    }
    assert_refused(read_rows("m.npy", "1,2\n"), "numpy.save");
}

#[test]
fn random_matrices_round_trip_in_either_order() {
    for mut rng in generators() {
        let rows = random_rows(&mut rng);
        let shape = format!("({}, {})", rows.len(), rows[0].len());
        let by_rows = file("<f8", "False", &shape, rows.iter().flatten().flat_map(|x| x.to_le_bytes()));
        let by_columns = file(">f8", "True", &shape, entries(&rows).flat_map(|entry| entry.2.to_be_bytes()));
        assert_eq!(read_rows("m.npy", by_rows).unwrap(), rows);
        assert_eq!(read_rows("m", by_columns).unwrap(), rows);
    }
}
