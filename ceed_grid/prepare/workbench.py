"""From a case and options to a problem, reusing whatever was compiled before."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ceed_grid.grid.catalogue import typed_buses
from ceed_grid.grid.network import Network
from ceed_grid.grid.outages import OutageList
from ceed_grid.grid.tables import index_note
from ceed_grid.model.arrays import Array
from ceed_grid.model.case import Case, Profile
from ceed_grid.model.errors import InputError, listing, warn
from ceed_grid.model.files import as_input
from ceed_grid.model.fleet import Fleet
from ceed_grid.model.losses import LossFormula
from ceed_grid.model.objective import NO_EMISSIONS, build_objective, check_quantity
from ceed_grid.model.options import FILE_OPTIONS, CaseOptions, Options, declared, flag, parse, stored
from ceed_grid.model.recent import Recent
from ceed_grid.prepare import operation, ranges
from ceed_grid.prepare.capacity import check_capacity
from ceed_grid.prepare.loads import load_scales
from ceed_grid.prepare.simplifications import simplifications
from ceed_grid.prepare.study import Study
from ceed_grid.problem.problem import Problem
from ceed_grid.readers.load import load_case, with_generators
from ceed_grid.readers.outages import read_outages
from ceed_grid.readers.profile import named_generators, read_profile
from ceed_grid.readers.tables.workbook import with_sheet
from ceed_grid.readers.units.members import gather_members

_KEPT_NETWORKS = 50


def take_inputs(case: Any, options: Mapping[str, Any], table: Any = None) -> tuple[Case, dict[str, Any], Any]:
    """The case, loaded if need be; the options that do not belong to `load_case`; and the study's own table."""
    given = dict(options)
    case, table, *named = with_sheet(given.pop("sheet", None), [case, table, *map(given.get, FILE_OPTIONS)])
    given |= dict(zip(FILE_OPTIONS, named, strict=True))
    loading = {name: given[name] for name in declared(CaseOptions) if given.get(name) is not None}
    rest = {name: given[name] for name in options if name not in declared(CaseOptions)}
    return case if isinstance(case, Case) and not loading else load_case(case, **loading), rest, table


def take_profile(
    case: Case, profile: Any, day: str | None, date_order: str | None, *, own: bool
) -> tuple[Case, Profile | None, dict[str, Any]]:
    """The case with every generator that the profile names, the profile, and how a result records it."""
    named: dict[str, Any] = {
        name: str(x) for name, x in {"day": day, "date_order": date_order}.items() if x is not None
    }
    if profile is not None:
        named = {"profile": as_input(profile)} | named
    elif own and case.profile is not None:
        profile = case.profile
    elif named:
        raise InputError(f"{flag(next(iter(named)))} needs --profile")
    else:
        return case, None, named
    if case.dormant and (woken := named_generators(profile, case.fleet, case.dormant)):
        case = with_generators(case, woken)
    return case, read_profile(profile, case.fleet, day, date_order), named


def prepare(
    case: Any,
    options: Mapping[str, Any],
    profile: Any = None,
    day: str | None = None,
    date_order: str | None = None,
    *,
    own_profile: bool = False,
) -> Study:
    """With `own_profile`, a case that has one uses it if none is given."""
    loaded, given, profile = take_inputs(case, options, profile)
    loaded, periods, named = take_profile(
        loaded, profile, day, date_order, own=own_profile and given.get("demand") is None
    )
    study = Workbench(loaded).study(given, periods)
    study.inputs.update(named)
    warn(study.notes[len(loaded.notes) :])
    return study


