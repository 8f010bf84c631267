/// A view of a method's state.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Iterate<'a> {
    /// The present point.
    pub x: &'a [f64],
    /// F(x), if the method has it. Otherwise the driver pays an evaluation for each check, and checks less often.
    pub value: Option<&'a [f64]>,
    /// The step size that led here.
    pub step: f64,
    /// Whether a switching method took that step in its fast mode.
    pub fast: bool,
}

impl<'a> Iterate<'a> {
    /// An iterate at which F is not known.
    pub fn new(x: &'a [f64], step: f64) -> Self {
        Self { x, value: None, step, fast: false }
    }

    /// Sets [`fast`](Self::fast).
    pub fn with_fast(self, fast: bool) -> Self {
        Self { fast, ..self }
    }
}

/// A point with its value of F.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Point {
    /// The point.
    pub x: Vec<f64>,
    /// F(x).
    pub value: Vec<f64>,
}

impl Point {
    pub(crate) fn zeros(dimension: usize) -> Self {
        Self { x: vec![0.0; dimension], value: vec![0.0; dimension] }
    }

    /// The view of this point, reached with the given step size.
    pub fn iterate(&self, step: f64) -> Iterate<'_> {
        Iterate { value: Some(&self.value), ..Iterate::new(&self.x, step) }
    }

    /// The point with one value for each unknown, where a system has more.
    pub(crate) fn leading(&self) -> Self {
        Self { x: self.x.clone(), value: self.value[..self.x.len()].to_vec() }
    }

    /// Copies without allocating, which the derived `clone_from` does not.
    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.x.clone_from(&other.x);
        self.value.clone_from(&other.value);
    }
}
