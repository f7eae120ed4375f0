"""Push offers along their paths until the pool refuses them, by bisection through its clearing."""

from collections import deque
from collections.abc import Generator, Iterable

from gridhall.advisor.fillers import Path, Prospect, Shape, first_paths, paths_from
from gridhall.advisor.residual import EDGE_MW, residual_demand
from gridhall.advisor.trials import Outlook, Search, try_offers
from gridhall.market.rules import Rules

# Yields shapes to try, and is told which of them the pool took in full.
Asking = Generator[list[Shape], list[bool], None]

# The search stops after this many calls to the pool, or once they have held this many rows.
_MAX_WAVES, _MAX_ROWS = 150, 100_000
# Per hour. A smaller gain is not looked for.
_LEAST_GAIN = 2e-3
# The finest part of a path that is told apart.
_FINEST = 1e-11
_PROBES_AT_ONCE = 16


def push_offers(searches: Iterable[Search], outlook: Outlook, rules: Rules) -> None:
    """Improve on each session's best offer. The sessions share each call to the pool."""
    asking = [(search, _explore(search, outlook, rules)) for search in searches]
    asked = [(search, ask, shapes) for search, ask in asking if (shapes := next(ask, None))]
    rows_left = _MAX_ROWS
    for _ in range(_MAX_WAVES):
        rows_left -= sum(len(search.others) * len(shapes) for search, _, shapes in asked)
        if not asked or rows_left < 0:
            return
        trials = [(s.session, shape.offer(rules) or []) for s, _, all_ in asked for shape in all_]
        results = zip(trials, try_offers(trials, outlook, rules), strict=True)
        answered, asked = asked, []
        for search, ask, shapes in answered:
            taken = []
            for shape, ((_, offer), sale) in zip(shapes, results, strict=False):
                search.consider(offer, shape, sale)
                taken.append(sale.mw > shape.mw - 5 * EDGE_MW)
            try:
                asked.append((search, ask, ask.send(taken)))
            except StopIteration:
                continue


def _explore(search: Search, outlook: Outlook, rules: Rules) -> Asking:
    position = search.position
    prospect = Prospect(position, search.divisible_curve(rules), rules)
    curves = residual_demand(search.others, position.max_mw, rules, outlook.max_curves)
    yield from _follow(first_paths(prospect, curves), prospect, search)
    pushed = None
    while (best := search.best) is not pushed and best and best.aim:
        mean_price = (best.profit + position.cost(best.mw) - position.hedge(best.price)) / best.mw
        start = best.aim if isinstance(best.aim, Shape) else mean_price
        yield from _follow(paths_from(prospect, start), prospect, search)
        pushed = best


def _follow(paths: Iterable[Path], prospect: Prospect, search: Search) -> Asking:
    """Probe each path where it first beats the best so far. Most are refused there, and end."""
    waiting, count = deque(paths), 1
    while waiting:
        probes: list[tuple[Path, float]] = []
        while waiting and len(probes) < count:
            path = waiting.popleft()
            if (share := _reaching(path, prospect, search.to_beat + _LEAST_GAIN)) is not None:
                probes.append((path, share))
        if not probes:
            return
        taken = yield [path.at(share).on_tick(prospect.rules) for path, share in probes]
        if hopeful := [probe for probe, is_taken in zip(probes, taken, strict=True) if is_taken]:
            yield from _climb(*hopeful[0], prospect)
            waiting.extendleft(path for path, _ in reversed(hopeful[1:]))
        count = min(4 * count, _PROBES_AT_ONCE)


def _reaching(path: Path, prospect: Prospect, profit: float) -> float | None:
    """How far along a path its bound passes a profit, by secants and halvings in turn."""
    low, high = 0.0, 1.0
    if (over := prospect.bound(path.greedy) - profit) <= 0:
        return None
    if (short := profit - prospect.bound(path.modest)) <= 0:
        return 0.0
    halve = False
    while high - low > _FINEST and over > _LEAST_GAIN / 2:
        part = 0.5 if halve else (short + _LEAST_GAIN / 4) / (short + over)
        share, halve = low + (high - low) * part, not halve
        if (gain := prospect.bound(path.at(share)) - profit) > 0:
            high, over = share, gain
        else:
            low, short = share, -gain
    return high


def _climb(path: Path, low: float, prospect: Prospect) -> Asking:
    """Go on from a point that was taken: in growing strides at first, and then by bisection."""

    def at(share: float) -> Shape:
        return path.at(share).on_tick(prospect.rules)

    high, taken, refused = 1.0, at(low), None
    income = prospect.bound(taken) + prospect.position.cost(taken.mw)
    stride = 0.03 * abs(income) + _LEAST_GAIN
    while high - low > _FINEST:
        if refused is None:
            share = _reaching(path, prospect, prospect.bound(taken) + stride) or 1.0
            stride *= 4
        elif prospect.bound(refused) - prospect.bound(taken) > _LEAST_GAIN:
            share = (low + high) / 2
        else:
            return
        shape = at(share)
        if shape == taken or (shape != refused and (yield [shape])[0]):
            low, taken = share, shape
        else:
            high, refused = share, shape
