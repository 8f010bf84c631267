use std::sync::Arc;

use serde::{Deserialize, Serialize};
use varineq_linalg::Matrix;

use crate::term::TermRef;
use crate::values::Rule;
use crate::values::bound::{lower, upper};
use crate::{Backend, Custom, CustomBackend, Penalty, ProxError, Term, Values};

/// A closed convex set. It gets its dimension when a [`Backend`] builds its projection.
///
/// With serde it is an object whose `type` is the variant's name in snake case. An absent or `null` bound does not
/// bind.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Set {
    /// The whole space.
    Free,
    /// `x >= 0`.
    Nonnegative,
    /// `lower <= x <= upper`.
    Box {
        /// The lower bounds.
        #[serde(with = "lower")]
        lower: Values,
        /// The upper bounds.
        #[serde(with = "upper")]
        upper: Values,
    },
    /// `x >= 0` with `sum x = total`.
    Simplex {
        /// The sum of the entries, 1 by default.
        total: f64,
    },
    /// `|x - center|_2 <= radius`.
    Ball {
        /// The radius.
        radius: f64,
        /// The centre, 0 by default.
        center: Values,
    },
    /// `|x|_1 <= radius`.
    L1Ball {
        /// The radius.
        radius: f64,
    },
    /// `normal . x <= upper`.
    Halfspace {
        /// The outward normal.
        normal: Vec<f64>,
        /// The bound.
        upper: f64,
    },
    /// `lower <= normal . x <= upper`.
    Slab {
        /// The normal.
        normal: Vec<f64>,
        /// The lower bound.
        lower: f64,
        /// The upper bound.
        upper: f64,
    },
    /// `matrix x = rhs`. The rows may be dependent.
    Affine {
        /// The coefficients.
        matrix: Arc<Matrix>,
        /// The right-hand side.
        rhs: Values,
    },
    /// `lower <= matrix x <= upper`.
    Polyhedron {
        /// The coefficients.
        matrix: Arc<Matrix>,
        /// The lower bounds of the rows.
        #[serde(with = "lower")]
        lower: Values,
        /// The upper bounds of the rows.
        #[serde(with = "upper")]
        upper: Values,
    },
    /// `|x[1..]|_2 <= x[0]`.
    SecondOrderCone,
    /// The symmetric positive semidefinite matrices, with x holding all entries, row after row.
    PsdCone,
    /// Consecutive blocks of x, each in a set of its own.
    Product {
        /// The blocks, in order.
        blocks: Vec<Block>,
    },
    /// The points in all of the sets. A box with one halfspace or slab has a closed form.
    Intersection {
        /// The sets.
        sets: Vec<Set>,
    },
    /// The points x for which `matrix x + offset` lies in `set`, such as an ellipsoid or a second-order cone
    /// constraint. The matrix may have any shape and rank.
    Preimage {
        /// The coefficients.
        matrix: Arc<Matrix>,
        /// The constant term, 0 by default.
        offset: Values,
        /// A ball, a second-order cone, a box, the orthant, the whole space, or a product of these without
        /// penalties.
        set: Box<Set>,
    },
    /// A set known only by its projection, from [`Set::from_projection`]. It has no serde form.
    #[serde(skip)]
    Custom(Custom),
    /// `|x[1..]|_2 <= slope x[0]` with `x[0] >= 0`, as for friction. With serde it is a `second_order_cone` with a `slope`.
    #[serde(rename = "second_order_cone")]
    SlopedCone {
        /// The slope, which may be 0.
        slope: f64,
    },
}

/// One factor of a [`Set::Product`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Block {
    /// How many entries of x it covers.
    pub size: usize,
    /// The set that they lie in.
    pub set: Set,
    /// A penalty on these entries alone.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub penalty: Option<Penalty>,
    /// The backend for this block, instead of the product's. It has no effect where an intersection, an L2 penalty
    /// or a group lasso ties the blocks together.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub backend: Option<Backend>,
    #[serde(skip)]
    pub(crate) custom_backend: Option<CustomBackend>,
}

impl Block {
    /// A block of `size` entries under a set, a penalty or both. It keeps a term's [custom backend](Term::with_backend).
    pub fn new(size: usize, term: impl Into<Term>) -> Self {
        let Term { set, penalty, custom_backend } = term.into();
        Self { size, set, penalty, backend: None, custom_backend }
    }

    /// The same block with a backend of its own.
    pub fn with_backend(self, backend: Backend) -> Self {
        Self { backend: Some(backend), ..self }
    }

    pub(crate) fn term(&self) -> TermRef<'_> {
        TermRef {
            set: &self.set,
            penalty: self.penalty.as_ref(),
            custom_backend: self.custom_backend.as_ref(),
        }
    }
}

