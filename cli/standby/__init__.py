"""A process that `up` keeps with the libraries loaded, so that the next `run` need not wait for them.

It runs one command and ends, so nothing passes from run to run. Nothing rests on it: a command runs in its own process
if there is no standby, or if `likeness` has any doubt that the standby would do just the same.
"""
