//! The relative error of each row of a system: its residual, divided by the terms that it adds up.

use varineq_core::Partner;
use varineq_linalg::vector;

use crate::methods::newton::equations::{Slopes, System};
use crate::random::Random;
use crate::scales::rows::terms;
use crate::scales::{LEAST_SIZE, PROBE};
use crate::{Oracle, Point, Stop};

/// A Jacobian gives the terms of any point whose entries are within this share of those that it was taken at.
const NEARBY: f64 = 1e-3;
/// Probes with random signs. A row's terms cancel in one of them now and then, but hardly ever in both.
const PROBES: usize = 2;

/// How well the rows hold at a point.
pub(super) struct Fit {
    pub(super) residual: f64,
    /// The largest relative error of a row.
    pub(super) error: f64,
    /// The terms of each row, and the length of those of the rows that no bound excuses.
    pub(super) terms: Vec<f64>,
    pub(super) length: f64,
}

impl Oracle<'_> {
    /// The fit by a Jacobian, wherever that was taken. `floors` are least sizes for the unknowns, if there are any.
    pub(super) fn fit(&self, system: &System, at: &Point, slopes: &Slopes, floors: &[f64]) -> Fit {
        let sizes = self.sizes_at(&at.x, floors);
        self.fit_by_terms(system, at, &sizes, terms(&slopes.matrix, &sizes))
    }

    /// The fit by the slopes at the point itself.
    pub(super) fn measure_fit(
        &mut self,
        system: &mut System,
        at: &Point,
        last: &Slopes,
        floors: &[f64],
    ) -> Result<Fit, Stop> {
        if last.x.iter().zip(&at.x).all(|(old, x)| (x - old).abs() <= NEARBY * x.abs()) {
            return Ok(self.fit(system, at, last, floors));
        }
        // Probes can only miss terms, so a point that passes by them needs no finite differences.
        if system.evaluations_of_jacobian() > PROBES {
            let fit = self.fit_by_probes(system, at, floors)?;
            if fit.error <= self.record.allowance() && self.record.passes(fit.residual, 1.0) {
                return Ok(fit);
            }
        }
        match system.slopes(self, at) {
            Ok(slopes) => Ok(self.fit(system, at, &slopes, floors)),
            // A root may lie where F has no slope, as that of a square root does. Without terms, a row must be 0.
            Err(Stop::Domain | Stop::Stalled(_)) => self.fit_by_probes(system, at, floors),
            Err(stop) => Err(stop),
        }
    }

    fn fit_by_probes(&mut self, system: &System, at: &Point, floors: &[f64]) -> Result<Fit, Stop> {
        let (sizes, mut terms, mut random) =
            (self.sizes_at(&at.x, floors), vec![0f64; at.value.len()], Random(1));
        for _ in 0..PROBES {
            let step: Vec<f64> =
                sizes.iter().map(|size| size * random.sign() * (0.75 + 0.25 * random.share())).collect();
            let Some(probe) = system.try_at(self, system.moved(&at.x, PROBE, &step))? else { continue };
            for (terms, (value, moved)) in terms.iter_mut().zip(at.value.iter().zip(probe.value)) {
                *terms = terms.max((moved - value).abs() / PROBE).min(f64::MAX);
            }
        }
        Ok(self.fit_by_terms(system, at, &sizes, terms))
    }

    fn sizes_at(&self, x: &[f64], floors: &[f64]) -> Vec<f64> {
        let mut sizes: Vec<f64> = x.iter().map(|x| x.abs().max(LEAST_SIZE)).collect();
        raise(&mut sizes, floors);
        raise(&mut sizes, self.problem().x_scale().unwrap_or_default());
        sizes
    }

    fn fit_by_terms(
        &self,
        system: &System,
        Point { x, value }: &Point,
        sizes: &[f64],
        mut terms: Vec<f64>,
    ) -> Fit {
        // A model's `f_scale` is not in the order of its rows.
        raise(&mut terms, self.problem().f_scale().filter(|_| self.problem().is_root()).unwrap_or_default());
        let (mut error, mut gaps, mut exposed) = (0f64, value.clone(), terms.clone());
        for (i, partner) in system.partners.iter().enumerate() {
            let mut share = value[i] / terms[i].max(f64::MIN_POSITIVE);
            if let Some(partner @ Partner { unknown: j, .. }) = *partner {
                share = partner.gap(x[j], share * sizes[j]) / sizes[j];
                gaps[i] = partner.gap(x[j], value[i]);
                exposed[i] = if gaps[i] == value[i] { terms[i] } else { 0.0 };
            }
            error = error.max(share.abs());
        }
        Fit { residual: vector::norm(&gaps), error, terms, length: vector::norm(&exposed) }
    }
}

fn raise(values: &mut [f64], least: &[f64]) {
    values.iter_mut().zip(least).for_each(|(value, least)| *value = value.max(*least));
}
