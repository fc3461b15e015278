"""Sound files, pictures and web pages. All of it works on a `Rendering`, and knows no language."""
