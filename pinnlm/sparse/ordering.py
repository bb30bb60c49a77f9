"""An order of elimination from the elements' graph alone, for partitions that planes cut badly."""

import heapq

import numpy as np

from pinnlm.sparse.pattern import Tree
from pinnlm.support.arrays import Array


def agglomerated(count: int, pairs: Array, sizes: Array) -> Tree:
    """Merge, in turn, the two neighbouring groups of elements that leave the fewest traces open.

    `pairs` is (2, facets): the elements that share each facet, which has `sizes` traces.
    """
    shared: list[dict[int, int]] = [{} for _ in range(count)]
    for one, other, size in zip(*pairs.tolist(), sizes.tolist(), strict=True):
        if one != other:
            shared[one][other] = shared[other][one] = shared[one].get(other, 0) + size
    opened, children = [sum(own.values()) for own in shared], list[tuple[int, int]]()

    def offers(group: int) -> list[tuple[int, int, int]]:
        own = shared[group].items()
        return [(opened[group] + opened[k] - 2 * size, k, group) for k, size in own if k < group]

    heap, left = sorted(offer for k in range(count) for offer in offers(k)), set(range(count))
    while len(left) > 1:
        rest, one, other = heapq.heappop(heap) if heap else (0, *sorted(left)[:2])
        if one in left and other in left:
            new, merged = len(shared), dict[int, int]()
            for old in (one, other):
                for k, size in shared[old].items():
                    if k not in (one, other):
                        shared[k][new] = merged[k] = merged.get(k, 0) + size
                        del shared[k][old]
            shared.append(merged)
            opened.append(rest)
            children.append((one, other))
            left ^= {one, other, new}
            for offer in offers(new):
                heapq.heappush(heap, offer)
    return _in_postorder(count, children)


def _in_postorder(count: int, children: list[tuple[int, int]]) -> Tree:
    pending, backwards = [count + len(children) - 1], []
    while pending:
        backwards.append(node := pending.pop())
        pending += children[node - count] if node >= count else ()
    places = np.argsort(backwards[::-1])
    table = np.full((len(places), 2), -1)
    table[places[count:]] = places[np.array(children, dtype=int).reshape(-1, 2)]
    return Tree(table, places[:count])
