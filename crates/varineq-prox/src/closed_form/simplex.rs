use varineq_linalg::fuse;

pub(super) struct Simplex {
    total: f64,
    candidates: Vec<f64>,
}

impl Simplex {
    pub(super) fn new(total: f64, dimension: usize) -> Self {
        Self { total, candidates: vec![0.0; dimension] }
    }
}

impl super::Formula for Simplex {
    fn apply(&mut self, input: &[f64], _: f64, output: &mut [f64]) {
        // Measured from the largest entry, the total is not lost beside a huge input.
        let top = input.iter().fold(f64::NEG_INFINITY, |top, &v| if v > top { v } else { top });
        fuse([input], [&mut self.candidates], move |[v], _| ([v - top], []));
        let shift = threshold(&mut self.candidates, self.total);
        fuse([input], [output], move |[v], _| ([((v - top) - shift).max(0.0)], []));
    }
}

/// The t with `sum max(v - t, 0) = total`, for values whose largest is 0.
///
/// Michelot's passes raise a lower bound on t and drop the values below it, in expected linear time.
fn threshold(mut values: &mut [f64], total: f64) -> f64 {
    let mut bound = -total;
    loop {
        let (mut kept, mut sum) = (0, 0.0);
        for i in 0..values.len() {
            let value = values[i];
            values[kept] = value;
            kept += usize::from(value >= bound);
            sum += if value >= bound { value } else { 0.0 };
        }
        bound = (sum - total) / kept as f64;
        if values[..kept].iter().all(|&value| value >= bound) {
            return bound;
        }
        values = &mut values[..kept];
    }
}
