"""Two levels of an exact sweep at once, on two cores.

A level only ever appends to its list of new states, so a second thread can expand those states while the list is
still growing. The diagram is the same, row for row, as one thread would build.
"""

from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue

from netrel_sym.arrays import Ints
from netrel_sym.diagram.expansion import TABLE_SLOTS_PER_STATE, Indices, expand
from netrel_sym.diagram.plan import EXPIRY, KIND, LINK, SINKS, SLOT

FEWEST_STATES = 16_000  # in a level; below this, starting a thread costs more than it saves
CHUNKS = 12  # the second thread trails the first by one of these


def two_levels(
    steps: Ints,
    level: int,
    bits: int,
    widths: Ints,
    expiry: Ints,
    keys: Ints,
    tables: Indices,
    children: Indices,
) -> bool:
    """Do what `sweep` does for two levels, or return False if no thread can be started.

    From n states, `children` needs 3 n rows, and `keys` room for 4 n.
    """
    count = int(widths[level])
    first_keys, second_keys, third_keys = (keys[(level + ahead) % 3] for ahead in range(3))
    first_table = tables[0, : TABLE_SLOTS_PER_STATE * count + SINKS]
    second_table = tables[1, : 5 * count + SINKS]  # even two doublings leave a fifth of it empty
    first_expiry = expiry.copy()
    ready: SimpleQueue[int] = SimpleQueue()  # the rows of `second_keys` in use so far, then 0

    def follow() -> int:
        if steps[level, KIND] == LINK:
            expiry[steps[level, SLOT : SLOT + 2]] = steps[level, EXPIRY : EXPIRY + 2]
        second_table.fill(0)
        done = used = SINKS
        while stop := ready.get():
            parents, pairs = second_keys[done:stop], children[count + done - SINKS :]
            used = expand(
                steps[level + 1], level + 1, bits, expiry, parents, third_keys, used, second_table, pairs
            )
            done = stop
        return used

    with ThreadPoolExecutor(1) as pool:
        try:
            try:
                follower = pool.submit(follow)
            except RuntimeError:
                return False
            first_table.fill(0)
            used, chunk = SINKS, count // CHUNKS + 1
            for start in range(0, count, chunk):
                parents, pairs = (
                    first_keys[SINKS + start : SINKS + min(start + chunk, count)],
                    children[start:],
                )
                used = expand(
                    steps[level], level, bits, first_expiry, parents, second_keys, used, first_table, pairs
                )
                ready.put(used)
        finally:
            ready.put(0)
        widths[level + 1], widths[level + 2] = used - SINKS, follower.result() - SINKS
    return True
