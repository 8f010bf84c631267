//! The multipliers that the augmented Lagrangian gives at a point, and their derivative.

use std::ops::Range;

use varineq_linalg::{fuse, vector};

use super::composite::Composite;
use super::piece::{self, Derivative, Piece};

/// The multiplier estimates of all rows. Their derivative is `stiffness * D`, where D is a diagonal plus terms of rank one.
#[derive(Clone)]
pub(super) struct Estimate {
    pub(super) duals: Vec<f64>,
    pub(super) stiffness: f64,
    pub(super) diagonal: Vec<f64>,
    directions: [Vec<f64>; 2],
    weights: Vec<[f64; 2]>,
}

/// One of the two terms of rank one that a piece may have.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct RankOne {
    piece: usize,
    which: usize,
}

impl RankOne {
    /// All that a model can have.
    pub(super) fn all(model: &Composite) -> impl Iterator<Item = Self> + Clone {
        let count = |piece: &Piece| match piece {
            Piece::Cone { .. } => 2,
            Piece::Norm { .. } | Piece::Ball { .. } | Piece::L1Ball { .. } => 1,
            _ => 0,
        };
        let pieces = model.pieces.iter().enumerate();
        pieces.flat_map(move |(piece, (kind, _))| (0..count(kind)).map(move |which| Self { piece, which }))
    }

    pub(super) fn rows(self, model: &Composite) -> Range<usize> {
        model.pieces[self.piece].1.clone()
    }
}

impl Estimate {
    pub(super) fn new(model: &Composite) -> Self {
        let zeros = || vec![0.0; model.rows.rows()];
        let weights = vec![[0.0; 2]; model.pieces.len()];
        Self { duals: zeros(), stiffness: 0.0, diagonal: zeros(), directions: [zeros(), zeros()], weights }
    }

    /// Evaluates at the rows' `values` and the multipliers `y`.
    pub(super) fn evaluate(
        &mut self,
        model: &Composite,
        values: &[f64],
        y: &[f64],
        step: f64,
        stiffness: f64,
    ) {
        self.stiffness = stiffness;
        let (margin, softness, bounded) =
            (f64::EPSILON * vector::norm(values), 1.0 / stiffness, model.lower.len());
        let inputs = [&values[..bounded], &y[..bounded], &model.lower, &model.upper];
        fuse(
            inputs,
            [&mut self.duals[..bounded], &mut self.diagonal[..bounded]],
            move |[value, y, lower, upper], _| {
                (piece::interval(value + softness * y, lower, upper, stiffness, margin).into(), [])
            },
        );
        vector::combine(&mut self.duals[bounded..], 1.0, &values[bounded..], softness, &y[bounded..]);
        for ((piece, rows), weights) in model.pieces.iter().zip(&mut self.weights) {
            let [first, second] = &mut self.directions;
            let directions = [&mut first[rows.clone()], &mut second[rows.clone()]];
            let derivative =
                Derivative { margin, diagonal: &mut self.diagonal[rows.clone()], directions, weights };
            piece.estimate(&mut self.duals[rows.clone()], step, stiffness, derivative);
        }
    }

    /// The weight of a term in `stiffness * D`, which is 0 if it is negligible.
    pub(super) fn weight(&self, term: RankOne) -> f64 {
        let weight = self.stiffness * self.weights[term.piece][term.which];
        if weight.abs() > f64::EPSILON { weight } else { 0.0 }
    }

    pub(super) fn direction(&self, model: &Composite, term: RankOne) -> &[f64] {
        &self.directions[term.which][term.rows(model)]
    }

    /// Makes D that of another stiffness, at a point that is a solution for both. What is active stays so, which an
    /// evaluation with a great stiffness could not tell from rounding.
    pub(super) fn stiffen(&mut self, model: &Composite, stiffness: f64) {
        let ratio = stiffness / std::mem::replace(&mut self.stiffness, stiffness);
        // A curvature h has the eigenvalue h / (stiffness + h) in D, and a constraint has 1.
        fuse([], [&mut self.diagonal], move |[], [share]| ([share / (share + ratio * (1.0 - share))], []));
        for ((piece, rows), weights) in
            model.pieces.iter().zip(&mut self.weights).filter(|(_, weights)| **weights != [0.0; 2])
        {
            let across = self.diagonal[rows.end - 1];
            match piece {
                Piece::Norm { .. } => weights[0] = -across,
                Piece::Ball { .. } => weights[0] = 1.0 - across,
                Piece::Cone { .. } => weights[1] = -across,
                _ => {}
            }
        }
    }

    /// Makes the estimates `stiffness * D w`, as for a model that is linear from here on.
    pub(super) fn set_linear_duals(&mut self, model: &Composite, w: &[f64]) {
        let stiffness = self.stiffness;
        fuse([w, &self.diagonal], [&mut self.duals], move |[w, share], _| ([stiffness * share * w], []));
        for term in RankOne::all(model) {
            let (rows, weight) = (term.rows(model), self.weight(term));
            let direction = &self.directions[term.which][rows.clone()];
            vector::add_scaled(
                &mut self.duals[rows.clone()],
                weight * vector::dot(direction, &w[rows]),
                direction,
            );
        }
    }
}
