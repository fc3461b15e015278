"""Holds our HandyMusic driver against logs of the real one's sound registers, tick by tick.

Takes a folder of cases. Each has a `driver.csv`, with a row for each channel that is stepping
after each tick, and a `compile.json` that names its text and its compiled file. Both are played.
"""

import csv
import json
import sys
from pathlib import Path

from chiptune.engines.sass.driver import Driver
from chiptune.engines.sass.lynx import LynxChannel, Registers
from chiptune.loading import load_engine
from chiptune.options import LoadOptions
from formats.source import Source

# A piece that ends must also stay silent after its log.
TICKS_AFTER = 60


def logged(path):
    with path.open(newline="") as file:
        return {
            (int(row["tick"]), int(row["channel"])): Registers(
                int(row["volume"]),
                int(row["step_us"]),
                int(row["feedback"].removeprefix("$"), 16),
                int(row["pan"].removeprefix("$"), 16),
            )
            for row in csv.DictReader(file)
        }


def played(paths, last_tick):
    """A file of effects is logged with its first effect, asked for at tick 0."""
    sources = [Source.read(str(path)) for path in paths]
    engine = load_engine(sources, LoadOptions())
    if not engine.voices:
        engine = load_engine(sources, LoadOptions(effects=((next(iter(engine.effects())), 0),)))
    driver = Driver(engine._endless, lambda: LynxChannel(44100, 60, []))
    found = {}
    for tick in range(last_tick + 1 + (0 if engine.loop else TICKS_AFTER)):
        driver.step()
        for number, channel in enumerate(driver.channels):
            if registers := channel.registers():
                found[tick, number] = registers
    return found


def matches(log, theirs, names):
    ours = played([log.with_name(name) for name in names], max(theirs)[0])
    wrong = sorted(key for key in {*ours, *theirs} if ours.get(key) != theirs.get(key))
    for key in wrong[:1]:
        place = f"{log.with_name(names[0])}: tick {key[0]}, channel {key[1]}"
        print(f"{place}: {ours.get(key)}, not {theirs.get(key)}")
    return not wrong


def main(folder):
    logs, rows, failures = sorted(Path(folder).glob("*/driver.csv")), 0, 0
    for log in logs:
        case, theirs = json.loads(log.with_name("compile.json").read_text()), logged(log)
        rows += len(theirs)
        pieces = case["files"], [case["compiles_to"]]
        failures += not all(matches(log, theirs, names) for names in pieces)
    print(f"{len(logs) - failures} of {len(logs)} register logs match, of {rows} rows in all")
    return 1 if failures or not logs else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
