# conda env create -f environment.yml && conda activate pmmlib && ./reproduce.sh
# The script then installs the pinned packages into this environment.
name: pmmlib
channels:
  - conda-forge
dependencies:
  - python=3.12
  - pip
