"""Small random MATPOWER cases that mix its columns."""

import numpy as np

TIGHT = {f"PDIPM_{name}": 1e-9 for name in ("FEASTOL", "GRADTOL", "COMPTOL", "COSTTOL")}


def random_buses(draw, count):
    bus = np.zeros((count, 13))
    bus[:, 0], bus[:, 1], bus[:, [6, 7, 10]], bus[:, 9] = np.sort(draw.choice(40, count, replace=False)) + 1, 1, 1, 230
    bus[1:, 2], bus[1:, 3] = draw.uniform(10, 50, count - 1), draw.uniform(0, 12, count - 1)
    bus[:, 4:6] = draw.uniform([0, -5], [3, 10], (count, 2)) * (draw.random((count, 1)) < 0.3)
    bus[:, 11], bus[:, 12] = draw.uniform(1.04, 1.1, count), draw.uniform(0.9, 0.96, count)
    bus[0, 1], bus[0, 8] = 3, draw.choice([0, 10])
    if draw.random() < 0.2:
        bus[1, 1], bus[1, 8] = 3, bus[0, 8] + draw.uniform(-1, 1)
    return bus


def random_branches(draw, numbers):
    ends = [*zip(numbers, np.roll(numbers, 1), strict=True), *(draw.choice(numbers, 2, replace=False) for _ in "ab")]
    branch = np.zeros((len(ends), 13))
    branch[:, :2], branch[:, 10:] = ends, (1, -360, 360)
    for row in branch:
        row[2:6] = *draw.uniform([0.005, 0.04, 0], [0.03, 0.15, 0.05]), draw.choice([0, 60, 90, 200])
        if draw.random() < 0.25:
            row[8:10] = draw.uniform(0.96, 1.04), draw.choice([0, 2])
        if draw.random() < 0.2:
            row[11:] = -3, 3
    branch[0, 5], branch[-1, 10] = 150, draw.random() < 0.8
    return branch


def random_generators(draw, bus):
    at = [0, 1, *draw.integers(len(bus), size=3)]
    gen = np.zeros((len(at), 21))
    gen[:, 0], gen[:, 1], gen[:, 5:8] = bus[at, 0], 20, (1, 100, 1)
    gen[:, 3], gen[:, 4] = draw.uniform(20, 80, len(at)), -draw.uniform(20, 60, len(at))
    gen[:, 8], gen[:, 9] = draw.uniform(80, 200, len(at)), draw.choice([0, 5], len(at))
    for row, place in zip(gen, at, strict=True):
        if bus[place, 1] == 1 and draw.random() < 0.7:  # the others stay on PQ buses
            bus[place, 1] = 2
        if draw.random() < 0.35:
            row[10:16] = 0, row[8], row[4], row[3], row[4] / 5, row[3] / 5
    gen[3, 7] = draw.random() < 0.8
    if draw.random() < 0.5:  # a dispatchable load
        gen[4, 1:], gen[4, 5:8] = 0, (1, 100, 1)
        gen[4, [1, 2, 4, 9]] = -40, -15, -15, -40
    return gen


def random_costs(draw, gen):
    rows = []
    for least_mw, most_mw in gen[:, [9, 8]]:
        slope = draw.uniform(10, 40)
        if draw.random() < 0.3:
            p_mw = np.linspace(least_mw, most_mw, 3)
            cost = slope * p_mw + [50, 50, 50 + draw.uniform(0, 400)]
            rows.append([1, 0, 0, 3, *np.column_stack([p_mw, cost]).ravel()])
        else:
            cubic = draw.choice([0, 2e-4]) * (least_mw >= 0)
            rows.append([2, 0, 0, 4, cubic, draw.uniform(0.01, 0.08), slope, draw.uniform(0, 90), 0, 0])
    if draw.random() < 0.35:
        rows += [[2, 0, 0, 3, draw.choice([0, 0.05]), draw.choice([0, 0.5]), 0, 0, 0, 0] for _ in gen]
    return np.array(rows)


def random_case(seed):
    draw = np.random.default_rng(seed)
    bus = random_buses(draw, draw.integers(4, 8))
    branch, gen = random_branches(draw, bus[:, 0]), random_generators(draw, bus)
    return {"bus": bus, "gen": gen, "branch": branch, "gencost": random_costs(draw, gen)}


def as_text(matrices):
    text = "function mpc = drawn\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
    for name, rows in matrices.items():
        text += f"mpc.{name} = [\n" + ";\n".join(" ".join(map(repr, row)) for row in rows.tolist()) + "];\n"
    return text