class Workbench:
    """Keeps a case's compiled networks. The case's net must not change while it is in use."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self._networks = Recent[Network](_KEPT_NETWORKS)
        self._members = gather_members(case)
        self._fleets: dict[tuple[frozenset[str], bool], Fleet] = {}
        units = len(self._members.fleet)
        self._formulas = {"none": LossFormula.constant(units, 0.0), "b": case.formula and case.formula.padded(units)}
        if case.fixed_loss_mw is not None:
            self._formulas["fixed"] = LossFormula.constant(units, case.fixed_loss_mw)

    def study(
        self,
        given: Mapping[str, Any],
        profile: Profile | None = None,
        *,
        is_given: bool = False,
        hold_controls: bool = False,
        commitment: Array | None = None,
    ) -> Study:
        """`is_given` says that a dispatch is only to be checked, so that no capacity rules it out beforehand.

        With --commit and no `commitment`, the problem has every unit on that is available.
        """
        case, members = self.case, self._members
        notes = [*case.notes, *members.notes, *(profile.notes if profile else ())]
        outage_names = read_outages(given.get("outages"), notes)
        options = parse({**given, "outages": outage_names or None})
        losses = self._loss_model(options, notes)
        fleet = members.fleet.ignoring(options["ignore"])
        key = frozenset(options["ignore"]), options["commit"]
        fleet = self._fleets.setdefault(key, operation.with_first_state(fleet) if options["commit"] else fleet)
        commits = operation.committed_units(fleet) if options["commit"] else None
        is_open = commits is not None and commitment is None
        for name in {*options["caps"], *options["prices"], options["objective"]} - {"combined"}:
            check_quantity(fleet, name, case.notes, "objective" if name == options["objective"] else "quantity")
        if options["marginal_emissions"] and not fleet.pollutants:
            raise InputError(f"--marginal-emissions cannot be used: {NO_EMISSIONS}")
        if profile is not None and options["demand"] is not None:
            raise InputError("the profile gives the demand; leave --demand out")
        if profile is not None and options["method"] != "auto":
            raise InputError(f"{options['method']} solves one period; a schedule needs --method auto")
        periods = profile or Profile(("",), np.ones(1), None)
        is_on = ranges.running(fleet, periods) if commitment is None else commitment
        networks = self._networks_for(is_on, options)
        asked_mw = case.demand_mw if options["demand"] is None else options["demand"]
        load_scale, demand_mw, net_demand_mw = load_scales(case, networks[0] if networks else None, periods, asked_mw)
        unit_scale = ranges.unit_scales(case, members, load_scale)
        whole = ranges.output_limits(fleet, periods, is_on, unit_scale, networks, demand_mw)
        held, unchecked = simplifications(case, members, options, periods, losses, is_given)
        p_min_mw, p_max_mw = whole if is_given else ranges.holding(members, whole, unit_scale, held | hold_controls)
        low_mw, high_mw = (
            (p_min_mw, p_max_mw)
            if is_open or (is_given and commits is not None)
            else ranges.reachable(fleet, periods.hours, p_min_mw, p_max_mw, is_on, commits)
        )
        formula = self._formulas.get(losses) or self._formulas["none"]
        problem = Problem(
            fleet=fleet,
            objective=build_objective(fleet, options, float(demand_mw.max())),
            caps=options["caps"],
            hours=periods.hours,
            demand_mw=net_demand_mw,
            p_min_mw=p_min_mw,
            p_max_mw=p_max_mw,
            low_mw=low_mw,
            high_mw=high_mw,
            is_on=is_on,
            load_scale=load_scale,
            unit_scale=unit_scale,
            formulas=() if losses == "ac" or formula is None else (formula,) * len(demand_mw),
            networks=networks if losses == "ac" else (),
            corrective_mw=options["corrective"] or 0.0,
            enforce_q_lims=bool(options["enforce_q_lims"]),
            commits=commits,
            reserve_mw=operation.required_reserve(options["reserve"], periods, demand_mw),
            gives_reserve=fleet.is_unit & ~operation.variable_units(fleet, periods),
            stores=operation.stores(members, periods, notes),
        )
        derives = losses == "b" and case.formula is None
        if derives and commits is not None:
            raise InputError("--commit needs B-coefficients in the case, or another loss model")
        if not is_given and commitment is None:
            unheld = replace(
                problem, p_min_mw=whole[0], p_max_mw=whole[1], formulas=() if derives else problem.formulas
            )
            check_capacity(unheld, demand_mw, periods.labels, case.unchecked)
        lists = {network: network.outages.resolve(outage_names) for network in dict.fromkeys(networks)}
        outages = tuple(lists[network] for network in networks) or (OutageList(),) * len(demand_mw)
        if case.controls and not is_given and (losses != "ac" or options["method"] == "pceed"):
            unchecked.append("the taps and shunts of --controls do not move under this loss model or method")
        if idle := [outage.name for outage in outages[0].required if not outage.elements]:
            notes.append(f"{len(idle)} outages trip only what is already out of service: {listing(idle)}")
        if networks:
            notes += dict.fromkeys(note for network in lists for note in network.notes)
            notes += index_note(case.net, typed_buses(outage_names), "--outages")
            notes += index_note(case.net, periods.bus_load_mw, "the profile")
        inputs = {**case.inputs, "options": stored(options), "losses": losses, "pollutants": dict(case.pollutants)}
        with_commitment = partial(self._committed, given, profile, Recent[Study](4)) if is_open else None
        return Study(
            case,
            members,
            options,
            problem,
            networks,
            outages,
            demand_mw,
            derives,
            profile,
            notes,
            unchecked,
            inputs,
            with_commitment,
        )

    def _committed(self, given: Mapping[str, Any], profile: Profile | None, kept: Recent[Study], is_on: Array) -> Study:
        return kept.get(is_on.tobytes(), partial(self.study, given, profile, commitment=is_on))

    def _networks_for(self, is_on: Array, options: Options) -> tuple[Network, ...]:
        if self.case.net is None:
            return ()
        patterns, pattern_of = np.unique(is_on, axis=0, return_inverse=True)
        compiled = [
            self._networks.get(
                (on.tobytes(), Network.settings(options)), partial(Network, self.case, self._members, on, options)
            )
            for on in patterns
        ]
        return tuple(compiled[k] for k in pattern_of.ravel())

    def _loss_model(self, options: Options, notes: list[str]) -> str:
        case = self.case
        losses = options["losses"] or ("ac" if case.net is not None else "b" if case.formula else "none")
        if case.net is None:
            for name in ("outages", "flow_limit", "emergency_rating", "corrective", "fixed_voltages", "enforce_q_lims"):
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
        if not options["outages"] and options["allow_islanding"]:
            notes.append("--allow-islanding has no effect without --outages")
        return losses
