//! Seeded data, and the definitions of the sets and penalties to check proxes against.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use varineq_linalg::{DenseMatrix, vector};
use varineq_prox::{Backend, Matrix, Penalty, Polyhedral, Projector, Prox, ProxError, Set, Term};

pub(crate) const INF: f64 = f64::INFINITY;

pub(crate) struct Random(ChaCha8Rng);

impl Random {
    pub(crate) fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub(crate) fn vector(&mut self, len: usize, size: f64) -> Vec<f64> {
        (0..len).map(|_| size * self.0.random_range(-1.0..1.0)).collect()
    }

    pub(crate) fn matrix(&mut self, rows: usize, columns: usize) -> Matrix {
        DenseMatrix::new(rows, columns, self.vector(rows * columns, 1.0)).unwrap().into()
    }

    /// A polyhedron with the origin inside.
    pub(crate) fn polyhedron(&mut self, rows: usize, columns: usize) -> Set {
        let upper: Vec<_> = self.vector(rows, 0.5).iter().map(|v| 1.0 + v).collect();
        Set::polyhedron(self.matrix(rows, columns), -INF, upper)
    }
}

pub(crate) fn rows<const N: usize>(rows: &[[f64; N]]) -> Matrix {
    Matrix::from_rows(rows).unwrap()
}

/// The differences of neighbours.
pub(crate) fn differences(dimension: usize) -> Matrix {
    let entries: Vec<_> = (1..dimension).flat_map(|i| [(i - 1, i, 1.0), (i - 1, i - 1, -1.0)]).collect();
    Matrix::from_triplets(dimension - 1, dimension, &entries).unwrap()
}

/// The compiled backends that take any polyhedron.
pub(crate) fn solvers() -> impl Iterator<Item = Backend> {
    [Backend::ActiveSet, Backend::Lagrangian, Backend::Osqp, Backend::Clarabel]
        .into_iter()
        .filter(|backend| backend.is_available())
}

/// What `build` gives for each backend that takes the term.
fn for_each_backend<T>(build: impl Fn(Backend) -> Result<T, ProxError>) -> Vec<T> {
    let built = Backend::ALL.iter().copied().map(build);
    built.filter(|built| !matches!(built, Err(ProxError::Unsupported(_)))).map(Result::unwrap).collect()
}

pub(crate) fn proxes(term: &Term, dimension: usize) -> Vec<Box<dyn Prox>> {
    for_each_backend(|backend| backend.build(term, dimension))
}

pub(crate) fn projectors(term: &Term, dimension: usize) -> Vec<Projector> {
    for_each_backend(|backend| Projector::with_backend(term.clone(), dimension, backend))
}

#[track_caller]
pub(crate) fn apply(prox: &mut dyn Prox, input: &[f64], step: f64) -> Vec<f64> {
    let mut output = vec![f64::NAN; input.len()];
    let result = prox.apply(input, step, &mut output);
    assert_eq!(result, Ok(()), "{} at {input:?}", prox.backend());
    output
}

#[track_caller]
pub(crate) fn assert_near(found: &[f64], expected: &[f64], tolerance: f64, label: &str) {
    let distance = vector::distance(found, expected);
    assert!(distance <= tolerance, "{label}: off by {distance:e}: {found:?} for {expected:?}");
}

