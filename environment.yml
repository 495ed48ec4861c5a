# conda env create -f environment.yml && conda activate pmmlib && ./reproduce.sh
name: pmmlib
channels:
  - conda-forge
dependencies:
  - python=3.12
  - pip
  - pip:
      - -r requirements.txt
      - -e .
