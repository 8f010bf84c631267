//! Gradients as expressions, against the slopes of the tape and against known answers.

use varineq_core::jacobian_error;
use varineq_expr::{Binary, Expr, Functions, Graph, Unary};

/// The gradient must equal the tape's slopes, and its own Jacobian must match differences.
fn check(x: [f64; 2], build: impl FnOnce(&mut Graph, Expr, Expr) -> Expr) {
    let mut graph = Graph::default();
    let (a, b) = (graph.variable(0), graph.variable(1));
    let output = build(&mut graph, a, b);
    let mut expected = [0.0; 2];
    let slopes = Functions::new(&graph, &[output], &[0, 1]).unwrap().slopes(&x).unwrap();
    slopes.stored().for_each(|(_, j, slope)| expected[j] = slope);
    let gradient = graph.gradient(output, &[0, 1]);
    let functions = Functions::new(&graph, &gradient, &[0, 1]).unwrap();
    for (got, expected) in functions.values(&x).into_iter().zip(expected) {
        assert!((got - expected).abs() <= 1e-13 * expected.abs(), "{got} for {expected} in {graph:?}");
    }
    assert!(jacobian_error(&functions, &x).unwrap() < 1e-6, "{graph:?}");
}

#[test]
fn every_operation_has_its_gradient_and_its_hessian() {
    use Binary::*;
    use Unary::*;
    let circular = [Sin, Cos, Tan, Asin, Acos, Atan, Sinh, Cosh, Tanh, Asinh, Acosh, Atanh];
    for operation in
        [Abs, Floor, Square, Sqrt, Exp, Expm1, Log, Log1p, Log10, Logistic].into_iter().chain(circular)
    {
        check([if operation == Acosh { 3.0 } else { 0.7 }, 0.6], |graph, a, b| {
            let product = graph.binary(Product, a, b);
            graph.unary(operation, product)
        });
    }
    for operation in [Product, Quotient, Power, SignedPower, Remainder, Atan2, Min, Max, Less] {
        for x in [[2.3, 0.7], [0.4, 1.9]] {
            check(x, |graph, a, b| {
                let inner = graph.binary(operation, a, b);
                graph.binary(Product, inner, a)
            });
        }
    }
    check([-2.3, 1.7], |graph, a, b| graph.binary(SignedPower, a, b));
}

#[test]
fn a_branch_that_is_not_taken_may_have_no_slope() {
    for x in [[-2.0, 3.0], [2.0, 3.0]] {
        check(x, |graph, a, b| {
            let (zero, root) = (graph.constant(0.0), graph.unary(Unary::Sqrt, a));
            let (is_positive, then) =
                (graph.binary(Binary::Less, zero, a), graph.binary(Binary::Product, root, b));
            let otherwise = graph.binary(Binary::Product, a, b);
            graph.select(is_positive, then, otherwise)
        });
    }
}

/// Each of n costs is `x_i` times the variance of all, which is a total of terms that each hold another total.
fn costs_with_variance(n: usize) -> (Graph, Vec<Expr>) {
    let mut graph = Graph::default();
    let x: Vec<_> = (0..n).map(|j| graph.variable(j)).collect();
    let mean = graph.sum(0.0, x.iter().map(|&x| (1.0 / n as f64, x)));
    let mut squares = Vec::new();
    for &x in &x {
        let gap = graph.sum(0.0, [(1.0, x), (-1.0, mean)]);
        squares.push((1.0 / n as f64, graph.unary(Unary::Square, gap)));
    }
    let variance = graph.sum(0.0, squares);
    let costs = x.iter().map(|&x| graph.binary(Binary::Product, x, variance)).collect();
    (graph, costs)
}

#[test]
fn own_derivatives_are_right_and_stay_sparse_with_their_totals_lifted() {
    for n in [3, 400] {
        let ((mut graph, costs), inputs) = (costs_with_variance(n), Vec::from_iter(0..n));
        let owners: Vec<_> = (0..n).map(Some).collect();
        let own = graph.own_derivatives(&costs, &owners, &mut |_, gap| gap).unwrap();
        let x: Vec<_> = (0..n).map(|j| (j as f64).sin()).collect();
        let mean = x.iter().sum::<f64>() / n as f64;
        let variance = x.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / n as f64;
        for (got, x) in Functions::new(&graph, &own, &inputs).unwrap().values(&x).into_iter().zip(x) {
            assert!((got - variance - 2.0 * x * (x - mean) / n as f64).abs() < 1e-13);
        }
        assert!(graph.at(30 * n).is_none(), "the graph has grown faster than the players");
        let Some(lifted) = graph.with_totals_lifted(&own, n) else {
            assert_eq!(n, 3);
            continue;
        };
        let rows = [lifted.outputs, lifted.totals.iter().map(|total| total.definition).collect()].concat();
        let functions = Functions::new(&lifted.graph, &rows, &Vec::from_iter(0..rows.len())).unwrap();
        assert!(functions.slopes(&vec![1.0; rows.len()]).unwrap().stored().count() < 12 * n);
    }
}

#[test]
fn an_expression_of_another_graph_has_no_gradient() {
    let (_, costs) = costs_with_variance(3);
    let mut graph = Graph::default();
    let gradient = graph.gradient(costs[0], &[0]);
    assert!(graph.as_constant(gradient[0]).unwrap().is_nan());
}
