"""The action that an editor starts."""

import argparse

from chiptune.errors import import_extra


def lsp(args: argparse.Namespace) -> int:
    import_extra("pygls.lsp.server", extra="editor", purpose="the language server")
    from chiptune.lsp.server import serve

    return serve(compat=args.compat)
