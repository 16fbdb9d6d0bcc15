site_name: conveyorfluid
site_description: Simulate, size and sign off conveyor and sortation systems
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
exclude_docs: "*.py"
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            allow_inspection: false
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            filters: ["!^_"]

nav:
  - index.md
  - install.md
  - tutorial.md
  - editor.md
  - How do I ...:
      - recipes/spreadsheet.md
      - recipes/replay.md
      - recipes/plant.md
      - recipes/bottleneck.md
      - recipes/lane-length.md
      - recipes/chutes.md
      - recipes/people.md
      - recipes/scanners.md
      - recipes/outfeeds.md
      - recipes/waves.md
      - recipes/flights.md
      - recipes/breakdowns.md
      - recipes/two-options.md
      - recipes/contract.md
      - recipes/growth.md
      - recipes/cheapest.md
      - recipes/client.md
  - Describe a system: [model.md, controls.md, sorting.md, stations.md, choices.md, orders.md, data.md, logs.md, layouts.md]
  - Run it: [simulation.md, items.md, approximation.md, report.md, studies.md]
  - Decide: [signoff.md, design.md, gradients.md]
  - Reference: [api.md, glossary.md, validation.md, performance.md, engine.md, fluid.md]
