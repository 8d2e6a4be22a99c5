# The tools come from .venv, which `make lint` sets up, so they have the versions of constraints.txt.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types_or: [python, pyi]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types_or: [python, pyi]
      - id: no-recordings
        name: no recordings
        entry: Recordings must not be committed.
        language: fail
        files: (?i)\.(wav|flac|aiff?|mp3|ogg|m4a|edf)$
