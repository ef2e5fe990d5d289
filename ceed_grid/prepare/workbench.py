"""From a case and options to a problem, reusing whatever was compiled before."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from ceed_grid.grid.catalogue import typed_buses
from ceed_grid.grid.members import Members
from ceed_grid.grid.network import Network
from ceed_grid.grid.tables import index_note
from ceed_grid.model.arrays import Array
from ceed_grid.model.case import ONE_HOUR, Case, Profile
from ceed_grid.model.errors import InputError, listing, warn
from ceed_grid.model.fleet import RELIEF, Fleet
from ceed_grid.model.losses import LossFormula
from ceed_grid.model.objective import build_objective
from ceed_grid.model.options import (
    FILE_OPTIONS,
    CaseOptions,
    Options,
    declared,
    flag,
    parse,
    penalty_prices,
    stored,
)
from ceed_grid.prepare import ranges
from ceed_grid.prepare.capacity import check_capacity
from ceed_grid.prepare.loads import load_scales, note_on_changed_loads
from ceed_grid.prepare.periods import fitted, take_profile
from ceed_grid.prepare.refusals import check_options
from ceed_grid.prepare.simplifications import simplifications, unmonitored_limits
from ceed_grid.prepare.study import Study, outages_on
from ceed_grid.prepare.windows import Window, plan_windows
from ceed_grid.problem.horizon import Horizon
from ceed_grid.problem.penalties import with_penalties
from ceed_grid.problem.physics.ac import Ac
from ceed_grid.problem.physics.dc import Dc
from ceed_grid.problem.physics.formula import Formula
from ceed_grid.problem.physics.physics import AfterOutage, OnNetwork, Physics
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.reach import within_reach
from ceed_grid.problem.rule import Inputs
from ceed_grid.problem.rules import rules_of
from ceed_grid.problem.rules.reserve import required_reserve
from ceed_grid.readers.load import load_case
from ceed_grid.readers.outages import read_security_files
from ceed_grid.readers.psse.study import STUDY_OPTIONS, Bound, bind, study_files
from ceed_grid.readers.tables.workbook import with_sheet
from ceed_grid.readers.time.days import Times
from ceed_grid.readers.units.members import gather_members
from ceed_grid.readers.units.relief import with_relief
from ceed_grid.runtime.recent import Recent

_KEPT_NETWORKS, _KEPT_BINDINGS = 50, 4
_ON_NETWORK: dict[str, type[OnNetwork]] = {"dc": Dc, "ac": Ac}


def take_inputs(case: Any, options: Mapping[str, Any], *tables: Any) -> tuple[Case, dict[str, Any], list[Any]]:
    """The case, loaded if need be; the options that do not belong to `load_case`; and the study's own tables."""
    # A study may read its options more than once, and an iterator would be empty the second time.
    given: dict[str, Any] = {name: list(x) if isinstance(x, Iterator) else x for name, x in options.items()}
    case, *files = with_sheet(given.pop("sheet", None), [case, *tables, *map(given.get, FILE_OPTIONS)])
    given |= dict(zip(FILE_OPTIONS, files[len(tables) :], strict=True))
    loading = {name: given[name] for name in declared(CaseOptions) if given.get(name) is not None}
    rest = {name: given[name] for name in options if name not in declared(CaseOptions)}
    return case if isinstance(case, Case) and not loading else load_case(case, **loading), rest, files[: len(tables)]


def prepare(
    case: Any,
    options: Mapping[str, Any],
    profile: Any = None,
    times: Times | None = None,
    *,
    own_profile: bool = False,
    takes_windows: bool = False,
) -> Study:
    """With `own_profile`, a case that has one uses it if none is given."""
    loaded, given, (profile,) = take_inputs(case, options, profile)
    periods, named = take_profile(loaded, profile, times or Times(), own=own_profile and given.get("demand") is None)
    if periods is not None:
        loaded, periods = fitted(loaded, periods)
    study = Workbench(loaded).study(given, periods, takes_windows=takes_windows)
    study.inputs.update(named)
    warn(study.notes[len(loaded.notes) :])
    return study


