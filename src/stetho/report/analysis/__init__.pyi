from .page import Shown, analysis_page

__all__ = ["Shown", "analysis_page"]
