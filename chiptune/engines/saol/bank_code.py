"""The compiled side of `sbsynth`: it takes a tick at a time from the sampler's kernel.

A bank note has its own clock, which moves only as it is played. See `bank_notes` for the rest.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from ctypes import c_double, c_float, c_int32, c_int64, c_void_p

from chiptune.engines.midi.sampler.record import BUSES, RECORD, TICK_FRAMES, VOICE_DOUBLES
from chiptune.engines.saol.addressing import Addressing, Module
from chiptune.engines.saol.ir import TYPES, Function
from chiptune.engines.saol.memory import MIDI_BEND, Record
from chiptune.native.ir import literal
from formats.saol.tree import Rate, Statement

NEVER = 2**62
_CONTROLS = MIDI_BEND + 1
# A voice that starts within a tick runs over into the next.
_ROOM_FRAMES = 2 * TICK_FRAMES
# What one frame counts for against the limit on loops.
_FRAME_STEPS = 5000


class BankHead(Record):
    """The start of a bank note's memory. The records of its voices follow."""

    foreign = ("play", "taps")
    _fields_ = (
        ("next", c_void_p),  # of the same note
        ("play", c_void_p),
        ("taps", c_void_p),
        ("midi", c_void_p),
        ("voices", c_int64),
        ("frame", c_int64),
        ("cycle_frame", c_int64),  # `frame` as this cycle began
        ("release_frame", c_int64),
        ("end_frame", c_int64),
        ("instrument", c_int64),
        # The first channel and the width of each bus. One that is not given has no width.
        *(
            (f"{bus}_{part}", c_int64)
            for bus in ("main", *BUSES[2:])
            for part in ("first", "width")
        ),
        # Python steers the voices again when the key or a control is not as it last saw it.
        ("steering_site", c_int32),
        ("is_stale", c_int32),
        ("key", c_float),
        ("seen_key", c_float),
        ("seen_controls", c_float * _CONTROLS),
        ("peak", c_float),
        ("sound", c_float * (len(BUSES) * _ROOM_FRAMES)),
        ("records", c_double * 0),
    )


_KINDS = {name: TYPES.get(kind, "") for name, kind, *_ in BankHead._fields_}


class _Head:
    def __init__(self, f: Function, address: str) -> None:
        self._f, self.address = f, address

    def place(self, name: str) -> str:
        return self._f.offset(self.address, getattr(BankHead, name).offset)

    def __getitem__(self, name: str) -> str:
        return self._f.load(_KINDS[name], self.place(name))

    def __setitem__(self, name: str, value: object) -> None:
        self._f.store(_KINDS[name], value, self.place(name))


def lower(code: Addressing, statement: Statement, key: object, values: Sequence[str]) -> None:
    """The first frame strikes the note. `values` are all the statement's, as floats."""
    f, slot = code.f, code.kept(("sbsynth", key), "ptr")
    with f.when(f.value(f"icmp eq ptr {f.load('ptr', slot)}, null")):
        site = code.site("sbsynth", buses=statement.buses, arguments=len(values))
        doubles = [code.convert(value, "float", "double") for value in values]
        f.store("ptr", struck := code.service(site, doubles), slot)
        _Head(f, struck)["steering_site"] = code.site("steer", arguments=1)
    head = _Head(f, f.load("ptr", slot))
    head["key"] = values[1]
    f.charge(_FRAME_STEPS)
    # With no guard, no input and a steady key, nothing could tell if a cycle is played at once.
    is_unguarded = any(statement is other for other in code.unit.scope.body)
    if is_unguarded and not code.unit.inputs and statement.arguments[1].rate < Rate.AUDIO:
        with code.once(Rate.CONTROL, ("sbsynth", key)):
            _play(f, head, code.frame, code.orchestra.cycle_frames)
    else:
        _play(f, head, code.frame, 1)


def ring_on(f: Function) -> None:
    """A note that is about to die lives on, with none of its own code, while its voices sound."""
    with _each_head(f) as head:
        is_stopped_by_guard = f.value(f"icmp eq i64 {head['frame']}, {head['cycle_frame']}")
        with f.when(is_stopped_by_guard):
            head["end_frame"] = 0
    with _each_head(f) as head, f.when(_is_sounding(f, head)):
        f.set("note.control_pass", "@bank_rest")
        f.set("note.audio_pass", "@bank_ring")
        f.set("note.end_beat", f.get("world.beat"))
        f.set("note.is_turned_off", 1)
        f.leave()


