//! Damped least squares, against the normal equations.

use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use varineq_linalg::{Deadline, LeastSquares, LinalgError, SparseMatrix, vector};

/// A matrix of full rank, with its rows shuffled so that its diagonal is mostly 0.
fn shuffled(rng: &mut ChaCha8Rng, rows: usize, columns: usize) -> SparseMatrix {
    let mut order: Vec<usize> = (0..rows).collect();
    order.shuffle(rng);
    let mut entries = Vec::new();
    for (i, row) in order.into_iter().enumerate() {
        entries.push((row, i % columns, rng.random_range(0.2..1.0)));
        entries.extend((0..2).map(|_| (row, rng.random_range(0..columns), rng.random_range(-0.5..0.5))));
    }
    SparseMatrix::from_triplets(rows, columns, &entries).unwrap()
}

#[test]
fn every_shape_and_damping_meets_the_normal_equations() {
    // One solver takes them all, so that no ordering outlives its pattern.
    let mut fit = LeastSquares::default();
    for mut rng in (0..10).map(ChaCha8Rng::seed_from_u64) {
        for (rows, columns) in [(1, 1), (5, 5), (9, 4), (3000, 30), (200, 200), (230, 200)] {
            let (a, b) =
                (shuffled(&mut rng, rows, columns), (0..rows).map(|_| rng.random()).collect::<Vec<f64>>());
            for damping in [0.0, 1e-20, 1e-12, 0.5] {
                fit.factorise(&a, damping, &Deadline::default()).unwrap();
                let (x, mut excess, mut gradient) = (fit.solve(&b), b.clone(), vec![0.0; columns]);
                a.apply(&x, &mut excess);
                vector::add_scaled(&mut excess, -1.0, &b);
                a.apply_transpose(&excess, &mut gradient);
                vector::add_scaled(&mut gradient, damping, &x);
                let is_shifted = (rows, columns) == (230, 200) && damping < 1e-14;
                let allowed = vector::norm(&x) * if is_shifted { 1e-6 } else { 1e-9 };
                assert!(vector::norm(&gradient) <= allowed, "{rows} x {columns}, {damping}");
            }
        }
    }
}

#[test]
fn long_rows_do_not_fill_a_tall_system() {
    // A chain of differences with its sum, given twice. A dense block of this size would take 20 GB.
    let n = 50_000;
    let mut entries: Vec<_> = (1..n).flat_map(|j| [(j - 1, j - 1, -1.0), (j - 1, j, 1.0)]).collect();
    entries.extend((0..n).flat_map(|j| [(n - 1, j, 1.0 / n as f64), (n, j, 1.0 / n as f64)]));
    let (a, mut fit) = (SparseMatrix::from_triplets(n + 1, n, &entries).unwrap(), LeastSquares::default());
    let (known, mut b) = (Vec::from_iter((0..n).map(|j| (j as f64).sin())), vec![0.0; n + 1]);
    a.apply(&known, &mut b);
    fit.factorise(&a, 0.0, &Deadline::default()).unwrap();
    assert!(vector::distance(&fit.solve(&b), &known) < 1e-4 * vector::norm(&known));
}

#[test]
fn a_singular_matrix_needs_damping_and_then_gives_the_shortest_solution() {
    // The differences around a ring, which leave the mean open.
    let n = 100;
    let entries: Vec<_> = (0..n).flat_map(|i| [(i, i, 1.0), (i, (i + 1) % n, -1.0)]).collect();
    let (ring, mut fit) = (SparseMatrix::from_triplets(n, n, &entries).unwrap(), LeastSquares::default());
    assert_eq!(fit.factorise(&ring, 0.0, &Deadline::default()), Err(LinalgError::Singular));
    assert!(fit.solve(&vec![0.0; n]).iter().all(|x| x.is_nan()));
    fit.factorise(&ring, 1e-12, &Deadline::default()).unwrap();
    let alternating: Vec<f64> = (0..n).map(|i| (-1f64).powi(i as i32)).collect();
    assert!(fit.solve(&alternating).iter().zip(&alternating).all(|(x, b)| (x - b / 2.0).abs() < 1e-4));
}
