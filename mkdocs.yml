site_name: napari-maxtree
site_description: Find, filter and measure structures by size, shape and contrast, live in napari.
use_directory_urls: false # the built pages then open from the disk too; only search needs a server
strict: true
exclude_docs: |
  *.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the site must work with no network
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - search.highlight

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warn_unknown_params: false # the fields of Recipe are keyword arguments
              warn_missing_types: false
            extensions: [docs/parameter_types.py]
            filters: ["!^_", "!^model_"]
            show_bases: false
            show_root_toc_entry: false
            show_source: false

nav:
  - Home:
      - index.md
      - install.md
  - Tutorials:
      - tutorials/first-count.md
      - tutorials/filter-by-shape.md
      - tutorials/measure-a-vessel.md
      - tutorials/python.md
  - How to:
      - Start:
          - how-to/practice-files.md
          - how-to/open-a-file.md
          - how-to/set-the-pixel-size.md
          - how-to/choose-a-channel.md
      - Find and measure:
          - how-to/count-nuclei.md
          - how-to/find-spots.md
          - how-to/find-vessels.md
          - how-to/act-on-a-warning.md
          - how-to/correct-objects.md
          - how-to/export-a-table.md
      - Filter:
          - how-to/remove-specks.md
          - how-to/subtract-the-background.md
          - how-to/work-in-a-region.md
      - Many images:
          - how-to/reuse-settings.md
          - how-to/process-a-folder.md
          - how-to/time-series.md
          - how-to/folder-of-slices.md
      - Large volumes:
          - how-to/large-volume.md
          - how-to/use-a-cluster.md
      - Extend:
          - how-to/add-an-attribute.md
          - how-to/script-the-panel.md
  - Reference:
      - In napari:
          - reference/panel.md
          - reference/layers.md
      - Files:
          - reference/command-line.md
          - reference/formats.md
          - reference/large-volumes.md
      - Filters:
          - reference/attributes.md
          - reference/recipes.md
          - reference/operators.md
      - Python:
          - reference/api.md
          - reference/docstrings.md
      - Measurements:
          - reference/accuracy.md
          - reference/performance.md
  - Explanation:
      - explanation/concepts.md
      - explanation/finders.md
      - explanation/chunks.md
      - explanation/algorithms.md
      - architecture.md
