"""Variable orders. An order lists the variables as they are drawn; elimination runs backwards.

Each is a heuristic for a low induced width, whose least is the treewidth. Min-fill and its weighted
form follow Kjærulff (1990).
"""

import heapq
import math
import random
from collections.abc import Iterable, Mapping, Sequence

from jaxcsp.network import Network

Graph = dict[int, set[int]]

LARGEST_CLIQUE = 128
"""A longer scope says little about a good order, and would cost its square to draw."""
HOPELESS_DEGREE = 250


def primal_graph(variables: Iterable[int], scopes: Iterable[Sequence[int]]) -> Graph:
    """Variables are neighbours if they share a scope."""
    graph: Graph = {variable: set() for variable in variables}
    for scope in scopes:
        if 1 < len(scope) <= LARGEST_CLIQUE:
            for variable in scope:
                graph[variable].update(scope)
    for variable, neighbours in graph.items():
        neighbours.discard(variable)
    return graph


def min_fill(
    graph: Graph,
    sizes: Sequence[int],
    seed: int = 0,
    levels: Mapping[int, int] | None = None,
    most_work: float = math.inf,
) -> tuple[list[int], float]:
    """Always eliminate the variable that joins the fewest pairs. Also returns the work done.

    Seeds other than 0 perturb the choice, and odd ones also weigh the size of the table made.
    Variables of a higher level go first. After `most_work`, the rest go by their degrees.
    """
    near = {variable: set(neighbours) for variable, neighbours in graph.items()}
    bits = {variable: math.log2(sizes[variable]) for variable in near}
    fill = {
        v: (len(own) * (len(own) - 1) - sum(len(own & near[u]) for u in own)) // 2
        for v, own in near.items()
    }
    load = {v: sum(bits[u] for u in own) + bits[v] for v, own in near.items()}
    generator = random.Random(seed)
    noise = {v: generator.random() if seed else 0.0 for v in near}
    jitter, by_size = (0.0, 0.1, 0.3, 0.6)[seed // 2 % 4], 1.0 if seed % 2 else 1e-3

    def score(v: int) -> tuple[int, float, float, int]:
        cost = (fill[v] + by_size * round(load[v], 6)) * (1 + jitter * noise[v])
        return -(levels[v] if levels else 0), cost, noise[v], -v

    scores = {variable: score(variable) for variable in near}
    heap = list(scores.values())
    heapq.heapify(heap)
    eliminated: list[int] = []
    work = 4000.0 * sum(map(len, near.values()))
    while heap:
        entry = heapq.heappop(heap)
        variable = -entry[-1]
        if scores.get(variable) != entry:
            continue
        own = near[variable]
        if len(own) > HOPELESS_DEGREE or work > most_work:
            break
        touched = set(own)
        for a in sorted(own) if fill[variable] else ():
            for b in sorted(own - near[a] - {a}):
                common = near[a] & near[b]
                for other in common:
                    fill[other] -= 1
                touched |= common
                work += 3000 + 150 * len(common)
                for end, partner in ((a, b), (b, a)):
                    fill[end] += len(near[end]) - len(common)
                    load[end] += bits[partner]
                    near[end].add(partner)
        for other in own:
            fill[other] -= len(near[other]) - len(own)
            load[other] -= bits[variable]
            near[other].remove(variable)
        touched.discard(variable)
        del near[variable], scores[variable]
        eliminated.append(variable)
        for other in touched:
            scores[other] = score(other)
            heapq.heappush(heap, scores[other])
        work += 8000 + 3500 * len(touched)
    rest = sorted(near, key=lambda v: (levels[v] if levels else 0, -len(graph[v]), v))
    return rest + eliminated[::-1], work


def sweep(graph: Graph, sizes: Sequence[int], from_edge: bool = True) -> list[int]:
    """Grow one region, always by the variable that has the most neighbours in it.

    From the edge of the graph this sweeps a grid, which min-fill does badly. From its hub, it
    makes the choices that clash soonest, which suits puzzles.
    """
    start = min(graph, key=lambda v: (sizes[v] / (1 + len(graph[v])), v))
    distance = _distances(graph, start)
    if from_edge:
        for _ in range(2):
            start = max(distance, key=lambda v: (distance[v], -len(graph[v])))
            distance = _distances(graph, start)
    inside = dict.fromkeys(graph, 0)

    def score(v: int) -> tuple[float, float, int]:
        if from_edge:
            return distance.get(v, math.inf), len(graph[v]) - 2 * inside[v], v
        return (v != start) - inside[v] / math.log2(sizes[v]), -len(graph[v]), v

    heap = sorted(map(score, graph))
    order: dict[int, None] = {}
    while heap:
        if (variable := heapq.heappop(heap)[-1]) not in order:
            order[variable] = None
            for other in graph[variable]:
                if other not in order:
                    inside[other] += 1
                    heapq.heappush(heap, score(other))
    return list(order)


def _distances(graph: Graph, start: int) -> dict[int, int]:
    distance, queue = {start: 0}, [start]
    for variable in queue:
        for other in sorted(graph[variable]):
            if other not in distance:
                distance[other] = distance[variable] + 1
                queue.append(other)
    return distance


def declared_ranks(network: Network, first: Sequence[int] = ()) -> list[tuple[int, int, int]]:
    """A sort key for each variable: `first`; small ones as declared; all digits, lowest first.

    Each helper follows the last of its inputs, so that it never has to be guessed.
    """
    chosen = {variable: place for place, variable in enumerate(first)}
    ranks: list[tuple[int, int, int]] = []
    for variable, size in enumerate(network.sizes):
        if variable in chosen:
            rank = -2, chosen[variable]
        elif variable in network.inputs and variable not in network.significance:
            rank = max((ranks[v][:2] for v in network.inputs[variable]), default=(-3, 0))
        else:
            rank = (network.significance.get(variable, -1), variable) if size > 1 else (-3, 0)
        ranks.append((*rank, variable))
    return ranks
