"""Count the outcomes of a long run, and how often each feature mattered."""

from collections import Counter
from dataclasses import replace
from math import inf

import pandas as pd
from combinations.checks import same
from combinations.draws import draw
from combinations.optimum import true_optimum


def least_with_flows(system):
    return true_optimum(replace(system, physics="dc") if system.lines else system).value


class Tally:
    def __init__(self):
        self.outcomes, self.effects = Counter(), Counter()

    def add(self, seed, outcome):
        """A feature binds if the optimum without it differs. On a network, that is the DC optimum."""
        system = draw(seed)
        self.outcomes[outcome, system.physics + " on a net" * (system.physics == "none" and bool(system.lines))] += 1
        least = least_with_flows(system)
        for feature in system.features:
            without = least_with_flows(draw(seed, feature))
            self.effects[feature, "drawn"] += 1
            self.effects[feature, "binds"] += least < inf and not same(least, without)
            self.effects[feature, "makes it infeasible"] += without < least == inf

    def __str__(self):
        tables = (pd.Series(counts).unstack(fill_value=0) for counts in (self.outcomes, self.effects))
        return "\n\n".join(table.to_string() for table in tables)
