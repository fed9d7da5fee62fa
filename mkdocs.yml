site_name: degen
theme:
  name: material
  features: [content.code.copy, search.highlight]
hooks: [docs/hooks.py]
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
            show_if_no_docstring: true
            heading_level: 3
markdown_extensions: [tables, md_in_html, pymdownx.superfences]
nav:
  - index.md
  - concepts.md
  - check.md
  - findings.md
  - test-your-solver.md
  - benchmarking.md
  - your-problem.md
  - problems.md
  - analysis.md
  - methods.md
  - default-method.md
  - claims.md
  - corrections.md
  - experiments.md
  - speed.md
  - reference.md
  - architecture.md
