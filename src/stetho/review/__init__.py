"""``stetho review``: a local web app in which a person hears, corrects and labels a cohort.

`launch` starts the server. `guard` admits requests, `routes` answers them from a `workspace`, and ``web/`` holds the
browser's modules. The name ``stetho.review`` is the function, so import from here as ``from stetho.review.x import y``.
"""
