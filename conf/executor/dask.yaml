kind: dask # Run on Dask distributed, which needs `pip install 'stetho[dask]'`.
address: null # A running scheduler, as in tcp://10.0.0.1:8786; null starts a cluster on this machine.
jobs: null # Worker processes of a cluster started here; null uses all cores.
timeout_s: 120 # How long to wait for the scheduler, or for a worker when there is none.
