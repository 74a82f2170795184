site_name: spc-gpu
strict: true
use_directory_urls: false
theme: { name: readthedocs, highlightjs: false }
hooks: [tools/site_hooks.py]
nav:
  - index.md
  - Start: [getting-started.md, install.md]
  - How it works: [magnet.md, method.md]
  - Guides: [choosing.md, results.md, networks.md, research.md, gpu.md, scaling.md, legacy.md]
  - Recipes: [recipes/single-cells.md, recipes/topics.md, recipes/cytometry.md]
  - Reference:
      - interface.md
      - reference.md
      - parameters.md
      - command-line.md
      - file-format.md
      - architecture.md
      - changes.md
  - Benchmarks: [performance.md, quality.md, paper.md]
