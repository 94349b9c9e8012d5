"""Reads a pickled module, function, task and time limit; writes the pickled record."""

import pickle
import sys
from importlib import import_module

module, function, task, limit_s = pickle.load(sys.stdin.buffer)
record = getattr(import_module(f"benchmarks.peers.{module}"), function)(task, limit_s)
pickle.dump(record, sys.stdout.buffer)
