"""Problems with no horizon."""

import math
from functools import partial

import numpy as np
from scipy.linalg import solve_continuous_are
from scipy.optimize import brentq, fsolve

from benchmarks.truth.case import Case
from benchmarks.truth.formulas import Formula
from benchmarks.truth.writing import Numbers, Table, draw, model, rounded

WHOLE_LINE, POSITIVE = ["-inf", "inf"], [0, "inf"]


def roots(variance: float, drift: float, rate: float) -> tuple[float, float]:
    """Of variance b^2/2 + drift b - rate: the negative one and the positive one."""
    low, high = np.sort(np.roots([variance / 2, drift, -rate]))
    return float(low), float(high)


def _price(p: Numbers, at: float, **entries: Table | str) -> str:
    terms = {"drift": ["(r - q)*S"], "diffusion": [["sigma*S"]], "driver": "-r*u"}
    return model(p, {"S": {"range": POSITIVE, "at": at}}, **(terms | entries))


def _powers(p: Numbers) -> tuple[float, float]:
    return roots(p["sigma"] ** 2, p["r"] - p["q"] - p["sigma"] ** 2 / 2, p["r"])


def perpetual_put(random: np.random.Generator) -> Case:
    """McKean: above the threshold, a power of the price."""
    p = draw(random, K=(50, 150), r=(0.02, 0.1), q=(0, 0.08), sigma=(0.15, 0.5))
    b = _powers(p)[0]
    edge, text = p["K"] * b / (b - 1), _price(p, rounded(p["K"] * random.uniform(0.9, 1.2)), obstacle="pos(K - S)")
    u = f"where(S < {edge!r}, K - S, (K - {edge!r})*(S/{edge!r})^({b!r}))"
    return Formula(text, u).case(0.2 * p["K"], boundary=lambda t: [edge])


def waiting_to_invest(random: np.random.Generator) -> Case:
    """McDonald and Siegel: a perpetual call on a project that pays out at the rate q."""
    p = draw(random, K=(0.5, 5), r=(0.03, 0.1), q=(0.03, 0.08), sigma=(0.15, 0.35))
    b = _powers(p)[1]
    edge = p["K"] * b / (b - 1)
    u = f"where(S > {edge!r}, S - K, ({edge!r} - K)*(S/{edge!r})^{b!r})"
    return Formula(_price(p, p["K"], obstacle="S - K"), u).case(0.3 * p["K"], boundary=lambda t: [edge])


def dividend_barrier(random: np.random.Generator) -> Case:
    """De Finetti's problem for a Brownian surplus, which is singular control."""
    p = draw(random, mu=(0.2, 1), sigma=(0.5, 1.5), r=(0.03, 0.15))
    low, high = roots(p["sigma"] ** 2, p["mu"], p["r"])
    edge = 2 * math.log(-low / high) / (high - low)
    unit = high * math.exp(high * edge) - low * math.exp(low * edge)
    state = {"range": POSITIVE, "at": rounded(edge * random.uniform(0.3, 0.9)), "boundary": [{"value": 0}, "open"]}
    pay = {"choose": {"y": {"range": [0, "x"]}}, "to": {"x": "y"}, "reward": "x - y"}
    states = {"x": state | {"exact": [True, False]}}
    text = model(p, states, drift=["mu"], diffusion=[["sigma"]], driver="-r*u", events={"pay": pay})
    u = f"where(x < {edge!r}, (exp({high!r}*x) - exp({low!r}*x))/{unit!r}, mu/r + x - {edge!r})"
    return Formula(text, u).case(p["mu"] / p["r"], boundary=lambda t: [edge])


