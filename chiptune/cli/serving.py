"""The actions that serve until they are stopped: the language server and the studio."""

import argparse
import threading

from chiptune.cli import arguments, inputs, messages
from chiptune.errors import import_extra
from formats.source import Source


def lsp(args: argparse.Namespace) -> int:
    import_extra("pygls.lsp.server", extra="editor", purpose="the language server")
    from chiptune.lsp.server import serve

    return serve(compat=args.compat)


def studio(args: argparse.Namespace) -> int:
    for module in ("starlette.applications", "uvicorn"):
        import_extra(module, extra="editor", purpose="the studio")
    import webbrowser

    from chiptune.studio.app import studio_server
    from chiptune.studio.workspace import Workspace

    paths = [*args.files, *args.companions]
    if args.system_bank:
        paths += inputs.system_banks([*map(Source.read, paths)], args)
    workspace = Workspace(paths, arguments.load_options(args), arguments.render_options(args))
    server = studio_server(workspace, args.port)
    print(server.address, flush=True)
    if not args.quiet:
        messages.say("The studio is at that address. Ctrl-C stops it.")
    if not args.no_browser:
        # Some browsers' commands return only when their window is closed.
        threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
    server.run()
    return 0
