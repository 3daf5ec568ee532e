"""pymoo's NSGA-II on the same encoding, decoder, operators and archive as MOEA/D."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.infill import InfillCriterion
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination

from heuristics.evolution.encoding import Encoding, Genes, random_sequences
from heuristics.evolution.external import ExternalPopulation, empty_external, score_all
from heuristics.evolution.settings import Settings
from heuristics.evolution.variation import breed_all, edge_table


def search(
    encoding: Encoding, settings: Settings, seed: int
) -> Iterator[tuple[int, ExternalPopulation]]:
    """The generations done and the external population, once a generation and without end."""
    rng = np.random.default_rng(seed)
    rebalancing = _Rebalancing(encoding)
    algorithm = NSGA2(
        pop_size=settings.population,
        sampling=random_sequences(encoding, settings.population, rng),
        mating=_Mating(encoding, settings, rng),
        eliminate_duplicates=False,
    )
    algorithm.setup(rebalancing, termination=NoTermination(), seed=seed)
    for generation in itertools.count():
        algorithm.next()
        yield generation, rebalancing.external


class _Rebalancing(Problem):
    """Scores a whole generation in one compiled call. pymoo minimises."""

    def __init__(self, encoding: Encoding) -> None:
        super().__init__(
            n_var=encoding.length, n_obj=2, n_ieq_constr=int(encoding.arrays.terms.visit_all)
        )
        self.encoding = encoding
        self.external = empty_external(encoding)

    def _evaluate(self, sequences: Genes, out: dict[str, Any], *_: Any, **__: Any) -> None:
        scores = np.empty((len(sequences), 3))
        self.external = self.external.ready_for(len(sequences))
        score_all(self.encoding, self.external, sequences, scores, np.empty_like(sequences[0]))
        out["F"] = scores[:, :2] * (1, -1)
        if self.encoding.arrays.terms.visit_all:
            out["G"] = scores[:, 2:]


class _Mating(InfillCriterion):
    def __init__(self, encoding: Encoding, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__()
        self.rates = (
            float(settings.crossover_rate),
            settings.mutation_rate_for(len(encoding.arrays.stations)),
        )
        self.edges = edge_table(encoding.length)
        self.rng = rng
        self.selection = NSGA2().mating.selection

    def do(self, problem: Any, population: Any, count: int, **context: Any) -> Any:
        couples = self.selection.do(problem, population, count, 2, to_pop=False, **context)
        parents = population.get("X")
        children = np.empty((count, parents.shape[1]), np.int32)
        breed_all(parents, couples, children, *self.rates, self.edges, self.rng)
        return Population.new(X=children)