impl Set {
    /// The probability simplex.
    pub fn simplex() -> Self {
        Self::Simplex { total: 1.0 }
    }

    /// A [`Set::Box`].
    pub fn bounds(lower: impl Into<Values>, upper: impl Into<Values>) -> Self {
        Self::Box { lower: lower.into(), upper: upper.into() }
    }

    /// A [`Set::Ball`] around the origin.
    pub fn ball(radius: f64) -> Self {
        Self::Ball { radius, center: Values::default() }
    }

    /// The second-order cone with a slope: a [`Set::SlopedCone`], or for a slope of 1 the [`Set::SecondOrderCone`].
    pub fn cone(slope: f64) -> Self {
        if slope == 1.0 { Self::SecondOrderCone } else { Self::SlopedCone { slope } }
    }

    /// A [`Set::Affine`].
    pub fn affine(matrix: impl Into<Matrix>, rhs: impl Into<Values>) -> Self {
        Self::Affine { matrix: Arc::new(matrix.into()), rhs: rhs.into() }
    }

    /// A [`Set::Polyhedron`].
    pub fn polyhedron(matrix: impl Into<Matrix>, lower: impl Into<Values>, upper: impl Into<Values>) -> Self {
        Self::Polyhedron { matrix: Arc::new(matrix.into()), lower: lower.into(), upper: upper.into() }
    }

    /// A [`Set::Product`] of `(size, set)` pairs. A penalty or a [`Term`] can stand for a set.
    pub fn product<T: Into<Term>>(blocks: impl IntoIterator<Item = (usize, T)>) -> Self {
        Self::Product { blocks: blocks.into_iter().map(|(size, term)| Block::new(size, term)).collect() }
    }

    /// A [`Set::Intersection`].
    pub fn intersection(sets: impl IntoIterator<Item = Set>) -> Self {
        Self::Intersection { sets: sets.into_iter().collect() }
    }

