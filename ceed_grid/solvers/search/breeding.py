"""What the population methods share on an AC network, where random genes are almost never feasible.

None of it is from the papers. It uses power flows only: no slopes, and no other solver.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ceed_grid.model.arrays import Array
from ceed_grid.model.objective import Objective
from ceed_grid.problem.problem import Problem
from ceed_grid.problem.rules.outputs import Outputs
from ceed_grid.solvers.run import Run
from ceed_grid.solvers.search import evolution
from ceed_grid.solvers.search.encoding import Encoding, Gene
from ceed_grid.solvers.search.evaluation import evaluate
from ceed_grid.solvers.search.evolution import WORST
from ceed_grid.solvers.search.population import Population

_LOSS_SHARE = 0.02  # of the demand, until a power flow says better
_SOUND_SHARE = 0.1  # of a first population, whose power flows must converge
_LIGHT_LOADS = (0.8, 0.6, 0.4, 0.2)
_LOAD_STEP = (0.005, 0.05)  # shares of the full load
_MOST_LOADS, _GENERATIONS_A_LOAD = 100, 25
_TIGHT_AT = 0.7  # of the run: from then on, no violation is tolerated
_LEAST_FIRST_VIOLATION = 0.02
_VOLTAGE_WEIGHT = 3.0
_PENALTY = (0.03, 30.0)  # shares of an objective for each per unit of violation: at first, and when the run turns tight
_STEP = (0.3, 0.9)
_UNHURRIED = 0.25  # of the time left when a search starts
_STALL_GENERATIONS, _STALL = 60, 1e-6
_END_SHARE, _TRADE_SHARE = 0.1, 0.1  # of the children along a front
PAPERS_SHARE = 0.15  # of the children, which come from the method's own operators


class Breeder:
    """Evaluates children after repairing them, and breeds them by differences between members."""

    def __init__(
        self, problem: Problem, objectives: Sequence[Objective], run: Run, generator: np.random.Generator
    ) -> None:
        self.problem, self.objectives, self.generator = problem, objectives, generator
        self.encoding = encoding = Encoding(problem, with_slack=True, budget=run.budget)
        self._grid = problem.ac.network.grid
        self._outputs, self._voltages = (
            np.flatnonzero(encoding.kind == Gene.OUTPUT),
            np.flatnonzero(encoding.kind == Gene.VOLTAGE),
        )
        self._weights_mw = encoding.span[self._outputs] * ~problem.fleet.is_linked[encoding.unit[self._outputs]]
        self.run, self.tolerance, self._first_violation = run, 0.0, 0.0
        self._best: Population | None = None  # for each objective, of all that were feasible
        self._scores: list[float] = []

    def total_mw(self, genes: Array) -> Array:
        """Above the units' minimum. For a solved member, it holds the losses."""
        return genes[:, self._outputs] @ self._weights_mw

    def balanced(self, genes: Array, total_mw: Array) -> Array:
        """Within bounds, and with every unit sharing what the slack alone would otherwise have to make up."""
        genes = np.clip(genes, 0.0, 1.0)
        shares = genes[:, self._outputs]
        for keeps_limits in (True, False):  # units that sit on a limit leave it only if they must
            missing_mw = (total_mw - shares @ self._weights_mw)[:, None]
            room = (shares * (1 - shares) if keeps_limits else np.where(missing_mw > 0, 1 - shares, shares)) * (
                self._weights_mw > 0
            )
            shares += room * np.clip(missing_mw / np.maximum(room @ self._weights_mw, 1e-9)[:, None], -1.0, 1.0)
        genes[:, self._outputs] = shares
        return genes

    def solved(self, genes: Array) -> Population:
        """Those beyond the budget are not evaluated, and rank with those whose power flow diverges."""
        count = self.run.budget.affordable(len(genes))
        if count == len(genes):
            return self._solved(genes)
        rest = genes[count:].copy()
        unsolved = Population(rest, np.full((len(rest), len(self.objectives)), WORST), np.full(len(rest), np.inf))
        return self._solved(genes[:count]) + unsolved if count else unsolved

    def _solved(self, genes: Array) -> Population:
        """A source at a Q limit gives up its voltage. That voltage and the slack's output go into the genes."""
        encoding, grid = self.encoding, self._grid
        points, shifts_mw = encoding.decode(genes)
        batch, flows = evaluate(self.problem, points, shifts_mw, switch=True)
        assert flows is not None
        buses = grid.unit_bus[grid.leaders]
        vm_pu, (low, high) = np.abs(flows.voltage[:, buses]), grid.setpoint_pu[buses].T
        beyond_pu = np.fmax(np.maximum(vm_pu - high, low - vm_pu) - 1e-10, 0.0)  # no gene could hold such a voltage
        violation = batch.violation + _VOLTAGE_WEIGHT * beyond_pu.sum(axis=1)
        encoding.charge(batch, violation)
        held_pu = points.vm_pu.copy()
        held_pu[:, grid.leaders] = vm_pu
        true = encoding.encode(replace(points, p_mw=batch.p_mw, vm_pu=held_pu))
        genes, written = (
            genes.copy(),
            np.append(self._voltages, self._outputs[encoding.is_slack[encoding.unit[self._outputs]]]),
        )
        genes[:, written] = np.where(batch.converged[:, None], true[:, written], genes[:, written])
        values = np.column_stack([batch.value(self.problem, goal) for goal in self.objectives])
        members = Population(genes, np.fmin(values, WORST), violation)
        if (violation == 0).any():
            feasible = members[violation == 0] if self._best is None else self._best + members[violation == 0]
            self._best = feasible[feasible.values.argmin(axis=0)]
        return members.tolerating(self.tolerance)

    def first(self, size: int) -> Population:
        """Dispatches between an even loading and the merit order of each objective."""
        members = self._draw(size)
        if np.isfinite(members.violation).mean() < _SOUND_SHARE and not self.run.should_stop():
            with self.run.budget.scouting():
                members = self._from_light_load(size) or members
        members = self._mended(members)
        finite = members.violation[np.isfinite(members.violation)]
        self._first_violation = max(float(np.quantile(finite, 0.2)), _LEAST_FIRST_VIOLATION) if len(finite) else 0.0
        return members

    def _mended(self, members: Population) -> Population:
        """Each member whose power flow diverges moves halfway to one whose flow does not, a few times over."""
        for _ in range(6):
            failed, sound = (np.flatnonzero(np.isfinite(members.violation) == state) for state in (False, True))
            if len(failed) and len(sound):
                mates = members.genes[self.generator.choice(sound, len(failed))]
                members.put(
                    failed, self.solved(self.balanced((members.genes[failed] + mates) / 2, self.total_mw(mates)))
                )
        return members

    def _from_light_load(self, size: int) -> Population | None:
        """Where hardly any flow converges: start at a light load, lower the violations, and raise it in steps."""
        for share in _LIGHT_LOADS:
            members = (light := self._at_load(share))._draw(size)
            if np.isfinite(members.violation).mean() >= _SOUND_SHARE:
                break
        else:
            return None
        step = _LOAD_STEP[1]
        for _ in range(_MOST_LOADS):
            if not self.run.budget.left:
                break
            members = light._mended(members)
            for _ in range(_GENERATIONS_A_LOAD * (not self.run.should_stop())):
                children = light.solved(light.towards_the_best(members))
                better = np.flatnonzero(children.violation < members.violation)
                members.put(better, children[better])
            heavier = self if share + step > 0.999 else self._at_load(share + step)
            trial = heavier.solved(members.genes)
            if np.isfinite(trial.violation).mean() < 2 * _SOUND_SHARE:
                # Members within every limit can still be near voltage collapse, and breeding does not move those.
                step = max(step / 2, _LOAD_STEP[0])
            elif heavier is self:
                return trial
            else:
                light, members, share, step = heavier, trial, share + step, min(2 * step, _LOAD_STEP[1])
        return None

    def _at_load(self, share: float) -> "Breeder":
        """With the units' limits scaled too, so that genes keep their meaning."""
        names = ("load_scale", "demand_mw", "p_min_mw", "p_max_mw", "low_mw", "high_mw")
        scaled = {name: getattr(self.problem.horizon, name) * share for name in names}
        light = self.problem.with_horizon(**scaled).only_flows(Outputs)
        return Breeder(light, self.objectives, self.run, self.generator)

    def _draw(self, size: int) -> Population:
        problem, encoding, draw = self.problem, self.encoding, self.generator
        loss_mw = problem.horizon.demand_mw[0] * _LOSS_SHARE
        genes = encoding.own + draw.normal(0, 0.05, (size, encoding.size))
        level = draw.uniform(0.4, 0.95, (size, 1))
        own_share = draw.integers(0, 2, (size, 1)) * draw.random((size, 1))
        genes[:, self._voltages] = own_share * genes[:, self._voltages] + (1 - own_share) * draw.normal(
            level, 0.03, (size, len(self._voltages))
        )
        merit = self._merit_order(size, problem.horizon.demand_mw[0] + loss_mw)
        mixed = problem.shared_evenly() + draw.uniform(0.0, 1.0, (size, 1)) ** 0.5 * (merit - problem.shared_evenly())
        genes[:, self._outputs] = encoding.encode(problem.setpoints(mixed))[:, self._outputs]
        genes[:, self._outputs] += draw.normal(0, 0.1, (size, len(self._outputs))) * draw.random((size, 1))
        needed_mw = problem.horizon.demand_mw[0] + loss_mw - problem.horizon.low_mw[0, ~problem.fleet.is_linked].sum()
        return self.solved(self.balanced(genes, np.full(size, needed_mw)))

    def _merit_order(self, size: int, total_mw: float) -> Array:
        """Outputs that fill the cheapest parts of the units' ranges first, for random weights of the objectives."""
        problem, parts = self.problem, 8
        edges_mw = np.linspace(problem.horizon.low_mw[0], problem.horizon.high_mw[0], parts + 1)
        slopes = np.array(
            [goal.slope(problem.rated_fleet, (edges_mw[1:] + edges_mw[:-1]) / 2).ravel() for goal in self.objectives]
        )
        slopes /= np.maximum(slopes.std(axis=1, keepdims=True), 1e-12)
        order = np.argsort(self.generator.dirichlet(np.full(len(slopes), 0.5), size) @ slopes, axis=1)
        widths_mw, filled_mw = np.diff(edges_mw, axis=0).ravel()[order], np.empty(order.shape)
        left_mw = total_mw - edges_mw[0].sum() - (np.cumsum(widths_mw, axis=1) - widths_mw)
        np.put_along_axis(filled_mw, order, np.clip(left_mw, 0.0, widths_mw), axis=1)
        return edges_mw[0] + filled_mw.reshape(size, parts, -1).sum(axis=1)

    def size(self, least: int, most: int) -> tuple[int, int]:
        """The user's population and generations, or else ones that suit the number of genes."""
        genes = max(self.encoding.size, 1)
        count = np.clip(genes * (20 + genes / 3), 400, 10_000) * (2 if self.problem.nonconvex else 1)
        return evolution.search_size(self.problem, self.run, int(np.clip(8000 / genes, least, most)), int(count))

    def generations(self, count: int) -> Iterator[float]:
        """The share of the run that is done. The violation that counts as none falls to zero on the way."""
        allowed_s = self.run.seconds_left
        for planned in evolution.Pace(self.run, self.run.budget, count if self.encoding.size else 0):
            progress = max(planned, self._progress_by_clock(allowed_s))
            was_tight, self.tolerance = (
                not self.tolerance,
                self._first_violation * max(1 - progress / _TIGHT_AT, 0.0) ** 4,
            )
            recent = self._scores[-_STALL_GENERATIONS:] if was_tight else []
            has_stalled = len(recent) == _STALL_GENERATIONS and np.ptp(recent) <= _STALL * abs(recent[-1])
            if self.run.should_stop() or has_stalled:
                return
            if progress > planned:
                self.run.note("the time limit hurried the search, so the same seed may give another result")
            yield progress

    def _progress_by_clock(self, allowed_s: float) -> float:
        """How far the search must be to end in time. Zero at first, so that a generous limit changes no result."""
        spent = 1 - self.run.seconds_left / allowed_s if 0 < allowed_s < np.inf else 0.0
        return float(np.interp(spent, [_UNHURRIED, _TIGHT_AT, 1.0], [0.0, _TIGHT_AT, 1.0]))

    def penalised(self, members: Population, progress: float) -> tuple[Array, Array]:
        """Objectives and violations for a front's survival. A hard limit on violation would shrink the front to the
        part that meets it first, so until the run turns tight the violation is priced instead."""
        violation = members.violation + members.tolerated
        is_sound = np.isfinite(violation)
        if progress >= _TIGHT_AT or not is_sound.any():
            return members.values, violation
        price = _PENALTY[0] * (_PENALTY[1] / _PENALTY[0]) ** (progress / _TIGHT_AT)
        size = np.abs(np.median(members.values[is_sound], axis=0))
        return members.values + price * size * np.where(is_sound, violation, 0.0)[:, None], np.where(
            is_sound, 0.0, np.inf
        )

    def record(self, members: Population, log: evolution.Log, progress: float) -> None:
        violation = members.violation + members.tolerated
        log.record(members.values, violation)
        log.show(self.run, progress)
        if not self.tolerance and not violation.any():
            self._scores.append(float(members.values.mean(axis=0).prod()))

    def with_best(self, members: Population) -> Population:
        """With their whole violation, and the best feasible ones that were ever met."""
        return members.tolerating(0.0) if self._best is None else members.tolerating(0.0) + self._best

    def towards_the_best(self, members: Population) -> Array:
        """A child of each member, drawn to one of the best eighth in the first objective."""
        size, draw = len(members.genes), self.generator
        best = np.lexsort((members.values[:, 0], members.violation))[
            draw.integers(max(size // 8, min(size, 2)), size=size)
        ]
        return self.differential(members.genes, np.arange(size), best, *draw.integers(size, size=(2, size)))

    def along_the_front(self, members: Population, count: int) -> Array:
        """Children of this many members, mostly with their neighbours in the first objective."""
        size, draw = len(members.genes), self.generator
        order, base = np.argsort(members.values[:, 0], kind="stable"), draw.permutation(size)[:count]
        at_ends = draw.random(len(base)) < _END_SHARE  # a front grows only from its ends
        base = np.where(at_ends, np.where(draw.random(len(base)) < 0.5, 0, size - 1), base)
        reach = np.where(draw.random(len(base)) < 0.7, max(size // 10, 2), size)
        first = np.clip(base - reach, 0, np.maximum(size - 2 * reach, 0))
        rival, *others = order[first + draw.integers(np.minimum(2 * reach, size), size=(3, len(base)))]
        towards = np.where(members.violation[rival] < members.violation[order[base]], rival, order[base])
        children = self.differential(members.genes, order[base], towards, *others)
        trading = np.flatnonzero(draw.random(len(base)) < _TRADE_SHARE)
        along = np.clip(base[trading] / size + draw.normal(0, 0.2, len(trading)), 0.0, 1.0)[:, None]
        weights = np.hstack([1 - along, along * draw.dirichlet(np.ones(len(self.objectives) - 1), len(trading))])
        spans = (
            np.ptp(members.values[np.isfinite(members.violation)], axis=0)
            if np.isfinite(members.violation).any()
            else 1.0
        )
        children[trading] = self.traded(members.genes[order[base[trading]]], weights / np.maximum(spans, 1e-12))
        return children

    def traded(self, genes: Array, weights: Array) -> Array:
        """In each, a random pair of units trades output, in the direction that lowers these weighted objectives."""
        draw, rows, genes = self.generator, np.arange(len(genes)), genes.copy()
        free = np.flatnonzero(self._weights_mw)
        if len(free) < 2 or not len(genes):
            return genes
        units, spans_mw, shares = (
            self.encoding.unit[self._outputs[free]],
            self._weights_mw[free],
            genes[:, self._outputs[free]],
        )
        p_mw = np.tile(self.problem.horizon.low_mw[0], (len(genes), 1))
        p_mw[:, units] += shares * spans_mw
        slopes: Any = sum(
            weights[:, [k]] * goal.slope(self.problem.rated_fleet, p_mw)[:, units]
            for k, goal in enumerate(self.objectives)
        )
        rising = (draw.random(shares.shape) * (shares < 0.999)).argmax(axis=1)
        falling = (
            draw.random(shares.shape) * ((shares > 0.001) * (slopes > slopes[rows, rising, None]) + 1e-9)
        ).argmax(axis=1)
        room_mw = np.minimum((1 - shares[rows, rising]) * spans_mw[rising], shares[rows, falling] * spans_mw[falling])
        traded_mw = room_mw * np.minimum(10 ** draw.uniform(-2, 0.3, len(genes)), 1.0)
        genes[rows, self._outputs[free[rising]]] += traded_mw / spans_mw[rising]
        genes[rows, self._outputs[free[falling]]] -= traded_mw / spans_mw[falling]
        return np.clip(genes, 0.0, 1.0)

    def differential(self, genes: Array, base: Array, towards: Array, first: Array, second: Array) -> Array:
        """Children of the members `base`: each moves towards another, and by the difference of two more.

        Differences between members lie along the narrow valley in which the limits hold, as random steps do not.
        """
        draw, count = self.generator, len(base)
        step = draw.uniform(*_STEP, (count, 1))
        moved = genes[base] + step * (genes[towards] - genes[base] + genes[first] - genes[second])
        # Some children take every gene, and the others only a few.
        mixing = np.where(draw.random((count, 1)) < 0.6, 1.0, draw.uniform(0.1, 1.0, (count, 1)) ** 2)
        total_mw = np.where(mixing[:, 0] == 1, self.total_mw(moved), self.total_mw(genes[base]))
        children = np.where(draw.random(moved.shape) < mixing, moved, genes[base])
        nudged = np.flatnonzero(draw.random(count) < 0.5)
        if genes.shape[1]:
            children[nudged, draw.integers(genes.shape[1], size=len(nudged))] += draw.normal(
                size=len(nudged)
            ) * 10 ** draw.uniform(-2.5, -0.3, len(nudged))
        return self.balanced(children, total_mw)
