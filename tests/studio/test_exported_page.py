"""Opens exported pages from file:// in a browser, and listens to them."""

import base64
import math

import mido
import numpy as np
import pytest
from support import EXAMPLES, RATE, cents, needs, rms, strongest_hz

import chiptune

expect = pytest.importorskip("playwright.sync_api").expect

COMMENT = "; </script><!-- <img src=x> $title \U0001f3b5"
TUNE = f"""{COMMENT}
instrument S SINE
TIME_STEP_MS 4000
TAB | A4 4000 S |
LABEL high
TAB | E5 4000 S |
"""
# Its second voice rings across the jump, and no wave fits the loop a whole number of times.
LOOPING = """instrument S SINE
TIME_STEP_MS 170
TAB | C4 170 S | - |
LABEL top
TAB | E5 170 S | - |
TAB | G4 170 S | D3 300 S |
GOTO top
"""
TAP = """
const connect = AudioNode.prototype.connect;
AudioNode.prototype.connect = function (to) {
  if (to instanceof AudioDestinationNode) {
    window.tap ??= new AnalyserNode(this.context, { fftSize: 8192 });
    connect.call(this, window.tap);
  }
  return connect.call(this, to);
};
window.tapped = () => {
  const samples = new Float32Array(8192);
  window.tap?.getFloatTimeDomainData(samples);
  return samples.subarray(0, 64).some((sample) => Math.abs(sample) > 0.01) && samples.join();
};
"""
# The page's own graph plays into memory, where a busy machine drops no samples.
RECORDER = """
window.AudioContext = function ({ sampleRate }) {
  window.recorder = new OfflineAudioContext(1, 2 * sampleRate, sampleRate);
  return Object.assign(window.recorder, { resume() {} });
};
window.recorded = async () => {
  const bytes = new Uint8Array((await window.recorder.startRendering()).getChannelData(0).buffer);
  return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
};
"""
DELAYING_DECODER = """
const decode = BaseAudioContext.prototype.decodeAudioData;
BaseAudioContext.prototype.decodeAudioData = async function (data) {
  const sound = await decode.call(this, data);
  const delayed = this.createBuffer(1, sound.length + DELAY, sound.sampleRate);
  const kept = sound.getChannelData(0).subarray(Math.max(0, -DELAY));
  delayed.copyToChannel(kept, 0, Math.max(0, DELAY));
  return delayed;
};
"""


@pytest.fixture
def open_tune(new_page, tmp_path):
    """Any request but for the page, and anything that its policy blocks, fails the test."""
    path, requests, complaints = tmp_path / "tune.html", [], []
    page = new_page()
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda said: said.type == "error" and complaints.append(said.text))

    def opened(tune, script="", size=(1100, 600)):
        tune.export(path)
        page.set_viewport_size({"width": size[0], "height": size[1]})
        page.add_init_script(script)
        page.goto(path.as_uri())
        page.wait_for_selector("#play:enabled")
        return page

    yield opened
    assert (requests, complaints) == ([path.as_uri()], [])


def heard_hz(page):
    samples = page.wait_for_function("() => window.tapped()").json_value()
    return strongest_hz(np.array(samples.split(","), float))


def click_roll(page, across, down):
    box = page.locator("canvas").bounding_box()
    page.mouse.click(box["x"] + across * box["width"], box["y"] + down * box["height"])


def test_it_plays_and_lights_the_note_that_was_sought(open_tune):
    page = open_tune(chiptune.loads(TUNE), TAP)
    for across, cell in ((0.005, "A4 4000 S"), (0.515, "E5 4000 S")):
        click_roll(page, across, 0.98)
        expect(page.locator(".lit")).to_have_text([cell])
    page.keyboard.press("Space")
    assert abs(cents(heard_hz(page), 659.26)) < 5
    page.get_by_role("button", name="Pause").click()
    expect(page.get_by_role("button", name="Play")).to_be_visible()


