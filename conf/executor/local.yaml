kind: local
jobs: null # Worker processes; null uses all cores.
