//! Sets and penalties made of the Euclidean norm, whose proxes rescale the input.

use varineq_linalg::{fuse, vector};

use super::formula::Formula;
use crate::{ProxError, Values};

pub(super) struct Ball {
    pub(super) radius: f64,
    pub(super) center: Vec<f64>,
}

impl Formula for Ball {
    fn apply(&mut self, input: &[f64], _: f64, output: &mut [f64]) -> Result<(), ProxError> {
        let distance = vector::distance(input, &self.center);
        if distance <= self.radius {
            output.copy_from_slice(input);
        } else {
            let shrink = self.radius / distance;
            fuse([input, &self.center], [output], move |[v, center], _| {
                ([center + shrink * (v - center)], [])
            });
        }
        Ok(())
    }
}

pub(super) struct SecondOrderCone;

impl Formula for SecondOrderCone {
    fn apply(&mut self, input: &[f64], _: f64, output: &mut [f64]) -> Result<(), ProxError> {
        let (height, width) = (input[0], vector::norm(&input[1..]));
        if width <= height {
            output.copy_from_slice(input);
        } else if width <= -height {
            output.fill(0.0);
        } else {
            let mean = height.midpoint(width);
            write_scaled(mean / width, input, output);
            output[0] = mean;
        }
        Ok(())
    }
}

pub(super) struct L2 {
    pub(super) weight: f64,
}

impl Formula for L2 {
    fn apply(&mut self, input: &[f64], step: f64, output: &mut [f64]) -> Result<(), ProxError> {
        write_scaled(shrinkage(vector::norm(input), step * self.weight), input, output);
        Ok(())
    }
}

pub(super) struct GroupLasso {
    pub(super) groups: Vec<Vec<usize>>,
    pub(super) weights: Values,
}

impl Formula for GroupLasso {
    fn apply(&mut self, input: &[f64], step: f64, output: &mut [f64]) -> Result<(), ProxError> {
        output.copy_from_slice(input);
        for (k, group) in self.groups.iter().enumerate() {
            let length = vector::length(|scale| group.iter().map(|&i| (scale * input[i]).powi(2)).sum());
            let factor = shrinkage(length, step * self.weights.at(k));
            group.iter().for_each(|&i| output[i] *= factor);
        }
        Ok(())
    }
}

/// The factor that shortens a vector of this `length` by `amount`, down to zero.
fn shrinkage(length: f64, amount: f64) -> f64 {
    if length > amount { 1.0 - amount / length } else { 0.0 }
}

fn write_scaled(factor: f64, input: &[f64], output: &mut [f64]) {
    fuse([input], [output], move |[v], _| ([factor * v], []));
}
