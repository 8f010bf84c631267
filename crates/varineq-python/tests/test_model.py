"""Games that are stated by their costs."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
import varineq as vq


def market():
    """With the quota binding, the outputs are (2.5, 1.5, 0.5) and a permit is worth 2."""
    model = vq.Model()
    output, cost = model.variable("output", 3, lower=0), model.parameter("cost", [1, 2, 3])
    model.players("firm", output, maximize=(10 - output.sum() - cost) * output)
    model.shared(output.sum() <= 4.5, name="quota")
    return model


def test_hotellings_prices():
    """With quadratic transport (d'Aspremont, Gabszewicz and Thisse, 1979), and shops at a and 1 - b."""
    a, b, model = 0.1, 0.3, vq.Model()
    price, transport = model.variable("price", 2, lower=0), model.parameter("transport", 2.0)
    share = a + (1 - a - b) / 2 + (price[1] - price[0]) / (2 * transport * (1 - a - b))
    model.players("shop", price, maximize=price * [share, 1 - share])
    result, per_unit = model.solve(), (1 - a - b) * (1 + np.array([a - b, b - a]) / 3)
    np.testing.assert_allclose(result.value(price), 2 * per_unit)
    np.testing.assert_allclose(result.derivative(price, transport), per_unit)


def test_the_great_fish_war():
    """Open-loop, with Levhari and Mirman's (1980) growth: the planned share that is caught follows a recursion."""
    steps, growth, patience, model = 6, 0.5, 0.9, vq.Model()
    catch, stock = model.variable("catch", (2, steps), lower=0, start=0.1), model.variable("stock", steps, 0, start=1)
    plans = model.variable("planned stock", (2, steps), lower=0, start=1)
    before = np.hstack([np.ones((2, 1)), plans[:, :-1]])
    payoff = np.log(catch) @ patience ** np.arange(steps) + patience**steps * np.log(plans[:, -1])
    model.players("country", [catch, plans], maximize=payoff, constraints=plans == (before - catch.sum(0)) ** growth)
    model.equation(stock == plans[0])
    result, left, worth = model.solve(), [], 1.0
    for _ in range(steps):
        left.insert(0, growth * patience * worth / (2 + growth * patience * worth))
        worth = 2 + growth * patience * worth
    fish = np.r_[1, result.value(stock)[:-1]]
    np.testing.assert_allclose(1 - result.value(catch).sum(0) / fish, left, rtol=1e-5)


def test_parameters_hold_for_one_solve():
    model = market()
    first = model.solve()
    dearer = model.solve({"cost": 5}, start=first)
    assert dearer.multiplier("quota") == 0 and np.allclose(dearer.value("output"), 1.25)
    assert np.allclose(model.solve({model["cost"][0]: 2}).x, [11 / 6, 11 / 6, 5 / 6])
    assert np.array_equal(model.solve().x, first.x) and first.value("cost").tolist() == [1, 2, 3]
    assert first.names == ["output[0]", "output[1]", "output[2]"]
    assert np.allclose(first.fun + first.multipliers.rows + first.multipliers.bounds, 0)
    with pytest.raises(ValueError, match="`tax` is no parameter; the model has cost"):
        model.solve({"tax": 1})


@pytest.mark.parametrize("start", [{"x": [-1, 2]}, [-1, 2]])
def test_the_start_chooses_among_equilibria(start):
    model = vq.Model()
    x = model.variable("x", 2, start=[2, -2])
    model.players("player", x, minimize=(x**2 - 1) ** 2)
    assert np.allclose(model.solve().x, [1, -1]) and np.allclose(model.solve(start=start).x, [-1, 1])


def test_multipliers_have_their_constraints_shape():
    model, weights = vq.Model(), np.arange(1.0, 7).reshape(2, 3)
    x = model.variable("x", (2, 3))
    model.players("player", x, maximize=(weights * x).sum(1), constraints={"limit": x <= 1, "spare": x.sum() <= 9})
    result = model.solve()
    assert np.allclose(result.multiplier("limit"), weights) and result.multiplier("spare").tolist() == [0, 0]


def test_methods_are_compared_on_a_stated_game():
    runs = vq.compare(market(), methods=["hybrid1", "hybrid2", "newton"], parameters={"cost": [1, 2, 3]})
    for run in runs.values():
        assert run.success and len(run.history.residual) and abs(run.multiplier("quota") - 2) < 1e-5


def test_a_continuum_comes_with_a_warning():
    model = vq.Model()
    x = model.variable("x", 2)
    model.players("player", x, minimize=(x - 1) ** 2, constraints=x.sum() <= 1)
    with pytest.warns(vq.SolverWarning, match="not isolated.*`shared`") as caught:
        assert not model.solve().fields["isolated"]
    assert caught[0].filename == __file__


def test_copies_and_pickles_are_whole_and_apart():
    model = market()
    output, result = model["output"], model.solve()
    for twin in (pickle.loads(pickle.dumps(model)), copy.copy(model), copy.deepcopy(model)):
        assert repr(twin) == repr(model)
        twin.shared(twin["output"][0] <= 2)
        assert twin.solve().value(output[0]) == pytest.approx(2)
    returned = pickle.loads(pickle.dumps(result))
    assert returned.value(output**2).tolist() == (result.x**2).tolist() and returned.multiplier(
        "quota"
    ) == pytest.approx(2)
    assert np.allclose(returned.derivative(output.sum(), "cost"), 0)
    assert np.array_equal(model.solve().x, result.x)


def test_a_pickle_of_the_first_format_opens():
    model, result = pickle.loads((Path(__file__).parent / "market-1.pickle").read_bytes())
    assert np.allclose(model.solve().x, [2.5, 1.5, 0.5]) and result.multiplier("quota") == pytest.approx(2)


def test_a_model_prints_its_statement():
    text = str(market())
    assert "output (3); at least 0" in text and "cost (3) = 1, 2, 3" in text
    assert "chooses output[0] to maximize (10 - (output[0] + output[1] + output[2]) - cost[0]) * output[0]" in text


@pytest.mark.parametrize(
    ("mistake", "error", "words"),
    [
        (lambda m, x: m.solve(), ValueError, r"`wage\[0\]`: has no owner"),
        (lambda m, x: m.player("boss", x, minimize=x), ValueError, r"`boss`: its goal must be a scalar.*\(2,\)"),
        (lambda m, x: m.player("boss", x), ValueError, "one of minimize= and maximize="),
        (lambda m, x: m.player("boss", x, minimize=np.sum), TypeError, "call the function"),
        (lambda m, x: m.player("boss", [x, m["output"][1]], minimize=0), ValueError, r"`output\[1\]`.*`firm\[1\]`"),
        (lambda m, x: m.players("boss", x, minimize=m["output"]), ValueError, "each of 2 players"),
        (lambda m, x: m.solve(cost=1), TypeError, "cost: is no argument"),
        (lambda m, x: m.shared(x < 1), TypeError, "<="),
        (lambda m, x: m.shared(x <= 1, name="quota"), ValueError, "already"),
        (lambda m, x: m.complements(x >= 0, x), TypeError, "supply - demand"),
        (lambda m, x: m.variable("hours", 3, lower=[0, 1]), ValueError, "lower bound of `hours`"),
    ],
)
def test_mistakes_are_named(mistake, error, words):
    model = market()
    with pytest.raises(error, match=words):
        mistake(model, model.variable("wage", 2))
