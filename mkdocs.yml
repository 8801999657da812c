site_name: mmdopt-carla
site_description: A risk-aware driving agent for CARLA, built on MMD-OPT
site_dir: build/site
strict: true

theme:
  name: material
  font: false  # the theme's own fonts come from another host
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: teal}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: teal}
  features: [navigation.footer, navigation.tabs, content.code.copy]

extra_css: [site.css]

nav:
  - Start:
      - Overview: index.md
      - first-drive.md
      - changelog.md
      - contributing.md
  - Guides:
      - running.md
      - viewer.md
      - writing-scenarios.md
      - studies.md
      - scorecard.md
      - own-parts.md
      - perception.md
      - agent.md
      - expert.md
      - real-server.md
      - carla-tools.md
      - other-simulators.md
      - own-samples.md
  - Reference:
      - scenarios.md
      - configuration.md
      - scenario-keys.md
      - study-keys.md
      - python-api.md
      - scoring.md
      - run-folder.md
      - formats.md
      - embedded-server.md
      - architecture.md
  - Method and results:
      - method.md
      - driving.md
      - prediction.md
      - controller.md
      - results.md
      - recorded-results.md
      - open-loop-results.md
      - component-results.md
      - speed.md

not_in_nav: /files/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

hooks: [scripts/site_pages.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            annotations_path: source
            extensions: [scripts/site_members.py]
            filters: ["!^_[^_]", "!^model_config$"]
            heading_level: 1
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
