//! Systems of plain equations, which may have pairs among them.

use varineq_linalg::{Matrix, SparseMatrix, vector};

use crate::problem::Held;
use crate::{DomainError, Jacobian, JacobianPlan, Operator, OperatorError};

/// A problem as a system of rows, at least one for each unknown. Its bounds are a domain, and exert no force.
///
/// A row is an equation, `F_i(x) = 0`, unless it has a [`Partner`].
#[doc(hidden)]
#[derive(Clone)]
pub struct Equations<'a> {
    pub(crate) operator: Held<'a>,
    pub(crate) partners: Vec<Option<Partner>>,
    /// Whether these are the problem itself, and not another form of its operator and bounds.
    pub(crate) is_root: bool,
}

/// The unknown that a row is complementary to, with the bounds at which the row may be other than 0.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Partner {
    pub unknown: usize,
    pub lower: f64,
    pub upper: f64,
}

impl Partner {
    /// The natural residual of a pair, in a form in which a huge x cannot swallow the row's value.
    pub fn gap(self, x: f64, value: f64) -> f64 {
        (x - self.lower).min((x - self.upper).max(value))
    }
}

impl<'a> Equations<'a> {
    /// The function with a value for each row.
    pub fn operator(&self) -> &(dyn Operator + 'a) {
        self.operator.get()
    }

    /// The partner of each row.
    pub fn partners(&self) -> &[Option<Partner>] {
        &self.partners
    }

    /// The length of the rows' residuals, given a value for each row at a point with all the unknowns.
    pub fn residual_given(&self, x: &[f64], value: &[f64]) -> f64 {
        let gap = |(partner, &value): (&Option<Partner>, &f64)| {
            partner.map_or(value, |partner| partner.gap(x[partner.unknown], value))
        };
        vector::norm(&self.partners.iter().zip(value).map(gap).collect::<Vec<_>>())
    }

    pub(crate) fn residual(&self, x: &[f64]) -> Result<f64, OperatorError> {
        let mut value = vec![0.0; self.partners.len()];
        self.operator().try_evaluate(x, &mut value)?;
        vector::all_finite(&value).then_some(()).ok_or(DomainError)?;
        Ok(self.residual_given(x, &value))
    }
}

/// The first rows of a function with more rows than unknowns, for methods that need as many of each.
pub(crate) struct LeadingRows<'a> {
    pub(crate) all: Held<'a>,
    pub(crate) rows: usize,
}

impl Operator for LeadingRows<'_> {
    fn evaluate(&self, x: &[f64], value: &mut [f64]) -> Result<(), DomainError> {
        self.try_evaluate(x, value).map_err(|_| DomainError)
    }

    fn try_evaluate(&self, x: &[f64], value: &mut [f64]) -> Result<(), OperatorError> {
        let mut all = vec![0.0; self.rows];
        self.all.get().try_evaluate(x, &mut all)?;
        value.copy_from_slice(all.get(..value.len()).ok_or(DomainError)?);
        Ok(())
    }

    fn jacobian_plan(&self) -> Option<JacobianPlan> {
        self.all.get().jacobian_plan()
    }

    fn jacobian(&self, x: &[f64]) -> Option<Jacobian> {
        let Jacobian::Matrix(matrix) = self.all.get().jacobian(x)? else { return None };
        let entries: Vec<_> = matrix.entries().filter(|entry| entry.0 < x.len()).collect();
        let leading = SparseMatrix::from_triplets(x.len(), matrix.columns(), &entries).ok()?;
        Some(Jacobian::Matrix(Matrix::Sparse(leading)))
    }
}
