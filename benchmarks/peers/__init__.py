"""The parts of comparison.py: its jobs, their true answers, and an adapter for each tool.

An adapter takes a `Problem`, puts it into the tool's own form, and returns the call to be timed. It is called anew
for each run, so no run can profit from what a tool has kept of the last. This package imports no tool by itself.
"""
