use varineq_core::{Problem, ProblemError};
use varineq_linalg::memory;

use crate::{
    AffineProblem, Contact, Cournot, Feasibility, Logistic, LqGame, MatrixGame, Mdp, NonMonotone,
    PreparedGame, PreparedModel, QuadraticProgram, Scenario, Traffic,
};

/// A problem of any built-in class.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant is its class")]
pub enum Instance {
    Affine(AffineProblem),
    Cournot(Cournot),
    Logistic(Logistic),
    MatrixGame(MatrixGame),
    Mdp(Mdp),
    NonMonotone(NonMonotone),
    Feasibility(Feasibility),
    LqGame(Box<PreparedGame>),
    Program(QuadraticProgram),
    Model(Box<PreparedModel>),
    Traffic(Box<Traffic>),
    Contact(Contact),
}

impl Instance {
    /// The problem to solve.
    pub fn problem(&self) -> Result<Problem<'_>, ProblemError> {
        match self {
            Self::Affine(class) => class.problem(),
            Self::Cournot(class) => class.problem(),
            Self::Logistic(class) => class.problem(),
            Self::MatrixGame(class) => class.problem(),
            Self::Mdp(class) => class.problem(),
            Self::NonMonotone(class) => class.problem(),
            Self::Feasibility(class) => class.problem(),
            Self::LqGame(class) => class.problem(),
            Self::Program(class) => class.problem(),
            Self::Model(class) => class.problem(),
            Self::Traffic(class) => class.problem(),
            Self::Contact(class) => class.problem(),
        }
    }
}

/// A seeded generator of [`Instance`]s.
///
/// ```
/// let instance = varineq_problems::Family::named("cournot")?.generate(10, 7)?;
/// assert_eq!(instance.problem()?.dimension(), 10);
/// # Ok::<(), varineq_problems::ProblemError>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Family {
    /// The name that [`named`](Self::named) takes.
    pub name: &'static str,
    /// What it is, for a heading.
    pub title: &'static str,
    /// What the size counts.
    pub size_counts: &'static str,
    /// The size in the benchmarks.
    pub standard_size: usize,
    /// About how many numbers an instance of a size has. A sparse entry counts as four.
    numbers: fn(f64) -> f64,
    generator: Generator,
}

type Generator = fn(usize, u64) -> Result<Instance, ProblemError>;

const fn family(
    name: &'static str,
    title: &'static str,
    (standard_size, size_counts): (usize, &'static str),
    numbers: fn(f64) -> f64,
    generator: Generator,
) -> Family {
    Family { name, title, size_counts, standard_size, numbers, generator }
}

impl Family {
    /// Every family.
    pub const ALL: &[Self] = &[
        family(
            "cournot",
            "Nash-Cournot, scenario (i)",
            (1000, "firms"),
            |n| 3.0 * n,
            |n, seed| Cournot::random(n, Scenario::First, seed).map(Instance::Cournot),
        ),
        family(
            "cournot_ii",
            "Nash-Cournot, scenario (ii)",
            (1000, "firms"),
            |n| 3.0 * n,
            |n, seed| Cournot::random(n, Scenario::Second, seed).map(Instance::Cournot),
        ),
        family(
            "logistic",
            "L1 logistic regression",
            (500, "features"),
            |n| 0.4 * n * n,
            |n, seed| Logistic::random(n.div_ceil(5) * 2, n, seed).map(Instance::Logistic),
        ),
        family(
            "matrix_game",
            "Zero-sum game",
            (50, "strategies"),
            |n| n * n,
            |n, seed| MatrixGame::random(n, seed).map(Instance::MatrixGame),
        ),
        family(
            "mdp",
            "MDP, discount 0.9",
            (50, "states"),
            |n| 205.0 * n,
            |n, seed| Mdp::garnet(n, 0.9, seed).map(Instance::Mdp),
        ),
        family(
            "mdp_patient",
            "MDP, discount 0.99",
            (50, "states"),
            |n| 205.0 * n,
            |n, seed| Mdp::garnet(n, 0.99, seed).map(Instance::Mdp),
        ),
        family(
            "affine",
            "Strongly monotone affine",
            (100, "unknowns"),
            |n| n * n,
            |n, seed| AffineProblem::strongly_monotone(n, seed).map(Instance::Affine),
        ),
        family(
            "nonmonotone",
            "Non-monotone equation",
            (500, "unknowns"),
            |n| 2.0 * n * n,
            |n, seed| NonMonotone::random(n, seed).map(Instance::NonMonotone),
        ),
        family(
            "lq_game",
            "Linear-quadratic game",
            (10, "steps"),
            |n| n,
            |n, seed| Ok(Instance::LqGame(Box::new(LqGame::random(n, seed)?.prepare()?))),
        ),
        family(
            "platoon",
            "Platoon of five vehicles",
            (20, "steps"),
            |n| n,
            |n, seed| Ok(Instance::LqGame(Box::new(LqGame::platoon(5, n, seed)?.prepare()?))),
        ),
        family(
            "feasibility",
            "Convex feasibility",
            (20, "dimensions"),
            |n| 2.5 * n * n,
            |n, seed| {
                Feasibility::random(n, n.div_ceil(2).saturating_mul(5), seed).map(Instance::Feasibility)
            },
        ),
        family(
            "polyhedral",
            "Affine on a polyhedron",
            (60, "unknowns"),
            |n| 3.0 * n * n,
            |n, seed| AffineProblem::polyhedral(n, 0.1, seed).map(Instance::Affine),
        ),
        family(
            "grid_lcp",
            "Sparse LCP on a grid",
            (2500, "unknowns"),
            |n| 21.0 * n,
            |n, seed| AffineProblem::grid(n, seed).map(Instance::Affine),
        ),
        family(
            "traffic",
            "Traffic in a city",
            (12, "junctions a side"),
            |n| 24.0 * n * n + n.powi(4) / 27.0,
            |n, seed| Ok(Instance::Traffic(Box::new(Traffic::city(n, seed)?))),
        ),
        family(
            "contact",
            "Friction in a stack of boxes",
            (25, "boxes"),
            |n| 3000.0 * n,
            |n, seed| Contact::stack(n, seed).map(Instance::Contact),
        ),
    ];

    /// The family of this name.
    pub fn named(name: &str) -> Result<Self, ProblemError> {
        Self::ALL.iter().copied().find(|family| family.name == name).ok_or_else(|| {
            let known: Vec<_> = Self::ALL.iter().map(|family| family.name).collect();
            ProblemError::invalid(
                "class",
                format!("`{name}` is unknown; the classes are {}", known.join(", ")),
            )
        })
    }

    /// The instance of a size and a seed.
    pub fn generate(&self, size: usize, seed: u64) -> Result<Instance, ProblemError> {
        memory::reserve(24.0 * self.numbers(size)).map_err(|error| ProblemError::invalid("size", error))?;
        (self.generator)(size, seed)
    }

    /// About how many numbers the problem file of an instance has.
    pub fn numbers(&self, size: usize) -> f64 {
        (self.numbers)(size as f64)
    }
}
