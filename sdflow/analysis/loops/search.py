"""Finding the loops of one strongly connected graph: all of them, or if that is hopeless, the strong ones."""

from __future__ import annotations

import heapq
import random
from collections.abc import Iterator
from itertools import accumulate, islice, product

import networkx as nx
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from sdflow.analysis.loops.network import Circuit, links_of, turned

_SEARCH_TIMES = 25
_LOOPS_A_TIME = 100  # a small sample is drawn from fewer times
_MOST_ROOTS = 100
_LINKS_A_SEARCH = 200_000  # roots times links
_TIMES = 200
_ROUNDS = 30
_LOOPS_A_ROUND = 10
_LINKS_TRIED = 10_000  # for one loop, shared among the places where a detour can leave it


def all_circuits(graph: nx.DiGraph, most: int) -> list[Circuit] | None:
    """None if there are more than `most`."""
    if _fewest_circuits(graph) > most:
        return None
    # networkx takes out one node after another, low numbers first. With hubs first and the rest shuffled,
    # stars and long chains fall apart at once; in their own order the work would be quadratic.
    nodes = sorted(random.Random(0).sample(list(graph), len(graph)), key=graph.degree, reverse=True)
    renumbered = nx.relabel_nodes(graph, {node: number for number, node in enumerate(nodes)})
    found = list(islice(nx.simple_cycles(renumbered), most + 1))
    return [turned([nodes[number] for number in loop]) for loop in found] if len(found) <= most else None


def _fewest_circuits(graph: nx.DiGraph) -> int:
    """In a strongly connected part, each link beyond those of a spanning tree adds at least one."""
    groups = list(nx.strongly_connected_components(graph))
    group_of = {node: number for number, group in enumerate(groups) for node in group}
    return sum(group_of[a] == group_of[b] for a, b in graph.edges) - len(graph) + len(groups)


