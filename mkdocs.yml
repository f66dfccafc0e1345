site_name: schoolmarket
strict: true
use_directory_urls: false # so that the built manual opens from a folder
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python: # docs/reference.py sets its paths
          options:
            docstring_style: google
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_bases: false
            show_labels: false
            show_overloads: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
hooks: [docs/reference.py]
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions: [tables, pymdownx.superfences, pymdownx.highlight, { toc: { permalink: true } }]
nav:
  - Five-minute tour: index.md
  - Guides:
      - For the analyst: analyst.md
      - For the researcher: researcher.md
      - For the teacher: teacher.md
  - Tasks:
      - forecast.md
      - scenarios.md
      - results.md
      - reports.md
      - cities.md
      - importing.md
      - seats.md
      - boundaries.md
      - money.md
      - vouchers.md
      - mechanisms.md
      - effort.md
      - estimation.md
      - spillovers.md
      - app.md
      - game.md
      - inspectors.md
      - extending.md
  - Models:
      - model.md
      - years.md
      - lives.md
      - history.md
      - housing.md
      - duopoly.md
      - metro.md
  - Reference:
      - glossary.md
      - reference/commands.md
      - reference/python.md
      - reference/agents.md
      - reference/policies.md
      - reference/parameters.md
      - reference/metrics.md
  - Evidence:
      - validation.md
      - speed.md
      - limits.md
  - development.md
