//! Any term as a sum of simple pieces.

use std::ops::Range;

use varineq_linalg::SparseMatrix;

use super::piece::Piece;
use crate::parts::Parts;
use crate::shape::{MappedCone, Shape};
use crate::{Penalty, ProxError, Set};

/// Bounds on the first rows, and the function `sum piece(rows x)` on the rest.
#[derive(Clone)]
pub(crate) struct Composite {
    /// The polyhedron's rows at unit length, a row for each variable's bounds, the rows that pick the
    /// variables of other pieces, then the rows of the mapped cones.
    pub(crate) rows: SparseMatrix,
    pub(crate) lower: Vec<f64>,
    pub(crate) upper: Vec<f64>,
    pub(crate) pieces: Vec<(Piece, Range<usize>)>,
    /// The rows that pick one variable each.
    pub(super) picking: Range<usize>,
    pub(super) scales: Vec<f64>,
    /// For each entry of each shape, its row and what that row has multiplied it by.
    pub(super) shapes: Vec<Vec<(usize, f64)>>,
    pub(super) has_only_equations: bool,
}

/// Whether the balls and cones keep their size, or all grow by the value of one more variable.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Fit {
    Exact,
    Elastic,
}

impl Composite {
    pub(super) fn new(parts: &Parts, fit: Fit) -> Result<Self, ProxError> {
        let (set, dimension) = (&parts.polyhedron, parts.dimension() + usize::from(fit == Fit::Elastic));
        let scales = set.row_scales();
        let bounded = scales.len() + dimension;
        let mut builder = Builder { offsets: vec![0], entries: Default::default(), pieces: Vec::new() };
        for (i, scale) in scales.iter().enumerate() {
            builder.add_row(set.matrix.row(i).entries().map(|(j, value)| (j, scale * value)));
        }
        (0..dimension).for_each(|j| _ = builder.add_row([(j, 1.0)]));
        let mut shapes: Vec<_> =
            parts.shapes.iter().map(|shape| builder.add_picked_shape(shape, fit)).collect();
        for (penalty, variables) in &parts.penalties {
            builder.add_penalty(penalty, variables.clone());
        }
        let picking = scales.len()..builder.rows();
        for (shape, entries) in parts.shapes.iter().zip(&mut shapes).filter(|(_, entries)| entries.is_empty())
        {
            for cone in shape.mapped_cones() {
                let growth = (fit == Fit::Elastic && !cone.is_flat()).then_some(dimension - 1);
                entries.extend(builder.add_mapped_cone(cone, growth));
            }
        }
        let Builder { offsets, entries, pieces } = builder;
        let mut composite = Self {
            rows: SparseMatrix::new(dimension, offsets, entries.0, entries.1).map_err(ProxError::failed)?,
            lower: vec![f64::NEG_INFINITY; bounded],
            upper: vec![f64::INFINITY; bounded],
            pieces,
            picking,
            scales,
            shapes,
            has_only_equations: false,
        };
        composite.set_bounds(parts).map(|()| composite)
    }

    /// Takes the bounds of parts that differ in nothing else.
    pub(super) fn set_bounds(&mut self, parts: &Parts) -> Result<(), ProxError> {
        parts.polyhedron.write_unit_bounds(&self.scales, &mut self.lower, &mut self.upper)?;
        let is_equation_or_free =
            |(lower, upper): (&f64, &f64)| lower == upper || (lower.is_infinite() && upper.is_infinite());
        self.has_only_equations =
            self.pieces.is_empty() && self.lower.iter().zip(&self.upper).all(is_equation_or_free);
        Ok(())
    }

    /// Whether both have the same kinds of pieces on the same rows, and entries in the same places.
    pub(super) fn has_layout_of(&self, other: &Self) -> bool {
        let layout = |(piece, rows): &(Piece, Range<usize>)| (std::mem::discriminant(piece), rows.clone());
        self.rows.has_pattern_of(&other.rows)
            && self.pieces.iter().map(layout).eq(other.pieces.iter().map(layout))
    }

