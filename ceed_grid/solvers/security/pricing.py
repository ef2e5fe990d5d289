"""Prices where the search over outages has ended near an optimum, and not on one."""

import os

from ceed_grid.problem.solution import Prices
from ceed_grid.solvers.nlp import ipopt
from ceed_grid.solvers.security import choice
from ceed_grid.solvers.security.descent import Descent


def nearby_prices(descent: Descent) -> Prices | None:
    """Those of the rows at this point, solved without the trust region, whose pull would count as a price."""
    if descent.run.should_stop():
        return None
    rows = descent.write_rows(lambda _: choice.FIRM, exact=True)[0]
    region = None
    if os.environ.get("FIRMN"):
        descent.region.widen()
        descent.region.firmness = float(os.environ["FIRMN"])
        region = descent.region.around(descent.problem, descent.found, exact=True)
    found = ipopt.solve(descent.problem.with_physics(security=rows), descent.run, descent.solution, region=region)
    if os.environ.get("DBG"):
        print(
            "pricing",
            found.feasible,
            descent.objective,
            descent.problem.score(found),
            abs(found.p_mw - descent.solution.p_mw).max(),
            len(rows.level),
        )
    if not found.feasible or found.true_prices is None or (prices := found.true_prices()) is None:
        return None
    return prices._replace(are_exact=False)
