//! Values and slopes against known answers and against differences.

use varineq_core::{Operator, jacobian_error};
use varineq_expr::{Binary, Expr, Functions, Graph, Unary};

fn of_two(build: impl FnOnce(&mut Graph, Expr, Expr) -> Expr) -> Functions {
    let mut graph = Graph::default();
    let (x, y) = (graph.variable(0), graph.variable(1));
    let output = build(&mut graph, x, y);
    Functions::new(&graph, &[output, y], &[0, 1]).unwrap()
}

fn first_row(functions: &Functions, x: [f64; 2]) -> Vec<f64> {
    functions.slopes(&x).unwrap().row(0).1.to_vec()
}

#[test]
fn every_slope_matches_differences() {
    use Binary::*;
    use Unary::*;
    let smooth =
        [Abs, Square, Sqrt, Exp, Log, Log10, Sin, Cos, Tan, Asin, Acos, Atan, Sinh, Cosh, Tanh, Asinh];
    for operation in smooth.into_iter().chain([Acosh, Atanh, Logistic, Floor, Ceil]) {
        let functions = of_two(|graph, x, y| {
            let product = graph.binary(Product, x, y);
            graph.unary(operation, product)
        });
        let x = if operation == Acosh { [1.3, 1.7] } else { [0.3, 1.7] };
        assert!(jacobian_error(&functions, &x).unwrap() < 1e-7, "{operation:?}");
    }
    for operation in [Product, Quotient, Power, SignedPower, Remainder, Atan2, Min, Max, Less] {
        let functions = of_two(|graph, x, y| graph.binary(operation, x, y));
        for x in [[2.3, 0.7], [0.4, 1.9]] {
            assert!(jacobian_error(&functions, &x).unwrap() < 1e-7, "{operation:?}");
        }
    }
}

#[test]
fn random_graphs_with_sharing_match_differences() {
    let mut state = 1_u64;
    let mut pick = |count: usize| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 33) as usize % count
    };
    for _ in 0..200 {
        let mut graph = Graph::default();
        let mut pool: Vec<Expr> = (0..4).map(|number| graph.variable(number)).collect();
        for _ in 0..30 {
            let (a, b) = (pool[pick(pool.len())], pool[pick(pool.len())]);
            let combined = match pick(3) {
                0 => graph.sum(0.3, [(0.7, a), (-0.4, b)]),
                1 => graph.binary(Binary::Product, a, b),
                _ => graph.unary(Unary::Sin, a),
            };
            pool.push(combined);
        }
        let outputs: Vec<Expr> =
            (0..4).map(|i| graph.sum(0.0, [(1.0, pool[i]), (0.5, pool[pick(34)])])).collect();
        let functions = Functions::new(&graph, &outputs, &[2, 0, 3, 1]).unwrap();
        assert!(jacobian_error(&functions, &[0.9, -0.6, 0.4, 0.7]).unwrap() < 1e-6);
    }
}

#[test]
fn depth_and_doubling_cost_nothing() {
    let functions = of_two(|graph, x, y| {
        (0..300_000).fold(x, |sum, _| graph.sum(0.0, [(0.5, sum), (0.5, sum), (1.0, y)]))
    });
    assert_eq!(functions.values(&[1.0, 2.0])[0], 600_001.0);
    assert_eq!(functions.to_affine().unwrap().matrix().values(), [1.0, 300_000.0, 1.0]);
}

#[test]
fn a_branch_not_taken_may_be_undefined() {
    let functions = of_two(|graph, x, y| {
        let (zero, logarithm) = (graph.constant(0.0), graph.unary(Unary::Log, x));
        let (is_positive, twice) =
            (graph.binary(Binary::Less, zero, x), graph.unary(Unary::Square, logarithm));
        let both = graph.binary(Binary::Product, logarithm, twice);
        graph.select(is_positive, both, y)
    });
    assert_eq!(functions.values(&[-1.0, 5.0])[0], 5.0);
    assert_eq!(first_row(&functions, [-1.0, 5.0]), [0.0, 1.0]);
    assert!(functions.to_affine().is_none());
}

#[test]
fn infinite_slopes_become_steep_ones() {
    assert_eq!(first_row(&of_two(|graph, x, _| graph.unary(Unary::Sqrt, x)), [0.0, 0.0]), [1e4]);
    let slopes = first_row(&of_two(|graph, x, y| graph.binary(Binary::Power, x, y)), [0.0, 0.25]);
    assert!((slopes[0] / 1e6 - 1.0).abs() < 1e-9 && slopes[1] == 0.0);
}

#[test]
fn a_fault_names_its_operation_even_behind_one_that_would_hide_it() {
    let functions = of_two(|graph, x, y| {
        let quotient = graph.binary(Binary::Quotient, y, x);
        graph.binary(Binary::Min, quotient, y)
    });
    assert!(functions.evaluate(&[0.0, 2.5], &mut [0.0; 2]).is_err());
    let fault = functions.last_fault().unwrap();
    assert_eq!((fault.output(), fault.to_string()), (0, "2.5 / 0".into()));
    assert!(functions.fault_at(&[1.0, 1.0]).is_none());
}

#[test]
fn rounding_follows_its_digits() {
    let value = |operation, x| of_two(|graph, a, b| graph.binary(operation, a, b)).values(x)[0];
    assert_eq!(value(Binary::Round, &[-12.368, 2.0]), -12.37);
    assert_eq!(value(Binary::Truncate, &[-12.368, 1.0]), -12.3);
    assert_eq!(value(Binary::Precision, &[12.368, 3.0]), 12.4);
    assert_eq!(value(Binary::Precision, &[0.0, 3.0]), 0.0);
}

#[test]
fn foreign_expressions_and_missing_inputs_are_errors() {
    let mut graph = Graph::default();
    let x = graph.variable(7);
    assert!(Functions::new(&graph, &[x], &[0]).is_err());
    assert!(Functions::new(&Graph::default(), &[x], &[7]).is_err());
    let mut other = Graph::default();
    let dangling = other.unary(Unary::Exp, x);
    assert!(Functions::new(&other, &[dangling], &[7]).is_err());
}
