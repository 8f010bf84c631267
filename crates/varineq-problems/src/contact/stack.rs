//! Stacks of boxes, for examples and benchmarks.

use varineq_core::{Matrix, ProblemError};
use varineq_linalg::vector::dot;

use super::Contact;
use crate::check;
use crate::random::Random;

/// The velocity that gravity adds in one time step, and the most that the knock adds along or about an axis.
const FALL: f64 = 0.1;
const KNOCK: f64 = 0.1;
/// The moments of inertia of a box of 2 x 1 x 1 for each unit of its mass.
const INERTIA: [f64; 3] = [2.0 / 12.0, 5.0 / 12.0, 5.0 / 12.0];
/// The normal of every contact, and its two tangents.
const AXES: [[f64; 3]; 3] = [[0.0, 0.0, 1.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];

struct Body {
    center: [f64; 3],
    /// For the three velocities along the axes, and the three about them.
    inverse_mass: [f64; 6],
    free_velocity: [f64; 6],
    /// Each row of the problem that it takes part in, with that row's response to its velocities.
    rows: Vec<(usize, [f64; 6])>,
}

impl Body {
    fn random(center: [f64; 3], random: &mut Random) -> Self {
        let mass = random.uniform(1.0, 10.0);
        let inverse_mass = std::array::from_fn(|k| 1.0 / if k < 3 { mass } else { mass * INERTIA[k - 3] });
        let mut free_velocity = [(); 6].map(|()| random.uniform(-KNOCK, KNOCK));
        free_velocity[2] -= FALL;
        Self { center, inverse_mass, free_velocity, rows: Vec::new() }
    }

    /// Joins the contact whose first row is given, from above with a sign of 1 or from below with -1.
    fn touch(&mut self, first_row: usize, point: [f64; 3], sign: f64) {
        let [x, y, z] = std::array::from_fn(|k| point[k] - self.center[k]);
        for (row, [a, b, c]) in (first_row..).zip(AXES) {
            self.rows.push((row, [a, b, c, y * c - z * b, z * a - x * c, x * b - y * a].map(|v| sign * v)));
        }
    }
}

impl Contact {
    /// One time step of a square wall of so many boxes, laid like bricks, just after each has been knocked at random.
    ///
    /// Two faces touch at four corners, so there are more forces than the motion determines. Masses come from U(1, 10), and
    /// coefficients of friction from U(0.2, 0.8).
    pub fn stack(boxes: usize, seed: u64) -> Result<Self, ProblemError> {
        check::size(boxes, 1_000_000)?;
        let (random, width) = (&mut Random::new(seed), boxes.isqrt());
        let (mut bodies, mut friction) = (Vec::<Body>::new(), Vec::new());
        for index in 0..boxes {
            let (course, place) = (index / width, index % width);
            let (middle, floor) = ((2 * place + course % 2) as f64, course as f64);
            let mut body = Body::random([middle, 0.0, floor + 0.5], random);
            let below = if course == 0 { 0..0 } else { (course - 1) * width..course * width };
            let supports = below.filter(|&other| (bodies[other].center[0] - body.center[0]).abs() < 2.0);
            let supports: Vec<_> = supports.map(Some).chain((course == 0).then_some(None)).collect();
            for support in supports {
                let (own, other) = (body.center[0], support.map_or(body.center[0], |k| bodies[k].center[0]));
                let mu = random.uniform(0.2, 0.8);
                for x in [own.max(other) - 1.0, own.min(other) + 1.0] {
                    for y in [-0.5, 0.5] {
                        body.touch(3 * friction.len(), [x, y, floor], 1.0);
                        if let Some(k) = support {
                            bodies[k].touch(3 * friction.len(), [x, y, floor], -1.0);
                        }
                        friction.push(mu);
                    }
                }
            }
            bodies.push(body);
        }
        let (mut entries, mut offset) = (Vec::new(), vec![0.0; 3 * friction.len()]);
        for body in &bodies {
            for (i, response) in &body.rows {
                offset[*i] += dot(response, &body.free_velocity);
                let motion: [f64; 6] = std::array::from_fn(|k| body.inverse_mass[k] * response[k]);
                entries.extend(body.rows.iter().map(|(j, other)| (*i, *j, dot(other, &motion))));
            }
        }
        entries.retain(|entry| entry.2 != 0.0);
        let matrix = Matrix::from_triplets(offset.len(), offset.len(), &entries)
            .map_err(|error| ProblemError::invalid("size", error))?;
        Self::new(matrix, offset, friction)
    }
}
