kind: dask # <local|dask> Run on Dask distributed, which needs `pip install 'stetho[dask]'`.
address: null # <str|null> A running scheduler, as in tcp://10.0.0.1:8786; null starts a cluster on this machine.
jobs: null # <int 1..|null> Worker processes of a cluster started here; null uses all cores.
timeout_s: 120 # <float 0..> How long to wait for the scheduler, or for a worker when there is none.
