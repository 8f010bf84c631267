//! Contact between rigid bodies, with Coulomb's friction.

mod laws;
mod stack;

use std::ops::Range;

use varineq_core::{
    Affine, Block, DomainError, Jacobian, JacobianForm, JacobianPlan, Matrix, Operator, Problem,
    ProblemError, Set, SparseMatrix,
};

pub use self::laws::ContactState;
use self::laws::{OneContact, length};
use crate::check;

const ROUNDING: f64 = 8.0 * f64::EPSILON;

/// Frictional contact: forces r in Coulomb's cones `|r_T| <= mu r_N`, and velocities `u = matrix r + offset`.
///
/// Each contact has a normal entry, and then one or two tangential ones. F is u with `mu |u_T|` added to each normal entry,
/// after De Saxcé. It is not monotone.
///
/// ```
/// use varineq_problems::{Contact, ContactState, Matrix};
///
/// // A unit mass that comes down at a speed of 1, while it moves sideways at 2.
/// let landing = Contact::new(Matrix::from_rows(&[[1.0, 0.0], [0.0, 1.0]])?, vec![-1.0, 2.0], vec![0.5])?;
/// assert!(landing.problem()?.residual(&[1.0, -0.5])? < 1e-15);
/// assert_eq!(landing.motion(&[1.0, -0.5])?.states, [ContactState::Sliding]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Contact {
    velocity: Affine,
    friction: Vec<f64>,
    /// The entries of one contact.
    size: usize,
    /// For each contact, the largest of its entries on the matrix's diagonal.
    mobilities: Vec<f64>,
}

/// What the forces at the contacts bring about.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Motion {
    /// `matrix r + offset`.
    pub velocities: Vec<f64>,
    /// One for each contact.
    pub states: Vec<ContactState>,
}

impl Contact {
    /// The contacts of a Delassus matrix, the velocities without any force, and a coefficient of friction for each.
    pub fn new(
        matrix: impl Into<Matrix>,
        offset: Vec<f64>,
        friction: Vec<f64>,
    ) -> Result<Self, ProblemError> {
        let velocity = Affine::new(matrix, offset)?;
        let (entries, count) = (velocity.offset().len(), friction.len());
        if entries != 2 * count && entries != 3 * count {
            let cause = format!(
                "needs one entry for each contact, even if all are equal: a half or a third of the {entries} rows, and not {count}"
            );
            return Err(ProblemError::invalid("friction", cause));
        }
        check::each("friction", &friction, count, |mu| (0.0..=1e100).contains(&mu), "from 0 to 1e100")?;
        let (size, matrix) = (entries / count, velocity.matrix());
        let mobility =
            |contact: usize| (0..size).map(|k| matrix.diagonal_entry(contact * size + k)).fold(0.0, f64::max);
        Ok(Self { mobilities: (0..count).map(mobility).collect(), velocity, friction, size })
    }

    /// The Delassus matrix.
    pub fn matrix(&self) -> &Matrix {
        self.velocity.matrix()
    }

    /// The velocities without any force.
    pub fn offset(&self) -> &[f64] {
        self.velocity.offset()
    }

    /// The coefficients of friction.
    pub fn friction(&self) -> &[f64] {
        &self.friction
    }

