"""How a live search is doing, in its log and over HTTP."""
