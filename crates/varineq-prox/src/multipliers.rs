//! The multipliers of a prox, and the constraints that they show to be active.

/// The multipliers of one call: `input - output = Aᵀ rows + bounds + Σ Bᵀ cone + step · subgradient of the penalty`.
///
/// A holds the rows of the set's [standard form](crate::Polyhedral). B picks the entries that a ball or cone covers, or is
/// the matrix of its preimage.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Multipliers {
    rows: Vec<f64>,
    bounds: Vec<f64>,
    /// Those of all cones, and where each cone's end.
    cones: Vec<f64>,
    ends: Vec<usize>,
}

/// A constraint that the answer presses against.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Active {
    /// This row is at its lower bound.
    RowLower(usize),
    /// This row is at its upper bound.
    RowUpper(usize),
    /// This variable is at its lower bound.
    Lower(usize),
    /// This variable is at its upper bound.
    Upper(usize),
    /// The answer is on the boundary of this one of the [cones](Multipliers::cones).
    Cone(usize),
}

impl Multipliers {
    /// Those of rows and bounds alone.
    #[doc(hidden)]
    pub fn without_cones(rows: Vec<f64>, bounds: Vec<f64>) -> Self {
        Self { rows, bounds, ..Self::default() }
    }

    /// For another numbering of the variables.
    #[doc(hidden)]
    pub fn bounds_mut(&mut self) -> &mut Vec<f64> {
        &mut self.bounds
    }

    /// Multiplies each by a factor.
    #[doc(hidden)]
    pub fn scale(&mut self, factor: f64) {
        for values in [&mut self.rows, &mut self.bounds, &mut self.cones] {
            varineq_linalg::vector::scale(values, factor);
        }
    }

    /// One for each row, positive at an upper bound and negative at a lower one.
    pub fn rows(&self) -> &[f64] {
        &self.rows
    }

    /// One for each variable, with the same signs.
    pub fn bounds(&self) -> &[f64] {
        &self.bounds
    }

    /// A vector for each ball, L1 ball and cone, in the order of the description. It is an outward normal of that set.
    pub fn cones(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        (0..self.ends.len()).map(|k| &self.cones[k.checked_sub(1).map_or(0, |k| self.ends[k])..self.ends[k]])
    }

    /// The constraints whose multiplier is not 0: the rows, then the bounds, then the cones.
    pub fn active(&self) -> impl Iterator<Item = Active> {
        let rows = pressed(&self.rows, Active::RowLower, Active::RowUpper);
        let cones = self.cones().enumerate().filter(|(_, cone)| cone.iter().any(|&y| y != 0.0));
        rows.chain(pressed(&self.bounds, Active::Lower, Active::Upper))
            .chain(cones.map(|(k, _)| Active::Cone(k)))
    }

    pub(crate) fn clear(&mut self) {
        self.rows.clear();
        self.bounds.clear();
        self.cones.clear();
        self.ends.clear();
    }

    pub(crate) fn push_polyhedral(&mut self, rows: &[f64], bounds: &[f64]) {
        self.rows.extend_from_slice(rows);
        self.bounds.extend_from_slice(bounds);
    }

    pub(crate) fn push_rows(&mut self, rows: impl Iterator<Item = f64>) {
        self.rows.extend(rows);
    }

    pub(crate) fn push_bounds(&mut self, bounds: impl Iterator<Item = f64>) {
        self.bounds.extend(bounds);
    }

    /// For entries without bounds.
    pub(crate) fn push_free(&mut self, count: usize) {
        self.push_bounds(std::iter::repeat_n(0.0, count));
    }

    pub(crate) fn push_cone(&mut self, normal: impl Iterator<Item = f64>) {
        self.cones.extend(normal);
        self.ends.push(self.cones.len());
    }

    /// For entries that one ball or cone alone has moved.
    pub(crate) fn push_lone_cone(&mut self, input: &[f64], output: &[f64]) {
        self.push_free(input.len());
        self.push_cone(input.iter().zip(output).map(|(v, x)| v - x));
    }
}

fn pressed(
    values: &[f64],
    lower: fn(usize) -> Active,
    upper: fn(usize) -> Active,
) -> impl Iterator<Item = Active> {
    let nonzero = values.iter().enumerate().filter(|(_, y)| **y != 0.0);
    nonzero.map(move |(i, &y)| if y < 0.0 { lower(i) } else { upper(i) })
}
