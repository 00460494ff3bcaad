# From a clone: conda env create -f environment.yml
name: mbsv
channels:
  - conda-forge
  - bioconda
dependencies:
  - python>=3.11
  - bokeh>=3.8
  - holoviews>=1.22
  - mappy>=2.28
  - matplotlib-base>=3.9
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2
  - panel>=1.9
  - param>=2.2
  - pysam>=0.23
  - scipy>=1.14
  - pip
  - pip:
      - deflate>=0.7
      - edlib>=1.3.9
      - --editable .
