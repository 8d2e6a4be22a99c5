# Settings of marks. It also takes those of analyze, and executor.
defaults:
  - analyze
  - executor: local
  - _self_
