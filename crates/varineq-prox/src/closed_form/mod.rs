//! Sets and penalties whose prox is a formula or a short exact search.

mod affine;
mod batch;
mod formula;
mod norm;
mod one_row;
mod psd;
mod simplex;
mod small;

use self::affine::Affine;
pub(crate) use self::batch::Batch;
use self::formula::Formula;
use self::norm::{Ball, GroupLasso, L2, SecondOrderCone};
use self::one_row::OneRow;
use self::psd::PsdCone;
use self::simplex::{L1Ball, Simplex};
use crate::parts::Parts;
use crate::prox::{check_call, needs_set_up};
use crate::{Backend, Penalty, Prox, ProxError, Separable, Set, Term};

struct ClosedForm {
    dimension: usize,
    formula: Box<dyn Formula>,
    has_answered: bool,
}

impl Prox for ClosedForm {
    fn apply(&mut self, input: &[f64], step: f64, output: &mut [f64]) -> Result<(), ProxError> {
        check_call(self.dimension, input, step, output)?;
        let result = self.formula.apply(input, step, output);
        self.has_answered = result.is_ok();
        result
    }

    fn backend(&self) -> &str {
        Backend::ClosedForm.name()
    }

    fn is_expensive(&self) -> bool {
        self.formula.is_expensive()
    }

    fn multipliers(&self) -> Option<(&[f64], &[f64])> {
        self.formula.multipliers().filter(|_| self.has_answered)
    }

    fn update(&mut self, term: &Term) -> Result<(), ProxError> {
        term.validate(self.dimension)?;
        self.formula = formula(term, self.dimension)?.ok_or_else(needs_set_up)?;
        self.has_answered = false;
        Ok(())
    }
}

/// The closed form of a valid term that is neither separable nor split into blocks, if it has one.
pub(crate) fn build(term: &Term, dimension: usize) -> Result<Option<Box<dyn Prox>>, ProxError> {
    Ok(match (term.set.alone(), &term.penalty) {
        (Set::Free, Some(Penalty::Custom(custom))) | (Set::Custom(custom), None) => Some(custom.build()),
        (Set::Affine { matrix, .. }, None) if matrix.rows() != 1 => {
            Some(Box::new(Affine::new(term, dimension)?))
        }
        _ => formula(term, dimension)?
            .map(|formula| Box::new(ClosedForm { dimension, formula, has_answered: false }) as _),
    })
}

/// Whether a valid term that is not split into blocks has a closed form.
pub(crate) fn exists(term: &Term, dimension: usize) -> bool {
    Separable::of(&term.set, term.penalty.as_ref(), dimension).is_some()
        || !matches!(build(term, dimension), Ok(None))
}

fn formula(term: &Term, dimension: usize) -> Result<Option<Box<dyn Formula>>, ProxError> {
    Ok(Some(match (term.set.alone(), &term.penalty) {
        (&Set::Simplex { total }, None) => Box::new(Simplex::new(total, dimension)),
        (Set::Ball { radius, center }, None) => {
            Box::new(Ball { radius: *radius, center: center.to_vec(dimension) })
        }
        (&Set::L1Ball { radius }, None) => Box::new(L1Ball { radius, scratch: vec![0.0; dimension] }),
        (Set::SecondOrderCone, None) => Box::new(SecondOrderCone),
        (Set::PsdCone, None) => Box::new(PsdCone::new(dimension.isqrt())),
        (Set::Free, &Some(Penalty::L2 { weight })) => Box::new(L2 { weight }),
        (Set::Free, Some(Penalty::GroupLasso { groups, weight })) => {
            Box::new(GroupLasso { groups: groups.clone(), weights: weight.clone() })
        }
        (_, None) => match Parts::of(term, dimension)?.into_polyhedral() {
            Some(set) if set.matrix.rows() == 1 => Box::new(OneRow::new(set)?),
            _ => return Ok(None),
        },
        _ => return Ok(None),
    }))
}
