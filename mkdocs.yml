# The manual, as Zensical builds it for `make docs`.
site_name: chancegrid
site_description: Power-system decisions under uncertain wind, solar and load
# Pages can then be read from a folder. Only the search needs a server.
use_directory_urls: false
exclude_docs: "*.py"

theme:
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra_css: [site.css]
markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

nav:
  - Overview: index.md
  - For analysts:
      - Tutorial: tutorial.md
      - Set up a study: own-data.md
      - Backtest your rule: backtest.md
      - Schedule tomorrow: day-ahead.md
      - Emissions and assets: cases.md
      - Read the report: report.md
  - For researchers:
      - Your methods and constraints: methods.md
      - Your scenarios: own-scenarios.md
      - Work in Python: library.md
      - Run and rerun studies: workflow.md
      - Your Snakemake rules: rules.md
      - Share a project: sharing.md
  - For planners:
      - Plan a feeder: feeder.md
      - Plan an OpenDSS circuit: circuits.md
  - Methods:
      - Certification: certification.md
      - Scenario models: scenarios.md
      - The operating model: commitment.md
      - Multi-area commitment: multi-area.md
      - Stochastic commitment: stochastic.md
      - Robust commitment: robust.md
      - Feeder planning: planning.md
  - Evidence:
      - Measured results: results.md
      - The papers' claims: reproductions.md
      - Limits: limits.md
  - Reference:
      - Study keys: config.md
      - Series: series.md
      - Grids: grids.md
      - Grids from other tools: other-tools.md
      - Data sets: datasets.md
      - Result files: formats.md
      - Architecture: architecture.md
