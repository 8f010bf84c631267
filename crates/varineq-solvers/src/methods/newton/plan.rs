//! What Newton's method would do on a problem, and what that would cost.

use varineq_core::{Backend, Jacobian, JacobianForm, Matrix, Problem, Term};
use varineq_kkt::{KktError, Model};
use varineq_linalg::{Deadline, LinalgError, SparseFactor, SparseMatrix, memory};
use varineq_prox::{Conic, KeptConic};

use super::affine::{AffineRun, options_for};
use super::cones::OnCones;
use super::derivatives::Derivatives;
use super::steps::Steps;
use super::subproblem::{Geometry, Subproblem};
use crate::{Oracle, SolveError, State, Stop};

/// Factorisations do this many flops in the time that a pass over memory does one.
const FACTOR_SPEED: f64 = 10.0;
/// The same for a sparse factorisation, whose blocks are small.
const SPARSE_SPEED: f64 = 0.4;
/// The flops that a step of Anderson's method spends on each entry, beside F.
const FIRST_ORDER_FLOPS: f64 = 200.0;
/// Jacobians and factorisations in a typical run on a nonlinear F.
const JACOBIANS: f64 = 10.0;
const FACTORISATIONS: f64 = 30.0;
/// What it costs to scale and assemble a sparse system, in first-order flops for each entry of its matrix.
const SPARSE_OVERHEAD: f64 = 300.0;
/// The same for the sweeps and copies of a dense one.
const DENSE_OVERHEAD: f64 = 30.0;
/// Ordering a sparse matrix with more entries than this can take longer than an easy first-order solve.
const QUICK_ANALYSIS: usize = 1_000_000;
/// The entries that a row of a Jacobian is taken to have before it is seen.
const USUAL_ROW: usize = 100;
/// A set whose rows store more than this many entries an unknown is not tried for a closed form.
const CHEAP_ENTRIES: usize = 8;
/// What a dense entry takes, as a share of what a sparse one does.
const DENSE_SHARE: f64 = 0.1;
/// The entries of a Jacobian of rank one, and the work of a step with it, for each unknown.
const LOW_RANK_ENTRIES: f64 = 3.0;
const LOW_RANK_FLOPS: f64 = 100.0;
/// The first-order steps that ordering a sparse matrix takes, if it is short and otherwise.
const SHORT_ANALYSIS: u64 = 40;
const LONG_ANALYSIS: u64 = 200;
/// The memory of a sparse system's scaled copies, ordering and vectors, without its factors.
const BYTES_PER_ENTRY: f64 = 200.0;
const BYTES_PER_UNKNOWN: f64 = 800.0;

/// What a problem offers Newton's method.
pub(crate) struct Structure {
    shape: Shape,
    /// Whether a projection costs about a pass over x. If not, first-order steps are no cheap alternative.
    has_cheap_prox: bool,
}

enum Shape {
    Affine(KeptConic),
    Nonlinear(Geometry),
}

impl Structure {
    /// `None` if the set has no form that Newton's method can take.
    pub(crate) fn find(oracle: &mut Oracle<'_>) -> Option<Self> {
        let (problem, old) = (oracle.problem(), oracle.workspace.conic.take());
        if let Some(extended) = problem.extended_form() {
            let shape = Shape::Affine(KeptConic::of(extended.term(), extended.dimension(), old)?);
            return Some(Self { shape, has_cheap_prox: false });
        }
        let (term, n) = (problem.term(), problem.dimension());
        let by_entry = |separable| Self {
            shape: Shape::Nonlinear(Geometry::Separable(separable)),
            has_cheap_prox: true,
        };
        let Some(affine) = problem.operator().affine() else {
            return term.separable(n).map(by_entry).or_else(|| {
                let conic = term.conic(n)?;
                let has_cheap_prox = has_cheap_prox(term, &conic, n);
                Some(Self { shape: Shape::Nonlinear(Geometry::Conic(conic)), has_cheap_prox })
            });
        };
        let kept = KeptConic::of(term, n, old)?;
        // Coordinate sweeps beat the KKT engine on a dense matrix with a separable penalty.
        if matches!(**affine.matrix(), Matrix::Dense(_))
            && !kept.is_polyhedral()
            && let Some(separable) = term.separable(n).filter(|separable| !separable.is_box())
        {
            return Some(by_entry(separable));
        }
        Some(Self { has_cheap_prox: has_cheap_prox(term, kept.conic(), n), shape: Shape::Affine(kept) })
    }

    /// Whether a projection takes an interior-point solve, which costs as much as one of Newton's steps.
    pub(crate) fn has_dear_cones(&self) -> bool {
        !self.has_cheap_prox
            && matches!(&self.shape, Shape::Nonlinear(Geometry::Conic(conic)) if !conic.cones.is_empty())
    }

