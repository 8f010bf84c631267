//! The PSD cone cut by rows and bounds, through Newton's method on their multipliers, after Qi and Sun (2006).
//!
//! With P the projection onto the cone, the answer is `P(v - Aᵀy)` for the y that minimises a smooth convex function. Its
//! gradient is `s - A P(v - Aᵀy)`, where s holds the right-hand sides, and its Hessian is `A P' Aᵀ`. An inequality takes
//! its s from a variable within its bounds, which is tied loosely to its last value until that stops moving.

use std::ops::Range;

use varineq_linalg::{fuse, vector};

use super::of_term;
use crate::algorithm::{Algorithm, Call};
use crate::parts::Parts;
use crate::rounding::{DWARFING, NOISE};
use crate::term::TermRef;
use crate::{Multipliers, ProxError, Set};

const MOST_STEPS: usize = 500;
const MOST_GRADIENT_STEPS: usize = 200;
const MOST_HALVINGS: usize = 60;
/// The weight that ties an inequality's variable. Each move of the anchors leaves about this share of their error.
const TIE: f64 = 1e-2;
/// The range of the regularisation of the Hessian, and the factor by which a full step lowers it.
const REGULARISATIONS: [f64; 2] = [1e-18, 1e-2];
const RELAXATION: f64 = 10.0;
/// The share of the gradient that conjugate gradients may leave, and the same for a derivative.
const FORCING: f64 = 1e-3;
const DERIVATIVE_ACCURACY: f64 = 1e-10;
/// A set counts as empty once duality shows that it has no point within this many times the size of the data.
const FAR: f64 = 1e7;
/// The steps for which a gradient near its rounding error may fail to halve, and how near that is.
const PATIENCE: usize = 3;
const NEAR_ROUNDING: f64 = 100.0;
/// The share of the data's size by which rows may be missed. On an empty set, the rounding of the multipliers outgrows any gap.
const LOOSEST: f64 = 1e-8;

#[derive(Clone)]
pub(super) struct Cut {
    parts: Parts,
    dual: Dual,
    /// The multipliers of the rows at unit length, then those of the bounds.
    y: Vec<f64>,
    /// Work space: a Newton step, the multipliers that it started from, and the vectors of conjugate gradients.
    step: Vec<f64>,
    base: Vec<f64>,
    work: [Vec<f64>; 3],
}

/// The function of the multipliers, at the point where it was last evaluated.
#[derive(Clone)]
struct Dual {
    cones: Vec<(Box<dyn Algorithm>, Range<usize>)>,
    scales: Vec<f64>,
    lower: Vec<f64>,
    upper: Vec<f64>,
    anchors: Vec<f64>,
    /// `v - Aᵀy`, and its projection.
    shifted: Vec<f64>,
    x: Vec<f64>,
    /// The values of the rows' variables, and the derivative of each by its multiplier.
    slacks: Vec<f64>,
    give: Vec<f64>,
    gradient: Vec<f64>,
    work: [Vec<f64>; 2],
    scaled: Vec<f64>,
}

#[derive(Clone, Copy)]
enum Hessian {
    /// That of a Newton step, with this much added to its diagonal.
    Regularised(f64),
    OfActiveRows,
}

impl Cut {
    /// Whether there is a PSD cone, and each entry is in at most one shape, which has a formula.
    pub(super) fn takes(parts: &Parts) -> bool {
        parts.penalties.is_empty()
            && parts.shapes.iter().any(|shape| shape.set == Set::PsdCone)
            && parts.shapes.iter().all(|shape| shape.map.is_none() && !matches!(shape.set, Set::Custom(_)))
            && parts.shapes.windows(2).all(|pair| pair[0].variables.end <= pair[1].variables.start)
    }

    pub(super) fn new(parts: Parts) -> Result<Self, ProxError> {
        let (set, mut cones) = (&parts.polyhedron, Vec::new());
        for shape in &parts.shapes {
            cones.extend(
                of_term(TermRef::of(&shape.set), shape.variables.len())?
                    .map(|cone| (cone, shape.variables.clone())),
            );
        }
        let (long, short) = (|| vec![0.0; set.constraints()], || vec![0.0; parts.dimension()]);
        let mut dual = Dual {
            cones,
            scales: set.row_scales(),
            lower: long(),
            upper: long(),
            anchors: long(),
            shifted: short(),
            x: short(),
            slacks: long(),
            give: long(),
            gradient: long(),
            work: [short(), short()],
            scaled: vec![0.0; set.row_lower.len()],
        };
        set.write_unit_bounds(&dual.scales, &mut dual.lower, &mut dual.upper)?;
        Ok(Self { y: long(), step: long(), base: long(), work: [long(), long(), long()], dual, parts })
    }

