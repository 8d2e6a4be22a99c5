channel: auto # <auto|mix|int 1..|str> Which channel of a file with several to use: auto, mix, or its number from 1.
remove_heart: false # <bool|beats|wiener|emd> Take the heart sounds out before measuring: false, true (the default method), beats, wiener or emd.
apply_response: null # <str|mapping|null> A sheet from `stetho device estimate`: measure the sound as that device would have heard it.
undo_response: null # <str|mapping|null> A sheet from `stetho device estimate`: take that device's filtering out before measuring.
keep_artefacts: false # <bool> Measure handling, voices, crying and coughs with the rest, as a study of coughs must. Silence is still left out.
