"""Mechanics, networks and chemistry as mixed complementarity problems, with generated data."""

import math
from itertools import combinations, product

import pyomo.environ as pyo

from modelling import Builder, Expr, dot, inflows, recipes


def journal_bearing(b: Builder, around: int = 100, along: int = 50) -> None:
    """Reynolds' equation with cavitation, at an eccentricity of 0.8."""
    dx, dy = 2 * math.pi / (around + 1), 2 / (along + 1)
    pressure = {cell: b.var() for cell in product(range(around), range(along))}
    for (i, j), p in pressure.items():
        west, here, east = (1 + 0.8 * math.cos((i + shift) * dx) for shift in (0.5, 1, 1.5))
        sides = {(i - 1, j): west**3 / dx**2, (i + 1, j): east**3 / dx**2}
        sides |= dict.fromkeys([(i, j - 1), (i, j + 1)], here**3 / dy**2)
        leak = sum(sides.values()) * p - sum(k * pressure[c] for c, k in sides.items() if c in pressure)
        b.pair(p, leak + (east - west) / dx)


def torsion(b: Builder, n: int = 60) -> None:
    """The stress function of a twisted elastic-plastic bar whose section is an L."""
    h, half = 1 / n, n // 2
    stress = {}
    for i, j in product(range(1, n), repeat=2):
        if min(i, j) < half:
            edge = h * min(i, j, n - i, n - j, math.hypot(max(half - i, 0), max(half - j, 0)))
            stress[i, j] = b.var(-edge, edge)
    for (i, j), u in stress.items():
        near = sum(stress.get(cell, 0) for cell in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)))
        b.pair(u, (4 * u - near) / h**2 - 12)


def soap_film(b: Builder, n: int = 30) -> None:
    """A minimal surface on a wavy frame, over a dome."""
    heights: dict[tuple[int, int], Expr] = {}
    inner = list(product(range(1, n), range(1, n)))
    for i, j in product(range(n + 1), repeat=2):
        dome = 0.6 - 8 * ((i / n - 0.45) ** 2 + (j / n - 0.55) ** 2)
        heights[i, j] = b.var(dome) if 0 < i < n and 0 < j < n else 0.2 * math.sin(7 * (i + j) / n)
    pulls: dict[tuple[int, int], Expr] = dict.fromkeys(heights, 0)
    for i, j in product(range(n), repeat=2):
        ends = [(i + 1, j), (i, j + 1)]
        slopes = [n * (heights[end] - heights[i, j]) for end in ends]
        area = b.name(pyo.sqrt(1 + slopes[0] ** 2 + slopes[1] ** 2))
        for end, slope in zip(ends, slopes, strict=True):
            pulls[end], pulls[i, j] = pulls[end] + slope / area, pulls[i, j] - slope / area
    for cell in inner:
        b.pair(heights[cell], pulls[cell])


def lubrication(b: Builder, n: int = 80, speed: float = 6, piezo: float = 1.5) -> None:
    """An elastic roller on oil that thickens under pressure, in Hertzian units."""
    dx = 5 / (n + 1)
    nodes = [-3 + (i + 1) * dx for i in range(n)]
    p = [0, *(b.var(start=math.sqrt(max(0, 1 - x * x))) for x in nodes), 0]
    offset, fluxes = b.var(None, start=0.5), []
    for i in range(n + 1):
        x = -3 + (i + 0.5) * dx
        dent = dot([2 / math.pi * dx * math.log(abs(x - s)) for s in nodes], p[1:-1])
        film = b.name(x * x + offset - dent)
        drag = film**3 * pyo.exp(-piezo * (p[i] + p[i + 1]) / 2) * (p[i + 1] - p[i]) / dx
        fluxes.append(b.name(speed * film - drag))
    for i in range(n):
        b.pair(p[i + 1], (fluxes[i + 1] - fluxes[i]) / dx)
    b.pair(offset, 1 - 2 / math.pi * dx * sum(p))


def friction(b: Builder, n: int = 60, sides: int = 6) -> None:
    """One time step of a chain of masses that lands on a floor, with polyhedral Coulomb cones."""
    rays = [(math.cos(2 * math.pi * k / sides), math.sin(2 * math.pi * k / sides)) for k in range(sides)]
    velocities = [b.vars(3, None) for _ in range(n)]
    for i, v in enumerate(velocities):
        normal, slip, rubs = b.var(), b.var(), b.vars(sides)
        impulse = [dot([ray[axis] for ray in rays], rubs) for axis in range(2)] + [normal]
        mass, before = b.random.uniform(0.1, 10), [*b.draw(2, -1, 1), b.random.uniform(-3, 0.5)]
        for axis in range(3):
            spring = sum(v[axis] - velocities[j][axis] for j in (i - 1, i + 1) if 0 <= j < n)
            b.pair(v[axis], mass * (v[axis] - before[axis]) + 5 * spring - impulse[axis])
        b.pair(normal, v[2] + b.random.uniform(0, 1))
        b.pair(slip, 0.4 * normal - sum(rubs))
        for rub, ray in zip(rubs, rays, strict=True):
            b.pair(rub, slip + dot(ray, v[:2]))


def diodes(b: Builder, n: int = 40) -> None:
    """A resistor ladder with Shockley diodes and ideal clamps, in volts and milliamperes."""
    volts, conductance = [12, *b.vars(n, None, 5)], b.draw(n, 0.2, 10)
    for i in range(1, n + 1):
        current = conductance[i - 1] * (volts[i] - volts[i - 1]) + 0.01 * volts[i] - b.random.uniform(0, 2)
        if i < n:
            current += conductance[i] * (volts[i] - volts[i + 1])
        if i % 8 == 0:
            current += 1e-9 * (pyo.exp(volts[i] / 0.02585) - 1)
        b.pair(volts[i], current)


