"""Compiled songs written byte by byte, and a driver's way of running their tracks."""

BASE = 0x4000
END, RETURN, ENDLOOP, BREAK, PAN = [0, 0], [10], [6], [12], [1, 0xFF]
HELD = [5, 0xFF, 1, 20, 6]


def key_on(instrument, divider, ticks):
    return [2, instrument, divider & 255, divider >> 8, ticks]


def again(divider, ticks):
    return [11, divider & 255, divider >> 8, ticks]


def off(ticks):
    return [3, ticks]


def wait(ticks):
    return [7, ticks & 255, ticks >> 8]


def loop(count):
    return [5, count & 255]


def call(label):
    return [9, ("low", label), ("high", label)]


def instrument(label, body, release=None, feedback=1):
    return [label, ("low", release), ("high", release), 0, 0, feedback, 0, 60, *[0] * 7, *body]


def square(label, feedback=1):
    return instrument(label, [*HELD, f"{label} off", 0], f"{label} off", feedback)


def song(mains, table, *parts):
    """A text in `parts` is a label. None, in `mains` or `table`, is a zero entry."""
    mains = [*mains, None, None, None][:4]
    items = [100 if main else 0 for main in mains]
    items += [(half, main) for half in ("low", "high") for main in mains]
    items += [(half, f"{name} table") for name in ("low", "high") for half in ("low", "high")]
    for half in ("low", "high"):
        items += [f"{half} table", *((half, entry) for entry in table)]
    addresses, cells = {None: 0}, []
    for item in (*items, *(item for part in parts for item in _as_list(part))):
        if isinstance(item, str):
            addresses[item] = BASE + len(cells)
        else:
            cells.append(item)

    def byte(cell):
        half, label = cell
        return addresses[label] >> (8 if half == "high" else 0) & 255

    return bytes(byte(cell) if isinstance(cell, tuple) else cell for cell in cells)


def _as_list(part):
    return [part] if isinstance(part, str) else part


def driven(data, ticks):
    """Each channel's key-ons as (tick, instrument, divider) and key-offs as (tick,).

    As on the console, loops and calls share one stack, and nothing is known of blocks.
    """
    base = data[12] + 256 * data[13] - 16
    at = [data[4 + n] + 256 * data[8 + n] - base for n in range(4)]
    live, due, last = [*data[:4]], [0] * 4, [0] * 4
    stacks, heard = [[] for _ in range(4)], [[] for _ in range(4)]

    def take(n, size=1):
        at[n] += size
        return int.from_bytes(data[at[n] - size : at[n]], "little")

    for tick in range(ticks):
        for n in (3, 2, 1, 0):
            while live[n] and due[n] <= tick:
                code = take(n)
                if code == 0:
                    live[n] = take(n)
                elif code in (1, 4, 8):
                    take(n, 3 if code == 4 else 1)
                elif code in (2, 11):
                    last[n] = take(n) if code == 2 else last[n]
                    heard[n].append((tick, last[n], take(n, 2)))
                    due[n] = tick + take(n)
                elif code in (3, 7):
                    heard[n] += [(tick,)] if code == 3 else []
                    due[n] = tick + take(n, 1 if code == 3 else 2)
                elif code == 5:
                    stacks[n].append([take(n), at[n]])
                elif code == 6:
                    top = stacks[n][-1]
                    top[0] -= 0 < top[0] < 128 and 1
                    at[n] = top[1] if top[0] else stacks[n].pop() and at[n]
                elif code == 9:
                    target = take(n, 2) - base
                    stacks[n].append(["call", at[n]])
                    at[n] = target
                elif code == 10:
                    at[n] = stacks[n].pop()[1]
                else:
                    for other, stack in enumerate(stacks):
                        if calls := [i for i, entry in enumerate(stack) if entry[0] == "call"]:
                            at[other], due[other] = stack[calls[0]][1], tick
                            del stack[calls[0] :]
    return heard
