"""Systems of plain equations from several fields, with generated data. An equation to spare comes last."""

import math
from functools import partial

import pyomo.environ as pyo

from modelling import Builder, Expr, dot, inflows, recipes


def taxed_economy(b: Builder, n: int = 8) -> None:
    """CES producers with inputs and taxes. The wage is the numeraire, and Walras' law stays in."""
    prices, outputs, rent, income = (
        b.vars(n, start=1),
        b.vars(n, start=100),
        b.var(start=1),
        b.var(start=50 * n),
    )
    uses = [b.draw(n, 0, 0.8 / n) for _ in range(n)]
    taxes, tastes, labour, capital = b.draw(n, 0, 0.3), b.draw(n, 1, 3), [], []
    for j in range(n):
        share, sigma = b.random.uniform(0.3, 0.8), b.random.choice([0.5, 0.8, 1.5, 2])
        cost = b.name((share + (1 - share) * rent ** (1 - sigma)) ** (1 / (1 - sigma)))
        b.equate((1 - taxes[j]) * prices[j] - 0.6 * cost - dot(uses[j], prices))
        labour.append(0.6 * share * cost**sigma * outputs[j])
        capital.append(0.6 * (1 - share) * (cost / rent) ** sigma * outputs[j])
    for i in range(n):
        eaten = tastes[i] / sum(tastes) * income / prices[i]
        b.equate(outputs[i] - eaten - dot([use[i] for use in uses], outputs))
    revenue = sum(tax * price * output for tax, price, output in zip(taxes, prices, outputs, strict=True))
    b.equate(income - 35 * n - 20 * n * rent - revenue, sum(capital) - 20 * n, sum(labour) - 35 * n)


def large_economy(b: Builder) -> None:
    taxed_economy(b, 80)


def saddle_path(b: Builder, n: int = 300) -> None:
    """Growth from little capital, by the Euler equations."""
    capital, eaten = [0.5, *b.vars(n, start=2)], b.vars(n, start=1)
    for t in range(n):
        b.equate(capital[t + 1] + eaten[t] - capital[t] ** 0.33 - 0.93 * capital[t])
    for t in range(1, n):
        b.equate(eaten[t - 1] ** -2 - 0.96 * (0.33 * capital[t] ** -0.67 + 0.93) * eaten[t] ** -2)
    b.equate(capital[n] - capital[n - 1])


