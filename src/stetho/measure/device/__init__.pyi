from .response import TRUSTED_COHERENCE, Response, apply_response, estimate_response, random_device

__all__ = ["TRUSTED_COHERENCE", "Response", "apply_response", "estimate_response", "random_device"]
