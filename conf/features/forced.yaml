forced:
  range_db: 60.0 # A blow ends where it sinks into the background, or this far under the peak if that comes first.
  shortest_s: 0.4 # A shorter sound is no blow.
  within_db: 12.0 # A sound that is weaker than the loudest blow by more than this is no blow.