def entry_and_exit(random: np.random.Generator) -> Case:
    """Dixit: the values match, and so do their slopes, at each of two thresholds."""
    p = draw(random, r=(0.04, 0.1), q=(0.03, 0.06), sigma=(0.15, 0.3), entry=(1, 4), exit=(0.2, 2))
    down, up = _powers(p)

    def mismatch(unknowns: np.ndarray) -> np.ndarray:
        idle, running, s = unknowns[0], unknowns[1], np.exp(unknowns[2:])
        gain = running * s**down + s / p["q"] - 1 / p["r"] - idle * s**up
        return np.r_[gain - [-p["exit"], p["entry"]], running * down * s**down + s / p["q"] - idle * up * s**up]

    start = [
        (1 / p["q"] * (1 - down) + down / p["r"]) / (up - down),
        (1 / p["q"] * (1 - up) + up / p["r"]) / (up - down),
    ]
    idle, running, *logs = fsolve(mismatch, [0.8 * start[0], 0.8 * start[1], -0.4, 0.5], xtol=1e-13).tolist()
    close, start_up = map(math.exp, logs)
    off, on = f"{idle!r}*S^{up!r}", f"{running!r}*S^({down!r}) + S/q - 1/r"
    u = f"where(i == 0, where(S < {start_up!r}, {off}, {on} - entry), where(S > {close!r}, {on}, {off} - exit))"
    states = {"S": {"range": POSITIVE, "at": 1}, "i": {"values": [0, 1], "at": int(random.integers(2))}}
    switch = {"to": {"i": "1 - i"}, "reward": "-where(i == 0, entry, exit)"}
    terms = {"drift": ["(r - q)*S"], "diffusion": [["sigma*S"]], "driver": "i*(S - 1) - r*u"}
    return Formula(model(p, states, events={"switch": switch}, **terms), u).case(
        0.3 / p["r"], 1e-10, boundary=lambda t: [close, start_up]
    )


def lifetime_consumption(random: np.random.Generator) -> Case:
    """Merton 1969. With gamma over 1, u is minus infinity at the open end 0."""
    p = draw(random, r=(0.01, 0.04), mu=(0.05, 0.08), sigma=(0.2, 0.35), rho=(0.07, 0.12))
    p["gamma"] = rounded(random.choice([random.uniform(0.5, 0.8), random.uniform(1.5, 3)]))
    gamma, sharpe = p["gamma"], (p["mu"] - p["r"]) / p["sigma"]
    rate = (p["rho"] - (1 - gamma) * (p["r"] + sharpe**2 / (2 * gamma))) / gamma
    text = model(
        p,
        {"x": {"range": POSITIVE, "at": 1, "boundary": ["open", "open"]}},
        controls={"a": {"range": [0, 5]}, "c": {"range": POSITIVE}},
        drift=["(r + a*(mu - r))*x - c"],
        diffusion=[["a*sigma*x"]],
        driver="c^(1 - gamma)/(1 - gamma) - rho*u",
    )
    u = Formula(text, f"{rate!r}^(-gamma)*x^(1 - gamma)/(1 - gamma)")
    return u.case(rate**-gamma / abs(1 - gamma), controls=u.policy(a="(mu - r)/(gamma*sigma^2)", c=f"{rate!r}*x"))


def regulator_for_ever(random: np.random.Generator) -> Case:
    """Linear and quadratic, with a control that has no bounds."""
    p = draw(random, b=(-0.8, 0.3), sigma=(0.3, 1), cost=(0.3, 2), r=(0.1, 0.8))
    k = roots(2 / p["cost"], p["r"] - 2 * p["b"], 1)[1]
    states = {"x": {"range": WHOLE_LINE, "at": rounded(random.uniform(-1.5, 1.5))}}
    terms = {"drift": ["b*x + a"], "diffusion": [["sigma"]], "driver": "-x^2 - cost*a^2 - r*u"}
    u = Formula(model(p, states, controls={"a": {"range": WHOLE_LINE}}, **terms), f"-{k!r}*(x^2 + sigma^2/r)")
    return u.case(k * (1 + p["sigma"] ** 2 / p["r"]), controls=u.policy(a="u_x/(2*cost)"))


