//! The sets "A x + b lies in a ball or a cone".

use varineq_linalg::vector::{self, norm};
use varineq_prox::{Backend, Matrix, Penalty, ProxError, Set, Term};

use crate::support::*;

fn project(set: Set, input: &[f64]) -> Result<Vec<f64>, ProxError> {
    let mut output = vec![0.0; input.len()];
    Backend::Auto.build(&set.into(), input.len())?.apply(input, 1.0, &mut output)?;
    Ok(output)
}

/// Picks a point, and an offset that puts it on the boundary. Every input along the normal there projects to it.
fn error_at_planted_point(
    matrix: &Matrix,
    is_ball: bool,
    distance: f64,
    random: &mut Random,
) -> Result<f64, ProxError> {
    let x = random.vector(matrix.columns(), 1.0);
    let mut image = vec![0.0; matrix.rows()];
    matrix.apply(&x, &mut image);
    let size = norm(&image);
    let mut boundary: Vec<_> = random.vector(image.len(), 0.3 * size / (image.len() as f64).sqrt());
    vector::add_scaled(&mut boundary, 1.0, &image);
    let mut dual = boundary.clone();
    if !is_ball {
        boundary[0] = norm(&boundary[1..]);
        dual[0] = -boundary[0];
    }
    let (mut normal, length) = (x.clone(), norm(&dual));
    vector::scale(&mut dual, 1.0 / length);
    matrix.apply_transpose(&dual, &mut normal);
    let mut input = x.clone();
    vector::add_scaled(&mut input, distance / norm(&normal), &normal);
    let set = if is_ball { Set::ball(norm(&boundary)) } else { Set::SecondOrderCone };
    let found = project(Set::preimage(matrix.clone(), minus(&boundary, &image), set), &input)?;
    Ok(vector::distance(&found, &x) / (1.0 + distance))
}

