//! Convex programs on cones and balls, which Clarabel solves too.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SupportedConeT};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use varineq::{Affine, DenseMatrix, Matrix, Penalty, Problem, Set, Solver, SparseMatrix, Term};
use varineq_report::{Table, duration};

use crate::Outcome;
use crate::measure::{self, times};

const REPEATS: usize = 3;

/// Minimise `x . matrix x / 2 + offset . x` plus a term.
struct Program {
    matrix: Matrix,
    offset: Vec<f64>,
    term: Term,
}

pub(crate) fn run() -> Outcome {
    let random = &mut ChaCha8Rng::seed_from_u64(0);
    let programs = [
        ("200 friction cones", contacts(random, 200)?),
        ("2,000 friction cones", contacts(random, 2000)?),
        ("total variation, 64 x 64", denoising(random, 64)?),
        ("dense, n = 300, in a ball", dense(random, 300, Set::ball(1.0).into())),
        ("group lasso, n = 200", dense(random, 200, groups(200))),
        ("portfolio of 500 under a risk limit", portfolio(random, 500)),
    ];
    let mut table = Table::new(["work", "ours", "Clarabel", "times faster", "our residual", "theirs"]);
    for (name, program) in programs {
        let n = program.offset.len();
        let problem = || -> Outcome<_> {
            let operator = Affine::gradient(program.matrix.clone(), program.offset.clone(), 0.0)?;
            Ok(Problem::new(n, operator, program.term.clone())?)
        };
        let (mut ours, mut theirs, mut answers) = (f64::INFINITY, f64::INFINITY, [Vec::new(), Vec::new()]);
        for _ in 0..REPEATS {
            let report = measure::solve(&Solver::default(), &problem()?, &vec![0.0; n])?;
            let (x, seconds) = clarabel(&program)?;
            (ours, theirs, answers) =
                (ours.min(report.elapsed.as_secs_f64()), theirs.min(seconds), [report.x, x]);
        }
        let [own, other] = [problem()?.residual(&answers[0])?, problem()?.residual(&answers[1])?];
        table.push([
            name.into(),
            duration(ours),
            duration(theirs),
            times(theirs / ours),
            format!("{own:.0e}"),
            format!("{other:.0e}"),
        ]);
    }
    measure::publish("cones", "Both with their defaults; the last columns are natural residuals:", &table)
}

fn uniforms(random: &mut ChaCha8Rng, len: usize) -> Vec<f64> {
    (0..len).map(|_| random.random_range(-1.0..1.0)).collect()
}

/// The sum of the outer products of sparse vectors.
fn gram(n: usize, vectors: impl Iterator<Item = Vec<(usize, f64)>>) -> Outcome<Matrix> {
    let mut entries = Vec::new();
    for vector in vectors {
        vector.iter().for_each(|&(i, a)| entries.extend(vector.iter().map(|&(j, b)| (i, j, a * b))));
    }
    Ok(Matrix::from_triplets(n, n, &entries)?)
}

/// A chain of bodies with uneven masses and more contact forces than motions, so that the matrix is singular.
fn contacts(random: &mut ChaCha8Rng, count: usize) -> Outcome<Program> {
    let n = 3 * count;
    let motion = |k: usize| {
        let mobility = 10f64.powf(random.random_range(-1.0..1.0));
        (0..9).map(|i| ((3 * k / 2 + 3 * i + k % 3) % n, mobility * random.random_range(-1.0..1.0))).collect()
    };
    let matrix = gram(n, (0..2 * count).map(motion))?;
    let mut offset = vec![0.0; n];
    matrix.apply(&uniforms(random, n), &mut offset);
    offset.iter_mut().step_by(3).for_each(|gap| *gap += random.random::<f64>());
    Ok(Program { matrix, offset, term: Set::product(vec![(3, Set::SecondOrderCone); count]).into() })
}

