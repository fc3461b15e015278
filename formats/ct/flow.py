"""Runs a score's program once, without sound, to find the order in which its rows play."""

from array import array

from formats import limits
from formats.ct import model
from formats.ct.program import AL_FINE, Passage, Program
from formats.diagnostics import Fault

# A backward GOTO as it is met: its step, and how many passages and visits came before it.
_Return = tuple[int, int, int]


class FlowFault(Fault):
    """A fault met while following the score, at `statement` if a command is to blame."""

    def __init__(self, code: str, message: str, statement: model.Statement | None) -> None:
        super().__init__(code, message)
        self.statement = statement


class Flow:
    """The passages as played, each with its step and volume, in three parallel lists.

    If the tune is endless, those from `repeat_from` on repeat for ever, and `pass_ends` counts
    the passages that have played at the end of each pass up to the end of the lists.

    `visited` has each labelled step as it is reached, and `visited_after` how many passages have
    played by then. `loop_openers` are those reached between the loop's jump and its first row.
    """

    def __init__(self, program: Program, start: int) -> None:
        self.passages: list[Passage] = []
        self.steps_ms: list[float] = []
        self.volumes: list[float] = []
        self.repeat_from: int | None = None
        self.pass_ends: list[int] = []
        self.visited, self.visited_after = array("i"), array("i")
        self.loop_openers: set[int] = set()
        self._follow(program, start)
        if self.repeat_from is None:
            self.first_pass_visits = len(self.visited)

    def _follow(self, program: Program, here: int) -> None:
        steps, targets = program.steps, program.targets
        latest_visits = dict.fromkeys(program.labels.exact.values(), -1)
        step_ms, volume = program.written_settings[here]
        jumps: dict[int, int] = {}
        taken: set[int] = set()
        fine_acts = to_coda_acts = False
        # Backward GOTOs as they are met, and the state in which each was met.
        returns: list[_Return] = []
        states: dict[tuple[object, ...], int] = {}
        closing: int | None = None
        last_jump: model.Statement | None = None
        # A long score may take three passes to show that it repeats.
        budget = limits.FLOW_STEPS + 3 * len(steps)

        while True:
            # A repeat that holds no row comes by many times, but in one instant.
            if here in latest_visits and latest_visits[here] < len(self.passages):
                latest_visits[here] = len(self.passages)
                self.visited.append(here)
                self.visited_after.append(len(self.passages))
            if here == len(steps):
                return
            index, step = here, steps[here]
            here += 1
            budget -= 1
            if type(step) is Passage:
                step_ms = step.step_ms or step_ms
                volume = volume if step.volume is None else step.volume
                self.passages.append(step)
                self.steps_ms.append(step_ms)
                self.volumes.append(volume)
            elif budget < 0:
                message = (
                    f"the repeats unroll to more than the limit of {limits.FLOW_STEPS:,} steps"
                )
                raise FlowFault("limit", message, last_jump)
            elif type(step) is model.GotoTimes:
                done = jumps.pop(index, 0)
                if done < step.count:
                    jumps[index], here, last_jump = done + 1, targets[index], step
            elif type(step) is model.Ending:
                repeat = program.repeat_of_ending.get(index)
                if repeat is not None and jumps.get(repeat, 0) != step.jumps:
                    here = targets[index]
            elif type(step) is model.Goto:
                here, last_jump = targets[index], step
                if here <= index:
                    counts = frozenset(jumps.items())
                    state = index, step_ms, volume, len(taken), fine_acts, to_coda_acts, counts
                    # Remembering a state costs about as much as ten plain steps.
                    budget -= 10 + len(jumps)
                    returns.append((index, len(self.passages), len(self.visited)))
                    first = states.setdefault(state, len(returns) - 1)
                    if first < len(returns) - 1:
                        if closing is None:
                            closing = _closing_jump(returns, first)
                        if index == closing:
                            self._close_loop(returns, first, step)
                            return
            elif type(step) is model.Fine:
                if fine_acts:
                    return
            elif to_coda_acts if type(step) is model.ToCoda else index not in taken:
                if type(step) is model.ToCoda:
                    to_coda_acts = False
                else:
                    taken.add(index)
                    fine_acts |= isinstance(step, AL_FINE)
                    to_coda_acts |= not isinstance(step, AL_FINE)
                here = targets[index]
                step_ms, volume = program.written_settings[here]

    def _close_loop(self, returns: list[_Return], first: int, jump: model.Goto) -> None:
        """All since the return numbered `first` repeats. Find where that first began."""
        looping_step, start, visits = returns[first]
        period = len(self.passages) - start
        if not period:
            message = "this loop holds no row, so it would take no time and never end"
            raise FlowFault("empty-loop", message, jump)
        ends = [played for step, played, _ in returns[: first + 1] if step == looping_step]
        self.first_pass_visits = next(seen for step, _, seen in returns if step == looping_step)
        in_loop = zip(self.visited[visits:], self.visited_after[visits:], strict=True)
        self.loop_openers = {place for place, played in in_loop if played == start}
        played_lists = self.passages, self.steps_ms, self.volumes
        if start >= period and all(
            played[start - period : start] == played[start:] for played in played_lists
        ):
            for played in played_lists:
                del played[start:]
            del self.visited[visits:], self.visited_after[visits:]
            self.repeat_from, self.pass_ends = start - period, ends
        else:
            self.repeat_from, self.pass_ends = start, [*ends, start + period]


def _closing_jump(returns: list[_Return], first: int) -> int:
    """A circle may hold several backward GOTOs. A pass ends at the last of them to be reached."""
    in_circle = {step for step, *_ in returns[first:]}
    as_reached = [*dict.fromkeys(step for step, *_ in returns)]
    return next(step for step in reversed(as_reached) if step in in_circle)
