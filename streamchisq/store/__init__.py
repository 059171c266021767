"""The results of a search, kept in a folder. ``docs/store.md`` specifies the format."""