/// The dual of total-variation denoising: a disc for each pixel.
fn denoising(random: &mut ChaCha8Rng, side: usize) -> Outcome<Program> {
    let divergence = |pixel: usize| {
        let (row, column) = (pixel / side, pixel % side);
        let terms = [
            (row + 1 < side, 2 * pixel, -1.0),
            (column + 1 < side, 2 * pixel + 1, -1.0),
            (row > 0, 2 * pixel.saturating_sub(side), 1.0),
            (column > 0, 2 * pixel.saturating_sub(1) + 1, 1.0),
        ];
        terms.into_iter().filter(|term| term.0).map(|(_, j, sign)| (j, sign)).collect::<Vec<_>>()
    };
    let (pixels, mut offset) = (side * side, vec![0.0; 2 * side * side]);
    for pixel in 0..pixels {
        let shade = ((pixel / side / 16 * 5 + pixel % side / 16 * 3) % 7) as f64 / 7.0
            + random.random_range(-0.2..0.2);
        divergence(pixel).into_iter().for_each(|(j, sign)| offset[j] -= sign * shade);
    }
    let term = Set::product(vec![(2, Set::ball(0.1)); pixels]).into();
    Ok(Program { matrix: gram(2 * pixels, (0..pixels).map(divergence))?, offset, term })
}

fn dense(random: &mut ChaCha8Rng, n: usize, term: Term) -> Program {
    let (factor, mut matrix) =
        (DenseMatrix::from_fn(n, n, |_, _| random.random_range(-1.0..1.0)), DenseMatrix::default());
    matrix.set_symmetric_product(&factor, &factor);
    Program { matrix: matrix.into(), offset: uniforms(random, n), term }
}

fn groups(n: usize) -> Term {
    let groups = (0..n / 5).map(|k| (5 * k..5 * k + 5).collect()).collect();
    Penalty::GroupLasso { groups, weight: 1.0.into() }.into()
}

/// The best return on the simplex, with a limit on the risk from 30 factors.
fn portfolio(random: &mut ChaCha8Rng, n: usize) -> Program {
    let exposures = DenseMatrix::from_fn(30, n, |_, _| random.random_range(-1.0..1.0));
    let set = Set::intersection([Set::simplex(), Set::preimage(exposures, 0.0, Set::ball(0.3))]);
    Program { matrix: SparseMatrix::zeros(n, n).into(), offset: uniforms(random, n), term: set.into() }
}

/// Clarabel's answer on the same conic form, and its time for set-up and solving.
fn clarabel(program: &Program) -> Outcome<(Vec<f64>, f64)> {
    let conic = program.term.conic(program.offset.len()).ok_or("the term has no conic form")?;
    let (set, size) = (&conic.polyhedron, conic.polyhedron.lower.len());
    let row = |i: usize| set.matrix.row(i).entries().collect::<Vec<_>>();
    // Each line is `terms . x - level`, in its cone. Only equations and lower bounds on x occur here.
    let mut lines: Vec<_> = (0..conic.own_rows).map(|i| (row(i), set.row_lower[i])).collect();
    lines.extend((0..size).filter(|&j| set.lower[j].is_finite()).map(|j| (vec![(j, 1.0)], set.lower[j])));
    let mut cones = vec![
        SupportedConeT::ZeroConeT(conic.own_rows),
        SupportedConeT::NonnegativeConeT(lines.len() - conic.own_rows),
    ];
    for cone in &conic.cones {
        lines.extend(cone.rows.clone().map(row).zip(cone.vertex.iter().copied()));
        cones.push(SupportedConeT::SecondOrderConeT(cone.rows.len()));
    }
    let entries =
        lines.iter().enumerate().flat_map(|(i, (terms, _))| terms.iter().map(move |&(j, v)| (i, j, -v)));
    let (constraints, rhs) =
        (compressed(lines.len(), size, entries)?, lines.iter().map(|line| -line.1).collect::<Vec<_>>());
    let hessian = compressed(size, size, program.matrix.entries().filter(|(i, j, _)| i <= j))?;
    let mut cost = program.offset.clone();
    cost.resize(size, 0.0);
    conic.costs.iter().for_each(|own| cost[own.variable] += own.linear);
    let settings = DefaultSettings { verbose: false, ..DefaultSettings::default() };
    let (x, seconds) = measure::timed(|| -> Outcome<_> {
        let mut solver = DefaultSolver::new(&hessian, &cost, &constraints, &rhs, &cones, settings)?;
        solver.solve();
        Ok(solver.solution.x[..program.offset.len()].to_vec())
    });
    Ok((x?, seconds))
}

fn compressed(
    rows: usize,
    columns: usize,
    entries: impl Iterator<Item = (usize, usize, f64)>,
) -> Outcome<CscMatrix> {
    let transpose =
        SparseMatrix::from_triplets(columns, rows, &entries.map(|(i, j, v)| (j, i, v)).collect::<Vec<_>>())?;
    let (offsets, indices, values) = transpose.parts();
    Ok(CscMatrix::new(rows, columns, offsets.to_vec(), indices.to_vec(), values.to_vec()))
}
