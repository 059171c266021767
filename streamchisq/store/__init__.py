"""The results of a search, kept in a folder. ``docs/outputs.md`` specifies the format."""
