"""--evaluations, against a count of the candidates that reach the evaluation itself."""

import pytest
from samples import ring, units

import ceed_grid as cg
from ceed_grid.solvers.published import ga
from ceed_grid.solvers.search import breeding, encoding, evaluation

SEARCHES = ["ga", "nsga2", "gaeed", "ga-ps", "ps"]


@pytest.fixture
def counted(monkeypatch):
    """The size of each batch. A search's answer is solved once more for its tables, which is no evaluation."""
    sizes = []

    def counting(problem, points, *more, **keywords):
        if "detail" not in keywords:
            sizes.append(len(points))
        return evaluation.evaluate(problem, points, *more, **keywords)

    for module in (encoding, breeding):
        monkeypatch.setattr(module, "evaluate", counting)
    return sizes


@pytest.mark.parametrize("method", SEARCHES)
@pytest.mark.parametrize("case", ["six-unit", "ieee30"])
@pytest.mark.parametrize("budget", [1, 2, 37, 777])
def test_a_search_spends_exactly_its_budget(counted, ieee30, method, case, budget):
    result = cg.solve(ieee30 if case == "ieee30" else case, method=method, evaluations=budget, population=40)
    assert sum(counted) == result.history["evaluations"].iloc[-1] == budget


@pytest.mark.sampled(every=3)
@pytest.mark.parametrize("method", ["ga", "gaeed", "ga-ps"])
@pytest.mark.parametrize("budget", [3, 3001])
@pytest.mark.parametrize(
    "options",
    [{"outages": "1-2,1-3,6-7"}, {"outages": "1-2,1-3", "losses": "dc"}, {"losses": "b"}, {"voll": 1000}],
    ids=["outages", "dc-outages", "derived-losses", "voll"],
)
def test_rounds_share_one_budget(counted, ieee30, method, budget, options):
    result = cg.solve(ieee30, method=method, evaluations=budget, population=20, **options)
    assert sum(counted) == budget
    if budget > 1000:
        assert result.status == "feasible"
        assert result.objective == pytest.approx(cg.solve(ieee30, **options).objective, rel=0.02)


def test_load_is_still_shed_within_a_budget(counted):
    result = cg.solve(units(), demand=1e4, voll=1e4, method="ga", evaluations=2000)
    assert (result.status, sum(counted)) == ("relaxed", 2000)


@pytest.mark.parametrize("method", ["ga", "nsga2"])
@pytest.mark.parametrize("budget", [2, 5000])
def test_a_fronts_points_share_one_budget(counted, method, budget):
    front = cg.front("six-unit", method=method, points=5, evaluations=budget)
    assert sum(counted) <= budget
    if budget > 1000:
        assert (len(front) > 2, sum(counted), front.ok) == (True, budget, True)
    if budget > 1000 and method == "ga":
        assert all(point.history["evaluations"].iloc[-1] % 1000 == 0 for point in front)


def test_the_mutation_narrows_over_the_whole_budget(monkeypatch):
    seen, mutate = [], ga.non_uniform_mutation
    monkeypatch.setattr(ga, "non_uniform_mutation", lambda *given: seen.append(given[2]) or mutate(*given))
    cg.solve("three-unit", method="ga", population=10, evaluations=10_000)  # beyond its default of 200 generations
    assert (seen[0], seen == sorted(seen), len(set(seen)) > 400) == (0, True, True)
    assert 0.99 < seen[-1] < 1


@pytest.mark.parametrize("method", SEARCHES)
def test_generations_that_end_first_leave_the_result_as_it_is(method):
    plain, budgeted = (cg.solve("six-unit", method=method, generations=4, evaluations=n) for n in (None, 10**6))
    assert plain.units.equals(budgeted.units)


@pytest.mark.parametrize("method", ["auto", "pceed"])
def test_a_method_without_evaluations_says_so(method):
    result = cg.solve(ring(), method=method, evaluations=1)
    assert result.cost == cg.solve(ring(), method=method).cost
    assert f"--evaluations has no effect on {method}, which follows derivatives" in result.notes


def test_a_budget_within_the_first_population_is_noted():
    assert "nothing beyond its first population" in cg.solve("six-unit", method="ga", evaluations=50).notes[-1]


def test_a_polish_cannot_be_counted():
    with pytest.raises(cg.InputError, match="--polish follows derivatives"):
        cg.solve("six-unit", method="ga", evaluations=500, polish=True)


def test_a_sweep_varies_the_budget():
    table = cg.sweep("six-unit", vary={"evaluations": [200, 2000]}, method="ga", jobs=1)
    assert table["cost"].tolist() == [cg.solve("six-unit", method="ga", evaluations=n).cost for n in (200, 2000)]
