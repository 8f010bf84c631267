"""Markets and games as mixed complementarity problems, with generated data."""

import math

import pyomo.environ as pyo

from modelling import Builder, Expr, dot, inflows, recipes


def spatial_prices(b: Builder, n: int = 40) -> None:
    """Regions trade one good over congested routes, under ad valorem tariffs."""
    places = [b.draw(2, 0, 30) for _ in range(n)]
    prices, shipped = b.vars(n, 0.01, start=30), [b.vars(n) for _ in range(n)]
    for i in range(n):
        for j in range(n):
            if i != j:
                freight = 1 + math.dist(places[i], places[j]) + 0.002 * shipped[i][j]
                b.pair(shipped[i][j], b.random.uniform(1, 1.2) * (prices[i] + freight) - prices[j])
        supply = b.random.uniform(200, 5000) * (prices[i] / 30) ** 0.6
        demand = b.random.uniform(200, 5000) * (prices[i] / 30) ** -0.8
        b.pair(prices[i], supply - demand + sum(shipped[j][i] - shipped[i][j] for j in range(n) if j != i))


def electricity(b: Builder, n: int = 300, firms: int = 5) -> None:
    """Cournot generators on a DC grid with line limits, in MW and $/MWh."""
    lines = b.network(n, n // 2)
    prices, angles = b.vars(n, None), [0, *b.vars(n - 1, None)]
    flows, torques = [], []
    for i, j in lines:
        susceptance, limit = b.random.uniform(500, 5000), b.random.uniform(60, 400)
        flow, forward, backward = susceptance * (angles[i] - angles[j]), b.var(), b.var()
        b.pair(forward, limit - flow)
        b.pair(backward, limit + flow)
        flows.append(flow)
        torques.append(susceptance * (prices[j] - prices[i] - forward + backward))
    for angle, torque in zip(angles[1:], inflows(n, lines, torques)[1:], strict=True):
        b.pair(angle, torque)
    output = {i: b.var(0, b.random.uniform(100, 900)) for i in range(0, n, 3)}
    sales = [b.name(sum(g for i, g in output.items() if i % firms == k)) for k in range(firms)]
    for i, g in output.items():
        b.pair(g, b.random.uniform(10, 60) + 0.02 * g + 0.003 * sales[i % firms] - prices[i])
    for i, imported in enumerate(inflows(n, lines, flows)):
        load = b.var()
        b.pair(load, prices[i] - 200 + b.random.uniform(0.8, 3) * load)
        b.pair(prices[i], output.get(i, 0) + imported - load)


def armington(b: Builder, n: int = 30, sigma: float = 4) -> None:
    """Each country sells its own variety and rebates its tariffs. The first wage is the numeraire."""
    labour = [10**power for power in b.draw(n, 1, 3.5)]
    wages, indices = [1, *b.vars(n - 1, 1e-4, start=1)], b.vars(n, 1e-4, start=1)
    incomes = [b.var(start=size) for size in labour]
    bought = []
    for j in range(n):
        tastes = [size * b.random.uniform(0.3, 1) * (15 if i == j else 1) for i, size in enumerate(labour)]
        shares = [taste / sum(tastes) for taste in tastes]
        tariffs = [0 if i == j else b.random.uniform(0, 0.5) for i in range(n)]
        paid = [(1 + tariff) * wage for tariff, wage in zip(tariffs, wages, strict=True)]
        b.pair(indices[j], indices[j] - dot(shares, [p ** (1 - sigma) for p in paid]) ** (1 / (1 - sigma)))
        real = incomes[j] / indices[j]
        bought.append([b.name(shares[i] * real * (indices[j] / paid[i]) ** sigma) for i in range(n)])
        rebate = sum(tariffs[i] * wages[i] * bought[j][i] for i in range(n))
        b.pair(incomes[j], incomes[j] - wages[j] * labour[j] - rebate)
    for i in range(1, n):
        b.pair(wages[i], labour[i] - sum(basket[i] for basket in bought))


def ramsey(b: Builder, n: int = 150) -> None:
    """Optimal growth from too much capital, which cannot be eaten."""
    capital, eaten, invested = [15, *b.vars(n, 0.01, start=15)], b.vars(n, 0.01, start=1), b.vars(n)
    utility = sum(0.96**t * pyo.log(eaten[t]) for t in range(n)) + 10 * 0.96**n * pyo.log(capital[n])
    goods = [(1 + 0.2 * math.sin(t / 4)) * capital[t] ** 0.33 - eaten[t] - invested[t] for t in range(n)]
    stocks = [0.93 * capital[t] + invested[t] - capital[t + 1] for t in range(n)]
    b.minimise(-utility, capital[1:] + eaten + invested, goods + stocks)


def generations(b: Builder, n: int = 55, retirement: int = 42) -> None:
    """The steady state of overlapping generations who may not borrow."""
    skill = [math.exp(0.06 * age - 0.001 * age**2) * (age < retirement) for age in range(n)]
    ratio = b.var(0.1, start=3)
    wage, gross = b.name(0.65 * ratio**0.35), b.name(0.94 + 0.35 * ratio**-0.65)
    assets, eaten = [0, *b.vars(n - 1), 0], b.vars(n, 0.01, start=1)
    for age in range(n):
        b.pair(eaten[age], eaten[age] + assets[age + 1] - gross * assets[age] - wage * skill[age])
    for age in range(1, n):
        b.pair(assets[age], eaten[age - 1] ** -2 - 0.97 * gross * eaten[age] ** -2)
    b.pair(ratio, ratio * sum(skill) - sum(assets))


def land_use(b: Builder, rings: int = 60, crops: int = 8) -> None:
    """Von Thunen's rings round a town, in hectares, tonnes and dollars."""
    prices, rents, areas = b.vars(crops, 1, start=100), b.vars(rings), [b.vars(rings) for _ in range(crops)]
    for price, area in zip(prices, areas, strict=True):
        harvest, cost, haul = b.random.uniform(2, 30), b.random.uniform(200, 900), b.random.uniform(0.3, 2)
        for r in range(rings):
            b.pair(area[r], rents[r] + cost - harvest * (price - haul * (r + 0.5)))
        b.pair(price, harvest * sum(area) - b.random.uniform(2e7, 2e8) / price)
    for r in range(rings):
        b.pair(rents[r], 100 * math.pi * (2 * r + 1) - sum(area[r] for area in areas))


def logit_pricing(b: Builder, firms: int = 12, each: int = 5, segments: int = 4) -> None:
    """Bertrand competition among multiproduct firms with mixed logit demand and a price cap."""
    n = firms * each
    costs = b.draw(n, 10, 40)
    prices = [b.var(cost, 48, cost) for cost in costs]
    slopes: list[Expr] = [0] * n
    for sensitivity in b.draw(segments, 0.08, 0.2):
        appeal = [b.name(pyo.exp(b.random.uniform(1, 4) - sensitivity * p)) for p in prices]
        total = b.name(1 + sum(appeal))
        for firm in range(firms):
            own = range(firm * each, (firm + 1) * each)
            profit = b.name(sum((prices[j] - costs[j]) * appeal[j] for j in own) / total)
            for j in own:
                lost = sensitivity * (prices[j] - costs[j] - profit) - 1
                slopes[j] = slopes[j] + 1e4 * appeal[j] / total * lost
    for price, slope in zip(prices, slopes, strict=True):
        b.pair(price, slope)


def bandwidth(b: Builder, users: int = 400, links: int = 80) -> None:
    """A generalised Nash game: users share capacities and mind only their own queueing."""
    routes = [b.random.sample(range(links), 4) for _ in range(users)]
    rates, tolls, capacities = b.vars(users), b.vars(links), b.draw(links, 100, 1000)
    loads = [b.name(sum(rates[u] for u in range(users) if k in routes[u])) for k in range(links)]
    for rate, route in zip(rates, routes, strict=True):
        cost = sum(tolls[k] + 0.2 * (loads[k] + rate) / capacities[k] for k in route)
        b.pair(rate, cost - b.random.uniform(2, 100) / (1 + rate))
    for toll, capacity, load in zip(tolls, capacities, loads, strict=True):
        b.pair(toll, capacity - load)


def route_choice(b: Builder, trips: int = 120, links: int = 90) -> None:
    """Traffic by path with elastic demand, where a link is also slowed by the one it yields to."""
    paths = [b.random.sample(range(links), b.random.randint(3, 6)) for _ in range(4 * trips)]
    flows, volumes = b.vars(len(paths)), b.vars(links, None)
    delays = []
    for k in range(links):
        b.pair(volumes[k], volumes[k] - sum(f for f, path in zip(flows, paths, strict=True) if k in path))
        crowding = (volumes[k] + 0.4 * volumes[k - 1]) / b.random.uniform(1000, 3000)
        delays.append(b.name(b.random.uniform(2, 8) * (1 + 0.15 * crowding**4)))
    for trip, minutes in enumerate(b.vars(trips)):
        choices = range(4 * trip, 4 * trip + 4)
        for p in choices:
            b.pair(flows[p], sum(delays[k] for k in paths[p]) - minutes)
        b.pair(minutes, sum(flows[p] for p in choices) - b.random.uniform(300, 1200) * pyo.exp(-minutes / 50))


def storage(b: Builder, depth: int = 10) -> None:
    """Competitive storage of grain on a binary tree of harvests."""
    n = 2**depth - 1
    prices, stocks = b.vars(n, 1, start=200), b.vars(n // 2, 0, 60)
    for i in range(n):
        supply = b.random.uniform(*((70, 100) if i % 2 else (100, 140))) + (stocks[(i - 1) // 2] if i else 20)
        b.pair(prices[i], supply - (stocks[i] if i < n // 2 else 0) - 100 * (prices[i] / 200) ** -0.3)
    for i, stock in enumerate(stocks):
        b.pair(stock, prices[i] + 4 - 0.95 * (prices[2 * i + 1] + prices[2 * i + 2]) / 2)


def polymatrix(b: Builder, players: int = 6, actions: int = 5) -> None:
    """Mixed strategies in a general-sum game played in pairs."""
    mixes = [b.vars(actions, start=1 / actions) for _ in range(players)]
    for i, value in enumerate(b.vars(players, None)):
        others = [x for j, mix in enumerate(mixes) if j != i for x in mix]
        for x in mixes[i]:
            b.pair(x, dot(b.draw(len(others), 0, 10), others) - value)
        b.pair(value, sum(mixes[i]) - 1)


def contest(b: Builder, n: int = 5) -> None:
    """A Tullock contest for a million dollars, which the weakest players sit out."""
    efforts = b.vars(n, start=1)
    for i, effort in enumerate(efforts):
        b.pair(effort, 1 + 0.4 * i - 1e6 * sum(efforts[:i] + efforts[i + 1 :]) / sum(efforts) ** 2)


def fisher_market(b: Builder, buyers: int = 30, goods: int = 25) -> None:
    """Buyers with budgets and linear utilities, by the Eisenberg-Gale conditions."""
    prices, baskets = b.vars(goods, start=1), [b.vars(goods, start=1) for _ in range(buyers)]
    for basket in baskets:
        values, budget = b.draw(goods, 0.1, 10), b.random.uniform(50, 500)
        utility = b.name(dot(values, basket))
        for x, price, value in zip(basket, prices, values, strict=True):
            b.pair(x, price - budget * value / utility)
    for j, price in enumerate(prices):
        b.pair(price, b.random.uniform(10, 100) - sum(basket[j] for basket in baskets))


MODELS = recipes(
    spatial_prices,
    electricity,
    armington,
    ramsey,
    generations,
    land_use,
    logit_pricing,
    bandwidth,
    route_choice,
    storage,
    polymatrix,
    contest,
    fisher_market,
)
