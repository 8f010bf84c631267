//! Products, estimates and factorisations against their definitions.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use varineq_linalg::{
    Deadline, DenseLu, DenseMatrix, LinalgError, Matrix, SparseFactor, SparseMatrix, vector,
};

fn random(rng: &mut ChaCha8Rng, rows: usize, columns: usize, density: f64) -> DenseMatrix {
    DenseMatrix::from_fn(rows, columns, |_, _| {
        f64::from(rng.random_bool(density)) * rng.random_range(-1.0..1.0)
    })
}

fn both_forms(a: &DenseMatrix) -> [Matrix; 2] {
    let dense = Matrix::from(a.clone());
    [dense.to_sparse().unwrap().into_owned().into(), dense]
}

#[test]
fn products_match_their_definitions() {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    for (m, n) in [(0, 3), (3, 0), (1, 1), (5, 7), (13, 33), (700, 801)] {
        let (a, x, z) = (random(rng, m, n, 0.5), random(rng, 1, n, 1.0), random(rng, 1, m, 0.7));
        let ax: Vec<f64> = (0..m).map(|i| (0..n).map(|j| a[(i, j)] * x[(0, j)]).sum()).collect();
        let za: Vec<f64> = (0..n).map(|j| (0..m).map(|i| a[(i, j)] * z[(0, i)]).sum()).collect();
        assert!(vector::distance(z.times(&a).values(), &za) < 1e-11);
        for matrix in both_forms(&a) {
            let (mut y, mut w) = (vec![9.0; m], vec![9.0; n]);
            matrix.apply(x.values(), &mut y);
            matrix.apply_transpose(z.values(), &mut w);
            assert!(vector::distance(&y, &ax) + vector::distance(&w, &za) < 1e-11, "{m} x {n}");
        }
        let mut gram = DenseMatrix::default();
        gram.set_symmetric_product(&a, &a);
        assert!(vector::distance(gram.values(), a.transpose().times(&a).values()) < 1e-10);
    }
}

#[test]
fn triplets_add_up_and_bad_ones_are_errors() {
    let a = Matrix::from_triplets(2, 3, &[(1, 2, 1.0), (1, 0, 4.0), (1, 2, 2.0)]).unwrap();
    assert_eq!(a.to_dense().unwrap().values(), [0.0, 0.0, 0.0, 4.0, 0.0, 3.0]);
    assert!(matches!(Matrix::from_triplets(2, 2, &[(2, 0, 1.0)]), Err(LinalgError::Shape(_))));
    assert_eq!(
        Matrix::from_triplets(2, 2, &[(1, 0, f64::NAN)]),
        Err(LinalgError::NotFinite { row: 1, column: 0 })
    );
    assert_eq!(Matrix::from_triplets(usize::MAX, 1, &[]), Err(LinalgError::TooLarge));
    assert!(SparseMatrix::new(2, vec![0, 5, 1], vec![0], vec![1.0]).is_err());
    assert!(Matrix::from_rows(&[vec![1.0], vec![1.0, 2.0]]).is_err());
}

#[test]
fn both_forms_survive_serde() {
    for matrix in both_forms(&random(&mut ChaCha8Rng::seed_from_u64(2), 4, 3, 0.5)) {
        assert_eq!(serde_json::from_str::<Matrix>(&serde_json::to_string(&matrix).unwrap()).unwrap(), matrix);
    }
}

#[test]
fn the_second_difference_has_its_known_spectrum() {
    let n = 200;
    let laplacian = DenseMatrix::from_fn(n, n, |i, j| [2.0, -1.0, 0.0][i.abs_diff(j).min(2)]);
    let least = 2.0 - 2.0 * (std::f64::consts::PI / (n + 1) as f64).cos();
    for matrix in both_forms(&laplacian) {
        assert!((0.99..=1.0).contains(&(matrix.norm_estimate() / (4.0 - least))));
        assert_eq!(matrix.symmetric_part_exceeds(0.99 * least, 1e9), Ok(true));
        assert_eq!(matrix.symmetric_part_exceeds(1.01 * least, 1e9), Ok(false));
        assert_eq!(matrix.symmetric_part_exceeds(0.0, 1.0), Err(LinalgError::TooLarge));
    }
}

