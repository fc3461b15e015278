"""Writing and saving in the studio's page, in Chromium."""

from urllib.parse import urlsplit

import pytest

import chiptune

expect = pytest.importorskip("playwright.sync_api").expect
TUNE = "instrument LEAD SINE gain:0.4\nNUM_VOICES 1\nTAB | A4 100 LEAD |\n"
expect.set_options(timeout=20_000)


@pytest.fixture
def studio(start_studio):
    return start_studio(TUNE)


@pytest.fixture
def page(studio, open_page):
    return open_page(studio)


def append(page, text):
    page.locator("#text").press("Control+End")
    page.keyboard.insert_text(text)


def append_and_wait_for_draft(page, text):
    with page.expect_response("**/api/draft"):
        append(page, text)


def has_text(page, text):
    expect(page.locator("#text")).to_have_value(text)


def says(page, text):
    expect(page.locator("#status")).to_contain_text(text)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).press("Enter")


def test_undo_goes_back_through_a_reload_a_tidy_a_fix_and_a_completion(studio, page):
    append(page, "TAB |  C5 100 LEED | ; 𝄞\nTAB | E5 100 ")
    page.keyboard.type("LE")
    steps = [page.input_value("#text")]
    page.get_by_role("option", name="LEAD").wait_for()
    page.keyboard.press("Enter")
    steps.append(steps[-1] + "AD")
    has_text(page, steps[-1])

    expect(page.locator(".underline").first).to_have_text("LEED")
    page.keyboard.press("F8")
    expect(page.locator("#place")).to_have_text("Line 4, column 15")
    page.keyboard.press("Control+.")
    steps.append(steps[-1].replace("LEED", "LEAD"))
    has_text(page, steps[-1])

    page.keyboard.press("Shift+Alt+F")
    says(page, "Tidied")
    steps.append(page.input_value("#text"))
    assert "TAB | C5" in steps[-1]
    page.keyboard.press("Control+s")
    says(page, "Saved tune.ct")
    assert studio.path.read_text("utf-8") == steps[-1]

    studio.path.with_name("other").write_text(TUNE + "; from elsewhere")
    studio.path.with_name("other").replace(studio.path)
    has_text(page, TUNE + "; from elsewhere")
    for text in reversed(steps):
        page.keyboard.press("Control+z")
        has_text(page, text)
    page.keyboard.press("Control+Shift+z")
    has_text(page, steps[1])


def test_a_tunes_text_stays_text_and_nothing_is_fetched_from_elsewhere(
    start_studio, open_page, new_page
):
    comment = "; </script></textarea><img src=x>"
    page, addresses = new_page(), []
    page.on("request", lambda request: addresses.append(request.url))
    studio = start_studio(f"{comment}\n{TUNE}TAB | A4 100 <img> |\n", "a&amp;.ct")
    open_page(studio, page)
    expect(page.locator("#lines .comment")).to_have_text(comment)
    expect(page.locator("#findings")).to_contain_text("<img>")
    expect(page.get_by_role("tab")).to_have_text("a&amp;.ct")
    assert page.locator("main img").count() == 0
    assert {urlsplit(address).netloc for address in addresses} == {urlsplit(studio.address).netloc}


def test_a_long_text_draws_few_lines_and_each_lies_under_its_own_text(start_studio, open_page):
    page = open_page(start_studio(TUNE + "TAB -\n" * 5000 + "TAB |\tC5\xa0100 LEAD | ; 𝄞音"))
    page.keyboard.press("Control+End")
    word = page.locator('#lines [data-line="5004"] .instrument')
    expect(word).to_have_text("LEAD")
    assert page.locator("#lines .row").count() < 80
    box = word.bounding_box()
    page.mouse.click(box["x"] + 1, box["y"] + box["height"] / 2)
    expect(page.locator("#place")).to_have_text("Line 5004, column 14")
    expect(page.locator("#help")).to_contain_text("instrument LEAD SINE")
    page.keyboard.press("Control+b")
    expect(page.locator("#place")).to_have_text("Line 1, column 12")


def test_typing_narrows_a_long_text_and_every_key_still_acts_on_the_whole(start_studio, open_page):
    lines = [f"; {number}" for number in range(1, 1001)]
    studio = start_studio("\n".join(lines))
    page = open_page(studio)

    def keys(*names):
        for name in names:
            page.keyboard.press(name)

    def is_narrow():
        return page.input_value("#text").count("\n") < 500

    def saved():
        with page.expect_response("**/api/save"):
            keys("Control+s")
        return studio.path.read_text().split("\n")

    keys("Control+End", "a", "Enter", "b", "Control+z")
    assert is_narrow()
    expect(page.locator("#place")).to_have_text("Line 1000, column 8")
    keys("Control+Home", "c", *["PageDown"] * 8, "Home", "d")
    assert is_narrow()
    line = int(page.inner_text("#place").split()[1].rstrip(","))
    assert line > 100
    lines[-1] += "a"
    lines[0], lines[line - 1] = "c; 1", f"d; {line}"
    assert saved() == lines

    # Its number is drawn anew when its colours come, so it is found and measured in one step.
    find_top = "selector => document.querySelector(selector)?.getBoundingClientRect().top"
    top = page.wait_for_function(find_top, arg=f'#gutter [data-line="{line}"]').json_value()
    page.mouse.click(300, top + 10)
    expect(page.locator("#place")).to_contain_text(f"Line {line},")
    page.mouse.wheel(0, 100_000)
    page.wait_for_selector("#whole-bar", state="hidden")
    keys("e", "f")
    lines[line - 1] += "ef"
    assert saved() == lines

    keys("Control+a", "g")
    assert saved() == ["g"]
    keys("Control+z", "h")
    assert is_narrow()
    page.fill("#text", "; all new")
    assert saved() == ["; all new"]


