"""Synthesis as functions on arrays. Nothing here knows of files, scores or devices."""
