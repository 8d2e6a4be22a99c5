from .response import Response, apply_response, estimate_response, random_device

__all__ = ["Response", "apply_response", "estimate_response", "random_device"]
