# The site that `make docs` builds into site/. docs/site/hooks.py adds the pages that live outside docs/.
site_name: stetho
site_description: Interpretable measurements and classifiers from stethoscope recordings
strict: true
use_directory_urls: false
exclude_docs: |
  /make_reference.py
  /site/
  __pycache__/
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions: [pymdownx.superfences, {toc: {permalink: true}}]
hooks: [docs/site/hooks.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options: {docstring_style: numpy, show_root_heading: true, show_source: false, heading_level: 2}
  - mkdocs-jupyter: {execute: true, allow_errors: false, include: [tour.py], cache: false}
nav:
  - index.md
  - The main jobs: [training.md, scoring.md, comparing.md, extracting.md]
  - Your files: [inputs.md, sheets.md, annotations.md, marks.md]
  - Python: [python.md, examples/tour.py, api.md, extending.md]
  - Results: [models.md, detector.md, weights.md, rules.md, embeddings.md, evaluation.md]
  - Recordings: [analyze.md, content.md, heart.md, separation.md, forced.md, night.md, devices.md, chest.md, simulate.md]
  - Raters: [review.md, listening.md, agreement.md]
  - Tracking and scale: [configuration.md, tracking.md, scaling.md]
  - Measured figures: [accuracy.md, validation.md, performance.md]
  - Reference: [glossary.md, features.md, settings.md, methods.md, CHANGELOG.md]
  - Development: [CONTRIBUTING.md, architecture.md]
