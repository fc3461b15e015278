"""Lowers statements, and makes the three functions of each instrument."""

import math
from collections.abc import Sequence

from chiptune.engines.saol import intrinsics
from chiptune.engines.saol.addressing import Module
from chiptune.engines.saol.calls import Calls
from chiptune.engines.saol.memory import Storage
from chiptune.native.ir import literal
from formats.saol import tree
from formats.saol.checker.wiring import FINAL_BUS
from formats.saol.tree import Rate, Statement, Tap, Unit

PASS_NAMES = {Rate.INIT: "init", Rate.CONTROL: "control", Rate.AUDIO: "audio"}
_ITIME = tree.Variable("itime", Rate.CONTROL, place="standard")
# The lines that count as one step in a core opcode's loop. Most are optimised away, and such a loop
# always ends, so it may have the time to stretch a whole table or to run a long filter.
_LIBRARY_LINES = 16
# In a shorter cycle it costs more to copy a note's variables than registers save.
_FRAMES_WORTH_COPIES = 8


def functions(module: Module, unit: Unit, storage: Storage, name: str) -> str:
    """`name.init`, `name.control` and `name.audio`, which runs all the frames of one cycle."""
    texts = []
    for rate, suffix in PASS_NAMES.items():
        head = f"void @{name}.{suffix}(ptr %world, ptr noalias %note, ptr noalias %frames) nounwind"
        lowering = _Lowering(module, unit, storage, head)
        lowering.whole_pass(rate)
        is_long = rate == Rate.AUDIO and module.orchestra.cycle_frames >= _FRAMES_WORTH_COPIES
        lowering.residents.settle(with_copies=is_long)
        # Once for each note, it would not repay the time that optimising takes.
        is_plain = rate == Rate.INIT and not lowering.has_loops
        texts.append(lowering.f.text("noinline optnone" if is_plain else ""))
        module.instructions += len(lowering.f.lines)
    return "".join(texts)


def _wraps(statement: Statement) -> bool:
    """Whether it is like `if (phase > 1) { phase = phase - 1; }`. LLVM would work out both ways
    and choose, so that each sample waited for the comparison of the one before."""
    match statement:
        case Statement(
            arguments=(tree.Operation(operators=("<" | ">" | "<=" | ">=",), operands=sides),),
            body=(Statement(target=tree.Load(variable=changed), arguments=(tree.Operation(),)),),
            otherwise=(),
        ):
            return any(isinstance(side, tree.Load) and side.variable is changed for side in sides)
    return False


