from .recording import Shown, analysis_page

__all__ = ["Shown", "analysis_page"]
