"""Arguments are taken in once, and nothing in them is lost on the way."""

import pickle
from collections import deque
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import varineq as vq
from scipy import optimize, sparse

HIDDEN = np.ma.array([[1.0, 999], [0, 2]], mask=[[0, 1], [0, 0]])


class OnDisk:
    def __array__(self, dtype=None, copy=None):
        return HIDDEN


@pytest.mark.parametrize(
    ("make", "image"),
    [
        (lambda: vq.Intersection(vq.Halfspace(normal, 1) for normal in np.eye(2)), [1, 1]),
        (lambda: vq.Product((1, vq.Box(0, top)) for top in (1, 2)), [1, 2]),
        (lambda: vq.Product(zip([1, 1], [vq.Box(0, 1), vq.L1(1)], strict=True)), [1, 3]),
        (lambda: vq.GroupLasso((iter([i]) for i in range(2)), 1), [2, 3]),
        (lambda: vq.GroupLasso({1: [0], 0: [1]}, [1, 2]), [2, 2]),
        (lambda: vq.Box(upper=map(float, "12")), [1, 2]),
    ],
)
def test_a_generator_gives_the_same_term_every_time(make, image):
    term = make()
    for _ in range(2):
        assert np.allclose(vq.Projector(term, 2)([3, 4]), image)


def test_so_it_does_in_a_dynamic_game():
    limits = vq.ByTime(vq.Box(-top, top) for top in (0.1, 0.2))
    player = vq.Player([[1]], [[1]], [[1]], input_set=limits, coupling=iter([None]))
    for _ in range(2):
        assert np.allclose(vq.LqGame(2, [[1]], [5], [player]).solve().x, [-0.1, -0.2])


def test_later_changes_to_an_argument_do_not_reach_a_set():
    rows, top, parts = sparse.csr_array(np.eye(2)), np.ones(2), [vq.Nonnegative()]
    bounds = optimize.Bounds([0, 0], [5, 5])
    sets = [vq.Polyhedron(rows, upper=top), vq.Intersection([*parts, bounds]), vq.Box(upper=memoryview(top))]
    project = vq.Projector(parts, 2)
    rows.data[:], top[:], bounds.ub[:] = 7, 0, 0
    parts.append(vq.Box(0, 0))
    assert np.allclose(vq.Projector(sets, 2)([3, -4]), [1, 0])
    assert np.allclose(pickle.loads(pickle.dumps(project))([3, -4]), [3, 0])


@pytest.mark.parametrize(
    "use",
    [
        lambda: vq.MatrixGame(list(HIDDEN)),
        lambda: vq.MatrixGame([list(row) for row in HIDDEN]),
        lambda: vq.MatrixGame(OnDisk()),
        lambda: vq.MatrixGame(deque(HIDDEN)),
        lambda: vq.MatrixGame(list(da.from_array(HIDDEN))),
        lambda: vq.Projector(vq.Box(upper=da.from_array(HIDDEN[0])), 2),
        lambda: vq.Affine(tuple(HIDDEN), [0, 0]),
        lambda: vq.Mdp(0.5, [[1], [1]], [list(HIDDEN)]),
        lambda: vq.Logistic(np.eye(2), np.ma.array(["no", "yes"], mask=[0, 1])),
        lambda: vq.Projector(vq.Box(upper=list(HIDDEN[0])), 2),
        lambda: vq.Projector(vq.Box(upper=HIDDEN[0]), 2),
        lambda: vq.Projector(vq.Nonnegative(), 2)(list(HIDDEN)),
    ],
)
def test_masked_data_is_refused(use):
    with pytest.raises(ValueError, match="masked"):
        use()


@pytest.mark.parametrize("form", [np.ma.array, list, da.from_array])
@pytest.mark.parametrize("start", [[5.0], [5.0, 9.0]])
def test_a_masked_value_is_outside_the_domain(form, start):
    def F(x):
        return form(np.ma.log(x) + 3)

    assert np.allclose(vq.solve(F, start).x, np.exp(-3))
    assert vq.solve(F, -np.array(start)).status == "domain_error"


