"""The learned parts: their weights as named bundles, and their architectures, which run in numpy.

`bundle` opens weights, and `layers` applies them. Each other module is one architecture, written once for numpy and
for PyTorch. `training/` alone needs PyTorch.
"""
