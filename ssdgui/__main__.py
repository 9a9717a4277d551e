from ssdgui.main import main

raise SystemExit(main())