    /// The first-order steps that take about as long as it would to work out the cost.
    pub(crate) fn cost_of_analysis(&self, problem: &Problem<'_>) -> u64 {
        let operator = problem.operator();
        let is_sparse = operator.jacobian_plan().is_some_and(|plan| plan.form == JacobianForm::Sparse);
        match operator.affine().map(|affine| affine.matrix().values().len()) {
            _ if !(self.has_cheap_prox && is_sparse) => 0,
            Some(..=QUICK_ANALYSIS) => 0,
            None if problem.dimension() <= QUICK_ANALYSIS / USUAL_ROW => SHORT_ANALYSIS,
            _ => LONG_ANALYSIS,
        }
    }

    /// Works out the cost without factorising anything, and fails if the factors would not fit in memory.
    pub(crate) fn plan(self, oracle: &mut Oracle<'_>, x: &[f64]) -> Result<Plan, Stop> {
        // The deadline may have cut an analysis short.
        self.try_plan(oracle, x).map_err(|error| oracle.checkpoint().err().unwrap_or(error.into()))
    }

    fn try_plan(self, oracle: &mut Oracle<'_>, x: &[f64]) -> Result<Plan, SolveError> {
        let (problem, has_cheap_prox) = (oracle.problem(), self.has_cheap_prox);
        let (work, cost, evaluations) = match self.shape {
            Shape::Affine(kept) => {
                let (form, conic) = (problem.extended_form().unwrap_or(problem), kept.conic());
                let affine = form
                    .operator()
                    .affine()
                    .ok_or_else(|| SolveError::Unsuitable("F is not affine".into()))?;
                let (own_rows, has_cones, rows) =
                    (conic.own_rows, !conic.cones.is_empty(), &conic.polyhedron.matrix);
                let stored = |matrix: &Matrix| {
                    matrix.values().len() as f64
                        * if let Matrix::Dense(_) = matrix { DENSE_SHARE } else { 1.0 }
                };
                let bytes = set_up_bytes(
                    stored(affine.matrix()) + stored(rows),
                    (rows.rows() + rows.columns()) as f64,
                );
                memory::reserve(bytes).map_err(|error| refusal(error.into()))?;
                let old = oracle.engine().end_search();
                let model = Model::reusing(old, affine.matrix(), affine.offset(), conic).map_err(refusal)?;
                oracle.workspace.conic = Some(kept);
                let options = options_for(oracle);
                let flops = oracle.engine().estimate(&model, options).map_err(refusal)?;
                let entries = affine.matrix().values().len() as f64;
                let is_sparse = matches!(**affine.matrix(), Matrix::Sparse(_));
                let systems = if oracle.engine().is_in_series() { 1.0 } else { FACTORISATIONS };
                let overhead = if is_sparse { systems * SPARSE_OVERHEAD * entries } else { 0.0 };
                let cost = in_steps(flops / FACTOR_SPEED + overhead, 2.0 * entries, x.len());
                (Work::Affine { model: Some(model), own_rows, has_cones }, cost, 0.0)
            }
            Shape::Nonlinear(geometry) => {
                let derivatives = Derivatives::new(problem.operator(), x.len(), geometry.bounds(x.len()))?;
                let cost = cost_of_steps(problem, &geometry, x, oracle.deadline())
                    .map_err(|error| refusal(error.into()))?;
                let evaluations = JACOBIANS * derivatives.evaluations() as f64;
                (Work::Steps((geometry, derivatives).into()), cost, evaluations)
            }
        };
        Ok(Plan {
            cost: if has_cheap_prox { cost + evaluations } else { 0.0 },
            evaluations,
            work,
            has_cheap_prox,
        })
    }
}

/// A run of Newton's method that is ready to start.
pub(crate) struct Plan {
    /// The estimated cost of the whole run, in first-order steps.
    pub(crate) cost: f64,
    /// The part of that which finite differences take.
    pub(crate) evaluations: f64,
    work: Work,
    has_cheap_prox: bool,
}

enum Work {
    /// The model goes to the engine, which needs only one start.
    Affine {
        model: Option<Model>,
        own_rows: usize,
        has_cones: bool,
    },
    Steps(Box<(Geometry, Derivatives)>),
}

impl Plan {
    /// Whether the answer will be exact, with multipliers, or a proof that there is none.
    pub(crate) fn is_exact(&self) -> bool {
        matches!(self.work, Work::Affine { .. })
    }

    /// Whether F is nonlinear, with a Jacobian that is a plain matrix, and the set is a box.
    pub(crate) fn has_matrix_on_box(&self, problem: &Problem<'_>) -> bool {
        let Work::Steps(steps) = &self.work else { return false };
        let (geometry, _) = &**steps;
        let form = problem.operator().jacobian_plan().map(|plan| plan.form);
        geometry.is_box() && !matches!(form, Some(JacobianForm::Gram | JacobianForm::LowRank))
    }

    /// Whether the KKT engine has the last word, since it can also prove that there is no solution.
    pub(crate) fn is_exhaustive(&self) -> bool {
        matches!(self.work, Work::Affine { has_cones: false, .. })
    }

