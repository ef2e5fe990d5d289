"""From a case and options to a problem, reusing whatever was compiled before."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ceed_grid.grid.network import Network
from ceed_grid.grid.outages import OutageList
from ceed_grid.model.arrays import Array
from ceed_grid.model.case import Case, Profile
from ceed_grid.model.errors import CapacityError, InputError, listing, warn
from ceed_grid.model.files import as_input
from ceed_grid.model.fleet import Fleet
from ceed_grid.model.limits import POWER_TOLERANCE_MW
from ceed_grid.model.losses import LossFormula
from ceed_grid.model.objective import build_objective, check_quantity
from ceed_grid.model.options import CaseOptions, Options, declared, flag, parse, stored
from ceed_grid.model.recent import Recent
from ceed_grid.prepare.loads import load_scales
from ceed_grid.problem.problem import Problem
from ceed_grid.readers.load import load_case
from ceed_grid.readers.profile import read_profile
from ceed_grid.readers.scenarios import read_outages

_KEPT_NETWORKS = 8
# Network losses may absorb about this share of the least total output, so a demand that near is left to the solver.
_LOSS_ALLOWANCE = 0.05


@dataclass(frozen=True)
class Study:
    case: Case
    options: Options
    problem: Problem
    network: Network | None  # whenever the case has one, whatever the loss model
    outages: OutageList
    demand_mw: Array  # as the user counts it: the loads alone
    derives_losses: bool
    labels: tuple[str, ...] | None  # of a schedule's periods
    notes: list[str]
    inputs: dict[str, Any]


def take_case(case: Any, options: Mapping[str, Any]) -> tuple[Case, dict[str, Any]]:
    """The case, loaded if need be with the options that belong to `load_case`, and the other options."""
    loading = {name: options[name] for name in declared(CaseOptions) if options.get(name) is not None}
    rest = {name: value for name, value in options.items() if name not in declared(CaseOptions)}
    return case if isinstance(case, Case) and not loading else load_case(case, **loading), rest


def prepare(case: Any, options: Mapping[str, Any], profile: Any = None, day: str | None = None) -> Study:
    loaded, given = take_case(case, options)
    if profile is None and day is not None:
        raise InputError("--day needs --profile")
    periods = None if profile is None else read_profile(profile, loaded.fleet, day)
    study = Workbench(loaded).study(given, periods)
    if profile is not None:
        study.inputs.update({"profile": as_input(profile)} | ({} if day is None else {"day": day}))
    warn(study.notes[len(loaded.notes) :])
    return study


class Workbench:
    """Keeps a case's compiled networks. The case's net must not change while it is in use."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self._networks = Recent[Network](_KEPT_NETWORKS)
        self._fleets: dict[frozenset[str], Fleet] = {}
        units = len(case.fleet)
        self._formulas = {"none": LossFormula.constant(units, 0.0), "b": case.formula}
        if case.fixed_loss_mw is not None:
            self._formulas["fixed"] = LossFormula.constant(units, case.fixed_loss_mw)

    def study(self, given: Mapping[str, Any], profile: Profile | None = None, *, check_capacity: bool = True) -> Study:
        case, notes = self.case, [*self.case.notes, *(profile.notes if profile else ())]
        outage_names = read_outages(given.get("outages"), notes)
        options = parse({**given, "outages": outage_names or None})
        losses = self._loss_model(options, notes)
        fleet = self._fleets.setdefault(frozenset(options["ignore"]), case.fleet.ignoring(options["ignore"]))
        for name in options["caps"]:
            check_quantity(fleet, name)
        if profile is not None and options["demand"] is not None:
            raise InputError("the profile gives the demand; leave --demand out")
        if profile is not None and options["method"] != "auto":
            raise InputError(f"{options['method']} solves one period; a schedule needs --method auto")
        network = self._network(options)
        demand_mw = case.demand_mw if options["demand"] is None else options["demand"]
        periods = profile or Profile(("",), np.ones(1), None)
        load_scale, demand, net_demand = load_scales(case, network, periods, demand_mw)
        p_min_mw, p_max_mw = (np.tile(limit, (len(demand), 1)) for limit in (fleet.p_min_mw, fleet.p_max_mw))
        for unit, available_mw in periods.available_mw.items():
            p_max_mw[:, unit] = np.minimum(p_max_mw[:, unit], available_mw)
        p_min_mw = np.minimum(p_min_mw, p_max_mw)
        low_mw, high_mw = _reachable(fleet, p_min_mw, p_max_mw, periods.hours[0])
        formula = self._formulas.get(losses) or self._formulas["none"]
        problem = Problem(
            fleet=fleet,
            objective=build_objective(fleet, options, float(demand.max())),
            caps=options["caps"],
            hours=periods.hours,
            demand_mw=net_demand,
            p_min_mw=p_min_mw,
            p_max_mw=p_max_mw,
            low_mw=low_mw,
            high_mw=high_mw,
            load_scale=load_scale,
            formulas=() if losses == "ac" or formula is None else (formula,) * len(demand),
            network=network if losses == "ac" else None,
            corrective_mw=options["corrective"] or 0.0,
        )
        derives = losses == "b" and case.formula is None
        if check_capacity:
            _check_capacity(replace(problem, formulas=()) if derives else problem, demand, periods.labels)
        outages = OutageList() if network is None else network.outages.resolve(outage_names)
        notes += [] if network is None else network.notes
        labels = None if profile is None else profile.labels
        inputs = {**case.inputs, "options": stored(options), "losses": losses, "pollutants": dict(case.pollutants)}
        return Study(case, options, problem, network, outages, demand, derives, labels, notes, inputs)

    def _network(self, options: Options) -> Network | None:
        if self.case.net is None:
            return None
        return self._networks.get(Network.settings(options), lambda: Network(self.case, options))

    def _loss_model(self, options: Options, notes: list[str]) -> str:
        case = self.case
        losses = options["losses"] or ("ac" if case.net is not None else "b" if case.formula else "none")
        if case.net is None:
            for name in ("outages", "flow_limit", "emergency_rating", "corrective", "fixed_voltages"):
                if options.get(name):
                    raise InputError(f"{flag(name)} needs a network, and {case.name} has none")
            if losses == "ac" or (losses == "b" and case.formula is None):
                missing = "none" if losses == "ac" else "neither that nor B-coefficients"
                raise InputError(f"--losses {losses} needs a network, and {case.name} has {missing}")
        if losses == "fixed" and case.fixed_loss_mw is None:
            raise InputError(f"--losses fixed needs fixed_mw under [losses] in case.toml, and {case.name} has none")
        if options["losses"] is None and losses == "none" and case.fixed_loss_mw is not None:
            notes.append("the case's fixed loss counts only with --losses fixed")
        if options["outages"] and losses != "ac":
            raise InputError(f"--outages needs the AC model, not --losses {losses}")
        if not options["outages"] and (options["corrective"] or options["emergency_rating"]):
            notes.append("--corrective and --emergency-rating have no effect without --outages")
        return losses


