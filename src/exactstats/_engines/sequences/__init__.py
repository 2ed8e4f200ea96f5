"""The laws of runs and of counts in a sequence of states."""
