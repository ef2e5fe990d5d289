"""`losses`: B-coefficients from load flows, with their error on dispatches that did not go into them."""

from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from ceed_grid.grid import coefficients
from ceed_grid.grid.network import Network
from ceed_grid.model.arrays import Array
from ceed_grid.model.errors import InputError, unknown, warn
from ceed_grid.model.losses import LossFormula
from ceed_grid.model.objective import Objective
from ceed_grid.model.options import Options
from ceed_grid.prepare.study import Study
from ceed_grid.prepare.workbench import Workbench, take_inputs
from ceed_grid.problem.physics.ac import Ac
from ceed_grid.readers.dispatch import read_dispatch
from ceed_grid.results.records import FORMAT
from ceed_grid.runtime.plain import plain
from ceed_grid.solvers import methods
from ceed_grid.solvers.run import Run

FORMULAS = ("fit", "kron")
DEMAND_SPREAD = 0.05  # at one demand alone, loss = generation - demand would fit perfectly and mean nothing
OUTPUT_SPREAD = 0.08  # of each unit's range
_LEVELS = 5
_TEST_SAMPLES = 200


@dataclass(frozen=True, eq=False)
class Coefficients:
    """`loss_mw(p_mw)` is the formula; `b`, `b0` and `b00` are in per unit of `base_mva`, as in case.toml."""

    formula: str
    units: tuple[str, ...]
    base_mva: float
    b: Array
    b0: Array
    b00: float
    loss_mw: LossFormula
    operating_point_mw: Array
    errors: dict[str, float]  # in percent of the AC loss
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        return {"format": FORMAT} | {name: plain(value) for name, value in vars(self).items() if name != "loss_mw"}


def losses(case: Any, *, formula: str = "fit", at: Any = None, **options: Unpack[Options]) -> Coefficients:
    """Derive B-coefficients at the net's own voltage set-points.

    `formula` is "fit" (least squares over dispatches around the cost and emission optima) or "kron" (exact at one
    operating point: the dispatch `at`, or else the net's own).
    """
    if formula not in FORMULAS:
        raise unknown("--formula", formula, FORMULAS)
    if options.get("outages"):
        raise InputError("loss coefficients are derived on the intact network; leave out outages")
    loaded, rest, (at,) = take_inputs(case, options, at)
    study = Workbench(loaded).study(rest | {"losses": "none"}, hold_controls=True)
    warn(study.notes[len(loaded.notes) :])
    network, scale, run = study.network, study.problem.horizon.load_scale[0], Run(study.options)
    if network is None:
        raise InputError(f"loss coefficients come from load flows, and {study.case.name} has no network")
    point_mw = network.grid.own.p_mw[0] * study.demand_mw[0] / (network.grid.load_mva.real.sum() or 1.0)
    if at is not None:
        point_mw = read_dispatch(at, study.case, study.members, network.grid.devices, study.notes)[0].p_mw[0]
    is_unit, held_mw = study.problem.fleet.is_unit, study.problem.horizon.low_mw[0]
    point_mw = np.where(is_unit & study.problem.horizon.is_on[0], point_mw, held_mw)
    if np.isnan(point_mw[~network.grid.is_slack]).any():
        raise InputError("the operating point must give every unit's output")
    flows, point_loss_mw = coefficients.ac_losses(network, np.nan_to_num(point_mw)[None], scale)
    optima_mw = _optima(study, run)
    if formula == "fit":
        derived = fitted_formula(study, run, optima_mw)
    else:
        derived = coefficients.kron(network, flows.p_mw[0], scale)
    p_mw, loss_mw = _samples(study, optima_mw, _TEST_SAMPLES, [1.0], stream=1)
    error = 100 * np.abs(derived(p_mw) / loss_mw - 1)
    errors = {"mean_percent": float(error.mean()), "max_percent": float(error.max())}
    errors["operating_point_percent"] = float(100 * abs(derived(flows.p_mw[0]) / point_loss_mw[0] - 1))
    derived = derived.holding(held_mw[~is_unit])
    table = derived.per_unit(network.grid.base_mva)
    b, b0 = np.array(table["b"]), np.array(table["b0"])
    names = study.case.fleet.names
    return Coefficients(
        formula, names, table["base_mva"], b, b0, table["b00"], derived, flows.p_mw[0, is_unit], errors, study.notes
    )


def fitted_formula(study: Study, run: Run, optima_mw: Array | None = None) -> LossFormula:
    units = len(study.problem.fleet)
    if units > coefficients.MAX_FIT_UNITS:
        raise InputError(
            f"the fit takes at most {coefficients.MAX_FIT_UNITS} units, not {units}; "
            "`ceed-grid losses --formula kron --out FOLDER` writes a case with Kron's coefficients"
        )
    levels = np.linspace(1 - DEMAND_SPREAD, 1 + DEMAND_SPREAD, _LEVELS).tolist()
    optima_mw = _optima(study, run) if optima_mw is None else optima_mw
    return coefficients.fit(*_samples(study, optima_mw, max((units + 1) * (units + 2) // 2, 60), levels, stream=0))


def _optima(study: Study, run: Run) -> Array:
    """Where the formula will be used: each quantity's optimum, lossless and in AC with held and with free voltages."""
    lossless = study.problem.smoothed().with_caps({})
    problems = [lossless]
    if study.network is not None and study.network.is_fast:
        networks = (
            Network.compile(
                study.case, study.members, lossless.horizon.is_on[0], study.options | {"fixed_voltages": held}
            )
            for held in (True, False)
        )
        problems += [replace(lossless, physics=Ac((network,))) for network in networks]
    goals = [Objective.of(lossless.fleet, name) for name in lossless.fleet.curves]
    found = [methods.auto().solve(replace(problem, objective=goal), run) for problem in problems for goal in goals]
    return np.vstack([optimum.p_mw for optimum in found if not optimum.diverges])


def _samples(study: Study, optima_mw: Array, count: int, levels: list[float], stream: int) -> tuple[Array, Array]:
    """Solved dispatches and their AC losses: `count` at each demand level, scattered between the optima."""
    problem, network = study.problem, study.network
    assert network is not None
    generator = np.random.default_rng([study.options["seed"], stream])
    span = np.minimum(problem.horizon.p_max_mw[0] - problem.horizon.p_min_mw[0], abs(problem.horizon.demand_mw[0]))
    solved, losses_mw = [], []
    for level in levels:
        p_mw = generator.dirichlet(np.full(len(optima_mw), 1 / len(optima_mw)), count) @ optima_mw
        p_mw += generator.normal(0, OUTPUT_SPREAD, p_mw.shape) * span
        p_mw += (level * problem.horizon.demand_mw[0] - p_mw.sum(axis=1, keepdims=True)) * span / (span.sum() or 1.0)
        flows, loss_mw = coefficients.ac_losses(network, p_mw, level * problem.horizon.load_scale[0])
        solved.append(flows.p_mw[flows.converged])
        losses_mw.append(loss_mw[flows.converged])
    if sum(map(len, solved)) < 0.7 * count * len(levels):
        raise InputError("loss coefficients cannot be derived: too many power flows near the economic dispatch diverge")
    return np.vstack(solved), np.concatenate(losses_mw)
