"""The former name of `inputs`."""

from stetho.measure.crackles.inputs import crackle_inputs

click_cues = crackle_inputs
