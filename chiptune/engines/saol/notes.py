"""The notes that are alive, linked in the order in which they run."""

import ctypes
from bisect import bisect_right
from typing import TYPE_CHECKING

from chiptune.engines.saol.machine import Code
from chiptune.engines.saol.memory import NoteHead, World, address_of
from chiptune.engines.saol.midi import Channel
from chiptune.engines.saol.tables import Budget, Table
from formats import limits
from formats.diagnostics import Fault

if TYPE_CHECKING:
    from chiptune.engines.saol.bank_notes import BankNote


class LiveNote:
    def __init__(self, code: Code, rank: int, channel: Channel, label: str) -> None:
        self.code, self.rank, self.channel, self.label = code, rank, channel, label
        self.head = NoteHead.over(bytearray(code.size), code.pointers)
        self.address = address_of(self.head)
        self.tables: dict[int, Table] = {}  # by address
        self.bank_notes: tuple[BankNote, ...] = ()
        # An effect, or `startup`: it does not keep a score with no end going.
        self.is_permanent = False
        self.log_index: int | None = None
        self.key: int | None = None  # of a MIDI note

    def set(self, name: str, value: float) -> None:
        if name in self.code.offsets:
            ctypes.c_float.from_buffer(self.head.memory, self.code.offsets[name]).value = value


class LiveNotes:
    def __init__(self, world: World, budget: Budget) -> None:
        self._world, self._budget = world, budget
        self.in_order: list[LiveNote] = []
        self.by_number: dict[int, LiveNote] = {}
        self._made = 0

    def add(self, code: Code, rank: int, channel: Channel, label: str) -> LiveNote:
        self._made += 1
        if len(self.in_order) - self._world.dead_notes >= limits.SAOL_LIVE_NOTES:
            raise Fault(
                "limit", f"more notes sound at once than the limit of {limits.SAOL_LIVE_NOTES:,}"
            )
        if self._made > limits.NOTES_PLAYED:
            raise Fault(
                "limit", f"more notes have started than the limit of {limits.NOTES_PLAYED:,}"
            )
        self._budget.spend(code.size)
        note = self.by_number[self._made] = LiveNote(code, rank, channel, label)
        head = note.head
        head.number, head.control_pass, head.audio_pass = (
            self._made,
            code.control_pass,
            code.audio_pass,
        )
        head.midi, head.MIDItouch = channel.address, channel.touch
        head.channel, head.preset = channel.number, channel.preset
        index = bisect_right(self.in_order, rank, key=lambda other: other.rank)
        self.in_order.insert(index, note)
        self._link(index)
        self._link(index - 1)
        return note

    def _link(self, index: int) -> None:
        following = self.in_order[index + 1].address if index + 1 < len(self.in_order) else None
        if index < 0:
            self._world.first_note = following
        else:
            self.in_order[index].head.next = following

    def bury(self) -> list[LiveNote]:
        """Unlinks and returns the dead. Only call it while no compiled code is running."""
        if not self._world.dead_notes:
            return []
        self._world.dead_notes, dead = 0, []
        for index in range(len(self.in_order) - 1, -1, -1):
            if (note := self.in_order[index]).head.is_dead:
                del self.in_order[index], self.by_number[note.head.number]
                self._link(index - 1)
                self._budget.refund(note.code.size)
                self._budget.refund(sum(len(played.head.memory) for played in note.bank_notes))
                for table in note.tables.values():
                    table.free()
                note.tables.clear()
                dead.append(note)
        return dead
