//! A model's plain equations as pairs, for what needs an entry of F for each unknown: the first-order methods, proofs
//! that there is no solution, and derivatives by an offset of F. The steps for equations never ask for it.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use varineq_core::{Affine, DomainError, Jacobian, JacobianPlan, Monotonicity, Operator, Partner};
use varineq_expr::Functions;
use varineq_linalg::SparseMatrix;

use super::matching::{self, Match};
use super::start;
use super::statement::Interval;

#[derive(Debug)]
pub(super) struct AsPairs {
    rows: Arc<Functions>,
    partners: Vec<Option<usize>>,
    start: Vec<f64>,
    bounds: Vec<Interval>,
    /// The row of each unknown with its sign, and F as a matrix if it is affine. Both are found on first need.
    chosen: OnceLock<Vec<Option<(usize, f64)>>>,
    affine: OnceLock<Option<Affine>>,
    values: Mutex<Vec<f64>>,
}

impl AsPairs {
    pub(super) fn new(
        rows: Arc<Functions>,
        partners: &[Option<Partner>],
        start: Vec<f64>,
        bounds: Vec<Interval>,
    ) -> Self {
        Self {
            rows,
            partners: partners.iter().map(|partner| partner.map(|partner| partner.unknown)).collect(),
            start,
            bounds,
            chosen: OnceLock::new(),
            affine: OnceLock::new(),
            values: Mutex::new(vec![0.0; partners.len()]),
        }
    }

    /// An unknown that gets no row.
    pub(super) fn left_over(&self) -> Option<usize> {
        self.chosen().iter().position(Option::is_none)
    }

    fn chosen(&self) -> &[Option<(usize, f64)>] {
        self.chosen.get_or_init(|| {
            let mut chosen = vec![None; self.start.len()];
            let jacobian = self.rows.slopes(&start::generic(&self.rows, &self.start, &self.bounds));
            let matches = jacobian.map(|jacobian| matching::complete(&jacobian, &self.partners));
            for (row, found) in matches.into_iter().flatten().enumerate() {
                if let Some(Match { column, sign }) = found {
                    chosen[column] = Some((row, sign));
                }
            }
            chosen
        })
    }

    fn slopes(&self, x: &[f64]) -> Option<SparseMatrix> {
        let all = self.rows.slopes(x)?;
        let (mut offsets, mut columns, mut slopes) = (vec![0], Vec::new(), Vec::new());
        for &chosen in self.chosen() {
            let (row, sign) = chosen?;
            columns.extend_from_slice(all.row(row).0);
            slopes.extend(all.row(row).1.iter().map(|slope| sign * slope));
            offsets.push(columns.len());
        }
        SparseMatrix::new(x.len(), offsets, columns, slopes).ok()
    }
}

impl Operator for AsPairs {
    fn evaluate(&self, x: &[f64], value: &mut [f64]) -> Result<(), DomainError> {
        let (chosen, mut all) = (self.chosen(), self.values.lock().unwrap_or_else(PoisonError::into_inner));
        self.rows.evaluate(x, &mut all)?;
        for (value, chosen) in value.iter_mut().zip(chosen) {
            *value = chosen.map(|(row, sign)| sign * all[row]).ok_or(DomainError)?;
        }
        Ok(())
    }

    fn dimension(&self) -> Option<usize> {
        Some(self.start.len())
    }

    fn lipschitz(&self) -> Option<f64> {
        self.affine()?.lipschitz()
    }

    fn strong_monotonicity(&self) -> Option<f64> {
        self.affine()?.strong_monotonicity()
    }

    fn monotonicity(&self) -> Monotonicity {
        self.affine().map_or(Monotonicity::Unknown, Affine::monotonicity)
    }

    fn affine(&self) -> Option<&Affine> {
        let find = || {
            self.rows.is_affine().then_some(())?;
            let (origin, mut offset) = (vec![0.0; self.start.len()], vec![0.0; self.start.len()]);
            self.evaluate(&origin, &mut offset).ok()?;
            Affine::new(self.slopes(&origin)?, offset).ok()
        };
        self.affine.get_or_init(find).as_ref()
    }

    fn jacobian_plan(&self) -> Option<JacobianPlan> {
        self.rows.jacobian_plan()
    }

    fn jacobian(&self, x: &[f64]) -> Option<Jacobian> {
        Some(Jacobian::Matrix(self.slopes(x)?.into()))
    }
}
