"""The language server: `chiptune.editing` behind the Language Server Protocol."""
