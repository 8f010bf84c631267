//! The simple convex functions that every set and penalty is made of.

use varineq_linalg::vector;

use crate::threshold::project_l1_ball;

/// A function h of a few consecutive rows. The first three take one row.
#[derive(Clone, Debug)]
pub(crate) enum Piece {
    HalfLine {
        lower: f64,
    },
    Absolute {
        weight: f64,
    },
    /// Has the derivative `clamp(curvature x, -cap, cap)`.
    Huber {
        curvature: f64,
        cap: f64,
    },
    Norm {
        weight: f64,
    },
    Ball {
        center: Vec<f64>,
        radius: f64,
    },
    L1Ball {
        radius: f64,
    },
    Cone {
        vertex: Vec<f64>,
    },
}

/// The derivative of a piece's multiplier estimate, as the diagonal plus `weight * u uᵀ` for two vectors u.
pub(super) struct Derivative<'a> {
    /// A bound this near counts as active, or Newton steps would jam at kinks that rounding hides.
    pub(super) margin: f64,
    pub(super) diagonal: &'a mut [f64],
    pub(super) directions: [&'a mut [f64]; 2],
    pub(super) weights: &'a mut [f64; 2],
}

impl Piece {
    /// A ball around `center`, or without a radius the second-order cone with its vertex there.
    pub(super) fn ball_or_cone(center: Vec<f64>, radius: Option<f64>) -> Self {
        match (radius, &center[..]) {
            (Some(radius), _) => Self::Ball { center, radius },
            (None, &[lower]) => Self::HalfLine { lower },
            (None, _) => Self::Cone { vertex: center },
        }
    }

    /// Whether its entries are 0 where it is not differentiable.
    pub(super) fn makes_zeros(&self) -> bool {
        matches!(self, Self::Absolute { .. } | Self::Norm { .. } | Self::L1Ball { .. })
    }

    /// Whether it is a ball or cone with a curved boundary.
    pub(super) fn is_curved_set(&self) -> bool {
        matches!(self, Self::Ball { radius: 1e-300.., .. } | Self::Cone { .. })
    }

    /// Turns `w` into the multiplier estimate `stiffness * (w - prox(w))`, with the prox of `h / stiffness`, and
    /// writes the derivative of `w - prox(w)`. Penalties are multiplied by `step`.
    #[inline]
    pub(super) fn estimate(&self, w: &mut [f64], step: f64, stiffness: f64, derivative: Derivative) {
        *derivative.weights = [0.0; 2];
        let (value, slope) = match *self {
            Self::HalfLine { lower } => interval(w[0], lower, f64::INFINITY, stiffness, derivative.margin),
            Self::Absolute { weight } => capped(stiffness * w[0], step * weight, 1.0),
            Self::Huber { curvature, cap } => {
                let slope = step * curvature / (stiffness + step * curvature);
                capped(stiffness * slope * w[0], step * cap, slope)
            }
            _ => return self.estimate_group(w, step, stiffness, derivative),
        };
        (w[0], derivative.diagonal[0]) = (value, slope);
    }

    fn estimate_group(&self, w: &mut [f64], step: f64, stiffness: f64, derivative: Derivative) {
        let Derivative { diagonal, directions: [normal, radial], weights, .. } = derivative;
        diagonal.fill(0.0);
        // Inside these pieces' kinks the prox is constant, and beyond them the estimate is a multiple of the normal.
        let multiple = match self {
            Self::Norm { weight } => {
                let (length, reach) = (vector::norm(w), step * weight / stiffness);
                (length > reach).then(|| {
                    write_unit(w, length, normal);
                    diagonal.fill(reach / length);
                    weights[0] = -reach / length;
                    reach
                })
            }
            Self::Ball { center, radius } => {
                vector::add_scaled(w, -1.0, center);
                let length = vector::norm(w);
                if *radius > 0.0 && length <= *radius {
                    return w.fill(0.0);
                }
                (*radius > 0.0).then(|| {
                    write_unit(w, length, normal);
                    diagonal.fill((length - radius) / length);
                    weights[0] = radius / length;
                    length - radius
                })
            }
            Self::L1Ball { radius } if *radius > 0.0 => {
                let Some(level) = project_l1_ball(*radius, w, radial, normal) else { return w.fill(0.0) };
                for i in 0..w.len() {
                    diagonal[i] = f64::from(normal[i] == 0.0);
                    normal[i] = (1.0 - diagonal[i]) * w[i].signum();
                    w[i] = stiffness * w[i].max(-level).min(level);
                }
                weights[0] = 1.0 / vector::dot(normal, normal).max(1.0);
                return;
            }
            Self::Cone { vertex } => {
                vector::add_scaled(w, -1.0, vertex);
                let (height, width) = (w[0], vector::norm(&w[1..]));
                if width < height {
                    return w.fill(0.0);
                }
                (width > -height).then(|| {
                    write_unit(w, width, radial);
                    normal.copy_from_slice(radial);
                    (normal[0], radial[0]) = (-1.0, 0.0);
                    let excess = 0.5 * (width - height);
                    diagonal[1..].fill(excess / width);
                    *weights = [0.5, -excess / width];
                    excess
                })
            }
            _ => None,
        };
        if let Some(multiple) = multiple {
            w.copy_from_slice(normal);
            vector::scale(w, stiffness * multiple);
        } else {
            diagonal.fill(1.0);
            vector::scale(w, stiffness);
        }
    }

    /// Moves `y` to where the support function of the piece's domain is finite, and returns its value.
    pub(super) fn support(&self, y: &mut [f64]) -> f64 {
        match self {
            &Self::HalfLine { lower } => interval_support(&mut y[0], lower, f64::INFINITY),
            Self::Ball { center, radius } => vector::dot(y, center) + radius * vector::norm(y),
            Self::L1Ball { radius } => radius * vector::max_abs(y),
            Self::Cone { vertex } => {
                y[0] = y[0].min(-vector::norm(&y[1..]));
                vector::dot(y, vertex)
            }
            _ => {
                y.fill(0.0);
                0.0
            }
        }
    }
}

/// The estimate of an interval, and its derivative.
#[inline(always)]
pub(super) fn interval(w: f64, lower: f64, upper: f64, stiffness: f64, margin: f64) -> (f64, f64) {
    let nearest = if w < lower {
        lower
    } else if w > upper {
        upper
    } else {
        w
    };
    (stiffness * (w - nearest), if (w - lower <= margin) | (upper - w <= margin) { 1.0 } else { 0.0 })
}

pub(super) fn interval_support(y: &mut f64, lower: f64, upper: f64) -> f64 {
    let bound = if *y > 0.0 { upper } else { lower };
    if bound.is_finite() {
        return *y * bound;
    }
    *y = 0.0;
    0.0
}

fn capped(value: f64, cap: f64, slope: f64) -> (f64, f64) {
    if value.abs() < cap { (value, slope) } else { (cap.copysign(value), 0.0) }
}

fn write_unit(w: &[f64], length: f64, unit: &mut [f64]) {
    unit.iter_mut().zip(w).for_each(|(unit, w)| *unit = w / length);
}
