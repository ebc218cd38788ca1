site_name: fastwav
site_description: Wavelet features and seizure detection for long multichannel EEG
strict: true
use_directory_urls: false  # so that the site also opens from a folder
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
watch: [README.md, CONTRIBUTING.md, fastwav]

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Guides:
      - jobs.md
      - buckets.md
      - library.md
      - pipelines.md
      - models.md
      - detection.md
      - review.md
      - plots.md
      - gpu.md
  - Results:
      - performance.md
      - studies.md
  - Reference:
      - reference.md
      - commands.md
      - api.md
      - features.md
      - recordings.md
      - labels.md
      - formats.md
  - Development:
      - architecture.md
      - contributing.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
              warn_unknown_params: false
            members: false
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
