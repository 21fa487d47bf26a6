site_name: gridnash
site_description: Find, and prove, equilibria of network-constrained electricity markets
site_dir: build/manual
use_directory_urls: false  # so that the built pages also open as files
strict: true

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Your own market:
      - own-market-tutorial.md
      - guides/lower-levels.md
      - guides/gallery.md
  - Guides:
      - Cases:
          - guides/cases.md
          - guides/changing-cases.md
          - guides/spreadsheets.md
          - guides/importing.md
          - guides/matpower.md
          - guides/pandapower.md
          - guides/pypsa.md
      - Games:
          - guides/games.md
          - guides/cournot-blind.md
          - guides/stackelberg.md
          - guides/constraints.md
          - guides/periods.md
          - guides/storage.md
      - Equilibria:
          - guides/search.md
          - guides/enumeration.md
          - guides/coevolution.md
      - Market power:
          - guides/market-power.md
          - guides/mergers.md
          - guides/merger-screens.md
          - guides/rights.md
      - Market design:
          - guides/auctions.md
          - guides/pool.md
          - guides/learning.md
          - guides/bilateral.md
      - Studies:
          - guides/sweeps.md
          - guides/comparing-solvers.md
          - guides/plots.md
      - Extending:
          - guides/own-games.md
          - guides/own-solvers.md
  - Theory:
      - theory/formulation.md
      - theory/proof.md
      - theory/methods.md
      - theory/search-methods.md
      - theory/glossary.md
      - theory/bibliography.md
  - Validation:
      - validation/replications.md
      - validation/performance.md
  - Reference:
      - reference/commands.md
      - reference/results.md
      - reference/assumptions.md
      - Python:
          - reference/api/index.md
          - reference/api/cases.md
          - reference/api/games.md
          - reference/api/solving.md
          - reference/api/market-design.md
          - reference/api/studies.md
          - reference/api/plots.md
          - reference/api/extending.md
  - Contributing: CONTRIBUTING.md

not_in_nav: /examples/
exclude_docs: |
  /site/*.py
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # the site fetches nothing
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey }
    - { media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey }
extra_css: [site/manual.css]

hooks: [docs/site/hooks.py]
watch: [README.md, CONTRIBUTING.md, examples, gridnash]

markdown_extensions:
  - admonition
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
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false }
            extensions: [docs/site/reference.py]
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 90
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_symbol_type_heading: true
