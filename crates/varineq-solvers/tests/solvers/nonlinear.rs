//! Newton's method on every set, with and without a Jacobian, and on operators that are not monotone.

use varineq_core::{
    Affine, Declared, DenseMatrix, Jacobian, JacobianForm, Matrix, Penalty, SparseMatrix, Term,
};
use varineq_linalg::vector::distance;
use varineq_solvers::{Problem, Report, Set, Solver};

use crate::{monotone, random, seeded, solver};

const INF: f64 = f64::INFINITY;
pub(crate) const SIZE: usize = 12;

fn newton(problem: &Problem<'_>, start: &[f64]) -> Report {
    let report = solver("newton", &[]).tolerance(1e-8).solve(problem, start).unwrap();
    assert!(report.is_solved() && report.method == "newton", "{problem:?}: {report:?}");
    report
}

pub(crate) fn terms(seed: u64) -> Vec<Term> {
    let rng = &mut seeded(seed);
    let polyhedron = Set::polyhedron(random(rng, 8, SIZE), -INF, 0.3);
    let groups = vec![vec![0, 1, 2], vec![5, 7], vec![8, 9, 10, 11]];
    vec![
        polyhedron.clone().into(),
        Set::Simplex { total: 2.0 }.into(),
        Set::Ball { radius: 0.7, center: 0.1.into() }.into(),
        Set::L1Ball { radius: 1.0 }.into(),
        Set::SecondOrderCone.into(),
        Set::product([(3, Set::SecondOrderCone), (4, Set::ball(0.2)), (3, Set::simplex()), (2, Set::Free)])
            .into(),
        Set::intersection([Set::ball(1.0), polyhedron.clone(), Set::bounds(-0.4, INF)]).into(),
        Set::preimage(random(rng, 5, SIZE), 0.1, Set::ball(0.5)).into(),
        Term::new(polyhedron, Penalty::l1(0.3)),
        Term::new(Set::ball(0.8), Penalty::ElasticNet { l1: 0.2.into(), l2: 0.5.into() }),
        Term::new(Set::simplex(), Penalty::Huber { weight: 3.0.into(), delta: 0.1 }),
        Penalty::GroupLasso { groups, weight: 0.8.into() }.into(),
    ]
}

/// `F(x) = matrix x + cubic x³ + offset`, which is strongly monotone.
#[derive(Clone)]
pub(crate) struct Cubic {
    pub(crate) matrix: DenseMatrix,
    pub(crate) cubic: f64,
    pub(crate) offset: Vec<f64>,
}

impl Cubic {
    pub(crate) fn random(seed: u64, cubic: f64) -> Self {
        let rng = &mut seeded(100 + seed);
        let mut matrix = monotone(rng, SIZE, 3, 0.5);
        (0..SIZE).for_each(|i| matrix[(i, i)] += 0.3);
        Self { matrix, cubic, offset: random(rng, 1, SIZE).values().to_vec() }
    }

    pub(crate) fn problem(&self, form: Option<JacobianForm>, term: &Term) -> Problem<'_> {
        if self.cubic == 0.0 {
            let operator = Affine::new(self.matrix.clone(), self.offset.clone()).unwrap();
            return Problem::new(SIZE, operator, term.clone()).unwrap();
        }
        let mut operator = Declared::new(|x: &[f64], f: &mut [f64]| {
            self.matrix.apply(x, f);
            (0..SIZE).for_each(|i| f[i] += self.cubic * x[i].powi(3) + self.offset[i]);
        });
        if let Some(form) = form {
            operator = operator.with_jacobian(form, move |x| Some(self.jacobian(form, x)));
        }
        Problem::new(SIZE, operator, term.clone()).unwrap()
    }

    fn jacobian(&self, form: JacobianForm, x: &[f64]) -> Jacobian {
        let diagonal: Vec<f64> = x.iter().map(|x| 3.0 * self.cubic * x * x).collect();
        let full =
            DenseMatrix::from_fn(SIZE, SIZE, |i, j| self.matrix[(i, j)] + f64::from(i == j) * diagonal[i]);
        match form {
            JacobianForm::Dense => Jacobian::Matrix(full.into()),
            JacobianForm::Sparse => {
                Jacobian::Matrix(Matrix::from(full).to_sparse().unwrap().into_owned().into())
            }
            _ => {
                Jacobian::LowRank { diagonal, left: DenseMatrix::identity(SIZE), right: self.matrix.clone() }
            }
        }
    }
}

