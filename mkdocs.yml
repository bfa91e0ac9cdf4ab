site_name: Wardrop
theme:
  name: readthedocs
markdown_extensions:
  - toc:
      permalink: true
  - pymdownx.arithmatex:
      generic: true
extra_javascript:
  - https://cdnjs.cloudflare.com/ajax/libs/mathjax/3.2.2/es5/tex-chtml.min.js
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Using it:
      - install.md
      - cases.md
      - formats.md
      - results.md
      - solvers.md
  - Estimation:
      - static-od.md
      - dynamic-od.md
      - whole-period.md
      - online.md
      - ramp-od.md
      - path-flows.md
      - traffic-state.md
      - simulation.md
  - Equilibrium:
      - equilibrium.md
      - sensitivity.md
      - dynamic-assignment.md
      - due.md
      - elastic-due.md
  - Research:
      - workbench.md
      - certificates.md
      - models.md
      - studies/index.md
      - studies/matsumoto.md
      - studies/kurauchi.md
      - studies/horiba.md
      - studies/kawamura.md
      - studies/akamatsu.md
      - benchmarks.md
  - Reference:
      - api.md
      - architecture.md
