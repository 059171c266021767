"""The daemon: a search of live feeds that can stop and carry on."""