def steered_oscillator_for_ever(random: np.random.Generator) -> Case:
    """The same in two states, by the algebraic Riccati equation."""
    p = draw(random, k=(0.3, 1), pull=(0.5, 1.2), sigma=(0.4, 0.8), r=(0.4, 1))
    motion = np.array([[-p["pull"], p["k"]], [-p["k"], -p["pull"]]]) - p["r"] / 2 * np.eye(2)
    (xx, xy), (_, yy) = solve_continuous_are(motion, np.array([[0.0], [1]]), np.diag([1.0, 0]), np.eye(1)).tolist()
    states = {name: {"range": WHOLE_LINE, "at": at} for name, at in (("x", 0.8), ("y", -0.3))}
    terms = {"drift": ["k*y - pull*x", "a - k*x - pull*y"], "diffusion": [["sigma", 0], [0, "sigma"]]}
    text = model(p, states, controls={"a": {"range": WHOLE_LINE}}, driver="-x^2 - a^2 - r*u", **terms)
    u = Formula(text, f"-({xx!r}*x^2 + 2*({xy!r})*x*y + {yy!r}*y^2 + sigma^2*{xx + yy!r}/r)")
    return u.case(1, controls=u.policy(a="u_y/2"))


def mean_exit_time(random: np.random.Generator) -> Case:
    """Nothing is discounted: the problem ends anyway."""
    p = draw(random, b=(0.2, 1), sigma=(0.3, 1), L=(1, 3))
    state = {"range": [0, "L"], "at": rounded(p["L"] * random.uniform(0.2, 0.8)), "exact": [True, True]}
    text = model(p, {"x": state | {"boundary": [{"value": 0}] * 2}}, drift=["b"], diffusion=[["sigma"]], driver=1)
    u = "(L*(1 - exp(-2*b*x/sigma^2))/(1 - exp(-2*b*L/sigma^2)) - x)/b"
    return Formula(text, u).case(min(p["L"] / p["b"], (p["L"] / p["sigma"]) ** 2) / 4)


def quickest_exit(random: np.random.Generator) -> Case:
    """One steers away from the `top` of u, so the control jumps there, and the drift is constant on each side."""
    p = draw(random, speed=(0.8, 1.6), wind=(-0.6, 0.6), sigma=(0.4, 1))
    state = {"range": [-1, 1], "at": rounded(random.uniform(-0.5, 0.5)), "exact": [True, True]}
    controls = {"a": {"range": ["-speed", "speed"], "player": "min"}}
    terms = {"drift": ["wind + a"], "diffusion": [["sigma"]], "driver": 1}
    text = model(p, {"x": state | {"boundary": [{"value": 0}] * 2}}, controls=controls, **terms)

    def fall(way: str, drift: str) -> str:
        return f"(({way}) + sigma^2/(2*({drift}))*(exp(-2*({drift})*({way})/sigma^2) - 1))/({drift})"

    left, right = (partial(fall, drift=drift) for drift in ("speed - wind", "speed + wind"))
    mismatch = Formula(text, f"{left('x + 1')} - {right('1 - x')}")
    top = f"({brentq(lambda x: mismatch.value(1, np.array([x])), -1, 1, xtol=1e-15)!r})"
    u = f"{right(f'1 - {top}')} - where(x < {top}, {left(f'{top} - x')}, {right(f'x - {top}')})"
    return Formula(text, u).case(0.5)


def eventual_ruin(random: np.random.Generator) -> Case:
    """Lundberg's formula for exponential claims, which come as an event."""
    p = draw(random, rate=(1, 5), mean=(0.3, 1), loading=(0.2, 0.6))
    state = {"range": POSITIVE, "at": rounded(random.uniform(0.5, 4) * p["mean"]), "boundary": [{"value": 1}, "open"]}
    claim = {"rate": "rate", "density": "where(e > 0, exp(-e/mean)/mean, 0)", "to": {"x": "x - e"}}
    states = {"x": state | {"exact": [True, False]}}
    text = model(p, states, drift=["(1 + loading)*rate*mean"], events={"claim": claim})
    return Formula(text, "where(x < 0, 1, exp(-loading*x/(mean*(1 + loading)))/(1 + loading))").case(0.4)


