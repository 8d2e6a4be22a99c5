channel: auto # Which channel of a file with several to use: auto, mix, or its number from 1.
