site_name: bayesalt
site_description: Accelerated life testing by maximum likelihood and Bayesian inference
site_dir: build/manual
exclude_docs: |
  /rewrite.py
  /site/*.py
  __pycache__/
not_in_nav: |
  /benchmarks/
  /models/
  /reports/

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Jobs:
      - Weibull analysis: jobs/weibull.md
      - HTOL, FIT and MTBF: jobs/htol.md
      - Electromigration: jobs/electromigration.md
      - Oxide breakdown (TDDB): jobs/oxide.md
      - Temperature and humidity: jobs/humidity.md
      - Thermal cycling: jobs/thermal-cycling.md
      - Fatigue (S-N): jobs/fatigue.md
      - Step stress: jobs/step-stress.md
      - Voltage ramps: jobs/ramps.md
      - LEDs (L70): jobs/led.md
      - Batteries: jobs/battery.md
      - Shelf life: jobs/shelf-life.md
      - Two suppliers: jobs/suppliers.md
      - Lots and earlier products: jobs/lots.md
      - Warranty returns: jobs/warranty.md
      - Laboratory and field: jobs/lab-and-field.md
      - A whole product: jobs/products.md
      - Planning a test: jobs/planning.md
      - Demonstration tests: jobs/demonstration.md
  - Guides:
      - guides/columns.md
      - guides/layouts.md
      - guides/questions.md
      - guides/studies.md
      - guides/report.md
      - guides/simulation.md
      - guides/pymc.md
  - Explanation:
      - Distributions and laws: explanation/models.md
      - Failure modes and mixtures: explanation/populations.md
      - explanation/degradation.md
      - explanation/missions.md
      - Confidence limits: explanation/limits.md
      - explanation/priors.md
      - explanation/checking.md
      - Averaging and verdicts: explanation/averaging.md
  - Reference:
      - Overview: reference/index.md
      - reference/models.md
      - reference/fits.md
      - reference/questions.md
      - reference/checks.md
      - reference/planning.md
      - reference/files.md
      - reference/plots.md
      - reference/combinations.md
  - The project:
      - How often the limits hold: reports/calibration.md
      - Speed: benchmarks/results/speed.md
      - CHANGELOG.md
      - CONTRIBUTING.md

theme:
  name: material
  font: false  # web fonts need a network
  palette: {primary: blue grey, accent: blue}
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

extra:
  generator: false
  polyfills: [site/iframe-worker.js]  # without a file of this name, the offline plugin loads one from the network
extra_css: [site/manual.css]

hooks: [docs/site/hooks.py]

plugins:
  - search:
      separator: '[\s\-,:;!?=\[\]()"`/]+|\.(?!\d)'
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/site/docstrings.py]
            docstring_style: numpy
            docstring_options: {warnings: false}  # tests/test_public_interface.py checks the arguments
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            line_length: 100
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

markdown_extensions:
  - attr_list
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.highlight
  - pymdownx.superfences

validation:
  nav: {omitted_files: warn, not_found: warn}
  links: {not_found: warn, anchors: warn, absolute_links: warn, unrecognized_links: warn}