pub(crate) fn minus(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// Checks the optimality conditions of a projection, which certify it.
#[track_caller]
pub(crate) fn assert_certified(prox: &dyn Prox, set: &Polyhedral, input: &[f64], x: &[f64]) {
    let (label, (y, z)) = (prox.backend(), prox.multipliers().unwrap());
    let (slack, noise) = (1e-10 * (1.0 + vector::norm(x)), 1e-10 + 1e-12 * vector::norm(input));
    let check = |value: f64, lower: f64, upper: f64, multiplier: f64, length: f64| {
        let excess = (lower - value).max(value - upper);
        assert!(excess <= slack * length.max(1e-3), "{label}: violated by {excess:e}");
        let gap = if multiplier > 0.0 { upper - value } else { value - lower };
        assert!(
            multiplier.abs() * length <= noise || gap <= slack * length,
            "{label}: {multiplier:e} at {gap:e}"
        );
    };
    let (mut rest, mut effort) = (minus(input, x), 0.0);
    for (i, &y) in y.iter().enumerate() {
        let (row, length) = (set.matrix.row(i), vector::norm(set.matrix.row(i).values()));
        check(row.dot(x), set.row_lower[i], set.row_upper[i], y, length);
        row.add_to(-y, &mut rest);
        effort += y.abs() * length;
    }
    (0..x.len()).for_each(|j| check(x[j], set.lower[j], set.upper[j], z[j], 1.0));
    assert_near(&rest, z, noise + 1e-14 * effort, label);
}

/// How far `x` is outside a set, and the value of its blocks' penalties.
fn measure_set(set: &Set, x: &[f64]) -> (f64, f64) {
    let join = |a: (f64, f64), b: (f64, f64)| (a.0.max(b.0), a.1 + b.1);
    let excess = match set {
        Set::Ball { radius, center } => vector::distance(x, &center.to_vec(x.len())) - radius,
        Set::L1Ball { radius } => x.iter().map(|v| v.abs()).sum::<f64>() - radius,
        Set::SecondOrderCone => vector::norm(&x[1..]) - x[0],
        Set::SlopedCone { slope } => ((vector::norm(&x[1..]) - slope * x[0]) / slope.hypot(1.0)).max(-x[0]),
        Set::Preimage { matrix, offset, set } => {
            let image: Vec<_> = (0..matrix.rows()).map(|i| matrix.row(i).dot(x) + offset.at(i)).collect();
            return measure_set(set, &image);
        }
        Set::PsdCone => {
            let order = x.len().isqrt();
            let matrix = faer::MatRef::from_row_major_slice(x, order, order);
            (matrix - matrix.transpose())
                .norm_max()
                .max(-matrix.self_adjoint_eigenvalues(faer::Side::Lower).unwrap()[0])
        }
        Set::Intersection { sets } => {
            return sets.iter().map(|set| measure_set(set, x)).fold((0.0, 0.0), join);
        }
        Set::Product { blocks } => {
            let mut rest = x;
            let parts = blocks.iter().map(|block| {
                measure(
                    &Term::new(block.set.clone(), block.penalty.clone()),
                    rest.split_off(..block.size).unwrap(),
                )
            });
            return parts.fold((0.0, 0.0), join);
        }
        _ => {
            let set = Term::from(set.clone()).polyhedral(x.len()).unwrap();
            let rows = (0..set.matrix.rows())
                .map(|i| (set.matrix.row(i).dot(x), set.row_lower[i], set.row_upper[i]));
            let all = rows.chain((0..x.len()).map(|j| (x[j], set.lower[j], set.upper[j])));
            all.map(|(value, lower, upper)| (lower - value).max(value - upper)).fold(0.0, f64::max)
        }
    };
    (excess, 0.0)
}

/// How far `x` is outside the term's set, and the value of its penalties.
pub(crate) fn measure(term: &Term, x: &[f64]) -> (f64, f64) {
    let sum = |entry: &dyn Fn(usize, f64) -> f64| x.iter().enumerate().map(|(i, v)| entry(i, v.abs())).sum();
    let value = match &term.penalty {
        Some(Penalty::L1 { weight }) => sum(&|i, v| weight.at(i) * v),
        Some(Penalty::ElasticNet { l1, l2 }) => sum(&|i, v| l1.at(i) * v + 0.5 * l2.at(i) * v * v),
        Some(Penalty::Huber { weight, delta }) => {
            sum(&|i, v| weight.at(i) * v.min(*delta) * (v - 0.5 * v.min(*delta)))
        }
        Some(Penalty::L2 { weight }) => weight * vector::norm(x),
        Some(Penalty::GroupLasso { groups, weight }) => (groups.iter().enumerate())
            .map(|(k, group)| weight.at(k) * group.iter().map(|&i| x[i] * x[i]).sum::<f64>().sqrt())
            .sum(),
        _ => 0.0,
    };
    let (excess, inner) = measure_set(&term.set, x);
    (excess, value + inner)
}

/// The dimension of [`sets`] and [`penalties`].
pub(crate) const DIMENSION: usize = 9;

/// Every kind of set, by name.
pub(crate) fn sets(random: &mut Random) -> Vec<(&'static str, Set)> {
    let n = DIMENSION;
    let (unit_box, cone) = (Set::bounds(-1.0, 1.0), Set::SecondOrderCone);
    let halfspace = Set::Halfspace { normal: random.vector(n, 1.0), upper: 0.3 };
    let slab = Set::Slab { normal: random.vector(n, 1.0), lower: 0.1, upper: 0.2 };
    let ball = Set::Ball { radius: 1.5, center: random.vector(n, 0.3).into() };
    let (a, b) = (random.vector(n, 1.0), random.vector(n, 1.0));
    let dependent = Matrix::from_rows(&[minus(&a, &b), a, b]).unwrap();
    let blocks = [(3, Term::from(Set::simplex())), (2, Term::new(unit_box.clone(), Penalty::l1(0.3)))];
    vec![
        ("free", Set::Free),
        ("orthant", Set::Nonnegative),
        ("box", Set::bounds(random.vector(n, 1.0), 1.0)),
        ("simplex", Set::Simplex { total: 2.0 }),
        ("point simplex", Set::Simplex { total: 0.0 }),
        ("ball", ball.clone()),
        ("point ball", Set::ball(0.0)),
        ("l1 ball", Set::L1Ball { radius: 2.0 }),
        ("halfspace", halfspace.clone()),
        ("slab", slab.clone()),
        ("affine", Set::Affine { matrix: dependent.into(), rhs: [-1.0, 1.0, 2.0].into() }),
        ("polyhedron", random.polyhedron(2 * n, n)),
        ("polyhedral cone", Set::polyhedron(random.matrix(3 * n, n), -INF, 0.0)),
        ("sparse polyhedron", Set::polyhedron(differences(n), 0.0, 0.5)),
        ("cone", cone.clone()),
        ("psd cone", Set::PsdCone),
        ("box and slab", Set::intersection([unit_box.clone(), slab])),
        ("orthant and halfspace", Set::intersection([Set::Nonnegative, halfspace])),
        ("capped simplex", Set::intersection([Set::simplex(), Set::bounds(0.0, 0.25)])),
        ("box and polyhedron", Set::intersection([unit_box.clone(), random.polyhedron(n, n)])),
        ("ball and polyhedron", Set::intersection([ball.clone(), random.polyhedron(n, n)])),
        ("two balls", Set::intersection([ball.clone(), Set::ball(1.4)])),
        ("cone and ball", Set::intersection([cone.clone(), ball])),
        ("cone and box", Set::intersection([cone, unit_box])),
        ("l1 ball and polyhedron", Set::intersection([Set::L1Ball { radius: 3.0 }, random.polyhedron(n, n)])),
        ("product", Set::product(blocks.into_iter().chain([(4, random.polyhedron(6, 4).into())]))),
    ]
    .into_iter()
    .chain(preimages())
    .chain(cones(random))
    .collect()
}

fn cones(random: &mut Random) -> Vec<(&'static str, Set)> {
    let diagonal = Matrix::from_triplets(3, DIMENSION, &[(0, 0, 1.0), (1, 4, 1.0), (2, 8, 1.0)]).unwrap();
    let friction = Set::product([0.0, 0.3, 20.0].map(|slope| (3, Set::cone(slope))));
    vec![
        ("sloped cone", Set::cone(0.4)),
        ("ray", Set::cone(0.0)),
        ("sloped cones", friction.clone()),
        ("sloped cones and polyhedron", Set::intersection([friction, random.polyhedron(4, DIMENSION)])),
        ("mapped sloped cone", Set::preimage(random.matrix(4, DIMENSION), 0.1, Set::cone(2.5))),
        ("psd correlations", Set::intersection([Set::PsdCone, Set::affine(diagonal, 1.0)])),
        ("psd cone and polyhedron", Set::intersection([Set::PsdCone, random.polyhedron(3, DIMENSION)])),
    ]
}

fn preimages() -> Vec<(&'static str, Set)> {
    let (n, random) = (DIMENSION, &mut Random::new(11));
    let ellipsoid = Set::preimage(random.matrix(n, n), random.vector(n, 0.2), Set::ball(1.0));
    let cone = Set::preimage(random.matrix(4, n), [1.0, 0.2, 0.0, -0.3], Set::SecondOrderCone);
    let mixed = Set::product([
        (3, Set::SecondOrderCone),
        (2, Set::bounds(0.0, 1.0)),
        (1, Set::Free),
        (2, Set::ball(1.0)),
    ]);
    let small = Set::preimage(random.matrix(7, 4), 0.1, Set::ball(1.0));
    vec![
        ("ellipsoid", ellipsoid.clone()),
        ("cylinder", Set::preimage(differences(n), 0.0, Set::ball(0.5))),
        ("mapped cone", cone.clone()),
        ("mapped orthant", Set::preimage(random.matrix(5, n), 0.5, Set::Nonnegative)),
        ("mapped product", Set::preimage(random.matrix(8, n), 0.1, mixed)),
        ("ellipsoid, cone and box", Set::intersection([ellipsoid, cone, Set::bounds(-0.5, 0.5)])),
        ("ellipsoid as a block", Set::product([(5, Set::simplex()), (4, small)])),
    ]
}

/// Every kind of penalty that has a description.
pub(crate) fn penalties() -> Vec<Penalty> {
    let weights: Vec<_> = (0..DIMENSION).map(|i| 0.2 * i as f64).collect();
    vec![
        Penalty::l1(weights.clone()),
        Penalty::ElasticNet { l1: 0.4.into(), l2: weights.clone().into() },
        Penalty::Huber { weight: weights.into(), delta: 0.5 },
        Penalty::L2 { weight: 1.5 },
        Penalty::GroupLasso { groups: vec![vec![0, 4, 2], vec![], vec![8], vec![5, 6]], weight: 0.8.into() },
    ]
}

/// Every set alone and under every penalty, each with a label.
pub(crate) fn terms(random: &mut Random) -> Vec<(String, Term)> {
    let penalties: Vec<_> = [None].into_iter().chain(penalties().into_iter().map(Some)).collect();
    let pairs = sets(random).into_iter().flat_map(|(name, set)| {
        penalties
            .iter()
            .map(move |penalty| (format!("{name}, {penalty:?}"), Term::new(set.clone(), penalty.clone())))
    });
    pairs.collect()
}
