//! Sets and penalties whose prox is a formula or a short exact search.

mod batch;
mod cut;
mod derivative;
mod norm;
mod one_row;
mod psd;
mod simplex;
mod small;

pub(crate) use self::batch::Batch;
use self::cut::Cut;
use self::norm::{Ball, GroupLasso, L2, SecondOrderCone};
use self::one_row::OneRow;
use self::psd::PsdCone;
use self::simplex::{L1Ball, Simplex};
use crate::algorithm::Algorithm;
use crate::parts::Parts;
use crate::solver::Solver;
use crate::term::TermRef;
use crate::{Backend, Penalty, ProxError, Separable, Set};

type Build = fn(Parts) -> Result<Box<dyn Algorithm>, ProxError>;

/// The closed form of a valid term that is one set or one penalty, and not separable.
pub(crate) fn of_term(term: TermRef, dimension: usize) -> Result<Option<Box<dyn Algorithm>>, ProxError> {
    Ok(Some(match (term.plain_set(), term.plain_penalty()) {
        (Some(Set::Custom(custom)), _) | (_, Some(Penalty::Custom(custom))) => {
            custom.0.build(term, dimension)?
        }
        (Some(&Set::Simplex { total }), _) => Box::new(Simplex::new(total, dimension)),
        (Some(Set::Ball { radius, center }), _) => {
            Box::new(Ball { radius: *radius, center: center.to_vec(dimension) })
        }
        (Some(&Set::L1Ball { radius }), _) => Box::new(L1Ball { radius, scratch: vec![0.0; dimension] }),
        (Some(Set::SecondOrderCone), _) => Box::new(SecondOrderCone { slope: 1.0 }),
        (Some(&Set::SlopedCone { slope }), _) => Box::new(SecondOrderCone { slope }),
        (Some(Set::PsdCone), _) => Box::new(PsdCone::new(dimension.isqrt())),
        (_, Some(&Penalty::L2 { weight })) => Box::new(L2 { weight }),
        (_, Some(Penalty::GroupLasso { groups, weight })) => {
            Box::new(GroupLasso { groups: groups.clone(), weights: weight.clone() })
        }
        _ => return Ok(None),
    }))
}

/// What builds the closed form of a term with rows, if it has one.
pub(crate) fn of_parts(term: TermRef, parts: &Parts) -> Option<Build> {
    if OneRow::takes(parts) {
        Some(|parts| Ok(Box::new(OneRow::new(parts)?)))
    } else if matches!(term.plain_set(), Some(Set::Affine { .. })) {
        Some(|parts| Ok(Box::new(Solver::new(parts, Backend::ClosedForm)?)))
    } else if Cut::takes(parts) {
        Some(|parts| Ok(Box::new(Cut::new(parts)?)))
    } else {
        None
    }
}

/// Whether a valid term that is not split into blocks has a closed form.
pub(crate) fn exists(term: TermRef, parts: &Parts) -> bool {
    Separable::of(term, parts.dimension()).is_some()
        || !matches!(of_term(term, parts.dimension()), Ok(None))
        || of_parts(term, parts).is_some()
}
