import sys

from ssdcore.cli import main

sys.exit(main())
