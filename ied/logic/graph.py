"""Loops in a graph of dependencies, found without recursion."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar

T = TypeVar("T")


def components(needs: Mapping[T, Iterable[T]]) -> Iterator[list[T]]:
    """Tarjan's strongly connected components. Each comes after those that it needs."""
    index: dict[T, int] = {}
    low: dict[T, int] = {}  # only for nodes whose component is still open
    stack: list[T] = []

    def enter(node: T) -> tuple[T, Iterator[T]]:
        index[node] = low[node] = len(index)
        stack.append(node)
        return node, iter(needs[node])

    for root in needs:
        path = [] if root in index else [enter(root)]
        while path:
            node, sources = path[-1]
            for source in sources:
                if source not in index:
                    path.append(enter(source))
                    break
                low[node] = min(low[node], low.get(source, low[node]))
            else:
                path.pop()
                if low[node] < index[node]:
                    low[path[-1][0]] = min(low[path[-1][0]], low[node])
                    continue
                members: list[T] = []
                while node in low:
                    members.append(stack.pop())
                    del low[members[-1]]
                yield members


def reach(edges: Mapping[T, Iterable[T]], start: Iterable[T], within: set[T]) -> set[T]:
    """The nodes of `within` that can be reached from `start` without leaving it."""
    seen: set[T] = set()
    front = set(start) & within
    while front:
        seen |= front
        front = ({other for node in front for other in edges[node]} & within) - seen
    return seen
