"""The search, and its results, from Python."""

from streamchisq.api.results import Results, read_candidates, read_triggers
from streamchisq.api.streaming import Search
from streamchisq.api.whole import run_search

__all__ = ["Results", "Search", "read_candidates", "read_triggers", "run_search"]
