# Settings of review. It takes those of analyze.
defaults:
  - analyze
  - _self_
