site_name: spc-gpu
strict: true
use_directory_urls: false
theme: { name: readthedocs, highlightjs: false }
hooks: [tools/site_hooks.py]
nav:
  - index.md
  - install.md
  - Recipes: [recipes/single-cells.md, recipes/topics.md, recipes/cytometry.md]
  - Use: [interface.md, command-line.md, parameters.md, gpu.md, scaling.md, legacy.md]
  - reference.md
  - Background: [method.md, magnet.md, quality.md, performance.md, paper.md, file-format.md, architecture.md]
  - changes.md
