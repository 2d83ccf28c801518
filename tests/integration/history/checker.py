"""Searches for one order of all operations that respects real time and each connection's order, and in
which the model gives the replies that the clients got.

The search is depth first and remembers where it has been. Two facts about a history keep it small: no value
is written twice, and none returns to a key that it has left. So a value may not be overwritten while a reply
that holds it is still to be explained, and many steps can be taken with no need to try the alternatives.
"""

import collections
from typing import NamedTuple

from .model import apply

# The reply to an operation whose connection was dropped. It may not have run; if not, nor did later ones.
UNANSWERED = "(unanswered)"


class Operation(NamedTuple):
    command: list
    reply: object
    # It took effect at some moment between these two.
    sent: int
    answered: int


def values_in(reply):
    if isinstance(reply, list):
        return {value for item in reply for value in values_in(item)}
    return {reply} if isinstance(reply, bytes) else set()


class _Search:
    """A point in the search is `done`, the number of each connection's operations ordered, and the state."""

    def __init__(self, connections):
        self.connections = connections
        # For each value, the last operation of each connection that saw it.
        self.witnesses = collections.defaultdict(dict)
        for number, operations in enumerate(connections):
            for place, operation in enumerate(operations):
                for value in values_in(operation.reply):
                    self.witnesses[value][number] = place

    def waiting(self, done):
        return [(number, operations[done[number]]) for number, operations in enumerate(self.connections)
                if done[number] < len(operations)]

    def steps(self, done, state):
        """Gives the points that may come next, likeliest first."""
        waiting = sorted(self.waiting(done), key=lambda entry: entry[1].answered)
        steps = []
        for number, operation in waiting:
            if operation.sent > waiting[0][1].answered:
                continue
            after = dict(state)
            reply = apply(after, operation.command)
            advanced = (*done[:number], done[number] + 1, *done[number + 1:])
            if operation.reply in (reply, UNANSWERED) and not self._loses_evidence(advanced, state, after):
                if operation.reply != UNANSWERED and _hinders_nothing(reply, state, after):
                    return [(advanced, after)]
                steps.append((advanced, after))
            if operation.reply == UNANSWERED:
                steps.append(((*done[:number], len(self.connections[number]), *done[number + 1:]), state))
        return steps

    def _loses_evidence(self, done, before, after):
        return any(place >= done[number] for value in set(before.values()) - set(after.values())
                   for number, place in self.witnesses[value].items())


def _hinders_nothing(reply, before, after):
    """True of a read, and of a write that replaces only values it saw: no other write can come between."""
    replaced = {old for key, old in before.items() if after.get(key) != old}
    return before.keys() == after.keys() and replaced <= values_in(reply)


def find_fault(connections):
    """Takes a list of Operations for each connection. Gives None, or where every order got stuck."""
    search = _Search(connections)
    goal = tuple(map(len, connections))
    furthest = ((0,) * len(connections), {})
    stack, visited = [furthest], set()
    while stack:
        done, state = stack.pop()
        if done == goal:
            return None
        if (point := (done, frozenset(state.items()))) not in visited:
            visited.add(point)
            if sum(done) > sum(furthest[0]):
                furthest = done, state
            stack += reversed(search.steps(done, state))
    done, state = furthest
    stuck = [f"  connection {number}: {operation}" for number, operation in search.waiting(done)]
    return "\n".join([f"No order explains more than {sum(done)} of {sum(goal)} operations. It ends in",
                      f"  {state}", "and none of these can follow:", *stuck])
