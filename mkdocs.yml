site_name: degen
theme:
  features: [content.code.copy, search.highlight]
exclude_docs: "*.py"
use_directory_urls: false
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            filters: ["!^_"]
            heading_level: 3
markdown_extensions: [tables, md_in_html, pymdownx.superfences]
nav:
  - index.md
  - concepts.md
  - glossary.md
  - Test a solver:
      - for-authors.md
      - check.md
      - verify.md
      - findings.md
      - test-your-solver.md
      - export.md
      - protocol.md
      - problems.md
  - Diagnose a model:
      - for-modellers.md
      - your-problem.md
      - analysis.md
      - verdicts.md
      - default-method.md
  - Study the methods:
      - for-researchers.md
      - methods.md
      - benchmarking.md
      - claims.md
      - corrections.md
      - experiments.md
  - statuses.md
  - speed.md
  - reference.md
  - docstrings.md
  - architecture.md
