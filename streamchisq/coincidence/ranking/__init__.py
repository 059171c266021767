"""The terms of the ranking. ``docs/sensitivity.md`` gives the formula that they make."""