def test_tab_reaches_8beats_switch_and_all_fits_a_narrow_window(start_studio, open_page):
    page = open_page(start_studio(TUNE.replace("A4 100", "A4 100.5")))
    expect(page.locator("#summary")).to_have_text("No findings")
    page.keyboard.press("Tab")
    expect(page.get_by_label("Check for 8Beat")).to_be_focused()
    page.keyboard.press("Space")
    expect(page.locator("#findings")).to_contain_text("8Beat")

    page.set_viewport_size({"width": 360, "height": 700})
    colours = set()
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        colours.add(page.evaluate("getComputedStyle(document.body).backgroundColor"))
    assert len(colours) == 2
    assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.parametrize("choice", ["Save mine", "Load the disk's"])
def test_a_conflict_asks_and_keeps_the_other_version(studio, page, choice):
    mine, theirs = TUNE + "; mine", TUNE + "; theirs"
    append(page, "; mine")
    studio.path.write_text(theirs)
    page.keyboard.press("Control+s")
    says(page, "Not saved")
    expect(page.locator(".comparison pre")).to_have_text(["4  ; mine", "4  ; theirs"])
    assert studio.path.read_text() == theirs
    press(page, choice)
    expect(page.get_by_role("alert")).to_have_count(0)
    chosen, other = (mine, theirs) if choice == "Save mine" else (theirs, mine)
    has_text(page, chosen)
    assert studio.path.read_text() == chosen
    page.reload()
    press(page, "Restore")
    has_text(page, other)


def test_unsaved_text_outlasts_the_tab_and_the_server(studio, page, start_studio, open_page):
    append_and_wait_for_draft(page, "; unsaved")
    page.close()
    again = start_studio()
    studio.stop()
    studio.path.write_text(TUNE + "; meanwhile")
    page = open_page(again)
    has_text(page, TUNE + "; unsaved")
    expect(page.get_by_role("alert")).to_contain_text("both here and on the disk")


def test_text_typed_after_the_server_stopped_comes_back(studio, page, start_studio, open_page):
    studio.stop()
    expect(page.get_by_role("alert")).to_contain_text("The studio has stopped")
    append(page, "; later")
    with page.expect_download() as download:
        press(page, "Download tune.ct")
    assert download.value.path().read_text() == TUNE + "; later"
    page.close()
    has_text(open_page(start_studio(port=urlsplit(studio.address).port)), TUNE + "; later")


def test_text_that_the_encoding_cannot_hold_may_be_saved_as_utf_8(start_studio, open_page):
    studio = start_studio(f"{TUNE}; café".encode("cp1252"))
    page = open_page(studio)
    append(page, " ☃")
    page.keyboard.press("Control+s")
    expect(page.get_by_role("alert")).to_contain_text("CP1252, cannot hold '☃'")
    press(page, "Save as UTF-8")
    says(page, "Saved")
    assert studio.path.read_text("utf-8") == f"{TUNE}; café ☃"


def test_each_text_file_has_a_tab_and_its_own_undo(start_studio, open_page, tmp_path):
    page = open_page(start_studio(name="song.saol"))
    orchestra = page.input_value("#text")
    append(page, "// one")
    page.get_by_role("tab", name="song.saol").press("ArrowRight")
    expect(page.locator("#lines .instrument").first).to_have_text("chime")
    append(page, "// two")
    page.get_by_role("tab", name="song.sasl").press("ArrowLeft")
    page.locator("#text").press("Control+z")
    page.keyboard.press("Control+s")
    says(page, "Saved song.sasl")
    assert (tmp_path / "song.saol").read_text() == orchestra
    assert (tmp_path / "song.sasl").read_text().endswith("end\n// two")


def test_a_song_downloads_and_opens_as_a_new_ct_file(start_studio, open_page, tmp_path):
    chiptune.loads(TUNE).export(tmp_path / "song.mid")
    (tmp_path / "song.ct").write_text("; older")
    page = open_page(start_studio(name="song.mid"))
    expect(page.locator("#roll canvas").first).to_be_visible()
    expect(page.locator("#text")).to_be_hidden()
    with page.expect_download() as download:
        press(page, "Download")
    assert download.value.suggested_filename == "song.wav"
    assert download.value.path().read_bytes().startswith(b"RIFF")
    press(page, "Open as .ct")
    expect(page.get_by_role("alert")).to_contain_text("song-2.ct")
    assert not (tmp_path / "song-2.ct").exists()
    page.keyboard.press("Control+s")
    says(page, "Saved song-2.ct")
    assert chiptune.load(tmp_path / "song-2.ct").notes()[0].frequency == pytest.approx(440)
    assert (tmp_path / "song.ct").read_text() == "; older"


def test_an_orchestra_with_no_midi_notes_is_not_offered_as_ct(start_studio, open_page, tmp_path):
    chiptune.loads("instr a() { output(0.1); }", "0 a 0.1\n0.1 end\n").export(tmp_path / "a.mp4")
    page = open_page(start_studio(name="a.mp4"))
    expect(page.locator("#voices button").first).to_be_visible()
    expect(page.locator("#open-as-ct")).to_be_hidden()


def test_the_switch_is_for_the_lynx_in_handymusic(start_studio, open_page):
    text = "A\nwaveform $1\n{\nrest 9\nend\n}\nMain 9\n{\nusing A\nc.4 9\nend\n}\n"
    page = open_page(start_studio(text, name="tune.sass"))
    page.get_by_label("Check for the Lynx").check()
    expect(page.locator("#findings")).to_contain_text("pan $ff")
