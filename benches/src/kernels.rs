//! The SIMD kernels beside plain scalar code.

use std::hint::black_box;

use varineq::Solver;
use varineq::linalg::{elementary, fuse_heavy, vector};
use varineq::methods::Agraal;
use varineq::problems::{Cournot, Scenario};
use varineq_report::{Table, duration};

use crate::Outcome;
use crate::measure::{self, least, per_call, timed, times};

const SIZE: usize = 1000;
/// Fewer than the market needs, so that both sides take them all.
const ITERATIONS: usize = 2000;

/// aGRAAL on a market, with a residual at each step, as one would first write it. Returns the last residual.
fn scalar_agraal(market: &Cournot, start: &[f64]) -> f64 {
    let evaluate = |x: &[f64], f: &mut [f64]| {
        let total: f64 = x.iter().sum();
        let price = (market.demand() / total).powf(1.0 / market.gamma());
        for i in 0..x.len() {
            let cost = market.cost()[i] + (market.scale()[i] * x[i]).powf(1.0 / market.beta()[i]);
            f[i] = cost - price + x[i] * price / (market.gamma() * total);
        }
    };
    let square = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>();
    let [mut x, mut f, mut next, mut next_f, mut anchor] = [(); 5].map(|()| start.to_vec());
    evaluate(&x, &mut f);
    let (phi, mut step, mut residual) = (1.5, 1e-3, 0.0);
    for _ in 0..ITERATIONS {
        for i in 0..x.len() {
            anchor[i] = ((phi - 1.0) * x[i] + anchor[i]) / phi;
            anchor[i] = if anchor[i] < 1e-300 { 0.0 } else { anchor[i] };
            next[i] = (anchor[i] - step * f[i]).max(0.0);
        }
        evaluate(&next, &mut next_f);
        let local = phi * phi / (4.0 * step) * square(&next, &x) / square(&next_f, &f);
        step = local.min(step * (1.0 / phi + 1.0 / (phi * phi)));
        (x, next, f, next_f) = (next, x, next_f, f);
        residual = black_box(x.iter().zip(&f).map(|(x, f)| x.min(*f).powi(2)).sum::<f64>().sqrt());
    }
    residual
}

/// Times one function both ways.
macro_rules! elementwise {
    ($x:ident, $y:ident, $simd:expr, $scalar:expr) => {
        [
            per_call(|| {
                fuse_heavy(
                    [black_box(&$x)],
                    [&mut $y],
                    #[inline(always)]
                    |[$x], _| ([$simd], []),
                );
            }),
            per_call(|| black_box(&mut $y).iter_mut().zip(&$x).for_each(|(y, &$x)| *y = $scalar)),
        ]
    };
}

pub(crate) fn run() -> Outcome {
    let market = Cournot::random(SIZE, Scenario::First, 0)?;
    let (problem, x, mut y) = (market.problem()?, market.random_start(0), vec![0.0; SIZE]);
    let solver = Solver::new(Agraal::default()).tolerance(0.0).max_evaluations(ITERATIONS as u64);
    let iteration = [
        least(5, || Ok(solver.solve(&problem, &x)?.elapsed.as_secs_f64()))?,
        least(5, || Ok(timed(|| black_box(scalar_agraal(&market, &x))).1))?,
    ];
    let dot = [
        per_call(|| _ = black_box(vector::dot(black_box(&x), &y))),
        per_call(|| _ = black_box(black_box(&x).iter().zip(&y).map(|(x, y)| x * y).sum::<f64>())),
    ];
    let mut table = Table::new(["work", "varineq", "scalar", "times faster"]);
    for (name, [simd, scalar]) in [
        ("aGRAAL iteration on Cournot", iteration.map(|seconds| seconds / ITERATIONS as f64)),
        ("exp", elementwise!(x, y, elementary::exp(x), x.exp())),
        ("ln", elementwise!(x, y, elementary::ln(x), x.ln())),
        ("pow", elementwise!(x, y, elementary::pow(x, 0.7), x.powf(0.7))),
        ("inner product", dot),
    ] {
        table.push([name.into(), format!("{:.2} µs", 1e6 * simd), duration(scalar), times(scalar / simd)]);
    }
    measure::publish("kernels", &format!("n = {SIZE}:"), &table)
}
