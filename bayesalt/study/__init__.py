"""Studies: an analysis declared as data, in a TOML file or by the flags of a command.

`schema` defines a `Study` and reads one from a file, and `flags` builds one from a command line. `inputs` turns its
keys into tables, models and scenarios. `run` takes those to fits, findings and files, whichever way the study came.
"""
