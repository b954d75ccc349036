# The manual as a web site. `make docs` builds it into site/, which opens with no server or network.
site_name: lcfem
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
hooks:
  - docs/course_hooks.py
  - docs/site_hooks.py
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the reader's own fonts, so that a page fetches none
  features:
    - navigation.sections
    - navigation.footer
extra_css:
  - site.css
extra:
  polyfills:
    - iframe-worker.js # the offline plugin fetches its own, unless it finds this name

markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight
  - pymdownx.arithmatex:
      generic: true
  - toc:
      permalink: true
      # Anchors as a code host makes them, so that one link serves both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search:
      # Words also end at punctuation, so that "minimize" finds "lcfem.minimize(problem)".
      separator: '[\s\-.,:=()\[\]"]+'
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: ["docs/site_hooks.py:ExampleSections"]
            show_root_heading: true
            show_root_full_path: true
            show_source: false
            show_bases: false
            show_labels: false
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 80
            docstring_section_style: list
            docstring_options:
              returns_multiple_items: false
            # Leave out what only lcfem itself calls.
            filters:
              - "!^_"
              - "!^(discretise|at_rest|after_step)$"

nav:
  - Home: index.md
  - Tutorial:
      - tutorial.md
      - gallery.md
  - Course:
      - course/index.md
      - course/1_energy.md
      - course/2_flow.md
      - course/3_projection.md
      - course/4_equilibria.md
  - Guides:
      - meshes.md
      - terms.md
      - solvers.md
      - accuracy.md
      - defects.md
      - flat.md
      - devices.md
      - optics.md
      - time.md
      - barriers.md
      - studies.md
      - files.md
  - Method and results:
      - method.md
      - results.md
      - checks.md
      - performance.md
  - Reference:
      - api.md
      - Each function and class:
          - reference/problems.md
          - reference/solvers.md
          - reference/results.md
          - reference/mesh.md
          - reference/fields.md
          - reference/analysis.md
          - reference/plot.md
          - reference/io.md
          - reference/materials.md
          - reference/assembly.md
      - assembly.md
      - architecture.md
