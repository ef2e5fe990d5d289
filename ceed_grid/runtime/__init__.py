"""What every layer needs of the machine: files, Ctrl-C, warnings, progress and caches."""