def _reachable(fleet: Fleet, p_min_mw: Array, p_max_mw: Array, first_hours: float) -> tuple[Array, Array]:
    """The limits, narrowed in the first period by the ramps, with their ends moved out of zones."""
    low, high = p_min_mw.copy(), p_max_mw.copy()
    low[0] = np.fmax(low[0], fleet.p_prev_mw - fleet.ramp_down_mw * first_hours)
    high[0] = np.fmin(high[0], fleet.p_prev_mw + fleet.ramp_up_mw * first_hours)
    for period, unit in np.argwhere((low > high) | np.array([bool(zones) for zones in fleet.zones])):
        if not (allowed := fleet.allowed(unit, low[period, unit], high[period, unit])):
            raise InputError(
                f"{fleet.names[unit]} has no allowed output{f' in period {period + 1}' if len(low) > 1 else ''}: "
                "its limits, its zones and its ramp from p_prev_mw exclude one another"
            )
        low[period, unit], high[period, unit] = allowed[0][0], allowed[-1][1]
    return low, high


def _check_capacity(problem: Problem, demand_mw: Array, labels: tuple[str, ...]) -> None:
    for period, label in enumerate(labels):
        least, most = problem.p_min_mw[period], problem.p_max_mw[period]
        absorbed = problem.formulas[period](least) if problem.formulas else _LOSS_ALLOWANCE * abs(least.sum())
        needed_mw, other_mw = problem.demand_mw[period], demand_mw[period] - problem.demand_mw[period]
        what = f"{f'period {label}: ' if label else ''}the demand of {demand_mw[period]:g} MW"
        what += f", less {other_mw:g} MW of fixed injections," if abs(other_mw) > 1e-6 else ""
        if needed_mw > most.sum() + POWER_TOLERANCE_MW:
            side, column, limit_mw = "above the total capacity", "p_max_mw", most
        elif needed_mw + absorbed < least.sum() - POWER_TOLERANCE_MW:
            side, column, limit_mw = "below the total minimum output", "p_min_mw", least
        else:
            continue
        by_unit = listing(f"{name} {mw:g}" for name, mw in zip(problem.fleet.names, limit_mw, strict=True))
        raise CapacityError(f"{what} is {side} of {limit_mw.sum():g} MW ({column}: {by_unit})")