def regulated_stock(random: np.random.Generator) -> Case:
    """Harrison: each unit that keeps a Brownian stock above 0 has a price, which is the slope there."""
    p = draw(random, b=(-0.5, 0.3), sigma=(0.4, 1), r=(0.1, 0.6), price=(0.5, 3))
    low = roots(p["sigma"] ** 2, p["b"], p["r"])[0]
    state = {"range": POSITIVE, "at": rounded(random.uniform(0.2, 1.5)), "boundary": [{"slope": "price"}, "open"]}
    text = model(p, {"x": state | {"exact": [True, False]}}, drift=["b"], diffusion=[["sigma"]], driver="-x - r*u")
    return Formula(text, f"(price + 1/r)/({low!r})*exp({low!r}*x) - x/r - b/r^2").case(2 / p["r"])


def seasons_for_ever(random: np.random.Generator) -> Case:
    """An income that follows a noisy phase."""
    p = draw(random, b=(-2, 2), sigma=(0.2, 1), r=(0.05, 0.6))
    state = {"range": [0, "2*pi"], "at": rounded(random.uniform(0, 6)), "boundary": "periodic"}
    text = model(p, {"x": state}, drift=["b"], diffusion=[["sigma"]], driver="cos(x) - r*u")
    u = "((r + sigma^2/2)*cos(x) - b*sin(x))/((r + sigma^2/2)^2 + b^2)"
    return Formula(text, u).case(1 / math.hypot(p["r"] + p["sigma"] ** 2 / 2, p["b"]))


def climbing_to_a_ceiling(random: np.random.Generator) -> Case:
    """The state may not leave its range, so it rises at full speed and then rests."""
    p = draw(random, speed=(0.3, 2), r=(0.2, 1))
    state = {"range": [0, 1], "at": rounded(random.uniform(0, 0.9)), "boundary": ["constraint"] * 2}
    text = model(p, {"x": state}, controls={"a": {"range": ["-speed", "speed"]}}, drift=["a"], driver="x - r*u")
    u = Formula(text, "x/r + speed*(1 - exp(-r*(1 - x)/speed))/r^2")
    return u.case(1 / p["r"], controls=u.policy(a="where(x < 1, speed, 0)"))


def regimes_for_ever(random: np.random.Generator) -> Case:
    """Gordon's formula, where growth switches between two rates."""
    p = draw(random, low=(-0.04, 0), high=(0.01, 0.04), rate=(0.2, 2), sigma=(0.1, 0.3), r=(0.07, 0.12))
    matrix = np.diag([p["r"] - p["low"], p["r"] - p["high"]]) + p["rate"] * np.array([[1, -1], [-1, 1]])
    first, second = np.linalg.solve(matrix, np.ones(2)).tolist()
    states = {"S": {"range": POSITIVE, "at": 1}, "i": {"values": [1, 2], "at": 1}}
    terms = {"drift": ["pick(i, low, high)*S"], "diffusion": [["sigma*S"]], "driver": "S - r*u"}
    text = model(p, states, events={"turn": {"rate": "rate", "to": {"i": "3 - i"}}}, **terms)
    return Formula(text, f"where(i == 1, {first!r}, {second!r})*S").case(first)


FAMILIES = (
    perpetual_put,
    waiting_to_invest,
    dividend_barrier,
    entry_and_exit,
    lifetime_consumption,
    regulator_for_ever,
    steered_oscillator_for_ever,
    mean_exit_time,
    quickest_exit,
    eventual_ruin,
    regulated_stock,
    seasons_for_ever,
    climbing_to_a_ceiling,
    regimes_for_ever,
)
