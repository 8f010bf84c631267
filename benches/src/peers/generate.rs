//! Seeded sparse programs of different structure.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use varineq::Set;
use varineq::linalg::Matrix;
use varineq::problems::QuadraticProgram;

use crate::Outcome;

const INF: f64 = f64::INFINITY;

/// A program, column by column and row by row.
struct Builder {
    random: ChaCha8Rng,
    quadratic: Vec<(usize, usize, f64)>,
    cost: Vec<f64>,
    bounds: Vec<(f64, f64)>,
    entries: Vec<(usize, usize, f64)>,
    row_bounds: Vec<(f64, f64)>,
}

impl Builder {
    fn build(model: impl FnOnce(&mut Self)) -> Outcome<QuadraticProgram> {
        let random = ChaCha8Rng::seed_from_u64(0);
        let mut program = Self {
            random,
            quadratic: vec![],
            cost: vec![],
            bounds: vec![],
            entries: vec![],
            row_bounds: vec![],
        };
        model(&mut program);
        let n = program.cost.len();
        let matrix = Matrix::from_triplets(program.row_bounds.len(), n, &program.entries)?;
        let [(lower, upper), (row_lower, row_upper)]: [(Vec<f64>, Vec<f64>); 2] =
            [program.bounds, program.row_bounds].map(|pairs| pairs.into_iter().unzip());
        let set =
            Set::intersection([Set::polyhedron(matrix, row_lower, row_upper), Set::bounds(lower, upper)]);
        Ok(QuadraticProgram::minimise(
            Matrix::from_triplets(n, n, &program.quadratic)?,
            program.cost,
            0.0,
            set,
        )?)
    }

    fn uniform(&mut self, low: f64, high: f64) -> f64 {
        self.random.random_range(low..high)
    }

    /// `count` new variables, with costs drawn between two numbers.
    fn columns(&mut self, count: usize, cost: (f64, f64), bounds: (f64, f64)) -> Vec<usize> {
        let first = self.cost.len();
        self.cost.extend((0..count).map(|_| self.random.random_range(cost.0..=cost.1)));
        self.bounds.resize(first + count, bounds);
        (first..first + count).collect()
    }

    fn row(&mut self, lower: f64, terms: impl IntoIterator<Item = (usize, f64)>, upper: f64) {
        self.entries.extend(terms.into_iter().map(|(j, value)| (self.row_bounds.len(), j, value)));
        self.row_bounds.push((lower, upper));
    }

    /// `count` different ones of `columns`, with coefficients drawn between two numbers.
    fn some(&mut self, columns: &[usize], count: usize, (low, high): (f64, f64)) -> Vec<(usize, f64)> {
        let picks = rand::seq::index::sample(&mut self.random, columns.len(), count);
        picks.iter().map(|k| (columns[k], self.random.random_range(low..=high))).collect()
    }

    /// Adds `weight x² / 2` for each of the columns.
    fn squares(&mut self, columns: &[usize], weight: f64) {
        self.quadratic.extend(columns.iter().map(|&j| (j, j, weight)));
    }
}

/// A staircase: products share machines, and stock carries over to the next period.
fn production(b: &mut Builder, capacity: f64) {
    let (products, machines, periods) = (40, 8, 50);
    let all: Vec<_> = (0..products).collect();
    let loads: Vec<_> = (0..machines).map(|_| b.some(&all, 12, (0.5, 1.5))).collect();
    let mut before = b.columns(products, (0.0, 0.0), (0.0, 10.0));
    for period in 0..periods {
        let made = b.columns(products, (1.0, 3.0), (0.0, INF));
        let stock = b.columns(products, (0.05, 0.3), (0.0, 60.0));
        for p in 0..products {
            let demand = b.uniform(5.0, 15.0) * (1.0 - 0.4 * (period as f64 / 4.0).sin());
            b.row(demand, [(before[p], 1.0), (made[p], 1.0), (stock[p], -1.0)], demand);
        }
        for load in &loads {
            let mean: f64 = load.iter().map(|(_, hours)| 10.0 * hours).sum();
            b.row(-INF, load.iter().map(|&(p, hours)| (made[p], hours)), capacity * mean);
        }
        before = stock;
    }
}

/// The neighbours of a node on a torus. Those at `d` and `d ^ 1` lie opposite.
fn neighbours(node: usize, side: usize) -> [usize; 4] {
    let (i, j) = (node / side, node % side);
    [(i + 1, j), (i + side - 1, j), (i, j + 1), (i, j + side - 1)].map(|(i, j)| i % side * side + j % side)
}

/// Commodities cross a torus, and share the capacity of its arcs.
fn flows(b: &mut Builder, capacity: f64) {
    let (side, nodes) = (10, 100);
    let flows: Vec<_> = (0..12).map(|_| b.columns(4 * nodes, (1.0, 5.0), (0.0, INF))).collect();
    for (k, flow) in flows.iter().enumerate() {
        let source = 4 * k;
        for node in 0..nodes {
            let supply = f64::from(node == source) - f64::from(node == source + 55);
            let arcs = neighbours(node, side).into_iter().enumerate();
            let terms =
                arcs.flat_map(|(d, other)| [(flow[4 * node + d], 1.0), (flow[4 * other + (d ^ 1)], -1.0)]);
            b.row(supply, terms, supply);
        }
    }
    for arc in 0..4 * nodes {
        let limit = capacity * b.uniform(0.8, 1.2);
        b.row(-INF, flows.iter().map(|flow| (flow[arc], 1.0)), limit);
    }
}

