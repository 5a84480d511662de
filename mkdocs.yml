# `make docs` builds the manual into site/. Neither the build nor the site uses the network.
site_name: inversion3d
site_description: 3D inversion of marine CSEM data
copyright: © 2026 the inversion3d developers. MIT licence.
use_directory_urls: false  # so that the pages also open straight from the disk

strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # Web fonts would come from another host.
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections

extra_css:
  - style.css

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            line_length: 88
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Overview: index.md
  - First steps:
      - Tutorial: tutorial.md
      - A field survey: field.md
      - Working in Python: python.md
  - Guides:
      - feasibility.md
      - data.md
      - recordings.md
      - towed.md
      - coasts.md
      - mt.md
      - sections.md
      - jobs.md
      - orientation.md
      - faults.md
      - imaging.md
      - results.md
      - cluster.md
      - simpeg.md
      - troubleshooting.md
  - Reference:
      - Job keys: keys.md
      - files.md
      - mt-files.md
      - reference.md
      - glossary.md
  - Background:
      - method.md
      - performance.md
      - A synthetic twin of Troll: troll.md
      - references.md
  - For developers:
      - architecture.md
      - development.md