#[test]
fn planted_projections_in_every_shape_and_scale() {
    let (random, mut failures) = (&mut Random::new(1), Vec::new());
    let twice = [random.vector(6, 1.0), random.vector(6, 1.0)];
    let repeated = Matrix::from_rows(&[twice.clone(), twice].concat()).unwrap();
    let mut matrices = vec![repeated, differences(2000), differences(7).transpose()];
    matrices.extend([(2, 2), (3, 1), (8, 8), (3, 40), (60, 4), (50, 50)].map(|(m, n)| random.matrix(m, n)));
    for matrix in &matrices {
        let (m, n) = (matrix.rows(), matrix.columns());
        // A common factor, and the ratios of the largest row and column to the smallest.
        for (factor, row_ratio, column_ratio) in [
            (1.0, 1.0, 1.0),
            (1e-100, 1.0, 1.0),
            (1e100, 1.0, 1.0),
            (1.0, 1e6, 1.0),
            (1e-7, 1.0, 1e6),
            (1e9, 1e3, 1e3),
        ] {
            let spread = |len: usize, factor: f64, ratio: f64| -> Vec<f64> {
                (0..len).map(|i| factor * ratio.powf(i as f64 / len as f64)).collect()
            };
            let mut matrix = matrix.clone();
            matrix.scale(&spread(m, factor, row_ratio), &spread(n, 1.0, column_ratio));
            for (is_ball, distance) in
                [true, false].into_iter().flat_map(|b| [0.0, 1e-6, 1.0, 1e4].map(|d| (b, d)))
            {
                let error = error_at_planted_point(&matrix, is_ball, distance, random);
                if !matches!(error, Ok(error) if error < 1e-9) {
                    let scales = format!("{factor:e} {row_ratio:e} {column_ratio:e}");
                    failures.push(format!("{m} x {n}, {scales}, ball {is_ball}, {distance:e}: {error:?}"));
                }
            }
        }
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn thin_ellipses_agree_with_their_secular_equation() {
    for ratio in [1.0, 1e2, 1e4, 1e6, 1e8] {
        for input in [[3.0, 2.0], [0.0, 5.0], [1e3, 0.5], [1e-9, 1e3], [-40.0, 70.0]] {
            let at = |t: f64| [input[0] / (1.0 + t * ratio * ratio), input[1] / (1.0 + t)];
            let (mut low, mut high) = (0.0, 1e6);
            for _ in 0..200 {
                let middle = f64::midpoint(low, high);
                let [a, b] = at(middle);
                *(if (ratio * a).hypot(b) > 1.0 { &mut low } else { &mut high }) = middle;
            }
            let found =
                project(Set::preimage(rows(&[[ratio, 0.0], [0.0, 1.0]]), 0.0, Set::ball(1.0)), &input);
            // Beyond its limits the polishing may give up, but must not return a wrong point.
            if ratio > 1e6 && matches!(found, Err(ProxError::Failed(_))) {
                continue;
            }
            let label = format!("{ratio:e}, {input:?}");
            assert_near(&found.expect(&label), &at(high), 1e-8 * norm(&input), &label);
        }
    }
}

#[test]
fn degenerate_sets() {
    let check =
        |set, expected: [f64; 2]| assert_near(&project(set, &[-4.0, 2.0]).unwrap(), &expected, 1e-10, "");
    let (sum, zero) = (rows(&[[1.0, 1.0]]), rows(&[[0.0; 2]; 2]));
    check(Set::preimage(sum.clone(), -2.0, Set::SecondOrderCone), [-2.0, 4.0]);
    check(Set::preimage(sum.clone(), 0.0, Set::ball(1.0)), [-3.5, 2.5]);
    check(Set::preimage(sum.clone(), 0.0, Set::ball(0.0)), [-3.0, 3.0]);
    check(Set::preimage(sum, 1.0, Set::bounds(1.0, 2.0)), [-3.0, 3.0]);
    check(Set::preimage(zero.clone(), 0.5, Set::ball(1.0)), [-4.0, 2.0]);
    check(Set::preimage(rows(&[[2.0, 0.0], [0.0, 1.0]]), [-2.0, -1.0], Set::SecondOrderCone), [1.0, 1.0]);
    for empty in [
        Set::preimage(zero, 1.0, Set::ball(1.0)),
        Set::preimage(rows(&[[1.0, 1.0]; 2]), [2.0, -2.0], Set::ball(1.0)),
        Set::preimage(rows(&[[0.0, 0.0], [1.0, 2.0]]), [-1.0, 0.0], Set::SecondOrderCone),
    ] {
        assert_eq!(project(empty, &[1.0, 2.0]), Err(ProxError::Infeasible));
    }
}

#[test]
fn updates_take_new_offsets_and_matrices() {
    let disc = |scale, offset| {
        Term::from(Set::preimage(rows(&[[1.0, 0.0], [0.0, scale]]), [offset, 0.0], Set::ball(1.0)))
    };
    let mut prox = Backend::Auto.build(&disc(2.0, 0.0), 2).unwrap();
    prox.update(&disc(2.0, -1.0)).unwrap();
    assert_near(&apply(&mut *prox, &[5.0, 0.0], 1.0), &[2.0, 0.0], 1e-11, "moved");
    prox.update(&disc(4.0, 0.0)).unwrap();
    assert_near(&apply(&mut *prox, &[0.0, 5.0], 1.0), &[0.0, 0.25], 1e-11, "squeezed");
}

#[test]
fn the_conic_form_has_the_rows_of_the_map() {
    let json = r#"{"type": "preimage", "matrix": [[2, 0], [0, 1]], "offset": [4, 0], "set": {"type": "ball", "radius": 6}}"#;
    let ellipse: Set = serde_json::from_str(json).unwrap();
    let conic = Term::from(Set::product([(1, Set::Free), (2, ellipse)])).conic(3).unwrap();
    assert_eq!(conic.polyhedron.matrix.entries().collect::<Vec<_>>(), [(1, 1, 1.0), (2, 2, 0.5)]);
    let cone = &conic.cones[0];
    assert_eq!((cone.rows.clone(), &cone.vertex[..]), (0..3, &[-3.0, -2.0, 0.0][..]));
}

#[test]
fn mistakes_name_their_field() {
    let matrix = || rows(&[[1.0, 2.0]]);
    for (set, expected) in [
        (Set::preimage(rows(&[[1.0]]), 0.0, Set::ball(1.0)), "matrix"),
        (Set::preimage(matrix(), [0.0, 0.0], Set::ball(1.0)), "offset"),
        (Set::preimage(matrix(), 0.0, Set::ball(-1.0)), "set.radius"),
        (Set::preimage(matrix(), 0.0, Set::simplex()), "set.type"),
        (Set::preimage(matrix(), 0.0, Set::product([(1, Penalty::l1(1.0))])), "set.blocks[0].penalty"),
    ] {
        assert!(
            matches!(set.validate(2), Err(ProxError::Invalid { field, .. }) if field == expected),
            "{expected}"
        );
    }
}