def power_flow(b: Builder, n: int = 400) -> None:
    """An AC grid from a flat start. Every fourth bus holds its voltage."""
    angles = [0, *b.vars(n - 1, None, start=0)]
    volts = [b.var(start=1) if i % 4 else 1.02 for i in range(n)]
    active: list[Expr] = [0] * n
    reactive: list[Expr] = [0] * n
    for ends in b.network(n, n // 2):
        susceptance = b.random.uniform(10, 40)
        for i, j in (ends, ends[::-1]):
            along = volts[i] ** 2 - volts[i] * volts[j] * pyo.cos(angles[i] - angles[j])
            across = volts[i] * volts[j] * pyo.sin(angles[i] - angles[j])
            active[i] += susceptance * (0.1 * along + across)
            reactive[i] += susceptance * (along - 0.1 * across)
    for i in range(1, n):
        b.equate(active[i] + (b.random.uniform(0.2, 0.4) if i % 4 else -0.9))
        if i % 4:
            b.equate(reactive[i] + 0.1)


def water_network(b: Builder, n: int = 500) -> None:
    """Pipes with friction, in pascals and cubic metres a second."""
    pipes = b.network(n, n // 2)
    pressures, flows = [8e5, *b.vars(n - 1, None, start=8e5)], b.vars(len(pipes), None, start=0.01)
    for (tail, head), flow in zip(pipes, flows, strict=True):
        loss = 10 ** b.random.uniform(4, 6) * flow * (flow**2 + 1e-8) ** 0.426
        b.equate(pressures[tail] - pressures[head] - loss)
    b.equate(*(inflow - b.random.uniform(0, 1e-3) for inflow in inflows(n, pipes, flows)[1:]))


def speciation(b: Builder, components: int = 5, complexes: int = 20) -> None:
    """Mass action in a solution, with concentrations down to 1e-16."""
    answer = [10**power for power in b.draw(components, -12, -3)]
    free, totals = b.vars(components, start=1e-3), list(answer)
    balances: list[Expr] = list(free)
    for species in b.vars(complexes, start=1e-3):
        parts, amount = (
            b.random.choices(range(components), k=b.random.randint(2, 3)),
            10 ** b.random.uniform(-16, -3),
        )
        constant = amount / math.prod(answer[j] for j in parts)
        b.equate(species - constant * math.prod(free[j] for j in parts))
        for j in parts:
            balances[j], totals[j] = balances[j] + species, totals[j] + amount
    b.equate(*(balance - total for balance, total in zip(balances, totals, strict=True)))


def distillation(b: Builder, stages: int = 30) -> None:
    """Three components in a column with constant molar flows, by their boiling points in kelvins."""
    boiling, feed, fed_at = (340, 365, 395), (0.3, 0.4, 0.3), stages // 2
    temperatures = b.vars(stages, 300, 450, 365)
    liquid = [[b.var(start=share) for share in feed] for _ in range(stages)]
    vapour = [
        [b.name(pyo.exp(3800 * (1 / point - 1 / t)) * x) for point, x in zip(boiling, row, strict=True)]
        for t, row in zip(temperatures, liquid, strict=True)
    ]
    down = [1.0 if s < fed_at else 2.0 for s in range(stages - 1)] + [0.68]
    for s in range(stages):
        for i in range(3):
            above = down[s - 1] * liquid[s - 1][i] if s else vapour[0][i]
            below = 1.32 * vapour[s + 1][i] if s + 1 < stages else 0
            b.equate(above + below + feed[i] * (s == fed_at) - down[s] * liquid[s][i] - 1.32 * vapour[s][i])
        b.equate(sum(vapour[s]) - 1)


def tubular_reactor(b: Builder, n: int = 1000) -> None:
    """Conversion and temperature along a cooled tube with dispersion."""
    left, heat, h = b.vars(n, start=1), b.vars(n, start=1), 1 / n
    for i in range(n):
        rate = b.name(0.1 * left[i] * pyo.exp(25 - 25 / heat[i]))
        for u, source in ((left, -rate), (heat, 0.5 * rate - 2.5 * (heat[i] - 1))):
            inflow = 1 if i == 0 else u[i - 1] - 0.2 * (u[i] - u[i - 1]) / h
            outflow = u[i] if i == n - 1 else u[i] - 0.2 * (u[i + 1] - u[i]) / h
            b.equate(inflow - outflow + h * source)


def bratu(b: Builder, n: int = 60) -> None:
    """Bratu's problem on a square, near its turning point."""
    grid = {(i, j): b.var(None, start=0) for i in range(n) for j in range(n)}
    for (i, j), u in grid.items():
        around = sum(grid.get(place, 0) for place in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)))
        b.equate((around - 4 * u) * (n + 1) ** 2 + 6.7 * pyo.exp(u))


def radiation(b: Builder, n: int = 100) -> None:
    """Chandrasekhar's H-equation, whose Jacobian is dense."""
    h, angles = b.vars(n, None, start=1), [(i + 0.5) / n for i in range(n)]
    for value, mu in zip(h, angles, strict=True):
        b.equate(value * (1 - dot([0.495 / n * mu / (mu + nu) for nu in angles], h)) - 1)


def diode_ladder(b: Builder, n: int = 40) -> None:
    """A supply of 12 V behind resistors, with a diode to ground at each node."""
    volts, resistances = [12, *b.vars(n, None, start=0)], [10**power for power in b.draw(n, 1, 4)]
    currents = [(volts[i] - volts[i + 1]) / resistances[i] for i in range(n)] + [0]
    for i in range(n):
        b.equate(currents[i] - currents[i + 1] - 1e-12 * (pyo.exp(volts[i + 1] / 0.026) - 1))


def cable(b: Builder, n: int = 200) -> None:
    """The angles of loaded links between two posts, with the two forces at the first."""
    angles = [b.var(None, start=i / n - 0.5) for i in range(n)]
    pull, lift, carried = b.var(start=1000), b.var(None, start=1000), 0.0
    for angle in angles:
        carried += b.random.uniform(5, 50)
        b.equate(pull * pyo.sin(angle) + (lift - carried) * pyo.cos(angle))
    b.equate(sum(map(pyo.cos, angles)) - 0.7 * n, sum(map(pyo.sin, angles)) - 0.1 * n)


def robot_arm(b: Builder) -> None:
    """The three angles that put a planar arm's hand in a pose."""
    joints = b.vars(3, None, start=0.3)
    headings = [sum(joints[: k + 1]) for k in range(3)]
    reach = partial(dot, [0.8, 0.6, 0.2])
    b.equate(
        reach([*map(pyo.cos, headings)]) - 0.7, reach([*map(pyo.sin, headings)]) - 0.9, headings[2] - 1.2
    )


MODELS = recipes(
    taxed_economy,
    large_economy,
    saddle_path,
    power_flow,
    water_network,
    speciation,
    distillation,
    tubular_reactor,
    bratu,
    radiation,
    diode_ladder,
    cable,
    robot_arm,
)
