from cellfade.cli import main

raise SystemExit(main())
