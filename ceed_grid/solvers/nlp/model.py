"""A built program with its Ipopt solvers, one for each style of start."""

import threading
from typing import Any, Literal

import casadi as ca
import numpy as np
from scipy import sparse

from ceed_grid.model.arrays import Array
from ceed_grid.problem.solution import WarmStart
from ceed_grid.solvers.nlp.formulation import Formulation
from ceed_grid.solvers.nlp.pairs import Attempt
from ceed_grid.solvers.run import Run

_OPTIONS = {"print_time": False, "no_nlp_grad": True, "calc_lam_p": False, "show_eval_warnings": False}
_OPTIONS["inputs_check"] = False  # CasADi would print its own warnings; Ipopt's status says the same
_IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # or it would read any ipopt.opt in the working folder
    "max_iter": 400,
    "tol": 1e-8,
    "constr_viol_tol": 1e-9,
    "acceptable_tol": 1e-6,
    "acceptable_constr_viol_tol": 1e-8,
    "acceptable_iter": 5,
    "bound_relax_factor": 0.0,  # iterates must stay between valve points, and limits must hold exactly
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_mem_percent": 100,  # it grows when it must; the default touches ten times the memory
}


def _from_near(barrier: float, push: float, steps: int) -> dict[str, Any]:
    pushes = dict.fromkeys((f"warm_start_{name}_push" for name in ("bound", "mult_bound", "slack_bound")), push)
    return {"warm_start_init_point": "yes", "mu_init": barrier, "max_iter": steps} | pushes


# For a round of the search over outages. A looser pivot tolerance misjudges the inertia of large networks.
_ROUND = {"min_refinement_steps": 0, "tol": 1e-7, "compl_inf_tol": 1e-7}
# Mehrotra's predictor and corrector with no line search. Within a trust region, it takes half the iterations.
_BOLD = {
    "mu_strategy": "adaptive",
    "mu_oracle": "probing",
    "adaptive_mu_globalization": "never-monotone-mode",
    "corrector_type": "affine",
    "accept_every_trial_step": "yes",
}
_STYLES: dict[str, dict[str, Any]] = {
    "cold": {"mu_strategy": "adaptive"},
    "careful": {"mu_strategy": "monotone", "mumps_permuting_scaling": 7, "mumps_scaling": 77},
    "warm": _from_near(1e-4, 1e-5, 60),
    "bold round": _from_near(1e-3, 1e-3, 60) | _ROUND | _BOLD,
    "round": _from_near(1e-1, 1e-2, 90) | _ROUND,
}
# Ipopt scales the objective by its steepest slope, so beside a high price it would stop short in the costs.
_BESIDE_HIGH_PRICES = {"compl_inf_tol": 1e-8, "acceptable_iter": 15}
Style = Literal["cold", "careful", "warm", "bold round", "round"]
_NEAR = 0.4  # of a row's bound: 63 % of a rating, since its row is a square
_SLOW_VARIABLES = 5000
_BY_ROW = ("lbg", "ubg", "lam_g0")
MUMPS = threading.Lock()  # it keeps global state


class _Watch(ca.Callback):
    """Stops Ipopt when the run is out of time or interrupted, and shows the progress of a slow solve."""

    def __init__(self, *, is_slow: bool) -> None:
        ca.Callback.__init__(self)
        self.run: Run | None = None
        self.iterations, self._is_slow = 0, is_slow
        self.construct("watch", {})

    def get_n_in(self) -> int:
        return int(ca.nlpsol_n_out())

    def get_sparsity_in(self, _: int) -> Any:
        return ca.Sparsity(0, 0)

    def eval(self, _: Any) -> list[int]:
        if self._is_slow and self.run is not None:
            self.run.pulse(f"Ipopt's iteration {self.iterations}")
        self.iterations += 1
        return [int(self.run is not None and self.run.should_stop())]


class Model:
    """Problems that differ only in bounds, loads and weights share one.

    A `lean` one leaves out each limit on a flow until a point comes near it. That more than halves the work of a step,
    and pays where the first point is close to the optimum.
    """

    def __init__(self, form: Formulation, *, lean: bool) -> None:
        self.form, self._watch = form, _Watch(is_slow=form.variables.count > _SLOW_VARIABLES)
        self._rows = np.ones(form.constraints.count, dtype=bool)  # those that Ipopt sees
        self._rows[np.concatenate(form.seldom_binding)] = not lean
        self._functions: tuple[dict[str, Any], dict[str, Any]] | None = None
        self._solvers: dict[Style, Any] = {}

    def jacobian(self, x: Array, weights: Array) -> Any:
        with MUMPS:
            return self._spread() @ self._built()[1]["jac_g"](x, weights)[1].sparse()

    def derivatives(self, optimum: WarmStart, weights: Array) -> tuple[Any, Any, Array]:
        """The upper triangle of the Lagrangian's Hessian, and the rows' Jacobian and values."""
        with MUMPS:
            functions, x = self._built()[1], optimum.variables
            hessian = functions["hess_lag"](x, weights, 1.0, optimum.row_multipliers[self._rows])
            jacobian = self._spread() @ functions["jac_g"](x, weights)[1].sparse()
            return hessian.sparse(), jacobian, self.form.constraints.at(x)

    def attempt(self, run: Run, style: Style, bounds: dict[str, Array], first: dict[str, Array]) -> Attempt:
        """It succeeds only at a point that holds the rows that were left out too."""
        self._watch.run, self._watch.iterations = run, 0
        self._take_in_near(first["x0"], bounds)
        while True:
            solver, rows = self._solver(style), self._rows
            given = {name: x[rows] if name in _BY_ROW else x for name, x in (bounds | first).items()}
            answer = solver(**given)
            run.check_for_abort()  # CasADi swallows a KeyboardInterrupt
            found = Attempt(bounds, answer | {"lam_g": self._spread() @ answer["lam_g"].full().ravel()}, solver.stats())
            if not found.stats["success"] or not self._take_in_near(found.values("x"), bounds, if_broken=True):
                return found

    def _take_in_near(self, x: Array, bounds: dict[str, Array], *, if_broken: bool = False) -> bool:
        """Says whether there were any such rows."""
        if self._rows.all():
            return False
        values, low, high = self.form.constraints.at(x), bounds["lbg"], bounds["ubg"]
        if if_broken and (self._rows | ((low <= values) & (values <= high))).all():
            return False
        rows = self._rows | ~((np.maximum(low, _NEAR * low) < values) & (values < np.minimum(high, _NEAR * high)))
        if (rows == self._rows).all():
            return False
        self._rows, self._functions, self._solvers = rows, None, {}
        return True

    def _spread(self) -> Any:
        """From the rows that Ipopt sees to all of them."""
        return sparse.eye(len(self._rows), format="csc")[:, self._rows]

    def _built(self) -> tuple[dict[str, Any], dict[str, Any]]:
        self._functions = self._functions or self.form.functions(self._rows)
        return self._functions

    def _solver(self, style: Style) -> Any:
        if style not in self._solvers:
            nlp, derivatives = self._built()
            own = _IPOPT | (_BESIDE_HIGH_PRICES if self.form.problem.objective.penalty_weight else {}) | _STYLES[style]
            options = _OPTIONS | derivatives | {"ipopt": own, "iteration_callback": self._watch}
            self._solvers[style] = ca.nlpsol("dispatch", "ipopt", nlp, options)
        return self._solvers[style]