def functions(module: Module) -> str:
    """`bank_cycle` goes before each audio pass of a note."""
    module.declarations["declare float @llvm.fabs.f32(float) memory(none) nounwind willreturn"] = (
        None
    )
    rest = _of_note("bank_rest")
    return _tick(module) + _play_code(module) + _cycle() + _ring(module) + rest.text()


def _of_note(name: str) -> Function:
    return Function(f"internal void @{name}(ptr %world, ptr %note, ptr %frames) nounwind")


@contextmanager
def _each_head(f: Function) -> Iterator[_Head]:
    cursor = f.local("ptr")
    f.store("ptr", f.get("note.first_bank_note"), cursor)
    with f.loop() as end:
        head = _Head(f, f.load("ptr", cursor))
        f.jump_unless(f.value(f"icmp ne ptr {head.address}, null"), end)
        yield head
        f.store("ptr", head["next"], cursor)


def _is_sounding(f: Function, head: _Head) -> str:
    return f.value(f"icmp slt i64 {head['frame']}, {head['end_frame']}")


def _as_double(f: Function, pointer: str) -> str:
    return f.value(f"uitofp i64 {f.value(f'ptrtoint ptr {pointer} to i64')} to double")


def _raise_to(f: Function, place: str, level: str) -> None:
    old = f.load("float", place)
    is_louder = f.value(f"fcmp ogt float {level}, {old}")
    f.store("float", f.value(f"select i1 {is_louder}, float {level}, float {old}"), place)


def _cycle() -> str:
    f = _of_note("bank_cycle")
    with _each_head(f) as head:
        head["cycle_frame"] = head["frame"]
        is_held = f.value(f"icmp eq i64 {head['release_frame']}, {NEVER}")
        with f.when(is_held), f.when(f.value(f"fcmp one float {f.get('note.released')}, 0.0")):
            head["release_frame"], head["is_stale"] = head["frame"], 1
        _raise_to(f, f.offset(f.get("world.levels"), head["instrument"], "float"), head["peak"])
        head["peak"] = "0.0"
    return f.text()


def _ring(module: Module) -> str:
    f = _of_note("bank_ring")
    with _each_head(f) as head:
        _play(f, head, "%frames", module.orchestra.cycle_frames)
    return f.text()


def _play(f: Function, head: _Head, frames: str, count: int) -> None:
    arguments = f"ptr %world, ptr %note, ptr {head.address}, ptr {frames}, i64 {count}"
    f.do(f"call void @bank_play({arguments})")


def _play_code(module: Module) -> str:
    """Adds `count` frames to the buses, as many at a time as are left of the tick."""
    parameters = "ptr %world, ptr %note, ptr %head, ptr noalias %frames, i64 %count"
    f = Function(f"internal void @bank_play({parameters}) nounwind")
    head, played, row = _Head(f, "%head"), f.local("i64"), f"[{module.bus_channels} x float]"
    f.store("i64", 0, played)
    with f.loop() as end:
        done = f.load("i64", played)
        wanted = f.value(f"sub i64 %count, {done}")
        f.jump_unless(f.value(f"icmp sgt i64 {wanted}, 0"), end)
        f.jump_unless(_is_sounding(f, head), end)
        at = f.value(f"and i64 {head['frame']}, {TICK_FRAMES - 1}")
        with f.when(f.value(f"icmp eq i64 {at}, 0")):
            f.do("call void @bank_tick(ptr %world, ptr %note, ptr %head)")
        left = f.value(f"sub i64 {TICK_FRAMES}, {at}")
        is_enough = f.value(f"icmp slt i64 {wanted}, {left}")
        count = f.value(f"select i1 {is_enough}, i64 {wanted}, i64 {left}")
        head["frame"] = f.value(f"add i64 {head['frame']}, {count}")
        f.store("i64", f.value(f"add i64 {done}, {count}"), played)
        sound, gain = f.offset(head.place("sound"), at, "float"), f.get("note.gain")

        def add(bus: str, first: str, channel: object) -> None:
            samples = f.offset(sound, BUSES.index(bus) * _ROOM_FRAMES, "float")
            out = f.offset(
                f.offset(f.offset("%frames", done, row), first, "float"), channel, "float"
            )
            with f.counting(count) as index:
                sample = f.load("float", f.offset(samples, index, "float"))
                heard, place = f.value(f"fmul float {sample}, {gain}"), f.offset(out, index, row)
                f.store("float", f.value(f"fadd float {f.load('float', place)}, {heard}"), place)

        for channel, side in enumerate(BUSES[:2]):
            add(side, head["main_first"], channel)
        for bus in BUSES[2:]:
            first, width = head[f"{bus}_first"], head[f"{bus}_width"]
            with f.when(f.value(f"icmp sgt i64 {width}, 0")), f.counting(width) as index:
                add(bus, first, index)
    return f.text()


