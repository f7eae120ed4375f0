"""Reinforcement learning over a few markups."""

from typing import Any

import numpy as np

from gridhall.market.view import View

# No markup is ever ruled out for good.
_LEAST_PROPENSITY = 1e-6


def learned_choice(view: View, choices: int, recency: float, experimentation: float) -> int:
    """Learn from the last round's profit, then draw a markup in proportion to its propensity.

    The rule is from Erev and Roth, "Predicting How People Play Games: Reinforcement Learning in
    Experimental Games with Unique, Mixed Strategy Equilibria". With K markups, recency φ and
    experimentation ε, q ← (1 − φ)·q + R·(1 − ε) for the markup played, and
    q ← (1 − φ)·q + R·ε/(K − 1) for the others. R is the profit, scaled from 0 for the worst seen
    so far to 1 for the best, so that the size of the market and of its losses do not matter.
    """
    memory = view.memory
    if len(memory.get("propensities", ())) != choices:
        memory.clear()
        memory["propensities"] = [1.0] * choices
    elif view.history and view.history[-1].round == memory["round"]:
        _reinforce(memory, view.history[-1].profit, recency, experimentation)
    propensities = np.array(memory["propensities"])
    random = np.random.default_rng(view.seed)
    choice = int(random.choice(choices, p=propensities / propensities.sum()))
    memory.update(round=view.round, choice=choice)
    return choice


def _reinforce(
    memory: dict[str, Any], profit: float, recency: float, experimentation: float
) -> None:
    choices = len(memory["propensities"])
    worst = memory["worst_profit"] = min(memory.get("worst_profit", profit), profit)
    best = memory["best_profit"] = max(memory.get("best_profit", profit), profit)
    reward = (profit - worst) / (best - worst) if best > worst else 0.0
    shares = np.full(choices, experimentation / (choices - 1))
    shares[memory["choice"]] = 1 - experimentation
    propensities = (1 - recency) * np.array(memory["propensities"]) + reward * shares
    memory["propensities"] = np.maximum(propensities, _LEAST_PROPENSITY).tolist()