/// The relaxation of set cover, with a limit on the number of sets.
fn cover(b: &mut Builder, most: f64) {
    let sets = b.columns(3000, (1.0, 10.0), (0.0, 1.0));
    for _ in 0..500 {
        let terms = b.some(&sets, 25, (1.0, 1.0));
        b.row(1.0, terms, INF);
    }
    b.row(-INF, sets.iter().map(|&j| (j, 1.0)), most);
}

/// Shipments from each of 50 plants to each of 200 markets.
fn transport(b: &mut Builder, supply: f64) {
    let plants: Vec<_> = (0..50).map(|_| b.columns(200, (1.0, 20.0), (0.0, INF))).collect();
    for routes in &plants {
        b.row(-INF, routes.iter().map(|&j| (j, 1.0)), 4.0 * supply);
    }
    for market in 0..200 {
        let demand = b.uniform(0.5, 1.5);
        b.row(demand, plants.iter().map(|routes| (routes[market], 1.0)), INF);
    }
}

/// A long-only portfolio under a factor model of risk.
fn portfolio(b: &mut Builder) {
    let (assets, factors) =
        (b.columns(3000, (-1.0, 0.0), (0.0, 0.05)), b.columns(40, (0.0, 0.0), (-INF, INF)));
    b.squares(&assets, 0.5);
    b.squares(&factors, 2.0);
    for factor in factors {
        let exposures = b.some(&assets, 400, (-1.0, 1.0));
        b.row(0.0, exposures.into_iter().chain([(factor, -1.0)]), 0.0);
    }
    b.row(1.0, assets.iter().map(|&j| (j, 1.0)), 1.0);
}

/// Steering a stable linear system with bounded inputs.
fn control(b: &mut Builder) {
    let mut state = b.columns(20, (0.0, 0.0), (1.0, 1.0));
    for _ in 0..150 {
        let (input, next) = (b.columns(5, (0.0, 0.0), (-0.2, 0.2)), b.columns(20, (-1.0, 1.0), (-5.0, 5.0)));
        b.squares(&input, 0.1);
        b.squares(&next, 1.0);
        for i in 0..20 {
            let terms = [(state[i], 0.8), (state[(i + 1) % 20], 0.15), (input[i / 4], 1.0), (next[i], -1.0)];
            b.row(0.0, terms, 0.0);
        }
        state = next;
    }
}

/// A support vector machine on sparse samples, each multiplied by its label.
fn classifier(b: &mut Builder) {
    let weights = b.columns(200, (0.0, 0.0), (-INF, INF));
    b.squares(&weights, 1.0);
    for slack in b.columns(2000, (1.0, 1.0), (0.0, INF)) {
        let sample = b.some(&weights, 8, (-0.7, 1.0));
        b.row(1.0, sample.into_iter().chain([(slack, 1.0)]), INF);
    }
}

/// A loaded membrane above an obstacle, with a limit on the volume under it.
fn membrane(b: &mut Builder) {
    let side = 60;
    let heights = b.columns(side * side, (-1.0, 0.8), (0.0, INF));
    b.squares(&heights, 4.01);
    b.quadratic.extend(heights.iter().flat_map(|&i| neighbours(i, side).map(|j| (i, j, -1.0))));
    b.row(-INF, heights.iter().map(|&j| (j, 1.0)), 1000.0);
}

/// The increasing sequence nearest to a noisy one.
fn isotonic(b: &mut Builder) {
    let values = b.columns(5000, (-1.0, 1.0), (-INF, INF));
    b.squares(&values, 1.0);
    for j in 1..values.len() {
        b.cost[j] -= j as f64 / 500.0;
        b.row(0.0, [(j, 1.0), (j - 1, -1.0)], INF);
    }
}

/// Quadratic programs, and linear ones both with enough of some resource and with too little.
pub(super) fn programs() -> Outcome<Vec<(String, QuadraticProgram)>> {
    type Quadratic = fn(&mut Builder);
    type Linear = fn(&mut Builder, f64);
    let quadratic: [(_, Quadratic); 5] = [
        ("portfolio", portfolio),
        ("control", control),
        ("classifier", classifier),
        ("membrane", membrane),
        ("isotonic", isotonic),
    ];
    let linear: [(_, Linear, _, _); 4] = [
        ("production", production, 1.15, 0.9),
        ("flows", flows, 0.6, 0.28),
        ("cover", cover, 200.0, 40.0),
        ("transport", transport, 1.1, 0.9),
    ];
    let mut programs = Vec::new();
    for (name, model) in quadratic {
        programs.push((name.into(), Builder::build(model)?));
    }
    for (name, model, enough, too_little) in linear {
        programs.push((name.into(), Builder::build(|b| model(b, enough))?));
        programs.push((format!("{name}, short"), Builder::build(|b| model(b, too_little))?));
    }
    Ok(programs)
}
