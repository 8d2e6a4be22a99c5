# A pretrained audio encoder. It needs `pip install 'stetho[embedding]'`, and downloads its weights on first use.
embedding:
  model: MIT/ast-finetuned-audioset-10-10-0.4593 # <str> A Hugging Face audio encoder, by name or folder.
  revision: null # <str|null> A branch, tag or commit; null takes the copy on this machine, else the newest.
  layer: -1 # <int> The layer whose output is pooled: 1 is the first, and -1 the last.
  window_s: 10.0 # <float 1..30> The most sound that the encoder hears at once.
  bandwidth_hz: 2000 # <float 500..|null> Higher frequencies are removed, so that the sample rate cannot give away the device; null keeps them.
