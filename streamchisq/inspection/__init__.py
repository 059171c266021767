"""One trigger, computed again from the strain."""
