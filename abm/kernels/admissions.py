"""Student-proposing deferred acceptance (Gale and Shapley, 1962)."""

import numpy as np

from schoolmarket.abm.kernels.jit import Floats, Ints, kernel


@kernel
def deferred_acceptance(lists: Ints, priorities: Floats, seats: Ints) -> Ints:
    """The place on its own list at which each child ends up.

    `lists` [child, place] holds schools, best first, and always ends in a negative number, which
    is no school. `priorities` has the same shape; the higher wins. A child whose priority is
    infinite is admitted even if the school is full of such children.
    """
    places = np.zeros(len(lists), np.int64)
    listed = np.zeros(len(seats), np.int64)
    for school in lists.ravel():
        if school >= 0:
            listed[school] += 1
    room = np.minimum(seats, listed)
    starts = np.cumsum(room) - room
    # Each school's children so far, as a heap with the weakest on top. Empty seats are weakest.
    held, strength = np.full(room.sum(), -1), np.full(room.sum(), -np.inf)
    for child in range(len(lists)):
        while child >= 0 and lists[child, places[child]] >= 0:
            school, priority = lists[child, places[child]], priorities[child, places[child]]
            top, size = starts[school], room[school]
            if size and priority > strength[top]:
                loser, at = held[top], 0
                while 2 * at + 1 < size:
                    below = 2 * at + 1
                    if below + 1 < size and strength[top + below + 1] < strength[top + below]:
                        below += 1
                    if strength[top + below] >= priority:
                        break
                    held[top + at], strength[top + at] = held[top + below], strength[top + below]
                    at = below
                held[top + at], strength[top + at] = child, priority
                child = loser
            elif priority == np.inf:
                break
            if child >= 0:
                places[child] += 1
    return places
