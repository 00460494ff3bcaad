# From a clone: conda env create -f environment.yml
name: mbsv
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - bokeh>=3.9
  - holoviews>=1.22
  - matplotlib-base>=3.9
  - numba>=0.61,<0.69
  - numpy>=2.0
  - pandas>=2.2.2
  - panel>=1.9.4,<1.10
  - param>=2.2
  - scipy>=1.14
  # pip builds mappy with these.
  - c-compiler
  - zlib
  - pip
  - pip:
      - deflate>=0.7
      - edlib>=1.3.9
      - mappy>=2.28
      - pysam>=0.23
      - --editable .
