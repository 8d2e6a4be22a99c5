# Settings of `stetho separate`.
method: beats # <beats|wiener|emd> beats is a learned mask that uses the heartbeats; wiener knows the heart by its repetition alone; emd is the spectrogram decomposition of ILSA 2015.
channel: auto # <int 1..|str> Which channel holds the sound: auto, mix, a name, or its number from 1.
ecg_channel: auto # <int 1..|str|null> The ECG channel, by name or number; auto takes one called ECG or EKG; null, none.
flow_channel: auto # <int 1..|str|null> The airflow channel (positive on inspiration), which then gives the breathing phases.
