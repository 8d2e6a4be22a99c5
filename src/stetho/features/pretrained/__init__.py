"""Pretrained audio encoders from Hugging Face: finding their weights, and running them. Needs PyTorch."""
