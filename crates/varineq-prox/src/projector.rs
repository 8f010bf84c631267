//! A prox for use on its own.

use std::fmt;
use std::time::Duration;

use varineq_linalg::Deadline;

use crate::built::Built;
use crate::prox::check_lengths;
use crate::values::Rule;
use crate::{Backend, Multipliers, Prox, ProxError, Separable, Set, Term, Values};

/// The projection onto a set, or the prox of a penalty on it, for a series of calls on data that may change.
///
/// Each call starts from the last, whose multipliers and derivative can be read. A clone keeps that warm start.
///
/// ```
/// use varineq_prox::{Active, Matrix, Projector, Set};
///
/// let rows = Matrix::from_rows(&[[1.0, 1.0], [1.0, -1.0]])?;
/// let mut projector = Projector::new(Set::polyhedron(rows, f64::NEG_INFINITY, [1.0, 5.0]), 2)?;
/// let (mut x, mut change) = ([0.0; 2], [0.0; 2]);
///
/// projector.set_row_bounds(&[f64::NEG_INFINITY; 2], &[2.0, 5.0])?;
/// projector.project(&[2.0, 2.0], &mut x)?;
/// projector.derivative_along(&[1.0, 0.0], &mut change)?;
/// assert!((x[0] - 1.0).abs() < 1e-14 && (change[0] - 0.5).abs() < 1e-14);
/// assert!(projector.last_multipliers().unwrap().active().eq([Active::RowUpper(0)]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Projector {
    prox: Built,
    /// Where new bounds are written before they are tried.
    draft: Term,
    deadline: Deadline,
    time_limit: Option<Duration>,
    /// The last call.
    input: Vec<f64>,
    step: f64,
    output: Vec<f64>,
    multipliers: Multipliers,
}

/// Which bounds are meant.
#[derive(Clone, Copy)]
enum Bounded {
    Variables,
    Rows,
}

impl Projector {
    /// The projector for a set, a penalty or a [`Term`] in `dimension` unknowns, on the backend `auto`.
    ///
    /// An empty set is [`ProxError::Infeasible`], here or from the first call.
    pub fn new(term: impl Into<Term>, dimension: usize) -> Result<Self, ProxError> {
        Self::with_backend(term, dimension, Backend::Auto)
    }

    /// [`new`](Self::new) on a backend of your choice. For one of your own, there is [`Term::with_backend`].
    pub fn with_backend(
        term: impl Into<Term>,
        dimension: usize,
        backend: Backend,
    ) -> Result<Self, ProxError> {
        let prox = Built::new(term.into(), dimension, backend)?;
        Ok(Self {
            draft: prox.term().clone(),
            prox,
            deadline: Deadline::default(),
            time_limit: None,
            input: vec![0.0; dimension],
            step: 1.0,
            output: vec![0.0; dimension],
            multipliers: Multipliers::default(),
        })
    }

    /// The set and the penalty as they are now.
    pub fn term(&self) -> &Term {
        self.prox.term()
    }

    /// The number of unknowns.
    pub fn dimension(&self) -> usize {
        self.input.len()
    }

    /// The name of the backend that answered the last call, or that will begin the first.
    pub fn backend(&self) -> &str {
        self.prox.backend()
    }

    /// Writes the nearest point of the set. With a penalty, it is the [prox](Self::prox) with a step of 1.
    pub fn project(&mut self, input: &[f64], output: &mut [f64]) -> Result<(), ProxError> {
        self.prox(input, 1.0, output)
    }

    /// Writes the point of the set that minimises `step penalty(x) + |x - input|² / 2`. An error leaves `output` as it was.
    pub fn prox(&mut self, input: &[f64], step: f64, output: &mut [f64]) -> Result<(), ProxError> {
        check_lengths(self.dimension(), [input.len(), output.len()])?;
        self.start_clock();
        self.answer(input, step, output)
    }

    /// [`prox`](Self::prox) for each row of a matrix that is stored row after row. One time limit covers all rows.
    pub fn prox_rows(&mut self, inputs: &[f64], step: f64, outputs: &mut [f64]) -> Result<(), ProxError> {
        let dimension = self.dimension();
        check_lengths(inputs.len().next_multiple_of(dimension), [inputs.len(), outputs.len()])?;
        let deadline = self.start_clock();
        // A look at the clock costs as much as a short row of a formula.
        let rows_a_look = if self.prox.may_be_slow() { 1 } else { 1 + 256 / dimension };
        for (k, (input, output)) in inputs.chunks(dimension).zip(outputs.chunks_mut(dimension)).enumerate() {
            if k > 0 && k % rows_a_look == 0 {
                deadline.check()?;
            }
            self.answer(input, step, output)?;
        }
        Ok(())
    }

    fn answer(&mut self, input: &[f64], step: f64, output: &mut [f64]) -> Result<(), ProxError> {
        self.input.copy_from_slice(input);
        self.step = step;
        self.prox.apply(input, step, &mut self.output)?;
        output.copy_from_slice(&self.output);
        Ok(())
    }

