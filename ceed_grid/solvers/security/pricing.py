"""Prices where the search over outages has ended near an optimum, and not on one."""

from ceed_grid.problem.solution import Prices
from ceed_grid.solvers.nlp import ipopt
from ceed_grid.solvers.security import choice
from ceed_grid.solvers.security.descent import Descent


def nearby_prices(descent: Descent) -> Prices | None:
    """Those of the rows at this point, solved without the trust region, whose pull would count as a price."""
    if descent.run.should_stop():
        return None
    descent.margins.clear()
    rows = descent.write_rows(lambda _: choice.FIRM, exact=True)[0]
    found = ipopt.solve(descent.problem.with_physics(security=rows), descent.run, descent.solution)
    if not found.feasible or found.true_prices is None or (prices := found.true_prices()) is None:
        return None
    return prices._replace(gap=abs(descent.problem.score(found) - descent.objective) / (abs(descent.objective) or 1.0))
