//! Contact between rigid bodies, with Coulomb's friction.

mod stack;

use std::ops::Range;

use varineq_core::{
    Affine, Block, DomainError, Jacobian, JacobianForm, JacobianPlan, Matrix, Operator, Problem,
    ProblemError, Set, SparseMatrix,
};

use crate::check;

/// A force or a slip below this share of the terms of its contact's velocity counts as none.
const NEGLIGIBLE: f64 = 1e-5;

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
}

/// What the bodies do at a contact.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ContactState {
    /// It carries no force.
    Open,
    /// It carries a force, and does not slip.
    Sticking,
    /// It slips, against all the friction that it has.
    Sliding,
}

impl ContactState {
    /// The name in result files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Open => "open",
            Self::Sticking => "sticking",
            Self::Sliding => "sliding",
        }
    }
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
                "has {count} entries, but needs one for each contact, and a contact has 2 or 3 of the {entries} rows"
            );
            return Err(ProblemError::invalid("friction", cause));
        }
        check::each("friction", &friction, count, |mu| mu >= 0.0, "at least 0")?;
        Ok(Self { velocity, friction, size: entries / count })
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
        // All velocities have one unit, so a contact that hardly acts need not be resolved beside its own tiny terms.
        let speed = self.mean_approach();
        let forces_at = |contact| std::iter::repeat_n(speed / self.mobility(contact), self.size);
        let forces: Vec<f64> = (0..self.friction.len()).flat_map(forces_at).collect();
        if !forces.iter().all(|force| force.is_normal()) {
            return Ok(problem);
        }
        problem.with_f_scale(vec![speed; forces.len()])?.with_x_scale(forces)
    }

    /// The mean speed of the contacts that would close without any force, or NaN if there are none.
    fn mean_approach(&self) -> f64 {
        let closing = || self.offset().iter().step_by(self.size).filter(|&&normal| normal < 0.0);
        -closing().sum::<f64>() / closing().count() as f64
    }

    /// The most velocity that a unit of a contact's force along one axis brings about there.
    fn mobility(&self, contact: usize) -> f64 {
        let rows = contact * self.size..(contact + 1) * self.size;
        rows.map(|i| self.matrix().diagonal_entry(i)).fold(0.0, f64::max)
    }

    /// The velocities and the state of each contact under these forces.
    pub fn motion(&self, forces: &[f64]) -> Result<Motion, ProblemError> {
        ProblemError::check_vector("x", forces, self.offset().len())?;
        let mut velocities = vec![0.0; forces.len()];
        self.velocity.evaluate(forces, &mut velocities)?;
        let states =
            (0..self.friction.len()).map(|contact| self.state(contact, forces, &velocities)).collect();
        Ok(Motion { velocities, states })
    }

    /// Of a force and the velocity that it rules out, the smaller is the error of the solve.
    fn state(&self, contact: usize, forces: &[f64], velocities: &[f64]) -> ContactState {
        let rows = contact * self.size..(contact + 1) * self.size;
        let (force, velocity) = (&forces[rows.clone()], &velocities[rows.clone()]);
        let mobility = self.mobility(contact);
        let terms: f64 =
            rows.map(|i| self.matrix().row(i).absolute_dot(forces) + self.offset()[i].abs()).sum();
        let spare_friction = self.friction[contact] * force[0] - tangential_length(force);
        if mobility * force[0] <= velocity[0].max(NEGLIGIBLE * terms) {
            ContactState::Open
        } else if tangential_length(velocity) <= (mobility * spare_friction).max(NEGLIGIBLE * terms) {
            ContactState::Sticking
        } else {
            ContactState::Sliding
        }
    }

    /// Turns the velocities of the contacts from `first` on into F.
    fn add_de_saxce_terms(&self, first: usize, velocities: &mut [f64]) {
        for (velocity, mu) in velocities.chunks_exact_mut(self.size).zip(self.friction.iter().skip(first)) {
            velocity[0] += mu * tangential_length(velocity);
        }
    }
}

fn tangential_length(entries: &[f64]) -> f64 {
    varineq_linalg::vector::length(|scale| entries[1..].iter().map(|v| (scale * v).powi(2)).sum())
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
            let (normal, slip) = (contact * self.size, tangential_length(velocity));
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
