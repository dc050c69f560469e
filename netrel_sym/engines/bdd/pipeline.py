"""Two levels of an exact sweep at once, on two cores.

A level only ever appends to its list of new states, so a second thread can expand those states while the list is
still growing. The BDD is the same, row for row, as one thread would build.
"""

from netrel_sym._jit.jit import compiled
from netrel_sym._util.arrays import Ints
from netrel_sym.engines.bdd.expansion import TABLE_SLOTS_PER_STATE, Indices, UniqueTable, expand
from netrel_sym.engines.bdd.plan import LINK, SINKS
from netrel_sym.engines.bdd.states import Frontier
from netrel_sym.engines.bdd.sweep import Levels, Workspace

FEWEST_STATES = 16_000  # in a level; below this, starting a thread costs more than it saves
CHUNKS = 12  # the second thread trails the first by one of these


@compiled
def _expand(
    frontier: Frontier, level: int, parents: Ints, born: UniqueTable, count: int, children: Indices
) -> int:
    return expand(frontier, level, parents, born, count, children)


def two_levels(frontier: Frontier, level: int, work: Workspace, levels: Levels) -> bool:
    """Do what `sweep` does for two levels, or return False if no thread can be started.

    From n states, `children` needs 3 n rows, and `keys` room for 4 n.
    """
    from concurrent.futures import ThreadPoolExecutor
    from queue import SimpleQueue

    widths, children = levels.widths, levels.children
    count, step = int(widths[level]), frontier.steps[level]
    first_keys, second_keys, third_keys = (work.keys[(level + ahead) % 3] for ahead in range(3))
    first_table, second_table = work.tables
    second = UniqueTable(second_keys.reshape(-1), first_table[: TABLE_SLOTS_PER_STATE * count + SINKS])
    # Even two doublings leave a fifth of this table empty.
    third = UniqueTable(third_keys.reshape(-1), second_table[: 5 * count + SINKS])
    leading = frontier._replace(expiry=frontier.expiry.copy())
    ready: SimpleQueue[int] = SimpleQueue()  # the rows of `second_keys` in use so far, then 0

    def follow() -> int:
        if step["kind"] == LINK:
            frontier.expiry[[step["u"], step["v"]]] = step["u_expiry"], step["v_expiry"]
        third.table.fill(0)
        done = used = SINKS
        while stop := ready.get():
            parents, pairs = second_keys[done:stop], children[count + done - SINKS :]
            used = _expand(frontier, level + 1, parents, third, used, pairs)
            done = stop
        return used

    with ThreadPoolExecutor(1) as pool:
        try:
            try:
                follower = pool.submit(follow)
            except RuntimeError:
                return False
            second.table.fill(0)
            used, chunk = SINKS, count // CHUNKS + 1
            for start in range(0, count, chunk):
                parents = first_keys[SINKS + start : SINKS + min(start + chunk, count)]
                used = _expand(leading, level, parents, second, used, children[start:])
                ready.put(used)
        finally:
            ready.put(0)
        widths[level + 1], widths[level + 2] = used - SINKS, follower.result() - SINKS
    return True
