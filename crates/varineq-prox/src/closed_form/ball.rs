use varineq_linalg::{fuse, vector};

pub(super) struct Ball {
    pub(super) radius: f64,
    pub(super) center: Vec<f64>,
}

impl super::Formula for Ball {
    fn apply(&mut self, input: &[f64], _: f64, output: &mut [f64]) {
        let distance = vector::distance(input, &self.center);
        if distance <= self.radius {
            return output.copy_from_slice(input);
        }
        let shrink = self.radius / distance;
        fuse([input, &self.center], [output], move |[v, center], _| ([center + shrink * (v - center)], []));
    }
}
