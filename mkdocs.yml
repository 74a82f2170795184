site_name: spc-gpu
strict: true
use_directory_urls: false
theme: { name: readthedocs, highlightjs: false }
hooks: [tools/site_hooks.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            # The shared descriptions of parameters are filled in on import.
            force_inspection: true
            filters: ["!^_"]
            heading_level: 2
            show_root_heading: true
            show_source: false
            show_bases: false
            show_signature: false
nav:
  - index.md
  - install.md
  - Recipes: [recipes/single-cells.md, recipes/topics.md, recipes/cytometry.md]
  - Use: [interface.md, command-line.md, parameters.md, gpu.md, scaling.md, legacy.md]
  - reference.md
  - Background: [method.md, quality.md, performance.md, paper.md, file-format.md, architecture.md]
  - changes.md