def _tick(module: Module) -> str:
    f = Function("internal void @bank_tick(ptr %world, ptr %note, ptr %head) noinline nounwind")
    head, tick = _Head(f, "%head"), f"<{TICK_FRAMES} x float>"
    _steer_if_stale(f, head)
    for number in range(len(BUSES)):
        bus = f.offset(head.place("sound"), number * _ROOM_FRAMES, "float")
        run_over = f.offset(bus, TICK_FRAMES, "float")
        f.store(tick, f.load(tick, run_over), bus)
        f.store(tick, "zeroinitializer", run_over)
    sounding = f.local("i1")
    f.store("i1", "false", sounding)
    with f.counting(head["voices"]) as index:
        record = f.offset(head.place("records"), index, f"[{VOICE_DOUBLES} x double]")
        is_done = f.load("double", f.offset(record, RECORD.index("is_done"), "double"))
        with f.when(f.value(f"fcmp olt double {is_done}, {literal(1, 'double')}")):
            f.store("i1", "true", sounding)
            controls = f.offset(record, RECORD.index("controls"), "double")
            f.store("double", _as_double(f, f.offset(record, len(RECORD), "double")), controls)
            f.do(
                f"call void {head['play']}(ptr {record}, i64 1, i64 1, ptr {head['taps']},"
                f" ptr {head.place('sound')}, i64 {head['frame']}, i64 {TICK_FRAMES},"
                f" i64 {module.orchestra.sample_rate})"
            )
    with f.unless(f.load("i1", sounding)):
        head["end_frame"] = f.value(f"add i64 {head['frame']}, {TICK_FRAMES}")
    # A few frames of each side are enough for a meter.
    for at in (side * _ROOM_FRAMES + n for side in (0, 1) for n in range(0, TICK_FRAMES, 13)):
        sample = f.load("float", f.offset(head.place("sound"), at, "float"))
        _raise_to(f, head.place("peak"), f.value(f"call float @llvm.fabs.f32(float {sample})"))
    return f.text()


def _steer_if_stale(f: Function, head: _Head) -> None:
    """Bits are compared, so that a NaN is no change from itself."""
    changes, midi = f.local("i32"), head["midi"]
    key, seen_key = (f.load("i32", head.place(name)) for name in ("key", "seen_key"))
    f.store(
        "i32",
        f.value(f"or i32 {f.value(f'xor i32 {key}, {seen_key}')}, {head['is_stale']}"),
        changes,
    )
    with f.counting(_CONTROLS) as index:
        now, seen = (
            f.load("i32", f.offset(p, index, "i32")) for p in (midi, head.place("seen_controls"))
        )
        changed = f.value(f"xor i32 {now}, {seen}")
        f.store("i32", f.value(f"or i32 {f.load('i32', changes)}, {changed}"), changes)
    with f.when(f.value(f"icmp ne i32 {f.load('i32', changes)}, 0")):
        f.store("double", _as_double(f, head.address), place := f.local("double"))
        arguments = f"i32 {head['steering_site']}, i64 {f.get('note.number')}, ptr {place}"
        f.value(f"call ptr {f.get('world.service')}({arguments})")
