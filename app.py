"""The workbench on its demo: `panel serve app.py --address 127.0.0.1`."""

from mbsv.ui import workbench

workbench().servable(title="mbsv")
