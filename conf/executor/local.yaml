kind: local # Run on this machine.
jobs: null # Worker processes; null uses all cores, and 1 works in the main process.
