import sys

from qrex.cli.main import main

sys.exit(main())
