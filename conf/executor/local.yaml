kind: local # <local|dask> Run on this machine.
jobs: null # <int 1..|null> Worker processes; null uses all cores, and 1 works in the main process.
