from spc_gpu.cli import main

raise SystemExit(main())
