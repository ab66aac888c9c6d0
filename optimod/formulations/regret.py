"""Minimax regret and the worst case, over a finite set of scenarios."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..display import cell
from ..model.frame import Cases
from .formulation import OBJECTIVE, Formulation, Outcome
from .scenarios import combinations, describe
from .search import Block, Search
from .slot import Slot


@dataclass(frozen=True, eq=False)
class Member:
    """A scenario, and the best design if it were known to be the true one."""

    scenario: Array
    label: str
    own: Outcome

    def objective(self, search: Search, designs: Array) -> Array:
        return search.measure(Cases(designs, self.scenario[None]))[0]


class Hedge(Formulation):
    """The design with the least regret, or the least objective, under its worst member."""

    def __init__(self, search: Search) -> None:
        self.regret = search.terms.goal.criterion == "regret"
        super().__init__(search, [], "minimax regret" if self.regret else "worst case")
        self.members: list[Member] = []
        self.best: list[float] = []

    def add(self, member: Member) -> None:
        self.slots.append(Slot.of_scenario(self.search, member.scenario, first=not self.members))
        self.members.append(member)

    def prepare(self) -> None:
        # The estimator's nodes may have changed. Errors cancel in a regret only if both terms use the same ones.
        self.best = [member.objective(self.search, member.own.row[None])[0] for member in self.members]

    def arrange(self, objectives: list[Array], blocks: list[Block]) -> tuple[Block, list[Block]]:
        pieces = np.stack(objectives, axis=1)
        return Block(OBJECTIVE, OBJECTIVE, pieces - np.array(self.best) if self.regret else pieces), blocks

    def shown(self, value: float) -> float:
        return value if self.regret else super().shown(value)


def member(search: Search, scenario: Array, start: Array) -> Member:
    """Solve the problem for one scenario."""
    label = cell(describe(search.terms.imprecise, scenario), 5)
    own = Formulation(search, [Slot.of_scenario(search, scenario)], f"best for {label}").settle(start)
    if own.message:
        search.warn(f"The best design for {label} may be inexact, and the regret with it: {own.message}")
    return Member(scenario, label, own)


@dataclass(frozen=True, eq=False)
class Answer:
    """What a search found, and the scenarios under which to check it."""

    outcome: Outcome
    scenarios: list[Array]
    members: list[Member]
    formulation: Formulation


def search_design(search: Search) -> Answer:
    """Solve the problem, whether or not it has imprecise inputs."""
    scenarios = combinations(search.model, search.scenarios)
    if not search.scenarios.free.size:
        single = Formulation(search, [Slot.of_scenario(search, scenarios[0])], "search")
        return Answer(single.settle(search.start), scenarios, [], single)
    hedge = Hedge(search)
    for scenario in scenarios:
        hedge.add(member(search, scenario, hedge.members[-1].own.row if hedge.members else search.start))
    return Answer(hedge.settle(hedge.members[0].own.row), scenarios, hedge.members, hedge)