    fn start_clock(&mut self) -> Deadline {
        let deadline = self.deadline.clone().within(self.time_limit);
        self.prox.set_deadline(&deadline);
        deadline
    }

    /// Writes how the last answer changes as its input moves along `direction`. At a kink, it is one of the limits there.
    ///
    /// The derivative is symmetric, so this also carries a gradient backwards through the projection.
    pub fn derivative_along(&mut self, direction: &[f64], change: &mut [f64]) -> Result<(), ProxError> {
        self.start_clock();
        self.prox.derivative(&self.input, self.step, direction, change)
    }

    /// The multipliers of the last call, with its active constraints. There are none after an error or an update, or from a
    /// custom prox that gives none.
    pub fn last_multipliers(&mut self) -> Option<&Multipliers> {
        self.prox.write_multipliers(&self.input, self.step, &self.output, &mut self.multipliers)?;
        Some(&self.multipliers)
    }

    /// Takes any other term of the same dimension. One with new numbers alone, in its matrices too, keeps the warm start.
    /// After an error, the projector is that of the old term.
    pub fn update(&mut self, term: &Term) -> Result<(), ProxError> {
        self.prox.update(term)
    }

    /// Replaces the bounds of the term's boxes, one box after the other. It allocates nothing, unless a box has had one
    /// number for all its entries so far.
    pub fn set_bounds(&mut self, lower: &[f64], upper: &[f64]) -> Result<(), ProxError> {
        self.replace_bounds(Bounded::Variables, lower, upper)
    }

    /// [`set_bounds`](Self::set_bounds) for the rows of each [`Set::Polyhedron`] in the term.
    pub fn set_row_bounds(&mut self, lower: &[f64], upper: &[f64]) -> Result<(), ProxError> {
        self.replace_bounds(Bounded::Rows, lower, upper)
    }

    fn replace_bounds(&mut self, which: Bounded, lower: &[f64], upper: &[f64]) -> Result<(), ProxError> {
        let (dimension, mut count, mut first) = (self.dimension(), 0, 0);
        self.draft.copy_from(self.prox.term());
        visit_bounds(&mut self.draft.set, dimension, which, &mut |_, _, len| count += len);
        Rule::Lower.check_each("lower", lower, count)?;
        Rule::Upper.check_each("upper", upper, count)?;
        visit_bounds(&mut self.draft.set, dimension, which, &mut |own_lower, own_upper, len| {
            own_lower.assign(&lower[first..][..len]);
            own_upper.assign(&upper[first..][..len]);
            first += len;
        });
        self.prox.update_valid(&self.draft)
    }

    /// Ends each later call that takes longer with [`ProxError::Stopped`]. The projector stays usable.
    ///
    /// For an interrupt, or for one end to several calls, there is [`Prox::set_deadline`]. Both apply.
    pub fn set_time_limit(&mut self, limit: impl Into<Option<Duration>>) {
        self.time_limit = limit.into();
    }
}

/// Visits the lower and upper bounds of each box or polyhedron in a set of this `size`, with their number.
fn visit_bounds(
    set: &mut Set,
    size: usize,
    which: Bounded,
    visit: &mut impl FnMut(&mut Values, &mut Values, usize),
) {
    match (set, which) {
        (Set::Box { lower, upper }, Bounded::Variables) => visit(lower, upper, size),
        (Set::Polyhedron { matrix, lower, upper }, Bounded::Rows) => visit(lower, upper, matrix.rows()),
        (Set::Intersection { sets }, _) => {
            sets.iter_mut().for_each(|set| visit_bounds(set, size, which, visit))
        }
        (Set::Product { blocks }, _) => {
            blocks.iter_mut().for_each(|block| visit_bounds(&mut block.set, block.size, which, visit));
        }
        _ => {}
    }
}

impl Prox for Projector {
    fn apply(&mut self, input: &[f64], step: f64, output: &mut [f64]) -> Result<(), ProxError> {
        self.prox(input, step, output)
    }

    fn backend(&self) -> &str {
        self.prox.backend()
    }

    fn is_expensive(&self) -> bool {
        self.prox.is_expensive()
    }

    fn set_tolerance(&mut self, tolerance: f64) {
        self.prox.set_tolerance(tolerance);
    }

    fn set_deadline(&mut self, deadline: &Deadline) {
        self.deadline.clone_from(deadline);
    }

    fn multipliers(&self) -> Option<(&[f64], &[f64])> {
        self.prox.multipliers()
    }

    fn derivative(
        &mut self,
        _: &[f64],
        _: f64,
        direction: &[f64],
        change: &mut [f64],
    ) -> Result<(), ProxError> {
        self.derivative_along(direction, change)
    }

    fn update(&mut self, term: &Term) -> Result<(), ProxError> {
        self.prox.update(term)
    }

    fn separable(&self) -> Option<&Separable> {
        self.prox.separable()
    }

    fn try_clone(&self) -> Option<Box<dyn Prox>> {
        Some(Box::new(self.clone()))
    }
}

impl fmt::Debug for Projector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Projector")
            .field("term", self.term())
            .field("backend", &self.backend())
            .finish_non_exhaustive()
    }
}