def gas_network(b: Builder, n: int = 150) -> None:
    """Weymouth's law in squared bars. Customers are curtailed to hold 30 bar."""
    pipes = b.network(n, 40)
    squares, flows = [70**2, *b.vars(n - 1, None, start=60**2)], b.vars(len(pipes), None, start=1)
    for (i, j), flow in zip(pipes, flows, strict=True):
        b.pair(flow, b.random.uniform(0.02, 0.5) * flow * abs(flow) - squares[i] + squares[j])
    for square, arriving in zip(squares[1:], inflows(n, pipes, flows)[1:], strict=True):
        served = b.var(0, b.random.uniform(0.5, 4))
        b.pair(served, 30**2 - square)
        b.pair(square, arriving - served)


def check_valves(b: Builder, n: int = 600) -> None:
    """Water mains in metres and cubic metres a second, where a third of the pipes are one-way."""
    pipes = b.network(n, 300)
    heads, flows = [120, *b.vars(n - 1, None, start=100)], []
    for k, (i, j) in enumerate(pipes):
        flow = b.var(None if k % 3 else 0, start=0.01)
        b.pair(flow, b.random.uniform(5, 200) * flow * (flow**2 + 1e-10) ** 0.426 - heads[i] + heads[j])
        flows.append(flow)
    for head, arriving in zip(heads[1:], inflows(n, pipes, flows)[1:], strict=True):
        b.pair(head, arriving - b.random.uniform(1e-4, 1e-3))


def minerals(b: Builder, elements: int = 6, solutes: int = 30, solids: int = 10) -> None:
    """Speciation by element potentials. A solid forms only at saturation."""
    potentials = b.vars(elements, None)
    species = [([int(e == k) for e in range(elements)], pyo.exp(potentials[k])) for k in range(elements)]
    for k in range(solutes + solids):
        parts = b.random.choices(range(elements), k=b.random.randint(2, 4))
        formula = [parts.count(e) for e in range(elements)]
        affinity = dot(formula, potentials) + len(parts) * b.random.uniform(1, 5)
        if k < solutes:
            species.append((formula, b.name(pyo.exp(affinity))))
        else:
            species.append((formula, b.var()))
            b.pair(species[-1][1], -affinity - 6)
    for e, potential in enumerate(potentials):
        b.pair(potential, sum(f[e] * moles for f, moles in species) - b.random.uniform(0.01, 1))


def flash_drums(b: Builder, n: int = 12) -> None:
    """Adiabatic flashes of feeds from subcooled to superheated, in kelvins and joules a mole."""
    boiling = [231, 273, 309, 342, 372]
    for drum in range(n):
        amounts = b.draw(len(boiling), 0.1, 1)
        feed = [amount / sum(amounts) for amount in amounts]
        vapour, kelvins = b.var(0, 1, 0.5), b.var(150, start=300)
        ratios = [b.name(pyo.exp(10.6 * (1 - point / kelvins)) / 3) for point in boiling]
        b.pair(vapour, dot(feed, [(1 - k) / (1 + vapour * (k - 1)) for k in ratios]))
        b.pair(kelvins, 150 * (kelvins - 260 - 35 * drum) + 26_000 * vapour)


def oscillator(b: Builder, n: int = 300) -> None:
    """Optimal control of Van der Pol's oscillator, with bounds on the force and on the velocity."""
    h = 10 / n
    x, v, force = [1, *b.vars(n, None)], [0, *b.vars(n, -0.4)], b.vars(n, -1, 1)
    moves = [x[t + 1] - x[t] - h * v[t] for t in range(n)]
    moves += [v[t + 1] - v[t] - h * ((1 - x[t] ** 2) * v[t] - x[t] + force[t]) for t in range(n)]
    unknowns = x[1:] + v[1:] + force
    b.minimise(h * sum(u**2 for u in unknowns), unknowns, zero=moves)


def discs(b: Builder, n: int = 12) -> None:
    """A stationary point of a nonconvex program: unit discs drawn to targets that overlap."""
    centres = [[b.var(None, start=2.5 * place) for place in divmod(k, 4)] for k in range(n)]
    unknowns = [x for centre in centres for x in centre]
    cost = sum((x - 0.4 * x.value - b.random.uniform(1, 2)) ** 2 for x in unknowns)
    gaps = [(p[0] - q[0]) ** 2 + (p[1] - q[1]) ** 2 - 4 for p, q in combinations(centres, 2)]
    b.minimise(cost, unknowns, gaps)


def hanging_chain(b: Builder, n: int = 40) -> None:
    """Inextensible links that may go slack, and sag onto a floor."""
    x = [0, *(b.var(None, start=10 * k / n) for k in range(1, n)), 10]
    y = [3, *(b.var(0, start=3 - 2 * math.sin(math.pi * k / n)) for k in range(1, n)), 3]
    links = [(13 / n) ** 2 - (x[k + 1] - x[k]) ** 2 - (y[k + 1] - y[k]) ** 2 for k in range(n)]
    b.minimise(9.81 * dot(b.draw(n - 1, 0.5, 2), y[1:-1]), x[1:-1] + y[1:-1], links)


MODELS = recipes(
    journal_bearing,
    torsion,
    soap_film,
    lubrication,
    friction,
    diodes,
    gas_network,
    check_valves,
    minerals,
    flash_drums,
    oscillator,
    discs,
    hanging_chain,
)
