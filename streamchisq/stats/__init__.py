"""The paper's statistics, in float64 on plain arrays."""
