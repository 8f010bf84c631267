//! A nested description, taken apart.

use std::ops::Range;
use std::sync::Arc;

use varineq_linalg::{DenseMatrix, LinalgError, Matrix, SparseMatrix};

use crate::shape::{Map, Shape};
use crate::term::TermRef;
use crate::{Penalty, Polyhedral, ProxError, Set, Term, Values};

/// A term as one polyhedron and lists of all else, in the order of the description.
#[derive(Clone)]
pub(crate) struct Parts {
    pub(crate) polyhedron: Polyhedral,
    pub(crate) shapes: Vec<Shape>,
    pub(crate) penalties: Vec<(Penalty, Range<usize>)>,
    /// Where the polyhedron's rows come from.
    slices: Vec<Slice>,
}

/// What a new term has changed, beside the bounds of the polyhedron.
#[derive(Clone, Copy, Default)]
pub(crate) struct Changes {
    pub(crate) matrix: bool,
    /// A shape or a penalty.
    pub(crate) pieces: bool,
    /// The number of rows, or the number or kinds of the shapes and penalties.
    pub(crate) form: bool,
}

impl Parts {
    /// The parts of a valid term.
    pub(crate) fn of(term: TermRef, dimension: usize) -> Result<Self, ProxError> {
        let polyhedron = Polyhedral {
            matrix: Arc::new(DenseMatrix::zeros(0, dimension).into()),
            row_lower: Vec::new(),
            row_upper: Vec::new(),
            lower: vec![0.0; dimension],
            upper: vec![0.0; dimension],
        };
        let mut parts = Self { polyhedron, shapes: Vec::new(), penalties: Vec::new(), slices: Vec::new() };
        parts.refill(term).map(|_| parts)
    }

    /// Makes these the parts of another valid term. It allocates only for matrices, shapes and penalties that differ.
    pub(crate) fn refill(&mut self, term: TermRef) -> Result<Changes, ProxError> {
        let (dimension, rows) = (self.dimension(), self.polyhedron.row_lower.len());
        self.polyhedron.lower.fill(f64::NEG_INFINITY);
        self.polyhedron.upper.fill(f64::INFINITY);
        self.polyhedron.row_lower.clear();
        self.polyhedron.row_upper.clear();
        let mut walk = Walk { parts: self, slices: 0, shapes: 0, penalties: 0, changes: Changes::default() };
        walk.add_term(term, 0..dimension);
        let Walk { slices, shapes, penalties, mut changes, .. } = walk;
        changes.matrix |= slices != self.slices.len();
        changes.form |= (rows, shapes, penalties)
            != (self.polyhedron.row_lower.len(), self.shapes.len(), self.penalties.len());
        self.slices.truncate(slices);
        self.shapes.truncate(shapes);
        self.penalties.truncate(penalties);
        if changes.matrix {
            self.polyhedron.matrix = match &self.slices[..] {
                [Slice { matrix, rows, .. }]
                    if matrix.columns() == dimension && matrix.rows() == rows.len() =>
                {
                    matrix.clone()
                }
                slices => Arc::new(stack(slices, self.polyhedron.row_lower.len(), dimension)?),
            };
        }
        Ok(changes)
    }

    pub(crate) fn dimension(&self) -> usize {
        self.polyhedron.lower.len()
    }

    pub(crate) fn is_polyhedral(&self) -> bool {
        self.shapes.is_empty() && self.penalties.is_empty()
    }
}

impl Term {
    /// The standard form, if this is a valid polyhedral set without a penalty. An L1 ball does not count, since it
    /// needs extra variables.
    pub fn polyhedral(&self, dimension: usize) -> Option<Polyhedral> {
        self.validate(dimension).ok()?;
        let parts = Parts::of(self.as_ref(), dimension).ok()?;
        parts.is_polyhedral().then_some(parts.polyhedron)
    }
}

/// Some rows of a matrix whose first column stands for the variable `first`.
#[derive(Clone)]
struct Slice {
    matrix: Arc<Matrix>,
    rows: Range<usize>,
    first: usize,
}

/// A pass through a description, with how much of each list it has written.
struct Walk<'a> {
    parts: &'a mut Parts,
    slices: usize,
    shapes: usize,
    penalties: usize,
    changes: Changes,
}