    /// The length of the input, and of the bounds that the origin breaks.
    fn size_of_data(&self, call: Call) -> f64 {
        let bounds =
            self.dual.lower.iter().zip(&self.dual.upper).map(|(lower, upper)| lower.max(-upper).max(0.0));
        vector::norm(call.input) + vector::length(|scale| bounds.clone().map(|b| (scale * b).powi(2)).sum())
    }

    fn solve(&mut self, call: Call, data: f64) -> Result<(), ProxError> {
        let (mut regularisation, mut least, mut idle) = (REGULARISATIONS[1], f64::INFINITY, 0);
        self.dual.evaluate(&self.parts, call, &self.y)?;
        for _ in 0..MOST_STEPS {
            let (residual, pull) = (vector::norm(&self.dual.gradient), self.dual.pull_of_anchors());
            let size = data.max(vector::norm(&self.dual.x));
            let noise = NOISE * (size + vector::norm(&self.y));
            (least, idle) =
                if residual + pull < 0.5 * least { (residual + pull, 0) } else { (least, idle + 1) };
            let is_settled = residual + pull <= noise * if idle < PATIENCE { 1.0 } else { NEAR_ROUNDING };
            if !(residual + noise).is_finite() {
                break;
            } else if self.dual.least_distance(call, &self.y, noise) > FAR * size {
                return Err(ProxError::Infeasible);
            } else if is_settled && residual + pull <= LOOSEST * size {
                return Ok(());
            } else if is_settled {
                break;
            } else if residual <= pull {
                self.dual.anchors.copy_from_slice(&self.dual.slacks);
                self.dual.measure_rows(&self.parts, &self.y);
                continue;
            }
            self.step.copy_from_slice(&self.dual.gradient);
            vector::scale(&mut self.step, -1.0);
            self.dual.solve(
                &self.parts,
                call,
                Hessian::Regularised(regularisation),
                &mut self.step,
                &mut self.work,
            )?;
            let length = self.search(call, residual)?;
            regularisation = (regularisation / if length == 1.0 { RELAXATION } else { length })
                .clamp(REGULARISATIONS[0], REGULARISATIONS[1]);
        }
        Err(ProxError::failed(
            "the multipliers of the rows on the PSD cone did not settle; the set may be empty, or nearly so",
        ))
    }

    /// Halves the step until the function still falls at its end, or has all but stopped. Returns its length.
    fn search(&mut self, call: Call, residual: f64) -> Result<f64, ProxError> {
        let (first_slope, mut length) = (vector::dot(&self.dual.gradient, &self.step), 1.0);
        self.base.copy_from_slice(&self.y);
        for _ in 0..MOST_HALVINGS {
            vector::combine(&mut self.y, 1.0, &self.base, length, &self.step);
            self.dual.evaluate(&self.parts, call, &self.y)?;
            let gradient = &self.dual.gradient;
            if vector::dot(gradient, &self.step) <= -0.1 * first_slope
                || vector::norm(gradient) <= 0.5 * residual
            {
                break;
            }
            length /= 2.0;
        }
        Ok(length)
    }
}

impl Dual {
    fn evaluate(&mut self, parts: &Parts, call: Call, y: &[f64]) -> Result<(), ProxError> {
        call.deadline.check()?;
        spread(parts, &self.scales, y, &mut self.scaled, &mut self.shifted);
        fuse([call.input], [&mut self.shifted], |[v], [pull]| ([v - pull], []));
        if !vector::all_finite(&self.shifted) {
            return Err(ProxError::failed("the numbers overflow"));
        }
        self.x.copy_from_slice(&self.shifted);
        for (cone, entries) in &mut self.cones {
            cone.apply(Call { input: &self.shifted[entries.clone()], ..call }, &mut self.x[entries.clone()])?;
        }
        self.measure_rows(parts, y);
        Ok(())
    }

