"""What cannot be combined. Each is refused by name before any search."""

from ceed_grid.model import methods
from ceed_grid.model.case import Case
from ceed_grid.model.errors import InputError, unknown
from ceed_grid.model.fleet import Fleet
from ceed_grid.model.objective import NO_EMISSIONS, check_quantity
from ceed_grid.model.options import Options, flag
from ceed_grid.prepare.simplifications import ON_NETWORK
from ceed_grid.prepare.study import Study
from ceed_grid.problem.physics.physics import OnNetwork

_NEED_A_NETWORK: tuple[str, ...] = (
    "outages",
    "flow_limit",
    "emergency_rating",
    "corrective",
    "fixed_voltages",
    "enforce_q_lims",
    "emergency_voltage",
    "monitor",
    "subsystems",
)


def check_options(case: Case, fleet: Fleet, options: Options, losses: str, *, is_schedule: bool) -> None:
    """Beside the case."""
    if case.net is None:
        for name in _NEED_A_NETWORK:
            if options.get(name):
                raise InputError(f"{flag(name)} needs a network, and {case.name} has none")
        if losses in ON_NETWORK or (losses == "b" and case.formula is None):
            missing = "none" if losses in ON_NETWORK else "neither that nor B-coefficients"
            raise InputError(f"--losses {losses} needs a network, and {case.name} has {missing}")
    if losses == "fixed" and case.fixed_loss_mw is None:
        raise InputError(f"--losses fixed needs fixed_mw under [losses] in case.toml, and {case.name} has none")
    if options["outages"] and losses not in ON_NETWORK:
        raise InputError(f"--outages needs the AC model or --losses dc, not --losses {losses}")
    if options["commit"] and losses == "b" and case.formula is None:
        raise InputError("--commit needs B-coefficients in the case, or another loss model")
    for kind, models in (("branch", ON_NETWORK), ("interface", ON_NETWORK), ("voltage", ("ac",))):
        if kind in options["soft"] and losses not in models:
            raise InputError(f"--soft {kind} needs --losses {' or '.join(models)}, since {losses} has no such limit")
    capped = [total.partition("@") for total in options["caps"]]
    for quantity, at, subset in capped:
        if at and subset not in fleet.subsets:
            raise unknown("area or group with units", subset, sorted(fleet.subsets), f"--cap {quantity}@{subset}")
    for name in {*(quantity for quantity, _, _ in capped), *options["prices"], options["objective"]} - {"combined"}:
        check_quantity(fleet, name, case.notes, "objective" if name == options["objective"] else "quantity")
    if options["marginal_emissions"] and not fleet.pollutants:
        raise InputError(f"--marginal-emissions cannot be used: {NO_EMISSIONS}")
    if is_schedule and options["demand"] is not None:
        raise InputError("the profile gives the demand; leave --demand out")


def check_method(study: Study, *, objectives: int = 1) -> None:
    """That the method takes the study's physics, features and rules."""
    problem, physics, name = study.problem, study.problem.physics, study.options["method"]
    asked = {
        methods.SCHEDULE: study.profile is not None,
        methods.OUTAGES: study.has_outages,
        methods.CORRECTIVE: study.has_outages and physics.after.corrective_mw > 0,
        methods.NONCONVEX: problem.nonconvex,
        methods.SEVERAL_SLACKS: isinstance(physics, OnNetwork) and physics.network.grid.is_slack.sum() > 1,
        methods.MANY_OBJECTIVES: objectives > 2,
    }
    features = [feature for feature, is_asked in asked.items() if is_asked]
    methods.require(name, physics=[physics.name], features=features, rules=[rule.title for rule in problem.rules])
    if name == "auto" and problem.is_ac and not problem.ac.network.is_modelled:  # it then has only finite differences
        if problem.periods > 1 or physics.after.corrective_mw:
            raise InputError("schedules and --corrective need a network that the batch engine can model")
        if problem.objective.soft:
            raise InputError("--soft needs a network that the batch engine can model, or a DEAP method")
        if physics.devices.step.any():
            raise InputError("stepped controls need a network that the batch engine can model, or a DEAP method")
