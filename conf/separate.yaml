# Settings of `stetho separate`.
method: wiener # wiener knows the heart by its repetition; emd is the spectrogram decomposition of ILSA 2015.
channel: auto # Which channel holds the sound: auto, mix, a name, or its number from 1.
ecg_channel: auto # The ECG channel, by name or number; auto takes one called ECG or EKG; null, none.
flow_channel: auto # The airflow channel (positive on inspiration), which then gives the breathing phases.
