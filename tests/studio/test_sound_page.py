"""The studio's sound in Chromium, measured where it reaches the loudspeaker."""

import threading
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import correlate

import chiptune

A3, A4, C5, E5 = 220, 440, 523.25, 659.26
TUNE = """\
instrument LEAD SINE gain:0.4
instrument BASS SINE gain:0.4
TIME_STEP_MS 30000
TAB | A4 30000 LEAD | A3 30000 BASS |
TAB | E5 30000 LEAD |
"""


@pytest.fixture
def open_tune(start_studio, open_page, new_page):
    page = new_page()
    page.add_init_script(path=Path(__file__).with_name("tap.js"))

    def opened(text=TUNE, *names):
        studio = start_studio(text, *names)
        open_page(studio, page)
        page.wait_for_selector(".sound-voice")
        return studio, page

    return opened


def hear(page, *wanted):
    check = "([all, wanted]) => pitches(all).join() === wanted.join()"
    page.wait_for_function(check, arg=[[A3, A4, C5, E5], [*wanted]], polling=30)


def select(page, word):
    page.locator("textarea").evaluate(
        """(area, word) => {
            const at = area.value.indexOf(word);
            area.focus();
            area.setSelectionRange(at, at + word.length);
        }""",
        word,
    )


def replace(page, old, new):
    select(page, old)
    page.keyboard.insert_text(new)


def see_time(page, text):
    check = "text => document.querySelector('.sound-clock').textContent.includes(text)"
    page.wait_for_function(check, arg=text)


def test_an_edit_is_heard_in_place_and_a_broken_one_keeps_the_sound(open_tune):
    _, page = open_tune()
    select(page, "E5")
    page.keyboard.press("Control+Shift+Enter")
    hear(page, E5)
    page.locator(".lit", has_text="E5").wait_for()
    assert page.locator(".lit").count() == 1
    replace(page, "MS 30000\nTAB | A4", "MS 60000\nTAB | A4")
    see_time(page, "1:0")
    replace(page, "E5", "C5")
    hear(page, C5)
    replace(page, "C5 30000 LEAD |", "E5 30000 LEAD |\nGOTO nowhere")
    page.locator("#status", has_text="Keeping the last good sound").wait_for()
    hear(page, C5)
    replace(page, "\nGOTO nowhere", " ")
    hear(page, E5)
    page.keyboard.press("Control+Enter")
    hear(page)
    assert page.locator("textarea").input_value().split() == TUNE.replace("MS 3", "MS 6").split()


def test_mute_and_solo(open_tune):
    _, page = open_tune()
    page.click(".sound-play")
    hear(page, A3, A4)
    page.wait_for_selector(".sound-level[style*='scaleX(0.8']")
    page.get_by_label("Mute voice 1").click()
    hear(page, A3)
    page.get_by_label("Solo voice 1").click()
    hear(page, A4)


def test_pieces_join_on_the_sample_also_across_an_edit(open_tune):
    # Noise matches at one offset alone.
    text = "instrument HISS NOISE gain:0.3\nTIME_STEP_MS 30000\nTAB | A4 30000 HISS |\n; note\n"
    _, page = open_tune(text)
    page.keyboard.press("Control+Enter")
    see_time(page, "0:01 /")
    before = page.evaluate("tapped().join()")
    with page.expect_response("**/sound/load"):
        replace(page, "note", "remark")
    # The tap holds 0.74 s, so the edit's fade is then in the middle of it.
    page.wait_for_timeout(400)
    after, whole = page.evaluate("tapped().join()"), chiptune.loads(text).render()
    for samples in (before, after):
        heard = np.array(samples.split(","), float)
        first = correlate(whole, heard, "valid").argmax()
        np.testing.assert_allclose(heard, whole[first : first + len(heard)], atol=1e-4)


def test_the_text_follows_from_the_first_play_but_not_away_from_typing(open_tune):
    _, page = open_tune("; a long preface\n" * 100 + TUNE.replace("30000", "200"))
    page.keyboard.press("Control+Enter")
    page.wait_for_selector(".lit")
    page.keyboard.type("; ")
    for pitches in ([E5], [A3, A4], [E5]):
        hear(page, *pitches)
    assert page.locator("#text").evaluate("area => area.scrollTop") < 20


def test_following_turns_to_the_file_that_has_the_notes(open_tune):
    _, page = open_tune(None, "song.saol")
    page.keyboard.press("Control+Enter")
    page.wait_for_selector(".lit")
    assert page.get_by_role("tab", selected=True).inner_text() == "song.sasl"


def test_a_tune_repeats_until_looping_is_switched_off(open_tune):
    _, page = open_tune(TUNE.replace("30000", "300"))
    page.keyboard.press("Control+Enter")
    hear(page, E5)
    hear(page, A3, A4)
    page.keyboard.press("Alt+L")
    page.get_by_role("button", name="Play", exact=True).wait_for()
    hear(page)


def test_the_roll_seeks_and_goes_to_the_line(open_tune):
    _, page = open_tune()
    page.locator("#roll canvas").press("End")
    see_time(page, "0:59 /")
    page.locator("#roll canvas").press("ArrowLeft")
    see_time(page, "0:5")
    page.keyboard.press("Control+Enter")
    hear(page, E5)
    page.wait_for_selector(".lit")
    page.locator("#roll canvas").press("Enter")
    assert page.locator("textarea").evaluate("area => area.selectionStart") == TUNE.index("E5")


def test_the_keyboard_plays_the_instrument_at_the_cursor(open_tune):
    _, page = open_tune()
    select(page, "BASS")
    page.locator(".sound-heading", has_text="BASS").wait_for()
    page.keyboard.press("Alt+K")
    page.keyboard.press("k")
    hear(page, C5)
    page.keyboard.press("z")
    page.locator(".sound-white", has_text="H").click()
    hear(page, A3)
    page.keyboard.press("Escape")
    assert page.locator("textarea:focus").input_value() == TUNE


def test_a_load_that_never_ends_gives_way_to_the_next_edit(open_tune, monkeypatch):
    studio, page = open_tune()
    load, stopped = studio.workspace.load, threading.Event()

    def stuck_load(texts):
        try:
            while "E5 30000 LEAD | A3" in texts["tune.ct"]:
                sum(range(100))
        except BaseException:
            stopped.set()
            raise
        return load(texts)

    monkeypatch.setattr(studio.workspace, "load", stuck_load)
    page.keyboard.press("Control+Enter")
    replace(page, "A4", "E5")
    page.locator(".sound-state", has_text="still working").wait_for()
    hear(page, A3, A4)
    replace(page, "E5", "C5")
    hear(page, A3, C5)
    assert stopped.wait(30)