    /// A [`Set::Preimage`]: `matrix x + offset` lies in `set`.
    ///
    /// ```
    /// use varineq_prox::{Matrix, Set};
    ///
    /// // The ellipse (x / 2)² + (y - 1)² <= 1.
    /// let ellipse = Set::preimage(Matrix::from_rows(&[[0.5, 0.0], [0.0, 1.0]])?, [0.0, -1.0], Set::ball(1.0));
    /// ellipse.validate(2)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn preimage(matrix: impl Into<Matrix>, offset: impl Into<Values>, set: Set) -> Self {
        Self::Preimage { matrix: Arc::new(matrix.into()), offset: offset.into(), set: Box::new(set) }
    }

    /// The closed convex set whose nearest point to `input` is what `project(input, output)` writes. The output comes
    /// filled with zeros. The set can stand alone or be a block of a product.
    ///
    /// ```
    /// use varineq_prox::{Backend, Set};
    ///
    /// let diagonal = Set::from_projection(|v, out| out.fill((v[0] + v[1]) / 2.0));
    /// let mut x = [0.0; 2];
    /// Backend::Auto.build(&diagonal.into(), 2)?.apply(&[1.0, 3.0], 1.0, &mut x)?;
    /// assert_eq!(x, [2.0, 2.0]);
    /// # Ok::<(), varineq_prox::ProxError>(())
    /// ```
    pub fn from_projection(project: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'static) -> Self {
        Self::Custom(Custom(CustomBackend::from_fn(move |input, _, output| project(input, output))))
    }

    /// [`from_projection`](Self::from_projection) for a closure that can fail. Its error comes back as [`ProxError::User`].
    pub fn try_from_projection<E: Into<Box<dyn std::error::Error + Send + Sync>>>(
        project: impl Fn(&[f64], &mut [f64]) -> Result<(), E> + Send + Sync + 'static,
    ) -> Self {
        Self::Custom(Custom(CustomBackend::try_from_fn(move |input, _, output| project(input, output))))
    }

    /// The slope of a second-order cone.
    pub(crate) fn slope(&self) -> Option<f64> {
        match *self {
            Self::SecondOrderCone => Some(1.0),
            Self::SlopedCone { slope } => Some(slope),
            _ => None,
        }
    }

    /// The set inside intersections of one.
    pub(crate) fn alone(&self) -> &Self {
        match self {
            Self::Intersection { sets } if sets.len() == 1 => sets[0].alone(),
            _ => self,
        }
    }

    /// Whether it has a ball or a cone in it, with [multipliers](crate::Multipliers::cones) of their own.
    #[doc(hidden)]
    pub fn has_cones(&self) -> bool {
        match self {
            Self::Product { blocks } => blocks.iter().any(|block| block.set.has_cones()),
            Self::Intersection { sets } => sets.iter().any(Self::has_cones),
            Self::Preimage { set, .. } => set.has_cones(),
            Self::Ball { .. } | Self::L1Ball { .. } | Self::PsdCone => true,
            other => other.slope().is_some(),
        }
    }

    /// Checks that this describes a set of vectors with `dimension` entries. An empty set passes.
    pub fn validate(&self, dimension: usize) -> Result<(), ProxError> {
        let check_bounds = |lower: &Values, upper: &Values, len| {
            lower.check("lower", len, Rule::Lower)?;
            upper.check("upper", len, Rule::Upper)
        };
        let check_matrix = |matrix: &Matrix| match matrix.columns() {
            found if found != dimension => {
                Err(ProxError::invalid("matrix", format!("has {found} columns, but needs {dimension}")))
            }
            _ => matrix.check_finite().map_err(|error| ProxError::invalid("matrix", error.to_string())),
        };
        match self {
            Self::Free | Self::Nonnegative | Self::SecondOrderCone | Self::Custom(_) => Ok(()),
            Self::Box { lower, upper } => check_bounds(lower, upper, dimension),
            Self::Simplex { total } => Rule::Nonnegative.check("total", *total),
            Self::Ball { radius, center } => {
                Rule::Nonnegative.check("radius", *radius)?;
                center.check("center", dimension, Rule::Finite)
            }
            Self::SlopedCone { slope } => Rule::Slope.check("slope", *slope),
            Self::L1Ball { radius } => Rule::Nonnegative.check("radius", *radius),
            Self::Halfspace { normal, upper } => {
                Rule::Finite.check_each("normal", normal, dimension).and(Rule::Finite.check("upper", *upper))
            }
            Self::Slab { normal, lower, upper } => (Rule::Finite.check_each("normal", normal, dimension))
                .and(Rule::Finite.check("lower", *lower))
                .and(Rule::Finite.check("upper", *upper)),
            Self::Affine { matrix, rhs } => {
                check_matrix(matrix).and(rhs.check("rhs", matrix.rows(), Rule::Finite))
            }
            Self::Polyhedron { matrix, lower, upper } => {
                check_matrix(matrix).and(check_bounds(lower, upper, matrix.rows()))
            }
            Self::PsdCone if dimension.isqrt().pow(2) == dimension => Ok(()),
            Self::PsdCone => {
                Err(ProxError::invalid("type", format!("{dimension} entries make no square matrix")))
            }
            Self::Product { blocks } => validate_blocks(blocks, dimension),
            Self::Intersection { sets } => (sets.iter().enumerate()).try_for_each(|(i, set)| {
                set.validate(dimension).map_err(|e| e.within(&format!("sets[{i}]")))
            }),
            Self::Preimage { matrix, .. } if matrix.rows() == 0 => {
                Err(ProxError::invalid("matrix", "needs at least one row"))
            }
            Self::Preimage { matrix, offset, set } => {
                check_matrix(matrix)?;
                offset.check("offset", matrix.rows(), Rule::Finite)?;
                validate_image(set).and_then(|()| set.validate(matrix.rows())).map_err(|e| e.within("set"))
            }
        }
    }
}

/// Checks that a set is of a kind that may stand inside a preimage.
fn validate_image(set: &Set) -> Result<(), ProxError> {
    match set {
        Set::Free
        | Set::Nonnegative
        | Set::Box { .. }
        | Set::Ball { .. }
        | Set::SecondOrderCone
        | Set::SlopedCone { .. } => Ok(()),
        Set::Product { blocks } => blocks.iter().enumerate().try_for_each(|(i, block)| {
            if block.penalty.is_some() {
                return Err(ProxError::invalid(
                    &format!("blocks[{i}].penalty"),
                    "a preimage takes no penalty",
                ));
            }
            validate_image(&block.set).map_err(|error| error.within(&format!("blocks[{i}].set")))
        }),
        _ => Err(ProxError::invalid(
            "type",
            "a preimage takes a ball, the second-order cone, a box, the orthant or a product of these",
        )),
    }
}

fn validate_blocks(blocks: &[Block], dimension: usize) -> Result<(), ProxError> {
    let total = blocks.iter().fold(0usize, |total, block| total.saturating_add(block.size));
    if total != dimension {
        return Err(ProxError::invalid(
            "blocks",
            format!("the sizes add up to {total}, but need {dimension}"),
        ));
    }
    blocks.iter().enumerate().try_for_each(|(i, block)| {
        block.term().validate(block.size).map_err(|error| error.within(&format!("blocks[{i}]")))
    })
}
