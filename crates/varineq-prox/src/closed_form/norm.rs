//! Sets and penalties made of the Euclidean norm, whose proxes rescale the input.

use varineq_linalg::{fuse, vector};

use super::{derivative, small};
use crate::algorithm::{Algorithm, Call};
use crate::term::TermRef;
use crate::{Multipliers, Penalty, ProxError, Set, Values};

#[derive(Clone)]
pub(super) struct Ball {
    pub(super) radius: f64,
    pub(super) center: Vec<f64>,
}

impl Algorithm for Ball {
    fn apply(&mut self, Call { input, .. }: Call, output: &mut [f64]) -> Result<(), ProxError> {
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

    fn update(&mut self, term: TermRef) -> Result<bool, ProxError> {
        let Some(Set::Ball { radius, center }) = term.plain_set() else { return Ok(false) };
        self.radius = *radius;
        self.center.iter_mut().enumerate().for_each(|(i, entry)| *entry = center.at(i));
        Ok(true)
    }

    fn derivative(&mut self, call: Call, direction: &[f64], change: &mut [f64]) -> Result<(), ProxError> {
        derivative::ball(self.radius, |i| call.input[i] - self.center[i], direction, change);
        Ok(())
    }

    fn append_multipliers(&self, call: Call, output: &[f64], multipliers: &mut Multipliers) -> Option<()> {
        multipliers.push_lone_cone(call.input, output);
        Some(())
    }
}

#[derive(Clone)]
pub(super) struct SecondOrderCone {
    pub(super) slope: f64,
}

impl Algorithm for SecondOrderCone {
    fn apply(&mut self, Call { input, .. }: Call, output: &mut [f64]) -> Result<(), ProxError> {
        let (height, width) = (input[0], vector::norm(&input[1..]));
        let top = small::cone_height(self.slope, height, width);
        if width <= self.slope * height && height >= 0.0 {
            output.copy_from_slice(input);
        } else if top <= 0.0 {
            output.fill(0.0);
        } else {
            write_scaled(self.slope * top / width, input, output);
            output[0] = top;
        }
        Ok(())
    }

    fn update(&mut self, term: TermRef) -> Result<bool, ProxError> {
        Ok(term.plain_set().and_then(Set::slope).map(|slope| self.slope = slope).is_some())
    }

    fn derivative(&mut self, call: Call, direction: &[f64], change: &mut [f64]) -> Result<(), ProxError> {
        derivative::cone(self.slope, call.input, direction, change);
        Ok(())
    }

    fn append_multipliers(&self, call: Call, output: &[f64], multipliers: &mut Multipliers) -> Option<()> {
        multipliers.push_lone_cone(call.input, output);
        Some(())
    }
}

#[derive(Clone)]
pub(super) struct L2 {
    pub(super) weight: f64,
}

impl Algorithm for L2 {
    fn apply(&mut self, Call { input, step, .. }: Call, output: &mut [f64]) -> Result<(), ProxError> {
        write_scaled(shrinkage(vector::norm(input), step * self.weight), input, output);
        Ok(())
    }

    fn update(&mut self, term: TermRef) -> Result<bool, ProxError> {
        let Some(&Penalty::L2 { weight }) = term.plain_penalty() else { return Ok(false) };
        self.weight = weight;
        Ok(true)
    }

    fn derivative(&mut self, call: Call, direction: &[f64], change: &mut [f64]) -> Result<(), ProxError> {
        derivative::shorten(call.step * self.weight, 0..change.len(), call.input, direction, change);
        Ok(())
    }

    fn append_multipliers(&self, _: Call, output: &[f64], multipliers: &mut Multipliers) -> Option<()> {
        multipliers.push_free(output.len());
        Some(())
    }
}

#[derive(Clone)]
pub(super) struct GroupLasso {
    pub(super) groups: Vec<Vec<usize>>,
    pub(super) weights: Values,
}

impl Algorithm for GroupLasso {
    fn apply(&mut self, Call { input, step, .. }: Call, output: &mut [f64]) -> Result<(), ProxError> {
        output.copy_from_slice(input);
        for (k, group) in self.groups.iter().enumerate() {
            let length = vector::length(|scale| group.iter().map(|&i| (scale * input[i]).powi(2)).sum());
            let factor = shrinkage(length, step * self.weights.at(k));
            group.iter().for_each(|&i| output[i] *= factor);
        }
        Ok(())
    }

    fn update(&mut self, term: TermRef) -> Result<bool, ProxError> {
        let Some(Penalty::GroupLasso { groups, weight }) = term.plain_penalty() else { return Ok(false) };
        self.groups.clone_from(groups);
        self.weights.copy_from(weight);
        Ok(true)
    }

    fn derivative(&mut self, call: Call, direction: &[f64], change: &mut [f64]) -> Result<(), ProxError> {
        change.copy_from_slice(direction);
        for (k, group) in self.groups.iter().enumerate() {
            derivative::shorten(
                call.step * self.weights.at(k),
                group.iter().copied(),
                call.input,
                direction,
                change,
            );
        }
        Ok(())
    }

    fn append_multipliers(&self, _: Call, output: &[f64], multipliers: &mut Multipliers) -> Option<()> {
        multipliers.push_free(output.len());
        Some(())
    }
}

/// The factor that shortens a vector of this `length` by `amount`, down to zero.
fn shrinkage(length: f64, amount: f64) -> f64 {
    if length > amount { 1.0 - amount / length } else { 0.0 }
}

fn write_scaled(factor: f64, input: &[f64], output: &mut [f64]) {
    fuse([input], [output], move |[v], _| ([factor * v], []));
}
