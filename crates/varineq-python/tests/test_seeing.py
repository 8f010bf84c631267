"""Plots, tables and comparisons."""

import pickle
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
import varineq as vq
from matplotlib import pyplot

matplotlib.use("agg")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def F(x):
    return np.array([[2, 1], [-1, 2]]) @ x + np.tanh(x) - [2, -3]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def cells(value):
    return [[cell.text for cell in row] for row in ElementTree.fromstring(value._repr_html_()).iter("tr")]


def test_a_result_plots_its_history_and_another_can_join_it(tmp_path):
    first, second = (vq.solve(F, [5, 5], method=name, history=True) for name in ("agraal", "hybrid1"))
    axes = second.plot(first.plot(), label="switching", path=tmp_path / "runs.png")
    assert np.array_equal(axes.lines[0].get_xydata(), np.c_[first.history.nfev, first.history.residual])
    assert [text.get_text() for text in axes.get_legend().texts] == ["agraal", "switching"]
    assert axes.lines[0].get_color() != axes.lines[1].get_color() and axes.get_yscale() == "log"
    assert (tmp_path / "runs.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(ValueError, match="history=True"):
        vq.solve(F, [5, 5]).plot()


@pytest.mark.parametrize("against", ["nfev", "nit", "seconds"])
def test_runs_without_a_positive_residual_are_drawn_too(against):
    for function, label in (lambda x: x, "agraal"), (lambda x: x * np.nan, "agraal (failed)"):
        axes = vq.solve(function, [0], method="agraal", history=True).plot(against=against)
        axes.figure.canvas.draw()
        assert axes.lines[0].get_label() == label


def test_a_result_shows_as_a_table_whose_text_is_escaped():
    result = vq.Logistic([[0], [1]], ["<a>", "b"], l1=1).solve(max_evals=1)
    result.fields["<b>"] = "x & y"
    table = dict(cells(result))
    assert table["status"] == result.status and table["<b>"] == "x & y"


def test_a_comparison_has_the_runs_of_solve():
    runs = pickle.loads(pickle.dumps(vq.compare(F, [5, 5], vq.Nonnegative(), tol=1e-9)))
    assert list(runs) == ["agraal", "hybrid1", "hybrid2", "anderson", "newton"]
    for name, run in runs.items():
        alone = vq.solve(F, [5, 5], vq.Nonnegative(), tol=1e-9, method=name)
        assert run.success and run.nfev == alone.nfev and np.array_equal(run.x, alone.x)
    assert [line.get_label() for line in runs.plot().lines] == list(runs)
    assert cells(runs) == [line.split() for line in repr(runs).splitlines()]


def test_a_comparison_takes_a_problem_and_rules_for_each_label():
    short, bold = {"method": "agraal", "max_evals": 5}, {"method": "hybrid2", "options": {"phi_large": 3}}
    runs = vq.compare(vq.example("cournot", 5), methods={"short": short, "bold": bold})
    assert runs["short"].nfev == 5 and runs["bold"].success and "price" in runs["bold"].fields


def test_a_method_that_does_not_apply_is_left_out():
    assert "newton" not in vq.compare(F, [5, 5], vq.CustomSet(lambda v: np.maximum(v, 0)))
    with pytest.warns(vq.SolverWarning, match="popov is left out"):
        assert list(vq.compare(F, [5, 5], methods=["popov", "agraal"])) == ["agraal"]
    with pytest.warns(vq.SolverWarning, match="left out"):
        assert "hybrid1" in vq.compare(F, [5, 5], methods=vq.methods(), callback=lambda step: True)
    for methods in "popov", ["no such method"], []:
        with pytest.raises(ValueError, match="method"):
            vq.compare(F, [5, 5], methods=methods)


def test_only_a_plot_needs_matplotlib_and_nothing_here_needs_scipy():
    code = (
        "import sys; sys.modules.update(matplotlib=None, scipy=None); import varineq as vq;"
        "runs = vq.compare(lambda x: x - 1, [0], [vq.Nonnegative()]); print(runs); runs.plot()"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert "solved" in done.stdout and "ImportError: plots need Matplotlib" in done.stderr
