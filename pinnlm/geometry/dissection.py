"""Compiled loops for the tree of planes that separates a partition's boxes."""

import numpy as np

from pinnlm.support.arrays import Array
from pinnlm.support.compiling import kernel


@kernel
def _best_plane(low: Array, high: Array, orders: Array, start: int, stop: int) -> tuple[int, int]:
    """Return the axis, and the number of boxes below, of a plane that cuts no box.

    It has the most boxes on its smaller side for each box that touches it.
    """
    best, axis_found, count_found = -1.0, -1, 0
    for axis in range(len(orders)):
        reach, touching = -np.inf, 0
        for place in range(start, stop):
            box = orders[axis, place]
            if place > start and low[box, axis] >= reach:
                score = min(place - start, stop - place) / touching
                if score > best:
                    best, axis_found, count_found = score, axis, place - start
            if high[box, axis] > reach:
                reach, touching = high[box, axis], 0
            touching += high[box, axis] == reach
    return axis_found, count_found


@kernel
def dissect(
    low: Array, high: Array, orders: Array, children: Array, axes: Array, planes: Array
) -> bool:
    """Fill in a tree in postorder, given the boxes' order along each axis by their low ends.

    A leaf's axis is −1 − its box. Say whether planes separate all the boxes.
    """
    count = len(low)
    stack, depth = np.empty((count, 3), np.int64), 1
    stack[0, 0], stack[0, 1], stack[0, 2] = 0, count, 2 * count - 2
    below, spare = np.zeros(count, np.bool_), np.empty(count, np.int64)
    while depth:
        depth -= 1
        start, stop, node = stack[depth, 0], stack[depth, 1], stack[depth, 2]
        if stop - start == 1:
            axes[node] = -1 - orders[0, start]
            continue
        axis, lower = _best_plane(low, high, orders, start, stop)
        if axis < 0:
            return False
        middle = start + lower
        axes[node], planes[node] = axis, low[orders[axis, middle], axis]
        for place in range(start, stop):
            below[orders[axis, place]] = place < middle
        for order in orders:
            first, second = start, middle
            for place in range(start, stop):
                box = order[place]
                spare[first if below[box] else second] = box
                first, second = first + below[box], second + 1 - below[box]
            for place in range(start, stop):
                order[place] = spare[place]
        children[node, 0], children[node, 1] = node - 2 * (stop - middle), node - 1
        for side, (begin, end) in enumerate(((start, middle), (middle, stop))):
            stack[depth, 0], stack[depth, 1], stack[depth, 2] = begin, end, children[node, side]
            depth += 1
    return True


@kernel
def locate(
    low: Array, high: Array, children: Array, axes: Array, planes: Array, points: Array
) -> Array:
    """Return the box that holds each point, or else the nearest. Of two, the upper one wins."""
    found, stack = np.empty(points.shape[1], np.int64), np.empty(len(axes), np.int64)
    for point in range(points.shape[1]):
        stack[0], depth, least, found[point] = len(axes) - 1, 1, np.inf, 0
        while depth and least > 0:
            depth -= 1
            node = stack[depth]
            while axes[node] >= 0:
                beyond = points[axes[node], point] - planes[node]
                side = 1 if beyond >= 0 else 0
                if side == 0 or beyond < least:  # the lower side may end short of the plane
                    stack[depth] = children[node, 1 - side]
                    depth += side == 1 or -beyond < least
                node = children[node, side]
            box, distance = -1 - axes[node], 0.0
            for axis in range(len(points)):
                at = points[axis, point]
                distance = max(distance, low[box, axis] - at, at - high[box, axis])
            if distance < least:
                least, found[point] = distance, box
    return found
