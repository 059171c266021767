"""The loops that join sources, the engine and outputs."""
