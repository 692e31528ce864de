site_name: jaxcausal
site_description: Test, locate and repair causality violations in frequency responses, in JAX
site_dir: build/site
use_directory_urls: false # so that the site also works when it is opened from a folder
strict: true
hooks: [docs/hooks.py] # which lays the site out as the repository is, so paths below start at its top
watch: [README.md, CONTRIBUTING.md, jaxcausal]

nav:
  - Home: README.md
  - Guides:
      - docs/check.md
      - docs/impedance.md
      - docs/verdict.md
      - docs/repair.md
      - docs/resampling.md
      - docs/spice.md
      - docs/materials.md
      - docs/loss.md
      - docs/passive.md
      - docs/tuning.md
      - Examples: examples.md
      - Notebooks: notebooks.md
  - Reference:
      - docs/command.md
      - docs/files.md
      - docs/network.md
      - docs/macromodel.md
      - docs/pictures.md
      - docs/glossary.md
      - docs/api.md
  - Background:
      - docs/method.md
      - docs/accuracy.md
      - docs/performance.md
      - docs/paper.md
  - For maintainers:
      - CONTRIBUTING.md
      - docs/architecture.md
      - docs/thresholds.md

not_in_nav: |
  /examples/
  /notebooks/
  /jaxcausal/
  /tests/
  /benchmarks/
  /LICENSE.md
  /CITATION.cff.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false # it would be fetched from the network; Pygments colours the code instead
  navigation_depth: 3
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [dataclasses, docs/hooks.py:Reference] # ours last, to drop each __init__
            filters: public
            show_if_no_docstring: true
            show_root_heading: true
            show_source: false
            show_bases: false
            show_labels: false
            show_object_full_path: true
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
              warnings: false # tests/test_docs.py checks that the docstrings are whole