def strong_circuits(graph: nx.DiGraph, scores: np.ndarray, most: int) -> list[Circuit]:
    """At times spread over the run, the strongest ways from each stock through some link and back.

    A loop's score is a product, so with -log(score) for a link's length, strong loops are short ones.
    """
    nodes = sorted(graph)
    place = {node: number for number, node in enumerate(nodes)}
    tails, heads, rows = np.array([(place[a], place[b], row) for a, b, row in graph.edges(data="row")]).T
    sizes = np.abs(scores[rows])
    active = np.flatnonzero(sizes.any(axis=0))
    if len(active):
        count = min(_SEARCH_TIMES, most // _LOOPS_A_TIME + 2)
        sizes = sizes[:, np.unique(active[np.linspace(0, len(active) - 1, count).astype(int)])]
    else:
        sizes = np.full((len(rows), 1), 0.5)  # at rest, the shortest loops stand in
    stocks = sum(graph.nodes[node]["is_stock"] for node in nodes) or len(nodes)
    root_count = min(_MOST_ROOTS, _LINKS_A_SEARCH // len(rows) + 1)
    roots = np.unique(np.linspace(0, stocks - 1, root_count).astype(int))
    found: dict[Circuit, None] = {}
    searches = list(product(sizes.T, (True, False)))
    for done, (size, relative) in enumerate(searches):
        live = size > 0
        # Lengths cannot be negative, so scores above 1 are either cut to 1 or scaled by their rivals.
        scale = np.bincount(heads, size)[heads] if relative else np.maximum(size, 1)
        lengths = 1e-6 - np.log(size[live] / scale[live])
        matrix = csr_array((lengths, (tails[live], heads[live])), shape=(len(nodes),) * 2)
        out, came_from = dijkstra(matrix, indices=roots, return_predecessors=True)
        back, goes_to = dijkstra(matrix.T, indices=roots, return_predecessors=True)
        quota = max((most // 4 - len(found)) // ((len(searches) - done) * len(roots)), 1)
        for number in range(len(roots)):
            around = out[number, tails[live]] + lengths + back[number, heads[live]]
            best = np.argsort(around, kind="stable")[: np.isfinite(around).sum()][: 50 * quota + 200]
            links = zip(tails[live][best].tolist(), heads[live][best].tolist(), strict=True)
            circuits = _closed(links, came_from[number].tolist(), goes_to[number].tolist())
            new = (c for c in (turned([nodes[n] for n in circuit]) for circuit in circuits) if c not in found)
            found.update(dict.fromkeys(islice(new, quota)))
    return with_detours(graph, scores, list(found)[:most], most)


def _closed(
    links: Iterator[tuple[int, int]], came_from: list[int], goes_to: list[int]
) -> Iterator[list[int]]:
    """For each link, the loop that two trees of shortest paths, from a root and to it, close around it."""
    covered: set[tuple[int, int]] = set()
    for tail, head in links:
        if (tail, head) in covered and came_from[head] == tail:
            continue  # it would give a loop that an earlier link gave
        before = [tail]
        while came_from[before[-1]] >= 0:
            before.append(came_from[before[-1]])
        places, after = {node: place for place, node in enumerate(before)}, [head]
        while after[-1] not in places:
            after.append(goes_to[after[-1]])
        circuit = before[places[after[-1]] :: -1] + after[:-1]
        covered.update(links_of(circuit))
        yield circuit


def with_detours(graph: nx.DiGraph, scores: np.ndarray, circuits: list[Circuit], most: int) -> list[Circuit]:
    """`circuits`, and further loops up to `most` in all, by detours from those with the largest shares.

    Shortest paths miss the long loops on which scores above 1 pile up, and those often dominate large models.
    """
    place = {link: number for number, link in enumerate(graph.edges)}
    rows = [row for _, _, row in graph.edges(data="row")]
    with np.errstate(divide="ignore"):
        logs = np.log(np.abs(scores[rows, :: scores.shape[1] // _TIMES + 1]))

    def strengths(some: list[Circuit]) -> np.ndarray:
        totals = [logs[[place[link] for link in links_of(circuit)]].sum(axis=0) for circuit in some]
        return np.reshape(totals, (len(some), logs.shape[1]))

    pool, known, table = list(circuits), set(circuits), strengths(circuits)
    tried: set[int] = set()
    quota = (most - len(pool)) // (_ROUNDS * _LOOPS_A_ROUND)
    for _ in range(_ROUNDS if quota > 0 and np.isfinite(table).any() else 0):
        shares = np.exp(table - np.nan_to_num(table.max(axis=0), neginf=0))
        shares /= np.maximum(shares.sum(axis=0), 1)
        order = np.argsort(-shares.sum(axis=1), kind="stable").tolist()
        for number in [n for n in order if n not in tried and shares[n].any()][:_LOOPS_A_ROUND]:
            tried.add(number)
            found = sorted(
                _detours(graph, place, logs[:, shares[number].argmax()], pool[number]), reverse=True
            )
            fresh = [circuit for _, circuit in found if circuit not in known][:quota]
            known.update(fresh)
            pool += fresh
        table = np.concatenate([table, strengths(pool[len(table) :])])
    return pool


def _detours(
    graph: nx.DiGraph, place: dict[tuple[int, int], int], logs: np.ndarray, circuit: Circuit
) -> Iterator[tuple[float, Circuit]]:
    """Loops that leave `circuit` once and rejoin it, each with the logarithm of its score."""
    on_circuit, twice = {node: number for number, node in enumerate(circuit)}, circuit * 2
    along = [0.0, *accumulate(logs.item(place[link]) for link in links_of(twice))]
    for leave, node in enumerate(circuit, len(circuit)):
        pending: list[tuple[float, Circuit]] = [(0.0, (node,))]
        left = _LINKS_TRIED // len(circuit)
        while pending and left > 0:
            cost, path = heapq.heappop(pending)
            left -= len(graph.succ[path[-1]])
            for following in graph.succ[path[-1]]:
                weight = logs.item(place[path[-1], following]) - cost
                if weight == -np.inf:
                    continue
                if following in on_circuit:
                    join = leave - (leave - on_circuit[following]) % len(circuit)
                    yield weight + along[leave] - along[join], turned(twice[join:leave] + path)
                elif following not in path:
                    heapq.heappush(pending, (-weight, (*path, following)))
