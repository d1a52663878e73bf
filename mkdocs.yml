site_name: ssdfolio
site_dir: build/site
theme:
  name: material
  font: false  # nothing comes from another host
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey }
    - { media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey }
extra_css: [site.css]
plugins: [search]
hooks: [tools/site.py]
markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true }
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start:
      - Overview: index.md
      - tutorial.md
      - study.md
      - choosing.md
  - Research:
      - files.md
      - Repairs and checks: data.md
      - Actions and currencies: actions.md
      - mandates.md
      - features.md
      - signal.md
      - own-strategies.md
      - results.md
      - report.md
  - Operate:
      - operations.md
      - orders.md
      - accounts.md
      - transactions.md
      - server.md
      - CHANGELOG.md
  - Reference:
      - reference/commands.md
      - Study keys: reference/study.md
      - Result tables: reference/tables.md
      - reference/python.md
      - CONTRIBUTING.md
      - development.md
  - Method:
      - strategies.md
      - method.md
      - evidence.md
      - dcc.md
      - paper.md
      - performance.md
      - sources.md
