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
/// The terms of a row are believed up to this many times what the probes show.
const MOST_MISSED: f64 = 100.0;

/// How well the rows hold at a point.
pub(super) struct Fit {
    pub(super) residual: f64,
    /// The relative error of each row, and the largest.
    pub(super) errors: Vec<f64>,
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
        // A model's Jacobian is exact. One that a user wrote, or one by differences of a noisy F, may be far too steep.
        let mut probed =
            if self.problem().is_root() { Some(self.fit_by_probes(system, at, floors)?) } else { None };
        let is_enough =
            |fit: &mut Fit| fit.error <= self.record.allowance() && self.record.passes(fit.residual, 1.0);
        if let Some(fit) = probed.take_if(is_enough) {
            return Ok(fit);
        }
        let sizes = self.sizes_at(&at.x, floors);
        let is_nearby = last.x.iter().zip(&at.x).all(|(old, x)| (x - old).abs() <= NEARBY * x.abs());
        let mut terms = match (!is_nearby).then(|| system.slopes(self, at)) {
            None => terms(&last.matrix, &sizes),
            Some(Ok(slopes)) => terms(&slopes.matrix, &sizes),
            // A root may lie where F has no slope.
            Some(Err(Stop::Domain | Stop::Stalled(_))) => vec![0.0; at.value.len()],
            Some(Err(stop)) => return Err(stop),
        };
        for (terms, least) in terms.iter_mut().zip(probed.iter().flat_map(|fit| &fit.terms)) {
            *terms = terms.max(*least).min(MOST_MISSED * least);
        }
        Ok(self.fit_by_terms(system, at, &sizes, terms))
    }

    fn fit_by_probes(&mut self, system: &System, at: &Point, floors: &[f64]) -> Result<Fit, Stop> {
        let (sizes, mut terms, mut random) =
            (self.sizes_at(&at.x, floors), vec![0f64; at.value.len()], Random(self.evaluations()));
        for _ in 0..PROBES {
            let step: Vec<f64> = sizes.iter().map(|size| size * random.long_share()).collect();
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
        let (mut errors, mut gaps, mut exposed) =
            (Vec::with_capacity(value.len()), value.clone(), terms.clone());
        for (i, partner) in system.partners.iter().enumerate() {
            let mut share = value[i] / terms[i].max(f64::MIN_POSITIVE);
            if let Some(partner @ Partner { unknown: j, .. }) = *partner {
                share = partner.gap(x[j], share * sizes[j]) / sizes[j];
                gaps[i] = partner.gap(x[j], value[i]);
                exposed[i] = if gaps[i] == value[i] { terms[i] } else { 0.0 };
            }
            errors.push(share.abs());
        }
        let error = errors.iter().copied().fold(0.0, f64::max);
        Fit { residual: vector::norm(&gaps), errors, error, terms, length: vector::norm(&exposed) }
    }
}

fn raise(values: &mut [f64], least: &[f64]) {
    values.iter_mut().zip(least).for_each(|(value, least)| *value = value.max(*least));
}