#[test]
fn factorisations_solve_what_they_were_given() {
    let rng = &mut ChaCha8Rng::seed_from_u64(3);
    for (n, density) in [(1, 1.0), (4, 0.0), (9, 0.3), (60, 0.05), (150, 0.2), (400, 0.005)] {
        for symmetric in [false, true] {
            let (b, x) = (random(rng, n, n, density), random(rng, 1, n, 1.0));
            // A positive definite symmetric part, or a quasi-definite matrix.
            let a = DenseMatrix::from_fn(n, n, |i, j| match (i == j, symmetric) {
                (true, true) if i % 2 == 0 => -2.0,
                (true, _) => 2.0,
                (false, true) => f64::from(i % 2 != j % 2) * (b[(i, j)] + b[(j, i)]),
                (false, false) => b[(i, j)] - 0.9 * b[(j, i)],
            });
            let mut rhs = vec![0.0; n];
            a.apply(x.values(), &mut rhs);

            let sparse = Matrix::from(a.clone()).to_sparse().unwrap().into_owned();
            let (mut factor, mut found) = (SparseFactor::analyse(&sparse, symmetric).unwrap(), rhs.clone());
            factor.factorise(&sparse).unwrap();
            factor.factorise(&sparse).unwrap();
            factor.solve(&mut found);
            assert!(vector::distance(&found, x.values()) < 1e-10, "sparse, {n}, {symmetric}");

            let mut lu = DenseLu::default();
            *lu.matrix_mut() = DenseMatrix::from_fn(n, n, |i, j| a[(n - 1 - i, j)]);
            lu.factorise().unwrap();
            rhs.reverse();
            lu.inverse().unwrap().apply(&rhs, &mut found);
            lu.solve(&mut rhs);
            assert!(
                vector::distance(&rhs, x.values()) + vector::distance(&found, x.values()) < 1e-10,
                "dense, {n}"
            );
        }
    }
}

#[test]
fn a_singular_matrix_is_an_error() {
    let mut lu = DenseLu::default();
    *lu.matrix_mut() = DenseMatrix::from_rows(&[[1.0, 2.0], [2.0, 4.0]]).unwrap();
    assert_eq!(lu.factorise(), Err(LinalgError::Singular));
}

#[test]
fn saddle_points_of_any_sparsity_are_factorised() {
    for seed in 0..60 {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let (size, density) = (1 + 3 * seed as usize, [0.004, 0.02, 0.1, 0.6][seed as usize % 4]);
        let (coupling, is_row) = (random(rng, size, size, density), |i: usize| i.is_multiple_of(3));
        let entry = |i: usize, j: usize| match (i == j, is_row(i), is_row(j)) {
            (true, true, _) => -0.5,
            (true, false, _) => 2.0,
            (false, a, b) => f64::from(a != b) * coupling[(i.max(j), i.min(j))],
        };
        let matrix = Matrix::from(DenseMatrix::from_fn(size, size, entry)).to_sparse().unwrap().into_owned();
        let (x, mut b) = (random(rng, 1, size, 1.0), vec![0.0; size]);
        matrix.apply(x.values(), &mut b);
        for symmetric in [true, false] {
            let (mut factor, mut found) = (SparseFactor::analyse(&matrix, symmetric).unwrap(), b.clone());
            factor.factorise(&matrix).unwrap();
            factor.solve(&mut found);
            assert!(vector::distance(&found, x.values()) < 1e-10, "seed {seed}, {symmetric}");
        }
    }
}

/// A diagonally dominant band, which is a chain for a width of 1.
fn band(rng: &mut ChaCha8Rng, size: usize, width: usize, symmetric: bool) -> SparseMatrix {
    let mut entries: Vec<_> = (0..size).map(|i| (i, i, 2.1 * width as f64)).collect();
    for (i, j) in (0..size).flat_map(|i| (i.saturating_sub(width)..i).map(move |j| (i, j))) {
        let [below, above] = [(); 2].map(|()| rng.random_range(-1.0..1.0));
        entries.extend([(i, j, below), (j, i, if symmetric { below } else { above })]);
    }
    SparseMatrix::from_triplets(size, size, &entries).unwrap()
}

fn assert_solves(factor: &mut SparseFactor, matrix: &SparseMatrix) {
    let (x, mut b): (Vec<f64>, _) =
        ((0..matrix.rows()).map(|i| (i as f64).sin()).collect(), vec![0.0; matrix.rows()]);
    matrix.apply(&x, &mut b);
    factor.solve(&mut b);
    assert!(vector::distance(&b, &x) < 1e-10);
}

#[test]
fn factors_follow_a_few_new_entries() {
    let rng = &mut ChaCha8Rng::seed_from_u64(5);
    for (width, symmetric) in [1, 2, 7, 20].into_iter().flat_map(|width| [(width, true), (width, false)]) {
        let mut matrix = band(rng, 400, width, symmetric);
        let mut factor = SparseFactor::analyse(&matrix, symmetric).unwrap();
        for round in 0..30 {
            let i = rng.random_range(0..400);
            let at = matrix.parts().0[i] + i.min(width);
            matrix.parts_mut().2[at] = [1e15, 3.0, 2.1][rng.random_range(0..3)] * width as f64;
            match round % 2 {
                0 => factor.factorise(&matrix).unwrap(),
                _ => factor.refactorise_until(&matrix, [at].into_iter(), &Deadline::default()).unwrap(),
            }
            assert_solves(&mut factor, &matrix);
        }
    }
}

#[test]
fn a_factorisation_goes_on_where_its_deadline_stopped_it() {
    let matrix = band(&mut ChaCha8Rng::seed_from_u64(6), 3000, 7, false);
    let (mut factor, over) =
        (SparseFactor::analyse(&matrix, false).unwrap(), Deadline::default().or_when(|| true));
    let calls = (1..100).find(|_| factor.factorise_until(&matrix, &over).is_ok());
    assert!(calls.is_some_and(|calls| calls > 1), "{calls:?}");
    assert_solves(&mut factor, &matrix);
}
