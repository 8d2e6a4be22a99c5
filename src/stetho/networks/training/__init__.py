"""Training the networks. This folder alone needs PyTorch: ``pip install "stetho[torch]"``."""