    /// A run along the central path, if F is nonlinear, with a matrix as its own Jacobian, on a product of cones.
    pub(crate) fn start_on_cones(
        &self,
        oracle: &mut Oracle<'_>,
        margin: f64,
    ) -> Result<Option<Box<dyn State>>, Stop> {
        let problem = oracle.problem();
        let form = problem.operator().jacobian_plan().map(|plan| plan.form);
        if self.is_exact() || !matches!(form, Some(JacobianForm::Dense | JacobianForm::Sparse)) {
            return Ok(None);
        }
        let Some(cones) = problem.term().cones() else { return Ok(None) };
        oracle.set_method("newton");
        Ok(Some(Box::new(oracle.with_best(|oracle, best| OnCones::start(oracle, &cones, best, margin))?)))
    }

    pub(crate) fn start(&mut self, oracle: &mut Oracle<'_>, start: &[f64]) -> Result<Box<dyn State>, Stop> {
        oracle.set_method("newton");
        Ok(match &mut self.work {
            Work::Affine { model, own_rows, .. } => {
                let model = model.take().ok_or(Stop::Stalled("Newton's method has had its turn".into()))?;
                Box::new(AffineRun::start(oracle, model, *own_rows, self.has_cheap_prox, start)?)
            }
            Work::Steps(steps) => {
                let (geometry, derivatives) = &**steps;
                let point = oracle.first_point(start)?;
                let subproblem =
                    Subproblem::new(geometry.clone(), self.has_cheap_prox, oracle.record.last_residual);
                Box::new(Steps::new(oracle, subproblem, derivatives.clone(), point))
            }
        })
    }
}

fn has_cheap_prox(term: &Term, conic: &Conic, dimension: usize) -> bool {
    let rows = &conic.polyhedron.matrix;
    let own_entries = || (0..conic.own_rows).map(|i| rows.row(i).entries().count()).sum::<usize>();
    rows.rows() == 0
        || (rows.values().len() <= CHEAP_ENTRIES * dimension
            && own_entries() <= dimension
            && Backend::ClosedForm
                .build(term.without_custom_backends().as_ref().unwrap_or(term), dimension)
                .is_ok())
}

fn cost_of_steps(
    problem: &Problem<'_>,
    geometry: &Geometry,
    x: &[f64],
    deadline: &Deadline,
) -> Result<f64, LinalgError> {
    let (operator, n) = (problem.operator(), x.len() as f64);
    let declared = operator.jacobian_plan();
    let sparse = |pattern: &SparseMatrix| -> Result<_, LinalgError> {
        let entries = pattern.parts().2.len() as f64;
        memory::reserve(set_up_bytes(entries, n))?;
        let factor = SparseFactor::analyse_until(pattern, false, deadline)?;
        Ok((
            entries,
            factor.flops() / SPARSE_SPEED + SPARSE_OVERHEAD * entries,
            factor.bytes() + set_up_bytes(entries, n),
        ))
    };
    let (entries, flops, bytes) = match (declared.map(|plan| plan.form), operator.jacobian_sparsity()) {
        // Its steps are sweeps over the data, which gain more than first-order ones.
        (Some(JacobianForm::Gram), _) if matches!(geometry, Geometry::Separable(_)) => return Ok(0.0),
        (Some(JacobianForm::LowRank), _) => (LOW_RANK_ENTRIES * n, LOW_RANK_FLOPS * n, 0.0),
        (Some(JacobianForm::Sparse), _) => match operator.jacobian(x) {
            Some(Jacobian::Matrix(Matrix::Sparse(matrix))) if matrix.rows() == matrix.columns() => {
                sparse(&matrix)?
            }
            _ => (n, n, 0.0),
        },
        (None, Some(pattern)) => sparse(pattern)?,
        _ => (n * n, n.powi(3) * 2.0 / 3.0 / FACTOR_SPEED + DENSE_OVERHEAD * n * n, 24.0 * n * n),
    };
    memory::reserve(bytes)?;
    let evaluation = declared.and_then(|plan| plan.evaluation_flops).unwrap_or(2.0 * entries);
    let building = declared.and_then(|plan| plan.jacobian_flops).unwrap_or(2.0 * entries);
    let is_free = matches!(geometry, Geometry::Separable(separable) if separable.is_free());
    let factorisations = if is_free { JACOBIANS } else { FACTORISATIONS };
    Ok(in_steps(factorisations * flops + JACOBIANS * building, evaluation, x.len()))
}

fn set_up_bytes(entries: f64, unknowns: f64) -> f64 {
    BYTES_PER_ENTRY * entries + BYTES_PER_UNKNOWN * unknowns
}

/// Flops at the pace of a pass over memory, as a number of first-order steps on the same problem.
fn in_steps(flops: f64, evaluation_flops: f64, dimension: usize) -> f64 {
    flops / (evaluation_flops + FIRST_ORDER_FLOPS * dimension as f64)
}

fn refusal(error: KktError) -> SolveError {
    SolveError::Unsuitable(format!("newton cannot run: {error}; use anderson or auto"))
}
