"""The routes that open, watch and save the files of the piece, and keep unsaved text."""

import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from starlette.routing import Route

from chiptune.errors import OptionError
from chiptune.output.export import TYPES
from chiptune.studio.calls import Arguments, route
from chiptune.studio.drafts import Drafts
from chiptune.studio.files import UnfitTextError
from chiptune.studio.workspace import Workspace
from formats.diagnostics import ChiptuneError


def routes(workspace: Workspace) -> list[Route]:
    # Nothing of ours may come between a save's look at the file and its writing.
    lock = threading.Lock()

    def in_turn(name: str, answer: Callable[[Workspace, Arguments], object]) -> Route:
        def locked(given: Arguments) -> object:
            with lock:
                return answer(workspace, given)

        return route(name, locked)

    return [
        in_turn("piece", _piece),
        in_turn("changes", _changes),
        in_turn("save", _save),
        in_turn("draft", _draft),
        in_turn("set-aside", _set_aside),
        in_turn("aside", _aside),
        in_turn("aside-text", _aside_text),
        in_turn("open-as-ct", lambda workspace, _: workspace.open_as_ct()),
    ]


def _piece(workspace: Workspace, given: Arguments) -> object:
    page = given.take("page", str)
    files = []
    for name, file in workspace.text_files.items():
        saved, draft = file.read(), None
        # The page is told when it first tries to keep one.
        with suppress(ChiptuneError, OSError):
            draft = Drafts(file.path).hand_over(page)
        files.append(
            {
                "name": name,
                "path": str(Path(file.path).absolute()),
                "saved": saved._asdict(),
                "draft": draft and draft._asdict(),
            }
        )
    return {
        "names": [*workspace.paths],
        "files": files,
        "types": TYPES,
        "compat": bool(workspace.render_options.get("compat")),
    }


def _changes(workspace: Workspace, given: Arguments) -> object:
    """Each text file that is not at the version that the page knows, and a stamp of the others."""
    files: dict[str, object] = {}
    for name, version in given.take("versions", dict).items():
        file = workspace.text_file(name)
        try:
            if (saved := file.read()).version != version:
                files[name] = saved._asdict()
        except (ChiptuneError, OSError) as error:
            files[name] = {"error": str(error)}
    stamps = []
    for name, path in workspace.paths.items():
        if name not in workspace.text_files:
            with suppress(OSError):
                status = Path(path).stat()
                stamps.append(f"{status.st_size}-{status.st_mtime_ns}")
    return {"files": files, "stamp": " ".join(stamps)}


def _save(workspace: Workspace, given: Arguments) -> object:
    """`version` is the one that the page means to replace. No other is overwritten."""
    file, text = workspace.text_file(given.take("name", str)), given.take("text", str)
    saved = file.read()
    if saved.version not in (None, given.optional("version", str)) and saved.text != text:
        return {"conflict": saved._asdict()}
    try:
        if saved.version is None or saved.text != text:
            saved = file.write(text, as_utf8=bool(given.optional("asUtf8", bool)))
    except UnfitTextError as error:
        return {"unfit": str(error)}
    return {"version": saved.version}


def _drafts(workspace: Workspace, given: Arguments) -> Drafts:
    return Drafts(workspace.text_file(given.take("name", str)).path)


def _draft(workspace: Workspace, given: Arguments) -> None:
    """With no `text`, the page has nothing unsaved."""
    drafts, page = _drafts(workspace, given), given.take("page", str)
    if (text := given.optional("text", str)) is None:
        drafts.drop(page)
    else:
        drafts.keep(page, text, given.optional("version", str))


def _set_aside(workspace: Workspace, given: Arguments) -> None:
    _drafts(workspace, given).set_aside(given.take("text", str), given.take("why", str))


def _aside(workspace: Workspace, given: Arguments) -> object:
    found = _drafts(workspace, given).aside()
    return [{"id": key, "why": kept.why, "time": kept.time_s} for key, kept in found.items()]


def _aside_text(workspace: Workspace, given: Arguments) -> str:
    if kept := _drafts(workspace, given).aside().get(given.take("id", str)):
        return kept.text
    raise OptionError("that version is no longer kept")