#[test]
fn every_set_gets_the_first_order_answer_in_few_steps() {
    for seed in 0..4 {
        for term in terms(seed).iter().filter(|term| {
            Problem::new(SIZE, |_: &[f64], _: &mut [f64]| {}, (*term).clone()).unwrap().prox().is_ok()
        }) {
            for cubic in [0.0, 4.0] {
                let operator = Cubic::random(seed, cubic);
                let first_order = solver("anderson", &[]).tolerance(1e-8);
                let expected = first_order.solve(&operator.problem(None, term), &[0.0; SIZE]).unwrap().x;
                for form in
                    [None, Some(JacobianForm::Dense), Some(JacobianForm::Sparse), Some(JacobianForm::LowRank)]
                {
                    let report = newton(&operator.problem(form, term), &[0.0; SIZE]);
                    assert!(distance(&report.x, &expected) < 1e-6, "{seed}, {term:?}, {form:?}");
                    assert!(
                        cubic == 0.0 || report.iterations <= 12,
                        "{seed}, {term:?}, {form:?}: {report:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn a_pattern_makes_differences_cheap_and_they_keep_to_the_bounds() {
    let n = 500;
    let membrane = |x: &[f64], f: &mut [f64]| {
        assert!(x.iter().all(|x| (0.0..=0.2).contains(x)));
        let at = |i: usize| x.get(i).copied().unwrap_or(0.0);
        for i in 0..n {
            f[i] = 1e4 * (2.0 * x[i] - at(i.wrapping_sub(1)) - at(i + 1)) + x[i].powf(1.5)
                - (i as f64 / 50.0).sin();
        }
    };
    let band = (0..n).flat_map(|i| (i.max(1) - 1..n.min(i + 2)).map(move |j| (i, j, 1.0)));
    let pattern = SparseMatrix::from_triplets(n, n, &band.collect::<Vec<_>>()).unwrap();
    let problem =
        Problem::new(n, Declared::new(membrane).with_sparsity(pattern), Set::bounds(0.0, 0.2)).unwrap();
    let report = Solver::default().solve(&problem, &vec![0.0; n]).unwrap();
    assert!(report.is_solved() && report.operator_evaluations < 300, "{}", report.operator_evaluations);
    assert!(report.x.contains(&0.2) && report.x.contains(&0.0));

    let misfit = Declared::new(membrane).with_sparsity(SparseMatrix::identity(3));
    let error =
        Solver::default().solve(&Problem::new(n, misfit, Set::Free).unwrap(), &vec![0.0; n]).unwrap_err();
    assert!(error.to_string().contains("sparsity"));
}

#[test]
fn auto_turns_to_differences_when_a_small_problem_crawls() {
    let strength = |i: usize| 10f64.powf(-4.0 * i as f64 / 49.0);
    let saddle = |x: &[f64], f: &mut [f64]| {
        (0..50)
            .for_each(|i| (f[i], f[50 + i]) = (strength(i) * (x[50 + i] - 1.0), strength(i) * (2.0 - x[i])));
    };
    let report =
        Solver::default().solve(&Problem::new(100, saddle, Set::Free).unwrap(), &[0.0; 100]).unwrap();
    assert!(report.is_solved() && report.operator_evaluations < 2500, "{report:?}");
}

#[test]
fn classic_problems_that_are_not_monotone_are_solved() {
    let billups =
        Problem::new(1, |x: &[f64], f: &mut [f64]| f[0] = (x[0] - 1.0).powi(2) - 1.01, Set::Nonnegative)
            .unwrap();
    assert!((newton(&billups, &[0.0]).x[0] - 1.0 - 1.01f64.sqrt()).abs() < 1e-7);

    let kojima_shindo = |x: &[f64], f: &mut [f64]| {
        let [a, b, c, d] = [x[0], x[1], x[2], x[3]];
        f[0] = 3.0 * a * a + 2.0 * a * b + 2.0 * b * b + c + 3.0 * d - 6.0;
        f[1] = 2.0 * a * a + a + b * b + 10.0 * c + 2.0 * d - 2.0;
        f[2] = 3.0 * a * a + a * b + 2.0 * b * b + 2.0 * c + 9.0 * d - 9.0;
        f[3] = a * a + 3.0 * b * b + 2.0 * c + 3.0 * d - 3.0;
    };
    let problem = Problem::new(4, kojima_shindo, Set::Nonnegative).unwrap();
    let solutions = [[1.0, 0.0, 3.0, 0.0], [1.5f64.sqrt(), 0.0, 0.0, 0.5]];
    for start in [[0.0; 4], [1.0; 4], [50.0; 4], [0.0, 2.0, 1.0, 0.0], [0.0, 3.0, 0.0, 2.0]] {
        let x = newton(&problem, &start).x;
        assert!(solutions.iter().any(|solution| distance(&x, solution) < 1e-6), "{start:?}: {x:?}");
    }
}