def test_a_masked_jacobian_or_projection_is_not_believed():
    with pytest.warns(vq.SolverWarning, match="Jacobian is not finite"):
        assert vq.solve(lambda x: x - 1, [0, 0], jac=lambda x: HIDDEN, method="newton").success
    assert vq.solve(lambda x: x - 1, [0, 0], prox=lambda v, step: HIDDEN[0]).status == "backend_failure"


@pytest.mark.parametrize("mask", [np.array([False, True, True]), [False, True, True]])
def test_a_group_may_be_a_mask(mask):
    assert np.allclose(vq.Projector(vq.GroupLasso([mask], 2.5), 3)([1, 3, 4]), [1, 1.5, 2])
    with pytest.raises(ValueError, match=r"groups\[0\]: is a mask"):
        vq.Projector(vq.GroupLasso([mask], 1), 4)


@pytest.mark.parametrize(("kind", "entry"), [("i1", 100), ("u1", 200), ("f4", 3e38), (bool, True), ("i8", 2**62)])
def test_repeated_sparse_entries_add_up_as_doubles(kind, entry):
    values = np.array([entry, entry], kind)
    listed = sparse.coo_array((values, ([0, 0], [0, 0])))
    compressed = [form((values, [0, 0], [0, 2]), shape=(1, 1)) for form in (sparse.csr_array, sparse.csc_matrix)]
    for matrix in [listed, *compressed]:
        assert vq.Affine(matrix, [0])([1]) == 2 * float(values[0])
        assert matrix.nnz == 2


def test_every_bit_of_a_seed_counts():
    seeds = [base + k for base in (2**53, 2**63, 2**64, 2**100) for k in range(2)] + [0, np.uint64(2**64 - 1)]
    assert len({vq.example("affine", 2, seed).evaluate([1, 1])[0] for seed in seeds}) == len(seeds)


@pytest.mark.parametrize(
    "make",
    [
        lambda: vq.QuadraticProgram(None, [-1], vq.Box(0, Path("top.csv"))),
        lambda: vq.Cournot(intercept=99, slope=1, cost=[1], capacity=vq.DataFile("top.csv", header=False)),
        lambda: vq.load("problem.json"),
    ],
)
def test_a_pickle_reads_the_same_file_in_any_folder_or_says_that_it_has_changed(make, tmp_path, monkeypatch):
    for top in "91":
        (tmp_path / top).mkdir()
        monkeypatch.chdir(tmp_path / top)
        Path("top.csv").write_text(f"{top}\n")
        Path("problem.json").write_text(
            '{"version": 1, "problem": "affine", "matrix": [[1]], "offset": [-50],'
            ' "set": {"type": "box", "upper": {"file": "top.csv"}}}'
        )
    problem, box = make(), vq.Box(0, Path("top.csv"))
    monkeypatch.chdir(tmp_path / "9")
    saved = pickle.dumps((problem, box))
    problem, box = pickle.loads(saved)
    assert np.allclose(problem.solve().x, 1) and vq.Projector(box, 1)([5]) == 1
    (tmp_path / "1" / "top.csv").write_text("2\n")
    with pytest.raises(ValueError, match="top.csv: has changed"):
        pickle.loads(saved)


def at_odd_addresses(value):
    buffers = []
    data = pickle.dumps(value, 5, buffer_callback=buffers.append)
    assert buffers
    return pickle.loads(data, buffers=[memoryview(b"x" + bytes(buffer.raw()))[1:] for buffer in buffers])


@pytest.mark.parametrize("matrix", [np.eye(2), sparse.eye_array(2, format="csr")])
def test_pickled_buffers_may_lie_anywhere(matrix):
    offset, rows = -np.ones(2), vq.Polyhedron(matrix, upper=np.full(2, 0.5))
    F, start, allowed = at_odd_addresses((vq.Affine(matrix, offset), np.zeros(2), rows))
    assert np.allclose(vq.solve(F, start, allowed).x, 0.5)
    assert np.allclose(at_odd_addresses(vq.Projector(rows, 2))([1, 1]), 0.5)
    for problem in vq.MatrixGame(matrix), vq.QuadraticProgram(matrix, offset, rows):
        assert np.allclose(at_odd_addresses(problem).solve().x, 0.5)
