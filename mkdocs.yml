site_name: defboost
site_description: Online probabilistic forecasting with guarantees
use_directory_urls: false  # so that the pages also open from a folder, though search needs a server
exclude_docs: "*.py*"

theme:
  name: material
  font: false  # the reader's own fonts, and no request to anyone
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

extra_css: [site.css]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
            heading_level: 3

nav:
  - Start here: README.md
  - Work with the paper:
      - reproducing.md
      - paper.md
      - sweeping.md
      - extending.md
      - weak-learners.md
      - theory.md
  - Forecast:
      - classification.md
      - regression.md
      - series.md
      - daily-job.md
      - monitoring.md
  - Reference:
      - command-line.md
      - warnings.md
      - library.md
      - api.md
      - reading.md
      - time.md
      - pipeline.md
      - configuration.md
      - data.md
      - changelog.md
  - Evidence:
      - verification.md
      - findings.md
      - performance.md
  - Theory:
      - defended.md
      - guarantees.md
      - glossary.md
  - Develop:
      - contributing.md
      - architecture.md
