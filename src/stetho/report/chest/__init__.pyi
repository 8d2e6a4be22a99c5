from .sections import Section, locate_page, sounding_page, waves_page

__all__ = ["Section", "locate_page", "sounding_page", "waves_page"]
