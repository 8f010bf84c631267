//! Any term as a sum of simple pieces.

use std::ops::Range;
use std::sync::Arc;

use varineq_linalg::{Matrix, SparseMatrix};

use super::piece::Piece;
use crate::mapped_cone::SparseRow;
use crate::parts::Parts;
use crate::prox::needs_set_up;
use crate::{Penalty, ProxError, Set};

/// The function `sum piece(rows x)`.
pub(crate) struct Model {
    /// The polyhedron's rows at unit length, a row for each variable's bounds, the rows that pick the
    /// variables of other pieces, then the rows of the mapped cones.
    pub(crate) rows: SparseMatrix,
    pub(crate) pieces: Vec<(Piece, Range<usize>)>,
    /// The rows that pick one variable each.
    pub(super) picking: Range<usize>,
    pub(super) scales: Vec<f64>,
    pub(super) is_polyhedral: bool,
    source: Arc<Matrix>,
}

impl Model {
    pub(super) fn new(parts: &Parts) -> Result<Self, ProxError> {
        let (source, scales) = (parts.polyhedron.matrix.clone(), parts.polyhedron.row_scales());
        let Pieces { list, picks, rows } = Pieces::of(parts, &scales)?;
        let scaled = source.entries().map(|(i, j, value)| (i, j, scales[i] * value));
        let picked = picks.iter().enumerate().map(|(k, &j)| (scales.len() + k, j, 1.0));
        let picking = scales.len()..scales.len() + picks.len();
        let mapped = (picking.end..).zip(mapped_rows(parts));
        let mapped = mapped.flat_map(|(i, row)| row.iter().map(move |&(j, value)| (i, j, value)));
        let entries: Vec<_> = scaled.chain(picked).chain(mapped).collect();
        let rows =
            SparseMatrix::from_triplets(rows, source.columns(), &entries).map_err(ProxError::failed)?;
        Ok(Self { rows, pieces: list, picking, scales, is_polyhedral: parts.is_polyhedral(), source })
    }

    /// Takes the numbers of parts with the same rows and kinds of pieces.
    pub(super) fn update(&mut self, parts: &Parts) -> Result<(), ProxError> {
        if !parts.polyhedron.has_matrix(&self.source) {
            return Err(needs_set_up());
        }
        let Pieces { list, picks, .. } = Pieces::of(parts, &self.scales)?;
        let (offsets, columns, _) = self.rows.parts();
        let kind = |(piece, rows): &(Piece, Range<usize>)| (std::mem::discriminant(piece), rows.len());
        if picks != columns[offsets[self.picking.start]..offsets[self.picking.end]]
            || !list.iter().map(kind).eq(self.pieces.iter().map(kind))
            || !(self.picking.end..)
                .zip(mapped_rows(parts))
                .all(|(i, row)| self.entries(i).eq(row.iter().copied()))
        {
            return Err(needs_set_up());
        }
        (self.pieces, self.is_polyhedral) = (list, parts.is_polyhedral());
        Ok(())
    }

    /// The columns and values of a row.
    pub(super) fn entries(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let (columns, values) = self.rows.row(row);
        columns.iter().copied().zip(values.iter().copied())
    }

    /// Puts the variables exactly within their bounds, which an operator's domain may depend on.
    pub(super) fn clip(&self, x: &mut [f64]) {
        for (x, (piece, _)) in x.iter_mut().zip(&self.pieces[self.scales.len()..]) {
            if let Piece::Interval { lower, upper } = *piece {
                *x = x.max(lower).min(upper);
            }
        }
    }

    pub(super) fn has_mapped_second_order_cone(&self) -> bool {
        self.pieces
            .iter()
            .any(|(piece, rows)| matches!(piece, Piece::Cone { .. }) && rows.start >= self.picking.end)
    }

    pub(super) fn has_only_equations(&self) -> bool {
        self.pieces.iter().all(|(piece, _)| {
            matches!(*piece, Piece::Interval { lower, upper } if lower == upper || (lower.is_infinite() && upper.is_infinite()))
        })
    }
}

fn mapped_rows<'a>(parts: &'a Parts) -> impl Iterator<Item = &'a SparseRow> {
    parts.mapped_cones.iter().flat_map(|cone| &cone.rows)
}

struct Pieces {
    list: Vec<(Piece, Range<usize>)>,
    /// The variable that each picking row picks.
    picks: Vec<usize>,
    rows: usize,
}

impl Pieces {
    fn of(parts: &Parts, scales: &[f64]) -> Result<Self, ProxError> {
        let bounds = parts.polyhedron.unit_bounds(scales)?.into_iter().enumerate();
        let list: Vec<_> =
            bounds.map(|(i, (lower, upper))| (Piece::Interval { lower, upper }, i..i + 1)).collect();
        let mut pieces = Self { rows: list.len(), list, picks: (0..parts.polyhedron.lower.len()).collect() };
        for (set, variables) in &parts.other_sets {
            let piece = match set {
                Set::Ball { radius, center } => {
                    Piece::Ball { center: center.to_vec(variables.len()), radius: *radius }
                }
                Set::L1Ball { radius } => Piece::L1Ball { radius: *radius },
                Set::SecondOrderCone => Piece::ball_or_cone(vec![0.0; variables.len()], None),
                _ => return Err(needs_set_up()),
            };
            pieces.push(piece, variables.clone());
        }
        for (penalty, variables) in &parts.penalties {
            pieces.push_penalty(penalty, variables.clone())?;
        }
        for cone in &parts.mapped_cones {
            let rows = pieces.rows..pieces.rows + cone.rows.len();
            pieces.rows = rows.end;
            pieces.list.push((Piece::ball_or_cone(cone.center.clone(), cone.radius), rows));
        }
        Ok(pieces)
    }

    fn push_penalty(&mut self, penalty: &Penalty, variables: Range<usize>) -> Result<(), ProxError> {
        let mut each = |piece: &dyn Fn(usize) -> Piece| {
            variables.clone().enumerate().for_each(|(i, j)| self.push(piece(i), [j]));
        };
        match penalty {
            Penalty::L1 { weight } => each(&|i| Piece::Absolute { weight: weight.at(i) }),
            Penalty::ElasticNet { l1, l2 } => {
                each(&|i| Piece::Absolute { weight: l1.at(i) });
                each(&|i| Piece::Huber { curvature: l2.at(i), cap: f64::INFINITY });
            }
            Penalty::Huber { weight, delta } => {
                each(&|i| Piece::Huber { curvature: weight.at(i), cap: delta * weight.at(i) });
            }
            Penalty::L2 { weight } => self.push(Piece::Norm { weight: *weight }, variables),
            Penalty::GroupLasso { groups, weight } => {
                for (k, group) in groups.iter().enumerate() {
                    self.push(
                        Piece::Norm { weight: weight.at(k) },
                        group.iter().map(|i| variables.start + i),
                    );
                }
            }
            Penalty::Custom(_) => return Err(needs_set_up()),
        }
        Ok(())
    }

    fn push(&mut self, piece: Piece, variables: impl IntoIterator<Item = usize>) {
        // A weight of zero would leave a solver's extra variables undetermined.
        if let Piece::Absolute { weight: 0.0 }
        | Piece::Norm { weight: 0.0 }
        | Piece::Huber { curvature: 0.0, .. } = piece
        {
            return;
        }
        let (first, picked) = (self.rows, self.picks.len());
        self.picks.extend(variables);
        self.rows += self.picks.len() - picked;
        if self.rows > first {
            self.list.push((piece, first..self.rows));
        }
    }
}