    /// Writes the slacks and the gradient. A row without bounds is left out.
    fn measure_rows(&mut self, parts: &Parts, y: &[f64]) {
        gather(parts, &self.scales, &self.x, &mut self.gradient);
        for (i, y) in y.iter().enumerate() {
            let (lower, upper) = (self.lower[i], self.upper[i]);
            let free = self.anchors[i] + y / TIE;
            self.slacks[i] = free.max(lower).min(upper);
            self.give[i] = if lower < free && free < upper { 1.0 / TIE } else { 0.0 };
            self.gradient[i] =
                if lower.is_finite() || upper.is_finite() { self.slacks[i] - self.gradient[i] } else { 0.0 };
        }
    }

    /// How much of the multipliers only ties variables to their anchors.
    fn pull_of_anchors(&self) -> f64 {
        TIE * vector::distance(&self.slacks, &self.anchors)
    }

    /// No point of the set is nearer to x than this, since `v - Aᵀy - x` is a normal of the cones there.
    fn least_distance(&self, call: Call, y: &[f64], noise: f64) -> f64 {
        let size = vector::norm(y).max(f64::MIN_POSITIVE);
        let (mut violation, mut unbalanced) = (-noise, vector::distance(&self.x, call.input) + noise);
        for (i, &y) in y.iter().enumerate() {
            match if y > 0.0 { self.upper[i] } else { self.lower[i] } {
                bound if bound.is_finite() => {
                    violation += y / size * (self.slacks[i] - self.gradient[i] - bound)
                }
                _ => unbalanced += y.abs(),
            }
        }
        violation * (size / unbalanced)
    }

    /// Replaces the first vector of the work space by the derivative of the projection along it.
    fn differentiate(&mut self, call: Call) -> Result<(), ProxError> {
        call.deadline.check()?;
        let [direction, change] = &mut self.work;
        change.copy_from_slice(direction);
        for (cone, entries) in &mut self.cones {
            let call = Call { input: &self.shifted[entries.clone()], ..call };
            cone.derivative(call, &direction[entries.clone()], &mut change[entries.clone()])?;
        }
        self.work.swap(0, 1);
        Ok(())
    }

    /// Solves a system with the Hessian in place, by conjugate gradients.
    fn solve(
        &mut self,
        parts: &Parts,
        call: Call,
        hessian: Hessian,
        d: &mut [f64],
        [residual, search, product]: &mut [Vec<f64>; 3],
    ) -> Result<(), ProxError> {
        let (regularisation, accuracy) = match hessian {
            Hessian::Regularised(regularisation) => (regularisation, FORCING),
            Hessian::OfActiveRows => (NOISE, DERIVATIVE_ACCURACY),
        };
        self.leave_out(hessian, d);
        let size = vector::norm(d).max(f64::MIN_POSITIVE);
        fuse([], [d, residual, search], move |[], [rhs, _, _]| ([0.0, rhs / size, 0.0], []));
        let mut last_energy = 1.0;
        for _ in 0..MOST_GRADIENT_STEPS {
            let [energy] = fuse([residual, &self.give], [], |[r, give], []| ([], [r * r / (1.0 + give)]));
            let keep = energy / std::mem::replace(&mut last_energy, energy);
            fuse([residual, &self.give], [search], move |[r, give], [p]| ([r / (1.0 + give) + keep * p], []));
            spread(parts, &self.scales, search, &mut self.scaled, &mut self.work[0]);
            self.differentiate(call)?;
            gather(parts, &self.scales, &self.work[0], product);
            fuse([search, &self.give], [product], move |[p, give], [sum]| {
                ([sum + (give + regularisation) * p], [])
            });
            self.leave_out(hessian, product);
            let curvature = vector::dot(search, product);
            if curvature <= 0.0 {
                break;
            }
            vector::add_scaled(d, energy / curvature, search);
            vector::add_scaled(residual, -energy / curvature, product);
            if vector::norm(residual) <= accuracy {
                break;
            }
        }
        vector::scale(d, size);
        Ok(())
    }