    /// The variable that a picking row picks.
    #[inline]
    pub(super) fn picked(&self, row: usize) -> usize {
        self.rows.row(row).0[0]
    }

    /// The rows that do not pick a variable.
    pub(super) fn general_rows(&self) -> impl Iterator<Item = usize> + Clone + use<> {
        (0..self.picking.start).chain(self.picking.end..self.rows.rows())
    }

    pub(super) fn has_mapped_second_order_cone(&self) -> bool {
        self.pieces
            .iter()
            .any(|(piece, rows)| matches!(piece, Piece::Cone { .. }) && rows.start >= self.picking.end)
    }
}

struct Builder {
    offsets: Vec<usize>,
    entries: (Vec<usize>, Vec<f64>),
    pieces: Vec<(Piece, Range<usize>)>,
}

impl Builder {
    fn rows(&self) -> usize {
        self.offsets.len() - 1
    }

    fn add_row(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) -> usize {
        self.entries.extend(entries);
        self.offsets.push(self.entries.0.len());
        self.rows() - 1
    }

    /// Adds a shape that needs no map, and returns the rows of its entries. For any other there are none.
    fn add_picked_shape(&mut self, shape: &Shape, fit: Fit) -> Vec<(usize, f64)> {
        let (size, first) = (shape.variables.len(), self.rows());
        let piece = match &shape.set {
            &Set::L1Ball { radius } => Piece::L1Ball { radius },
            _ if shape.map.is_some() || fit == Fit::Elastic => return Vec::new(),
            Set::Ball { radius, center } => Piece::Ball { center: center.to_vec(size), radius: *radius },
            Set::SecondOrderCone => Piece::ball_or_cone(vec![0.0; size], None),
            _ => return Vec::new(),
        };
        self.add_piece(piece, shape.variables.clone());
        (first..self.rows()).map(|row| (row, 1.0)).collect()
    }

    /// The variable `growth` is added to the radius of a ball, which makes a cone of it, or to the height in a cone.
    fn add_mapped_cone(
        &mut self,
        mut cone: MappedCone,
        growth: Option<usize>,
    ) -> impl Iterator<Item = (usize, f64)> + use<> {
        if let Some(variable) = growth {
            if let Some(radius) = cone.radius.take() {
                cone.rows.insert(0, Vec::new());
                cone.center.insert(0, -radius);
            }
            cone.rows[0].push((variable, 1.0));
        }
        let first = self.rows();
        cone.rows.into_iter().for_each(|row| _ = self.add_row(row));
        self.pieces.push((Piece::ball_or_cone(cone.center, cone.radius), first..self.rows()));
        (self.rows() - cone.factors.len()..).zip(cone.factors)
    }

    fn add_penalty(&mut self, penalty: &Penalty, variables: Range<usize>) {
        let mut each = |piece: &dyn Fn(usize) -> Piece| {
            variables.clone().enumerate().for_each(|(i, j)| self.add_piece(piece(i), [j]));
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
            Penalty::L2 { weight } => self.add_piece(Piece::Norm { weight: *weight }, variables),
            Penalty::GroupLasso { groups, weight } => {
                for (k, group) in groups.iter().enumerate() {
                    self.add_piece(
                        Piece::Norm { weight: weight.at(k) },
                        group.iter().map(|i| variables.start + i),
                    );
                }
            }
            // No solver is built for it.
            Penalty::Custom(_) => {}
        }
    }

    fn add_piece(&mut self, piece: Piece, variables: impl IntoIterator<Item = usize>) {
        // A weight of zero would leave a solver's extra variables undetermined.
        if let Piece::Absolute { weight: 0.0 }
        | Piece::Norm { weight: 0.0 }
        | Piece::Huber { curvature: 0.0, .. } = piece
        {
            return;
        }
        let first = self.rows();
        variables.into_iter().for_each(|j| _ = self.add_row([(j, 1.0)]));
        if self.rows() > first {
            self.pieces.push((piece, first..self.rows()));
        }
    }
}
