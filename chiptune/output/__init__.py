"""Files, pictures and sound devices. All of it works on a `Rendering`, and knows no language."""
