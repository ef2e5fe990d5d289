"""The cliques and the least values of curves, each beside something independent."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from ceed_grid.model.curves import Curves
from ceed_grid.solvers.conic.cliques import maximal_cliques
from ceed_grid.solvers.conic.separable import OBJECTIVE, Separable


@pytest.mark.parametrize("seed", range(8))
def test_the_cliques_are_those_of_a_chordal_graph_that_holds_every_edge(seed):
    graph = nx.gnm_random_graph(25, 20 + 5 * seed, seed=seed)
    cliques = [clique for group in maximal_cliques(np.array(graph.edges), 25) for clique in group.tolist()]
    filled = nx.compose_all(nx.complete_graph(clique) for clique in cliques)
    assert nx.is_chordal(filled)
    assert all(filled.has_edge(*edge) for edge in graph.edges)
    assert sorted(cliques) == sorted(map(sorted, nx.find_cliques(filled)))


def test_a_graph_that_needs_a_larger_clique_gets_none():
    edges = np.array(nx.complete_graph(6).edges)
    assert maximal_cliques(edges, 5) is None
    assert [group.shape for group in maximal_cliques(edges, 6)] == [(1, 6)]


@pytest.mark.parametrize("seed", range(10))
def test_the_least_value_of_any_curves_lies_just_below_that_on_a_fine_grid(seed):
    generator, terms, columns = np.random.default_rng(seed), 12, np.repeat(np.arange(6), 2)

    def some(size, shape=terms):
        return generator.normal(0, size, shape) * (generator.random(shape) < 0.4)

    cubic = some(1e-4)
    curves = replace(
        Curves.quadratic(some(50), some(5), some(0.05)),
        **{"c3": cubic, "c3_below": cubic, "exp_scale": some(2), "exp_rate": some(0.03)},
        **{"valve_amplitude": some(30), "valve_frequency": some(0.3), "valve_origin_mw": some(10)},
        **{"hinge_mw": generator.uniform(-20, 80, (2, terms)), "hinge_slope": some(3, (2, terms))},
    )
    factors, slopes, zone = generator.uniform(0, 2, terms), generator.normal(0, 5, 6), (10.0, 45.0)
    separable = Separable(np.full(terms, OBJECTIVE), columns, factors, curves, {0: (zone,), 3: (zone,)})
    least = separable.least(separable.weights, slopes, np.full(6, -20.0), np.full(6, 80.0))

    x = np.union1d(np.linspace(-20, 80, 100_001), zone)[:, None]
    values = (curves(x) * factors).reshape(-1, 6, 2).sum(axis=2) + slopes * x
    values[np.ix_((zone[0] < x[:, 0]) & (x[:, 0] < zone[1]), [0, 3])] = np.inf
    assert (least <= values.min(axis=0) + 1e-9).all()
    assert least == pytest.approx(values.min(axis=0), abs=0.02)  # the grid may step over a valve point
