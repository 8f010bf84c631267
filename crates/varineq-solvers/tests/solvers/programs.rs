//! Sparse programs with the structure that presolve removes, around known answers.

use rand::Rng;
use rand_chacha::ChaCha8Rng;
use varineq_core::{Affine, Matrix, Operator};
use varineq_linalg::vector::{dot, max_abs};
use varineq_solvers::{Problem, Report, Set, Solver, Status};

use crate::seeded;

const INF: f64 = f64::INFINITY;
const ROWS: usize = 50;
const COLUMNS: usize = 70;

/// Bounds of the rows and then the variables.
struct Program {
    rows: Matrix,
    lower: Vec<f64>,
    upper: Vec<f64>,
    gradient: Affine,
    optimum: Vec<f64>,
}

impl Program {
    /// Small whole numbers in short rows make singletons, slacks, and forcing and redundant rows common.
    fn planted(rng: &mut ChaCha8Rng, is_quadratic: bool) -> Self {
        let whole = |rng: &mut ChaCha8Rng| f64::from(rng.random_range(-3..=3));
        let lengths: Vec<usize> = (0..ROWS).map(|_| rng.random_range(0..5)).collect();
        let places = lengths.iter().enumerate().flat_map(|(i, &length)| vec![i; length]);
        let entries: Vec<_> = places.map(|i| (i, rng.random_range(0..COLUMNS), whole(rng))).collect();
        let rows = Matrix::from_triplets(ROWS, COLUMNS, &entries).unwrap();
        let optimum: Vec<f64> = (0..COLUMNS).map(|_| whole(rng)).collect();
        let curved = (0..10 * usize::from(is_quadratic))
            .flat_map(|j| [(j, j, 1.0), (j, j + 1, -1.0), (j + 1, j, -1.0), (j + 1, j + 1, 1.0)]);
        let matrix = Matrix::from_triplets(COLUMNS, COLUMNS, &curved.collect::<Vec<_>>()).unwrap();
        let (mut lower, mut upper, mut force) = (Vec::new(), Vec::new(), vec![0.0; COLUMNS]);
        matrix.apply(&optimum, &mut force);
        for c in 0..ROWS + COLUMNS {
            let kinds = [
                (0.0, 0.0, -2.0),
                (-INF, 0.0, 1.0),
                (0.0, 2.0, -1.0),
                (0.0, INF, 0.0),
                (-1.0, 3.0, 0.0),
                (-INF, INF, 0.0),
            ];
            let (below, above, multiplier) = kinds[rng.random_range(0..kinds.len())];
            let level = if c < ROWS { rows.row(c).dot(&optimum) } else { optimum[c - ROWS] };
            if c < ROWS {
                rows.row(c).add_to(multiplier, &mut force)
            } else {
                force[c - ROWS] += multiplier
            }
            lower.push(level + below);
            upper.push(level + above);
        }
        let gradient = Affine::gradient(matrix, force.iter().map(|f| -f).collect(), 0.0).unwrap();
        Self { rows, lower, upper, gradient, optimum }
    }

    /// The same program in other units, which round its numbers, so that terms no longer cancel exactly.
    fn rounded(mut self, rng: &mut ChaCha8Rng) -> Self {
        let factors: Vec<f64> = (0..ROWS + COLUMNS).map(|_| rng.random_range(0.1..10.0)).collect();
        let (of_rows, of_variables) = factors.split_at(ROWS);
        let inverses: Vec<f64> = of_variables.iter().map(|factor| 1.0 / factor).collect();
        self.rows.scale(of_rows, &inverses);
        let times = |values: &[f64], factors: &[f64]| -> Vec<f64> {
            values.iter().zip(factors).map(|(value, factor)| value * factor).collect()
        };
        let mut matrix = Matrix::clone(self.gradient.matrix());
        matrix.scale(&inverses, &inverses);
        Self {
            gradient: Affine::gradient(matrix, times(self.gradient.offset(), &inverses), 0.0).unwrap(),
            lower: times(&self.lower, &factors),
            upper: times(&self.upper, &factors),
            optimum: times(&self.optimum, of_variables),
            rows: self.rows,
        }
    }

    fn solve(&self) -> Report {
        let (lower, upper) = (self.lower.split_at(ROWS), self.upper.split_at(ROWS));
        let rows = Set::polyhedron(self.rows.clone(), lower.0.to_vec(), upper.0.to_vec());
        let set = Set::intersection([rows, Set::bounds(lower.1.to_vec(), upper.1.to_vec())]);
        let problem = Problem::new(COLUMNS, self.gradient.clone(), set).unwrap().with_scaled_kkt();
        Solver::default().solve(&problem, &problem.default_start()).unwrap()
    }

