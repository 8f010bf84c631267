use varineq_core::{Affine, DenseMatrix, Problem, ProblemError, Set, SparseMatrix, Term};

use crate::check;
use crate::random::{Random, gram};

/// `F(x) = matrix x + offset` with any set and penalty. On the orthant it is a linear complementarity problem.
#[derive(Clone, Debug)]
pub struct AffineProblem {
    operator: Affine,
    term: Term,
}

impl AffineProblem {
    /// The problem of an operator and a set, a penalty or both.
    pub fn new(operator: Affine, g: impl Into<Term>) -> Result<Self, ProblemError> {
        let term = g.into();
        term.validate(operator.offset().len())?;
        Ok(Self { operator, term })
    }

    /// `A Aᵀ + B + D` on the simplex of total `size`: A and the skew B from U(-5, 5), the diagonal D from U(0, 0.3),
    /// and the offset from U(-500, 0).
    pub fn strongly_monotone(size: usize, seed: u64) -> Result<Self, ProblemError> {
        check::size(size, 10_000)?;
        let random = &mut Random::new(seed);
        let mut matrix = gram(&DenseMatrix::from_fn(size, size, |_, _| random.uniform(-5.0, 5.0)));
        add_skew(&mut matrix, || random.uniform(-5.0, 5.0));
        (0..size).for_each(|i| matrix[(i, i)] += random.uniform(0.0, 0.3));
        Self::new(
            Affine::new(matrix, random.uniforms(size, -500.0, 0.0))?,
            Set::Simplex { total: size as f64 },
        )
    }

    /// A dense operator with `shift` as its least modulus and a norm near 4, under `2 size` random inequalities.
    pub fn polyhedral(size: usize, shift: f64, seed: u64) -> Result<Self, ProblemError> {
        check::size(size, 10_000)?;
        check::number("shift", shift, shift >= 0.0, "at least 0")?;
        let (random, deviation) = (&mut Random::new(seed), 1.0 / (size as f64).sqrt());
        let mut matrix = gram(&random.normals(size, size, deviation));
        add_skew(&mut matrix, || deviation * random.normal() / 2f64.sqrt());
        (0..size).for_each(|i| matrix[(i, i)] += shift);
        let operator = Affine::new(matrix, random.normals(1, size, 1.0).values().to_vec())?;
        let rows = random.normals(2 * size, size, 1.0);
        Self::new(operator, Set::polyhedron(rows, f64::NEG_INFINITY, random.uniforms(2 * size, 0.5, 2.0)))
    }

    /// A sparse complementarity problem: diffusion with drift on a square grid of `size` points, above an obstacle.
    pub fn grid(size: usize, seed: u64) -> Result<Self, ProblemError> {
        check::size(size, 100_000_000)?;
        let (random, side) = (&mut Random::new(seed), size.isqrt());
        let (mut offsets, mut entries) =
            (vec![0], (Vec::with_capacity(5 * size), Vec::with_capacity(5 * size)));
        for i in 0..size {
            let (left, right) = (i % side > 0, i % side + 1 < side);
            let stencil = [
                (i >= side, i.wrapping_sub(side), -1.1),
                (left, i.wrapping_sub(1), -1.2),
                (true, i, 4.0),
                (right, i + 1, -0.8),
                (true, i + side, -0.9),
            ];
            entries.extend(
                stencil
                    .into_iter()
                    .filter(|&(inside, j, _)| inside && j < size)
                    .map(|(_, j, value)| (j, value)),
            );
            offsets.push(entries.0.len());
        }
        let matrix = SparseMatrix::new(size, offsets, entries.0, entries.1)
            .map_err(|e| ProblemError::invalid("size", e))?;
        Self::new(Affine::new(matrix, random.uniforms(size, -1.0, 1.1))?, Set::Nonnegative)
    }

    /// F.
    pub fn operator(&self) -> &Affine {
        &self.operator
    }

    /// g.
    pub fn term(&self) -> &Term {
        &self.term
    }

    /// The problem to solve.
    pub fn problem(&self) -> Result<Problem<'_>, ProblemError> {
        Problem::borrowing(self.operator.offset().len(), &self.operator, self.term.clone())
    }
}

fn add_skew(matrix: &mut DenseMatrix, mut entry: impl FnMut() -> f64) {
    for i in 0..matrix.rows() {
        for j in 0..i {
            let value = entry();
            matrix[(i, j)] += value;
            matrix[(j, i)] -= value;
        }
    }
}