    /// Zeroes the entries of the rows that are no part of the system.
    fn leave_out(&self, hessian: Hessian, values: &mut [f64]) {
        let keeps_slack_rows = matches!(hessian, Hessian::Regularised(_));
        fuse([&self.give, &self.lower, &self.upper], [values], move |[give, lower, upper], [value]| {
            let is_kept = (lower.is_finite() | upper.is_finite()) & (keeps_slack_rows | (give == 0.0));
            ([if is_kept { value } else { 0.0 }], [])
        });
    }
}

/// `pull = Aᵀy`, for the rows at unit length above the identity.
fn spread(parts: &Parts, scales: &[f64], y: &[f64], scaled: &mut [f64], pull: &mut [f64]) {
    let (of_rows, of_bounds) = y.split_at(scales.len());
    fuse([of_rows, scales], [scaled], |[y, scale], _| ([y * scale], []));
    parts.polyhedron.matrix.apply_transpose(scaled, pull);
    vector::add_scaled(pull, 1.0, of_bounds);
}

/// `values = A x`, likewise.
fn gather(parts: &Parts, scales: &[f64], x: &[f64], values: &mut [f64]) {
    let (of_rows, of_bounds) = values.split_at_mut(scales.len());
    parts.polyhedron.matrix.apply(x, of_rows);
    fuse([scales], [of_rows], |[scale], [value]| ([scale * value], []));
    of_bounds.copy_from_slice(x);
}

impl Algorithm for Cut {
    fn apply(&mut self, call: Call, output: &mut [f64]) -> Result<(), ProxError> {
        let data = self.size_of_data(call);
        // The multipliers of a far input are a poor start for a near one, and their rounding would stay in its answer.
        let is_near = vector::norm(&self.y).max(vector::norm(&self.dual.anchors)) <= DWARFING * data;
        match is_near.then(|| self.solve(call, data)) {
            None | Some(Err(ProxError::Failed(_))) => {
                self.y.fill(0.0);
                self.dual.anchors.fill(0.0);
                self.solve(call, data)?;
            }
            Some(outcome) => outcome?,
        }
        let set = &self.parts.polyhedron;
        fuse([&self.dual.x, &set.lower, &set.upper], [output], |[x, lower, upper], _| {
            ([x.max(lower).min(upper)], [])
        });
        Ok(())
    }

    fn update(&mut self, term: TermRef) -> Result<bool, ProxError> {
        let changes = self.parts.refill(term)?;
        if changes.pieces || changes.form {
            return Ok(false);
        }
        let (set, Dual { scales, lower, upper, .. }) = (&self.parts.polyhedron, &mut self.dual);
        if changes.matrix {
            *scales = set.row_scales();
        }
        set.write_unit_bounds(scales, lower, upper)?;
        fuse([lower, upper], [&mut self.y], |[lower, upper], [y]| {
            ([if lower.is_finite() | upper.is_finite() { y } else { 0.0 }], [])
        });
        Ok(true)
    }

    /// The change of the multipliers keeps the active rows where they are.
    fn derivative(&mut self, call: Call, direction: &[f64], change: &mut [f64]) -> Result<(), ProxError> {
        let Self { parts, dual, step, work, .. } = self;
        dual.work[0].copy_from_slice(direction);
        dual.differentiate(call)?;
        gather(parts, &dual.scales, &dual.work[0], step);
        dual.solve(parts, call, Hessian::OfActiveRows, step, work)?;
        spread(parts, &dual.scales, step, &mut dual.scaled, &mut dual.work[0]);
        fuse([direction], [&mut dual.work[0]], |[w], [pull]| ([w - pull], []));
        dual.differentiate(call)?;
        change.copy_from_slice(&dual.work[0]);
        Ok(())
    }

    fn append_multipliers(&self, _: Call, _: &[f64], multipliers: &mut Multipliers) -> Option<()> {
        let Dual { scales, give, shifted, x, cones, .. } = &self.dual;
        let held = |i: usize| if give[i] > 0.0 { 0.0 } else { self.y[i] };
        multipliers.push_rows(scales.iter().enumerate().map(|(i, scale)| scale * held(i)));
        multipliers.push_bounds((scales.len()..self.y.len()).map(held));
        cones
            .iter()
            .for_each(|(_, entries)| multipliers.push_cone(entries.clone().map(|j| shifted[j] - x[j])));
        Some(())
    }

    fn is_expensive(&self) -> bool {
        true
    }
}