    /// `Aᵀy + z`, and the most that the bounds allow `(Aᵀy + z) . x` to be.
    fn combination(&self, multipliers: &[f64]) -> (Vec<f64>, f64) {
        let mut sum = multipliers[ROWS..].to_vec();
        (0..ROWS).for_each(|i| self.rows.row(i).add_to(multipliers[i], &mut sum));
        let term = |(c, &y): (usize, &f64)| {
            if y.abs() < 1e-9 { 0.0 } else { y * if y > 0.0 { self.upper[c] } else { self.lower[c] } }
        };
        (sum, multipliers.iter().enumerate().map(term).sum())
    }
}

#[test]
fn solutions_and_multipliers_are_those_of_the_whole_program() {
    for seed in 0..200 {
        let program = Program::planted(&mut seeded(seed), seed % 2 == 0);
        let Report { status, x, kkt, .. } = program.solve();
        assert_eq!(status, Status::Solved, "seed {seed}");
        let [found, known] = [&x, &program.optimum].map(|x| program.gradient.potential(x).unwrap());
        assert!((found - known).abs() <= 1e-6 * (1.0 + known.abs()), "seed {seed}");
        let kkt = kkt.unwrap();
        let (pull, support) = program.combination(&[kkt.row_multipliers, kkt.bound_multipliers].concat());
        let mut force = vec![0.0; COLUMNS];
        program.gradient.evaluate(&x, &mut force).unwrap();
        assert!(force.iter().zip(&pull).all(|(f, pull)| (f + pull).abs() < 1e-5), "seed {seed}");
        assert!((support - dot(&pull, &x)).abs() < 1e-4, "seed {seed}");
    }
}

#[test]
fn an_empty_set_is_proved_soon_in_the_whole_program() {
    let (mut proofs, mut steps) = (0, 0);
    for seed in 0..200 {
        let rng = &mut seeded(seed);
        let mut program = Program::planted(rng, false);
        let row = rng.random_range(0..ROWS);
        let level = program.rows.row(row).dot(&program.optimum) + 2.5;
        (program.lower[row], program.upper[row]) = (level, level);
        let report = program.solve();
        assert!([Status::Solved, Status::Infeasible].contains(&report.status), "seed {seed}");
        if let Some(proof) = report.certificate.filter(|proof| proof.len() == ROWS + COLUMNS) {
            let (sum, support) = program.combination(&proof);
            assert!(max_abs(&sum) < 1e-9 && support < -1e-6, "seed {seed}");
            (proofs, steps) = (proofs + 1, steps + report.iterations);
        }
    }
    assert!(proofs > 50 && steps < 2 * proofs, "{proofs} proofs in {steps} steps");
}

#[test]
fn rounding_errors_in_the_data_prove_no_set_empty_and_set_no_scale() {
    for seed in 0..200 {
        let rng = &mut seeded(seed);
        let mut program = Program::planted(rng, false);
        // What these fixed variables leave of most equations is 0, but for rounding.
        for (j, &value) in program.optimum.iter().enumerate().filter(|(_, value)| **value != 0.0) {
            if rng.random_bool(0.7) {
                (program.lower[ROWS + j], program.upper[ROWS + j]) = (value, value);
            }
        }
        for i in 0..ROWS {
            let level = program.rows.row(i).dot(&program.optimum);
            (program.lower[i], program.upper[i]) = (level, level);
        }
        let program = program.rounded(rng);
        let Report { status, x, .. } = program.solve();
        assert_eq!(status, Status::Solved, "seed {seed}");
        let [found, known] = [&x, &program.optimum].map(|x| program.gradient.potential(x).unwrap());
        assert!((found - known).abs() <= 1e-6 * (1.0 + known.abs()), "seed {seed}");
    }
}

/// Some variables are in no row, and nothing drives them from 0.
#[test]
fn parts_at_rest_do_not_keep_a_variational_inequality_from_being_solved() {
    for seed in 0..60 {
        let rng = &mut seeded(seed);
        let Program { rows, mut lower, mut upper, optimum, .. } = Program::planted(rng, false);
        let n = 3 * COLUMNS;
        lower.resize(ROWS + n, -1.0);
        upper.resize(ROWS + n, 3.0);
        let rows = Matrix::from_triplets(ROWS, n, &rows.entries().collect::<Vec<_>>()).unwrap();
        let rows = Set::polyhedron(rows, lower[..ROWS].to_vec(), upper[..ROWS].to_vec());
        let set = Set::intersection([rows, Set::bounds(lower[ROWS..].to_vec(), upper[ROWS..].to_vec())]);
        let mut solution = optimum;
        solution.resize(n, 0.0);
        let identity = Matrix::from_triplets(n, n, &(0..n).map(|j| (j, j, 1.0)).collect::<Vec<_>>()).unwrap();
        let distance = Affine::new(identity, solution.iter().map(|x| -x).collect()).unwrap();
        let problem = Problem::new(n, distance, set).unwrap();
        let report = Solver::default().max_evaluations(1000).solve(&problem, &vec![0.0; n]).unwrap();
        assert_eq!((report.status, &*report.method), (Status::Solved, "newton"), "seed {seed}");
        assert!(report.x.iter().zip(&solution).all(|(x, known)| (x - known).abs() < 1e-6), "seed {seed}");
    }
}
