"""Places and changes, against a text that is counted the slow way."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lsprotocol import types

from chiptune.lsp.text import Text

TEXTS = st.text("ab \r\n\x0c\x85\u2028é😀", max_size=12)
CODECS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-be", 2), "utf-32": ("utf-32-be", 4)}


def position_at(text, offset, encoding):
    *above, last = re.split("\r\n|\r|\n", text[:offset])
    codec, size = CODECS[encoding]
    return types.Position(len(above), len(last.encode(codec)) // size)


@given(TEXTS, st.sampled_from([*CODECS]), st.data())
def test_changes_give_the_text_that_the_editor_has(text, encoding, data):
    ours = Text.of(text, encoding)
    for new in data.draw(st.lists(TEXTS, min_size=1, max_size=4)):
        offsets = [at for at in range(len(text) + 1) if text[max(0, at - 1) : at + 1] != "\r\n"]
        start, stop = sorted(data.draw(st.sampled_from(offsets or [0])) for _ in range(2))
        place = types.Range(*(position_at(text, at, encoding) for at in (start, stop)))
        assert ours.position(*ours.place(place.start)) == place.start
        ours = ours.changed(types.TextDocumentContentChangePartial(place, new))
        text = text[:start] + new + text[stop:]
        assert str(ours) == text


@pytest.mark.parametrize(("encoding", "units"), [("utf-8", 7), ("utf-16", 3), ("utf-32", 2)])
def test_a_byte_order_mark_counts_only_for_the_editor(encoding, units):
    text = Text.of("\ufeff😀x", encoding)
    assert text.position(1, 2) == types.Position(0, units)
    assert text.place(types.Position(0, units)) == (1, 2)


def test_a_place_past_an_end_is_that_end():
    text = Text.of("ab\r\né", "utf-16")
    assert text.place(types.Position(0, 99)) == (1, 3)
    assert text.place(types.Position(9, 0)) == (2, 2)
    assert text.position(9, 1) == types.Position(1, 1)
