"""Formats and conventions that belong to one publisher."""
