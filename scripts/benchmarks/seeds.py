"""Each published method against the reference optima of its cases, with default settings, on ten seeds.

Usage: seeds.py [METHOD ...]
"""

import sys
from functools import partial

import numpy as np
from common import header, row, timed

import ceed_grid as cg

SEEDS = range(1, 11)
FIVE = "1-2,1-3,2-4,3-4,2-5"
COMBINED = {"objective": "combined"}
ELEVEN = {1000: 8502.292, 1500: 9733.537, 2000: 11041.086, 2500: 12424.938}


def least(quantity: str, **options: object) -> dict:
    return {"objective": quantity, **options}


SIX_AND_ELEVEN = [
    ("six-unit", least("cost", losses="none"), "cost", 27003.496, 0.01),
    ("six-unit", COMBINED | {"losses": "none"}, "cost", 27092.338, 0.01),
    ("six-unit", least("cost"), "cost", 27442.506, 0.01),
    ("six-unit", least("emission"), "emission", 261.4884, 0.01),
    ("six-unit", COMBINED, "cost", 27519.156, 0.01),
    *(("eleven-unit", COMBINED | {"demand": demand}, "cost", cost, 0.01) for demand, cost in ELEVEN.items()),
]
# Method: (case, options, what is compared, reference, tolerance in percent)
STUDIES = {
    "ga": [
        ("ieee30", least("cost"), "cost", 801.0918, 0.01),
        ("ieee30", least("emission"), "emission", 339.8466, 0.01),
        ("ieee30", COMBINED, "objective", 1518.4524, 0.01),
        ("ieee30, 1-2 at 100 MVA", least("cost"), "cost", 805.0214, 0.05),
        ("ieee30", least("cost", losses="fixed"), "cost", 815.9223, 0.01),
        ("ieee30", least("emission", losses="fixed"), "emission", 356.0052, 0.01),
        ("ieee30", COMBINED | {"losses": "fixed"}, "objective", 1573.2850, 0.01),
        ("india62", least("cost", losses="none"), "cost", 12786.512, 0.01),
        ("ieee30", {"outages": "1-2"}, "cost", 824.4894, 0.3),
        ("ieee30", {"outages": FIVE}, "cost", 826.9784, 0.3),
        ("ieee30", {"outages": FIVE, "emergency_rating": 1.2}, "cost", 809.8449, 0.3),
        ("ieee30", {"outages": "n-1"}, "cost", 827.8346, 0.3),
    ],
    "gaeed": [
        ("three-unit", least("cost"), "cost", 8344.5927, 0.01),
        ("three-unit", least("so2"), "so2", 8.965937, 0.01),
        ("three-unit", least("nox"), "nox", 0.0959239, 0.01),
        ("three-unit-valve", least("cost"), "cost", 8373.776, 0.5),
        ("three-unit-valve", least("so2"), "so2", 8.965970, 0.01),
        ("ieee30-nox", least("cost", losses="b"), "cost", 605.9984, 0.01),
        ("ieee30-nox", least("nox", losses="b"), "nox", 0.1941785, 0.01),
        ("ieee30-nox-valve", least("cost", losses="b", ignore="zones"), "cost", 611.1171, 0.5),
        ("ieee30-nox-valve", least("cost", losses="b"), "cost", 612.6822, 0.5),
        ("ieee30-nox-valve", least("nox", losses="b"), "nox", 0.1942961, 0.01),
    ],
    "ga-ps": SIX_AND_ELEVEN,
    "ps": SIX_AND_ELEVEN,
    "pceed": [
        ("ieee30-nox", least(quantity, losses=losses), quantity, reference, 0.01)
        for losses, references in {
            "none": (600.1114, 0.1942029),
            "b": (605.9984, 0.1941785),
            "ac": (611.6639, 0.1941746),
        }.items()
        for quantity, reference in zip(("cost", "nox"), references, strict=True)
    ],
}
CAPPED_COSTS = {400: 802.3204, 380: 805.6726, 360: 813.5231, 350: 821.6939}
THREE_UNIT_ENDS = {"cost": 8344.5927, "so2": 8.965937, "nox": 0.0959239}


def load(name: str) -> cg.Case:
    case = cg.load_case(name.partition(",")[0])
    if "," in name:
        line = case.net.line.query("from_bus == 1 and to_bus == 2").index[0]
        case.net.line.at[line, "max_i_ka"] = 100 / (np.sqrt(3) * case.net.bus.at[1, "vn_kv"])
    return case


def holds(result: cg.Result) -> bool:
    """Whether every limit of the study's own model holds, outages that no dispatch secures aside."""
    if result.security and result.security["outages"] > 5:
        return result.security["secured"] >= 35 and result.violations["outage"].notna().all()
    return result.status == "feasible"


def report(method: str, study: str, reference: float, tolerance: float, values: list[float], seconds: float) -> None:
    errors = 100 * np.abs(np.array(values) / reference - 1)
    within = f"{(errors <= tolerance).sum()} of {len(errors)} within {tolerance} %"
    row(method, study, reference, f"{np.median(errors):.4f}", f"{errors.max():.4f}", within, f"{seconds:.1f}")


def single(method: str) -> None:
    seeds = SEEDS[:1] if method in ("ps", "pceed") else SEEDS  # these draw no random number
    for name, options, compared, reference, tolerance in STUDIES[method]:
        case = load(name)
        runs = [timed(partial(cg.solve, case, method=method, seed=seed, **options)) for seed in seeds]
        values = [
            (r.objective if compared == "objective" else r.total(compared)) if holds(r) else np.inf for _, r in runs
        ]
        study = " ".join([f"{name}:", *(str(x) if key == "objective" else f"{key}={x}" for key, x in options.items())])
        report(method, study, reference, tolerance, values, np.median([seconds for seconds, _ in runs]))


def fronts() -> None:
    def traced(name: str, objectives: str) -> tuple[float, list]:
        runs = [timed(partial(cg.front, load(name), objectives=objectives, method="nsga2", seed=s)) for s in SEEDS]
        return np.median([seconds for seconds, _ in runs]), [front.table for _, front in runs if front.ok]

    seconds, tables = traced("ieee30", "cost,emission")
    for cap, cost in CAPPED_COSTS.items():
        values = [table["cost"][table["emission"] <= cap].min() for table in tables]
        report("nsga2", f"ieee30: cheapest point of the front under {cap} kg/h", cost, 0.2, values, seconds)
    seconds, tables = traced("three-unit", "cost,so2,nox")
    for name, end in THREE_UNIT_ENDS.items():
        values = [table[name].min() for table in tables]
        report("nsga2", f"three-unit: {name} end of the three-objective front", end, 0.01, values, seconds)


if __name__ == "__main__":
    header("Ten seeds", ["Method", "Study", "Reference", "Median error %", "Worst %", "Seeds", "Seconds"])
    for chosen in sys.argv[1:] or ["nsga2", *STUDIES]:
        fronts() if chosen == "nsga2" else single(chosen)
