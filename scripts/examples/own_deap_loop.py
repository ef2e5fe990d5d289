"""Your own DEAP loop, with one call to `Evaluator` for each generation's AC power flows and limits."""

import random

import numpy as np
from deap import algorithms, base, creator, tools

import ceed_grid as cg

case = cg.load_case("ieee30")
evaluate = cg.Evaluator(case)
low, high = np.append(evaluate.p_min_mw, evaluate.vm_min_pu), np.append(evaluate.p_max_mw, evaluate.vm_max_pu)

creator.create("Fitness", base.Fitness, weights=(-1.0, -1.0))  # compared in order: violation, then cost
creator.create("Individual", list, fitness=creator.Fitness)
toolbox = base.Toolbox()
bounds = {"low": low.tolist(), "up": high.tolist()}
toolbox.register("mate", tools.cxSimulatedBinaryBounded, eta=10, **bounds)
toolbox.register("mutate", tools.mutPolynomialBounded, eta=30, indpb=0.1, **bounds)


def scored(individuals: list) -> list:
    batch = evaluate(*np.hsplit(np.array(individuals), 2))
    for individual, violation, cost in zip(individuals, batch.violation, batch.cost, strict=True):
        individual.fitness.values = violation, cost
    return individuals


random.seed(1)
population = scored([creator.Individual(map(random.uniform, low, high)) for _ in range(60)])
for _ in range(150):
    children = algorithms.varAnd(tools.selTournament(population, 60, 2), toolbox, cxpb=0.9, mutpb=0.5)
    population = tools.selBest(population + scored(children), 60)

p_mw, vm_pu = np.split(np.array(population[0]), 2)
result = cg.validate(case, case.units[["name"]].assign(p_mw=p_mw, vm_pu=vm_pu))
print(f"Verified: {result.verified}. Cost {result.cost:.2f} $/h.")
