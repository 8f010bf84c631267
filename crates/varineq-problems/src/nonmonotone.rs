use varineq_core::{DomainError, Matrix, Monotonicity, Operator, Problem, ProblemError, Set};
use varineq_linalg::elementary::exp;
use varineq_linalg::{fuse_heavy, vector};

use crate::check;
use crate::random::Random;
use crate::scratch::Scratch;

/// Malitsky's equation `u (u . x) + v (v . x) = 0`, with `u = A sin x` and `v = B exp x`. Only a root other than 0 counts.
#[derive(Clone, Debug)]
pub struct NonMonotone {
    a: Matrix,
    b: Matrix,
    scratch: Scratch,
}

impl NonMonotone {
    /// The equation of two square matrices of one size.
    pub fn new(a: impl Into<Matrix>, b: impl Into<Matrix>) -> Result<Self, ProblemError> {
        let (a, b) = (a.into(), b.into());
        check::matrix("a", &a, None, Some(a.rows()))?;
        check::matrix("b", &b, Some(a.rows()), Some(a.rows()))?;
        Ok(Self { a, b, scratch: Scratch::default() })
    }

    /// Standard normal matrices.
    pub fn random(size: usize, seed: u64) -> Result<Self, ProblemError> {
        check::size(size, 10_000)?;
        let mut random = Random::new(seed);
        Self::new(random.normals(size, size, 1.0), random.normals(size, size, 1.0))
    }

    /// A and B.
    pub fn matrices(&self) -> (&Matrix, &Matrix) {
        (&self.a, &self.b)
    }

    /// The problem to solve. Its own start is all ones.
    pub fn problem(&self) -> Result<Problem<'_>, ProblemError> {
        // F has the units of a matrix entry squared.
        let unit = vector::max_abs(self.a.values()).max(vector::max_abs(self.b.values())).powi(2);
        Problem::borrowing(self.a.rows(), self, Set::Free)?
            .with_relative_error(move |_, value| vector::norm(value) / unit.max(f64::MIN_POSITIVE))
            .with_own_start(vec![1.0; self.a.rows()])
    }

    /// Whether a root is the one at 0, to within 1e-3.
    pub fn is_trivial(&self, x: &[f64]) -> bool {
        vector::norm(x) <= 1e-3
    }
}

impl Operator for NonMonotone {
    fn evaluate(&self, x: &[f64], value: &mut [f64]) -> Result<(), DomainError> {
        self.scratch.with(2 * x.len(), |work| {
            let (u, v) = work.split_at_mut(x.len());
            value.iter_mut().zip(x).for_each(|(sine, x)| *sine = x.sin());
            self.a.apply(value, u);
            fuse_heavy(
                [x],
                [value],
                #[inline(always)]
                |[x], _| ([exp(x)], []),
            );
            self.b.apply(value, v);
            vector::combine(value, vector::dot(u, x), u, vector::dot(v, x), v);
        });
        Ok(())
    }

    fn dimension(&self) -> Option<usize> {
        Some(self.a.rows())
    }

    fn monotonicity(&self) -> Monotonicity {
        Monotonicity::NotMonotone
    }
}