/// Some rows of `matrix x + offset`.
#[derive(Clone, Copy)]
struct Image<'a> {
    matrix: &'a Arc<Matrix>,
    offset: &'a Values,
    first_row: usize,
    rows: usize,
}

impl Image<'_> {
    fn range(self) -> Range<usize> {
        self.first_row..self.first_row + self.rows
    }

    fn offsets(self) -> impl Iterator<Item = f64> {
        self.range().map(move |i| self.offset.at(i))
    }

    fn is(self, map: &Map) -> bool {
        map.rows == self.range()
            && self.offsets().eq(map.offset.iter().copied())
            && is_same(&map.matrix, self.matrix)
    }
}

impl Walk<'_> {
    fn add_term(&mut self, term: TermRef, variables: Range<usize>) {
        if let Some(penalty) = term.penalty {
            let old = self.parts.penalties.get(self.penalties);
            if old.is_none_or(|old| (&old.0, &old.1) != (penalty, &variables)) {
                self.changes.pieces = true;
                self.changes.form |= old.is_none_or(|old| !is_same_kind(&old.0, penalty));
                put(&mut self.parts.penalties, self.penalties, (penalty.clone(), variables.clone()));
            }
            self.penalties += 1;
        }
        self.add(term.set, variables);
    }

    fn add(&mut self, set: &Set, variables: Range<usize>) {
        let first = variables.start;
        match set {
            Set::Free => {}
            Set::Nonnegative => self.tighten(variables, &Values::Same(0.0), &Values::Same(f64::INFINITY)),
            Set::Box { lower, upper } => self.tighten(variables, lower, upper),
            Set::Simplex { total } => {
                self.add(&Set::Nonnegative, variables.clone());
                self.add_row(variables, |_| 1.0, (*total, *total));
            }
            Set::Halfspace { normal, upper } => {
                self.add_row(variables, |j| normal[j], (f64::NEG_INFINITY, *upper))
            }
            Set::Slab { normal, lower, upper } => self.add_row(variables, |j| normal[j], (*lower, *upper)),
            Set::Affine { matrix, rhs } => {
                self.add_rows(matrix, 0..matrix.rows(), first, |i| (rhs.at(i), rhs.at(i)))
            }
            Set::Polyhedron { matrix, lower, upper } => {
                self.add_rows(matrix, 0..matrix.rows(), first, |i| (lower.at(i), upper.at(i)));
            }
            Set::Product { blocks } => {
                let mut first = first;
                for block in blocks {
                    self.add_term(block.term(), first..first + block.size);
                    first += block.size;
                }
            }
            Set::Intersection { sets } => sets.iter().for_each(|set| self.add(set, variables.clone())),
            Set::Preimage { matrix, offset, set } => {
                let image = Image { matrix, offset, first_row: 0, rows: matrix.rows() };
                self.add_preimage(set, variables, image);
            }
            Set::Ball { .. }
            | Set::L1Ball { .. }
            | Set::SecondOrderCone
            | Set::SlopedCone { .. }
            | Set::PsdCone
            | Set::Custom(_) => {
                self.add_shape(set, variables, None);
            }
        }
    }

    /// Puts an image of the variables into `set`.
    fn add_preimage(&mut self, set: &Set, variables: Range<usize>, image: Image) {
        match set {
            Set::Free => {}
            Set::Nonnegative => self.add_preimage(&Set::bounds(0.0, f64::INFINITY), variables, image),
            Set::Box { lower, upper } => {
                let offset = |i| image.offset.at(image.first_row + i);
                let bounds = |i| (lower.at(i) - offset(i), upper.at(i) - offset(i));
                self.add_rows(image.matrix, image.range(), variables.start, bounds);
            }
            Set::Product { blocks } => {
                let mut first_row = image.first_row;
                for block in blocks {
                    let part = Image { first_row, rows: block.size, ..image };
                    self.add_preimage(&block.set, variables.clone(), part);
                    first_row += block.size;
                }
            }
            _ => self.add_shape(set, variables, Some(image)),
        }
    }

    fn add_shape(&mut self, set: &Set, variables: Range<usize>, image: Option<Image>) {
        let old = self.parts.shapes.get(self.shapes);
        let has_map = |old: &Shape| match (&old.map, image) {
            (Some(map), Some(image)) => image.is(map),
            (map, image) => map.is_none() && image.is_none(),
        };
        if !old.is_some_and(|old| old.set == *set && old.variables == variables && has_map(old)) {
            self.changes.pieces = true;
            self.changes.form |=
                old.is_none_or(|old| !is_same_kind(&old.set, set) || old.map.is_some() != image.is_some());
            let map = image.map(|image| Map {
                matrix: image.matrix.clone(),
                rows: image.range(),
                offset: image.offsets().collect(),
            });
            put(&mut self.parts.shapes, self.shapes, Shape { set: set.clone(), variables, map });
        }
        self.shapes += 1;
    }

    fn tighten(&mut self, variables: Range<usize>, lower: &Values, upper: &Values) {
        fn merge(bounds: &mut [f64], new: &Values, tighter: impl Fn(f64, f64) -> f64) {
            match new {
                Values::Same(new) => bounds.iter_mut().for_each(|bound| *bound = tighter(*bound, *new)),
                Values::Each(new) => {
                    bounds.iter_mut().zip(new).for_each(|(bound, new)| *bound = tighter(*bound, *new))
                }
            }
        }
        let set = &mut self.parts.polyhedron;
        merge(&mut set.lower[variables.clone()], lower, f64::max);
        merge(&mut set.upper[variables], upper, f64::min);
    }

    fn add_row(&mut self, variables: Range<usize>, entry: impl Fn(usize) -> f64, bounds: (f64, f64)) {
        let entries = (0..variables.len()).map(&entry);
        let is_this_row = |old: &&Slice| matches!(&*old.matrix, Matrix::Dense(old) if old.rows() == 1 && old.values().iter().copied().eq(entries.clone()));
        let matrix = match self.parts.slices.get(self.slices).filter(is_this_row) {
            Some(old) => old.matrix.clone(),
            None => Arc::new(DenseMatrix::from_fn(1, variables.len(), |_, j| entry(j)).into()),
        };
        self.add_rows(&matrix, 0..1, variables.start, |_| bounds);
    }

    fn add_rows(
        &mut self,
        matrix: &Arc<Matrix>,
        rows: Range<usize>,
        first: usize,
        bounds: impl Fn(usize) -> (f64, f64),
    ) {
        for (lower, upper) in (0..rows.len()).map(bounds) {
            self.parts.polyhedron.row_lower.push(lower);
            self.parts.polyhedron.row_upper.push(upper);
        }
        let old = self.parts.slices.get(self.slices);
        self.changes.matrix |=
            !old.is_some_and(|old| (&old.rows, old.first) == (&rows, first) && is_same(&old.matrix, matrix));
        put(&mut self.parts.slices, self.slices, Slice { matrix: matrix.clone(), rows, first });
        self.slices += 1;
    }
}

