# `mkdocs serve` shows the manual, and `mkdocs build` writes it to site/.
site_name: Steerpoint
strict: true
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
hooks:
  - scripts/site_pages.py
watch:
  - README.md
validation:
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