class _Lowering(Calls):
    def whole_pass(self, rate: Rate) -> None:
        f, scope, self.rate = self.f, self.unit.scope, rate
        statements = [*scope.imports, *scope.body, *scope.exports]
        if rate != Rate.AUDIO:
            self._run(statements, "pass")
        elif any(statement.rate == rate or statement.specials for statement in statements):
            self._level = f.local("float")
            levels = f.offset(f.get("world.levels"), self.unit.voice, "float")
            f.store("float", f.load("float", levels), self._level)
            with f.counting(self.orchestra.cycle_frames) as index:
                self.frame = f.offset("%frames", index, f"[{self.module.bus_channels} x float]")
                self.take_input()
                self._run(statements, "pass")
            f.store("float", f.load("float", self._level), levels)

    def block(self, statements: Sequence[Statement], key: object) -> None:
        """Slower statements go ahead of the others: once ever, or once in each cycle."""
        for rate in (Rate.INIT, Rate.CONTROL)[: self.rate]:
            if any(statement.rate == rate for statement in statements):
                with self.once(rate, (key, rate)):
                    self._run(statements, key)
        self._run(statements, key)

    def _run(self, statements: Sequence[Statement], key: object) -> None:
        for index, statement in enumerate(statements):
            self.line = statement.line or self.line
            self.refuse_too_much_code()
            if statement.rate == self.rate:
                self._statement(statement, (key, index))
            # Outermost first: it must read an inner specialop before that has this cycle's samples.
            for call in reversed(statement.specials) if self.rate == Rate.AUDIO else ():
                self.feed(call)

    def _statement(self, statement: Statement, key: object) -> None:
        f, arguments, target = self.f, statement.arguments, statement.target
        match statement.keyword:
            case "=" if target is None:
                self.lanes(arguments[0])
            case "=" if target and target.width == 1:
                kind = self.kind(target.variable)
                f.store(kind, self.typed(arguments[0], kind), self.element(target))
            case "=" if target:
                self.put(self.element(target), target.width, arguments[0])
            case "if":
                end = f.name()
                with self.provided(arguments[0], usually=False if _wraps(statement) else None):
                    self.block(statement.body, (key, True))
                    f.jump(end)
                self.block(statement.otherwise, (key, False))
                f.arrive(end)
            case "while":
                self._while(statement, key)
            case "each" if target:
                self._each(self.element(target), self.integer(arguments[0]), statement.body, key)
            case "return" if self.here.scope.is_library:
                f.jump(self.here.exit)
            case "return":
                self._gather(arguments, self.here.result)
                f.jump(self.here.exit)
            case "output":
                self._output(arguments, self.unit.outputs)
            case "outbus":
                self._output(
                    arguments,
                    [Tap(statement.name, 0, self.orchestra.wiring.widths[statement.name])],
                )
            case "spatialize":
                self._spatialize(arguments)
            case "extend" if any(tap.bus == FINAL_BUS for tap in self.unit.outputs):
                pass  # it would give an end to the effect through which all is heard
            case "extend":
                self._extend(self.scalar(arguments[0]))
            case "turnoff":
                # It asks for one last cycle, which a released note is already having.
                with f.when(f.value(f"fcmp oeq float {f.get('note.released')}, 0.0")):
                    f.set("note.is_turned_off", 1)
            case "sbsynth":
                from chiptune.engines.saol import bank_code

                bank_code.lower(self, statement, key, [*map(self.scalar, arguments)])
            case "printf":
                self._printf(statement)
            case _:
                self._ask_scheduler(statement)

    def _while(self, statement: Statement, key: object) -> None:
        f, line = self.f, self.line
        with f.loop() as end:
            start = f.steps
            self.branch(statement.arguments[0], body := f.name(), end)
            f.start(body)
            self.block(statement.body, key)
            # Each pass is charged by its length, so the limit is about the same time for any loop.
            steps = (f.steps - start) / (_LIBRARY_LINES if self.here.scope.is_library else 1)
            self.line = line
            self.spend_steps(math.ceil(steps))

    def _each(self, counter: str, count: str, body: Sequence[Statement], key: object) -> None:
        """No count in the library is above a table's length, so it is charged once, at its end."""
        f = self.f
        f.store("i64", 0, counter)
        with f.loop() as end:
            start, index = f.steps, f.load("i64", counter)
            f.jump_unless(f.value(f"icmp slt i64 {index}, {count}"), end)
            self.block(body, key)
            f.store("i64", f.value(f"add i64 {index}, 1"), counter)
            steps = math.ceil((f.steps - start) / _LIBRARY_LINES)
        self.spend_steps(f.value(f"mul i64 {f.load('i64', counter)}, {steps}"))

    def _gather(self, arguments: Sequence[tree.Expression], address: str) -> None:
        filled = 0
        for argument in arguments:
            self.put(self.f.offset(address, filled, self.real), argument.width, argument)
            filled += argument.width

    def _output(self, arguments: Sequence[tree.Expression], taps: Sequence[Tap]) -> None:
        width = sum(argument.width for argument in arguments)
        self._gather(arguments, place := self.temporary(width))
        samples = [
            self._heard(self.f.load("float", self.f.offset(place, n, "float")))
            for n in range(width)
        ]
        for tap in taps:
            self.refuse_too_much_code()
            for channel in range(tap.width):
                self._add(tap.bus, tap.first + channel, samples[channel if width > 1 else 0])

    def _heard(self, sample: str) -> str:
        f = self.f
        size = self.intrinsic("fabs", "float", sample)
        self.require(
            f.value(f"fcmp olt float {size}, {literal(math.inf)}"),
            "the output is infinite or not a number",
        )
        level = f.load("float", self._level)
        is_louder = f.value(f"fcmp ogt float {size}, {level}")
        f.store(
            "float", f.value(f"select i1 {is_louder}, float {size}, float {level}"), self._level
        )
        return f.value(f"fmul float {sample}, {f.get('note.gain')}")

    def _add(self, bus: str, channel: int, sample: str) -> None:
        f = self.f
        place = f.offset(self.frame, self.module.bus_starts[bus] + channel, "float")
        f.store("float", f.value(f"fadd float {f.load('float', place)}, {sample}"), place)

    def _spatialize(self, arguments: Sequence[tree.Expression]) -> None:
        """Constant-power panning between the first two channels, and 1/distance beyond a metre."""
        f = self.f
        sound, azimuth, elevation, distance = map(self.scalar, arguments)
        sound = f.value(f"fdiv float {sound}, {self.intrinsic('maxnum', 'float', distance, '1.0')}")
        if self.orchestra.channels == 1:
            self._add(FINAL_BUS, 0, self._heard(sound))
            return
        across = self.intrinsic("sin", "float", azimuth)
        side = f.value(f"fmul float {across}, {self.intrinsic('cos', 'float', elevation)}")
        for channel, operation in enumerate(("fsub", "fadd")):
            power = f.value(f"fmul float {f.value(f'{operation} float 1.0, {side}')}, 0.5")
            gain = self.intrinsic("sqrt", "float", power)
            self._add(FINAL_BUS, channel, self._heard(f.value(f"fmul float {sound}, {gain}")))

    def _extend(self, seconds: str) -> None:
        f = self.f
        self.require(f.value(f"fcmp ord float {seconds}, 0.0"), "'extend' is given a NaN")
        has_no_end = f.value(f"fcmp oeq float {f.get('note.end_beat')}, {literal(math.inf)}")
        is_released = f.value(f"fcmp one float {f.get('note.released')}, 0.0")
        is_ending = f.value(f"and i1 {is_released}, {f.is_set('note.is_turned_off')}")
        with f.when(f.value(f"or i1 {has_no_end}, {is_ending}")):
            # The new end counts from now. As in sfront, what the last extension overran is owed.
            f.set("note.end_beat", f.get("world.beat"))
            owed_s = self.intrinsic("minnum", "float", f.get("note.extra_s"), "0.0")
            f.set("note.extra_s", owed_s)
            itime = f.load("float", self.address(_ITIME))
            f.set("note.dur", f.value(f"fadd float {itime}, {owed_s}"))
        with f.when(is_released):
            f.set("note.is_turned_off", 0)
        f.set("note.dur", f.value(f"fadd float {f.get('note.dur')}, {seconds}"))
        with f.when(f.is_set("note.is_midi")):
            f.set("note.dur", "-1.0")
        extra_s = f.value(f"fadd float {f.get('note.extra_s')}, {seconds}")
        f.set("note.extra_s", extra_s)
        # What shortens a note beyond its extensions comes off its time in the score.
        with f.when(f.value(f"fcmp olt float {extra_s}, 0.0")):
            tempo = f.value(f"fmul double {f.get('world.tempo')}, {f.get('world.hidden_speed')}")
            beats_per_s = f.value(f"fdiv float {self.convert(tempo, 'double', 'float')}, 60.0")
            beats = f.value(f"fmul float {extra_s}, {beats_per_s}")
            f.set("note.end_beat", f.value(f"fadd float {f.get('note.end_beat')}, {beats}"))
            f.set("note.extra_s", "0.0")

    def _printf(self, statement: Statement) -> None:
        """The arguments are evaluated even if nothing is printed, since opcodes have state."""
        doubles = [self._as_double(argument) for argument in statement.arguments]
        with self.f.when(self.f.is_set("world.is_printing")):
            self.service(self.site("printf", name=statement.name, arguments=len(doubles)), doubles)

    def _as_double(self, argument: tree.Expression) -> str:
        if not tree.is_table(argument):
            return self.convert(self.scalar(argument), "float", "double")
        return intrinsics.as_double(
            self, intrinsics.or_empty(self, self.f.load("ptr", self.table(argument)))
        )

    def _ask_scheduler(self, statement: Statement) -> None:
        """For a table, a note or an effect."""
        f, target = self.f, statement.target
        doubles = [self._as_double(argument) for argument in statement.arguments]
        if target is None:
            self.service(
                self.site(statement.keyword, name=statement.name, arguments=len(doubles)), doubles
            )
            return
        kind = "global table" if target.variable.place == "global" else "table"
        details = {
            "name": target.variable.name,
            "file_name": statement.file_name,
            "arguments": len(doubles),
        }
        f.store(
            "ptr",
            self.service(self.site(kind, statement.name, **details), doubles),
            self.address(target.variable),
        )