/// Replaces an item, or appends it just past the end.
fn put<T>(list: &mut Vec<T>, place: usize, item: T) {
    match list.get_mut(place) {
        Some(old) => *old = item,
        None => list.push(item),
    }
}

fn is_same(a: &Arc<Matrix>, b: &Arc<Matrix>) -> bool {
    Arc::ptr_eq(a, b) || a == b
}

fn is_same_kind<T>(a: &T, b: &T) -> bool {
    std::mem::discriminant(a) == std::mem::discriminant(b)
}

/// The matrices below one another, dense if they fill a quarter of the result.
fn stack(slices: &[Slice], rows: usize, columns: usize) -> Result<Matrix, LinalgError> {
    let all_rows =
        slices.iter().flat_map(|slice| slice.rows.clone().map(|i| (slice.matrix.row(i), slice.first)));
    let stored: usize = all_rows.clone().map(|(row, _)| row.values().len()).sum();
    if 4 * stored < rows.saturating_mul(columns) {
        let (mut offsets, mut entries) = (vec![0], (Vec::new(), Vec::new()));
        for (row, first) in all_rows {
            entries.extend(row.entries().map(|(j, value)| (first + j, value)));
            offsets.push(entries.0.len());
        }
        return SparseMatrix::new(columns, offsets, entries.0, entries.1).map(Matrix::from);
    }
    let mut dense = DenseMatrix::zeros(rows, columns);
    all_rows.enumerate().for_each(|(i, (row, first))| row.for_each(|j, value| dense[(i, first + j)] = value));
    Ok(dense.into())
}
