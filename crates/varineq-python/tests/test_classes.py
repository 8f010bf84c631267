import copy
import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse
import varineq as vq

ONE = [[1]]
PLAYER = vq.Player(ONE, ONE, ONE, input_set=vq.Box(-2, 2))
TRACKER = vq.Player(ONE, ONE, [[0]], state_reference=vq.ByTime([0, 4]))

KNOWN = [
    (vq.Cournot(1, [1, 1], [1, 1], [1, 1], demand=8), [1, 1], "price", 4),
    (vq.Logistic(ONE, [1], l1=0.25), [np.log(3)], "nonzeros", 1),
    (vq.MatrixGame([[3, 0], [0, 1]]), [0.25, 0.75, 0.25, 0.75], "value", 0.75),
    (vq.Mdp(0.5, [[1, 2]], [[1], [1]]), [4], "policy", [1]),
    (vq.Mdp(1, costs=[[None, 3], [0, np.inf]], transitions=[None, [0, 1], [0, 1], []]), [3, 0], "policy", [1, 0]),
    (vq.Cournot(cost=[1, 1], intercept=10, slope=1, capacity=[1, None]), [1, 4], "price", 5),
    (vq.Cournot(cost=[1, 2], intercept=10, slope=1, shared_set=vq.Halfspace([1, 1], 3)), [2, 1], "deviation_gain", 0),
    (vq.LqGame(1, ONE, [0], [TRACKER], disturbance=vq.ByTime(np.ones((1, 1)))), [3], "costs", [0]),
    (vq.Feasibility([[2], [5]], [1.5, 1.5]), [3.5], "distance", 0),
    (vq.QuadraticProgram(ONE, [-3], vq.Box(0, 2), constant=1), [2], "objective", -3),
    (vq.QuadraticProgram(None, [1, 2], vq.Simplex(), maximise=True), [0, 1], "objective", 2),
    (vq.LqGame(1, vq.ByTime([ONE]), [3], [PLAYER, PLAYER]), [-1, -1], "states", [[3], [1]]),
]


@pytest.mark.parametrize(("problem", "x", "field", "value"), KNOWN)
def test_classes_give_the_answers_worked_out_by_hand(problem, x, field, value):
    result = pickle.loads(pickle.dumps(problem)).solve()
    assert result.success and np.allclose(result.x, x, atol=1e-5) and field in repr(result)
    assert np.allclose(result.fields[field], value, atol=1e-5) and problem.residual(result.x) <= 1e-6


def test_bad_data_names_its_argument():
    with pytest.raises(ValueError, match="scale"):
        vq.Cournot(1, [1, 1], [1], [1, 1])
    with pytest.raises(ValueError, match=r"players\[0\].input_matrix"):
        vq.LqGame(3, ONE, [1], [vq.Player([[1], [1]], ONE, ONE)])
    with pytest.raises(FileNotFoundError):
        vq.load("absent.json")


def test_a_saved_problem_gives_the_same_answer_from_python_and_the_command(tmp_path):
    problem, path = vq.example("matrix_game", 4, seed=1), tmp_path / "game.json"
    problem.save(path)
    printed = subprocess.run(
        [sys.executable, "-m", "varineq", "solve", path, "--json"], capture_output=True, check=True
    )
    assert json.loads(printed.stdout)["x"] == list(vq.load(path).solve().x) == list(problem.solve().x)


def test_an_array_may_be_a_path(tmp_path):
    (tmp_path / "payoff.csv").write_text("3.0,0.0\n0.0,1.0\n")
    assert np.isclose(vq.MatrixGame(tmp_path / "payoff.csv").solve().fields["value"], 0.75)


def test_transitions_may_have_three_axes(tmp_path):
    # Action 0 stays, and action 1 moves on but for the last state.
    by_action = np.array([np.eye(3), [[0, 1, 0], [0, 0, 1], [np.nan, -1, np.inf]]])
    rewards = np.array([[0, 0], [1, 0], [4, -np.inf]])
    np.save(tmp_path / "fortran.npy", np.asfortranarray(by_action))
    np.save(tmp_path / "rewards.npy", rewards)
    np.savetxt(tmp_path / "rewards.csv", rewards, delimiter=",")
    for action, matrix in enumerate(by_action):
        np.savetxt(tmp_path / f"{action}.csv", matrix, delimiter=",")
    for transitions in (
        by_action,
        by_action.transpose(1, 0, 2),
        by_action.transpose(1, 0, 2).reshape(6, 3),
        by_action.tolist(),
        [scipy.sparse.csr_array(matrix) for matrix in by_action],
        [tmp_path / "0.csv", tmp_path / "1.csv"],
        tmp_path / "fortran.npy",
    ):
        for table in (rewards, tmp_path / "rewards.npy", tmp_path / "rewards.csv"):
            assert np.allclose(vq.Mdp(0.5, table, transitions).solve().x, [2, 4, 8], atol=1e-5)
    with pytest.raises(ValueError, match="transition_order"):
        vq.Mdp(0.5, np.eye(2), [np.eye(2), np.eye(2)])


def test_a_controller_replans():
    controller = vq.Controller(vq.LqGame(1, ONE, [0], [PLAYER, PLAYER]))
    for state, expected in ((3, -1), (30, -2)):
        plan = controller.plan([state])
        assert plan.result.success and np.allclose(plan.inputs, expected)
    for twin in (copy.copy(controller), copy.deepcopy(controller)):
        assert np.allclose(twin.plan([3]).inputs, -1)


def test_a_guess_in_a_data_file_warns_until_it_is_settled(tmp_path):
    path = tmp_path / "pivot.csv"
    path.write_text("bid,5,7\nup,3.0,0.0\ndown,0.0,1.0\n")
    with pytest.warns(vq.SolverWarning, match="header"):
        vq.MatrixGame(path).solve()
    result = vq.MatrixGame(vq.DataFile(path, header=True)).solve()
    assert np.isclose(result.fields["value"], 0.75)
    assert not result.warnings


def test_logistic_takes_words_weights_and_an_intercept():
    words = np.array(["yes", "no", "yes", "yes"], dtype=object)
    result = vq.Logistic([[1], [2], [3], [2]], words, l1=50, weights=[1, 2, 3, 4], intercept=True).solve()
    assert result.fields["classes"] == ["no", "yes"] and result.fields["intercept"] == pytest.approx(np.log(4))


def test_contacts_are_open_sticking_or_sliding():
    result = vq.Contact(np.eye(6), [1, 2, -1, 0.2, -1, 2], [0.5] * 3).solve(tol=1e-10)
    assert np.allclose(result.x, [0, 0, 1, -0.2, 1, -0.5])
    assert np.allclose(result.fields["velocities"], [1, 2, 0, 0, 0, 1.5])
    assert result.fields["states"] == ["open", "sticking", "sliding"] and result.fields["sliding"] == 1
    with pytest.raises(ValueError, match="one entry for each contact"):
        vq.Contact(np.eye(6), np.zeros(6), [0.5])
