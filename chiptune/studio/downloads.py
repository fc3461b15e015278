"""The route that exports the page's text, saved or not, as a file to download."""

import io
import json
import tempfile
import zipfile
from pathlib import Path
from typing import cast

from starlette.responses import Response
from starlette.routing import Route

from chiptune.engines.base import Engine
from chiptune.errors import OptionError
from chiptune.options import InapplicableOptionError, Options, RenderOptions
from chiptune.output.export import TYPES, export
from chiptune.rendering import Rendering
from chiptune.studio.calls import Arguments, route
from chiptune.studio.workspace import Workspace
from formats.diagnostics import quote

# JSON: the file's name, and a line for each thing that the export changed or left out.
ABOUT_HEADER = "x-ctplay-download"


def routes(workspace: Workspace) -> list[Route]:
    return [route("download", lambda given: _download(workspace, given))]


def _download(workspace: Workspace, given: Arguments) -> Response:
    if (file_type := given.take("type", str)) not in TYPES:
        raise OptionError(f"{quote(file_type)} is no export type; they are {', '.join(TYPES)}")
    engine = workspace.load(given.take("texts", dict))
    with tempfile.TemporaryDirectory(prefix="ctplay-") as folder:
        path = Path(folder, Path(workspace.main_path).stem + file_type)
        report = _exported(engine, workspace.render_options, path)
        if [*Path(folder).iterdir()] == [path]:
            name, data = path.name, path.read_bytes()
        else:
            name, data = f"{path.stem}.zip", _zipped(Path(folder))
    about = json.dumps({"name": name, "report": report})
    return Response(data, headers={ABOUT_HEADER: about}, media_type="application/octet-stream")


def _exported(engine: Engine, options: RenderOptions, path: Path) -> list[str]:
    """The command's options were given for listening, so each type takes those that suit it."""
    summary: list[str] = []
    try:
        rendering = Rendering(engine, Options.checked(options), {})
        report = export(rendering, str(path), inform=summary.append)
    except InapplicableOptionError as error:
        if error.args[0] not in options:
            raise
        others = {name: value for name, value in options.items() if name != error.args[0]}
        return [f"left out: {error}", *_exported(engine, cast(RenderOptions, others), path)]
    return [*summary, *report]


def _zipped(folder: Path) -> bytes:
    """An orchestra comes with its score and samples, and effects with their equates."""
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(folder.rglob("*")):
            archive.write(path, path.relative_to(folder))
    return data.getvalue()