@pytest.mark.parametrize("delay_frames", [1105, -529])
def test_the_loop_is_the_tune_playing_on_whatever_the_decoder_trims(open_tune, delay_frames):
    needs("soundfile")
    tune = chiptune.loads(LOOPING)
    page = open_tune(tune, RECORDER + DELAYING_DECODER.replace("DELAY", f"({delay_frames})"))
    page.click("#play")
    heard = np.frombuffer(base64.b64decode(page.evaluate("() => window.recorded()")), np.float32)
    wanted = tune.render(loops=math.inf, end=2)
    heard = heard * rms(wanted) / rms(heard)
    # In each of the five passes, a frame early or late fits far worse.
    for first in range(RATE // 5, len(wanted) - RATE // 3, RATE // 3):
        part = slice(first, first + RATE // 3)
        early, exact, late = (rms((np.roll(heard, by) - wanted)[part]) for by in (-1, 0, 1))
        assert exact < min(early, late) / 2
    assert abs(heard - wanted).max() < 0.15 * abs(wanted).max()


def test_a_title_stays_text(open_tune, tmp_path):
    title = "</title><script>alert(1)</script>"
    song = mido.MidiFile(type=0)
    song.add_track(title).extend(mido.Message(kind, time=99) for kind in ("note_on", "note_off"))
    song.save(tmp_path / "song.mid")
    page = open_tune(chiptune.load(tmp_path / "song.mid"))
    assert page.title() == page.inner_text("h1") == title
    expect(page.locator("#score")).to_be_hidden()


def test_a_comment_stays_text(open_tune, tmp_path):
    page = open_tune(chiptune.loads(TUNE))
    expect(page.locator(".comment")).to_have_text([COMMENT])
    assert page.locator("script").count() == 2 and not page.locator("img").count()
    assert "<!--" not in (tmp_path / "tune.html").read_text("utf-8")


def test_keys_and_clicks_move_between_the_roll_and_the_text_and_the_end_rewinds(open_tune):
    page = open_tune(chiptune.loads(TUNE))
    roll = page.get_by_role("slider")
    roll.press("PageDown")
    expect(roll).to_have_attribute("aria-valuenow", "4.0")
    roll.press("Enter")
    expect(page.locator(".picked")).to_have_text("TAB | E5 4000 S |")
    page.locator(".line", has_text="A4").click()
    expect(roll).to_have_attribute("aria-valuenow", "0.0")
    expect(page.locator(".lit .pitch")).to_have_text(["A4"])
    roll.press("End")
    expect(page.locator("#clock")).to_have_text("0:07 / 0:08")
    page.keyboard.press("Space")
    expect(page.locator("#clock")).to_have_text("0:00 / 0:08")
    expect(page.get_by_role("button", name="Play")).to_be_visible()


def test_on_a_phone_it_fits_and_the_text_follows(open_tune):
    page = open_tune(chiptune.load(EXAMPLES / "game-loop.ct"), size=(360, 640))
    for _ in range(6):
        page.get_by_role("slider").press("ArrowRight")
    expect(page.locator(".lit").first).to_be_in_viewport()
    assert page.evaluate("() => document.documentElement.scrollWidth") == 360


def test_a_drag_moves_the_roll_and_a_tap_picks_a_note(open_tune):
    page = open_tune(chiptune.loads(TUNE), size=(1280, 800))
    roll = page.get_by_role("slider")
    box = roll.bounding_box()
    x, y = box["x"] + box["width"] * 0.9, box["y"] + box["height"] / 2
    touches = page.context.new_cdp_session(page)

    def touch(*points):
        kinds = ["touchStart", *("touchMove" for _ in points[1:])]
        for kind, (x, y) in zip(kinds, points, strict=True):
            event = {"type": kind, "touchPoints": [{"x": x, "y": y}]}
            touches.send("Input.dispatchTouchEvent", event)
        touches.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    # The whole tune is in view, so a third of the width is about 2.7 s.
    touch((x, y), (x - 40, y), (x - box["width"] / 3, y))
    expect(page.locator("#clock")).to_have_text("0:02 / 0:08")
    # E5 is the seventh of 20 keys from the top.
    touch((x, box["y"] + box["height"] / 3))
    expect(page.locator(".picked")).to_have_text("TAB | E5 4000 S |")