class Workbench:
    """Keeps a case's compiled networks. The case's net must not change while it is in use."""

    def __init__(self, case: Case) -> None:
        case.edits.require_one_scenario()
        self.case = case
        self._networks = Recent[Network](_KEPT_NETWORKS)
        self._bindings = Recent[Bound](_KEPT_BINDINGS)
        self._in_use: dict[object, Network] = {}  # by the last study, whose periods may need more than are kept
        # One object each, so that a sweep keeps its model.
        self._fleets: dict[tuple[Members, frozenset[str]], Fleet] = {}
        self._relieved: dict[frozenset[str], Members] = {}
        self._formulas: dict[tuple[str, int], LossFormula] = {}

    def __getstate__(self) -> dict[str, Any]:
        """Another process compiles its own networks."""
        return vars(self) | {"_networks": Recent(_KEPT_NETWORKS), "_bindings": Recent(_KEPT_BINDINGS), "_in_use": {}}

    @cached_property
    def _own_members(self) -> Members:
        return gather_members(self.case)

    def _members(self, options: Options) -> Members:
        if not (kinds := frozenset(penalty_prices(options).keys() & RELIEF)):
            return self._own_members
        if kinds not in self._relieved:
            self._relieved[kinds] = with_relief(self.case, self._own_members, kinds)
        return self._relieved[kinds]

    def in_first_period(self, given: Mapping[str, Any], profile: Profile) -> Array:
        """For `compiled_for`, where one network will do: the units that are available at first, in every period."""
        is_on = ranges.running(self._members(parse(given)).fleet, profile)
        return np.tile(is_on[0], (len(is_on), 1))

    def _formula(self, losses: str, units: int) -> LossFormula:
        """Coefficients that are still to be derived start as no loss."""
        case = self.case
        formula = LossFormula.constant(units, (case.fixed_loss_mw or 0.0) * (losses == "fixed"))
        formula = case.formula.padded(units) if losses == "b" and case.formula else formula
        return self._formulas.setdefault((losses, units), formula)

    def study(
        self,
        given: Mapping[str, Any],
        profile: Profile | None = None,
        *,
        single: Profile = ONE_HOUR,
        is_given: bool = False,
        compiled_for: Array | None = None,
        hold_controls: bool = False,
        takes_windows: bool = False,
    ) -> Study:
        """Without a `profile`, it is the `single` period.

        `is_given` says that a dispatch is only to be checked, so that no capacity rules it out beforehand. A caller
        that goes on to `Study.running` gives those units as `compiled_for`, which spares the networks of the others.
        `takes_windows` says that the caller can solve a schedule in windows.
        """
        case, periods = self.case, profile or single
        notes = [*case.notes, *self._own_members.notes, *periods.notes]
        options = parse({**given, **read_security_files(given, notes)})
        losses, members, ignored = self._loss_model(options, notes), self._members(options), options["ignore"]
        fleet = self._fleets.setdefault((members, frozenset(ignored)), members.fleet.ignoring(ignored))
        check_options(case, fleet, options, losses, is_schedule=profile is not None)
        as_given, texts, bound = stored(options), _study_texts(options), self._bound(options)
        options = cast(Options, options | bound.options)
        notes += bound.notes

        if options["demand"] is not None:
            periods = replace(periods, demand_mw=np.array([options["demand"]]))
        networks_for = partial(self._networks_for, cast(Options, options | {"progress": None}))
        is_on, windows = ranges.running(fleet, periods), tuple[Window, ...]()
        if takes_windows and profile is not None:
            elements = len(fleet) + (0 if case.net is None else len(case.net.bus))
            windows = plan_windows(options, profile.hours, elements, is_ac=losses == "ac", notes=notes)
        elif options["window"] is not None:
            raise InputError("--window applies to schedule, and to a sweep with --profile")
        if windows and options["prove"]:
            notes.append("--prove gives no bound: each window is only the best after the ones before it")
        if windows:
            compiled_for = np.broadcast_to(is_on.any(axis=0), is_on.shape)
        networks = networks_for(is_on if compiled_for is None else compiled_for)
        whole, demand_mw = self._horizon(fleet, options, periods, networks)
        notes += note_on_changed_loads(case, whole.load_scale, demand_mw)
        held, unchecked = simplifications(case, members, options, profile, losses, is_given)
        unchecked += bound.unchecked
        horizon = whole if is_given else ranges.holding(members, whole, held | hold_controls)
        inputs = Inputs(case, members, fleet, options, profile, periods, horizon, demand_mw, is_given, notes, unchecked)
        problem = Problem(
            fleet,
            horizon,
            build_objective(fleet, options, float(demand_mw.max()), horizon.rated),
            self._physics(losses, options, networks, horizon),
            rules_of(inputs),
        )
        problem = replace(problem, objective=with_penalties(problem, problem.objective, options))
        study = Study(
            case=case,
            members=members,
            options=options,
            problem=problem if is_given or horizon.is_open else within_reach(problem),
            networks=networks,
            networks_for=networks_for,
            outages=outages_on(networks, options, len(demand_mw)),
            demand_mw=demand_mw,
            profile=profile,
            notes=notes,
            unchecked=unchecked,
            inputs={**case.inputs, "options": as_given, "losses": losses, "pollutants": dict(case.pollutants)},
            windows=windows,
            security_texts=texts,
        )
        _add_network_remarks(study, periods)
        if is_given:
            return study
        doubt = check_capacity(replace(problem, horizon=whole), demand_mw, periods.labels, case.unchecked)
        if doubt is not None and doubt.error is not None:
            if options["window"] is None or not windows or not doubt.period:
                raise doubt.error
            notes.append(f"the run will end before {doubt.message}")
        return replace(study, doubt=doubt)

    def _bound(self, options: Options) -> Bound:
        values, texts = tuple(map(options.get, STUDY_OPTIONS)), _study_texts(options)
        return self._bindings.get((values, texts), partial(bind, self.case, options)) if texts else Bound({}, [], [])

    def _horizon(
        self, fleet: Fleet, options: Options, periods: Profile, networks: tuple[Network, ...]
    ) -> tuple[Horizon, Array]:
        """With every available unit on; and the demand as the user counts it."""
        case, members, is_on = self.case, self._members(options), ranges.running(fleet, periods)
        load_scale, demand_mw, net_demand_mw = load_scales(case, networks[0] if networks else None, periods)
        unit_scale = ranges.unit_scales(case, members, load_scale, demand_mw)
        reserve_mw = required_reserve(options["reserve"], periods, demand_mw)
        needed_mw = np.abs(demand_mw) + (0.0 if reserve_mw is None else reserve_mw)
        p_min_mw, p_max_mw = ranges.output_limits(members, periods, is_on, unit_scale, networks, needed_mw)
        before_mw, before_h = ranges.opening_state(fleet, commits=options["commit"])
        horizon = Horizon(
            hours=periods.hours,
            demand_mw=net_demand_mw,
            p_min_mw=p_min_mw,
            p_max_mw=p_max_mw,
            low_mw=p_min_mw,
            high_mw=p_max_mw,
            is_on=is_on,
            is_available=is_on,
            load_scale=load_scale,
            unit_scale=unit_scale,
            before_mw=before_mw,
            before_h=before_h,
            commits=ranges.committed_units(fleet) if options["commit"] else None,
            is_open=options["commit"],
        )
        return horizon.with_rates(periods.rates), demand_mw

    def _physics(self, losses: str, options: Options, networks: tuple[Network, ...], horizon: Horizon) -> Physics:
        after = AfterOutage(options["corrective"] or 0.0, bool(options["enforce_q_lims"]))
        if losses in _ON_NETWORK:
            return _ON_NETWORK[losses](networks, after=after)
        is_derived = losses == "b" and self.case.formula is None
        periods, units = horizon.is_on.shape
        return Formula((self._formula(losses, units),) * periods, is_derived, after=after)

    def _networks_for(self, options: Options, is_on: Array) -> tuple[Network, ...]:
        if self.case.net is None:
            return ()
        patterns, pattern_of = np.unique(is_on, axis=0, return_inverse=True)
        in_use, self._in_use = self._in_use, {}
        for on in patterns:
            build = partial(Network.compile, self.case, self._members(options), on, options)
            key = on.tobytes(), Network.settings(options)
            self._in_use[key] = in_use.get(key) or self._networks.get(key, build)
        compiled = list(self._in_use.values())
        return tuple(compiled[k] for k in pattern_of.ravel())

    def _loss_model(self, options: Options, notes: list[str]) -> str:
        case = self.case
        losses = options["losses"] or ("ac" if case.net is not None else "b" if case.formula else "none")
        if options["losses"] is None and losses == "none" and case.fixed_loss_mw is not None:
            notes.append("the case's fixed loss counts only with --losses fixed")
        if options["effort"] != 1 and not options["commit"]:
            notes.append("--effort has no effect without --commit")
        if not options["outages"] and (options["corrective"] or options["emergency_rating"]):
            notes.append("--corrective and --emergency-rating have no effect without --outages")
        for name in () if options["outages"] else ("allow_islanding", "emergency_voltage", "monitor"):
            if options.get(name) and not study_files([options.get(name)]):
                notes.append(f"{flag(name)} has no effect without --outages")
        return losses


def _study_texts(options: Options) -> tuple[str, ...]:
    return tuple(file.text for file in study_files(map(options.get, STUDY_OPTIONS)))


def _add_network_remarks(study: Study, periods: Profile) -> None:
    if not study.networks:
        return
    net, notes = study.case.net, study.notes
    if idle := [outage.name for outage in study.outages[0].required if outage.is_idle]:
        notes.append(f"{len(idle)} outages trip only what is already out of service: {listing(idle)}")
    notes += dict.fromkeys(note for network in study.networks for note in network.notes)
    study.unchecked.extend(dict.fromkeys(item for network in study.networks for item in network.unchecked))
    if study.has_outages:
        study.unchecked.extend(unmonitored_limits(study.networks[0].grid) + study.networks[0].unwatched)
    notes += index_note(net, typed_buses(study.outage_names), "--outages")
    named = [branch.removeprefix("-") for interface in study.case.interfaces for branch in interface.branches]
    notes += index_note(net, typed_buses(named), "--interfaces")
    notes += index_note(net, periods.bus_load_mw, "the profile" if study.profile else "the scenarios")
