"""Reading, resampling, calibrating and checking sound."""
