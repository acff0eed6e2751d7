# The manual and the API reference as one site: `mkdocs serve`, or `mkdocs build --strict`.
site_name: grafics_pyg
site_dir: build/site
hooks: [scripts/site_hooks.py]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search:
      separator: '[\s\-,()]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 2
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false

validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

nav:
  - Home: index.md
  - Tutorials:
      - first-model.md
      - your-building.md
      - your-method.md
  - How-to guides:
      - floors.md
      - updating.md
      - buildings.md
      - service.md
      - operating.md
      - export.md
      - parts.md
      - training.md
      - upgrading.md
  - Reference:
      - terms.md
      - commands.md
      - python.md
      - formats.md
      - settings.md
      - experiments.md
      - datasets.md
      - API:
          - api/model.md
          - api/data.md
          - api/embedding.md
          - api/classifiers.md
          - api/experiments.md
          - api/export.md
  - Explanation:
      - methods.md
      - accuracy.md
      - results.md
      - performance.md
  - CONTRIBUTING.md