    /// The problem to solve.
    pub fn problem(&self) -> Result<Problem<'_>, ProblemError> {
        let blocks = self.friction.iter().map(|&mu| Block::new(self.size, Set::cone(mu))).collect();
        let problem = Problem::borrowing(self.offset().len(), self, Set::Product { blocks })?;
        let speed = self.speed();
        if !speed.is_normal() {
            return Ok(problem);
        }
        // Beside their own terms, the velocities are small once the forces are huge, even if no forces can part the bodies.
        let problem = problem.with_relative_error(move |forces, value| self.breach(forces, value) / speed);
        // All velocities have one unit, so a contact that hardly acts need not be resolved beside its own tiny terms.
        let forces_at = |mobility: &f64| std::iter::repeat_n(speed / mobility, self.size);
        let forces: Vec<f64> = self.mobilities.iter().flat_map(forces_at).collect();
        if !forces.iter().all(|force| force.is_normal()) {
            return Ok(problem);
        }
        problem.with_f_scale(vec![speed; forces.len()])?.with_x_scale(forces)
    }

    /// What errors are held against: the mean speed of the contacts that would close without any force.
    fn speed(&self) -> f64 {
        let closing = || self.offset().iter().step_by(self.size).filter(|&&normal| normal < 0.0);
        -closing().sum::<f64>() / closing().count().max(1) as f64
    }

    /// The velocities and the state of each contact under these forces.
    pub fn motion(&self, forces: &[f64]) -> Result<Motion, ProblemError> {
        ProblemError::check_vector("x", forces, self.offset().len())?;
        let (mut velocities, speed) = (vec![0.0; forces.len()], self.speed());
        self.velocity.evaluate(forces, &mut velocities)?;
        let states = self.each(forces, &velocities).map(|contact| contact.state(speed)).collect();
        Ok(Motion { velocities, states })
    }

    /// The worst breach of the laws at any contact, given F.
    fn breach(&self, forces: &[f64], value: &[f64]) -> f64 {
        let of_contact = |mut contact: OneContact<'_>| {
            let de_saxce_term = contact.friction * length(contact.slip);
            contact.normal_velocity -= de_saxce_term;
            // F has lost any approach that is within the rounding of that term.
            contact.breach() - ROUNDING * de_saxce_term
        };
        self.each(forces, value).map(of_contact).fold(0.0, f64::max)
    }

    fn each<'a>(&'a self, forces: &'a [f64], velocities: &'a [f64]) -> impl Iterator<Item = OneContact<'a>> {
        let entries = forces.chunks_exact(self.size).zip(velocities.chunks_exact(self.size));
        entries.enumerate().map(|(contact, (force, velocity))| OneContact {
            force,
            normal_velocity: velocity[0],
            slip: &velocity[1..],
            friction: self.friction[contact],
            mobility: self.mobilities[contact],
        })
    }

    /// Turns the velocities of the contacts from `first` on into F.
    fn add_de_saxce_terms(&self, first: usize, velocities: &mut [f64]) {
        for (velocity, mu) in velocities.chunks_exact_mut(self.size).zip(self.friction.iter().skip(first)) {
            velocity[0] += mu * length(&velocity[1..]);
        }
    }
}

impl Operator for Contact {
    fn evaluate(&self, x: &[f64], value: &mut [f64]) -> Result<(), DomainError> {
        self.velocity.evaluate(x, value)?;
        self.add_de_saxce_terms(0, value);
        Ok(())
    }

    fn evaluate_block(&self, x: &[f64], entries: Range<usize>, value: &mut [f64]) -> bool {
        let first = entries.start / self.size;
        let are_contacts = first * self.size == entries.start && entries.len().is_multiple_of(self.size);
        let is_written = are_contacts && self.velocity.evaluate_block(x, entries, value);
        if is_written {
            self.add_de_saxce_terms(first, value);
        }
        is_written
    }

    fn dimension(&self) -> Option<usize> {
        self.velocity.dimension()
    }

    fn jacobian_plan(&self) -> Option<JacobianPlan> {
        let stored = self.matrix().values().len() as f64;
        Some(JacobianPlan::new(JacobianForm::Sparse).with_flops(2.0 * stored, 4.0 * stored))
    }

    /// A normal row also has the places of its tangential ones, so that the pattern is the same at every x.
    fn jacobian(&self, x: &[f64]) -> Option<Jacobian> {
        let mut velocities = vec![0.0; self.offset().len()];
        self.velocity.evaluate(x, &mut velocities).ok()?;
        let matrix = self.matrix().to_sparse().ok()?;
        let (mut offsets, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
        let (mut places, mut sums) = (Vec::new(), vec![0.0; velocities.len()]);
        for (contact, velocity) in velocities.chunks_exact(self.size).enumerate() {
            let (normal, slip) = (contact * self.size, length(&velocity[1..]));
            for (k, velocity) in velocity.iter().enumerate() {
                let share = match k {
                    0 => 1.0,
                    _ if slip > 0.0 => self.friction[contact] * (velocity / slip),
                    _ => 0.0,
                };
                let (indices, entries) = matrix.row(normal + k);
                indices.iter().zip(entries).for_each(|(&j, entry)| sums[j] += share * entry);
                if places != indices {
                    places.extend_from_slice(indices);
                }
            }
            places.sort();
            places.dedup();
            values.extend(places.iter().map(|&j| std::mem::take(&mut sums[j])));
            columns.append(&mut places);
            offsets.push(columns.len());
            for (indices, entries) in (1..self.size).map(|k| matrix.row(normal + k)) {
                columns.extend_from_slice(indices);
                values.extend_from_slice(entries);
                offsets.push(columns.len());
            }
        }
        let jacobian = SparseMatrix::new(velocities.len(), offsets, columns, values).ok()?;
        Some(Jacobian::Matrix(jacobian.into()))
    }
}
