"""What trials will run. Whatever cannot be run is refused here, before any run."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

from ceed_grid.model.case import Case
from ceed_grid.model.errors import InputError
from ceed_grid.model.options import Options, parse, stored
from ceed_grid.model.values import count
from ceed_grid.prepare.refusals import check_method
from ceed_grid.prepare.study import Study
from ceed_grid.prepare.workbench import prepare
from ceed_grid.readers.outages import read_security_files
from ceed_grid.studies.front import front_objectives
from ceed_grid.studies.trials.entrants import OWN_OPTIONS, Entrant, Methods, entrants_of, seeds_of
from ceed_grid.studies.trials.identity import TrialsIdentity
from ceed_grid.studies.trials.tasks import Task

DEFAULT_EVALUATIONS = 20_000
_EVALUATIONS_BY_RUNPP = 500  # the default where each costs a `runpp`
_DEFAULT_METHODS, _DEFAULT_FOR_FRONTS = "ga,ga-ps", "nsga2,gaeed"
_NOT_SHARED = (*OWN_OPTIONS, "seed", "evaluations", "prove")
Run = tuple[str, int]  # a label and a seed
REFERENCE: Run = ("", 0)  # the one run of `auto` that the others are measured against


@dataclass(frozen=True, kw_only=True)
class Plan:
    study: Study  # with the shared options alone
    shared: dict[str, Any]
    entrants: list[Entrant]
    seeds: list[int]
    budget: int
    sizes: dict[str, int]  # --population and --generations, as given for all
    objectives: tuple[str, ...]  # of a front
    points: int | None
    seeks_bound: bool
    notes: list[str]

    def tasks(self) -> dict[Run, Task]:
        """Seed by seed, so that trials that are stopped early still compare every method."""
        own: dict[Run, dict[str, Any]] = {REFERENCE: {}}
        if self.seeks_bound:  # a proof loosens the default gap, and outside AC `auto` would stop short of the optimum
            own[REFERENCE] = {"prove": True} | ({} if self.study.problem.is_ac else {"gap": self.study.options["gap"]})
        for seed in self.seeds:
            own |= {
                (one.label, seed): one.options | {"seed": seed, "evaluations": self.budget} for one in self.entrants
            }
        shared = self.shared | {"jobs": 1, "prices": self.study.options["prices"]}
        return {run: Task(shared, options, self.objectives, self.points) for run, options in own.items()}

    def identity(self) -> TrialsIdentity:
        settings = stored(self.study.options) | {"evaluations": self.budget} | self._of_a_front()
        if texts := self.study.security_texts:
            settings["outages"] = [settings.get("outages"), texts]
        return TrialsIdentity(self.study.case, settings)

    def inputs(self) -> dict[str, Any]:
        """As the command line spells them."""
        first, size = self.seeds[0], len(self.seeds)
        is_a_range = self.seeds == list(range(first, first + size))
        options = self.study.inputs["options"] | self.sizes | {"evaluations": self.budget}
        return {
            "methods": [one.label for one in self.entrants],
            "seeds": size if is_a_range else ",".join(map(str, self.seeds)),
            **self._of_a_front(),
            "options": options | ({"seed": first} if is_a_range else {}),
        }

    def _of_a_front(self) -> dict[str, Any]:
        given = {"front": bool(self.objectives), "objectives": list(self.objectives), "points": self.points}
        return {name: value for name, value in given.items() if value}


def plan_of(
    case: Case,
    methods: Methods | None,
    seeds: int | str | Iterable[int],
    given: Mapping[str, Any],
    *,
    front: bool,
    objectives: str | Iterable[str] | None,
    points: int | None,
) -> Plan:
    if not front and (objectives is not None or points is not None):
        raise InputError("--objectives and --points need --front")
    if given.get("polish"):
        raise InputError("trials cannot take --polish: it follows derivatives, which no budget of evaluations counts")
    if given.get("marginal_emissions"):
        raise InputError("trials have no table of buses; use --marginal-emissions with solve")
    if methods is None:
        methods = _DEFAULT_FOR_FRONTS if front else _DEFAULT_METHODS
    entrants, notes = entrants_of(methods, given), list[str]()
    own = parse({name: given.get(name) for name in ("seed", "evaluations", "prove", "population", "generations")})
    listed = seeds_of(seeds, own["seed"], len(entrants))
    shared = {name: value for name, value in given.items() if value is not None and name not in _NOT_SHARED}
    shared |= read_security_files(shared, notes)  # here, since workers may not see the files
    study = prepare(case, shared, own_profile=front)
    names = tuple(front_objectives(study, objectives)[0]) if front else ()
    for one in entrants:
        check_method(replace(study, options=cast(Options, study.options | one.options)), objectives=len(names) or 1)
    if front and own["prove"]:
        notes.append("--prove has no effect with --front: fronts are measured against auto's, not against a bound")
    is_slow = study.problem.is_ac and not study.problem.ac.network.is_fast
    return Plan(
        study=study,
        shared=shared,
        entrants=entrants,
        seeds=listed,
        budget=own["evaluations"] or (_EVALUATIONS_BY_RUNPP if is_slow else DEFAULT_EVALUATIONS),
        sizes={name: x for name, x in (("population", own["population"]), ("generations", own["generations"])) if x},
        objectives=names,
        points=None if points is None else count("--points", points, len(names), 10_000),
        seeks_bound=not front and (given.get("prove") is None or own["prove"]),
        notes=notes,
    )
