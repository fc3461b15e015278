"""The compiled part of the scheduler: it runs control cycles until Python has something to do."""

from collections.abc import Iterator
from contextlib import contextmanager

from chiptune.engines.saol.addressing import Module
from chiptune.engines.saol.ir import IS_X86, Function
from chiptune.engines.saol.memory import NoteHead
from chiptune.native.ir import literal
from formats import limits

# Dead notes are skipped until Python unlinks them.
_MOST_DEAD_NOTES = 64
_FLUSH_DENORMALS = 0x8040


def functions(module: Module) -> str:
    """`run(world)`, and the small functions that it applies to each note."""
    cycle_s = literal(1 / module.orchestra.control_rate)
    texts = [_release(cycle_s), _passes(), _retire(cycle_s, module), _cycles(module), _run(module)]
    if _plays_banks(module):
        from chiptune.engines.saol import bank_code

        texts.append(bank_code.functions(module))
    return "".join(texts)


def _plays_banks(module: Module) -> bool:
    return bool(module.orchestra.definitions.bank_synths)


def _of_note(name: str) -> Function:
    return Function(f"internal void @{name}(ptr %world, ptr %note, ptr %frames) alwaysinline")


def _release(cycle_s: str) -> str:
    """At a cycle's start: a note whose time is up has this one last cycle."""
    f = _of_note("release")
    with f.when(f.value(f"fcmp ole float {f.get('note.end_beat')}, {f.get('world.beat')}")):
        # Time that `extend` gave is spent only as cycles pass, so none of it in the first.
        is_first = f.value(f"icmp eq i64 {f.get('note.first_cycle')}, {f.get('world.cycle')}")
        has_length = f.value(f"fcmp one float {f.get('note.dur')}, 0.0")
        with f.when(is_first), f.when(has_length), f.unless(f.is_set("note.is_turned_off")):
            f.leave()
        extra_s = f.get("note.extra_s")
        with f.when(f.value(f"fcmp oeq float {extra_s}, 0.0")):
            f.set("note.is_turned_off", 1)
        with f.unless(f.is_set("note.is_turned_off")):
            f.set("note.extra_s", left_s := f.value(f"fsub float {extra_s}, {cycle_s}"))
            with f.when(f.value(f"fcmp olt float {left_s}, 0.0")):
                f.set("note.is_turned_off", 1)
    with f.when(f.is_set("note.is_turned_off")):
        f.set("note.released", "1.0")
    return f.text()


def _passes() -> str:
    texts = []
    for name in ("control_pass", "audio_pass"):
        f = _of_note(name)
        f.do(f"call void {f.get(f'note.{name}')}(ptr %world, ptr %note, ptr %frames)")
        texts.append(f.text())
    return "".join(texts)


def _retire(cycle_s: str, module: Module) -> str:
    """At a cycle's end: a released note dies, unless it has extended itself by a cycle or more."""
    f = _of_note("retire")
    with f.when(f.value(f"fcmp one float {f.get('note.released')}, 0.0")):
        is_extended = f.value(f"fcmp oge float {f.get('note.extra_s')}, {cycle_s}")
        is_off = f.value(f"or i1 {f.is_set('note.is_turned_off')}, {f.is_set('note.is_doomed')}")
        with f.when(is_extended), f.unless(is_off):
            f.set("note.released", "0.0")
            f.leave()
        if _plays_banks(module):
            from chiptune.engines.saol.bank_code import ring_on

            ring_on(f)
        f.set("note.is_dead", 1)
        f.set("world.dead_notes", f.value(f"add i64 {f.get('world.dead_notes')}, 1"))
        f.set("world.last_death_cycle", f.get("world.cycle"))
    return f.text()


@contextmanager
def _each_note(f: Function) -> Iterator[str]:
    cursor = f.local("ptr")
    f.store("ptr", f.get("world.first_note"), cursor)
    with f.loop() as end:
        note = f.load("ptr", cursor)
        f.jump_unless(f.value(f"icmp ne ptr {note}, null"), end)
        is_alive = f.value(
            f"icmp eq i32 {f.load('i32', f.offset(note, NoteHead.is_dead.offset))}, 0"
        )
        first_cycle = f.load("i64", f.offset(note, NoteHead.first_cycle.offset))
        has_begun = f.value(f"icmp sle i64 {first_cycle}, {f.get('world.cycle')}")
        with f.when(is_alive), f.when(has_begun):
            yield note
        # Read only now, since the note may have started the one after it.
        f.store("ptr", f.load("ptr", note), cursor)


def _cycles(module: Module) -> str:
    f = Function("internal void @cycles(ptr %world) noinline")
    with f.loop() as end:
        cycle = f.get("world.cycle")
        f.jump_unless(f.value(f"icmp slt i64 {cycle}, {f.get('world.stop_cycle')}"), end)
        since = f.value(f"sub i64 {cycle}, {f.get('world.clock_cycle')}")
        since = f.value(f"sitofp i64 {since} to float")
        beats = f.value(f"fmul float {f.get('world.beats_per_cycle')}, {since}")
        f.set("world.beat", f.value(f"fadd float {beats}, {f.get('world.clock_beat')}"))
        f.set("world.steps_left", limits.SAOL_CYCLE_STEPS)
        into_buses = f.value(f"sub i64 {cycle}, {f.get('world.first_bus_cycle')}")
        frames = f.offset(
            f.get("world.buses"),
            into_buses,
            f"[{module.orchestra.cycle_frames * module.bus_channels} x float]",
        )
        steps = ["release", "control_pass", "audio_pass", "retire"]
        if _plays_banks(module):
            steps.insert(steps.index("audio_pass"), "bank_cycle")
        for step in steps:
            with _each_note(f) as note:
                f.do(f"call void @{step}(ptr %world, ptr {note}, ptr {frames})")
                if step.endswith("pass"):
                    is_interrupted = f.is_set("world.is_interrupted", volatile=True)
                    with f.when(f.value(f"or i1 {f.is_set('world.fault')}, {is_interrupted}")):
                        f.leave()
        f.set("world.cycle", f.value(f"add i64 {cycle}, 1"))
        f.jump_unless(
            f.value(f"fcmp oeq double {f.get('world.tempo')}, {f.get('world.clock_tempo')}"), end
        )
        f.jump_unless(f.value(f"icmp slt i64 {f.get('world.dead_notes')}, {_MOST_DEAD_NOTES}"), end)
    return f.text()


def _run(module: Module) -> str:
    """A decaying filter ends in denormal numbers, on which some x86 processors are very slow."""
    f = Function("void @run(ptr %world)")
    if not IS_X86:
        f.do("call void @cycles(ptr %world)")
        return f.text()
    for name in ("ldmxcsr", "stmxcsr"):
        module.declarations[f"declare void @llvm.x86.sse.{name}(ptr)"] = None
    saved, changed = f.local("i32"), f.local("i32")
    f.do(f"call void @llvm.x86.sse.stmxcsr(ptr {saved})")
    f.store("i32", f.value(f"or i32 {f.load('i32', saved)}, {_FLUSH_DENORMALS}"), changed)
    f.do(f"call void @llvm.x86.sse.ldmxcsr(ptr {changed})")
    f.do("call void @cycles(ptr %world)")
    f.do(f"call void @llvm.x86.sse.ldmxcsr(ptr {saved})")
    return f.text()
