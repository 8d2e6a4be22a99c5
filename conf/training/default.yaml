window_s: 1.2
